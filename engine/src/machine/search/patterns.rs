//! Runs a search's pattern and condition against states, both to test a state and to list its solutions.

use std::sync::Arc;

use super::Run;
use crate::error::{Error, Result};
use crate::logic::{OnSolution, Query, Solution};
use crate::machine::goal::{Goal, write_answer};
use crate::program::Program;
use crate::rewrite::{Plans, Rewriter};
use crate::search::{self, Holds};
use crate::term::{Nodes, Symbol, TermId};

/// The variable of a [`GoalText`] that is bound to the state. It is a sequence variable, because a state may be a
/// sequence.
pub(super) const STATE: &str = "s_TheState";

/// The text of a goal about [`STATE`]. Each thread of a search compiles it for its own heap.
#[derive(Clone)]
pub(super) struct GoalText {
    pub(super) program: Program,
    pub(super) text: Arc<str>,
}

/// A [`GoalText`] that has been compiled for one rewriter.
pub(super) struct StateGoal {
    source: GoalText,
    goal: Goal,
}

/// Lists the solutions in a state: the matches of the search's pattern that satisfy its condition.
pub(super) enum Matchers {
    /// For a program that is not a Maude module: a goal that has an answer for each solution.
    Goal(Box<StateGoal>),
    /// For a Maude module: the function that collects the variables' values in each match, and the variables' names.
    Collected(Symbol, Vec<String>),
}

impl GoalText {
    pub(super) fn compile(&self, rewriter: &mut Rewriter) -> Result<StateGoal> {
        let goal = Goal::read(&self.program.0.loaded, &mut rewriter.runtime, &self.text, &[STATE]);
        Ok(StateGoal { source: self.clone(), goal: goal.map_err(|error| error.within("search", &self.text))? })
    }
}

impl search::Goal for GoalText {
    fn read(&self, rewriter: &mut Rewriter) -> Result<Holds> {
        let mut goal = self.compile(rewriter)?;
        Ok(Box::new(move |rewriter, plans, state| {
            Ok(goal.answer(rewriter, plans, state, 1, &mut |_, _| Ok(false))? > 0)
        }))
    }
}

impl StateGoal {
    /// Runs the goal with [`STATE`] bound to `state`, and returns the number of its answers, up to `limit`.
    fn answer(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        state: TermId,
        limit: u64,
        on_solution: &mut OnSolution<'_>,
    ) -> Result<u64> {
        let StateGoal { source: GoalText { program: Program(contents), text }, goal } = self;
        let heap = &mut rewriter.runtime.heap;
        // A goal's input has one inner list for each given variable, so here it is `[]([](items…))`.
        let items = smallvec::SmallVec::<[_; 1]>::from_slice(heap.items(&state));
        let input = heap.application(Symbol::NIL, &items).and_then(|items| heap.application(Symbol::NIL, &[items]))?;
        let query =
            Query { goal: &goal.rule, code: &mut goal.code, input, in_rules: &|error: Error| contents.locate(error) };
        contents.prover.answer(rewriter, plans, query, limit, on_solution).map_err(|error| error.within("search", text))
    }
}

impl Matchers {
    /// The texts of up to `limit` solutions in `state`, without line ends.
    pub(super) fn lines(&mut self, run: &mut Run<'_>, state: TermId, limit: u64) -> Result<Vec<Vec<u8>>> {
        let (Run { rewriter, plans, program, printer, search, .. }, mut lines) = (run, Vec::new());
        let (style, operators) = (search.style, &program.0.loaded.rules.declarations.operators);
        match self {
            Matchers::Goal(goal) => {
                _ = goal.answer(rewriter, plans, state, limit, &mut |rewriter, Solution { scope, .. }| {
                    let mut line = Vec::new();
                    scope.report(rewriter, |solver, answer| {
                        write_answer(printer, solver, &answer, style, operators, &mut line)
                    })?;
                    lines.push(line);
                    Ok(true)
                })?
            }
            Matchers::Collected(function, names) => {
                for one_match in rewriter.collected_by(plans, *function, state)?.into_iter().take(limit as usize) {
                    let (heap, mut line) =
                        (&rewriter.runtime.heap, if names.is_empty() { b"true".to_vec() } else { Vec::new() });
                    for (name, &value) in names.iter().zip(heap.args(one_match)) {
                        line.extend([if line.is_empty() { "" } else { ", " }, name, " = "].concat().bytes());
                        printer.write_value(heap, value, style, operators, &rewriter.runtime.budget, &mut line)?;
                    }
                    lines.push(line);
                }
            }
        }
        Ok(lines)
    }
}
