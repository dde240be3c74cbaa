//! One collection: a sorted list of its pages of keys (each a [`Leaf`]), and a queue of edits to merge into them. A
//! page holds [`Row`]s, each a key and the root node of its term. A *commit* is one atomic write of some pages and the
//! collection's [`Header`].
//!
//! Edits stay queued until the collection is read or synced, so that many edits of one page cost one write of it.
//!
//! For example, suppose that the leaves start at the keys 1 and 300, and edits of 310, 5 and 7 are queued. Merging
//! sorts the edits, rewrites the first leaf with 5 and 7 and the second with 310, and commits both pages with the new
//! [`Header`]. A leaf that would have more than [`PAGE_ROWS`] rows is split.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rkyv::{Archive, Deserialize, Serialize};

use super::{Key, Leaf, Row};
use crate::backend::{Address, Backend, Change};
use crate::error::{Error, Result};
use crate::nodes::{NodeId, Outline};

/// The address of a page of keys consists of this byte, the collection's name, a NUL and the page's number.
pub(crate) const PAGE_TAG: u8 = b'k';
const PAGE_ROWS: usize = 256;
/// A commit takes no more edits once it has this many pages, or [`MOST_BYTES`], since sled holds several copies of a
/// commit in memory.
const MOST_CHANGES: usize = 64;
const MOST_BYTES: usize = 512 << 10;
/// About how many bytes a row takes in a page, apart from its key.
const ROW_BYTES: usize = 20;
/// When this many edits are queued and their keys lie close together, they are merged without waiting for a read.
const EAGER_MERGE_EDITS: usize = 1 << 12;

/// A collection's record in the catalogue.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(crate) struct Header {
    pub(crate) terms: u64,
    /// The wrapping sum of its pages' checksums, which shows if a page is missing or out of date.
    pub(crate) digest: u32,
    /// The highest page number that has been given out.
    next_page: u64,
    pub(crate) lineage: Option<Lineage>,
}

/// The last bulk job into a collection: its source collection, and its [`crate::Recipe`]. A *bulk job*, also called a
/// derivation, rewrites each term of a source collection and stores the result under the same key.
#[derive(Archive, Serialize, Deserialize, Clone, PartialEq, Eq)]
pub(crate) struct Lineage {
    pub(crate) source: String,
    pub(crate) rules: String,
    pub(crate) limits: String,
    /// The job's *run* number, which each of its results records. It counts the jobs into this collection from 1,
    /// except that a job which resumes the last one (with the same source and rules) keeps its number.
    pub(crate) run: u32,
    /// The number of the first run in the latest unbroken series of runs from `source`. A result with a lower run
    /// number was written before the jobs switched to this source from another collection.
    pub(crate) first_run: u32,
}

pub(crate) enum Edit {
    Put(Row),
    Remove(Key),
    /// Stores the row, but only if its key still leads to this root.
    ReplaceIf(NodeId, Row),
    /// Removes the key, but only if it still leads to this root.
    RemoveIf(NodeId, Key),
}

impl Edit {
    /// Stores a term that is not the result of a bulk job.
    pub(crate) fn put(key: Key, root: NodeId, outline: Outline) -> Edit {
        Edit::Put(Row { key, root, outline, origin: None })
    }

    #[inline]
    fn key(&self) -> &Key {
        match self {
            Edit::Put(Row { key, .. }) | Edit::ReplaceIf(_, Row { key, .. }) => key,
            Edit::Remove(key) | Edit::RemoveIf(_, key) => key,
        }
    }

    /// The key's row after the edit, given its row before.
    #[inline]
    fn apply(&self, old: Option<Row>) -> Option<Row> {
        match self {
            Edit::ReplaceIf(root, _) | Edit::RemoveIf(root, _) if old.as_ref().is_none_or(|old| old.root != *root) => {
                old
            }
            Edit::Put(row) | Edit::ReplaceIf(_, row) => Some(row.clone()),
            Edit::Remove(_) | Edit::RemoveIf(..) => None,
        }
    }
}

pub(crate) struct Collection {
    pub(crate) header: Header,
    /// The common prefix of its pages' addresses.
    prefix: Address,
    /// Its pages in key order. `None` until the collection is first used.
    leaves: Option<Vec<Arc<Leaf>>>,
    /// The edits that are being merged, sorted by key. Each commit takes some from the front.
    merging: Edits,
    /// The edits that arrived after those in `merging`, the oldest first.
    queued: Edits,
    /// The key for the next term appended, if it is known.
    pub(crate) next_number: Option<Key>,
}

#[derive(Default)]
struct Edits {
    edits: VecDeque<Edit>,
    /// The catalogue's version (its count of changes) when the oldest of these edits was queued.
    since: u64,
}

/// A commit that is being assembled. The collection is not changed until the commit has been written.
struct PendingCommit {
    header: Header,
    changes: Vec<Change>,
    /// For each rewritten leaf, its range in `leaves` and the leaves that replace it.
    replacements: Vec<(Range<usize>, Vec<Arc<Leaf>>)>,
    /// How many edits the commit includes.
    edit_count: usize,
    /// How many of those edits were to a key that had a row already.
    displaced: u64,
}

