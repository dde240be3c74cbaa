//! A collection's leaves in key order, and the edits that wait to be merged into them.
//!
//! Edits wait until the collection is read or synced, so that many in a page cost one write of it.

use std::collections::VecDeque;
use std::sync::Arc;

use rkyv::{Archive, Deserialize, Serialize};

use super::{Key, Leaf, Row};
use crate::backend::{Address, Backend, Change};
use crate::error::{Error, Result};
use crate::nodes::NodeId;

const PAGE_ROWS: usize = 256;
/// The most pages in one write, which sled holds in memory several times over.
const MOST_CHANGES: usize = 64;
/// So many edits are merged at once if they lie close together.
const RUN: usize = 1 << 12;

/// What the catalogue holds of a collection.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(crate) struct Header {
    pub(crate) terms: u64,
    /// The sum of its pages' checksums, which tells if one is missing or out of date.
    digest: u32,
    next_page: u64,
    pub(crate) lineage: Option<Lineage>,
}

/// How a collection was last derived.
#[derive(Archive, Serialize, Deserialize, Clone, PartialEq, Eq)]
pub(crate) struct Lineage {
    pub(crate) source: String,
    pub(crate) rules: String,
    pub(crate) limits: String,
    /// A run lasts while the source and the rules stay the same. Those from `first_run` on had this source.
    pub(crate) run: u32,
    pub(crate) first_run: u32,
}

pub(crate) enum Edit {
    Put(Row),
    Remove(Key),
    /// These two take effect only if the key still has the root.
    Replace(NodeId, Row),
    Retract(NodeId, Key),
}

impl Edit {
    fn key(&self) -> &Key {
        match self {
            Edit::Put(Row { key, .. }) | Edit::Replace(_, Row { key, .. }) => key,
            Edit::Remove(key) | Edit::Retract(_, key) => key,
        }
    }

    fn apply(self, old: Option<Row>) -> Option<Row> {
        match self {
            Edit::Replace(root, _) | Edit::Retract(root, _) if old.as_ref().is_none_or(|old| old.root != root) => old,
            Edit::Put(row) | Edit::Replace(_, row) => Some(row),
            Edit::Remove(_) | Edit::Retract(..) => None,
        }
    }
}

pub(crate) struct Collection {
    pub(crate) header: Header,
    /// The start of its pages' addresses.
    prefix: Address,
    /// Absent until the collection is used.
    leaves: Option<Vec<Arc<Leaf>>>,
    /// Oldest first.
    edits: VecDeque<Edit>,
    /// The key for the next term appended, if it is known.
    pub(crate) next_number: Option<Key>,
}

/// The leaf that a key belongs in, if there are any.
fn position(leaves: &[Arc<Leaf>], key: &Key) -> usize {
    leaves.partition_point(|leaf| leaf.first <= *key).saturating_sub(1)
}

/// The edits are in key order.
fn merge(old: Vec<Row>, edits: impl ExactSizeIterator<Item = Edit>) -> Vec<Row> {
    let mut merged = Vec::<Row>::with_capacity(old.len() + edits.len());
    let mut old = old.into_iter().peekable();
    for edit in edits {
        merged.extend(std::iter::from_fn(|| old.next_if(|row| row.key <= *edit.key())));
        let present = merged.pop_if(|last| last.key == *edit.key());
        merged.extend(edit.apply(present));
    }
    merged.extend(old);
    merged
}

impl Collection {
    pub(crate) fn new(name: &str, header: Header) -> Collection {
        let prefix = [b"k", name.as_bytes(), &[0]].concat();
        Collection { header, prefix, leaves: None, edits: VecDeque::new(), next_number: None }
    }

    /// The first call reads every page, and holds them against the header.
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

    /// The leaf that a key belongs in, and the one after it.
    pub(crate) fn leaves_from(&mut self, backend: &Backend, key: &Key) -> Result<[Option<Arc<Leaf>>; 2]> {
        let leaves = self.leaves(backend)?;
        let at = position(leaves, key);
        Ok([at, at + 1].map(|at| leaves.get(at).cloned()))
    }

