//! The rewriter's part in a safepoint: it gives the collector the terms that are held outside the runtime.

use super::Rewriter;
use super::dispatch::Control;
use super::lazy::NormalForms;
use super::memo::Memo;
use super::reachable::Reachable;
use super::zipper::Zipper;
use crate::error::Result;
use crate::matching::Matcher;
use crate::runtime::{RootSizes, Roots, Runtime};
use crate::term::{Heap, Marks, Moves, TermId};

/// The collector's roots in the parts of a [`Rewriter`] other than its runtime.
pub(super) struct HeldTerms<'a> {
    matcher: &'a mut Matcher,
    memo: &'a mut Memo,
    zipper: &'a mut Zipper,
    results: &'a mut NormalForms,
    reachable: &'a mut Reachable,
    control: &'a [Control],
}

impl Roots for HeldTerms<'_> {
    fn sizes(&self) -> RootSizes {
        let (scanned, searches) = (self.matcher.search_bytes(), self.reachable.bytes());
        let stacks = size_of_val(self.control) + self.zipper.bytes() + self.matcher.index_bytes() + scanned + searches;
        RootSizes { stacks, exempt: self.memo.stack_bytes(), scanned, caches: self.memo.bytes() + self.results.bytes() }
    }

    fn intern(&mut self, heap: &mut Heap) -> Result<()> {
        self.matcher.intern(heap)
    }

    fn keep_survivors(&mut self, heap: &mut Heap) -> Result<()> {
        self.results.keep_survivors(heap)
    }

    fn mark(&mut self, marks: &mut Marks) {
        self.matcher.each_term(|&mut root| marks.add(root));
        self.reachable.mark(marks);
    }

    fn mark_caches(&self, heap: &Heap, marks: &mut Marks) {
        self.matcher.mark_histories(heap, marks);
        self.results.mark(heap, marks);
        self.memo.mark(heap, marks);
    }

    fn update(&mut self, moves: &Moves) {
        self.memo.update(moves);
        self.matcher.update(moves);
        self.results.update(moves);
        self.reachable.update(moves);
        self.zipper.forget_normal_forms();
    }
}

impl Rewriter {
    pub(super) fn runtime_and_roots(&mut self) -> (&mut Runtime, HeldTerms<'_>) {
        let Rewriter { runtime, matcher, memo, zipper, results, reachable, control, .. } = self;
        (runtime, HeldTerms { matcher, memo, zipper, results, reachable, control })
    }

    /// Checks the budgets and collects garbage, keeping the `args` terms at `sp` alive. See [`Runtime::safepoint`].
    #[cold]
    pub(crate) fn safepoint(&mut self, args: usize) -> Result<()> {
        let (runtime, mut roots) = self.runtime_and_roots();
        runtime.safepoint(args, &mut roots)?;
        self.review_memo();
        Ok(())
    }

    /// Runs a safepoint if one is due. `held` is a term that the caller keeps outside the stack. It survives, and its
    /// new handle is returned.
    #[inline]
    pub(crate) fn poll(&mut self, held: TermId) -> Result<TermId> {
        if !self.runtime.needs_safepoint() {
            return Ok(held);
        }
        self.runtime.stack[self.runtime.sp] = held;
        self.safepoint(1)?;
        Ok(self.runtime.stack[self.runtime.sp])
    }
}
