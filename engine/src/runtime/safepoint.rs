//! The safepoint: the only place where a running computation's budget is fully checked and its garbage collected, and
//! so the only place where its terms can move.
//!
//! A *minor* collection empties the nursery, except for *unfinished* terms: those that a plan has allocated before
//! computing all their arguments. A *major* collection compacts the interned terms.
//!
//! In this file, `outer_roots` is the [`Roots`] that the worker holds outside its runtime, such as the memo, and
//! `roots` is the number of live words on the stack of terms.

use super::{Options, Runtime};
use crate::error::{Error, Result};
use crate::term::{CallStack, Heap, Marks, Moves, Part, TermId};

/// The nursery's sizes in words. The smallest fits in a core's private cache.
const SMALLEST_NURSERY: usize = 96 << 10;
const LARGEST_NURSERY: usize = 4 << 20;
/// The heap grows by at least this many bytes between major collections.
const SMALLEST_GROWTH: usize = 4 << 20;
/// A request that used more bytes than this returns its memory to the system afterwards.
const LARGE_WORK: usize = 64 << 20;

/// The thresholds that decide when to collect. A *full* collection is a major one between requests, when nothing is
/// pinned.
pub(crate) struct Collector {
    /// The end of the nursery. Allocation may run past it until the next safepoint.
    pub(crate) young_limit: usize,
    /// Terms below this word are pinned: they do not move, because the caller of the normaliser may hold their handles.
    floor: usize,
    /// The number of full collections. Handles that are kept between requests are valid only while it stays the same.
    pub(crate) generation: u64,
    /// The heap size in bytes that triggers a major collection.
    next_major: usize,
    /// The heap size in bytes that triggers a full collection.
    next_full: usize,
    /// The heap size in bytes after the last full collection.
    size_after_full: usize,
    /// The bytes in use after the last collection that the memory budget forced.
    forced_at: usize,
    /// The most bytes in use since memory was last returned to the system.
    peak: usize,
    /// Whether to collect as often as possible, for tests.
    stress: bool,
}

impl Collector {
    pub(super) fn new(heap: &Heap, Options { stress, .. }: Options) -> Collector {
        let (young, growth) = if stress { (0, 0) } else { (SMALLEST_NURSERY, SMALLEST_GROWTH) };
        let (young_limit, size_after_full) = (heap.nursery().start + young, heap.bytes());
        let (next_full, next_major) = (size_after_full + growth, size_after_full + growth + growth / 4);
        Collector {
            young_limit,
            floor: 0,
            generation: 0,
            next_major,
            next_full,
            size_after_full,
            forced_at: 0,
            peak: 0,
            stress,
        }
    }

    /// Pins the terms that exist now. No collection can free them, so the threshold is raised to keep a large input
    /// from triggering a useless major collection.
    #[inline]
    pub(super) fn pin(&mut self, heap: &Heap) {
        self.floor = heap.top();
        if !self.stress {
            self.next_major = self.next_major.max(heap.bytes() + heap.bytes() / 2);
        }
    }

    #[inline]
    pub(crate) fn is_due(&self, heap: &Heap) -> bool {
        heap.young_top > self.young_limit
    }
}

/// The terms that a worker holds outside its runtime.
pub(crate) trait Roots {
    fn sizes(&self) -> RootSizes;

    /// Replaces the young terms by their interned copies, before a minor collection.
    fn intern(&mut self, heap: &mut Heap) -> Result<()>;

    /// Called during a minor collection, before the nursery is emptied. Moves any data about the surviving young terms
    /// to their interned copies.
    fn keep_survivors(&mut self, heap: &mut Heap) -> Result<()>;

    /// Adds the terms that must survive a major collection.
    fn mark(&mut self, marks: &mut Marks);

    /// Marks the cached terms that are worth keeping, once all the required terms have been traced.
    fn mark_caches(&self, heap: &Heap, marks: &mut Marks);

    /// Updates the handles after a major collection.
    fn update(&mut self, moves: &Moves);
}

/// How many bytes a worker's [`Roots`] occupy.
pub(crate) struct RootSizes {
    /// The stacks, which count against the budget.
    pub(crate) stacks: usize,
    /// The part of the stacks, including the call stack, that only the memo needs. It does not count against the
    /// budget.
    pub(crate) exempt: usize,
    /// The roots that every collection scans.
    pub(crate) scanned: usize,
    /// The caches, which only a major collection scans.
    pub(crate) caches: usize,
}

