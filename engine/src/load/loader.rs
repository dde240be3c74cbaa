//! Loads a program: its directives, its clauses and its goals, and then the library.

use std::sync::Arc;

use foldhash::HashSet;

use super::rho::{
    Classes, Clause, GOALS, Labels, Lowering, Modes, Role, declare_signature, declare_subsort, declare_theory,
    read_variant,
};
use crate::error::{Error, Result};
use crate::rules::{Declared, Origin, Procedures, Rule, RuleBase};
use crate::solver::PREDICATES;
use crate::sorts::{Declarations, Signature};
use crate::syntax::ari::System;
use crate::syntax::{Clauses, Form, Operators, Source, Syntax, Tree};
use crate::term::{Heap, Nodes, Number, Symbol, TermId, VariableKind, Variant};

const LIBRARY: &str = include_str!("rho/library.rho");

/// What a program is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Any,
    Check,
    /// Only its own tasks. Those of a REC file cannot call the library, which takes a millisecond to load.
    Tasks,
}

/// A program in any language, ready to run unless it has errors.
pub(crate) struct Loaded {
    pub(crate) rules: Arc<RuleBase>,
    pub(crate) labels: Labels,
    pub(crate) tasks: Vec<Task>,
    pub(crate) findings: Findings,
}

#[derive(Default)]
pub(crate) struct Findings {
    /// The clauses that these are about were left out.
    pub(crate) errors: Vec<Error>,
    /// What was skipped.
    pub(crate) warnings: Vec<Error>,
    /// The likely mistakes within single clauses, which only a check mentions.
    pub(crate) suspicions: Vec<Error>,
    /// The names that the clauses which were left out would have defined, and whether one could not even be read.
    pub(crate) missing: Vec<String>,
    pub(crate) is_unread: bool,
    /// Only for a check of a program with logic clauses.
    pub(crate) classes: Option<Classes>,
}

/// What a program asks to have run.
pub(crate) enum Task {
    /// A term under `EVAL`.
    Normalise(TermId),
    /// A `?-` goal, and where it is written.
    Solve(Rule, usize),
}

/// What is gathered while a program is read.
pub(super) struct Loader {
    pub(super) heap: Heap,
    pub(super) main: TermId,
    labels: Labels,
    operators: Operators,
    variant: Option<Variant>,
    signature: Signature,
    pub(super) rules: Vec<Rule>,
    pub(super) tasks: Vec<Task>,
    pub(super) findings: Findings,
}

/// Counts lines, quickly while the offsets go up.
struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
}

impl Lines<'_> {
    fn new(text: &str) -> Lines<'_> {
        Lines { text, offset: 0, line: 1 }
    }

    fn origin(&mut self, clause: Syntax<'_>) -> Origin {
        if clause.start() < self.offset {
            *self = Lines::new(self.text);
        }
        let skipped = &self.text.as_bytes()[std::mem::replace(&mut self.offset, clause.start())..self.offset];
        self.line += memchr::memchr_iter(b'\n', skipped).count() as u32;
        Origin { file: 0, line: self.line }
    }
}

/// A body may name a label that comes later, so all the clauses are read before any is lowered.
pub(crate) fn load_rho(source: &Source, purpose: Purpose) -> Result<Loaded> {
    let (mut loader, mut clauses, mut trees) = (Loader::new()?, Clauses::new(&source.text, true), Vec::<Tree>::new());
    let (mut sorts, mut modes) = (Declarations::default(), Modes::default());
    while let Some(tree) = clauses.next(&loader.operators) {
        loader.findings.is_unread |= tree.is_err();
        let outcome = tree.and_then(|tree| match Clause::of(tree.root()) {
            Clause::Directive(directive) if let Some([predicate]) = directive.split("mode") => modes.declare(predicate),
            Clause::Directive(directive) => loader.directive(directive, &mut sorts),
            _ => {
                trees.push(tree);
                Ok(())
            }
        });
        loader.findings.errors.extend(outcome.err());
    }
    let clauses: Vec<_> = trees.iter().map(|tree| (tree.root(), Clause::of(tree.root()))).collect();
    let defines = |&(name, arity): &(&str, usize)| {
        clauses.iter().any(|(_, clause)| matches!(clause, Clause::Logic(head, _) if head.text() == name && head.operands().len() == arity))
    };
    loader.labels.hidden = GOALS.into_iter().chain([("ignore", 1)]).filter(defines).map(|(name, _)| name).collect();
    loader.find_variadic(clauses.iter().map(|&(_, clause)| clause));
    if purpose == Purpose::Check {
        let Loader { heap, findings, .. } = &mut loader;
        let is_unordered = |name: Option<&str>| {
            heap.theories
                .declared()
                .any(|(symbol, theory)| theory.permutes() && name.is_none_or(|name| name == heap.name(symbol)))
        };
        findings.classes =
            modes.classify(clauses.iter().map(|&(_, clause)| clause), &is_unordered, &mut findings.suspicions);
    }
    loader.signature = sorts.finish(&mut loader.findings.errors);
    loader.define_labels(&clauses.iter().filter_map(|(_, clause)| clause.label()).collect::<Vec<_>>());
    let mut lines = Lines::new(&source.text);
    for (syntax, clause) in clauses {
        let outcome = loader.clause(syntax, clause, lines.origin(syntax));
        loader.findings.missing.extend(clause.name().filter(|_| outcome.is_err()).map(str::to_owned));
        loader.findings.errors.extend(outcome.err());
    }
    loader.findings.errors.sort_by_key(Error::offset);
    loader.add_library()?;
    loader.finish(vec![source.name.clone()])
}