/// The index of the leaf that a key belongs in, or 0 if there are no leaves.
fn leaf_index(leaves: &[Arc<Leaf>], key: &Key) -> usize {
    leaves.partition_point(|leaf| leaf.first <= *key).saturating_sub(1)
}

/// Applies edits to rows, both sorted by key. Adds to `displaced` the number of edits whose key has a row already.
fn merge(old: Vec<Row>, edits: &[Edit], displaced: &mut u64) -> Vec<Row> {
    let mut merged = Vec::<Row>::with_capacity(old.len() + edits.len());
    let mut old = old.into_iter().peekable();
    for edit in edits {
        while let Some(row) = old.next_if(|row| row.key <= *edit.key()) {
            merged.push(row);
        }
        let present = merged.pop_if(|last| last.key == *edit.key());
        *displaced += u64::from(present.is_some());
        if let Some(row) = edit.apply(present) {
            merged.push(row);
        }
    }
    merged.extend(old);
    merged
}

impl Collection {
    pub(crate) fn new(name: &str, header: Header) -> Collection {
        let prefix = [&[PAGE_TAG], name.as_bytes(), &[0]].concat();
        let (merging, queued) = Default::default();
        Collection { header, prefix, leaves: None, merging, queued, next_number: None }
    }

    /// The leaves in key order. The first call reads every page, and checks their count and digest against the header.
    pub(crate) fn leaves(&mut self, backend: &Backend) -> Result<&mut Vec<Arc<Leaf>>> {
        let leaves = self.leaves.take().map_or_else(|| self.read_leaves(backend), Ok)?;
        Ok(self.leaves.insert(leaves))
    }

    fn read_leaves(&self, backend: &Backend) -> Result<Vec<Arc<Leaf>>> {
        let open = |address| Leaf::open(backend, address).map(Arc::new);
        let mut leaves = backend.addresses(&self.prefix)?.into_iter().map(open).collect::<Result<Vec<_>>>()?;
        leaves.sort_by(|a, b| a.first.cmp(&b.first));
        let digest = leaves.iter().fold(0u32, |sum, leaf| sum.wrapping_add(leaf.checksum));
        if (leaves.iter().map(|leaf| u64::from(leaf.count)).sum(), digest) != (self.header.terms, self.header.digest) {
            let name = String::from_utf8_lossy(&self.prefix[1..self.prefix.len() - 1]);
            return Err(Error::Damaged(format!("a page of the keys of {name} is missing or out of date")));
        }
        Ok(leaves)
    }

    /// At most two leaves: the leaf that a key belongs in, and the next leaf. Each is `None` if there is no such leaf.
    pub(crate) fn leaves_from(&mut self, backend: &Backend, key: &Key) -> Result<[Option<Arc<Leaf>>; 2]> {
        let leaves = self.leaves(backend)?;
        let at = leaf_index(leaves, key);
        Ok([at, at + 1].map(|at| leaves.get(at).cloned()))
    }

    /// The integer key after the highest one, or 1 if no key is a natural number.
    pub(crate) fn first_free_number(&mut self, backend: &Backend) -> Result<Key> {
        let (end, [leaf, _]) = (Key::after_numbers(), self.leaves_from(backend, &Key::after_numbers())?);
        let rows = leaf.map(|leaf| leaf.rows(backend)).transpose()?.unwrap_or_default();
        Ok(rows.into_iter().map(|row| row.key).rfind(|key| *key < end).unwrap_or_default().successor())
    }

    /// The number of edits that are not merged yet.
    pub(crate) fn waiting(&self) -> usize {
        self.merging.edits.len() + self.queued.edits.len()
    }

    /// The catalogue's version when the oldest unmerged edit was queued, or `None` if all are merged. It may be too low
    /// while a batch is partly merged, since the batch keeps the version of its first edit.
    pub(crate) fn waits_since(&self) -> Option<u64> {
        [&self.merging, &self.queued].into_iter().find(|part| !part.edits.is_empty()).map(|part| part.since)
    }

    /// Queues edits. Returns true if they should be merged now: the queue has just reached [`EAGER_MERGE_EDITS`], and
    /// its keys fall in so few leaves that waiting for more edits would save no writes.
    pub(crate) fn queue(&mut self, new: Vec<Edit>, version: u64) -> bool {
        let Edits { edits, since } = &mut self.queued;
        if edits.is_empty() {
            *since = version;
        }
        let was_long = edits.len() >= EAGER_MERGE_EDITS;
        edits.extend(new);
        self.next_number = None;
        let Some(leaves) = self.leaves.as_ref().filter(|_| !was_long && edits.len() >= EAGER_MERGE_EDITS) else {
            return false;
        };
        let keys = || edits.iter().map(Edit::key);
        let span = keys().min().zip(keys().max()).map(|(low, high)| leaf_index(leaves, high) - leaf_index(leaves, low));
        // The keys count as close together if they span fewer than four times as many leaves as the edits would fill.
        span < Some(4 * EAGER_MERGE_EDITS / PAGE_ROWS)
    }

