//! Sequences and lists as terms. A sequence of one term is that term, and any other is the arguments of
//! [`Symbol::SEQUENCE`].

use super::{Header, Heap, Nodes, Symbol, TermId};

impl Heap {
    #[inline]
    pub(crate) fn is_sequence(&self, term: TermId) -> bool {
        self.header(term).symbol() == Symbol::SEQUENCE
    }

    /// The terms of a sequence.
    #[inline]
    pub(crate) fn items<'a>(&'a self, sequence: &'a TermId) -> &'a [TermId] {
        if self.is_sequence(*sequence) { self.args(*sequence) } else { std::slice::from_ref(sequence) }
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
