//! Builds an application from single terms and from ranges of other terms' arguments, sharing memory with those terms
//! where it can.
//!
//! A *span* is a range of an existing term's arguments, a *piece* is a node of a rope's tree, and a *leaf* here is a
//! piece that holds arguments. For example, replacing argument 500 of a rope `r` with 1,000 arguments by `x` takes the
//! segments `Span(r, 0..500)`, `Term(x)` and `Span(r, 501..1000)`. The result has a new root, one new leaf and new
//! branches on the path to that leaf. It shares all its other pieces with `r`.

use std::ops::Range;

use super::Root;
use crate::error::{Error, Result};
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// A span of a flat node is copied if it would fill at most this many leaves. For a longer span, a tree of the whole
/// node is built and cached.
const LEAVES_COPIED: usize = 8;
/// A scratch buffer of more words than this is freed after use.
const MOST_SCRATCH: usize = 1 << 16;

/// One or more arguments of a term that is being built.
#[derive(Clone, Copy)]
pub(crate) enum Segment {
    Term(TermId),
    /// The arguments of `node` at the indices `start..end`.
    Span {
        node: TermId,
        start: u32,
        end: u32,
    },
}

pub(crate) type Segments = smallvec::SmallVec<[Segment; 8]>;

impl Segment {
    #[inline]
    pub(crate) fn span(node: TermId, indices: Range<usize>) -> Segment {
        Segment::Span { node, start: indices.start as u32, end: indices.end as u32 }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        if let Segment::Span { start, end, .. } = self { (end - start) as usize } else { 1 }
    }
}

/// A rope under construction. Its arguments are `loose[..front]`, then those of `tree`, then `loose[front..]`.
struct RopeBuilder<'a> {
    heap: &'a mut Heap,
    /// The arguments that are outside the tree. They become the two ends of the root.
    loose: Vec<TermId>,
    front: usize,
    tree: Option<TermId>,
    /// The tree that the last span was taken from.
    source: TermId,
    /// How many arguments of `source` follow that span. They are left at the end of `tree` for the moment. The next
    /// span often takes most of them, as when one argument is replaced. Then only one path of the tree is copied, and
    /// no tree is split or joined.
    surplus: usize,
}

impl Heap {
    /// The application of a symbol to exactly these arguments, ignoring its theory. The result may be an existing node,
    /// and is otherwise young or a constant.
    #[inline]
    pub(crate) fn concatenate(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        let len = segments.iter().map(|segment| segment.len()).sum();
        let has_only_single_terms = || segments.iter().all(|segment| segment.len() <= 1);
        match *segments {
            _ if len == 0 => self.constant(symbol),
            [Segment::Span { node, .. }] if self.header(node).symbol() == symbol && self.arity(node) == len => Ok(node),
            // The result is flat if it is short, if a pattern reads it at fixed offsets, or if it has no span whose
            // memory a rope could share.
            _ if len <= self.widest_narrow() || len <= self.flat_arities.of(symbol) || has_only_single_terms() => {
                self.flat(symbol, len, segments)
            }
            _ => self.rope(symbol, len, segments),
        }
    }

    /// Copies the segments into a new flat node. `len` is their total length.
    #[inline]
    fn flat(&mut self, symbol: Symbol, len: usize, segments: &[Segment]) -> Result<TermId> {
        let (term, _) = self.allocate(Header::new(symbol, len), len)?;
        let mut to = self.young_top - len;
        for &segment in segments {
            match segment {
                Segment::Term(term) => self.words[to] = term,
                Segment::Span { node, start, .. } if !self.is_rope(node) => {
                    let from = node.index() + self.header(node).first_argument() + start as usize;
                    self.words.copy_within(from..from + segment.len(), to);
                }
                Segment::Span { node, start, end } => {
                    let mut terms = std::mem::take(&mut self.ropes.loose);
                    self.append_arguments(node, start as usize..end as usize, &mut terms);
                    self.words[to..][..terms.len()].copy_from_slice(&terms);
                    self.keep_scratch(terms);
                }
            }
            to += segment.len();
        }
        Ok(term)
    }

    /// Keeps a buffer for reuse, unless it has grown large.
    #[inline]
    fn keep_scratch(&mut self, mut terms: Vec<TermId>) {
        terms.clear();
        if terms.capacity() <= MOST_SCRATCH {
            self.ropes.loose = terms;
        }
    }

    /// Builds a rope from the segments. `len` is their total length.
    fn rope(&mut self, symbol: Symbol, len: usize, segments: &[Segment]) -> Result<TermId> {
        if len > self.ropes.longest {
            return Err(Error::budget(format!("a term of {len} arguments would pass the memory limit")));
        }
        self.ropes.flattened.trim(len);
        let mut builder = RopeBuilder::new(self);
        for &segment in segments {
            match segment {
                Segment::Term(term) => builder.loose.push(term),
                Segment::Span { node, start, end } => builder.add_span(node, start as usize..end as usize)?,
            }
        }
        builder.finish(symbol, len)
    }

