//! Keeps equal ropes that were built separately quick to compare.
//!
//! Such ropes share no pieces (the nodes of their trees), so proving them equal takes linear time. A program that makes
//! the same change to both and compares them at each step would take linear time per step. So after one slow
//! comparison, the tree of one rope gets a replacement that is made of the other's pieces. Later comparisons and edits
//! use the replacement.

use super::Root;
use crate::error::Result;
use crate::term::{Heap, TermId};

impl Heap {
    /// The tree's replacement if it has one, and otherwise the tree. Both have the same arguments.
    #[inline]
    pub(super) fn preferred(&self, tree: TermId) -> TermId {
        if self.ropes.trees.is_empty() {
            tree
        } else {
            self.ropes.trees.get(&self.forwarded(tree)).copied().unwrap_or(tree)
        }
    }

    /// Whether two wide terms, each with `len` interned arguments, have the same arguments. It sets `was_slow` if the
    /// terms are equal but the quick comparison could not show it.
    pub(in crate::term) fn have_same_arguments(&self, a: TermId, b: TermId, len: usize) -> bool {
        let is_quick = self.quick_prefix(a, b) == len;
        let is_same = is_quick || self.common_prefix(a, b) == len;
        self.ropes.was_slow.set(is_same && !is_quick);
        is_same
    }

    /// Makes a replacement for the tree of each young rope that was slow to prove equal to its interned copy. It leaves
    /// `young_top` unchanged, since native code may be holding that value.
    #[cold]
    pub(in crate::term) fn share_trees_of_equal_ropes(&mut self) -> Result<()> {
        for rope in std::mem::take(&mut self.ropes.slow_to_compare) {
            let (Root { front, tree, back }, young_top) = (self.root(rope), self.young_top);
            let indices = front.len()..self.len_of(rope) - back.len();
            // The memo measures the cost of its keys by `promotions`, so the cost of the slow comparison is added to
            // that count.
            self.promotions += indices.len() as u64 / 16;
            let replacement = self.tree_of_span(self.forwarded(rope), indices).and_then(|made| self.intern(made));
            self.young_top = young_top;
            self.ropes.trees.insert(tree, replacement?);
        }
        Ok(())
    }
}
