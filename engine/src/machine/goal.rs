//! Running goals, and writing their answers.
//!
//! A goal's *given* variables are those whose values the caller supplies, each as a [`Binding`]. They let one lowered
//! goal be run on many inputs.

use std::io::{self, Write};

use super::{Machine, Term};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::load::{self, Loaded, Task};
use crate::logic::{Answer, GoalCode, OnSolution, Query, Solution};
use crate::program::Program;
use crate::rules::{Condition, Label, Normaliser, Order, Rule};
use crate::runtime::Runtime;
use crate::solver::{Residual, Solver};
use crate::syntax::{
    Form, Operators, Printer, Reading, Style, Subject, Syntax, TermText, Tree, write_document, write_expression,
};
use crate::term::{Symbol, TermId, VariableKind};

/// The longest goal text, in bytes, that is cached. A longer goal probably has data in it, and is unlikely to be
/// repeated.
const LONGEST_CACHED_GOAL: usize = 4096;

/// The callback after each answer. See [`Machine::query_on_demand`].
type Ask<'a> = dyn FnMut(&mut dyn Write, bool) -> io::Result<bool> + 'a;

/// How many answers to a goal are wanted, and how and where they are written.
struct Delivery<'a> {
    limit: u64,
    style: Style,
    out: &'a mut dyn Write,
    ask: &'a mut Ask<'a>,
}

/// The [`Ask`] that ends the line, and always wants another answer.
fn ask_for_all(out: &mut dyn Write, _has_more: bool) -> io::Result<bool> {
    out.write_all(b"\n").map(|()| true)
}

/// The value of a variable of a goal, for [`Machine::query_about`].
#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    /// An individual variable, which takes one term, or a sequence variable, which takes any number.
    pub variable: &'a str,
    /// The terms that make up the value.
    pub terms: &'a [TermText<'a>],
    /// The file name that error messages give for those terms.
    pub file: &'a str,
}

/// A parsed and lowered goal.
pub(super) struct Goal {
    text: String,
    /// The variables whose values the caller supplies.
    given: Vec<(String, VariableKind)>,
    /// The garbage collector's generation when the goal was read. A collection may move the goal's terms, so a cached
    /// goal is reused only while the generation is unchanged.
    generation: u64,
    /// The goal, lowered to a rule whose conditions are the goal's literals.
    pub(super) rule: Rule,
    pub(super) code: GoalCode,
}

impl Goal {
    /// Parses and lowers a goal. `given` names the variables whose values the caller will supply. Each must occur in
    /// the goal as an individual or sequence variable.
    pub(super) fn read(loaded: &Loaded, runtime: &mut Runtime, text: &str, given: &[&str]) -> Result<Goal> {
        let mut tree = Tree::default();
        let parsed = tree.read(text, &loaded.rules.declarations.operators, &runtime.budget)?;
        let reading = if parsed.split::<1>("?-").is_some() { Reading::Clause } else { Reading::Body };
        let tree = loaded.labels.predicates.regroup(&runtime.heap, tree, reading)?;
        let syntax = tree.root();
        let find = |&name: &&str| {
            let named = syntax.post_order().filter(|node| node.text() == name && !node.is_anonymous());
            let mut kinds = named.filter_map(|node| Some((node, (name.to_owned(), node.variable()?))));
            let missing = || format!("the goal has no individual or sequence variable `{}`", excerpt(name));
            kinds
                .find(|(_, (_, kind))| matches!(kind, VariableKind::Individual | VariableKind::Sequence))
                .ok_or_else(|| Error::new(ErrorKind::Syntax, missing()))
        };
        let (variables, given): (Vec<_>, Vec<_>) = given.iter().map(find).collect::<Result<_>>()?;
        let rule = load::read_goal(&mut runtime.heap, loaded, syntax, &variables)?;
        Ok(Goal {
            text: text.to_owned(),
            given,
            generation: runtime.collector.generation,
            rule,
            code: GoalCode::default(),
        })
    }
}

impl Machine {
    /// Writes the answers to a goal, each on a line and at most `limit` of them, and returns their number.
    pub fn query(&mut self, goal: &str, limit: u64, style: Style, out: &mut dyn Write) -> Result<u64> {
        self.query_about(&[], goal, limit, style, out)
    }

