//! Lists the distinct subterms of a term, so that work on it can be linear in the size of its DAG and not of its tree.
//!
//! For example, `f(g(a), a)` has the nodes `[a, g(a), f(g(a), a)]` and the edges `[0, 1, 0]`: none for `a`, `0` for
//! `g(a)`, and `1, 0` for the root.

use super::node::LINK;
use super::{Heap, Nodes, TermId};
use crate::error::Result;

/// A term's distinct subterms in left-to-right post-order. The last is the whole term.
#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<TermId>,
    /// The arguments of each node in turn, as indices into `nodes`.
    pub(crate) edges: Vec<u32>,
    /// The original link word of each node. During the walk, the link word holds the node's index instead.
    links: Vec<TermId>,
}

impl Graph {
    /// For each node, the parent of its first occurrence and its argument position in that parent. The root has `None`.
    /// The nodes before `first` have no edges, as after [`Heap::list_subterms_above`].
    pub(crate) fn first_parents(&self, heap: &Heap, first: usize) -> Vec<Option<(usize, usize)>> {
        let mut starts = vec![0; first + 1];
        self.nodes[first..].iter().for_each(|&node| starts.push(starts[starts.len() - 1] + heap.arity(node)));
        let (mut parents, mut pending) = (vec![None; self.nodes.len()], vec![(self.nodes.len() - 1, None)]);
        while let Some((node, parent)) = pending.pop() {
            if parents[node].is_none() {
                parents[node] = parent;
                let children = self.edges[starts[node]..starts[node + 1]].iter().enumerate().rev();
                pending.extend(children.map(|(index, &child)| (child as usize, Some((node, index)))));
            }
        }
        parents
    }
}

impl Heap {
    /// Lists the subterms of an interned term.
    pub(crate) fn list_subterms(&mut self, root: TermId, graph: &mut Graph) -> Result<()> {
        self.list_subterms_above(root, TermId::NONE, graph).map(drop)
    }

    /// Lists the subterms of `root`, treating the arguments of `known` as leaves. Those arguments come first in the
    /// list and have no edges, and `root` must not be one of them. Returns how many nodes they take up in the list.
    pub(crate) fn list_subterms_above(&mut self, root: TermId, known: TermId, graph: &mut Graph) -> Result<usize> {
        graph.nodes.clear();
        graph.edges.clear();
        graph.links.clear();
        let outcome = self.number_subterms(root, known, graph);
        for (term, &link) in graph.nodes.iter().zip(&graph.links) {
            self.words[term.index() + LINK] = link;
        }
        outcome
    }

    /// Appends a node to the graph, and stores its index in its link word as an offset into the nursery. No interned
    /// node otherwise links to the nursery, so such a link also marks the node as visited.
    #[inline(always)]
    fn add_subterm(&mut self, term: TermId, graph: &mut Graph) -> Result<()> {
        let nursery = self.nursery();
        if graph.nodes.len() == nursery.len() {
            return Err(Heap::full());
        }
        let number = TermId((nursery.start + graph.nodes.len()) as u32);
        graph.links.push(std::mem::replace(&mut self.words[term.index() + LINK], number));
        graph.nodes.push(term);
        Ok(())
    }

    /// The depth-first walk behind [`Heap::list_subterms_above`]. It overwrites the link word of each node that it
    /// lists, and the caller must restore those words even after an error.
    fn number_subterms(&mut self, root: TermId, known: TermId, graph: &mut Graph) -> Result<usize> {
        let nursery = self.nursery();
        for index in 0..self.args(known).len() {
            let term = self.args(known)[index];
            if self.words[term.index() + LINK].index() < nursery.start {
                self.add_subterm(term, graph)?;
            }
        }
        let first = graph.nodes.len();
        self.path.clear();
        let (mut term, mut next) = (root, 0);
        loop {
            let link = |arg: &TermId| self.words[arg.index() + LINK].index();
            let args = self.args(term);
            if self.is_rope(term) {
                self.check_flattened()?;
            }
            // Descend into the next argument that has not been listed. If there is none, this node is ready to be
            // listed.
            if let Some(skipped) = args[next..].iter().position(|arg| link(arg) < nursery.start) {
                let arg = args[next + skipped];
                self.path.push((term, (next + skipped + 1) as u32));
                (term, next) = (arg, 0);
                continue;
            }
            graph.edges.extend(args.iter().map(|arg| (link(arg) - nursery.start) as u32));
            self.add_subterm(term, graph)?;
            let Some((parent, position)) = self.path.pop() else { return Ok(first) };
            (term, next) = (parent, position as usize);
        }
    }
}
