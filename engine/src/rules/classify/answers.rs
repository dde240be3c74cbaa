//! Finds out whether a rule ever needs a second answer from a call. A plan can backtrack into its own disjunctions and
//! matches, but a call gives it only one answer.
//!
//! For example, in `p(X, Y), Y > 0` a failed comparison would ask `p` for another `Y`. So the rule has a plan only if
//! `p` is deterministic, or if a cut stands between the call and the comparison.

use super::{Goal, Reason, Verdict};
use crate::rules::{Arrow, Branch};

/// What is known of the predicate or the strategy that a goal calls.
type Verdicts<'a> = &'a dyn Fn(&Goal) -> Verdict;

/// Checks that no failure would ask a call for a second answer, and sets `is_retried` in each disjunction.
///
/// This is a backward data-flow pass. The argument `is_retried` says whether the code after the goals can backtrack
/// into the goals. The result says whether a failure can reach the code before the goals.
pub(super) fn check(goals: &mut [Goal], mut is_retried: bool, verdicts: Verdicts<'_>) -> Result<bool, Reason> {
    for goal in goals.iter_mut().rev() {
        is_retried = match *goal {
            Goal::Cut => false,
            Goal::Call { mode, goal: term, .. } => match verdicts(goal) {
                Verdict { has_plan: false, .. } => return Err(Reason::Callee(term)),
                // A call without outputs is allowed, since its second answer would be the same as its first.
                Verdict { is_deterministic: false, .. } if is_retried && mode.input_count() < mode.arity => {
                    return Err(Reason::SecondAnswer(term));
                }
                _ => true,
            },
            Goal::Transform { strategy, can_mismatch, .. } => match verdicts(goal) {
                Verdict { is_deterministic: false, .. } if is_retried || can_mismatch => {
                    return Err(Reason::SecondAnswer(strategy));
                }
                Verdict { never_fails, .. } => is_retried || can_mismatch || !never_fails,
            },
            Goal::Scope(ref mut inner) => check(inner, is_retried, verdicts).map(|_| true)?,
            Goal::Or(ref mut or) => {
                or.is_retried = is_retried;
                let mut can_fail = false;
                for Branch { test, then } in &mut or.branches {
                    let then_fails = check(then, is_retried, verdicts)?;
                    if let Some((arrow, test)) = test {
                        check(test, *arrow == Arrow::Soft && then_fails, verdicts)?;
                    }
                    can_fail |= then_fails;
                }
                can_fail
            }
            _ => is_retried || !goal.is_certain(),
        };
    }
    Ok(is_retried)
}

/// For a rule of which all results are wanted: turns each call of a non-deterministic strategy after the last cut into
/// a [`Goal::EachResult`]. All of that call's results are needed too, so a plan can compute them at once and loop over
/// them.
pub(super) fn list_results(goals: &mut [Goal], verdicts: Verdicts<'_>) {
    for goal in goals.iter_mut().rev().take_while(|goal| !goal.has(&Goal::is_cut)) {
        if let Goal::Transform { strategy, input, pattern, site, .. } = *goal
            && !verdicts(goal).is_deterministic
        {
            *goal = Goal::EachResult { strategy, input, pattern, site };
        }
    }
}

/// Whether a choice point may be open after the goals. `has_choice` says whether one may be open before them.
pub(super) fn leaves_choice(goals: &[Goal], has_choice: bool, verdicts: Verdicts<'_>) -> bool {
    goals.iter().fold(has_choice, |has_choice, goal| match goal {
        Goal::Cut | Goal::Fail => false,
        Goal::Search(..) | Goal::Ask { .. } | Goal::EachState { .. } => true,
        Goal::Call { .. } | Goal::Transform { .. } => has_choice || !verdicts(goal).is_deterministic,
        Goal::Scope(inner) => has_choice || leaves_choice(inner, false, verdicts),
        Goal::Or(or) => or.branches.iter().enumerate().any(|(index, Branch { test, then })| {
            let opens_choice = match test {
                Some((Arrow::Hard, _)) => false,
                Some((Arrow::Soft, test)) => leaves_choice(test, false, verdicts),
                None => index + 1 < or.branches.len(),
            };
            leaves_choice(then, has_choice || opens_choice, verdicts)
        }),
        _ => has_choice,
    })
}
