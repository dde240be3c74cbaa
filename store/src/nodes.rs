//! The store's nodes: numbered in order, packed into pages, and each stored once.

use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hedge_engine::{Node, TermGraph};

use crate::backend::{Backend, Space};
use crate::error::{Error, Result};
use crate::node::{self, APPLICATION};
use crate::page::{self, NodePage};

/// A page is closed once it has this many bytes. The open one is written again with each batch that adds to it.
const PAGE_BYTES: usize = 16 << 10;
const CACHE_BYTES: usize = 64 << 20;
const LARGEST_NODE: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeId(pub(crate) u32);

/// What is held in memory. All of it can be read again from the pages.
#[derive(Default)]
pub(crate) struct Nodes {
    pages: Pages,
    /// Each node's number and hash. Built on the first write, since reading does not need it.
    index: Option<HashTable<(NodeId, u32)>>,
    hasher: RandomState,
    is_last_page_written: bool,
    /// While a term is loaded: each node's place in its graph.
    places: HashMap<NodeId, u32>,
}

#[derive(Default)]
struct Pages {
    /// The page that takes new nodes, once there is an index.
    last: Option<NodePage>,
    cached: BTreeMap<u32, NodePage>,
    /// The cached pages, oldest first.
    arrivals: VecDeque<u32>,
    bytes: usize,
}

fn damaged(id: NodeId) -> Error {
    Error::Damaged(format!("node {} is missing or malformed", id.0))
}

fn decode_page(value: &[u8]) -> Result<NodePage> {
    page::unseal(value, "a page of nodes")
}

fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl NodePage {
    fn end(&self) -> u64 {
        u64::from(self.first) + self.nodes.len() as u64
    }

    fn node(&self, id: NodeId) -> Option<&[u8]> {
        self.nodes.get(id.0.checked_sub(self.first)? as usize)
    }
}

impl Pages {
    fn node(&mut self, backend: &Backend, id: NodeId) -> Result<&[u8]> {
        if self.held(id).is_none() {
            let (_, value) = backend.last(Space::Nodes, &[], &id.0.to_be_bytes())?.ok_or_else(|| damaged(id))?;
            self.cache(decode_page(&value)?);
        }
        self.held(id).ok_or_else(|| damaged(id))
    }

    fn held(&self, id: NodeId) -> Option<&[u8]> {
        match &self.last {
            Some(last) if id.0 >= last.first => last.node(id),
            _ => self.cached.range(..=id.0).next_back()?.1.node(id),
        }
    }

    fn cache(&mut self, page: NodePage) {
        while self.bytes > CACHE_BYTES
            && let Some(oldest) = self.arrivals.pop_front()
        {
            self.bytes -= self.cached.remove(&oldest).map_or(0, |page| page.nodes.size());
        }
        self.bytes += page.nodes.size();
        self.arrivals.push_back(page.first);
        self.bytes -= self.cached.insert(page.first, page).map_or(0, |page| page.nodes.size());
    }
}

impl Nodes {
    pub(crate) fn count(&self, backend: &Backend) -> Result<u64> {
        backend.last(Space::Nodes, &[], &[u8::MAX; 4])?.map_or(Ok(0), |(_, value)| Ok(decode_page(&value)?.end()))
    }

    fn build_index(&mut self, backend: &Backend) -> Result<HashTable<(NodeId, u32)>> {
        let (mut index, mut last) = (HashTable::with_capacity(self.count(backend)? as usize), NodePage::default());
        for found in backend.ascending(Space::Nodes, &[], &[]) {
            let expected = NodeId(last.end() as u32);
            last = Some(decode_page(&found?.1)?)
                .filter(|page| page.first == expected.0)
                .ok_or_else(|| damaged(expected))?;
            for id in (last.first..).take(last.nodes.len()).map(NodeId) {
                let hash = self.hasher.hash_one(last.node(id).ok_or_else(|| damaged(id))?) as u32;
                index.insert_unique(spread(hash), (id, hash), |entry| spread(entry.1));
            }
        }
        (self.pages.last, self.is_last_page_written) = (Some(last), true);
        Ok(index)
    }

