//! Observing the rules as they run: the trace and the profile.
//!
//! A program has a set of plans for each [`Observation`]. The sets differ only in the events that they report. So a
//! trace shows the real normaliser, and a run without an observer pays nothing.

mod profile;
mod trace;

pub(crate) use profile::{Profiler, RuleCounts};
pub(crate) use trace::Tracer;

use crate::error::Result;
use crate::rules::{Rule, RuleBase};
use crate::runtime::Runtime;
use crate::term::TermId;

/// Which observers are attached.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Observation {
    pub(crate) is_traced: bool,
    pub(crate) is_profiled: bool,
}

/// An event that a plan reports. The `u32` is a rule's number.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// The net has chosen the rule, and its matching begins.
    Attempt(u32),
    /// The rule has matched and its conditions hold, so it makes its step.
    Apply(u32),
    /// A call that the rule made has returned, so time is charged to the rule again.
    Resume(u32),
    /// A condition starts a normaliser or a strategy.
    Enter,
    /// The normaliser or strategy of the latest `Enter` has returned.
    Leave,
}

impl Observation {
    /// A number from 0 to 3 that identifies the observation. Zero means that nothing is observed.
    pub(super) fn number(self) -> usize {
        usize::from(self.is_traced) + 2 * usize::from(self.is_profiled)
    }

    /// Whether plans must report this event. The trace needs `Enter` and `Leave`, and the profile the other events.
    pub(super) fn wants(self, event: Event) -> bool {
        if matches!(event, Event::Enter | Event::Leave) { self.is_traced } else { self.is_profiled }
    }
}

/// The tracer and the profiler that are attached to one worker.
#[derive(Default)]
pub(crate) struct Observer {
    pub(crate) tracer: Option<Tracer>,
    pub(crate) profiler: Option<Profiler>,
}

impl Observer {
    #[inline]
    pub(crate) fn observation(&self) -> Observation {
        Observation { is_traced: self.tracer.is_some(), is_profiled: self.profiler.is_some() }
    }

    pub(crate) fn report(&mut self, event: Event) {
        match (event, &mut self.profiler) {
            (Event::Enter, _) => self.enter(&[], 1),
            (Event::Leave, _) => self.leave(),
            (Event::Attempt(rule), Some(profiler)) => profiler.attempt(rule),
            (Event::Apply(rule), Some(profiler)) => profiler.apply(rule),
            (Event::Resume(rule), Some(profiler)) => profiler.switch_to(Some(rule)),
            (_, None) => {}
        }
    }

    /// Tells the tracer that the steps until the matching [`Observer::leave`] are made in a subterm or in a condition.
    /// `position` is the path of argument indices from the enclosing call's position to the subterm. `conditions` is
    /// the number of conditions that are being entered, by which the steps are indented further.
    pub(crate) fn enter(&mut self, position: &[usize], conditions: usize) {
        self.tracer.iter_mut().for_each(|tracer| tracer.enter(position, conditions));
    }

    /// The number of calls of [`Observer::enter`] that have had no matching [`Observer::leave`] yet.
    pub(super) fn depth(&self) -> usize {
        self.tracer.as_ref().map_or(0, Tracer::depth)
    }

    pub(crate) fn leave(&mut self) {
        self.tracer.iter_mut().for_each(Tracer::leave);
    }

    /// Traces a step of a rule, unless the rule is from the library. `step` is `[redex, contractum]`.
    pub(crate) fn trace(
        &mut self,
        runtime: &mut Runtime,
        base: &RuleBase,
        rule: &Rule,
        step: [TermId; 2],
    ) -> Result<()> {
        let tracer = self.tracer.as_mut().filter(|_| !rule.origin.is_library());
        tracer.map_or(Ok(()), |tracer| tracer.write(runtime, base, rule, step))
    }

    /// Resets the trace's position and stops the profiler's clock at the end of a piece of work. After an error, some
    /// calls of [`Observer::enter`] may have had no [`Observer::leave`].
    #[inline]
    pub(super) fn finish(&mut self) {
        self.tracer.iter_mut().for_each(Tracer::reset);
        self.profiler.iter_mut().for_each(|profiler| profiler.switch_to(None));
    }
}
