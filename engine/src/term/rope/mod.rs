//! Ropes: applications with many arguments, which share most of their words with the terms that they were made from.
//!
//! A rope's *root* holds a few arguments at each end, so an edit there copies only the root. The other arguments are in
//! a balanced tree, whose nodes are called *pieces*. Sequences and bags both use this form, since a bag is a sequence
//! in the standard order.
//!
//! The shape of the tree depends on how the term was built, and even a very wide term may be flat. Equal terms still
//! get one handle, because they are interned under a [`hash`] that does not depend on the shape.
//!
//! Roots and pieces have the same layout: a header, a link, the words [`LEN`], [`ROPE_COUNT`], [`HASH`] and
//! [`ROPE_SHAPE`], and then their children.
//!
//! For example, a rope of 100 arguments may have a root whose children are the first 8 arguments, a tree of the next 84
//! in three leaves, and the last 8. Removing the first argument makes a new root with 7 arguments before the same tree.
//! In this folder a *leaf* is a leaf of such a tree, and not a number or a string.

mod build;
mod equals;
mod flattened;
mod hash;
mod search;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

pub(crate) use build::{Segment, Segments};
pub(super) use flattened::Flattened;
pub(super) use hash::SequenceHasher;
pub(crate) use walk::Change;

use std::cell::Cell;

use foldhash::HashMap;

use super::{BODY, Header, Heap, Nodes, Symbol, TermId};
use crate::error::Result;

/// The offset of the number of arguments that a root or a piece stands for.
const LEN: usize = BODY;
/// The offset of the node's number of children.
pub(crate) const ROPE_COUNT: usize = BODY + 1;
/// The offset of the hash of the node's arguments, which is set when the node is interned.
const HASH: usize = BODY + 2;
/// The offset of the shape word. In a root, that is how many children come before the tree. In a piece, it is the
/// height and the flag [`tree::NO_TWINS`].
pub(crate) const ROPE_SHAPE: usize = BODY + 3;
pub(crate) const ROPE_CHILDREN: usize = BODY + 4;

/// The most arguments in a leaf of the tree, and at one end of a root.
pub(crate) const LEAF: usize = 32;

/// A heap's settings and caches for ropes.
pub(super) struct Ropes {
    /// The most arguments in a leaf: [`LEAF`], or fewer in tests. A rope has more than twice this many arguments, so
    /// its tree is never empty.
    leaf: usize,
    /// The most arguments that a rope may have: as many as would fit the memory budget twice if they were flat.
    longest: usize,
    /// Maps an interned flat node to a tree of its arguments, and a tree to its [replacement](equals). A major
    /// collection empties it.
    trees: HashMap<TermId, TermId>,
    /// Whether the last look-up found an equal term only by comparing many arguments one by one.
    pub(super) was_slow: Cell<bool>,
    /// The young ropes whose look-up was slow during the current interning. Their trees are replaced when it ends.
    pub(super) slow_to_compare: Vec<TermId>,
    pub(super) flattened: Flattened,
    /// For the two most recently searched bags, where the search ended, so that the next can start there. The most
    /// recent comes first.
    fingers: Cell<[search::Finger; 2]>,
    /// The last two bags that were found to have no two equal arguments, so that they need not be searched for
    /// duplicates again. When new, distinct arguments are inserted into one of these bags, the result replaces it here.
    pub(super) bags_without_twins: [TermId; 2],
    /// Scratch space for building.
    loose: Vec<TermId>,
}

impl Default for Ropes {
    fn default() -> Ropes {
        let (trees, was_slow, slow_to_compare, flattened, fingers, bags_without_twins, loose) = Default::default();
        Ropes {
            leaf: LEAF,
            longest: i32::MAX as usize,
            trees,
            was_slow,
            slow_to_compare,
            flattened,
            fingers,
            bags_without_twins,
            loose,
        }
    }
}

/// For each symbol, the arity up to which its terms are never ropes, because some pattern reads their arguments at
/// fixed offsets.
#[derive(Clone, Default)]
pub(crate) struct FlatArities {
    by_symbol: Vec<u32>,
    /// The arity up to which the terms of every symbol stay flat.
    for_any: u32,
}

impl FlatArities {
    /// Keeps every term flat. It is for a heap that is to become a program's image, since an image cannot hold ropes.
    pub(super) const ALL: FlatArities = FlatArities { by_symbol: Vec::new(), for_any: u32::MAX };

    /// Keeps the terms of `symbol` flat up to this arity. With `None`, it does so for every symbol.
    pub(crate) fn add(&mut self, symbol: Option<Symbol>, arity: usize) {
        let most = match symbol {
            Some(symbol) => {
                self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), 0);
                &mut self.by_symbol[symbol.index()]
            }
            None => &mut self.for_any,
        };
        *most = (*most).max(arity as u32);
    }

    pub(crate) fn of(&self, symbol: Symbol) -> usize {
        self.by_symbol.get(symbol.index()).map_or(self.for_any, |&arity| arity.max(self.for_any)) as usize
    }
}

/// The parts of a rope's root.
struct Root<'a> {
    front: &'a [TermId],
    tree: TermId,
    back: &'a [TermId],
}

impl Heap {
    /// The largest arity of a *narrow* term. A term with more arguments is *wide*, and only a wide term can be a rope.
    #[inline]
    pub(crate) fn widest_narrow(&self) -> usize {
        2 * self.ropes.leaf
    }

