//! Finding a node by its content, and adding it if it is new.
//!
//! Most nodes are made straight after their newest part. They are found there, and take no room in the index. A node
//! whose newest part is the newest of all is new, and takes no look-up either.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use hedge_engine::{Node, TermGraph};

use super::encoding::{self, Content};
use super::index::Index;
use super::pages::{NodePage, Reader};
use super::{NodeId, Outline, Pages};
use crate::error::{Error, Result};

const LARGEST_NODE: usize = 1 << 30;
const RECENT_NAMES: usize = 1 << 10;
const COMMON_NODES: usize = 1 << 16;

/// What the one writer holds in memory. All of it can be read again from the pages.
pub(crate) struct Interner {
    index: Index,
    hasher: RandomState,
    open: NodePage,
    open_number: usize,
    /// By the hash of their text. Most nodes have one of a few names, and half of them are constants.
    recent: Box<[Name; RECENT_NAMES]>,
    /// The parts of short applications that were found in the index, filled up with [`NodeId::NONE`], and their numbers.
    /// One that comes again then costs one read from memory instead of four.
    common: Box<[([NodeId; 3], NodeId)]>,
}

#[derive(Clone, Copy)]
struct Name {
    /// Its bytes after a 1, or 0 if they do not fit.
    packed: u128,
    id: NodeId,
    /// Its application to no arguments, if that is known.
    constant: NodeId,
    outline: Outline,
}

/// An interner at work.
pub(crate) struct Session<'a> {
    interner: &'a mut Interner,
    reader: Reader<'a>,
    atom: Vec<u8>,
    parts: Vec<NodeId>,
    added: Vec<(NodeId, Outline)>,
}

#[cold]
fn invalid(fault: &str) -> Error {
    Error::Invalid(format!("a term graph {fault}"))
}

impl Interner {
    /// Reads every page.
    pub(crate) fn build(pages: &Pages) -> Result<Interner> {
        let (open_number, mut parts, mut entries) = (pages.page_count() - 1, Vec::new(), Vec::new());
        let (mut index, hasher) = (Index::default(), RandomState::default());
        for number in 0..=open_number {
            for (id, bytes) in pages.page(number)?.nodes(number) {
                let content = Content::decode(bytes, id, &mut parts);
                if content.natural_place() != Some(id) {
                    entries.push((hasher.hash_one(content) as u32, id));
                }
            }
            index.prefetch(entries.iter().map(|&(hash, _)| hash));
            entries.drain(..).for_each(|(hash, id)| index.insert(hash, id));
        }
        let none = Name { packed: 0, id: NodeId::NONE, constant: NodeId::NONE, outline: Outline::of_atom(&[]) };
        let common = vec![([NodeId::NONE; 3], NodeId::NONE); COMMON_NODES].into();
        let recent = Box::new([none; RECENT_NAMES]);
        Ok(Interner { index, hasher, open: pages.page(open_number)?, open_number, recent, common })
    }

    /// Does some work, and then shows readers the nodes that it added.
    pub(crate) fn session<T>(&mut self, pages: &Pages, work: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let (atom, parts, added) = Default::default();
        let outcome = work(&mut Session { interner: self, reader: pages.reader(), atom, parts, added });
        pages.publish(&self.open);
        outcome
    }

    fn next_id(&self) -> NodeId {
        NodeId::new(self.open_number, self.open.len())
    }
}

