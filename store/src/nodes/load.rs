//! Reading a term out of the pages, each distinct node once. A small one is read as a tree, which is quicker.

use std::cell::Cell;

use foldhash::HashMap;
use hedge_engine::{Node, TermGraph};
use smallvec::SmallVec;

use super::pages::Reader;
use super::{NodeId, Outline, Pages, encoding};
use crate::error::Result;

/// Buffers that grew past this many nodes are not kept.
const KEPT: usize = 1 << 10;
/// The most nodes of a small term, and the most bytes that reading it may take.
const SMALL_NODES: usize = 128;
const SMALL_BYTES: usize = 16 << 10;
/// A writer waits for at most so many small terms to be read.
const TERMS_A_TURN: usize = 512;

#[derive(Clone, Copy)]
enum Step {
    Visit(NodeId),
    /// The node's arguments are the values from `first` on.
    Build {
        id: NodeId,
        name: NodeId,
        first: usize,
    },
}

#[derive(Default)]
struct Buffers {
    steps: Vec<Step>,
    /// Places in the graph.
    values: Vec<u32>,
    places: HashMap<NodeId, u32>,
}

thread_local! {
    static BUFFERS: Cell<Buffers> = Cell::default();
}

/// Reads small terms as trees. It remembers the names and the constants that it has met, in a table of `N` entries.
struct Trees<'a, const N: usize> {
    reader: &'a Reader<'a>,
    known: [(NodeId, &'a str); N],
    /// The bytes that the term under way may still take.
    room: usize,
}

pub(crate) fn load(pages: &Pages, root: NodeId, outline: Outline, graph: &mut TermGraph) -> Result<()> {
    let mut reader = pages.reader();
    reader.step();
    if Trees::<4>::new(&reader).load(root, outline, graph) { Ok(()) } else { load_graph(reader, root, graph) }
}

/// Loads those of some terms that are small, and leaves the other graphs empty.
pub(crate) fn preload<'a>(pages: &Pages, terms: impl Iterator<Item = (NodeId, Outline, &'a mut TermGraph)>) {
    let mut terms = terms.peekable();
    while terms.peek().is_some() {
        let mut reader = pages.reader();
        reader.step();
        let mut trees = Trees::<1024>::new(&reader);
        terms.by_ref().take(TERMS_A_TURN).for_each(|(root, outline, graph)| _ = trees.load(root, outline, graph));
    }
}

impl<'a, const N: usize> Trees<'a, N> {
    fn new(reader: &'a Reader<'a>) -> Self {
        Trees { reader, known: [(NodeId::NONE, ""); N], room: 0 }
    }

    /// It returns false, and leaves the graph empty, if the term is not small and at any fault.
    #[inline]
    fn load(&mut self, root: NodeId, outline: Outline, graph: &mut TermGraph) -> bool {
        graph.clear();
        self.room = SMALL_BYTES;
        let is_loaded = outline.size() <= SMALL_NODES && self.tree(root, outline.size(), graph).is_some();
        if !is_loaded {
            graph.clear();
        }
        is_loaded
    }

    /// The place of a name or a constant in the table. A page that passes its checksum never uses the one as the other.
    #[inline(always)]
    fn entry(&mut self, id: NodeId) -> &mut (NodeId, &'a str) {
        &mut self.known[(id.0.wrapping_mul(0x9e37_79b9) >> 16) as usize % N]
    }

    #[inline(always)]
    fn name(&mut self, id: NodeId) -> Option<&'a str> {
        if self.entry(id).0 != id || id == NodeId::NONE {
            *self.entry(id) = (id, encoding::decode_name(self.reader.node(id).ok()??)?);
        }
        Some(self.entry(id).1)
    }

    /// Gives up below `depth`.
    #[inline(always)]
    fn argument(&mut self, id: NodeId, depth: usize, graph: &mut TermGraph) -> Option<u32> {
        match *self.entry(id) {
            (own, name) if own == id && id != NodeId::NONE => self.application(name, &[], graph),
            _ => self.tree(id, depth.checked_sub(1)?, graph),
        }
    }

    #[inline(always)]
    fn application(&mut self, name: &str, args: &[u32], graph: &mut TermGraph) -> Option<u32> {
        self.room = self.room.checked_sub(name.len() + 2)?;
        Some(graph.push(Node::Application(name, args)))
    }

    fn tree(&mut self, id: NodeId, depth: usize, graph: &mut TermGraph) -> Option<u32> {
        let bytes = self.reader.node(id).ok()??;
        let mut parts = encoding::parts(bytes, id);
        let Some(name) = parts.next() else {
            self.room = self.room.checked_sub(bytes.len() + 2)?;
            return Some(graph.push(encoding::decode_leaf(bytes)?));
        };
        let name = self.name(name)?;
        let Some(first) = parts.next() else {
            *self.entry(id) = (id, name);
            return self.application(name, &[], graph);
        };
        let first = self.argument(first, depth, graph)?;
        let Some(second) = parts.next() else { return self.application(name, &[first], graph) };
        let both = [first, self.argument(second, depth, graph)?];
        let Some(third) = parts.next() else { return self.application(name, &both, graph) };
        let mut places = SmallVec::<[u32; 8]>::from_slice(&both);
        for part in std::iter::once(third).chain(parts) {
            places.push(self.argument(part, depth, graph)?);
        }
        self.application(name, &places, graph)
    }
}

fn load_graph(mut reader: Reader<'_>, root: NodeId, graph: &mut TermGraph) -> Result<()> {
    let Buffers { mut steps, mut values, mut places } = BUFFERS.take();
    steps.push(Step::Visit(root));
    while let Some(step) = steps.pop() {
        reader.step();
        let (id, place) = match step {
            Step::Visit(id) => {
                if let Some(&place) = places.get(&id) {
                    values.push(place);
                    continue;
                }
                let bytes = reader.node(id)?.ok_or_else(|| id.damaged())?;
                let mut parts = encoding::parts(bytes, id);
                if let Some(name) = parts.next() {
                    steps.push(Step::Build { id, name, first: values.len() });
                    let start = steps.len();
                    steps.extend(parts.map(Step::Visit));
                    steps[start..].reverse();
                    continue;
                }
                (id, graph.push(encoding::decode_leaf(bytes).ok_or_else(|| id.damaged())?))
            }
            Step::Build { id, name, first } => {
                let name = reader.node(name)?.and_then(encoding::decode_name).ok_or_else(|| id.damaged())?;
                let place = graph.push(Node::Application(name, &values[first..]));
                values.truncate(first);
                (id, place)
            }
        };
        places.insert(id, place);
        values.push(place);
    }
    if places.capacity().max(steps.capacity()) <= KEPT {
        places.clear();
        values.clear();
        BUFFERS.set(Buffers { steps, values, places });
    }
    Ok(())
}
