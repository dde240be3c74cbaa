//! Unfinished terms, which native code builds from the root down when a rule recurses under a constructor.
//!
//! A *chain* is a run of young nodes, each the argument of the one before, whose last has a hole for the result. The
//! next node is the only argument that lies above its parent. While its builder makes a call, a chain is three roots:
//! [`CHAIN`], its first node, and the index of the hole.
//!
//! A chain cannot be interned, so a minor collection interns what hangs from it and slides the chain itself to the
//! start of the nursery. An inner call's chain is younger than an outer one's, so the roots list them in address order.

use std::ops::Range;

use super::{Heap, Nodes, TermId};
use crate::error::Result;

/// The root that announces a chain. It points into the placeholder node, so it is no term.
pub(crate) const CHAIN: TermId = TermId(1);
/// The roots that a chain takes.
pub(crate) const CHAIN_ROOTS: usize = 3;

impl Heap {
    fn argument_words(&self, node: TermId) -> Range<usize> {
        node.index() + self.header(node).first_argument()..node.index() + self.size(node)
    }

    /// Interns the finished arguments of a chain's nodes.
    pub(super) fn intern_chain(&mut self, first: TermId, hole: usize) -> Result<()> {
        self.words[hole] = TermId::NONE;
        let mut next = Some(first);
        while let Some(node) = next.take() {
            for word in self.argument_words(node) {
                match self.words[word] {
                    arg if arg > node => next = Some(arg),
                    arg => self.words[word] = self.intern(arg)?,
                }
            }
        }
        Ok(())
    }

    /// Moves a chain to the top of the young nodes, and returns its first node and its hole.
    pub(super) fn slide_chain(&mut self, first: TermId) -> [TermId; 2] {
        let (mut node, moved) = (first, TermId(self.young_top as u32));
        loop {
            let (to, size) = (self.young_top, self.size(node));
            (0..size).for_each(|word| self.words[to + word] = self.words[node.index() + word]);
            self.young_top += size;
            let is_open = |&word: &usize| self.words[word] == TermId::NONE || self.is_young(self.words[word]);
            let open = self.argument_words(TermId(to as u32)).find(is_open).expect("a chain ends in its hole");
            if self.words[open] == TermId::NONE {
                return [moved, TermId(open as u32)];
            }
            node = std::mem::replace(&mut self.words[open], TermId(self.young_top as u32));
        }
    }

    /// Calls `visit` on the arguments of each node that the last minor collection left in the nursery.
    pub(super) fn each_chained(&mut self, mut visit: impl FnMut(&mut [TermId])) {
        let mut at = self.nursery;
        while at < self.young_top {
            let words = self.argument_words(TermId(at as u32));
            at = words.end;
            visit(&mut self.words[words]);
        }
    }
}
