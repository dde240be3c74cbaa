//! Sequences and lists as terms. A sequence of one term is that term, and any other is an application of
//! [`Symbol::SEQUENCE`]. A long sequence that passes from one strategy to another may instead be a *slice*
//! ([`Symbol::SLICE`]), which refers to a range of any node's arguments.

use std::ops::Range;

use super::{Header, Heap, Nodes, Segment, Symbol, TermId};
use crate::error::Result;

/// The longest sequence that is copied. A longer one becomes a slice.
const LONG_SEQUENCE: usize = 32;

impl Heap {
    #[inline]
    pub(crate) fn is_sequence(&self, term: TermId) -> bool {
        matches!(self.header(term).symbol(), Symbol::SEQUENCE | Symbol::SLICE)
    }

    /// The terms of a sequence.
    #[inline]
    pub(crate) fn items<'a>(&'a self, sequence: &'a TermId) -> &'a [TermId] {
        match self.sliced(*sequence) {
            (node, indices) if self.is_sequence(*sequence) => &self.args(node)[indices],
            _ => std::slice::from_ref(sequence),
        }
    }

    /// The terms of a sequence, or a single term, as a segment.
    #[inline]
    pub(crate) fn segment_of(&self, sequence: TermId) -> Segment {
        match self.sliced(sequence) {
            (node, indices) if self.is_sequence(sequence) => Segment::span(node, indices),
            _ => Segment::Term(sequence),
        }
    }

    /// Some adjacent arguments of a node as a sequence: one term, a copy of a few, or a slice.
    #[inline]
    pub(crate) fn sequence_of(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        match indices.len() {
            1 => Ok(self.argument(node, indices.start)),
            len if self.is_sequence(node) && len == self.arity(node) => Ok(node),
            len if len > LONG_SEQUENCE => self.slice(node, indices),
            _ => self.concatenate(Symbol::SEQUENCE, &[Segment::span(node, indices)]),
        }
    }

    /// A young slice of a node's arguments. Its two arguments are the node, and an integer with the start of the range
    /// in its high half and the end in its low half.
    #[inline]
    pub(crate) fn slice(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        let bounds = self.young_integer((indices.start << 32 | indices.end) as i64)?;
        self.young(Header::new(Symbol::SLICE, 2), &[node, bounds])
    }

    /// Allocates a young [`Symbol::NUMBERS`] leaf of `len` words, at least one. Returns it with its body, for the
    /// caller to fill in.
    #[inline(always)]
    pub(crate) fn young_numbers(&mut self, len: usize) -> Result<(TermId, &mut [TermId])> {
        self.allocate(Header::new(Symbol::NUMBERS, len), len)
    }

    /// The node that a slice refers to, and the range of its arguments. For any other term, the term itself and its
    /// whole range.
    #[inline(always)]
    pub(crate) fn sliced(&self, term: TermId) -> (TermId, Range<usize>) {
        if self.header(term).symbol() != Symbol::SLICE {
            return (term, 0..self.arity(term));
        }
        let [node, bounds] = *self.args(term) else { unreachable!("a slice has a node and bounds") };
        let bounds = self.as_integer(bounds).expect("its bounds are an integer") as usize;
        (node, bounds >> 32..bounds & u32::MAX as usize)
    }

    /// Converts a slice to an application of [`Symbol::SEQUENCE`]. Any other term is returned unchanged.
    #[inline]
    pub(crate) fn unsliced(&mut self, term: TermId) -> Result<TermId> {
        if self.header(term).symbol() != Symbol::SLICE {
            return Ok(term);
        }
        let (node, indices) = self.sliced(term);
        self.concatenate(Symbol::SEQUENCE, &[Segment::span(node, indices)])
    }

    /// An application of the node's symbol to its arguments at `indices` only.
    pub(crate) fn with_arguments(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        self.concatenate(self.header(node).symbol(), &[Segment::span(node, indices)])
    }

    /// The only term of a [`Symbol::SEQUENCE`] node with one argument. Any other term is returned unchanged.
    #[inline]
    pub(crate) fn unwrapped(&self, sequence: TermId) -> TermId {
        if self.header(sequence) == Header::new(Symbol::SEQUENCE, 1) { self.args(sequence)[0] } else { sequence }
    }

    /// A list's elements and its final tail, which is `[]` for a proper list.
    pub(crate) fn elements(&self, mut list: TermId) -> (Vec<TermId>, TermId) {
        let mut elements = Vec::new();
        while self.header(list) == Header::CONS {
            elements.push(self.args(list)[0]);
            list = self.args(list)[1];
        }
        (elements, list)
    }
}
