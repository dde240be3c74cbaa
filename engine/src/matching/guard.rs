//! Pruning by a [`Guard`]: a comparison that directly follows a pattern in its rule. The rule would reject any match
//! that fails the comparison, so the search can skip those.

use std::cmp::Ordering;

use super::pattern::Name;
use crate::rules::Guard;
use crate::term::{Heap, Nodes, TermId};

/// A term that an operation refers to: an operand of a guard, or a key to look up.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Term(TermId),
    Variable(Name),
    /// While the length of a list's prefix is being chosen, the item at this offset after the prefix.
    Ahead(usize),
}

impl<T: Copy> Guard<T> {
    /// A copy of the guard with other operands.
    pub(super) fn with<U>(self, operands: [U; 2]) -> Guard<U> {
        Guard { operands, is_numeric: self.is_numeric, order: self.order, expected: self.expected }
    }

    /// True only if comparing the two terms is sure to fail without raising an error. `NONE` is an unknown operand.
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
