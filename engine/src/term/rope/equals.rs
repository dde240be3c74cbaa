//! Equal ropes that were built apart.
//!
//! They share no pieces, so proving them equal takes linear time. Were that all, a program that changes both alike and compares
//! them at each step would pay it each time. So the tree of one is from then on replaced by a tree made of the other's pieces,
//! wherever it is compared or built on.

use super::Root;
use crate::error::Result;
use crate::term::{Heap, TermId};

impl Heap {
    /// A tree with the same arguments, which is this one unless it has been replaced.
    #[inline]
    pub(super) fn preferred(&self, tree: TermId) -> TermId {
        if self.ropes.trees.is_empty() {
            tree
        } else {
            self.ropes.trees.get(&self.settled(tree)).copied().unwrap_or(tree)
        }
    }

    /// Whether two wide terms with so many interned arguments have the same ones.
    pub(in crate::term) fn have_same_arguments(&self, a: TermId, b: TermId, len: usize) -> bool {
        let is_quick = self.quick_prefix(a, b) == len;
        let is_same = is_quick || self.common_prefix(a, b) == len;
        self.ropes.was_slow.set(is_same && !is_quick);
        is_same
    }

    /// Replaces the trees of the young ropes that were slow to prove equal to their interned copies. It leaves nothing in the
    /// nursery, whose top native code may be holding.
    #[cold]
    pub(in crate::term) fn share_trees_of_equal_ropes(&mut self) -> Result<()> {
        for rope in std::mem::take(&mut self.ropes.slow_to_compare) {
            let (Root { front, tree, back }, young_top) = (self.root(rope), self.young_top);
            let indices = front.len()..self.len_of(rope) - back.len();
            // That is what the memo is charged for its keys.
            self.promotions += indices.len() as u64 / 16;
            let replacement = self.tree_of_span(self.settled(rope), indices).and_then(|made| self.intern(made));
            self.young_top = young_top;
            self.ropes.trees.insert(tree, replacement?);
        }
        Ok(())
    }
}
