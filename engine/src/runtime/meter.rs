//! The meter, which counts steps and decides when the next safepoint is due.
//!
//! Each step uses one unit of *fuel*, which is granted in batches called *slices*. Code that finds no fuel left goes to
//! the safepoint. So the checks of steps, time, memory and cancellation together cost one subtraction and one
//! comparison per step.
//!
//! A step only decrements `fuel`, so `granted - fuel` is the number of steps that have not been added to the counts
//! yet. Work that is not a step lowers both fields, which brings the safepoint nearer without changing that difference.

use super::Options;
use crate::term::{Heap, Nodes, TermId};

/// The most steps between two safepoints.
const SLICE: usize = 2048;
/// The most words of stack or of nursery that the steps of one slice may use. A slice is shortened to keep within this.
const SLICE_WORDS: usize = 1 << 20;
/// The stack of terms always has room for this many more words, which covers the steps that are made outside plans.
const LEAST_HEADROOM: usize = 1 << 18;

/// Counts steps by the fuel that they use.
///
/// `fuel` and `granted` are kept apart in memory. If they were adjacent, the compiler would update both with one wide
/// load and store, and that load would stall after every narrow store to `fuel`.
#[repr(C)]
pub(crate) struct Meter {
    pub(crate) fuel: i64,
    /// The fuel that a safepoint grants.
    slice: usize,
    /// What `fuel` was when `steps` and `work` were last brought up to date.
    granted: i64,
    /// The most words of stack or of nursery that one step can need.
    footprint: usize,
    /// The steps of the current request, including those that memo hits made unnecessary.
    steps: u64,
    /// The steps actually made since the machine was created.
    work: u64,
    /// The calls of strategy combinators that do not yet add up to a step.
    combinator_calls: u8,
    pacing: Pacing,
}

/// How often rewriting stops at a safepoint.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pacing {
    /// After each slice of many steps.
    Slices,
    /// After every step, so that a trace ends exactly where its budget does.
    EachStep,
}

impl Meter {
    pub(super) fn new(options: Options) -> Meter {
        let slice = if options.stress { 2 } else { SLICE };
        Meter {
            fuel: 0,
            granted: 0,
            slice,
            footprint: 0,
            steps: 0,
            work: 0,
            combinator_calls: 0,
            pacing: Pacing::Slices,
        }
    }

    /// Counts calls of strategy combinators. Every 256 calls count as one step, so that the step limit also ends a loop
    /// that applies no rule.
    #[inline]
    pub(crate) fn count_combinator_calls(&mut self, calls: u32) {
        let total = u32::from(self.combinator_calls) + calls;
        self.combinator_calls = total as u8;
        self.fuel -= i64::from(total >> u8::BITS);
    }

    /// Counts the candidates that a plan's loop has tried. Each brings the next safepoint nearer, and every 256
    /// candidates count as one step.
    #[inline]
    pub(crate) fn count_search(&mut self, candidates: usize) {
        self.spend(candidates);
        self.count_combinator_calls(candidates as u32);
    }

    #[inline]
    pub(crate) fn steps(&self) -> u64 {
        self.steps.saturating_add((self.granted - self.fuel) as u64)
    }

    #[inline]
    pub(crate) fn work(&self) -> u64 {
        self.work + (self.granted - self.fuel) as u64
    }

    /// Adds steps to the budget's count without using fuel, such as the steps that a memo hit stands for.
    #[inline]
    pub(crate) fn charge(&mut self, steps: u64) {
        self.steps = self.steps.saturating_add(steps);
    }

    /// Sets the step count of the current request.
    pub(crate) fn set_steps(&mut self, steps: u64) {
        self.grant(self.fuel);
        self.steps = steps;
    }

    /// Brings the next safepoint nearer, for work that is not a step.
    #[inline]
    pub(crate) fn spend(&mut self, fuel: usize) {
        self.fuel -= fuel as i64;
        self.granted -= fuel as i64;
    }

    /// Spends fuel in proportion to the size of a computed number.
    #[inline]
    pub(crate) fn spend_on(&mut self, heap: &Heap, number: TermId) {
        self.spend(heap.size(number) / 64);
    }

    /// The words of stack and of nursery that must be kept free: enough for one slice, doubled to cover the step that
    /// ends it.
    #[inline]
    pub(super) fn headroom(&self) -> usize {
        LEAST_HEADROOM.max(2 * self.slice * self.footprint)
    }

    /// Shortens the slices for a function that needs `words` of stack or of nursery in one step.
    pub(super) fn allow_for(&mut self, words: usize) {
        self.slice = self.slice.min(SLICE_WORDS / words.max(1)).max(1);
        self.footprint = self.footprint.max(words);
        self.grant(self.fuel.min(self.slice as i64));
    }

    pub(crate) fn set_pacing(&mut self, pacing: Pacing) {
        self.pacing = pacing;
        self.grant(self.fuel.min(0));
    }

    pub(super) fn refuel(&mut self) {
        self.grant(if self.pacing == Pacing::EachStep { 1 } else { self.slice as i64 });
    }

    /// Adds the steps made since the last grant to the counts, and sets the fuel.
    fn grant(&mut self, fuel: i64) {
        (self.steps, self.work) = (self.steps(), self.work());
        (self.fuel, self.granted) = (fuel, fuel);
    }

    /// Resets the step count for a new request. The remaining fuel carries over, so that a stream of small terms
    /// reaches safepoints no more often than one large term does.
    pub(super) fn restart(&mut self) {
        self.grant(self.fuel);
        (self.steps, self.combinator_calls) = (0, 0);
    }
}
