//! The part of loading that all the languages share. [`Loader`] accumulates a program's rules and declarations, and
//! adds the *library*: the standard strategies and predicates, which are written in Hedge's own language.

use std::sync::Arc;

use foldhash::HashSet;

use super::maude::Lowered;
use super::rho::{Classes, Clause, Labels, Lowering, WholeTerm};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::rules::{Declared, Evaluations, Origin, Procedures, Rule, RuleBase, Transitions};
use crate::solver::PREDICATES;
use crate::sorts::Signature;
use crate::syntax::{Clauses, Operators, Reading, Section, Source, Syntax, quoted};
use crate::term::{Graph, Heap, Nodes, Symbol, TermGraph, TermId, Variant};

const LIBRARY: &str = include_str!("rho/library.rho");
const LIBRARY_FOR_FROZEN: &str = include_str!("rho/frozen.rho");

/// What a program is loaded for, which decides how much work the loader does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Running it in any way.
    Any,
    /// `hedge check`, which also wants the analyses of modes and of unused directives.
    Check,
    /// Running only the program's own [`Task`]s. A REC file's tasks cannot call the library, so the library is not
    /// loaded for it, which saves a millisecond.
    Tasks,
    /// Reading patterns, which need only the program's operators, theories and sorts. The library is not loaded.
    Declarations,
}

/// A program in any language, ready to run unless it has errors.
pub(crate) struct Loaded {
    pub(crate) rules: Arc<RuleBase>,
    pub(crate) labels: Labels,
    pub(crate) tasks: Vec<Task>,
    pub(crate) findings: Findings,
    /// The text that the offsets in findings and in rules' conditions point into.
    pub(crate) source: Source,
    /// For a program of several files, one text that loads as the same rules.
    pub(crate) joined: Option<String>,
    /// For a Maude module, its grammar and the functions that its rules were lowered to.
    pub(crate) maude: Option<Arc<Lowered>>,
}

/// The errors and warnings that come up while a program is loaded.
#[derive(Default)]
pub(crate) struct Findings {
    /// The errors in clauses and directives. A clause with an error is left out of the program.
    pub(crate) errors: Vec<Error>,
    /// Warnings about input that was skipped.
    pub(crate) warnings: Vec<Error>,
    /// Probable mistakes within single clauses. Only `hedge check` reports them.
    pub(crate) suspicions: Vec<Error>,
    /// Patterns that may match fewer terms than their author meant. `hedge check` reports them, and they are shown as
    /// hints when a search for matches finds none.
    pub(crate) whole_terms: Vec<WholeTerm>,
    /// The names that the clauses with errors would have defined.
    pub(crate) missing: Vec<String>,
    /// Whether a clause could not be parsed, so that the name which it defines is unknown.
    pub(crate) has_unparsed_clause: bool,
    /// Whether the program is well-moded and in KIF form. Only `hedge check` computes this, and only for a program with
    /// logic clauses.
    pub(crate) classes: Option<Classes>,
}

/// Work that a program's own text asks to have run.
pub(crate) enum Task {
    /// A term to normalise, from the `EVAL` section of a REC file.
    Normalise(TermId),
    /// A `?-` goal, and its byte offset in the source.
    Solve(Rule, usize),
}

/// A program under construction.
pub(super) struct Loader {
    pub(super) heap: Heap,
    /// The label `main`, which rules without a label get.
    pub(super) main: TermId,
    pub(super) labels: Labels,
    pub(super) operators: Operators,
    /// The variant of matching that a `matching` directive has chosen, if any.
    pub(super) variant: Option<Variant>,
    pub(super) signature: Signature,
    pub(super) evaluations: Evaluations,
    /// For a Maude module, the tables that are used to find the redexes of its rules.
    pub(super) transitions: Transitions,
    /// The source text of the `'$frozen'` facts, which list the frozen arguments for `frozen.rho`.
    pub(super) frozen: String,
    pub(super) rules: Vec<Rule>,
    pub(super) tasks: Vec<Task>,
    pub(super) findings: Findings,
}

/// Finds the file and line of each clause. It counts newlines from the previous clause onwards, so it is fast if the
/// clauses come in source order.
pub(super) struct Lines<'a> {
    source: &'a Source,
    section: Section,
    offset: usize,
    line: u32,
}

impl Lines<'_> {
    pub(super) fn new(source: &Source) -> Lines<'_> {
        Lines { source, section: source.section_at(0), offset: 0, line: 1 }
    }

    /// The file and the line on which `clause` starts.
    pub(super) fn origin(&mut self, clause: Syntax<'_>) -> Origin {
        let (start, section) = (clause.start(), self.source.section_at(clause.start()));
        if start < self.offset || section != self.section {
            (self.section, self.offset, self.line) = (section, section.offset, section.line);
        }
        let skipped = &self.source.text.as_bytes()[self.offset..start];
        self.offset = start;
        self.line = self.line.saturating_add(memchr::memchr_iter(b'\n', skipped).count() as u32);
        Origin { file: section.file, line: self.line }
    }
}

/// Loads the patterns in `source` as the left sides of rules of `main`, with the operators, theories and sorts of
/// `other`.
pub(crate) fn load_patterns(source: Source, other: &RuleBase) -> Result<Loaded> {
    let (operators, theories) = (&other.declarations.operators, other.image.theories());
    let mut loader =
        Loader { operators: operators.clone(), signature: (*other.declarations.signature).clone(), ..Loader::new()? };
    loader.heap.theories.variant = theories.variant;
    // Copy the theories into the new heap, with their identity elements. All the elements are copied before any theory
    // is declared.
    let (mut heap, mut graph) = (Heap::from_image(&other.image, 0)?, TermGraph::default());
    let mut copies = Vec::new();
    for (symbol, mut theory) in theories.declared() {
        if let Some(identity) = theory.identity() {
            heap.export(identity.element, &mut Graph::default(), &mut graph)?;
            theory = theory.with_element(loader.heap.import(&graph, &Budget::default())?);
        }
        copies.push((loader.heap.symbol(other.image.name(symbol))?, theory));
    }
    for (symbol, theory) in copies {
        loader.heap.theories.declare(symbol, theory);
        loader.heap.constant(symbol)?;
    }
    loader.signature.attach(&mut loader.heap)?;
    loader.add_patterns(&source).map_err(|error| source.locate(error))?;
    loader.finish(source.files.clone(), source)
}