impl Session<'_> {
    /// Adds the nodes that are new, and returns the root.
    pub(crate) fn add(&mut self, term: &TermGraph) -> Result<(NodeId, Outline)> {
        self.added.clear();
        for node in term.nodes() {
            let added = match node {
                Node::Application(name, args) => self.add_application(name, args)?,
                Node::Float(value) if !value.is_finite() => return Err(invalid("has a float that is not finite")),
                leaf => self.add_atom(leaf)?,
            };
            self.added.push(added);
        }
        self.added.pop().ok_or_else(|| invalid("is empty"))
    }

    fn add_atom(&mut self, node: Node<'_>) -> Result<(NodeId, Outline)> {
        let mut atom = std::mem::take(&mut self.atom);
        encoding::encode_atom(node, &mut atom);
        let added = (self.intern(Content::Atom(&atom))?, Outline::of_atom(&atom));
        self.atom = atom;
        Ok(added)
    }

    #[inline]
    fn add_application(&mut self, text: &str, args: &[u32]) -> Result<(NodeId, Outline)> {
        let packed =
            if text.len() < 16 { text.bytes().fold(1, |packed, byte| packed << 8 | u128::from(byte)) } else { 0 };
        let place =
            ((packed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - RECENT_NAMES.ilog2())) as usize;
        if packed == 0 || self.interner.recent[place].packed != packed {
            let (id, outline) = self.add_atom(Node::Application(text, &[]))?;
            self.interner.recent[place] = Name { packed, id, constant: NodeId::NONE, outline: outline.as_constant() };
        }
        let Name { id, constant, mut outline, .. } = self.interner.recent[place];
        if args.is_empty() {
            let constant = if constant == NodeId::NONE { self.intern(Content::Application(&[id]))? } else { constant };
            self.interner.recent[place].constant = constant;
            return Ok((constant, outline));
        }
        let mut parts = std::mem::take(&mut self.parts);
        parts.clear();
        parts.push(id);
        for &arg in args {
            let &(part, own) =
                self.added.get(arg as usize).ok_or_else(|| invalid("uses a node before it is defined"))?;
            parts.push(part);
            outline = outline.with_argument(own);
        }
        let id = self.intern(Content::Application(&parts))?;
        self.parts = parts;
        Ok((id, outline))
    }

    #[inline]
    fn has(&self, id: NodeId, content: Content<'_>) -> Result<bool> {
        let Interner { open, open_number, .. } = &*self.interner;
        let bytes = if id.page() == *open_number { open.get(id.place()) } else { self.reader.node(id)? };
        Ok(bytes.is_some_and(|bytes| content.is(bytes, id)))
    }

    #[inline]
    pub(crate) fn find(&mut self, content: Content<'_>) -> Result<Option<NodeId>> {
        let place = content.natural_place();
        if place == Some(self.interner.next_id()) {
            return Ok(None);
        }
        let (hash, short) = (self.interner.hasher.hash_one(content) as u32, content.short());
        let (parts, id) = self.interner.common[hash as usize % COMMON_NODES];
        if short == Some(parts) {
            return Ok(Some(id));
        }
        self.reader.step();
        self.interner.index.prefetch([hash].into_iter());
        if let Some(place) = place
            && self.has(place, content)?
        {
            return Ok(Some(place));
        }
        let mut found = None;
        for id in self.interner.index.candidates(hash) {
            if self.has(id, content)? {
                found = Some(id);
                break;
            }
        }
        if let Some(entry) = short.zip(found) {
            self.interner.common[hash as usize % COMMON_NODES] = entry;
        }
        Ok(found)
    }

    /// The parts must be nodes of this store.
    #[inline]
    pub(crate) fn intern(&mut self, content: Content<'_>) -> Result<NodeId> {
        self.find(content)?.map_or_else(|| self.push(content), Ok)
    }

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
                _ => Err(Error::Invalid(format!("one node of a term may have at most {LARGEST_NODE} bytes"))),
            };
            if let Err(error) = closed {
                interner.open.starts.pop();
                interner.open.bytes.truncate(start);
                return Err(error);
            }
            interner.open = NodePage { before: interner.open.end(), ..NodePage::default() };
            interner.open_number += 1;
        }
        if content.natural_place() != Some(id) {
            interner.index.insert(interner.hasher.hash_one(content) as u32, id);
        }
        Ok(id)
    }
}
