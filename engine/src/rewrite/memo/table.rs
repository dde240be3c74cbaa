//! The memo's table. It is direct-mapped, so a look-up reads one cache line, and a store evicts the previous entry.
//!
//! A table that outgrows the processor's cache is slower, so it grows only when that would save work. To find out, the
//! hashes of a sample of the calls also go in a *ghost* table, which simulates a table of the largest size. If the
//! ghost table already has a call's hash when the call is stored, a larger table would have given a hit.

use crate::rewrite::Function;
use crate::term::{Moves, TermId, large_table};

const FEWEST_ENTRIES: usize = 1 << 10;
/// Up to this size the table stays in the cache, and grows as it fills.
const CACHED_ENTRIES: usize = 1 << 14;
const MOST_ENTRIES: usize = 1 << 20;
/// One call in this many is in the sample.
const SAMPLE: u64 = 64;
/// The time that a larger table's cache misses add to each call, in rewrite steps.
const PRICE_OF_GROWTH: u64 = 24;

/// The number of terms in a key.
pub(super) const KEY: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Entry {
    pub(super) function: Function,
    /// The arguments, padded with `NONE`. If there are more than four, all after the third are packed into one term.
    pub(super) key: [TermId; KEY],
    /// `NONE` in a free entry.
    pub(super) result: TermId,
    /// The steps that the call took.
    pub(super) steps: u64,
}

const FREE: Entry = Entry { function: Function(u32::MAX), key: [TermId::NONE; KEY], result: TermId::NONE, steps: 0 };

#[derive(Default)]
pub(super) struct Table {
    entries: Vec<Entry>,
    ghost: Vec<u32>,
    /// Two counts since growth was last considered: the stores, and the work of the sampled calls that the ghost table
    /// found to be repeated.
    stores: u64,
    repeated: u64,
}

/// A folded 128-bit multiplication of the key's two halves. The constants, digits of pi and of the golden ratio, only
/// spread the bits.
#[inline]
fn hash(function: Function, key: [TermId; KEY]) -> u64 {
    let pair = |low: TermId, high: TermId| u64::from(low.0) | u64::from(high.0) << 32;
    let first = pair(key[0], key[1]) ^ 0x243f_6a88_85a3_08d3;
    let second = pair(key[2], key[3]) ^ u64::from(function.0 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let product = u128::from(first) * u128::from(second);
    (product as u64 ^ (product >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Table {
    /// Allocates the table, which takes no memory until then.
    pub(super) fn open(&mut self) {
        self.entries.resize(self.entries.len().max(FEWEST_ENTRIES), FREE);
    }

    pub(super) fn clear(&mut self) {
        self.entries.truncate(FEWEST_ENTRIES);
        self.entries.fill(FREE);
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    /// Whether the table is small enough to stay in the processor's cache.
    pub(super) fn is_cached(&self) -> bool {
        self.entries.len() <= CACHED_ENTRIES
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.result != TermId::NONE)
    }

    #[inline]
    fn place(&self, hash: u64) -> usize {
        (hash >> (u64::BITS - self.entries.len().ilog2())) as usize
    }

    #[inline]
    pub(super) fn get(&self, function: Function, key: [TermId; KEY]) -> Option<Entry> {
        Some(self.entries[self.place(hash(function, key))])
            .filter(|entry| entry.function == function && entry.key == key)
    }

    #[inline]
    fn put(&mut self, entry: Entry) {
        let place = self.place(hash(entry.function, entry.key));
        self.entries[place] = entry;
    }

    /// Stores a call that cost `work`.
    #[inline]
    pub(super) fn insert(&mut self, entry: Entry, work: u64) {
        self.put(entry);
        let hash = hash(entry.function, entry.key);
        if (hash >> 32).is_multiple_of(SAMPLE) && !self.ghost.is_empty() {
            let place = (hash >> (u64::BITS - self.ghost.len().ilog2())) as usize;
            self.repeated +=
                if std::mem::replace(&mut self.ghost[place], hash as u32) == hash as u32 { work } else { 0 };
        }
        self.stores += 1;
        if self.stores > self.entries.len().min(CACHED_ENTRIES) as u64 / 2 {
            self.consider_growth();
        }
    }

    /// Quadruples the table if it is still below [`CACHED_ENTRIES`], or if the repeated work that the sample has found
    /// outweighs what a larger table would add to the calls.
    #[cold]
    fn consider_growth(&mut self) {
        let len = self.entries.len();
        if len < CACHED_ENTRIES || (len < MOST_ENTRIES && self.repeated * SAMPLE > self.stores * PRICE_OF_GROWTH) {
            let old = std::mem::replace(&mut self.entries, large_table(FREE, 4 * len));
            old.into_iter().filter(|entry| entry.result != TermId::NONE).for_each(|entry| self.put(entry));
            // The ghost table starts empty, since calls that the smaller table evicted say nothing about the new size.
            self.ghost = if 4 * len < CACHED_ENTRIES { Vec::new() } else { vec![0; MOST_ENTRIES / SAMPLE as usize] };
        }
        (self.stores, self.repeated) = (0, 0);
    }

    /// Updates the handles and rehashes after a major collection. An entry survives if all its terms did.
    pub(super) fn update(&mut self, moves: &Moves) {
        let moved = |slot: &mut Entry| {
            let mut entry = (slot.result != TermId::NONE).then(|| std::mem::replace(slot, FREE))?;
            for term in entry.key.iter_mut().chain([&mut entry.result]) {
                *term = moves.get(*term)?;
            }
            Some(entry)
        };
        let survivors: Vec<_> = self.entries.iter_mut().filter_map(moved).collect();
        survivors.into_iter().for_each(|entry| self.put(entry));
    }
}
