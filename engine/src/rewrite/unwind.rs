//! Unwinds the rewriter's stacks after an error, so that a `catch` can run its recovery goal. The heights are recorded
//! when the `catch` is entered.

use super::Rewriter;

/// A snapshot of the heights of the rewriter's stacks, and of the current source offset.
pub(crate) struct StackHeights {
    sp: usize,
    control: usize,
    searches: usize,
    /// The height of the stack of collected results, and the height at which collecting stops.
    collected: usize,
    collected_limit: usize,
    /// The number of calls whose results the memo is waiting for.
    memoised: usize,
    /// See [`super::zipper::Zipper::depth`].
    zipper: [usize; 2],
    /// The number of levels that the trace has entered.
    traced: usize,
    /// The source offset to blame for an error that has no position of its own.
    site: usize,
}

impl Rewriter {
    pub(crate) fn stack_heights(&mut self) -> StackHeights {
        StackHeights {
            sp: self.runtime.sp,
            control: self.control.len(),
            searches: self.open_searches.len(),
            collected: self.runtime.collected.len(),
            collected_limit: self.runtime.collected.limit,
            memoised: self.memo.waiting_calls(),
            zipper: self.zipper.depth(),
            traced: self.observer.depth(),
            site: *super::native::site_cell(&mut self.runtime.heap) as usize,
        }
    }

    /// Restores a snapshot. The caller must restore the matcher's stacks and the logic variables.
    pub(crate) fn unwind(&mut self, to: &StackHeights) {
        self.runtime.sp = to.sp;
        self.control.truncate(to.control);
        self.open_searches.truncate(to.searches);
        self.runtime.collected.truncate(to.collected);
        self.runtime.collected.limit = to.collected_limit;
        self.memo.abandon_calls(to.memoised);
        self.zipper.unwind(to.zipper);
        (to.traced..self.observer.depth()).for_each(|_| self.observer.leave());
        self.replace_site(to.site);
    }
}
