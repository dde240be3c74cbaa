//! An array of words that grows in place, for a heap or for a stack of terms.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::TermId;
use super::address_space::{HUGE_PAGE, PAGE, SMALLEST, Span};
use crate::error::{Error, Result};

const WORD: usize = size_of::<TermId>();
const HUGE_PAGE_WORDS: usize = HUGE_PAGE / WORD;
/// The bytes at the start of the span that are set aside for the cells. The words come after them.
const PREFIX: usize = SMALLEST / 2;

/// The two parts of a [`Region`], which grow separately.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// From the first word on.
    Lower,
    /// From [`Region::upper_start`] on.
    Upper,
}

/// An array of words, with some 64-bit cells just before it that native code reaches from the same pointer.
///
/// It dereferences to one slice, from the first word to the end of the upper part, so that a handle is an index
/// whichever part it is in. In a region with two parts, that slice spans an unmapped gap between them. No code may read
/// or write a word in the gap, so the slice must never be iterated, copied or compared as a whole.
pub(crate) struct Region {
    span: Span,
    words: NonNull<TermId>,
    cells: usize,
    upper_start: usize,
    /// For each [`Part`], the index of the word at which its mapped memory ends.
    ends: [Cell<usize>; 2],
}

// SAFETY: `words` points into a mapping that only this region owns, and that is not tied to a thread.
unsafe impl Send for Region {}

impl Region {
    /// A region that can grow to about `words` words, all of them in the upper part.
    pub(crate) fn single(words: usize) -> Result<Region> {
        Region::new(words, 0, |_| 0)
    }

    /// A region of about `words` words in two parts, of which the upper is the last quarter. It has `cells` cells.
    pub(crate) fn double(words: usize, cells: usize) -> Result<Region> {
        Region::new(words, cells, |capacity| capacity / 4 * 3 / HUGE_PAGE_WORDS * HUGE_PAGE_WORDS)
    }

    fn new(words: usize, cells: usize, upper_start: impl Fn(usize) -> usize) -> Result<Region> {
        let span = Span::claim(PREFIX + words * WORD)?;
        span.map(PREFIX.checked_sub(Region::cell_bytes(cells)).ok_or_else(Error::refused_memory)?..PREFIX)?;
        let words =
            NonNull::new(std::ptr::with_exposed_provenance_mut(span.address(PREFIX))).expect("a span is not at 0");
        let upper_start = upper_start((span.len() - PREFIX) / WORD);
        Ok(Region { span, words, cells, upper_start, ends: [0, upper_start].map(Cell::new) })
    }

    /// The bytes to map for this many cells. It is at least one page, since an empty mapping would fail.
    fn cell_bytes(cells: usize) -> usize {
        (cells * size_of::<u64>() + 1).next_multiple_of(PAGE)
    }

    pub(crate) fn base(&self) -> *mut TermId {
        self.words.as_ptr()
    }

    pub(crate) fn upper_start(&self) -> usize {
        self.upper_start
    }

    /// The index of the word up to which the part can grow.
    pub(crate) fn limit(&self, part: Part) -> usize {
        match part {
            Part::Lower => self.upper_start,
            Part::Upper => (self.span.len() - PREFIX) / WORD,
        }
    }

    /// The index of the word up to which the part is mapped.
    #[inline]
    pub(crate) fn end(&self, part: Part) -> usize {
        self.ends[part as usize].get()
    }

    /// Maps the part at least up to the word `end`, which must be within its limit.
    #[cold]
    pub(crate) fn grow(&self, part: Part, end: usize) -> Result<()> {
        let (start, old) = ([0, self.upper_start][part as usize], self.end(part));
        assert!(end <= self.limit(part));
        if end > old {
            let new = end.max(old + (old - start) / 8).next_multiple_of(HUGE_PAGE_WORDS).min(self.limit(part));
            // Most work stays within the first 2 MiB, so those get small pages. The system then zeroes only the pages
            // that are touched.
            if old == 0 {
                self.span.map(PREFIX..PREFIX + HUGE_PAGE)?;
                self.ends[part as usize].set(HUGE_PAGE_WORDS);
            }
            if new > self.end(part) {
                self.span.map_huge(PREFIX + self.end(part) * WORD..PREFIX + new * WORD)?;
                self.ends[part as usize].set(new);
            }
        }
        Ok(())
    }

    /// Unmaps the part from the word `end` on, rounded up to a huge page. The contents there are lost.
    pub(crate) fn shrink(&mut self, part: Part, end: usize) {
        let new = end.max([0, self.upper_start][part as usize]).next_multiple_of(HUGE_PAGE_WORDS).min(self.end(part));
        let old = self.ends[part as usize].replace(new);
        // SAFETY: `grow` mapped this range, and `&mut self` rules out references into it.
        unsafe { self.span.unmap(PREFIX + new * WORD..PREFIX + old * WORD) };
    }

    /// The cell that ends `8 * index` bytes before the first word.
    #[inline]
    pub(crate) fn cell(&mut self, index: usize) -> &mut u64 {
        assert!(index < self.cells);
        // SAFETY: the memory before the words holds `cells` aligned cells, and any bits are a `u64`.
        unsafe { self.words.cast::<u64>().sub(index + 1).as_mut() }
    }

    /// The first `N` cells in address order, so cell 0 is the last element.
    #[inline]
    pub(crate) fn first_cells<const N: usize>(&mut self) -> &mut [u64; N] {
        assert!(N <= self.cells);
        // SAFETY: the memory before the words holds `cells` aligned cells, and any bits are a `u64`.
        unsafe { self.words.cast::<[u64; N]>().sub(1).as_mut() }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        [Part::Lower, Part::Upper].into_iter().for_each(|part| self.shrink(part, 0));
        // SAFETY: `new` mapped exactly this range for the cells, and nothing borrows from the region any more.
        unsafe { self.span.unmap(PREFIX - Region::cell_bytes(self.cells)..PREFIX) };
    }
}

impl Deref for Region {
    type Target = [TermId];

    #[inline]
    fn deref(&self) -> &[TermId] {
        // SAFETY: the pointer is aligned, the mapped words are initialised, and any bits are a `TermId`. But in a
        // region with two parts the slice spans the unmapped gap between them. The contract of `from_raw_parts` does
        // not strictly allow that, since it requires the whole slice to be readable and within one allocation.
        //
        // It is harmless in practice because the gap is never accessed. The heap maps words before it makes a handle to
        // them, and indexes only by handles and by ranges within one part. This code also relies on the compiler not
        // reading elements of a slice that the code does not ask for. Bounds checks do not catch a stray index into the
        // gap. Such an access would fault, unless other code had mapped those addresses, which no other `Span` does.
        unsafe { std::slice::from_raw_parts(self.words.as_ptr(), self.end(Part::Upper)) }
    }
}

impl DerefMut for Region {
    #[inline]
    fn deref_mut(&mut self) -> &mut [TermId] {
        // SAFETY: the pointer is aligned, the mapped words are initialised, any bits are a `TermId`, and `&mut self`
        // makes the borrow unique. But in a region with two parts the slice spans the unmapped gap between them, which
        // the contract of `from_raw_parts_mut` does not strictly allow.
        //
        // It is harmless in practice because the gap is never accessed: the heap maps words before it uses them, every
        // range that it fills or copies lies within one part, and the compiler adds no accesses to other elements.
        unsafe { std::slice::from_raw_parts_mut(self.words.as_ptr(), self.end(Part::Upper)) }
    }
}