/// Whether a major collection keeps the cached terms that nothing else reaches.
#[derive(Clone, Copy, PartialEq)]
enum Caches {
    Kept,
    Dropped,
}

impl Runtime {
    #[inline]
    pub(crate) fn needs_safepoint(&self) -> bool {
        self.meter.fuel <= 0 || self.collector.is_due(&self.heap)
    }

    /// Checks the budget, collects if it is time, and refuels. `args` is the number of terms just above the stack
    /// pointer `sp` that are roots too.
    #[cold]
    pub(crate) fn safepoint(&mut self, args: usize, outer_roots: &mut dyn Roots) -> Result<()> {
        let roots = self.sp + args;
        self.budget.check_steps(self.meter.steps())?;
        self.budget.check_time()?;
        self.reserve_stack(args)?;
        if self.collector.is_due(&self.heap) || self.heap.bytes() > self.collector.next_major {
            self.collect_young(roots, outer_roots)?;
            if self.heap.bytes() > self.collector.next_major {
                self.collect_all(roots, outer_roots, Caches::Kept);
            }
        }
        // Only memory that survives a collection counts against the budget. To avoid thrashing, a collection is forced
        // again only once use has grown by a sixteenth.
        let used = self.bytes_in_use(outer_roots);
        self.collector.peak = self.collector.peak.max(used);
        if !self.budget.has_memory(used) && used > self.collector.forced_at + self.collector.forced_at / 16 {
            self.collect_young(roots, outer_roots)?;
            self.collect_all(roots, outer_roots, Caches::Dropped);
            self.collector.forced_at = self.bytes_in_use(outer_roots);
            if !self.budget.has_memory(self.collector.forced_at) {
                self.budget.check_memory(self.collector.forced_at)?;
            }
        }
        self.heap.reserve_young(self.heap.young_top)?;
        self.meter.refuel();
        Ok(())
    }

    /// Gets ready for a function that needs `words` of stack or of nursery in one step.
    pub(crate) fn allow_for(&mut self, words: usize) -> Result<()> {
        self.meter.allow_for(words);
        self.heap.keep_young_slack(self.meter.headroom(), self.collector.young_limit)?;
        self.reserve_stack(0)
    }

    /// Makes sure that `words` more fit on the stack of terms, with the meter's headroom after them.
    #[inline]
    pub(crate) fn reserve_stack(&self, words: usize) -> Result<()> {
        match self.sp + words + self.meter.headroom() {
            end if end <= self.stack.len() => {}
            end if end <= self.stack.limit(Part::Upper) => self.stack.grow(Part::Upper, end)?,
            _ => return Err(Error::full_stack()),
        }
        self.reserve_call_stack(0)
    }

    /// Makes sure that `bytes` of call stack are free, for a recursion that passes no safepoint.
    #[inline]
    pub(crate) fn reserve_call_stack(&self, bytes: usize) -> Result<()> {
        self.call_stack.as_deref().map_or(Ok(()), |stack| stack.keep_room(bytes))
    }

    /// The memory that counts against the budget: the heap, the stacks and the open searches. The first
    /// [`SMALLEST_NURSERY`] words of young terms are free of charge.
    fn bytes_in_use(&self, outer_roots: &dyn Roots) -> usize {
        let young = (self.heap.young_top - self.heap.nursery().start).saturating_sub(SMALLEST_NURSERY);
        let RootSizes { stacks, exempt, .. } = outer_roots.sizes();
        let runtime_bytes = self.call_stack.as_deref().map_or(0, CallStack::depth)
            + self.backtracker_bytes
            + self.bindings.bytes()
            + self.search_bytes.load(std::sync::atomic::Ordering::Relaxed);
        self.heap.bytes()
            + (young + self.sp + 2 * self.collected.len()) * size_of::<TermId>()
            + (stacks + runtime_bytes).saturating_sub(exempt)
    }