    /// Whether a text is a term without variables that [`Machine::read`] accepts, and is not a goal that could be run.
    pub fn is_only_a_term(&mut self, text: &str) -> bool {
        self.begin();
        let (loaded, runtime, mut tree) = (&self.program.0.loaded, &mut self.rewriter.runtime, Tree::default());
        let goal = Goal::read(loaded, runtime, text, &[]);
        // A text that lowers to a goal can be run, unless it is one call of an undefined predicate.
        let is_undefined_call = match goal.as_ref().map(|goal| &goal.rule.conditions[..]) {
            Ok(&[Condition::Call { goal, .. }]) if loaded.rules.procedures.check_goal(&runtime.heap, goal).is_err() => {
                true
            }
            Ok(_) => return false,
            Err(_) => false,
        };
        // If the text fails to lower and has a symbol at its root, it counts as a faulty goal, and not as a term.
        let is_data = |whole: Syntax<'_>| {
            (is_undefined_call || *whole.ungrouped().form() != Form::Symbol)
                && whole.post_order().all(|node| node.variable().is_none())
        };
        let may_be_term = loaded.maude.is_some()
            || tree.read(text, &loaded.rules.declarations.operators, &runtime.budget).is_ok_and(is_data);
        may_be_term && self.read(text).is_ok()
    }

    /// Runs a goal as [`Machine::query`] does, with values for some of its variables. The answers do not show those
    /// variables.
    pub fn query_about(
        &mut self,
        given: &[Binding<'_>],
        goal: &str,
        limit: u64,
        style: Style,
        out: &mut dyn Write,
    ) -> Result<u64> {
        self.solve(goal, given, Delivery { limit, style, out, ask: &mut ask_for_all })
    }

    /// Writes the answers to a goal one at a time, and returns their number. After each answer, `ask` must end the
    /// line. Its `bool` argument says whether there may be another answer, and it returns whether to look for one.
    pub fn query_on_demand(
        &mut self,
        goal: &str,
        style: Style,
        out: &mut dyn Write,
        mut ask: impl FnMut(&mut dyn Write, bool) -> io::Result<bool>,
    ) -> Result<u64> {
        self.solve(goal, &[], Delivery { limit: u64::MAX, style, out, ask: &mut ask })
    }

    /// Reads a goal, or reuses the cached one, and writes its answers. Returns their number.
    fn solve(&mut self, goal: &str, given: &[Binding<'_>], delivery: Delivery<'_>) -> Result<u64> {
        self.begin();
        let is_reusable = |last: &Goal| {
            last.text == goal
                && last.generation == self.rewriter.runtime.collector.generation
                && last.given.iter().map(|(name, _)| name).eq(given.iter().map(|binding| binding.variable))
        };
        let in_goal = |error: Error| error.within("goal", goal);
        let names: Vec<_> = given.iter().map(|binding| binding.variable).collect();
        let mut lowered_goal = self.goal.take().filter(is_reusable).map_or_else(
            || Goal::read(&self.program.0.loaded, &mut self.rewriter.runtime, goal, &names).map_err(in_goal),
            Ok,
        )?;
        for (Binding { variable, terms, file }, (_, kind)) in given.iter().zip(&lowered_goal.given) {
            if *kind == VariableKind::Individual && terms.len() != 1 {
                let message = format!("`{variable}` takes one term, and {file} has {}", terms.len());
                return Err(Error::new(ErrorKind::Syntax, message + "; a sequence variable takes any number"));
            }
        }
        let values = given.iter().map(|binding| self.read_binding(binding)).collect::<Result<Vec<_>>>()?;
        let input = self.rewriter.runtime.heap.apply(Symbol::NIL, &values)?;
        let outcome = self.answer(&lowered_goal.rule, &mut lowered_goal.code, input, delivery).map_err(in_goal);
        self.goal = (goal.len() <= LONGEST_CACHED_GOAL).then_some(lowered_goal);
        outcome
    }

    /// Reads the terms of a binding, and returns them as the arguments of `[]`.
    fn read_binding(&mut self, binding: &Binding<'_>) -> Result<TermId> {
        let read = |text: &TermText<'_>| {
            let id = self.parse_more(text).and_then(|id| Term { machine: self, id }.built());
            id.map_err(|error| text.locate(error, binding.file))
        };
        let terms = binding.terms.iter().map(read).collect::<Result<Vec<_>>>()?;
        self.rewriter.runtime.heap.apply(Symbol::NIL, &terms)
    }

    /// Runs one of the program's *tasks*, which are its `?-` goals or `EVAL` terms, and writes a line for its normal
    /// form or for each of its answers. Returns the number of lines. In the canonical style, a REC term's names are
    /// left unquoted.
    ///
    /// # Panics
    ///
    /// If `index` is not less than [`Program::tasks`].
    pub fn run_task(&mut self, index: usize, style: Style, out: &mut dyn Write) -> Result<u64> {
        self.begin();
        let program = self.program.clone();
        match &program.0.loaded.tasks[index] {
            &Task::Normalise(id) => {
                let style = if style == Style::Canonical { Style::Unquoted } else { style };
                let main = Normaliser { label: Label::MAIN, order: Order::Innermost };
                let id = Some(self.rewriter.normalise(self.rewriter.plans(&program.0.plans), main, id)?);
                Term { machine: self, id }.write(style, out)?;
                out.write_all(b"\n")?;
                Ok(1)
            }
            Task::Solve(goal, offset) => {
                let delivery = Delivery { limit: u64::MAX, style, out, ask: &mut ask_for_all };
                self.answer(goal, &mut GoalCode::default(), TermId::NONE, delivery)
                    .map_err(|error| program.0.locate(error.at(*offset)))
            }
        }
    }

    /// Runs a lowered goal, writes its answers, and returns their number. `input` holds the values of the given
    /// variables.
    fn answer(&mut self, goal: &Rule, code: &mut GoalCode, input: TermId, delivery: Delivery<'_>) -> Result<u64> {
        let Delivery { limit, style, out, ask } = delivery;
        let Machine { program: Program(contents), rewriter, printer, .. } = self;
        let (loaded, in_rules) = (&contents.loaded, |error: Error| contents.locate(error));
        let (plans, query) = (rewriter.plans(&contents.plans), Query { goal, code, input, in_rules: &in_rules });
        let on_solution: &mut OnSolution<'_> = &mut |rewriter, Solution { scope, may_have_more, .. }| {
            scope.report(rewriter, |solver, answer| {
                write_answer(printer, solver, &answer, style, &loaded.rules.declarations.operators, out)
            })?;
            Ok(ask(out, may_have_more)?)
        };
        rewriter.run(|rewriter| contents.prover.answer(rewriter, plans, query, limit, on_solution))
    }
}

