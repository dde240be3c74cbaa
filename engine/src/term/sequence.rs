//! Sequences and lists as terms. A sequence of one term is that term, and any other is the arguments of
//! [`Symbol::SEQUENCE`]. Between strategies, a long one may also be a [`Symbol::SLICE`] of any node's arguments.

use std::ops::Range;

use super::{Header, Heap, Nodes, Segment, Symbol, TermId};
use crate::error::Result;

/// A shorter sequence is as quick to copy as to refer to.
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

    #[inline]
    pub(crate) fn slice(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        let bounds = self.young_integer((indices.start << 32 | indices.end) as i64)?;
        self.young(Header::new(Symbol::SLICE, 2), &[node, bounds])
    }

    /// A young leaf for one or more numbers, and the words of its body for the caller to put them in.
    #[inline(always)]
    pub(crate) fn young_numbers(&mut self, len: usize) -> Result<(TermId, &mut [TermId])> {
        self.allocate(Header::new(Symbol::NUMBERS, len), len)
    }

    /// The node that has a slice's terms, and their indices. For any other term, itself and all its arguments.
    #[inline(always)]
    pub(crate) fn sliced(&self, term: TermId) -> (TermId, Range<usize>) {
        if self.header(term).symbol() != Symbol::SLICE {
            return (term, 0..self.arity(term));
        }
        let [node, bounds] = *self.args(term) else { unreachable!("a slice has a node and bounds") };
        let bounds = self.as_integer(bounds).expect("its bounds are an integer") as usize;
        (node, bounds >> 32..bounds & u32::MAX as usize)
    }

    /// A slice as a sequence of its own, and any other term as it is.
    #[inline]
    pub(crate) fn unsliced(&mut self, term: TermId) -> Result<TermId> {
        if self.header(term).symbol() != Symbol::SLICE {
            return Ok(term);
        }
        let (node, indices) = self.sliced(term);
        self.concatenate(Symbol::SEQUENCE, &[Segment::span(node, indices)])
    }

    /// A node like this one, with only some adjacent arguments.
    pub(crate) fn with_arguments(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        self.concatenate(self.header(node).symbol(), &[Segment::span(node, indices)])
    }

    #[inline]
    pub(crate) fn unwrapped(&self, sequence: TermId) -> TermId {
        if self.header(sequence) == Header::new(Symbol::SEQUENCE, 1) { self.args(sequence)[0] } else { sequence }
    }

    /// A list's elements, and what it ends in.
    pub(crate) fn elements(&self, mut list: TermId) -> (Vec<TermId>, TermId) {
        let mut elements = Vec::new();
        while self.header(list) == Header::CONS {
            elements.push(self.args(list)[0]);
            list = self.args(list)[1];
        }
        (elements, list)
    }
}
