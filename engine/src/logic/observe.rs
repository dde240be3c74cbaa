//! The events and steps that the backtracker reports to the trace and the profile.

use super::{Backtracker, CALLER, INPUT, Scope, Task};
use crate::error::Result;
use crate::matching::Value;
use crate::rewrite::{Event, Rewriter};
use crate::rules::{Head, Rule, Shape};
use crate::term::TermId;

/// At most this many callers are inspected to work out the position of a traced step, which bounds the cost of a step
/// in a deep recursion.
const MOST_CALLERS: usize = 10_000;

impl<'a> Backtracker<'a> {
    /// Reports an event for a rule to the profile. A goal is not one of the program's rules, so it has no events.
    #[inline(always)]
    pub(super) fn report(&self, rewriter: &mut Rewriter, event: fn(u32) -> Event, rule: &Rule) {
        if self.plans.observation.is_profiled
            && let Some(number) = self.rules.rules.element_offset(rule)
        {
            rewriter.observer.report(event(number as u32));
        }
    }

    /// Reports the step that the running activation has made.
    #[cold]
    pub(super) fn trace(&self, rewriter: &mut Rewriter, rule: &Rule, result: TermId) -> Result<()> {
        let step = [self.cell(rewriter, self.current, INPUT), result];
        self.traced_within(rewriter, self.activations[self.current as usize].parent.activation, |rewriter| {
            rewriter.observer.trace(&mut rewriter.runtime, self.rules, rule, step)
        })
    }

    /// Tells the trace where the steps of `work` take place, and then runs `work`. The place consists of the position
    /// in the term and the depth of nested conditions. Both are worked out from `activation` and its callers.
    pub(super) fn traced_within<T>(
        &self,
        rewriter: &mut Rewriter,
        activation: u32,
        work: impl FnOnce(&mut Rewriter) -> T,
    ) -> T {
        if !self.plans.observation.is_traced {
            return work(rewriter);
        }
        let (mut reversed_position, mut conditions) = (Vec::new(), 0);
        let parent = |&callee: &u32| Some(self.activations.get(callee as usize)?.parent.activation);
        for caller in
            std::iter::successors(Some(activation), parent).take_while(|&caller| caller != CALLER).take(MOST_CALLERS)
        {
            match self.activations[caller as usize].task {
                // A library rule that descends into a term adds to the position. A position is relative to the
                // innermost condition, so callers outside that condition add nothing.
                Task::Clause(rule, _) if rule.origin.is_library() && conditions == 0 => {
                    add_position(rewriter, &self.scope_of(caller), &mut reversed_position)
                }
                // Each calling rule adds a level of conditions. A goal, a logic clause or a `:=` definition does not.
                Task::Clause(rule, _) => {
                    conditions += usize::from(!rule.origin.is_library() && !rule.is_clause() && !rule.is_definition)
                }
                _ => {}
            }
        }
        reversed_position.reverse();
        rewriter.observer.enter(&reversed_position, conditions);
        let result = work(rewriter);
        rewriter.observer.leave();
        result
    }
}

/// Appends to `reversed_position`, innermost first, the argument indices by which a traversal rule of the library has
/// descended. They are the path of a context variable, or the length of `s_Before` in a pattern such as
/// `f_F(s_Before, X, s_After)`.
fn add_position(rewriter: &Rewriter, scope: &Scope<'_>, reversed_position: &mut Vec<usize>) {
    let (base, matcher) = (scope.rules, &rewriter.matcher);
    let mut terms = vec![scope.rule.left];
    let mut seen = Vec::new();
    scope.rule.conditions.iter().for_each(|condition| condition.each_term(&mut |term| terms.push(term)));
    for term in terms.into_iter().flat_map(|term| base.subterms(term)) {
        let shape = Shape::of(&base.image, term);
        let variable = match shape {
            Shape::Context(variable, _) => variable,
            Shape::Application { head: Head::Variable(_), args: &[first, ..], .. }
                if let Shape::Sequence(variable) = Shape::of(&base.image, first) =>
            {
                variable
            }
            _ => continue,
        };
        match (matcher.value(scope.frame, variable.number), shape) {
            _ if seen.contains(&variable) => continue,
            (Value::Run(path), Shape::Context(..)) => reversed_position.extend(
                (0..path.len()).rev().map(|level| matcher.item(&rewriter.runtime.heap, path, level).index as usize),
            ),
            (Value::Run(before), _) => reversed_position.push(before.len()),
            _ => {}
        }
        seen.push(variable);
    }
}