pub(crate) fn load_ari(source: &Source) -> Result<Loaded> {
    let System { theories, rules, errors } = System::read(&source.text).map_err(|error| source.locate(error))?;
    let (mut loader, mut lines) = (Loader::new()?, Lines::new(&source.text));
    for (name, theory) in theories {
        let symbol = loader.heap.symbol(name)?;
        loader.heap.theories.declare(symbol, theory);
        loader.heap.constant(symbol)?;
    }
    loader.findings.errors = errors;
    for rule in rules.iter().map(Tree::root) {
        let outcome = loader.clause(rule, Clause::of(rule), lines.origin(rule));
        loader.findings.errors.extend(outcome.err());
    }
    // ARI has no anonymous variables, so one that occurs once is no mistake.
    loader.findings.suspicions.clear();
    loader.findings.errors.sort_by_key(Error::offset);
    loader.add_library()?;
    loader.finish(vec![source.name.clone()])
}

/// A program whose rules of `main` have the patterns for their left sides, with another's operators, theories and sorts.
pub(crate) fn load_patterns(source: &Source, other: &RuleBase) -> Result<Loaded> {
    let (operators, theories) = (&other.declarations.operators, other.image.theories());
    let mut loader =
        Loader { operators: operators.clone(), signature: (*other.declarations.signature).clone(), ..Loader::new()? };
    loader.heap.theories.variant = theories.variant;
    for (symbol, theory) in theories.declared() {
        loader.heap.symbol(other.image.name(symbol)).map(|symbol| loader.heap.theories.declare(symbol, theory))?;
    }
    let (mut clauses, mut lines) = (Clauses::new(&source.text, false), Lines::new(&source.text));
    while let Some(tree) = clauses.next(operators).transpose()? {
        loader.rules.push(
            Lowering::new(&mut loader.heap, &loader.signature, lines.origin(tree.root()))
                .pattern(tree.root(), loader.main)?,
        );
    }
    if loader.rules.is_empty() {
        return Err(Error::syntax(0, "expected a pattern, found the end of the input"));
    }
    loader.finish(vec![source.name.clone()])
}

impl Loader {
    pub(super) fn new() -> Result<Loader> {
        let (mut heap, mut labels) = (Heap::new()?, Labels::default());
        let main = heap.symbol("main").and_then(|main| heap.constant(main))?;
        labels.define(main);
        // Plans refer to these as terms of the image.
        for symbol in [Symbol::NIL, Symbol::FAILED, Symbol::CUT, Symbol::PAUSED] {
            heap.constant(symbol)?;
        }
        let (operators, variant, signature, rules, tasks, findings) = Default::default();
        Ok(Loader { heap, main, labels, operators, variant, signature, rules, tasks, findings })
    }

    /// `files` are the names that the rules' origins refer to.
    pub(super) fn finish(self, files: Vec<String>) -> Result<Loaded> {
        let Loader { mut heap, labels, operators, mut signature, rules, tasks, findings, .. } = self;
        signature.attach(&mut heap)?;
        let procedures = Procedures::new(&mut heap, &rules, &PREDICATES.map(|(name, arity, _)| (name, arity)))?;
        let rules = RuleBase::new(
            heap.into_image(),
            rules,
            labels.terms.clone(),
            procedures,
            Declared { operators, signature: signature.into(), files },
        );
        Ok(Loaded { rules: rules.into(), labels, tasks, findings })
    }

