//! Decides whether a rule runs as a plan or on the backtracker. [`classify`] is the one place that does so.
//!
//! If only its first answer is wanted, a rule can run as a plan under two conditions:
//!
//! - Every variable is ground wherever it is read. `moding` checks this, and rewrites the conditions as [`Goal`]s in
//!   which each occurrence of a variable is known to be an input or an output.
//! - No failure has to backtrack into a call for a second answer. `answers` checks this.
//!
//! A rule that fails either check is left to the backtracker, with a [`Reason`].

mod answers;
mod call_modes;
mod goal;
mod moding;
mod overlap;
mod reason;
mod verdicts;

pub(crate) use call_modes::{CallMode, CallModes};
pub(crate) use goal::{Disjunction, Duplicates, Goal, Search, Subproof};
pub(crate) use reason::Reason;
pub(crate) use verdicts::{Verdict, Verdicts};

use foldhash::HashSet;

use super::{Condition, Normality, Rule, RuleBase, Value, is_sequence};
use crate::term::{Nodes, TermId};

/// What a rule is run for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Use {
    /// A normaliser's rewrite step, which takes the first result that is a single term.
    Step,
    /// A strategy's first result.
    Strategy,
    /// All of a strategy's results.
    Results,
    /// The first answer of a logic clause that is called in this mode.
    Clause(CallMode),
}

/// A rule in the form that plans are made from.
pub(crate) struct Execution {
    /// The search for the left side's matches, or `None` if the left side matches in at most one way.
    pub(crate) search: Option<Search>,
    /// The conditions. Every path through them ends in [`Goal::Succeed`] or [`Goal::Fail`].
    pub(crate) goals: Vec<Goal>,
}

/// How a rule runs.
pub(crate) enum Class {
    Plan(Execution),
    /// The backtracker matches the rule and proves its conditions. In a normaliser, a plan calls the backtracker for
    /// that work, and then builds the right side.
    Backtracker(Reason, Subproof),
}

impl Use {
    /// Whether the rule may have to go on to another match once it has a result.
    pub(crate) fn may_go_on(self, base: &RuleBase, rule: &Rule) -> bool {
        self == Use::Results || (self == Use::Step && is_sequence(&base.image, rule.right))
    }
}

/// Decides how a rule runs when it is used for `purpose`.
pub(crate) fn classify(base: &RuleBase, rule: &Rule, purpose: Use) -> Class {
    let checked = moding::execution(base, rule, purpose, &mut Vec::new()).and_then(|mut execution| {
        let verdict = |goal: &Goal| base.verdicts().of_goal(base, goal);
        if purpose == Use::Results {
            answers::list_results(&mut execution.goals, &verdict);
        }
        answers::check(&mut execution.goals, purpose.may_go_on(base, rule), &verdict)?;
        Ok(execution)
    });
    checked.map_or_else(|reason| Class::Backtracker(reason, subproof(base, rule)), Class::Plan)
}

/// Divides a rule between the backtracker and a plan. The plan gets only the trailing conditions that assign to new
/// variables.
fn subproof(base: &RuleBase, rule: &Rule) -> Subproof {
    // Count the conditions for the backtracker: it gets every condition up to and including the last one that is not an
    // assignment.
    let mut seen: HashSet<_> = [rule.strategy, rule.left].into_iter().flat_map(|term| base.variables(term)).collect();
    let mut conditions = 0;
    for (index, condition) in rule.conditions.iter().enumerate() {
        let is_assignment = matches!(*condition, Condition::Match { value, pattern }
            if base.image.variable(pattern).is_some()
                && !seen.contains(&pattern)
                && !is_sequence(&base.image, value.term()));
        if !is_assignment || is_sequence(&base.image, rule.right) {
            conditions = index + 1;
        }
        condition.each_term(&mut |term| seen.extend(base.variables(term)));
    }

    // Work out which variables the backtracker leaves in normal form.
    let mut normality = Normality::BelowRoot.after_match(base, rule.left, |_| false);
    let mut bound: HashSet<_> = base.variables(rule.left).collect();
    for condition in &rule.conditions[..conditions] {
        if let Condition::Match { value: Value::NormalForm(_, None), pattern } = *condition {
            let all = Normality::Whole.after_match(base, pattern, |_| false);
            normality.extend(all.into_iter().filter(|(variable, _)| !bound.contains(variable)));
        }
        condition.each_term(&mut |term| bound.extend(base.variables(term)));
    }

    // The backtracker hands over each variable that the assignments or the right side read, and that no assignment
    // binds.
    let (mut rest, mut outputs, mut given) = (Vec::new(), Vec::new(), HashSet::default());
    let mut need = |term: TermId, given: &mut HashSet<TermId>| {
        outputs.extend(base.variables(term).filter(|&variable| given.insert(variable)));
    };
    for condition in &rule.conditions[conditions..] {
        let Condition::Match { value, pattern } = *condition else { unreachable!("only assignments are left") };
        need(value.term(), &mut given);
        given.insert(pattern);
        rest.push(Goal::Match { value, pattern, can_fail: false });
    }
    need(rule.right, &mut given);
    rest.push(Goal::Succeed);
    Subproof { conditions, outputs, normality, rest }
}
