//! A comparison that the caller will make of every matcher, and that the matcher can therefore prune by.

use std::cmp::Ordering;

use super::pattern::Name;
use crate::rules::Guard;
use crate::term::{Heap, Nodes, TermId};

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Term(TermId),
    Variable(Name),
    /// The item so many places after a prefix that is being chosen.
    Ahead(usize),
}

impl<T: Copy> Guard<T> {
    pub(super) fn with<U>(self, operands: [U; 2]) -> Guard<U> {
        Guard { operands, is_numeric: self.is_numeric, order: self.order, expected: self.expected }
    }

    /// True only if the comparison of two terms is sure to fail, and without an error.
    #[inline(always)]
    pub(super) fn rejects(&self, heap: &Heap, [a, b]: [TermId; 2]) -> bool {
        let holds = match (heap.as_integer(a), heap.as_integer(b)) {
            (Some(a), Some(b)) => a.cmp(&b) == self.order,
            _ if self.is_numeric || a == TermId::NONE || b == TermId::NONE || heap.is_young(a.max(b)) => return false,
            _ if self.order == Ordering::Equal => a == b,
            _ => heap.compare(a, b) == self.order,
        };
        holds != self.expected
    }
}
