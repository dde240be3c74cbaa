//! The tree in a rope: a persistent AVL tree whose leaves are short arrays of arguments. Its nodes are called *pieces*.
//!
//! A branch has four children: its two subtrees, and the first argument of each. A search of a bag compares with the
//! right subtree's first argument, and so picks a side without loading either subtree. Every edit goes through
//! [`Heap::replace`], and only [`Heap::join`] rebalances (Blelloch, Ferizovic and Sun, "Just Join for Parallel Ordered
//! Sets"). The functions here recurse only as deep as the tree is high.

use std::ops::Range;

use smallvec::SmallVec;

use super::{LEAF, ROPE_CHILDREN, ROPE_SHAPE};
use crate::error::Result;
use crate::term::{Heap, Symbol, TermId};

/// A flag in a piece's shape word: the piece is known to have no two equal adjacent arguments.
pub(super) const NO_TWINS: u32 = 1 << 8;

/// The length of the array that holds a path from the root. Even an AVL tree of 2^32 leaves is lower than this.
const MAX_HEIGHT: usize = 48;

impl Heap {
    /// The height of a piece, which is zero for a leaf.
    #[inline]
    pub(super) fn height(&self, piece: TermId) -> usize {
        self.word(piece, ROPE_SHAPE) & 0xff
    }

    #[inline]
    pub(super) fn subtrees(&self, branch: TermId) -> [TermId; 2] {
        *self.words[branch.index() + ROPE_CHILDREN..].first_chunk().expect("a branch has two subtrees")
    }

    #[inline]
    pub(super) fn first_of(&self, piece: TermId) -> TermId {
        self.words[piece.index() + ROPE_CHILDREN + if self.height(piece) == 0 { 0 } else { 2 }]
    }

    /// The first argument of a branch's right subtree.
    #[inline]
    pub(super) fn middle_of(&self, branch: TermId) -> TermId {
        self.words[branch.index() + ROPE_CHILDREN + 3]
    }

    #[inline]
    pub(super) fn last_of(&self, mut piece: TermId) -> TermId {
        while self.height(piece) > 0 {
            piece = self.subtrees(piece)[1];
        }
        self.words[piece.index() + ROPE_CHILDREN + self.len_of(piece) - 1]
    }

    /// The index of the first argument of the leaf that contains `index`, and that leaf's arguments.
    #[inline]
    pub(super) fn leaf_at(&self, mut piece: TermId, index: usize) -> (usize, &[TermId]) {
        let mut start = 0;
        while self.height(piece) > 0 {
            let [left, right] = self.subtrees(piece);
            let middle = start + self.len_of(left);
            (piece, start) = if index < middle { (left, start) } else { (right, middle) };
        }
        (start, self.rope_children(piece))
    }

    #[inline]
    fn branch(&mut self, left: TermId, right: TermId) -> Result<TermId> {
        let (len, height) = (self.len_of(left) + self.len_of(right), 1 + self.height(left).max(self.height(right)));
        let children = [left, right, self.first_of(left), self.first_of(right)];
        let (branch, words) = self.allocate_rope(Symbol::PIECE, len, height, children.len())?;
        words.copy_from_slice(&children);
        Ok(branch)
    }

    /// A tree of one or more terms.
    pub(super) fn tree_of(&mut self, terms: &[TermId]) -> Result<TermId> {
        let leaves = terms.len().div_ceil(self.ropes.leaf);
        if leaves == 1 {
            let (leaf, words) = self.allocate_rope(Symbol::PIECE, terms.len(), 0, terms.len())?;
            words.copy_from_slice(terms);
            return Ok(leaf);
        }
        let (left, right) = terms.split_at(terms.len() * (leaves / 2) / leaves);
        let (left, right) = (self.tree_of(left)?, self.tree_of(right)?);
        self.join(left, right)
    }

    /// Concatenates two trees, in time proportional to the difference of their heights.
    #[inline]
    pub(super) fn join(&mut self, left: TermId, right: TermId) -> Result<TermId> {
        match [left, right].map(|piece| self.height(piece)) {
            [a, b] if a.abs_diff(b) <= 1 && a.min(b) > 0 => self.branch(left, right),
            _ => self.join_and_rebalance(left, right),
        }
    }

    fn join_and_rebalance(&mut self, left: TermId, right: TermId) -> Result<TermId> {
        // Adjacent leaves are merged if they fill at most three quarters of a leaf, so that removals do not leave many
        // tiny leaves.
        let should_merge = |a: TermId, b: TermId| 4 * (self.len_of(a) + self.len_of(b)) <= 3 * self.ropes.leaf;
        match [left, right].map(|piece| self.height(piece)) {
            [0, 0] if should_merge(left, right) => {
                let mut terms = SmallVec::<[TermId; LEAF]>::from_slice(self.rope_children(left));
                terms.extend_from_slice(self.rope_children(right));
                self.tree_of(&terms)
            }
            // Descend the inner edge of the higher tree, until the heights match or two small leaves meet.
            [a, b] if a > b + 1 || (a > b && should_merge(self.subtrees(left)[1], right)) => {
                let [outer, inner] = self.subtrees(left);
                self.join(inner, right).and_then(|joined| self.balanced(outer, joined))
            }
            [a, b] if b > a + 1 || (b > a && should_merge(left, self.subtrees(right)[0])) => {
                let [inner, outer] = self.subtrees(right);
                self.join(left, inner).and_then(|joined| self.balanced(joined, outer))
            }
            _ => self.branch(left, right),
        }
    }

