//! What the loaders of all languages share: the program as it is gathered, and the library that is added to it.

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

/// What a program is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Any,
    Check,
    /// Only its own tasks. Those of a REC file cannot call the library, which takes a millisecond to load.
    Tasks,
    /// Only its operators, theories and sorts, for patterns. They need no library either.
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
    /// For a Maude module, its syntax and what its rules have become.
    pub(crate) maude: Option<Arc<Lowered>>,
}

#[derive(Default)]
pub(crate) struct Findings {
    /// The clauses that these are about were left out.
    pub(crate) errors: Vec<Error>,
    /// What was skipped.
    pub(crate) warnings: Vec<Error>,
    /// The likely mistakes within single clauses, which only a check mentions.
    pub(crate) suspicions: Vec<Error>,
    /// The patterns that may find less than was meant, which a check mentions, and so does a match that finds nothing.
    pub(crate) whole_terms: Vec<WholeTerm>,
    /// The names that the clauses which were left out would have defined, and whether one could not even be read.
    pub(crate) missing: Vec<String>,
    pub(crate) has_unparsed_clause: bool,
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
    pub(super) labels: Labels,
    pub(super) operators: Operators,
    pub(super) variant: Option<Variant>,
    pub(super) signature: Signature,
    pub(super) evaluations: Evaluations,
    pub(super) transitions: Transitions,
    /// The text of the facts that say which arguments are frozen.
    pub(super) frozen: String,
    pub(super) rules: Vec<Rule>,
    pub(super) tasks: Vec<Task>,
    pub(super) findings: Findings,
}

/// Counts lines, quickly while the offsets go up.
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

    pub(super) fn origin(&mut self, clause: Syntax<'_>) -> Origin {
        let (start, section) = (clause.start(), self.source.section_at(clause.start()));
        if start < self.offset || section != self.section {
            (self.section, self.offset, self.line) = (section, section.offset, section.line);
        }
        let skipped = &self.source.text.as_bytes()[std::mem::replace(&mut self.offset, start)..start];
        self.line = self.line.saturating_add(memchr::memchr_iter(b'\n', skipped).count() as u32);
        Origin { file: section.file, line: self.line }
    }
}

/// A program whose rules of `main` have the patterns for their left sides, with another's operators, theories and sorts.
pub(crate) fn load_patterns(source: Source, other: &RuleBase) -> Result<Loaded> {
    let (operators, theories) = (&other.declarations.operators, other.image.theories());
    let mut loader =
        Loader { operators: operators.clone(), signature: (*other.declarations.signature).clone(), ..Loader::new()? };
    loader.heap.theories.variant = theories.variant;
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
        // Plans refer to these as terms of the image.
        for symbol in [Symbol::NIL, Symbol::FAILED, Symbol::CUT, Symbol::PAUSED] {
            heap.constant(symbol)?;
        }
        let (operators, variant, signature, evaluations, transitions, frozen, rules, tasks, findings) =
            Default::default();
        Ok(Loader {
            heap,
            main,
            labels,
            operators,
            variant,
            signature,
            evaluations,
            transitions,
            frozen,
            rules,
            tasks,
            findings,
        })
    }

    /// `files` are the names that the rules' origins refer to.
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

    pub(super) fn add_undefined(&mut self, library: &str) -> Result<()> {
        let key = |heap: &Heap, rule: &Rule| {
            (
                rule.strategy == TermId::NONE,
                heap.header(if rule.strategy == TermId::NONE { rule.left } else { rule.strategy }),
            )
        };
        // The library's terms are its own, whatever theories the program gives their symbols.
        let theories = std::mem::take(&mut self.heap.theories);
        let own: HashSet<_> = self.rules.iter().map(|rule| key(&self.heap, rule)).collect();
        let (mut clauses, operators, mut labels) = (Clauses::new(library), Operators::default(), Labels::default());
        labels.variadic.insert(quoted::COMMA.to_owned());
        while let Some(tree) = clauses.next(&operators).transpose()? {
            let rule = Lowering::new(&mut self.heap, &self.signature, Origin::LIBRARY).clause(
                Clause::of_library(tree.root()),
                &labels,
                self.main,
            )?;
            self.rules.extend(Some(rule).filter(|rule| !own.contains(&key(&self.heap, rule))));
        }
        self.heap.theories = theories;
        Ok(())
    }
}