    /// A minor collection, which also chooses the nursery's next size.
    fn collect_young(&mut self, roots: usize, outer_roots: &mut dyn Roots) -> Result<()> {
        let (before, nursery) = (self.heap.promotions, self.heap.nursery());
        outer_roots.intern(&mut self.heap)?;
        self.bindings.intern(&mut self.heap)?;
        for term in &mut self.collected.terms {
            *term = self.heap.intern(*term)?;
        }
        self.heap.collect_young(&mut self.stack[..roots], |heap| outer_roots.keep_survivors(heap))?;
        let roots = roots + self.collected.len() + outer_roots.sizes().scanned / 16;
        self.statistics.minor_collections += 1;
        let unfinished_words = self.heap.young_top - nursery.start;
        // Unfinished terms stay in the nursery, and `limit` below caps the nursery at 3/4 of its address range. If they
        // fill more than 5/8, too little would be left for allocation.
        if unfinished_words > nursery.len() / 8 * 5 {
            return Err(Heap::full());
        }
        // A minor collection's cost depends on its survivors, its roots and the unfinished terms (`unfinished_words`).
        // The nursery grows with them, so that the cost is spread over more allocation.
        let survivors = (self.heap.promotions - before) as usize;
        let old_size = self.collector.young_limit - nursery.start;
        // If few terms survive, the nursery grows slowly, since page faults and cache misses could cost more than the
        // survivors do.
        let growth_cap = if survivors * 16 < old_size { old_size + old_size / 8 } else { usize::MAX };
        // Aim for 256 words per survivor and two per root or unfinished word, but shrink by at most a quarter at a
        // time.
        let target_size = (survivors * 256).min(growth_cap).min(LARGEST_NURSERY).max(2 * (roots + unfinished_words));
        let size = target_size.max(old_size / 4 * 3).max(SMALLEST_NURSERY);
        let limit =
            nursery.start + if self.collector.stress { unfinished_words } else { size.min(nursery.len() / 4 * 3) };
        self.heap.reserve_young(limit).map(|()| self.collector.young_limit = limit)
    }

    /// A major collection. It must directly follow a minor one.
    fn collect_all(&mut self, roots: usize, outer_roots: &mut dyn Roots, caches: Caches) {
        let mut marks = self.heap.marks(self.collector.floor);
        self.stack[..roots].iter().chain(&self.collected.terms).for_each(|&root| marks.add(root));
        outer_roots.mark(&mut marks);
        self.bindings.trace(&self.heap, &mut marks);
        self.heap.trace(&mut marks);
        if caches == Caches::Kept {
            outer_roots.mark_caches(&self.heap, &mut marks);
        }
        let moves = self.heap.compact(marks);
        moves.update(&mut self.stack[..roots]);
        moves.update(&mut self.collected.terms);
        outer_roots.update(&moves);
        self.bindings.update(&moves);
        self.statistics.major_collections += 1;
        let RootSizes { scanned, caches, .. } = outer_roots.sizes();
        // The next major collection comes once the heap has doubled, or has grown by as much as the roots and caches
        // that a collection must scan, whichever is more.
        let fixed_cost = SMALLEST_GROWTH.max(caches).max(roots * size_of::<TermId>() + scanned + self.bindings.bytes());
        let growth = if self.collector.stress { self.heap.bytes() / 16 } else { self.heap.bytes().max(fixed_cost) };
        self.collector.next_major = self.heap.bytes() + growth;
    }

    /// Drops the last request's young terms, and makes a full collection if one is due. Returns whether that request
    /// was large, in which case memory has been returned to the system.
    pub(super) fn clean_up(&mut self, outer_roots: &mut dyn Roots) -> bool {
        self.heap.drop_young(self.heap.nursery().start);
        (self.collector.floor, self.collector.forced_at) = (0, 0);
        let was_large = self.collector.peak.max(self.heap.bytes()) > LARGE_WORK + 2 * self.collector.size_after_full;
        if was_large || self.heap.bytes() > self.collector.next_full {
            self.collect_all(0, outer_roots, Caches::Kept);
            self.collector.generation += 1;
            (self.collector.size_after_full, self.collector.next_full) = (self.heap.bytes(), self.collector.next_major);
            // Keep `next_major` above `next_full`. Otherwise a request that starts just below both would soon collect,
            // while the garbage is pinned.
            self.collector.next_major += if self.collector.stress { 0 } else { SMALLEST_GROWTH / 4 };
        }
        if was_large {
            self.collector.peak = 0;
            self.collector.young_limit = self.heap.young_top + SMALLEST_NURSERY;
            self.heap.release(SMALLEST_GROWTH);
            self.stack.shrink(Part::Upper, self.meter.headroom() + 1);
        }
        was_large
    }
}
