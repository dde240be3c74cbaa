//! Hash-consing: finds a node by its content, and adds it if it is new.
//!
//! Most nodes are added straight after their newest part (name or argument), so they have the next number after it.
//! Such a node is found by looking at that number, and is left out of the hash index. If a node's newest part is the
//! last node in the store, the node must be new, and needs no look-up at all.
//!
//! For example, storing `g(f(1))` when only its names exist adds `1`, `f(1)` and `g(f(1))` under consecutive numbers.
//! Only `1` gets an entry in the index.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;

use super::encoding::Content;
use super::index::Index;
use super::pages::{NodePage, Reader};
use super::{NodeId, Pages};
use crate::error::{Error, Result};

const LARGEST_NODE: usize = 1 << 30;

/// The in-memory state for adding nodes. It can all be rebuilt from the stored pages.
pub(crate) struct Interner {
    index: Index,
    hasher: RandomState,
    /// The last page, which new nodes are appended to.
    open: NodePage,
    open_number: usize,
}

/// Exclusive use of the interner, for adding nodes.
pub(crate) struct Session<'a> {
    interner: &'a mut Interner,
    reader: Reader<'a>,
}

/// Shared use of the interner, for looking up nodes. The steps of a look-up are separate methods, so that the caller
/// can do each for a group of nodes.
pub(crate) struct Finder<'a> {
    interner: &'a Interner,
    reader: Reader<'a>,
}

#[cold]
pub(super) fn too_large() -> Error {
    Error::Invalid(format!("one node of a term may have at most {LARGEST_NODE} bytes"))
}

impl Interner {
    /// Builds the index by reading every page.
    pub(crate) fn build(pages: &Pages) -> Result<Interner> {
        let (open_number, mut parts, mut entries) = (pages.page_count() - 1, Vec::new(), Vec::new());
        // In a store large enough for rehashing to be costly, half of the nodes or more are usually in the index. So
        // start with room for half of them, up to a limit.
        let (mut index, hasher) =
            (Index::with_room((pages.node_count() as usize / 2).min(1 << 22)), RandomState::default());
        for number in 0..=open_number {
            for (id, bytes) in pages.page(number)?.nodes(number) {
                let content = Content::decode(bytes, id, &mut parts);
                if content.adjacent_id() != Some(id) {
                    entries.push((hasher.hash_one(content), id));
                }
            }
            index.prefetch(entries.iter().map(|&(hash, _)| hash));
            entries.drain(..).for_each(|(hash, id)| index.insert(hash, id));
        }
        Ok(Interner { index, hasher, open: pages.page(open_number)?, open_number })
    }

    /// Calls `work` with a session, and then makes the nodes that it added visible to readers.
    pub(crate) fn session<T>(&mut self, pages: &Pages, work: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let outcome = work(&mut Session { interner: self, reader: pages.reader() });
        pages.publish(&self.open);
        outcome
    }

    pub(crate) fn finder<'a>(&'a self, pages: &'a Pages) -> Finder<'a> {
        Finder { interner: self, reader: pages.reader() }
    }

    fn next_id(&self) -> NodeId {
        NodeId::new(self.open_number, self.open.len())
    }
}

impl Finder<'_> {
    #[inline(always)]
    pub(super) fn hash(&self, content: Content<'_>) -> u64 {
        self.interner.hasher.hash_one(content)
    }

    #[inline]
    pub(super) fn prefetch_slots(&self, hashes: impl Iterator<Item = u64>) {
        self.interner.index.prefetch(hashes);
    }

    /// The first node in the index that may have the hash.
    #[inline]
    pub(super) fn indexed(&self, hash: u64) -> Option<NodeId> {
        self.interner.index.candidates(hash).next()
    }

    #[inline]
    pub(super) fn prefetch_nodes(&mut self, ids: impl Iterator<Item = NodeId>) {
        self.reader.step();
        self.reader.prefetch(ids);
    }

    /// Whether the node `id` exists and has this content.
    #[inline(always)]
    pub(super) fn has(&self, id: NodeId, content: Content<'_>) -> Result<bool> {
        Ok(self.reader.node(id)?.is_some_and(|bytes| content.is(bytes, id)))
    }
}

impl Session<'_> {
    #[inline]
    fn has(&self, id: NodeId, content: Content<'_>) -> Result<bool> {
        let Interner { open, open_number, .. } = &*self.interner;
        let bytes = if id.page() == *open_number { open.get(id.place()) } else { self.reader.node(id)? };
        Ok(bytes.is_some_and(|bytes| content.is(bytes, id)))
    }

    /// Returns the number of the node with this content, if there is such a node, and the content's hash. The hash is
    /// `None` if the node is new and will get its [`Content::adjacent_id`], so that it needs no index entry.
    #[inline(always)]
    fn search(&mut self, content: Content<'_>) -> Result<(Option<NodeId>, Option<u64>)> {
        let adjacent = content.adjacent_id();
        if adjacent == Some(self.interner.next_id()) {
            return Ok((None, None));
        }
        let hash = self.interner.hasher.hash_one(content);
        self.reader.step();
        for id in self.interner.index.candidates(hash).chain(adjacent) {
            if self.has(id, content)? {
                return Ok((Some(id), Some(hash)));
            }
        }
        Ok((None, Some(hash)))
    }

    pub(crate) fn find(&mut self, content: Content<'_>) -> Result<Option<NodeId>> {
        self.search(content).map(|(id, _)| id)
    }

    /// Finds or adds the node with this content. Its parts must be nodes of this store.
    #[inline]
    pub(crate) fn intern(&mut self, content: Content<'_>) -> Result<NodeId> {
        let (found, hash) = self.search(content)?;
        let id = found.map_or_else(|| self.push(content), Ok)?;
        hash.filter(|_| found.is_none()).into_iter().for_each(|hash| self.interner.index.insert(hash, id));
        Ok(id)
    }

    /// Appends a new node to the open page. If that fills the page, it writes the page and opens the next.
    #[inline(always)]
    fn push(&mut self, content: Content<'_>) -> Result<NodeId> {
        let Session { interner, reader, .. } = self;
        let (id, start) = (interner.next_id(), interner.open.bytes.len());
        if id.page() == NodeId::NONE.page() {
            return Err(Error::Full);
        }
        content.encode(id, &mut interner.open.bytes);
        interner.open.starts.push(start as u16);
        if interner.open.is_full() {
            let closed = match interner.open.bytes.len() - start {
                ..=LARGEST_NODE => reader.unlocked(|pages| pages.close(id.page(), &interner.open)),
                _ => Err(too_large()),
            };
            // Take the node out again, so that a failure leaves the open page as it was.
            if let Err(error) = closed {
                interner.open.starts.pop();
                interner.open.bytes.truncate(start);
                return Err(error);
            }
            interner.open = NodePage { before: interner.open.end(), ..NodePage::default() };
            interner.open_number += 1;
        }
        Ok(id)
    }
}
