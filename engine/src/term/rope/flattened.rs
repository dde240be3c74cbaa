//! Flat copies of ropes' arguments, for the code that reads all the arguments of a term as one slice.
//!
//! Such code takes linear time anyway. With these copies, printers, the solver and similar code need not know whether a
//! term is flat or a rope.

use std::cell::{Cell, RefCell};

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::term::{Heap, TermId};

/// The copies may take `ALLOWED_WORDS` in total, or `ALLOWED_ROPES` times the length of the rope being built if that is
/// more.
const ALLOWED_WORDS: usize = 1 << 20;
const ALLOWED_ROPES: usize = 2;

#[derive(Default)]
struct Copies {
    by_rope: RefCell<HashMap<TermId, Vec<TermId>>>,
    words: Cell<usize>,
}

/// The cache of flat copies. A copy can be added through `&self` but dropped only through `&mut self`, so slices of it
/// stay valid.
#[derive(Default)]
pub(in crate::term) struct Flattened {
    young: Copies,
    interned: Copies,
    /// The words copied since the last [`Heap::take_flattened_words`], which have yet to be charged as fuel.
    work: Cell<usize>,
}

impl Flattened {
    #[inline]
    pub(in crate::term) fn words(&self) -> usize {
        self.young.words.get() + self.interned.words.get()
    }

    /// Drops the copies of young ropes, whose handles are about to be used again or whose arguments have been replaced.
    #[inline]
    pub(in crate::term) fn forget_young(&mut self) {
        if self.young.words.get() > 0 {
            self.young = Copies::default();
        }
    }

    /// Drops all the copies if they take too much memory. It is called for each new rope, with its length.
    #[inline]
    pub(super) fn trim(&mut self, len: usize) {
        if self.words() > ALLOWED_WORDS.max(ALLOWED_ROPES * len) {
            (self.young, self.interned) = Default::default();
        }
    }
}

impl Heap {
    #[cold]
    pub(in crate::term) fn flat_arguments(&self, rope: TermId) -> &[TermId] {
        let Flattened { young, interned, work } = &self.ropes.flattened;
        let Copies { by_rope, words } = if self.is_young(rope) { young } else { interned };
        let mut copies = by_rope.borrow_mut();
        let copy = copies.entry(rope).or_insert_with(|| {
            let mut copy = Vec::with_capacity(self.len_of(rope));
            self.append_arguments(rope, 0..self.len_of(rope), &mut copy);
            [words, work].into_iter().for_each(|count| count.set(count.get() + copy.len()));
            copy
        });
        // SAFETY: a copy is never changed, and its buffer stays where it is when the table grows. It is dropped only
        // through `&mut Heap`, which cannot exist while the slice borrows from `self`.
        unsafe { std::slice::from_raw_parts(copy.as_ptr(), copy.len()) }
    }

    /// Fails if the flat copies have outgrown the memory budget. A walk that reads a whole term without passing a
    /// safepoint must call this: many versions of a rope take little memory while they share pieces, but can take any
    /// amount once each is flattened.
    #[inline]
    pub(crate) fn check_flattened(&self) -> Result<()> {
        match self.ropes.flattened.words() <= ALLOWED_WORDS + (ALLOWED_ROPES + 1) * self.ropes.longest {
            true => Ok(()),
            false => {
                Err(Error::budget("the long terms in this one would pass the memory limit once they are written out"))
            }
        }
    }

    /// The words that have been copied out of ropes since this was last called.
    #[inline]
    pub(crate) fn take_flattened_words(&mut self) -> usize {
        self.ropes.flattened.work.take()
    }
}