    /// A tree of an interned node's arguments at these indices, which must not be empty.
    pub(super) fn tree_of_span(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        let mut builder = RopeBuilder::new(self);
        builder.add_span(node, indices).and_then(|()| builder.drop_surplus())?;
        let RopeBuilder { heap, loose, front, tree, .. } = builder;
        let Some(tree) = tree else { return heap.tree_of(&loose) };
        let end = heap.len_of(tree);
        let tree = heap.replace(tree, end..end, &loose[front..])?.expect("nothing was removed");
        Ok(heap.replace(tree, 0..0, &loose[..front])?.expect("nothing was removed"))
    }

    /// A tree of the arguments of an interned flat node. It is cached, so all the ropes that are made from the node
    /// share it.
    fn tree_of_flat(&mut self, node: TermId) -> Result<TermId> {
        if let Some(&tree) = self.ropes.trees.get(&node) {
            return Ok(tree);
        }
        let args = self.args(node).to_vec();
        let tree = self.tree_of(&args).and_then(|tree| self.intern(tree))?;
        self.ropes.trees.insert(node, tree);
        Ok(tree)
    }
}

/// The part of `indices` that lies in `start..end`, counted from `start`.
#[inline]
fn within(indices: &Range<usize>, start: usize, end: usize) -> Range<usize> {
    indices.start.clamp(start, end) - start..indices.end.clamp(start, end) - start
}

