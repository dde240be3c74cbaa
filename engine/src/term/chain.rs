//! Unfinished terms, which native code builds from the root down when a rule recurses under a constructor.
//!
//! A *chain* is a series of young nodes, each an argument of the node before it. The last node has a *hole*, an
//! argument word that is waiting for the result. A node's successor in the chain is the only argument whose address is
//! higher than the node's. While the code that builds a chain makes a call, it holds the chain as three roots:
//! [`CHAIN`], the first node, and the index of the hole.
//!
//! A chain cannot be interned, so a minor collection interns its nodes' other arguments and slides the chain itself to
//! the start of the nursery. An inner call's chain is younger than an outer one's, so the roots list the chains in
//! address order.
//!
//! For example, under the rule `double(s(X)) ==> s(s(double(X)))`, native code builds the chain `s(s(□))`. It then goes
//! on with `double(X)` in a loop, and writes that call's result into the hole `□`.

use std::ops::Range;

use super::{Heap, Nodes, TermId};
use crate::error::Result;

/// The marker that comes before a chain among the roots. It points inside the node of [`TermId::NONE`], so no term
/// equals it.
pub(crate) const CHAIN: TermId = TermId(1);
/// The number of roots that stand for one chain.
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
                    // This argument is the next node of the chain.
                    arg if arg > node => next = Some(arg),
                    arg => self.words[word] = self.intern(arg)?,
                }
            }
        }
        Ok(())
    }

    /// Moves a chain down to `young_top`, and returns the new positions of its first node and its hole.
    pub(super) fn slide_chain(&mut self, first: TermId) -> [TermId; 2] {
        let (mut node, new_first) = (first, TermId(self.young_top as u32));
        loop {
            let (to, size) = (self.young_top, self.size(node));
            (0..size).for_each(|word| self.words[to + word] = self.words[node.index() + word]);
            self.young_top += size;
            // The finished arguments have been interned, so exactly one argument word is still *open*: it is the hole,
            // or points to the next node of the chain.
            let is_open = |&word: &usize| self.words[word] == TermId::NONE || self.is_young(self.words[word]);
            let open_word = self.argument_words(TermId(to as u32)).find(is_open).expect("a chain ends in its hole");
            if self.words[open_word] == TermId::NONE {
                return [new_first, TermId(open_word as u32)];
            }
            node = std::mem::replace(&mut self.words[open_word], TermId(self.young_top as u32));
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
