//! Finding a node by its content, and adding it if it is new.
//!
//! Most nodes are made straight after their newest part. They are found there, and take no room in the index. A node
//! whose newest part is the newest of all is new, and takes no look-up either.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;

use super::encoding::Content;
use super::index::Index;
use super::pages::{NodePage, Reader};
use super::{NodeId, Pages};
use crate::error::{Error, Result};

const LARGEST_NODE: usize = 1 << 30;

/// What the one writer holds in memory. All of it can be read again from the pages.
pub(crate) struct Interner {
    index: Index,
    hasher: RandomState,
    open: NodePage,
    open_number: usize,
}

/// An interner that is adding nodes.
pub(crate) struct Session<'a> {
    interner: &'a mut Interner,
    reader: Reader<'a>,
}

/// An interner that only looks for nodes, a step at a time. Any number of threads may have one between sessions.
pub(crate) struct Finder<'a> {
    interner: &'a Interner,
    reader: Reader<'a>,
}

#[cold]
pub(super) fn too_large() -> Error {
    Error::Invalid(format!("one node of a term may have at most {LARGEST_NODE} bytes"))
}

impl Interner {
    /// Reads every page.
    pub(crate) fn build(pages: &Pages) -> Result<Interner> {
        let (open_number, mut parts, mut entries) = (pages.page_count() - 1, Vec::new(), Vec::new());
        // Half of the nodes or more are usually in the index, if there are enough for growing it to cost much.
        let (mut index, hasher) =
            (Index::with_room((pages.node_count() as usize / 2).min(1 << 22)), RandomState::default());
        for number in 0..=open_number {
            for (id, bytes) in pages.page(number)?.nodes(number) {
                let content = Content::decode(bytes, id, &mut parts);
                if content.natural_place() != Some(id) {
                    entries.push((hasher.hash_one(content), id));
                }
            }
            index.prefetch(entries.iter().map(|&(hash, _)| hash));
            entries.drain(..).for_each(|(hash, id)| index.insert(hash, id));
        }
        Ok(Interner { index, hasher, open: pages.page(open_number)?, open_number })
    }

    /// Does some work, and then shows readers the nodes that it added.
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

    /// Also returns the content's hash, unless it is known to be new without that.
    #[inline(always)]
    fn search(&mut self, content: Content<'_>) -> Result<(Option<NodeId>, Option<u64>)> {
        let place = content.natural_place();
        if place == Some(self.interner.next_id()) {
            return Ok((None, None));
        }
        let hash = self.interner.hasher.hash_one(content);
        self.reader.step();
        for id in self.interner.index.candidates(hash).chain(place) {
            if self.has(id, content)? {
                return Ok((Some(id), Some(hash)));
            }
        }
        Ok((None, Some(hash)))
    }

    pub(crate) fn find(&mut self, content: Content<'_>) -> Result<Option<NodeId>> {
        self.search(content).map(|(id, _)| id)
    }

    /// The parts must be nodes of this store.
    #[inline]
    pub(crate) fn intern(&mut self, content: Content<'_>) -> Result<NodeId> {
        let (found, hash) = self.search(content)?;
        let id = found.map_or_else(|| self.push(content), Ok)?;
        hash.filter(|_| found.is_none()).into_iter().for_each(|hash| self.interner.index.insert(hash, id));
        Ok(id)
    }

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
