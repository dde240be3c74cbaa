//! Abandoning the calls that an error has cut short, so that the work can go on after `catch`.

use super::Rewriter;

/// How full the stacks of the calls under way are.
pub(crate) struct Nesting {
    sp: usize,
    control: usize,
    searches: usize,
    /// How many results have been collected, and their limit.
    collected: [usize; 2],
    memoised: usize,
    zipper: [usize; 2],
    traced: usize,
    site: usize,
}

impl Rewriter {
    pub(crate) fn nesting(&mut self) -> Nesting {
        Nesting {
            sp: self.runtime.sp,
            control: self.control.len(),
            searches: self.open_searches.len(),
            collected: [self.runtime.collected.len(), self.runtime.collected.limit],
            memoised: self.memo.waiting_calls(),
            zipper: self.zipper.depth(),
            traced: self.observer.depth(),
            site: *super::native::site_cell(&mut self.runtime.heap) as usize,
        }
    }

    /// The matcher's stacks and the logic variables are the caller's to put back.
    pub(crate) fn unwind(&mut self, to: &Nesting) {
        self.runtime.sp = to.sp;
        self.control.truncate(to.control);
        self.open_searches.truncate(to.searches);
        self.runtime.collected.truncate(to.collected[0]);
        self.runtime.collected.limit = to.collected[1];
        self.memo.abandon_calls(to.memoised);
        self.zipper.unwind(to.zipper);
        (to.traced..self.observer.depth()).for_each(|_| self.observer.leave());
        self.replace_site(to.site);
    }
}