    /// Adds the nodes that are new, and returns the root's number.
    pub(crate) fn add(&mut self, backend: &Backend, term: &TermGraph) -> Result<NodeId> {
        let invalid = || Error::Invalid("a term graph is empty, or uses a node before it is defined".into());
        let (mut ids, mut bytes) = (Vec::<NodeId>::with_capacity(term.nodes().len()), Vec::new());
        for node in term.nodes() {
            node::encode_atom(node, &mut bytes);
            let mut id = self.intern(backend, &bytes)?;
            if let Node::Application(_, args) = node {
                bytes.clear();
                bytes.push(APPLICATION);
                node::push_number(id.0.into(), &mut bytes);
                for &arg in args {
                    node::push_number(ids.get(arg as usize).ok_or_else(invalid)?.0.into(), &mut bytes);
                }
                id = self.intern(backend, &bytes)?;
            }
            ids.push(id);
        }
        ids.pop().ok_or_else(invalid)
    }

    fn intern(&mut self, backend: &Backend, bytes: &[u8]) -> Result<NodeId> {
        if self.index.is_none() {
            self.index = Some(self.build_index(backend)?);
        }
        let (index, hash) = (self.index.as_mut().expect("it was just built"), self.hasher.hash_one(bytes) as u32);
        for &(id, _) in index.iter_hash(spread(hash)).filter(|entry| entry.1 == hash) {
            if self.pages.node(backend, id)? == bytes {
                return Ok(id);
            }
        }
        if bytes.len() > LARGEST_NODE {
            return Err(Error::Invalid(format!("one node of a term may have at most {LARGEST_NODE} bytes")));
        }
        let last = self.pages.last.as_mut().expect("an index comes with the last page");
        let id = u32::try_from(last.end()).ok().filter(|&id| id < u32::MAX).map(NodeId).ok_or(Error::Full)?;
        last.nodes.push(bytes);
        index.insert_unique(spread(hash), (id, hash), |entry| spread(entry.1));
        self.is_last_page_written = false;
        if last.nodes.size() >= PAGE_BYTES {
            self.write_last_page(backend)?;
            let full = self.pages.last.replace(NodePage { first: id.0 + 1, ..NodePage::default() });
            full.into_iter().for_each(|page| self.pages.cache(page));
        }
        Ok(id)
    }

    pub(crate) fn write_last_page(&mut self, backend: &Backend) -> Result<()> {
        if let Some(last) = self.pages.last.as_ref().filter(|_| !self.is_last_page_written) {
            backend.write(Space::Nodes, vec![(last.first.to_be_bytes().to_vec(), page::seal(last)?)])?;
            self.is_last_page_written = true;
        }
        Ok(())
    }

    /// Reads a term, each distinct node once.
    pub(crate) fn load(&mut self, backend: &Backend, root: NodeId, graph: &mut TermGraph) -> Result<()> {
        graph.clear();
        self.places.clear();
        self.places.shrink_to(1 << 10);
        let (mut pending, mut parts, mut args) = (vec![root], Vec::new(), Vec::new());
        while let Some(&id) = pending.last() {
            if self.places.contains_key(&id) {
                pending.pop();
                continue;
            }
            let place = match self.pages.node(backend, id)? {
                [APPLICATION, numbers @ ..] => {
                    let mut numbers = numbers;
                    parts.clear();
                    while !numbers.is_empty() {
                        // A node only refers to earlier ones, which also rules out a cycle.
                        let part = node::take_number(&mut numbers).filter(|&part| part < id.0.into());
                        parts.push(NodeId(part.ok_or_else(|| damaged(id))? as u32));
                    }
                    let (&name, parts) = parts.split_first().ok_or_else(|| damaged(id))?;
                    args.clear();
                    args.extend(parts.iter().filter_map(|part| self.places.get(part)));
                    if args.len() < parts.len() {
                        pending.extend(parts.iter().rev());
                        continue;
                    }
                    let name = node::decode_name(self.pages.node(backend, name)?).ok_or_else(|| damaged(name))?;
                    graph.push(Node::Application(name, &args))
                }
                leaf => graph.push(node::decode_leaf(leaf).ok_or_else(|| damaged(id))?),
            };
            self.places.insert(id, place);
        }
        Ok(())
    }
}
