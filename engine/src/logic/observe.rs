//! What the backtracker tells the trace and the profile.

use super::{Backtracker, CALLER, INPUT, Scope, Task};
use crate::error::Result;
use crate::matching::Value;
use crate::rewrite::{Event, Rewriter};
use crate::rules::{Head, Rule, Shape};
use crate::term::TermId;

/// A step's position is looked for in no more activations than this.
const MOST_CALLERS: usize = 10_000;

impl<'a> Backtracker<'a> {
    /// A goal is none of the program's rules, and so has no events.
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

    /// Does some work whose steps the trace shows where an activation and its callers have got to.
    pub(super) fn traced_within<T>(
        &self,
        rewriter: &mut Rewriter,
        activation: u32,
        work: impl FnOnce(&mut Rewriter) -> T,
    ) -> T {
        if !self.plans.observation.is_traced {
            return work(rewriter);
        }
        let (mut backwards, mut conditions) = (Vec::new(), 0);
        let parent = |&callee: &u32| Some(self.activations.get(callee as usize)?.parent.activation);
        for caller in
            std::iter::successors(Some(activation), parent).take_while(|&caller| caller != CALLER).take(MOST_CALLERS)
        {
            match self.activations[caller as usize].task {
                Task::Clause(rule, _) if rule.origin.is_library() && conditions == 0 => {
                    add_position(rewriter, &self.scope_of(caller), &mut backwards)
                }
                // A goal or a definition is no condition.
                Task::Clause(rule, _) => {
                    conditions += usize::from(!rule.origin.is_library() && !rule.is_clause() && !rule.is_definition)
                }
                _ => {}
            }
        }
        backwards.reverse();
        rewriter.observer.enter(&backwards, conditions);
        let result = work(rewriter);
        rewriter.observer.leave();
        result
    }
}

/// Adds how far one of the library's traversals has gone down, from the bottom up. That is the path of a context variable,
/// or the length of the sequence variable that comes first under a function variable.
fn add_position(rewriter: &Rewriter, scope: &Scope<'_>, backwards: &mut Vec<usize>) {
    let (base, matcher, mut terms, mut seen) = (scope.rules, &rewriter.matcher, vec![scope.rule.left], Vec::new());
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
            (Value::Run(path), Shape::Context(..)) => backwards.extend(
                (0..path.len()).rev().map(|level| matcher.item(&rewriter.runtime.heap, path, level).index as usize),
            ),
            (Value::Run(before), _) => backwards.push(before.len()),
            _ => {}
        }
        seen.push(variable);
    }
}