    /// Joins two trees whose heights differ by at most two, with a single or a double rotation if one is needed.
    fn balanced(&mut self, left: TermId, right: TermId) -> Result<TermId> {
        let (a, b) = (self.height(left), self.height(right));
        if a.abs_diff(b) <= 1 {
            return self.branch(left, right);
        }
        let [first, second] = self.subtrees(if a > b { left } else { right });
        // The four cases: the left tree is higher (a single rotation, then a double one), and their mirror images.
        let [left, right] = if a > b && self.height(first) >= self.height(second) {
            [first, self.branch(second, right)?]
        } else if a > b {
            let [near, far] = self.subtrees(second);
            [self.branch(first, near)?, self.branch(far, right)?]
        } else if self.height(second) >= self.height(first) {
            [self.branch(left, first)?, second]
        } else {
            let [near, far] = self.subtrees(first);
            [self.branch(left, near)?, self.branch(far, second)?]
        };
        self.branch(left, right)
    }

    /// Concatenates two trees, where `None` is the empty tree.
    #[inline]
    pub(super) fn join_any(&mut self, left: Option<TermId>, right: Option<TermId>) -> Result<Option<TermId>> {
        match (left, right) {
            (Some(left), Some(right)) => self.join(left, right).map(Some),
            _ => Ok(left.or(right)),
        }
    }

    /// The tree with `terms` in place of the arguments at `indices`. `None` if the result is empty.
    pub(super) fn replace(&mut self, tree: TermId, indices: Range<usize>, terms: &[TermId]) -> Result<Option<TermId>> {
        if indices.is_empty() && terms.is_empty() {
            return Ok(Some(tree));
        }
        // Descend while one subtree contains all the indices, and copy the path on the way back up. `turns` has a bit
        // for each level, set where the path goes right.
        let (mut path, mut depth) = ([TermId::NONE; MAX_HEIGHT], 0);
        let mut piece = tree;
        let Range { mut start, mut end } = indices;
        let mut turns = 0u64;
        while self.height(piece) > 0 && end - start < self.len_of(piece) {
            let [left, right] = self.subtrees(piece);
            let middle = self.len_of(left);
            if start < middle && middle < end {
                break;
            }
            (path[depth], depth, turns) = (piece, depth + 1, turns << 1 | u64::from(start >= middle));
            (piece, start, end) =
                if start >= middle { (right, start - middle, end - middle) } else { (left, start, end) };
        }
        let mut new = self.replace_at_root(piece, start..end, terms)?;
        for &branch in path[..depth].iter().rev() {
            let side = (turns & 1) as usize;
            // `piece` is the old subtree of `branch`, and `new` replaces it. If the height is unchanged, the branch is
            // simply copied. Otherwise it is joined again, which rebalances it. A leaf that has shrunk is also joined
            // again, so that it can merge with its sibling.
            new = match new {
                Some(new)
                    if self.height(new) == self.height(piece)
                        && (self.height(branch) > 1 || terms.len() >= end - start) =>
                {
                    Some(self.with_subtree(branch, side, new)?)
                }
                _ => {
                    let mut subtrees = self.subtrees(branch).map(Some);
                    subtrees[side] = new;
                    self.join_any(subtrees[0], subtrees[1])?
                }
            };
            (piece, turns) = (branch, turns >> 1);
        }
        Ok(new)
    }

    /// A copy of a branch with `new` as its left (`side` 0) or right (1) subtree. `new` has the height of the subtree
    /// that it replaces, so the other subtree need not be read.
    #[inline(always)]
    fn with_subtree(&mut self, branch: TermId, side: usize, new: TermId) -> Result<TermId> {
        let mut children: [TermId; 4] =
            *self.words[branch.index() + ROPE_CHILDREN..].first_chunk().expect("it is a branch");
        let len = self.len_of(branch) + self.len_of(new) - self.len_of(children[side]);
        (children[side], children[2 + side]) = (new, self.first_of(new));
        let (copy, words) = self.allocate_rope(Symbol::PIECE, len, self.height(branch), children.len())?;
        words.copy_from_slice(&children);
        Ok(copy)
    }

    /// The cases of [`Heap::replace`] that cannot descend into one subtree: `piece` is a leaf, or `indices` covers all
    /// of `piece`, or `indices` overlaps both subtrees.
    #[inline]
    fn replace_at_root(&mut self, piece: TermId, indices: Range<usize>, terms: &[TermId]) -> Result<Option<TermId>> {
        let len = self.len_of(piece);
        if indices.len() == len {
            return (!terms.is_empty()).then(|| self.tree_of(terms)).transpose();
        }
        if self.height(piece) > 0 {
            let [left, right] = self.subtrees(piece);
            let middle = self.len_of(left);
            let (left, right) =
                (self.replace(left, indices.start..middle, terms)?, self.replace(right, 0..indices.end - middle, &[])?);
            return self.join_any(left, right);
        }
        let (from, count) = (piece.index() + ROPE_CHILDREN, len - indices.len() + terms.len());
        // The piece is a leaf. It is split if the result is too long for one leaf, and otherwise copied with the edit.
        if count > self.ropes.leaf {
            let (old, mut all) = (self.rope_children(piece), SmallVec::<[TermId; 2 * LEAF]>::new());
            [&old[..indices.start], terms, &old[indices.end..]]
                .into_iter()
                .for_each(|part| all.extend_from_slice(part));
            return self.tree_of(&all).map(Some);
        }
        let (leaf, words) = self.allocate_rope(Symbol::PIECE, count, 0, count)?;
        words[indices.start..].iter_mut().zip(terms).for_each(|(word, &term)| *word = term);
        let to = leaf.index() + ROPE_CHILDREN;
        self.words.copy_within(from..from + indices.start, to);
        self.words.copy_within(from + indices.end..from + len, to + indices.start + terms.len());
        Ok(Some(leaf))
    }
}