    /// A predicate takes any number of arguments if a head has a sequence variable among them, or if it has a theory.
    fn find_variadic<'s>(&mut self, clauses: impl Iterator<Item = Clause<'s>>) {
        let theories: HashSet<_> = self.heap.theories.declared().map(|(symbol, _)| self.heap.name(symbol)).collect();
        for clause in clauses {
            let Clause::Logic(head, _) = clause else { continue };
            let is_sequence = |node: Syntax<'_>| node.variable() == Some(VariableKind::Sequence);
            if theories.contains(head.text())
                || (head.post_order().any(is_sequence) && head.arguments().into_iter().any(is_sequence))
            {
                self.labels.variadic.insert(head.text().to_owned());
            }
        }
    }

    fn define_labels(&mut self, labels: &[Syntax<'_>]) {
        let has_variable = |label: &&Syntax<'_>| label.post_order().any(|node| node.variable().is_some());
        let families: HashSet<_> = labels.iter().filter(has_variable).map(|label| label.text()).collect();
        for &label in labels.iter().filter(|label| !families.contains(label.text())) {
            // A malformed label is reported when its clause is lowered.
            if let Ok(term) = Lowering::new(&mut self.heap, &self.signature, Origin::GIVEN).term(label, Role::Input) {
                self.labels.define(term);
            }
        }
    }

    fn clause(&mut self, syntax: Syntax<'_>, clause: Clause<'_>, origin: Origin) -> Result<()> {
        let mut lowering = Lowering::new(&mut self.heap, &self.signature, origin);
        if let Clause::Goal(goal) = clause {
            self.tasks.push(Task::Solve(lowering.goal(goal, &self.labels)?, syntax.offset()));
        } else {
            let rule = lowering.clause(clause, &self.labels, self.main)?;
            let extension = lowering.extension(&rule)?;
            self.rules.extend([rule].into_iter().chain(extension));
            self.findings.suspicions.extend(lowering.singletons().chain(clause.flattened_argument()));
        }
        Ok(())
    }

    /// Adds the strategies and predicates that the program does not define itself.
    pub(super) fn add_library(&mut self) -> Result<()> {
        let key = |heap: &Heap, rule: &Rule| {
            (
                rule.strategy == TermId::NONE,
                heap.header(if rule.strategy == TermId::NONE { rule.left } else { rule.strategy }),
            )
        };
        // The library's terms are its own, whatever theories the program gives their symbols.
        let theories = std::mem::take(&mut self.heap.theories);
        let own: HashSet<_> = self.rules.iter().map(|rule| key(&self.heap, rule)).collect();
        let (mut clauses, operators, labels) = (Clauses::new(LIBRARY, true), Operators::default(), Labels::default());
        while let Some(tree) = clauses.next(&operators).transpose()? {
            let rule = Lowering::new(&mut self.heap, &self.signature, Origin::LIBRARY).clause(
                Clause::of(tree.root()),
                &labels,
                self.main,
            )?;
            self.rules.extend(Some(rule).filter(|rule| !own.contains(&key(&self.heap, rule))));
        }
        self.heap.theories = theories;
        Ok(())
    }

    fn directive(&mut self, directive: Syntax<'_>, sorts: &mut Declarations) -> Result<()> {
        if let Some(arguments) = directive.split("subsort") {
            return declare_subsort(sorts, arguments);
        }
        if let Some(arguments) = directive.split("signature") {
            return declare_signature(&mut self.heap, sorts, arguments);
        }
        if let Some(arguments) = directive.split("theory") {
            return declare_theory(&mut self.heap, arguments.map(Syntax::ungrouped));
        }
        if let Some([variant]) = directive.split("matching") {
            self.heap.theories.variant = *self.variant.insert(read_variant(variant.ungrouped(), self.variant)?);
            return Ok(());
        }
        let Some([priority, kind, names]) = directive.split("op").map(|args| args.map(Syntax::ungrouped)) else {
            return Err(match directive.text() {
                "mode" => directive.error("expected one predicate with its modes, as in `mode(p(in, out))`"),
                "subsort" => directive.error("expected `subsort(Low, High)`"),
                "signature" => directive
                    .error("expected `signature(Symbol, Arguments, Result)`, with several arguments in parentheses"),
                _ => directive.error(
                    "unknown directive; expected `op/3`, `theory/2`, `matching/1`, `mode/1`, `subsort/2` or `signature/3`",
                ),
            });
        };
        let &Form::Number(Number::Integer(priority @ 0..=1200)) = priority.form() else {
            return Err(priority.error("an operator's priority is an integer from 0 to 1200"));
        };
        let names = if *names.form() == (Form::List { has_tail: false }) { names.operands() } else { vec![names] };
        names.into_iter().map(Syntax::ungrouped).try_for_each(|name| match name.split(name.text()) {
            Some([]) => self
                .operators
                .declare(priority as u16, kind.text(), name.text())
                .map_err(|fault| directive.error(fault)),
            None => Err(name.error("expected an operator's name, or a list of names")),
        })
    }
}
