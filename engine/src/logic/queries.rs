//! Listing the answers of a goal.

use super::clause::Clause;
use super::{Backtracker, Prover, Purpose, Scope};
use crate::error::{Error, Result};
use crate::rewrite::{Plans, Rewriter};
use crate::rules::{Order, Rule};
use crate::term::TermId;

/// An answer or a matcher, while its values are in the variables of its scope.
pub(crate) struct Solution<'a> {
    pub(crate) scope: Scope<'a>,
    /// The index of the pattern that it is a matcher of.
    pub(crate) pattern: usize,
    pub(crate) may_have_more: bool,
}

/// It returns whether another solution is wanted.
pub(crate) type OnSolution<'a> = dyn FnMut(&mut Rewriter, Solution<'_>) -> Result<bool> + 'a;

/// A goal's code, once it has been run.
#[derive(Default)]
pub(crate) struct GoalCode(Option<Clause>);

pub(crate) struct Query<'a> {
    pub(crate) goal: &'a Rule,
    pub(crate) code: &'a mut GoalCode,
    /// The values of the variables that are given.
    pub(crate) input: TermId,
    /// Places an error in a rule, whose offset is in the program's text and not in the goal's.
    pub(crate) in_rules: &'a dyn Fn(Error) -> Error,
}

impl Prover {
    /// Finds up to `limit` answers to a goal, and returns their number. The rewriter must be running.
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
        let (clause, mut count) = (&*code.insert(clause), 0);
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
