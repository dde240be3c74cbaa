//! The call stack on which rewriting runs, in place of the thread's own. It grows as deep as the memory budget allows.
//! Each thread keeps one *spare* stack for reuse, which is shared by all the `Machine`s that run on the thread.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use corosensei::stack::{Stack, StackPointer};

use super::Heap;
use super::address_space::{HUGE_PAGE, Span};
use crate::error::{Error, Result};

const MOST_BYTES: usize = 16 << 30;
/// The bytes that [`CallStack::keep_room`] keeps free: enough for the calls between two safepoints, and for Cranelift.
const HEADROOM: usize = 16 << 20;
/// Extra headroom for each word of the program's terms, up to [`MOST_EXTRA_HEADROOM`], since compiling a plan recurses
/// on the rules.
const BYTES_PER_PROGRAM_WORD: usize = 256;
const MOST_EXTRA_HEADROOM: usize = 256 << 20;
/// A stack that has outgrown its headroom by more than this many bytes is freed after use, and does not become the
/// spare.
const KEPT_BYTES: usize = 64 << 20;

thread_local! {
    static SPARE: Cell<Option<Arc<CallStack>>> = const { Cell::new(None) };
}

/// A stack that grows downwards from the end of its span. The unmapped addresses below it act as its guard page.
pub(crate) struct CallStack {
    span: Span,
    /// How many bytes are mapped.
    size: AtomicUsize,
    /// How many bytes must stay free for the program that is running.
    headroom: AtomicUsize,
    is_in_use: AtomicBool,
}

/// Presents a [`CallStack`] to `corosensei`, which switches to it.
struct Running<'a>(&'a CallStack);

impl CallStack {
    /// This thread's spare stack, or a new one, for running the program that the heap was made from.
    pub(crate) fn take(heap: &Heap) -> Result<Arc<CallStack>> {
        let stack = SPARE.take().map_or_else(CallStack::new, Ok)?;
        let headroom = HEADROOM + (heap.pinned_words * BYTES_PER_PROGRAM_WORD).min(MOST_EXTRA_HEADROOM);
        stack.headroom.store(headroom, Ordering::Relaxed);
        stack.ensure(headroom + HUGE_PAGE).map(|()| stack)
    }

    fn new() -> Result<Arc<CallStack>> {
        let span = Span::claim(MOST_BYTES)?;
        // Most work stays within the top 2 MiB, so that part gets small pages, and only the pages that are touched get
        // zeroed.
        span.map(span.len() - HUGE_PAGE..span.len())?;
        Ok(Arc::new(CallStack { span, size: HUGE_PAGE.into(), headroom: HEADROOM.into(), is_in_use: false.into() }))
    }

    /// Keeps the stack as this thread's spare, unless it has grown large.
    pub(crate) fn put_back(self: Arc<CallStack>) {
        if self.size.load(Ordering::Relaxed) <= self.headroom.load(Ordering::Relaxed) + KEPT_BYTES {
            SPARE.set(Some(self));
        }
    }

    pub(crate) fn free_spare() {
        SPARE.take();
    }

    /// Switches to this stack, calls `work`, and switches back. It panics if the stack is in use already.
    pub(crate) fn run<R>(&self, work: impl FnOnce() -> R) -> R {
        assert!(!self.is_in_use.load(Ordering::Relaxed));
        self.is_in_use.store(true, Ordering::Relaxed);
        let result = corosensei::on_stack(Running(self), work);
        self.is_in_use.store(false, Ordering::Relaxed);
        result
    }

    /// The bytes in use. The caller must be running on this stack.
    #[inline]
    pub(crate) fn depth(&self) -> usize {
        let marker = 0u8;
        self.span.address(self.span.len()) - std::ptr::from_ref(&marker).addr()
    }

    /// Makes sure that the headroom and `bytes` more are mapped below the caller's frame. The caller must be running on
    /// this stack.
    #[inline]
    pub(crate) fn keep_room(&self, bytes: usize) -> Result<()> {
        self.ensure(self.depth() + self.headroom.load(Ordering::Relaxed) + bytes)
    }

    /// Makes sure that the top `needed` bytes of the stack are mapped.
    #[inline]
    fn ensure(&self, needed: usize) -> Result<()> {
        if needed <= self.size.load(Ordering::Relaxed) { Ok(()) } else { self.grow(needed) }
    }

    #[cold]
    fn grow(&self, needed: usize) -> Result<()> {
        let (len, old) = (self.span.len(), self.size.load(Ordering::Relaxed));
        if needed > len {
            return Err(Error::full_stack());
        }
        let new = needed.max(old + old / 8).next_multiple_of(HUGE_PAGE).min(len);
        self.span.map_huge(len - new..len - old)?;
        self.size.store(new, Ordering::Relaxed);
        Ok(())
    }
}

impl Drop for CallStack {
    fn drop(&mut self) {
        // SAFETY: this is exactly the range that `new` and `grow` mapped. No code is running on it, since `run` borrows
        // the stack.
        unsafe { self.span.unmap(self.span.len() - *self.size.get_mut()..self.span.len()) };
    }
}

// SAFETY: at least 2 MiB are mapped, far above the minimum of `corosensei`. Both ends are page-aligned, and the
// unmapped addresses below act as a guard page. Only the thread that took the stack runs on it, and `run` panics if it
// is re-entered.
unsafe impl Stack for Running<'_> {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.0.span.address(self.0.span.len())).expect("a span is not at 0")
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.span.address(0)).expect("a span is not at 0")
    }
}
