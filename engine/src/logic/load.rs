//! Loads a `.rho` program: its directives, its rules and its goals.

use super::conditions::{Labels, Place};
use super::lower::{Lowering, Role, unsupported};
use crate::error::{Error, ErrorKind, Result};
use crate::rewrite::{Label, Rule, RuleBase};
use crate::syntax::{Clauses, Form, Operators, Syntax};
use crate::term::{Heap, Number, Symbol, TermId};

/// A program in any language, ready to run.
pub(crate) struct Loaded {
    pub(crate) rules: RuleBase,
    pub(crate) labels: Labels,
    pub(crate) operators: Operators,
    pub(crate) tasks: Vec<Task>,
    pub(crate) warnings: Vec<Error>,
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
    labels: Labels,
    /// The labels that strategies name, with the first place that each is named. A rule may come later.
    wanted: Vec<(Label, usize)>,
    operators: Operators,
    pub(super) rules: Vec<Rule>,
    pub(super) tasks: Vec<Task>,
}

pub(crate) fn load_rho(text: &str) -> Result<Loaded> {
    let (mut loader, mut clauses) = (Loader::new()?, Clauses::new(text, true));
    while let Some(clause) = clauses.next(&loader.operators)? {
        loader.clause(clause)?;
    }
    loader.finish(Vec::new())
}

/// A program whose rules of `main` have the patterns for their left sides.
pub(crate) fn load_patterns(text: &str, operators: &Operators) -> Result<Loaded> {
    let (mut loader, mut clauses) =
        (Loader { operators: operators.clone(), ..Loader::new()? }, Clauses::new(text, false));
    while let Some(pattern) = clauses.next(operators)? {
        loader.rules.push(Lowering::new(&mut loader.heap).pattern(pattern)?);
    }
    if loader.rules.is_empty() {
        return Err(Error::syntax(0, "expected a pattern, found the end of the input"));
    }
    loader.finish(Vec::new())
}

impl Loader {
    pub(super) fn new() -> Result<Loader> {
        let (mut heap, mut labels) = (Heap::new()?, Labels::default());
        let main = heap.symbol("main").and_then(|main| heap.constant(main))?;
        labels.define(&Lowering::new(&mut heap), main);
        heap.constant(Symbol::NO_RULE)?;
        Ok(Loader {
            heap,
            labels,
            wanted: Vec::new(),
            operators: Operators::default(),
            rules: Vec::new(),
            tasks: Vec::new(),
        })
    }

    pub(super) fn finish(self, warnings: Vec<Error>) -> Result<Loaded> {
        let Loader { heap, labels, wanted, operators, rules, tasks } = self;
        let rules = RuleBase::new(heap.into_image(), labels.names.len(), rules);
        if let Some(&(label, offset)) =
            wanted.iter().find(|(label, _)| *label != Label::MAIN && !rules.has_rules(*label))
        {
            let message = format!("no rule has the label {}", labels.names[label.0 as usize]);
            return Err(Error::new(ErrorKind::Syntax, message).at(offset));
        }
        Ok(Loaded { rules, labels, operators, tasks, warnings })
    }

    fn clause(&mut self, clause: Syntax<'_>) -> Result<()> {
        if let Some([directive]) = clause.split(":-") {
            return self.directive(directive.ungrouped());
        }
        let Loader { heap, labels, wanted, .. } = self;
        let mut lowering = Lowering::new(heap);
        let (head, body) = clause.split(":-").map_or((clause, None), |[head, body]| (head, Some(body)));
        let (head, constraints) = head.without_where();
        let (label, arrow) = match head.split("::") {
            Some([label, arrow]) => (lowering.label(label).map(|term| labels.define(&lowering, term))?, arrow),
            None => (Label::MAIN, head),
        };
        let resolve = &mut |lowering: &Lowering<'_>, term, offset| {
            wanted.push((labels.define(lowering, term), offset));
            Ok(wanted[wanted.len() - 1].0)
        };
        if let Some([goal]) = clause.split("?-") {
            self.tasks.push(Task::Solve(lowering.goal(goal, resolve)?, clause.offset()));
            return Ok(());
        }
        let [left, right] = arrow.split("==>").ok_or_else(|| not_a_rule(arrow.ungrouped()))?;
        let left = lowering.terms(left, Role::Pattern).and_then(|terms| lowering.wrap(&terms, false))?;
        let left = lowering.constrain(left, constraints)?;
        let conditions = body.map_or(Ok(Vec::new()), |body| lowering.body(body, resolve, Place::Rule))?;
        let right = lowering.terms(right, Role::Input).and_then(|terms| lowering.wrap(&terms, false))?;
        self.rules.push(lowering.into_rule(label, [left, right], conditions));
        Ok(())
    }

    fn directive(&mut self, directive: Syntax<'_>) -> Result<()> {
        let Some([priority, kind, names]) = directive.split("op").map(|args| args.map(Syntax::ungrouped)) else {
            return Err(match directive.text() {
                name @ ("theory" | "matching" | "subsort" | "signature" | "mode") => {
                    unsupported(directive, &format!("`{name}` directives"))
                }
                _ => directive.error("unknown directive; expected `op(Priority, Type, Name)`"),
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

fn not_a_rule(head: Syntax<'_>) -> Error {
    match (head.form(), head.text()) {
        (Form::Symbol, "where") => head.error("a rule's `where` goes after its right side"),
        (Form::Symbol, ":=") => unsupported(head, "strategy definitions"),
        (Form::Symbol, arrow @ ("->" | "-->" | "=" | "=>*")) => {
            head.error(format!("a rule's arrow is `==>`, not `{arrow}`"))
        }
        (Form::Comma, _) => {
            head.error("a sequence on either side of `==>` needs parentheses, and conditions need `:-` before them")
        }
        _ => Error::syntax(head.start(), "expected a rule, `left ==> right`; logic clauses are not supported yet"),
    }
}
