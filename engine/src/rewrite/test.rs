//! The tests that a plan branches on, as Rust makes them. Native code has the common cases inline.

use std::cmp::Ordering;

use super::lists::Trim;
use crate::budget::Budget;
use crate::error::Result;
use crate::runtime::{Expressions, Predicate};
use crate::sorts::LeastSorts;
use crate::term::{Heap, Symbol, TermId};

pub(super) enum Test {
    /// It takes two operands, of which a predicate of one term ignores the second.
    Predicate(Predicate),
    /// The values of two expressions compare this way. `site` is the source offset to blame for an error.
    Compare { expressions: Expressions, order: Ordering, site: usize },
    /// The operand's least sort is one of those that are marked.
    Sort(Box<[bool]>),
}

/// An operand whose least sort is to be one of those that are marked.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SortedPart {
    /// With this the operand is a list, of which the terms are taken as one under the symbol.
    pub(super) group: Option<(Trim, Symbol)>,
    pub(super) is_wanted: Box<[bool]>,
}

impl Test {
    /// The order that it asks for, if on two small integers it only compares them.
    pub(super) fn order_of_integers(&self) -> Option<Ordering> {
        match *self {
            Test::Predicate(Predicate::Identical) => Some(Ordering::Equal),
            Test::Predicate(Predicate::Numeric(order) | Predicate::Standard(order)) => Some(order),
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
