//! The state graph as the model checker keeps it, in the store's arena. Any thread may add to it.
//!
//! A state's mark word in the store holds the address of its *vertex*. A vertex has the state's address, the address of
//! its edges once its successors have been computed, a bit for each proposition, and a two-bit [`Colour`] for each
//! state of the automaton. The edges are a count, followed by that many addresses of vertices. A state without a
//! successor gets an edge to itself.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::error::Result;
use crate::rewrite::{Plans, Rewriter};
use crate::search::arena::Address;
use crate::search::explorer::Explorer;
use crate::search::helpers::Queue;
use crate::search::store::Store;

/// The offsets of a vertex's words. The bits of the propositions, its *labels*, start at `LABELS`, and the colours
/// follow.
const STATE: usize = 0;
const EDGES: usize = 1;
const LABELS: usize = 2;

/// The sizes of a vertex's parts, in words.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    labels: usize,
    colours: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Vertex<'a>(&'a [AtomicU32]);

/// The colour of a node of the product (a vertex paired with a state of the automaton) in the [nested depth-first
/// search](super::checker). A node is white until the first search reaches it, cyan while it is on that search's stack,
/// and then blue. The second search makes it red.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Colour {
    White,
    Cyan,
    Blue,
    Red,
}

/// Vertices from which a helper thread is to explore.
pub(super) struct Task {
    pub(super) layout: Layout,
    pub(super) vertices: VecDeque<Address>,
}

impl<'a> Vertex<'a> {
    #[inline(always)]
    pub(super) fn at(store: &'a Store, address: Address) -> Vertex<'a> {
        Vertex(store.arena.at(address))
    }

    #[inline]
    pub(super) fn state(self) -> Address {
        Address(self.0[STATE].load(Relaxed))
    }

    /// The address of the vertex's edges, or `None` if it has not been expanded.
    #[inline]
    pub(super) fn edges(self) -> Option<Address> {
        Some(Address(self.0[EDGES].load(Acquire))).filter(|edges| edges.0 != 0)
    }

    #[inline]
    pub(super) fn holds(self, proposition: usize) -> bool {
        self.0[LABELS + proposition / 32].load(Relaxed) >> (proposition % 32) & 1 == 1
    }

    #[inline]
    pub(super) fn colour(self, layout: Layout, state: u32) -> Colour {
        let word = self.0[LABELS + layout.labels + state as usize / 16].load(Relaxed);
        [Colour::White, Colour::Cyan, Colour::Blue, Colour::Red][(word >> (state % 16 * 2) & 3) as usize]
    }

    /// Whether no node of the product with this vertex has been visited.
    #[inline]
    pub(super) fn is_white(self, layout: Layout) -> bool {
        self.0[LABELS + layout.labels..][..layout.colours].iter().all(|word| word.load(Relaxed) == 0)
    }

    /// Sets a colour. Only the checker's thread writes colours, so the update need not be atomic.
    #[inline]
    pub(super) fn paint(self, layout: Layout, state: u32, colour: Colour) {
        let (word, shift) = (&self.0[LABELS + layout.labels + state as usize / 16], state % 16 * 2);
        word.store(word.load(Relaxed) & !(3 << shift) | (colour as u32) << shift, Relaxed);
    }
}

/// The addresses of the vertices that a list of edges leads to.
#[inline(always)]
pub(super) fn targets(store: &Store, edges: Address) -> &[AtomicU32] {
    let words = store.arena.at(edges);
    &words[1..][..words[0].load(Relaxed) as usize]
}

impl Layout {
    pub(super) fn new(propositions: usize, states: usize) -> Layout {
        Layout { labels: propositions.div_ceil(32), colours: states.div_ceil(16) }
    }

    /// Creates a state's vertex and evaluates its propositions. The state's term is `runtime.collected.terms[index]`.
    /// If another thread creates the vertex first, that thread's vertex is returned.
    fn add_vertex(
        self,
        explorer: &mut Explorer,
        rewriter: &mut Rewriter,
        plans: &Plans,
        state: Address,
        index: usize,
    ) -> Result<Address> {
        let vertex = explorer.copier.writer.allocate(LABELS + self.labels + self.colours)?;
        explorer.system.store.arena.at(vertex)[STATE].store(state.0, Relaxed);
        for proposition in 0..explorer.test_count() {
            if explorer.holds(rewriter, plans, proposition, rewriter.runtime.collected.terms[index])? {
                let word = &explorer.system.store.arena.at(vertex)[LABELS + proposition / 32];
                word.store(word.load(Relaxed) | 1 << (proposition % 32), Relaxed);
            }
        }
        Ok(explorer
            .system
            .store
            .mark(state)
            .compare_exchange(0, vertex.0, AcqRel, Acquire)
            .map_or_else(Address, |_| vertex))
    }

    /// Allocates the edges to `explorer.successors`, creating any missing vertices and appending them to `new`. The
    /// successors' terms are in `runtime.collected` from `first` on, and are removed from it.
    pub(super) fn add_edges(
        self,
        explorer: &mut Explorer,
        rewriter: &mut Rewriter,
        plans: &Plans,
        first: usize,
        new: &mut VecDeque<Address>,
    ) -> Result<Address> {
        let (edges, mut count) = (explorer.copier.writer.allocate(1 + explorer.successors.len())?, 0);
        for index in 0..explorer.successors.len() {
            let state = explorer.successors[index];
            let mut vertex = Address(explorer.system.store.mark(state).load(Acquire));
            if vertex.0 == 0 {
                vertex = self.add_vertex(explorer, rewriter, plans, state, first + index)?;
                new.push_back(vertex);
            }
            count += 1;
            explorer.system.store.arena.at(edges)[count].store(vertex.0, Relaxed);
        }
        explorer.system.store.arena.at(edges)[0].store(count as u32, Relaxed);
        rewriter.runtime.collected.truncate(first);
        Ok(edges)
    }

    /// Computes and stores a vertex's edges, and returns their address. New vertices are appended to `new`.
    pub(super) fn expand(
        self,
        explorer: &mut Explorer,
        rewriter: &mut Rewriter,
        plans: &Plans,
        vertex: Address,
        new: &mut VecDeque<Address>,
    ) -> Result<Address> {
        let state = Vertex::at(&explorer.system.store, vertex).state();
        let first = explorer.expand(rewriter, plans, state, usize::MAX)?;
        if explorer.successors.is_empty() {
            explorer.successors.push(state);
        }
        let edges = self.add_edges(explorer, rewriter, plans, first, new)?;
        explorer.system.store.arena.at(vertex)[EDGES].store(edges.0, Release);
        Ok(edges)
    }
}

/// A helper's task: expands every vertex that it can reach, breadth first. The checker may need none of those vertices,
/// so the helper stops when the store takes half the memory budget.
pub(super) fn explore(
    explorer: &mut Explorer,
    rewriter: &mut Rewriter,
    plans: &Plans,
    queue: &Queue<Task>,
    task: Task,
) -> Result<()> {
    let Task { layout, mut vertices } = task;
    while let Some(vertex) = vertices.pop_front()
        && explorer.system.store.bytes() as u64 <= rewriter.runtime.budget.limits.memory / 2
    {
        if Vertex::at(&explorer.system.store, vertex).edges().is_none() {
            layout.expand(explorer, rewriter, plans, vertex, &mut vertices)?;
        }
        // Give half of the remaining work to an idle helper.
        if vertices.len() > 8 && queue.has_idle_thread() {
            queue.post(Task { layout, vertices: vertices.split_off(vertices.len() / 2) });
        }
    }
    Ok(())
}
