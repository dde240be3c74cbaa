//! Ropes: applications with many arguments, which share most of their words with the terms that they were made from.
//!
//! A rope's *root* holds a few arguments at each end, so work there copies only the root. The others are in a balanced tree
//! of *pieces* between them. Sequences and bags have this one form, since a bag is a sequence in the standard order.
//!
//! The shape of the tree depends on how the term came about, and a term may also be flat however wide it is. What makes
//! equal terms one handle all the same is a hash that does not depend on the shape. See [`hash`].
//!
//! Roots and pieces have the same layout: a header, a link, the four words below, and then their children.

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

/// The number of arguments in it.
const LEN: usize = BODY;
/// The number of its children.
pub(crate) const ROPE_COUNT: usize = BODY + 1;
/// The hash of its arguments, once it is interned.
const HASH: usize = BODY + 2;
/// In a root, how many of its children come before the tree. In a piece, its height and [`tree::NO_TWINS`].
pub(crate) const ROPE_SHAPE: usize = BODY + 3;
pub(crate) const ROPE_CHILDREN: usize = BODY + 4;

/// The most arguments in a leaf of the tree, and at one end of a root.
pub(crate) const LEAF: usize = 32;

/// A heap's settings and caches for ropes.
pub(super) struct Ropes {
    /// See [`LEAF`]. Tests make it smaller. A rope has more than twice as many arguments, so its tree is never empty.
    leaf: usize,
    /// The most arguments that a rope may have: as many as would fit the memory budget twice if they were flat.
    longest: usize,
    /// The trees to go on from in place of interned flat nodes, and of trees that have [equals](equals) of another shape.
    /// A major collection empties it.
    trees: HashMap<TermId, TermId>,
    /// Whether the last look-up has found an equal term only by comparing many arguments one by one.
    pub(super) was_slow: Cell<bool>,
    /// The young ropes of which that was so, until the interning under way has ended.
    pub(super) slow_to_compare: Vec<TermId>,
    pub(super) flattened: Flattened,
    fingers: Cell<[search::Finger; 2]>,
    /// The last two bags that were found to have no two equal arguments. A bag that is made of one may take its place.
    pub(super) twinless: [TermId; 2],
    /// Scratch space for building.
    loose: Vec<TermId>,
}

impl Default for Ropes {
    fn default() -> Ropes {
        let (trees, was_slow, slow_to_compare, flattened, fingers, twinless, loose) = Default::default();
        Ropes {
            leaf: LEAF,
            longest: i32::MAX as usize,
            trees,
            was_slow,
            slow_to_compare,
            flattened,
            fingers,
            twinless,
            loose,
        }
    }
}

/// For each symbol, the most arguments with which its terms stay flat because a pattern reads them at fixed places.
#[derive(Clone, Default)]
pub(crate) struct FlatArities {
    by_symbol: Vec<u32>,
    for_any: u32,
}

impl FlatArities {
    /// For a heap that is to become a program's image, which has no ropes.
    pub(super) const ALL: FlatArities = FlatArities { by_symbol: Vec::new(), for_any: u32::MAX };

    /// Keeps terms of up to so many arguments flat: those of a symbol, or all if none is given.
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
        self.by_symbol.get(symbol.index()).map_or(self.for_any, |&own| own.max(self.for_any)) as usize
    }
}

/// The parts of a rope's root.
struct Root<'a> {
    front: &'a [TermId],
    tree: TermId,
    back: &'a [TermId],
}

impl Heap {
    /// A term with more arguments is *wide*. Only a wide term can be a rope.
    #[inline]
    pub(crate) fn widest_narrow(&self) -> usize {
        2 * self.ropes.leaf
    }

    /// How many arguments a root may have at each end. A pattern seldom looks further in than the least.
    #[inline]
    pub(crate) fn end_sizes(&self) -> std::ops::RangeInclusive<usize> {
        self.ropes.leaf.div_ceil(8)..=self.ropes.leaf
    }

    /// For tests, so that small terms are ropes too.
    pub(crate) fn set_leaf_size(&mut self, leaf: usize) {
        debug_assert_eq!(self.top, self.pinned_words);
        self.ropes.leaf = leaf;
        self.relink();
    }

    /// Sharing lets a rope stand for more arguments than memory could hold, and some work needs them all in one place.
    pub(crate) fn limit_ropes(&mut self, bytes: u64) {
        self.ropes.longest = (bytes / (2 * size_of::<TermId>()) as u64).min(i32::MAX as u64) as usize;
    }

    /// Before a major collection moves the nodes.
    pub(super) fn forget_rope_caches(&mut self) {
        (self.ropes.trees, self.ropes.flattened, self.ropes.twinless) = Default::default();
    }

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

    /// Some adjacent arguments that include the one at `index`, and the index of the first of them.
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

    /// A term's arguments at some indices, as runs of adjacent ones.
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

    /// Folds an interned rope's arguments from the left. `known` has the results for the pieces that were met before, by the
    /// piece and the state before it, so a rope that differs little from an earlier one takes logarithmic time.
    pub(crate) fn fold_rope<S: Copy + Eq + std::hash::Hash>(
        &self,
        node: TermId,
        state: S,
        step: &impl Fn(S, TermId) -> S,
        known: &mut HashMap<(TermId, S), S>,
    ) -> S {
        let is_piece = |node: TermId| self.header(node).symbol() == Symbol::PIECE;
        if let Some(&after) = known.get(&(node, state)) {
            return after;
        }
        let children = match self.rope_children(node) {
            children if is_piece(node) && self.height(node) > 0 => &children[..2],
            children => children,
        };
        let after = children.iter().fold(state, |state, &child| match is_piece(child) {
            true => self.fold_rope(child, state, step, known),
            false => step(state, child),
        });
        known.extend(is_piece(node).then_some(((node, state), after)));
        after
    }
}
