//! A *bag* during a match: the sorted arguments of a commutative symbol's node, and the indices of those that the match
//! has taken out. A node with the remaining arguments is built only on demand.

use smallvec::SmallVec;

use crate::error::Result;
use crate::term::{Heap, Nodes, Segment, Segments, TermId};

/// Up to this many arguments, a linear scan is as quick as a binary search.
pub(super) const FEW: usize = 16;

/// Up to this many arguments, a linear scan that only compares handles is as quick as a binary search.
const SCANNED: usize = 64;
/// A hash index or a loop's history for one bag is carried over to another bag only if the two differ by at most this
/// many arguments.
pub(super) const MOST_CHANGES: usize = 64;

#[derive(Clone)]
pub(super) struct Bag {
    pub(super) node: TermId,
    /// The indices of the arguments that have been taken out, in increasing order.
    pub(super) taken: SmallVec<[u32; FEW]>,
}

impl Bag {
    #[inline]
    pub(super) fn of(node: TermId) -> Bag {
        Bag { node, taken: SmallVec::new() }
    }

    #[inline]
    pub(super) fn len(&self, heap: &Heap) -> usize {
        heap.arity(self.node) - self.taken.len()
    }

    /// Whether the argument at `index` is still in the bag.
    #[inline]
    pub(super) fn has(&self, index: usize) -> bool {
        match self.taken.len() {
            ..=FEW => self.taken.iter().all(|&taken| taken as usize != index),
            _ => self.taken.binary_search(&(index as u32)).is_err(),
        }
    }

    #[inline]
    pub(super) fn take(&mut self, indices: impl IntoIterator<Item = usize>) {
        indices.into_iter().for_each(|index| self.taken.push(index as u32));
        if self.taken.len() > 1 {
            self.taken.sort_unstable();
        }
    }

    /// The indices of the copies of an interned term that are still in the bag.
    #[inline]
    pub(super) fn indices_of(&self, heap: &Heap, term: TermId) -> impl Iterator<Item = usize> {
        let first = match heap.arity(self.node) {
            ..=SCANNED if !heap.is_rope(self.node) => heap.args(self.node).iter().position(|&arg| arg == term),
            _ => {
                let (index, found) = heap.lower_bound(self.node, |arg| heap.compare(arg, term).is_lt());
                (found == Some(term)).then_some(index)
            }
        };
        first.map_or(0..0, |first| first..heap.after_equal(self.node, first)).filter(|&index| self.has(index))
    }

    /// Takes each of the interned `terms` out `times` times. Returns false, and leaves the bag unchanged, if it has too
    /// few copies.
    pub(super) fn take_terms(&mut self, heap: &Heap, terms: &mut [TermId], times: usize) -> bool {
        let mut indices = SmallVec::<[usize; FEW]>::new();
        terms.sort_unstable();
        for same in terms.chunk_by(|a, b| a == b) {
            let wanted = indices.len() + same.len() * times;
            indices.extend(self.indices_of(heap, same[0]).take(same.len() * times));
            if indices.len() < wanted {
                return false;
            }
        }
        self.take(indices);
        true
    }

    /// Appends the remaining arguments to `segments`.
    #[inline]
    pub(super) fn add_segments(&self, heap: &Heap, segments: &mut Segments) {
        let mut start = 0;
        for end in self.taken.iter().map(|&index| index as usize).chain([heap.arity(self.node)]) {
            if start < end {
                segments.push(Segment::span(self.node, start..end));
            }
            start = end + 1;
        }
    }

    /// A node with just the arguments that are left. The node need not be canonical: it may have one argument, or none.
    pub(super) fn build(&self, heap: &mut Heap) -> Result<TermId> {
        if self.taken.is_empty() {
            return Ok(self.node);
        }
        let mut segments = Segments::new();
        self.add_segments(heap, &mut segments);
        heap.concatenate(heap.header(self.node).symbol(), &segments)
    }
}
