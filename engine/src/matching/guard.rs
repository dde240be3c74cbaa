//! Pruning by a [`Guard`]: a comparison that directly follows a pattern in its rule. The rule would reject any match
//! that fails the comparison, so the search can skip those matches. For example, with `f(s_, X, Y, s_)` followed by
//! `X > Y`, the search skips each position whose two neighbours are not in descending order.

use std::cmp::Ordering;

use super::pattern::Name;
use crate::rules::Guard;
use crate::term::{Heap, Nodes, TermId};

/// A term that an operation refers to: an operand of a guard, or a key to look up.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Term(TermId),
    Variable(Name),
    /// The item at this offset after a list's prefix. It is used while the search is still choosing the prefix's
    /// length, when the item is not yet bound to a variable.
    Ahead(usize),
}

impl<T: Copy> Guard<T> {
    /// A copy of the guard with other operands.
    pub(super) fn with<U>(self, operands: [U; 2]) -> Guard<U> {
        Guard { operands, is_numeric: self.is_numeric, order: self.order, expected: self.expected }
    }

    /// True only if the guard is sure to fail on the two terms without raising an error. False promises nothing, since
    /// the rule's own condition still runs. `NONE` stands for an operand whose value is not known yet.
    #[inline(always)]
    pub(super) fn rejects(&self, heap: &Heap, [a, b]: [TermId; 2]) -> bool {
        let holds = match (heap.as_integer(a), heap.as_integer(b)) {
            (Some(a), Some(b)) => a.cmp(&b) == self.order,
            // Beyond small integers, only interned terms in the standard order are decided here. A numeric comparison
            // of other terms could raise an error.
            _ if self.is_numeric || a == TermId::NONE || b == TermId::NONE || heap.is_young(a.max(b)) => return false,
            _ if self.order == Ordering::Equal => a == b,
            _ => heap.compare(a, b) == self.order,
        };
        holds != self.expected
    }
}
