//! Flat copies of ropes' arguments, for the code that reads all the arguments of a term as one slice.
//!
//! Such code takes linear time anyway. So printers, the solver and the rest need not know which form a term has.

use std::cell::{Cell, RefCell};

use foldhash::HashMap;

use crate::term::{Heap, TermId};

/// The copies may always have this many words, and otherwise as many as a few of the ropes that are being built.
const ALLOWED_WORDS: usize = 1 << 20;
const ALLOWED_ROPES: usize = 4;

/// A copy is added through a shared reference, and is dropped only through a unique one.
#[derive(Default)]
pub(in crate::term) struct Flattened {
    young: RefCell<HashMap<TermId, Vec<TermId>>>,
    interned: RefCell<HashMap<TermId, Vec<TermId>>>,
    /// The words that were copied since the last time that all were dropped, and ever.
    words: Cell<usize>,
    work: Cell<usize>,
}

impl Flattened {
    /// Drops the copies of young ropes, whose handles are about to be used again or whose arguments have been replaced.
    #[inline]
    pub(in crate::term) fn forget_young(&mut self) {
        if !self.young.get_mut().is_empty() {
            self.young.get_mut().clear();
        }
    }

    /// Drops all the copies if they take too much memory. It is called for each new rope, with its length.
    #[inline]
    pub(super) fn trim(&mut self, len: usize) {
        if self.words.get() > ALLOWED_WORDS.max(ALLOWED_ROPES * len) {
            *self = Flattened { work: self.work.clone(), ..Flattened::default() };
        }
    }
}

impl Heap {
    #[cold]
    pub(in crate::term) fn flat_arguments(&self, rope: TermId) -> &[TermId] {
        let Flattened { young, interned, words, work } = &self.ropes.flattened;
        let mut copies = if self.is_young(rope) { young } else { interned }.borrow_mut();
        let copy = copies.entry(rope).or_insert_with(|| {
            let mut copy = Vec::with_capacity(self.len_of(rope));
            self.append_arguments(rope, 0..self.len_of(rope), &mut copy);
            [words, work].into_iter().for_each(|count| count.set(count.get() + copy.len()));
            copy
        });
        // SAFETY: a copy is never changed, and its buffer stays where it is when the table grows. It is dropped only through
        // `&mut Heap`, which cannot exist while the slice borrows from `self`.
        unsafe { std::slice::from_raw_parts(copy.as_ptr(), copy.len()) }
    }

    /// The words that have been copied out of ropes since this was last called.
    #[inline]
    pub(crate) fn take_flattened_words(&mut self) -> usize {
        self.ropes.flattened.work.take()
    }
}