    /// The number after the highest that is a key, or 1.
    pub(crate) fn first_free_number(&mut self, backend: &Backend) -> Result<Key> {
        let (end, [leaf, _]) = (Key::after_numbers(), self.leaves_from(backend, &Key::after_numbers())?);
        let rows = leaf.map(|leaf| leaf.rows(backend)).transpose()?.unwrap_or_default();
        Ok(rows.into_iter().map(|row| row.key).rfind(|key| *key < end).unwrap_or_default().successor())
    }

    pub(crate) fn waiting(&self) -> usize {
        self.edits.len()
    }

    /// Returns whether the edits fall in so few leaves that they would gain nothing by waiting for more.
    pub(crate) fn queue(&mut self, edits: Vec<Edit>) -> bool {
        let had_run = self.edits.len() >= RUN;
        self.edits.extend(edits);
        self.next_number = None;
        let Some(leaves) = self.leaves.as_ref().filter(|_| !had_run && self.edits.len() >= RUN) else { return false };
        let keys = || self.edits.iter().map(Edit::key);
        let span = keys().min().zip(keys().max()).map(|(low, high)| position(leaves, high) - position(leaves, low));
        span < Some(4 * RUN / PAGE_ROWS)
    }

    /// Merges the edits into the leaves, in key order, and hands each consistent step to `commit`.
    pub(crate) fn settle(
        &mut self,
        backend: &Backend,
        mut commit: impl FnMut(&Header, Vec<Change>) -> Result<()>,
    ) -> Result<()> {
        let mut edits = std::mem::take(&mut self.edits);
        edits.make_contiguous().sort_by(|a, b| a.key().cmp(b.key()));
        // After a failure the leaves are read again, and the header is still the one that was committed.
        let mut leaves = self.leaves.take().map_or_else(|| self.read_leaves(backend), Ok)?;
        while !edits.is_empty() {
            let (mut header, mut changes) = (self.header.clone(), Vec::new());
            while !edits.is_empty() && changes.len() < MOST_CHANGES {
                self.rewrite_leaf(backend, &mut leaves, &mut edits, &mut header, &mut changes)?;
            }
            commit(&header, changes)?;
            self.header = header;
        }
        self.leaves = Some(leaves);
        Ok(())
    }

    /// Applies the first edits, as far as they fall in one leaf.
    fn rewrite_leaf(
        &self,
        backend: &Backend,
        leaves: &mut Vec<Arc<Leaf>>,
        edits: &mut VecDeque<Edit>,
        header: &mut Header,
        changes: &mut Vec<Change>,
    ) -> Result<()> {
        let at = position(leaves, edits[0].key());
        let (end, old) = (leaves.get(at + 1).map(|next| &next.first), leaves.get(at).cloned());
        let own = edits.partition_point(|edit| end.is_none_or(|end| edit.key() < end));
        let mut rows = Vec::new();
        if let Some(old) = &old {
            old.keep(backend)?;
            rows = old.rows(backend)?;
            header.terms -= u64::from(old.count);
            header.digest = header.digest.wrapping_sub(old.checksum);
        }
        let is_append = end.is_none() && rows.last().is_none_or(|last| last.key < *edits[0].key());
        let rows = merge(rows, edits.drain(..own));
        // Appending fills pages. Anything else splits them evenly, to leave room.
        let size = if is_append { PAGE_ROWS } else { rows.len().div_ceil(rows.len().div_ceil(PAGE_ROWS).max(1)) };
        let (mut reused, mut new) = (old.as_ref().map(|old| old.address.clone()), Vec::new());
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
        leaves.splice(at..at + usize::from(old.is_some()), new);
        Ok(())
    }

    /// The changes that remove its pages, damaged or not.
    pub(crate) fn removal(&self, backend: &Backend) -> Result<Vec<Change>> {
        let mut held = self.leaves.iter().flatten().filter(|leaf| Arc::strong_count(leaf) > 1);
        held.try_for_each(|leaf| leaf.keep(backend))?;
        Ok(backend.addresses(&self.prefix)?.into_iter().map(|address| (address, None)).collect())
    }
}
