//! A machine stack that grows as deep as the memory budget allows. A thread keeps one for all the machines that it runs.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use corosensei::stack::{Stack, StackPointer};

use super::Heap;
use super::address_space::{HUGE_PAGE, Span};
use crate::error::{Error, Result};

const MOST_BYTES: usize = 16 << 30;
/// What [`CallStack::keep_room`] keeps free. That is enough for the calls between two safepoints, and for Cranelift.
const HEADROOM: usize = 16 << 20;
/// Making plans recurses on the rules, so a program adds this much headroom for each of its words, up to a limit.
const BYTES_A_PROGRAM_WORD: usize = 256;
const MOST_FOR_A_PROGRAM: usize = 256 << 20;
/// A stack that has grown this far past its headroom is not kept.
const KEPT_BYTES: usize = 64 << 20;

thread_local! {
    static SPARE: Cell<Option<Arc<CallStack>>> = const { Cell::new(None) };
}

/// It grows downwards from the end of its span. The addresses below its memory are its guard.
pub(crate) struct CallStack {
    span: Span,
    /// How many bytes have memory.
    size: AtomicUsize,
    /// How many must be free for the program that is running.
    headroom: AtomicUsize,
    is_in_use: AtomicBool,
}

struct Running<'a>(&'a CallStack);

impl CallStack {
    /// This thread's spare stack, or a new one, for running the program that the heap was made from.
    pub(crate) fn take(heap: &Heap) -> Result<Arc<CallStack>> {
        let stack = SPARE.take().map_or_else(CallStack::new, Ok)?;
        let headroom = HEADROOM + (heap.pinned_words * BYTES_A_PROGRAM_WORD).min(MOST_FOR_A_PROGRAM);
        stack.headroom.store(headroom, Ordering::Relaxed);
        stack.ensure(headroom + HUGE_PAGE).map(|()| stack)
    }

    fn new() -> Result<Arc<CallStack>> {
        let span = Span::claim(MOST_BYTES)?;
        // Most work stays within the top grain, and should not have to clear all of it.
        span.map(span.len() - HUGE_PAGE..span.len())?;
        Ok(Arc::new(CallStack { span, size: HUGE_PAGE.into(), headroom: HEADROOM.into(), is_in_use: false.into() }))
    }

    /// Makes it this thread's spare stack.
    pub(crate) fn put_back(self: Arc<CallStack>) {
        if self.size.load(Ordering::Relaxed) <= self.headroom.load(Ordering::Relaxed) + KEPT_BYTES {
            SPARE.set(Some(self));
        }
    }

    pub(crate) fn free_spare() {
        SPARE.take();
    }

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

    /// Makes sure of the headroom and so many more bytes below the caller, which must be running on this stack.
    #[inline]
    pub(crate) fn keep_room(&self, bytes: usize) -> Result<()> {
        self.ensure(self.depth() + self.headroom.load(Ordering::Relaxed) + bytes)
    }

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
        // SAFETY: this is the part that has memory. Nothing runs on it, since `run` borrows the stack.
        unsafe { self.span.unmap(self.span.len() - *self.size.get_mut()..self.span.len()) };
    }
}

// SAFETY: the stack is far larger than the minimum, both ends are aligned, and the addresses below its memory are a guard.
// Only the thread that has taken it runs on it, and `run` refuses to start a second time.
unsafe impl Stack for Running<'_> {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.0.span.address(self.0.span.len())).expect("a span is not at 0")
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.span.address(0)).expect("a span is not at 0")
    }
}
