//! Hash tables over the arguments of large bags, for the [`Lookup`]s that a bag's order does not serve.
//!
//! A table is made once scanning has cost several times what making it does. It then follows the bag from one version to the
//! next by their differences, which shared pieces make cheap to find. The tables hold handles, so a major collection drops them.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::bag::MOST_CHANGES;
use super::lookup::Lookup;
use crate::term::{Change, Heap, Nodes, TermId};

const MOST_TABLES: usize = 16;
/// A table is made after so many scans of the whole bag.
const SCANS_A_TABLE: usize = 4;

struct Table {
    lookup: Lookup,
    bag: TermId,
    /// The arguments by their digests, in the bag's order.
    by_digest: HashMap<u64, SmallVec<[TermId; 4]>>,
}

#[derive(Default)]
pub(super) struct BagIndexes {
    /// The one that was used last comes first.
    tables: Vec<Table>,
    /// The arguments that were scanned since the last table was made.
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

    /// Makes it the table of this bag, if that differs little from its own.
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
    /// The bag's arguments with this digest, if it has a table for the lookup.
    pub(super) fn by_digest(&mut self, heap: &Heap, lookup: &Lookup, bag: TermId, digest: u64) -> Option<&[TermId]> {
        let place = self.tables.iter_mut().position(|table| table.lookup == *lookup && table.follow(heap, bag))?;
        self.tables[..=place].rotate_right(1);
        Some(self.tables[0].by_digest.get(&digest).map_or(&[], |terms| terms))
    }

    /// Notes that a lookup has passed over so many of the bag's arguments.
    pub(super) fn count_scan(&mut self, heap: &Heap, lookup: &Lookup, bag: TermId, passed: usize) {
        self.scanned += passed;
        if self.scanned > SCANS_A_TABLE * heap.arity(bag) {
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

    /// The bags, which may be young. Their arguments never are.
    pub(super) fn bags(&mut self) -> impl Iterator<Item = &mut TermId> {
        self.tables.iter_mut().map(|table| &mut table.bag)
    }

    pub(super) fn clear(&mut self) {
        self.tables.clear();
        self.scanned = 0;
    }
}
