//! The safepoint: the one place where budgets are checked and terms move.
//!
//! Each step uses one unit of fuel, and a call that finds none comes here first. So the running code pays for steps,
//! time, memory and cancellation together, with one subtraction and one comparison.

use super::Rewriter;
use crate::error::{Error, Result};
use crate::term::{CallStack, Heap, Nodes, Part, TermId};

/// The most steps between two safepoints, and the most words that they may take from the stack or the nursery.
const SLICE: usize = 2048;
const SLICE_WORDS: usize = 1 << 20;
/// The stack of terms always has room for this many more words, which covers the steps that no plan makes.
const LEAST_HEADROOM: usize = 1 << 18;

/// The nursery's sizes in words. The smallest stays in a core's own cache.
const SMALLEST_NURSERY: usize = 96 << 10;
const LARGEST_NURSERY: usize = 4 << 20;
/// The heap grows by at least this many bytes between major collections.
const SMALLEST_GROWTH: usize = 4 << 20;
/// Work that used more bytes than this gives its memory back when it ends.
const LARGE_WORK: usize = 64 << 20;

/// Counts steps by the fuel that they use.
pub(crate) struct Meter {
    pub(crate) fuel: i64,
    /// What `fuel` was when the counts below were last brought up to date.
    granted: i64,
    slice: usize,
    /// The most words of stack or of nursery that one step can need.
    footprint: usize,
    /// The steps of the work under way, those that the memo saved included.
    steps: u64,
    /// The steps ever really made.
    work: u64,
}

impl Meter {
    pub(super) fn new(stress: bool) -> Meter {
        Meter { fuel: 0, granted: 0, slice: if stress { 2 } else { SLICE }, footprint: 0, steps: 0, work: 0 }
    }

    #[inline]
    pub(crate) fn steps(&self) -> u64 {
        self.steps.saturating_add((self.granted - self.fuel) as u64)
    }

    #[inline]
    pub(super) fn work(&self) -> u64 {
        self.work + (self.granted - self.fuel) as u64
    }

    /// Counts steps that were not made.
    #[inline]
    pub(crate) fn charge(&mut self, steps: u64) {
        self.steps = self.steps.saturating_add(steps);
    }

    /// Brings the next safepoint nearer, for work that is not a step.
    #[inline]
    pub(crate) fn spend(&mut self, fuel: usize) {
        self.fuel -= fuel as i64;
        self.granted -= fuel as i64;
    }

    /// Accounts for a computed number, which may be of any size.
    #[inline]
    pub(crate) fn spend_on(&mut self, heap: &Heap, number: TermId) {
        self.spend(heap.size(number) / 64);
    }

    /// The words of stack and of nursery that must be free for a slice, with as much again for the step that ends it.
    #[inline]
    pub(super) fn headroom(&self) -> usize {
        LEAST_HEADROOM.max(2 * self.slice * self.footprint)
    }

    fn grant(&mut self, fuel: i64) {
        (self.steps, self.work) = (self.steps(), self.work());
        (self.fuel, self.granted) = (fuel, fuel);
    }

    /// The fuel that is left carries over, so that a stream of small terms reaches safepoints no more often than one
    /// large term does.
    pub(super) fn restart(&mut self) {
        self.grant(self.fuel);
        self.steps = 0;
    }
}

/// When to collect.
pub(crate) struct Collector {
    /// The end of the nursery. Allocation may run past it until the next safepoint.
    pub(crate) young_limit: usize,
    /// Terms below this do not move, because the caller of the normaliser may hold them.
    pub(super) floor: usize,
    /// How often they have been moved or freed since, between pieces of work.
    pub(super) generation: u64,
    /// The heap's size in bytes that calls for a major collection.
    next_major: usize,
    /// The same between pieces of work, where there is no floor, and what the last such collection left.
    next_full: usize,
    settled: usize,
    /// The memory in use when the budget last forced a collection, and the most since memory was last given back.
    forced_at: usize,
    peak: usize,
    stress: bool,
}

