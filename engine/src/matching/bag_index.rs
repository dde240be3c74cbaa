//! Hash tables over the arguments of large bags, for the [`Lookup`]s that a binary search cannot answer.
//!
//! A table is built once linear scans have cost several times as much as building it would. When the bag changes, the
//! table is updated from the differences, which are cheap to find because the two ropes share most of their pieces. The
//! tables hold handles, so a major collection drops them.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::bag::MOST_CHANGES;
use super::lookup::Lookup;
use crate::term::{Change, Heap, Nodes, TermId};

/// The most tables that are kept. The least recently used table is dropped first.
const MOST_TABLES: usize = 16;
/// A table is built once the scans add up to this many passes over the whole bag.
const SCANS_PER_TABLE: usize = 4;

struct Table {
    lookup: Lookup,
    bag: TermId,
    /// The bag's arguments, keyed by [`Lookup::digest_of_term`]. Each entry is in the bag's order.
    by_digest: HashMap<u64, SmallVec<[TermId; 4]>>,
}

#[derive(Default)]
pub(super) struct BagIndexes {
    /// The most recently used table comes first.
    tables: Vec<Table>,
    /// How many arguments have been scanned since the last table was built.
    scanned: usize,
}

impl Table {
    fn apply(&mut self, heap: &Heap, change: Change) {
        let (Change::Added { term, .. } | Change::Removed { term, .. }) = change;
        let Some(digest) = self.lookup.digest_of_term(heap, term) else { return };
        let terms = self.by_digest.entry(digest).or_default();
        let place = terms.partition_point(|&other| heap.compare(other, term).is_lt());
        match change {
            Change::Added { .. } => terms.insert(place, term),
            Change::Removed { .. } if terms.len() > 1 => _ = terms.remove(place),
            Change::Removed { .. } => _ = self.by_digest.remove(&digest),
        }
    }

    /// Updates the table so that it indexes `bag`. Returns false if `bag` differs too much from the bag that the table
    /// currently indexes.
    fn follow(&mut self, heap: &Heap, bag: TermId) -> bool {
        if self.bag != bag {
            let Some(changes) = heap.changes(self.bag, bag, MOST_CHANGES) else { return false };
            changes.into_iter().for_each(|change| self.apply(heap, change));
            self.bag = bag;
        }
        true
    }
}

impl BagIndexes {
    /// The bag's arguments with this digest, or `None` if there is no table for this lookup and bag.
    pub(super) fn by_digest(&mut self, heap: &Heap, lookup: &Lookup, bag: TermId, digest: u64) -> Option<&[TermId]> {
        let place = self.tables.iter_mut().position(|table| table.lookup == *lookup && table.follow(heap, bag))?;
        self.tables[..=place].rotate_right(1);
        Some(self.tables[0].by_digest.get(&digest).map_or(&[], |terms| terms))
    }

    /// Records that a linear scan has skipped `passed` of the bag's arguments, and builds a table if one is due.
    pub(super) fn count_scan(&mut self, heap: &Heap, lookup: &Lookup, bag: TermId, passed: usize) {
        self.scanned += passed;
        if self.scanned > SCANS_PER_TABLE * heap.arity(bag) {
            let mut by_digest = HashMap::<_, SmallVec<_>>::default();
            for &term in heap.runs(bag, 0..heap.arity(bag)).flatten() {
                lookup
                    .digest_of_term(heap, term)
                    .into_iter()
                    .for_each(|digest| by_digest.entry(digest).or_default().push(term));
            }
            self.tables.truncate(MOST_TABLES - 1);
            self.tables.insert(0, Table { lookup: lookup.clone(), bag, by_digest });
            self.scanned = 0;
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.tables.iter().map(|table| table.by_digest.capacity() * size_of::<(u64, SmallVec<[TermId; 4]>)>()).sum()
    }

    /// The indexed bags, for the collector. A bag may be young, but its arguments are always interned.
    pub(super) fn bags(&mut self) -> impl Iterator<Item = &mut TermId> {
        self.tables.iter_mut().map(|table| &mut table.bag)
    }

    pub(super) fn clear(&mut self) {
        self.tables.clear();
        self.scanned = 0;
    }
}