/// Writes one answer without a line end: its bindings, its unsolved constraints and its variables' sorts, or `true` if
/// it has none of those. A document style writes only the bindings.
pub(super) fn write_answer(
    printer: &mut Printer,
    solver: &Solver<'_>,
    &Answer { bindings, residue, sorts }: &Answer<'_>,
    style: Style,
    operators: &Operators,
    out: &mut dyn Write,
) -> Result<()> {
    if style.is_document() {
        let subject = if let [(_, only)] = *bindings { Subject::Value(only) } else { Subject::Answer(bindings) };
        return write_document(solver.heap, subject, &printer.trivia, style, solver.budget, out);
    }
    for (index, &(name, value)) in bindings.iter().enumerate() {
        [if index == 0 { "" } else { ", " }, name, " = "].iter().try_for_each(|text| out.write_all(text.as_bytes()))?;
        printer.write_value(solver.heap, value, style, operators, solver.budget, out)?;
    }
    for (index, &([left, right], kind)) in (bindings.len()..).zip(residue) {
        out.write_all(if index == 0 { b"" } else { b", " })?;
        // The canonical style writes no operators, so neither side needs parentheses around it.
        printer.write(solver.heap, left, Style::Canonical, operators, solver.budget, out)?;
        out.write_all(
            match kind {
                Residual::Equation => " = ",
                Residual::Membership => " in ",
                Residual::Sort => " : ",
            }
            .as_bytes(),
        )?;
        match kind {
            Residual::Membership => write_expression(solver.heap, operators, right, solver.budget, out)?,
            _ => printer.write(solver.heap, right, Style::Canonical, operators, solver.budget, out)?,
        }
    }
    for (index, sort) in (bindings.len() + residue.len()..).zip(sorts) {
        write!(out, "{}{sort}", if index == 0 { "" } else { ", " })?;
    }
    Ok(out.write_all(if bindings.len() + residue.len() + sorts.len() == 0 { b"true" } else { b"" })?)
}
