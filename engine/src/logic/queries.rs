//! Listing the answers of a goal.

use super::clause::Clause;
use super::{Backtracker, Prover, Purpose, Scope};
use crate::error::{Error, Result};
use crate::rewrite::{Plans, Rewriter};
use crate::rules::{Order, Rule};
use crate::term::TermId;

/// An answer or a match. Its bindings are in the variables of `scope`, and are valid only during the callback.
pub(crate) struct Solution<'a> {
    pub(crate) scope: Scope<'a>,
    /// For a match, the index of the pattern that matched. For an answer it is 0.
    pub(crate) pattern: usize,
    pub(crate) may_have_more: bool,
}

/// The callback for each solution. It returns whether another solution is wanted.
pub(crate) type OnSolution<'a> = dyn FnMut(&mut Rewriter, Solution<'_>) -> Result<bool> + 'a;

/// A cache for a goal's compiled clause, filled when the goal is first run.
#[derive(Default)]
pub(crate) struct GoalCode(Option<Clause>);

/// A goal to run, with its inputs.
pub(crate) struct Query<'a> {
    pub(crate) goal: &'a Rule,
    pub(crate) code: &'a mut GoalCode,
    /// The values that the caller gives to the goal's input variables.
    pub(crate) input: TermId,
    /// Applied to an error from a rule, to record that its offset refers to the program's text and not the goal's.
    pub(crate) in_rules: &'a dyn Fn(Error) -> Error,
}

impl Prover {
    /// Finds up to `limit` answers to a goal, and returns their number. It must be called inside `Rewriter::run`.
    pub(crate) fn answer(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        Query { goal, code: GoalCode(code), input, in_rules }: Query<'_>,
        limit: u64,
        on_solution: &mut OnSolution<'_>,
    ) -> Result<u64> {
        let signature = &plans.rules.declarations.signature;
        let clause = code
            .take()
            .map_or_else(|| Clause::compile(&rewriter.runtime.heap, signature, goal, &goal.conditions), Ok)?;
        let clause = &*code.insert(clause);
        let mut count = 0;
        let mut backtracker = Backtracker::new(rewriter, self, plans, Order::Innermost, Purpose::Goal(in_rules));
        backtracker.begin_clause(rewriter, goal, clause, input);
        while count < limit && backtracker.next(rewriter)?.is_some() {
            rewriter.runtime.budget.check_steps(rewriter.runtime.meter.steps())?;
            count += 1;
            if !on_solution(
                rewriter,
                Solution { scope: backtracker.scope(), pattern: 0, may_have_more: backtracker.has_more() },
            )? {
                break;
            }
        }
        backtracker.finish(rewriter);
        Ok(count)
    }
}