    /// How many arguments a root may have at each end. The minimum is enough for most patterns to match without
    /// entering the tree.
    #[inline]
    pub(crate) fn end_sizes(&self) -> std::ops::RangeInclusive<usize> {
        self.ropes.leaf.div_ceil(8)..=self.ropes.leaf
    }

    /// Sets the size of a leaf, so that tests can make ropes of small terms. The heap must be new.
    pub(crate) fn set_leaf_size(&mut self, leaf: usize) {
        debug_assert_eq!(self.top, self.pinned_words);
        self.ropes.leaf = leaf;
        self.relink();
    }

    /// Limits the length of ropes for a memory budget of `bytes`. Sharing lets a rope stand for more arguments than
    /// memory could hold, and some operations need a flat copy.
    pub(crate) fn limit_ropes(&mut self, bytes: u64) {
        self.ropes.longest = (bytes / (2 * size_of::<TermId>()) as u64).min(i32::MAX as u64) as usize;
    }

    /// Empties the caches that hold handles, which a major collection invalidates.
    pub(super) fn forget_rope_caches(&mut self) {
        (self.ropes.trees, self.ropes.flattened, self.ropes.bags_without_twins) = Default::default();
    }

    /// The word at the offset `word` in a root or a piece, as a number.
    #[inline]
    fn word(&self, node: TermId, word: usize) -> usize {
        self.words[node.index() + word].index()
    }

    /// The number of arguments in a root or a piece.
    #[inline]
    fn len_of(&self, node: TermId) -> usize {
        self.word(node, LEN)
    }

    #[inline]
    fn rope_children(&self, node: TermId) -> &[TermId] {
        &self.words[node.index() + ROPE_CHILDREN..][..self.word(node, ROPE_COUNT)]
    }

    #[inline]
    fn root(&self, rope: TermId) -> Root<'_> {
        let (front, rest) = self.rope_children(rope).split_at(self.word(rope, ROPE_SHAPE));
        Root { front, tree: rest[0], back: &rest[1..] }
    }

    /// Starts a young root or piece, and returns it with the words for its children.
    #[inline(always)]
    fn allocate_rope(
        &mut self,
        symbol: Symbol,
        len: usize,
        shape: usize,
        count: usize,
    ) -> Result<(TermId, &mut [TermId])> {
        let at = self.young_top;
        self.reserve_young(at + ROPE_CHILDREN + count)?;
        self.young_top += ROPE_CHILDREN + count;
        let (fixed, children) = self.words[at..at + ROPE_CHILDREN + count].split_at_mut(ROPE_CHILDREN);
        let header = Header::new(symbol, len).0 | Header::ROPE;
        fixed.copy_from_slice(&[header, 0, len as u32, count as u32, 0, shape as u32].map(TermId));
        Ok((TermId(at as u32), children))
    }

    /// The *run* that contains the argument at `index`, and the index at which the run starts. A run is a contiguous
    /// slice of arguments: a leaf, an end of a root, or all of a flat node.
    #[inline(always)]
    pub(crate) fn run_at(&self, term: TermId, index: usize) -> (usize, &[TermId]) {
        if self.is_rope(term) { self.run_in_rope(term, index) } else { (0, self.args(term)) }
    }

    fn run_in_rope(&self, term: TermId, index: usize) -> (usize, &[TermId]) {
        let Root { front, tree, back } = self.root(term);
        match index.checked_sub(front.len()) {
            None => (0, front),
            Some(_) if index >= self.len_of(term) - back.len() => (self.len_of(term) - back.len(), back),
            Some(within) => {
                let (start, leaf) = self.leaf_at(tree, within);
                (front.len() + start, leaf)
            }
        }
    }

    /// A term's arguments at some indices, as a series of [runs](Heap::run_at).
    #[inline]
    pub(crate) fn runs(&self, term: TermId, mut indices: std::ops::Range<usize>) -> impl Iterator<Item = &[TermId]> {
        std::iter::from_fn(move || {
            let (start, run) = (!indices.is_empty()).then(|| self.run_at(term, indices.start))?;
            let run = &run[indices.start - start..run.len().min(indices.end - start)];
            indices.start += run.len();
            Some(run)
        })
    }

    #[inline]
    pub(in crate::term) fn append_arguments(
        &self,
        term: TermId,
        indices: std::ops::Range<usize>,
        terms: &mut Vec<TermId>,
    ) {
        match self.is_rope(term) {
            true => self.runs(term, indices).for_each(|run| terms.extend_from_slice(run)),
            false => terms.extend(self.args(term)[indices].iter().copied()),
        }
    }

    /// Folds an interned rope's arguments from the left. `cache` memoises the result for each piece and incoming state,
    /// so a rope that differs little from an earlier one takes logarithmic time.
    pub(crate) fn fold_rope<S: Copy + Eq + std::hash::Hash>(
        &self,
        node: TermId,
        state: S,
        step: &impl Fn(S, TermId) -> S,
        cache: &mut HashMap<(TermId, S), S>,
    ) -> S {
        let is_piece = |node: TermId| self.header(node).symbol() == Symbol::PIECE;
        if let Some(&after) = cache.get(&(node, state)) {
            return after;
        }
        let children = match self.rope_children(node) {
            // A branch's last two children are only copies of its subtrees' first arguments, so they are skipped.
            children if is_piece(node) && self.height(node) > 0 => &children[..2],
            children => children,
        };
        let after = children.iter().fold(state, |state, &child| match is_piece(child) {
            true => self.fold_rope(child, state, step, cache),
            false => step(state, child),
        });
        cache.extend(is_piece(node).then_some(((node, state), after)));
        after
    }
}
