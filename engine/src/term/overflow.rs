//! The hash table for the interned nodes that cannot be found through a link word (see [`super::intern`]).
//!
//! Once the table is large, every look-up misses the cache, so the layout aims at only one miss: open addressing, with
//! the hash beside the handle. The slot is chosen by the hash's top bits, which makes growing a sequential copy.

use super::{TermId, large_table};

const FEWEST_ENTRIES: usize = 64;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// `NONE` in a free entry.
    term: TermId,
    hash: u32,
}

#[derive(Clone)]
pub(super) struct Overflow {
    entries: Vec<Entry>,
    len: usize,
}

impl Overflow {
    pub(super) fn with_capacity(capacity: usize) -> Overflow {
        Overflow { entries: large_table(Entry::default(), Overflow::entries_for(capacity)), len: 0 }
    }

    fn entries_for(capacity: usize) -> usize {
        (capacity + capacity / 2).next_power_of_two().max(FEWEST_ENTRIES)
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The table's size in bytes at its average load. Unlike the real size, this does not jump when the table doubles.
    pub(super) fn bytes(&self) -> usize {
        2 * self.len * size_of::<Entry>()
    }

    /// The slot at which probing for a hash starts.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.entries.len() as u64) >> u32::BITS) as usize
    }

    #[inline]
    pub(super) fn find(&self, hash: u32, is_same: impl Fn(TermId) -> bool) -> Option<TermId> {
        let mut at = self.home(hash);
        loop {
            let entry = self.entries[at];
            if entry.term == TermId::NONE {
                return None;
            }
            if entry.hash == hash && is_same(entry.term) {
                return Some(entry.term);
            }
            at = (at + 1) & (self.entries.len() - 1);
        }
    }

    /// Adds a node that is not there yet.
    #[inline]
    pub(super) fn insert(&mut self, hash: u32, term: TermId) {
        self.place(Entry { term, hash });
        self.len += 1;
        if 3 * self.len > 2 * self.entries.len() {
            self.grow();
        }
    }

    #[inline]
    fn place(&mut self, entry: Entry) {
        let mut at = self.home(entry.hash);
        while self.entries[at].term != TermId::NONE {
            at = (at + 1) & (self.entries.len() - 1);
        }
        self.entries[at] = entry;
    }

    #[cold]
    fn grow(&mut self) {
        let larger = large_table(Entry::default(), 2 * self.entries.len());
        let old = std::mem::replace(&mut self.entries, larger);
        old.into_iter().filter(|entry| entry.term != TermId::NONE).for_each(|entry| self.place(entry));
    }

    /// Empties the table, and shrinks it if it is far too large for `expected` nodes.
    pub(super) fn clear(&mut self, expected: usize) {
        if self.entries.len() > 4 * Overflow::entries_for(expected.max(1 << 16)) {
            *self = Overflow::with_capacity(expected);
        } else {
            self.entries.fill(Entry::default());
            self.len = 0;
        }
    }
}