impl Collector {
    pub(super) fn new(heap: &Heap, stress: bool) -> Collector {
        let (young, growth) = if stress { (0, 0) } else { (SMALLEST_NURSERY, SMALLEST_GROWTH) };
        let (young_limit, settled) = (heap.nursery().start + young, heap.bytes());
        let (next_full, next_major) = (settled + growth, settled + growth + growth / 4);
        Collector {
            young_limit,
            floor: 0,
            generation: 0,
            next_major,
            next_full,
            settled,
            forced_at: 0,
            peak: 0,
            stress,
        }
    }

    /// Keeps the terms that exist now where they are. No collection can free them, so a large input does not call for one.
    #[inline]
    pub(super) fn pin(&mut self, heap: &Heap) {
        self.floor = heap.top();
        if !self.stress {
            self.next_major = self.next_major.max(heap.bytes() + heap.bytes() / 2);
        }
    }

    #[inline]
    pub(super) fn is_due(&self, heap: &Heap) -> bool {
        heap.young_top > self.young_limit
    }
}

impl Rewriter {
    #[inline]
    pub(crate) fn needs_safepoint(&self) -> bool {
        self.meter.fuel <= 0 || self.collector.is_due(&self.heap)
    }

    /// Checks the budget, collects if it is time, and refuels. The roots include `args` terms above `sp`.
    #[cold]
    pub(crate) fn safepoint(&mut self, args: usize) -> Result<()> {
        let roots = self.sp + args;
        self.budget.check_steps(self.meter.steps())?;
        self.budget.check_time()?;
        self.reserve_stack(args)?;
        if self.collector.is_due(&self.heap) || self.heap.bytes() > self.collector.next_major {
            self.collect_young(roots)?;
            if self.heap.bytes() > self.collector.next_major {
                self.collect_all(roots, true);
            }
        }
        // Only what survives a collection counts against the budget. The margin keeps that from thrashing.
        let used = self.bytes_in_use();
        self.collector.peak = self.collector.peak.max(used);
        if !self.budget.has_memory(used) && used > self.collector.forced_at + self.collector.forced_at / 16 {
            self.collect_young(roots)?;
            self.collect_all(roots, false);
            self.collector.forced_at = self.bytes_in_use();
            if !self.budget.has_memory(self.collector.forced_at) {
                self.budget.check_memory(self.collector.forced_at)?;
            }
        }
        self.heap.reserve_young(self.heap.young_top)?;
        self.review_memo();
        self.meter.grant(self.meter.slice as i64);
        Ok(())
    }

    /// A safepoint if one is due, for a loop that holds one term outside the stack.
    #[inline]
    pub(super) fn poll(&mut self, held: TermId) -> Result<TermId> {
        if !self.needs_safepoint() {
            return Ok(held);
        }
        self.stack[self.sp] = held;
        self.safepoint(1)?;
        Ok(self.stack[self.sp])
    }

    /// Gets ready for a function that needs `words` of stack or of nursery in one step.
    pub(super) fn allow_for(&mut self, words: usize) -> Result<()> {
        let meter = &mut self.meter;
        meter.slice = meter.slice.min(SLICE_WORDS / words.max(1)).max(1);
        meter.footprint = meter.footprint.max(words);
        meter.grant(meter.fuel.min(meter.slice as i64));
        self.heap.keep_young_slack(meter.headroom(), self.collector.young_limit)?;
        self.reserve_stack(0)
    }

    /// Makes sure that `words` more fit on the stack, with room for a slice after them.
    #[inline]
    pub(crate) fn reserve_stack(&self, words: usize) -> Result<()> {
        match self.sp + words + self.meter.headroom() {
            end if end <= self.stack.len() => {}
            end if end <= self.stack.limit(Part::Upper) => self.stack.grow(Part::Upper, end)?,
            _ => return Err(Error::full_stack()),
        }
        self.call_stack.as_deref().map_or(Ok(()), CallStack::keep_room)
    }

