//! Loads a stored term into a [`TermGraph`]. A large term is read as a DAG, each distinct node once. A small term is
//! read as a tree, which is quicker because it needs no table of visited nodes.

use std::cell::Cell;

use foldhash::HashMap;
use hedge_engine::{Node, TermGraph};
use smallvec::SmallVec;

use super::pages::Reader;
use super::{NodeId, Outline, Pages, encoding};
use crate::error::Result;

/// A thread keeps its [`Buffers`] for the next term, unless they have grown past this many nodes.
const MOST_KEPT_NODES: usize = 1 << 10;
/// A term is small if its tree has at most this many nodes, and takes at most [`SMALL_BYTES`].
const SMALL_NODES: usize = 128;
const SMALL_BYTES: usize = 16 << 10;
/// [`preload`] releases the cache's read lock after this many terms, so that a writer does not wait long.
const TERMS_PER_LOCK: usize = 512;

/// An item on the explicit stack of [`load_graph`].
#[derive(Clone, Copy)]
enum Step {
    Visit(NodeId),
    /// Builds the application `id`, whose arguments are in [`Buffers::values`] from the index `first` on.
    Build {
        id: NodeId,
        name: NodeId,
        first: usize,
    },
}

#[derive(Default)]
struct Buffers {
    steps: Vec<Step>,
    /// A stack of the graph indices of the arguments that have been loaded.
    values: Vec<u32>,
    /// The graph index of each node that has been loaded.
    places: HashMap<NodeId, u32>,
}

thread_local! {
    static BUFFERS: Cell<Buffers> = Cell::default();
}

/// Loads small terms as trees. `N` is the number of slots in its cache of names.
struct TreeLoader<'a, const N: usize> {
    reader: &'a Reader<'a>,
    /// A direct-mapped cache of the text of names and constants, by node number.
    names: [(NodeId, &'a str); N],
    /// How many more bytes the current term may take before it counts as large.
    bytes_left: usize,
}

/// Replaces the contents of `graph` by the term at `root`. The term's [`Outline`] gives its size.
pub(crate) fn load(pages: &Pages, root: NodeId, outline: Outline, graph: &mut TermGraph) -> Result<()> {
    let mut reader = pages.reader();
    reader.step();
    if TreeLoader::<4>::new(&reader).load(root, outline, graph) { Ok(()) } else { load_graph(reader, root, graph) }
}

/// Loads each small term into its graph, and leaves the graphs of the other terms empty.
pub(crate) fn preload<'a>(pages: &Pages, terms: impl Iterator<Item = (NodeId, Outline, &'a mut TermGraph)>) {
    let mut terms = terms.peekable();
    while terms.peek().is_some() {
        let mut reader = pages.reader();
        reader.step();
        let mut trees = TreeLoader::<1024>::new(&reader);
        terms.by_ref().take(TERMS_PER_LOCK).for_each(|(root, outline, graph)| _ = trees.load(root, outline, graph));
    }
}

impl<'a, const N: usize> TreeLoader<'a, N> {
    fn new(reader: &'a Reader<'a>) -> Self {
        TreeLoader { reader, names: [(NodeId::NONE, ""); N], bytes_left: 0 }
    }

    /// Returns false, and leaves the graph empty, if the term is not small or cannot be read.
    #[inline]
    fn load(&mut self, root: NodeId, outline: Outline, graph: &mut TermGraph) -> bool {
        graph.clear();
        self.bytes_left = SMALL_BYTES;
        let is_loaded = outline.size() <= SMALL_NODES && self.tree(root, outline.size(), graph).is_some();
        if !is_loaded {
            graph.clear();
        }
        is_loaded
    }

    /// The cache slot for a name or a constant. A slot does not say which of the two it holds. It need not, since a
    /// page that passes its checksum never uses a name as an argument or a constant as a name.
    #[inline(always)]
    fn entry(&mut self, id: NodeId) -> &mut (NodeId, &'a str) {
        &mut self.names[(id.0.wrapping_mul(0x9e37_79b9) >> 16) as usize % N]
    }

    #[inline(always)]
    fn name(&mut self, id: NodeId) -> Option<&'a str> {
        if self.entry(id).0 != id || id == NodeId::NONE {
            *self.entry(id) = (id, encoding::decode_name(self.reader.node(id).ok()??)?);
        }
        Some(self.entry(id).1)
    }

    /// Loads an argument, and returns its index in the graph. `depth` is how many more levels the recursion may
    /// descend; beyond that it returns `None`.
    #[inline(always)]
    fn argument(&mut self, id: NodeId, depth: usize, graph: &mut TermGraph) -> Option<u32> {
        match *self.entry(id) {
            (cached, name) if cached == id && id != NodeId::NONE => self.application(name, &[], graph),
            _ => self.tree(id, depth.checked_sub(1)?, graph),
        }
    }

    #[inline(always)]
    fn application(&mut self, name: &str, args: &[u32], graph: &mut TermGraph) -> Option<u32> {
        self.bytes_left = self.bytes_left.checked_sub(name.len() + 2)?;
        Some(graph.push(Node::Application(name, args)))
    }

    /// Loads the term at `id` as a tree, and returns its index in the graph. `None` if it is deeper than `depth` or
    /// larger than `bytes_left`, or cannot be read. The caller then falls back on [`load_graph`], which reports any
    /// error.
    fn tree(&mut self, id: NodeId, depth: usize, graph: &mut TermGraph) -> Option<u32> {
        let bytes = self.reader.node(id).ok()??;
        let mut parts = encoding::parts(bytes, id);
        let Some(name) = parts.next() else {
            self.bytes_left = self.bytes_left.checked_sub(bytes.len() + 2)?;
            return Some(graph.push(encoding::decode_leaf(bytes)?));
        };
        let name = self.name(name)?;
        // Arities up to two are the most common, and are handled without a vector.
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

/// Loads a term of any size into an empty graph, arguments first and each distinct node once.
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
    if places.capacity().max(steps.capacity()) <= MOST_KEPT_NODES {
        places.clear();
        values.clear();
        BUFFERS.set(Buffers { steps, values, places });
    }
    Ok(())
}