    /// Merges one commit's worth of edits, lowest keys first. `commit` writes the new header and pages, and the leaves
    /// change only if it succeeds. Returns how many of the merged edits were to a key that had a row, including
    /// conditional edits that left the row as it was.
    pub(crate) fn merge_some(
        &mut self,
        backend: &Backend,
        commit: impl FnOnce(&Header, Vec<Change>) -> Result<()>,
    ) -> Result<u64> {
        if self.merging.edits.is_empty() {
            self.merging = std::mem::take(&mut self.queued);
            self.merging.edits.make_contiguous().sort_by(|a, b| a.key().cmp(b.key()));
        }
        self.leaves(backend)?;
        let (edits, mut bytes) = (self.merging.edits.as_slices().0, 0);
        let fits = |edit: &&Edit| {
            let has_room = bytes < MOST_BYTES;
            bytes += ROW_BYTES + edit.key().bytes().len();
            has_room
        };
        let edits = &edits[..edits.iter().take_while(fits).count()];
        let (changes, replacements) = Default::default();
        let mut pending =
            PendingCommit { header: self.header.clone(), changes, replacements, edit_count: 0, displaced: 0 };
        let size =
            |pending: &PendingCommit| pending.changes.iter().flat_map(|(_, value)| value).map(Vec::len).sum::<usize>();
        while pending.edit_count < edits.len() && pending.changes.len() < MOST_CHANGES && size(&pending) < MOST_BYTES {
            self.rewrite_leaf(backend, &edits[pending.edit_count..], &mut pending)?;
        }
        commit(&pending.header, pending.changes)?;
        self.header = pending.header;
        self.merging.edits.drain(..pending.edit_count);
        if self.merging.edits.is_empty() {
            self.merging = Edits::default();
        }
        let leaves = self.leaves(backend)?;
        // Splice from the last leaf to the first, so that the earlier ranges stay valid.
        pending.replacements.into_iter().rev().for_each(|(range, new)| _ = leaves.splice(range, new));
        Ok(pending.displaced)
    }

    /// Adds to `pending` the rewrite of the leaf that the first edit falls in, with all the edits that fall in that
    /// leaf.
    fn rewrite_leaf(&self, backend: &Backend, edits: &[Edit], pending: &mut PendingCommit) -> Result<()> {
        let leaves = self.leaves.as_deref().unwrap_or_default();
        let PendingCommit { header, changes, .. } = &mut *pending;
        let at = leaf_index(leaves, edits[0].key());
        let (end, old) = (leaves.get(at + 1).map(|next| &next.first), leaves.get(at));
        let edits = &edits[..edits.partition_point(|edit| end.is_none_or(|end| edit.key() < end))];
        let (mut rows, mut displaced) = (Vec::new(), 0);
        if let Some(old) = old {
            // A reader may still hold the old leaf, so copy its page into memory before the commit overwrites it.
            old.keep(backend)?;
            rows = old.rows(backend)?;
            header.terms -= u64::from(old.count);
            header.digest = header.digest.wrapping_sub(old.checksum);
        }
        let is_append = end.is_none() && rows.last().is_none_or(|last| last.key < *edits[0].key());
        let rows = merge(rows, edits, &mut displaced);
        // An append fills each page completely. Any other edit spreads the rows evenly, to leave room for insertions.
        let size = if is_append { PAGE_ROWS } else { rows.len().div_ceil(rows.len().div_ceil(PAGE_ROWS).max(1)) };
        // The first new page takes the old page's address. If no rows are left, the old page is removed.
        let (mut reused, mut new) = (old.map(|old| old.address.clone()), Vec::new());
        for chunk in rows.chunks(size.max(1)) {
            let address = reused.take().unwrap_or_else(|| {
                header.next_page += 1;
                [&self.prefix[..], &header.next_page.to_be_bytes()].concat()
            });
            let (leaf, bytes) = Leaf::new(address.clone(), chunk)?;
            header.terms += u64::from(leaf.count);
            header.digest = header.digest.wrapping_add(leaf.checksum);
            changes.push((address, Some(bytes)));
            new.push(Arc::new(leaf));
        }
        changes.extend(reused.map(|emptied| (emptied, None)));
        pending.replacements.push((at..at + usize::from(old.is_some()), new));
        (pending.edit_count, pending.displaced) = (pending.edit_count + edits.len(), pending.displaced + displaced);
        Ok(())
    }

    /// The changes that remove all the collection's pages, even damaged ones. A leaf that a reader still holds is first
    /// copied into memory.
    pub(crate) fn removal(&self, backend: &Backend) -> Result<Vec<Change>> {
        let mut held = self.leaves.iter().flatten().filter(|leaf| Arc::strong_count(leaf) > 1);
        held.try_for_each(|leaf| leaf.keep(backend))?;
        Ok(backend.addresses(&self.prefix)?.into_iter().map(|address| (address, None)).collect())
    }
}
