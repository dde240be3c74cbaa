//! The tests that a plan branches on, and their implementation in Rust. Native code inlines the common cases.

use std::cmp::Ordering;

use super::lists::Trim;
use crate::budget::Budget;
use crate::error::Result;
use crate::runtime::{Expressions, Predicate};
use crate::sorts::LeastSorts;
use crate::term::{Heap, Symbol, TermId};

pub(super) enum Test {
    /// A built-in predicate. It always takes two operands, and a unary predicate ignores the second.
    Predicate(Predicate),
    /// Holds if the values of two expressions compare as `order`. `site` is the source offset to blame for an error.
    Compare { expressions: Expressions, order: Ordering, site: usize },
    /// Holds if the flag for the operand's least sort is set. There is one flag for each sort.
    Sort(Box<[bool]>),
}

/// A sort test for one operand of [`super::primitive::Pure::HaveSorts`]. `is_wanted` has one flag for each sort, and
/// the test holds if the flag for the term's least sort is set.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SortedPart {
    /// If present, the operand is a list, and the term to test is this symbol applied to the trimmed list.
    pub(super) group: Option<(Trim, Symbol)>,
    pub(super) is_wanted: Box<[bool]>,
}

impl Test {
    /// `Some(order)` if, for two operands `a` and `b` that are small integers, the test is just `a.cmp(b) == order`.
    /// The interpreter has a fast path for such a test.
    pub(super) fn order_of_integers(&self) -> Option<Ordering> {
        match *self {
            Test::Predicate(Predicate::Identical) => Some(Ordering::Equal),
            Test::Predicate(Predicate::Numeric(order) | Predicate::Standard(order)) => Some(order),
            // Two parts in all means that each of the two expressions is a bare operand.
            Test::Compare { ref expressions, order, .. } if expressions.0.len() == 2 => Some(order),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn holds(
        &self,
        heap: &mut Heap,
        budget: &Budget,
        sorts: &mut LeastSorts,
        args: &[TermId],
    ) -> Result<bool> {
        match *self {
            Test::Sort(ref is_wanted) => sorts.is_among(heap, args[0], is_wanted),
            Test::Predicate(predicate) => predicate.holds(heap, budget, [args[0], args[1]]),
            Test::Compare { ref expressions, order, .. } if let Some([a, b]) = expressions.on_small(heap, args) => {
                Ok(a.cmp(&b) == order)
            }
            Test::Compare { ref expressions, order, site } => {
                expressions.compare(heap, budget, args).map(|found| found == order).map_err(|error| error.at(site))
            }
        }
    }
}