    fn bytes_in_use(&self) -> usize {
        let young = (self.heap.young_top - self.heap.nursery().start).saturating_sub(SMALLEST_NURSERY);
        let stacks = self.call_stack.as_deref().map_or(0, CallStack::depth)
            + size_of_val(&self.control[..])
            + self.zipper.bytes()
            + self.matcher.search_bytes()
            + self.backtracker_bytes
            + self.bindings.bytes();
        let stacks = stacks.saturating_sub(self.memo.stack_bytes());
        self.heap.bytes() + (young + self.sp) * size_of::<TermId>() + stacks
    }

    fn collect_young(&mut self, roots: usize) -> Result<()> {
        let (before, nursery) = (self.heap.promotions, self.heap.nursery());
        self.matcher.intern(&mut self.heap)?;
        self.bindings.intern(&mut self.heap)?;
        self.heap.collect_young(&mut self.stack[..roots])?;
        let roots = roots + self.matcher.search_bytes() / 16;
        self.statistics.minor_collections += 1;
        let chained = self.heap.young_top - nursery.start;
        if chained > nursery.len() / 8 * 5 {
            return Err(Heap::full());
        }
        // A collection costs as much as its survivors, its roots and its chains, so the nursery grows to outweigh them.
        let survivors = (self.heap.promotions - before) as usize;
        let wanted = (survivors * 256).min(LARGEST_NURSERY).max(2 * (roots + chained));
        let size = wanted.max((self.collector.young_limit - nursery.start) / 4 * 3).max(SMALLEST_NURSERY);
        let limit = nursery.start + if self.collector.stress { chained } else { size.min(nursery.len() / 4 * 3) };
        self.heap.reserve_young(limit).map(|()| self.collector.young_limit = limit)
    }

    /// It must directly follow a minor collection.
    fn collect_all(&mut self, roots: usize, keep_memo: bool) {
        let mut marks = self.heap.marks(self.collector.floor);
        self.stack[..roots].iter().for_each(|&root| marks.add(root));
        self.matcher.each_term(|&mut root| marks.add(root));
        self.bindings.trace(&self.heap, &mut marks);
        self.heap.trace(&mut marks);
        if keep_memo {
            self.memo.mark(&self.heap, &mut marks);
        }
        let moves = self.heap.compact(marks);
        moves.update(&mut self.stack[..roots]);
        self.memo.update(&moves);
        self.matcher.update(&moves);
        self.bindings.update(&moves);
        self.zipper.forget_normal_forms();
        self.statistics.major_collections += 1;
        let fixed_cost = SMALLEST_GROWTH
            .max(self.memo.bytes())
            .max(roots * size_of::<TermId>() + self.matcher.search_bytes() + self.bindings.bytes());
        let growth = if self.collector.stress { self.heap.bytes() / 16 } else { self.heap.bytes().max(fixed_cost) };
        self.collector.next_major = self.heap.bytes() + growth;
    }

    /// Drops what the last piece of work left behind, and returns whether it was large enough to give memory back.
    pub(super) fn tidy(&mut self) -> bool {
        self.heap.drop_young(self.heap.nursery().start);
        (self.collector.floor, self.collector.forced_at) = (0, 0);
        let was_large = self.collector.peak.max(self.heap.bytes()) > LARGE_WORK + 2 * self.collector.settled;
        if was_large || self.heap.bytes() > self.collector.next_full {
            self.collect_all(0, true);
            self.collector.generation += 1;
            (self.collector.settled, self.collector.next_full) = (self.heap.bytes(), self.collector.next_major);
            // Work that starts just short of the mark should not have to collect what it cannot move.
            self.collector.next_major += if self.collector.stress { 0 } else { SMALLEST_GROWTH / 4 };
        }
        if was_large {
            self.collector.peak = 0;
            self.collector.young_limit = self.heap.young_top + SMALLEST_NURSERY;
            self.heap.release(SMALLEST_GROWTH);
        }
        was_large
    }
}
