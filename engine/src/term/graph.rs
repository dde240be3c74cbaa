//! The distinct subterms of a term as a list, for work that should cost no more than the shared graph.

use super::node::LINK;
use super::{Heap, Nodes, TermId};
use crate::error::Result;

/// Distinct subterms in the order in which a left-to-right walk finishes them. The last is the whole term.
#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<TermId>,
    /// The arguments of each node in turn, as indices into `nodes`.
    pub(crate) edges: Vec<u32>,
    /// The link words that were borrowed to number the nodes.
    links: Vec<TermId>,
}

impl Heap {
    /// Lists the subterms of an interned term.
    pub(crate) fn list_subterms(&mut self, root: TermId, graph: &mut Graph) -> Result<()> {
        graph.nodes.clear();
        graph.edges.clear();
        graph.links.clear();
        let outcome = self.number_subterms(root, graph);
        for (term, &link) in graph.nodes.iter().zip(&graph.links) {
            self.words[term.index() + LINK] = link;
        }
        outcome
    }

    /// No interned node links to the nursery, so a link in that range can carry a visited node's number.
    fn number_subterms(&mut self, root: TermId, graph: &mut Graph) -> Result<()> {
        let nursery = self.nursery();
        self.path.clear();
        let (mut term, mut next) = (root, 0);
        loop {
            let link = |arg: &TermId| self.words[arg.index() + LINK].index();
            let args = self.args(term);
            if let Some(skipped) = args[next..].iter().position(|arg| link(arg) < nursery.start) {
                let arg = args[next + skipped];
                self.path.push((term, (next + skipped + 1) as u32));
                (term, next) = (arg, 0);
                continue;
            }
            graph.edges.extend(args.iter().map(|arg| (link(arg) - nursery.start) as u32));
            if graph.nodes.len() == nursery.len() {
                return Err(Heap::full());
            }
            let number = TermId((nursery.start + graph.nodes.len()) as u32);
            graph.links.push(std::mem::replace(&mut self.words[term.index() + LINK], number));
            graph.nodes.push(term);
            let Some((parent, position)) = self.path.pop() else { return Ok(()) };
            (term, next) = (parent, position as usize);
        }
    }
}