impl Loader {
    pub(super) fn new() -> Result<Loader> {
        let (mut heap, mut labels) = (Heap::new()?, Labels::default());
        let main = heap.symbol("main").and_then(|main| heap.constant(main))?;
        labels.define(main);
        // Plans refer to these constants, so they must be in the program's image: the frozen heap that every machine
        // starts from.
        for symbol in [Symbol::NIL, Symbol::FAILED, Symbol::CUT, Symbol::PAUSED] {
            heap.constant(symbol)?;
        }
        Ok(Loader {
            heap,
            main,
            labels,
            operators: Operators::default(),
            variant: None,
            signature: Signature::default(),
            evaluations: Evaluations::default(),
            transitions: Transitions::default(),
            frozen: String::new(),
            rules: Vec::new(),
            tasks: Vec::new(),
            findings: Findings::default(),
        })
    }

    /// Turns the accumulated rules and declarations into a finished program. `files` are the names that the rules'
    /// origins refer to.
    pub(super) fn finish(self, files: Vec<String>, source: Source) -> Result<Loaded> {
        let Loader {
            mut heap, labels, operators, mut signature, evaluations, transitions, rules, tasks, findings, ..
        } = self;
        signature.attach(&mut heap)?;
        let procedures = Procedures::new(&mut heap, &rules, &PREDICATES.map(|(name, arity, _)| (name, arity)))?;
        let rules = RuleBase::new(
            heap.into_image(),
            rules,
            labels.terms.clone(),
            procedures,
            Declared { operators, signature: signature.into(), evaluations, transitions, files },
        );
        Ok(Loaded { rules: rules.into(), labels, tasks, findings, source, joined: None, maude: None })
    }

    /// Lowers one clause, and adds it to the rules, or to the tasks if it is a goal.
    pub(super) fn clause(&mut self, syntax: Syntax<'_>, clause: Clause<'_>, origin: Origin) -> Result<()> {
        let mut lowering = Lowering::new(&mut self.heap, &self.signature, origin);
        if let Clause::Goal(goal) = clause {
            self.tasks.push(Task::Solve(lowering.goal(goal, &self.labels)?, syntax.offset()));
        } else {
            let rule = lowering.clause(clause, &self.labels, self.main)?;
            self.rules.extend(lowering.forms(rule)?);
            self.findings.suspicions.extend(lowering.singletons().chain(clause.flattened_argument()));
        }
        self.findings.whole_terms.extend(lowering.whole_terms);
        self.findings.suspicions.extend(lowering.suspicions);
        Ok(())
    }

    /// Adds a rule of `main` for each pattern of a text, with the pattern for its left side.
    pub(super) fn add_patterns(&mut self, source: &Source) -> Result<()> {
        let (mut clauses, mut lines) = (Clauses::with_open_end(&source.text), Lines::new(source));
        while let Some(tree) = clauses.next(&self.operators).transpose()? {
            let tree = self.labels.predicates.regroup(&self.heap, tree, Reading::Pattern)?;
            let mut lowering = Lowering::new(&mut self.heap, &self.signature, lines.origin(tree.root()));
            self.rules.push(lowering.pattern(tree.root(), self.main)?);
            self.findings.whole_terms.extend(lowering.whole_terms);
        }
        match self.rules.is_empty() {
            true => Err(Error::syntax(0, "expected a pattern, found the end of the input")),
            false => Ok(()),
        }
    }

    /// Adds the strategies and predicates that the program does not define itself.
    pub(super) fn add_library(&mut self) -> Result<()> {
        if !self.frozen.is_empty() {
            self.add_undefined(&[LIBRARY_FOR_FROZEN, &self.frozen].concat())?;
        }
        self.add_undefined(LIBRARY)
    }

    /// Adds the clauses of the text `library`, except those for a strategy or predicate that is defined already.
    pub(super) fn add_undefined(&mut self, library: &str) -> Result<()> {
        // Identifies what a rule defines: whether it is a predicate or a strategy, and its name and arity.
        let key = |heap: &Heap, rule: &Rule| {
            (rule.is_clause(), heap.header(if rule.is_clause() { rule.left } else { rule.strategy }))
        };
        // The program's theories are set aside meanwhile. Otherwise a theory for a symbol that the library also uses
        // would change the library's clauses.
        let theories = std::mem::take(&mut self.heap.theories);
        let defined: HashSet<_> = self.rules.iter().map(|rule| key(&self.heap, rule)).collect();
        let (mut clauses, operators, mut labels) = (Clauses::new(library), Operators::default(), Labels::default());
        labels.variadic.insert(quoted::COMMA.to_owned());
        while let Some(tree) = clauses.next(&operators).transpose()? {
            let rule = Lowering::new(&mut self.heap, &self.signature, Origin::LIBRARY).clause(
                Clause::of_library(tree.root()),
                &labels,
                self.main,
            )?;
            self.rules.extend(Some(rule).filter(|rule| !defined.contains(&key(&self.heap, rule))));
        }
        self.heap.theories = theories;
        Ok(())
    }
}