impl RopeBuilder<'_> {
    #[inline]
    fn new(heap: &mut Heap) -> RopeBuilder<'_> {
        let loose = std::mem::take(&mut heap.ropes.loose);
        RopeBuilder { heap, loose, front: 0, tree: None, source: TermId::NONE, surplus: 0 }
    }

    /// Appends the arguments of `node`, flat or a rope, at these indices. Short parts are copied to `loose`, and long
    /// parts are shared as trees.
    #[inline]
    fn add_span(&mut self, node: TermId, indices: Range<usize>) -> Result<()> {
        // Build on the interned copy, if there is one. Ropes that are derived from equal ropes then share pieces, and
        // stay quick to compare.
        let mut node = self.heap.forwarded(node);
        if !self.heap.is_rope(node) {
            if indices.len() <= LEAVES_COPIED * self.heap.ropes.leaf {
                self.loose.extend_from_slice(&self.heap.args(node)[indices]);
                return Ok(());
            }
            // Interning a flat node may find an equal rope.
            node = self.heap.intern(node)?;
            if !self.heap.is_rope(node) {
                return self.heap.tree_of_flat(node).and_then(|tree| self.add_tree(tree, indices));
            }
        }
        // Take the span's overlap with each of the rope's three parts in turn.
        let (Root { front, tree, back }, len) = (self.heap.root(node), self.heap.len_of(node));
        let (start, end) = (front.len(), len - back.len());
        self.loose.extend_from_slice(&front[within(&indices, 0, start)]);
        self.add_tree(self.heap.preferred(tree), within(&indices, start, end))?;
        self.loose.extend_from_slice(&self.heap.root(node).back[within(&indices, end, len)]);
        Ok(())
    }

    /// Appends the arguments of the tree `source` at these indices.
    ///
    /// Only the start of `source` is cut off here. The arguments after `indices` stay at the end of `tree` as
    /// `surplus`.
    #[inline]
    fn add_tree(&mut self, source: TermId, mut indices: Range<usize>) -> Result<()> {
        let len = self.heap.len_of(source);
        // A part that would fit one leaf is cheaper to copy than to cut out of the tree.
        if indices.len() < len && indices.len() <= self.heap.ropes.leaf {
            while !indices.is_empty() {
                let (start, leaf) = self.heap.leaf_at(source, indices.start);
                self.loose.extend_from_slice(&leaf[within(&indices, start, start + leaf.len())]);
                indices.start = indices.end.min(start + leaf.len());
            }
            return Ok(());
        }
        match self.tree {
            None => {
                // This is the first tree, so all the loose arguments so far come before it.
                self.front = self.loose.len();
                self.tree =
                    if indices.start == 0 { Some(source) } else { self.heap.replace(source, 0..indices.start, &[])? };
            }
            Some(tree) if source == self.source && len - indices.start <= self.surplus => {
                let end = self.heap.len_of(tree);
                // The new span lies within the surplus. The loose arguments since the last span replace the surplus
                // arguments before the new span.
                let skipped = end - self.surplus..end - (len - indices.start);
                self.tree = self.heap.replace(tree, skipped, &self.loose[self.front..])?;
            }
            Some(_) => {
                self.drop_surplus()?;
                // The span is unrelated to the last one. The loose arguments go before it, and the two trees are
                // joined.
                let next = self.heap.replace(source, 0..indices.start, &self.loose[self.front..])?;
                self.tree = self.heap.join_any(self.tree, next)?;
            }
        }
        self.loose.truncate(self.front);
        (self.source, self.surplus) = (source, len - indices.end);
        Ok(())
    }

    /// Cuts the `surplus` arguments off the end of the tree.
    #[inline]
    fn drop_surplus(&mut self) -> Result<()> {
        if let (Some(tree), surplus @ 1..) = (self.tree, std::mem::take(&mut self.surplus)) {
            let end = self.heap.len_of(tree);
            self.tree = self.heap.replace(tree, end - surplus..end, &[])?;
        }
        Ok(())
    }

    /// Makes the root, after bringing both its ends within [`Heap::end_sizes`].
    #[inline]
    fn finish(mut self, symbol: Symbol, len: usize) -> Result<TermId> {
        self.drop_surplus()?;
        let allowed = self.heap.end_sizes();
        let tree = match self.tree {
            Some(tree) if allowed.contains(&self.front) && allowed.contains(&(self.loose.len() - self.front)) => tree,
            _ => self.resize_ends()?,
        };
        let (front, back) = self.loose.split_at(self.front);
        let (rope, children) = self.heap.allocate_rope(symbol, len, front.len(), self.loose.len() + 1)?;
        children[..front.len()].copy_from_slice(front);
        children[front.len()] = tree;
        children[front.len() + 1..].copy_from_slice(back);
        self.heap.keep_scratch(self.loose);
        Ok(rope)
    }

    /// Moves arguments between the tree and any end of the root that has too many or too few, and returns the new tree.
    /// The end's new size is well away from both limits, so that many edits can be made before the tree changes again.
    #[inline(never)]
    fn resize_ends(&mut self) -> Result<TermId> {
        let RopeBuilder { heap, loose, front, .. } = self;
        let (fewest, most) = heap.end_sizes().into_inner();
        let (size_after_spill, size_after_refill) = (most.div_ceil(4), (3 * most).div_ceil(4));
        let mut tree = match self.tree {
            Some(tree) => tree,
            None => {
                // All the arguments are loose, so the middle ones become the tree.
                let between = size_after_spill..loose.len() - size_after_spill;
                let tree = heap.tree_of(&loose[between.clone()])?;
                loose.drain(between);
                *front = size_after_spill;
                tree
            }
        };
        // An end that is too long spills its inner arguments into the tree.
        if *front > most {
            tree = heap.tree_of(&loose[size_after_spill..*front]).and_then(|moved| heap.join(moved, tree))?;
            loose.drain(size_after_spill..std::mem::replace(front, size_after_spill));
        }
        if loose.len() - *front > most {
            let moved = *front..loose.len() - size_after_spill;
            tree = heap.tree_of(&loose[moved.clone()]).and_then(|moved| heap.join(tree, moved))?;
            loose.drain(moved);
        }
        // How many arguments an end of `size` takes from a leaf. It takes the whole leaf if the end then still has room
        // to grow, since that avoids copying the rest of the leaf.
        let count_to_take = |size: usize, leaf: &[TermId]| {
            if size + leaf.len() <= most - fewest { leaf.len() } else { leaf.len().min(size_after_refill - size) }
        };
        let remove_range = |heap: &mut Heap, tree, indices| {
            heap.replace(tree, indices, &[]).map(|rest| rest.expect("the ends cannot hold all of a rope"))
        };
        // An end that is too short is refilled from the nearest leaf.
        while *front < fewest {
            let (_, leaf) = heap.leaf_at(tree, 0);
            let count = count_to_take(*front, leaf);
            insert(loose, *front, &leaf[..count]);
            (tree, *front) = (remove_range(heap, tree, 0..count)?, *front + count);
        }
        while loose.len() - *front < fewest {
            let end = heap.len_of(tree);
            let (_, leaf) = heap.leaf_at(tree, end - 1);
            let count = count_to_take(loose.len() - *front, leaf);
            insert(loose, *front, &leaf[leaf.len() - count..]);
            tree = remove_range(heap, tree, end - count..end)?;
        }
        Ok(tree)
    }
}

/// Inserts `new` into `terms` before the index `at`.
#[inline]
fn insert(terms: &mut Vec<TermId>, at: usize, new: &[TermId]) {
    let len = terms.len();
    terms.extend_from_slice(new);
    terms.copy_within(at..len, at + new.len());
    terms[at..at + new.len()].copy_from_slice(new);
}
