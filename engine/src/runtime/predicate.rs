//! The built-in tests in a rule's conditions: comparisons and type tests.

use std::cmp::Ordering;

use super::arithmetic;
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Header, Heap, Nodes, TermId};

/// A test of two terms. A type test ignores the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predicate {
    Identical,
    /// The terms' arithmetic values compare this way.
    Numeric(Ordering),
    /// The terms compare this way in the standard order.
    Standard(Ordering),
    Integer,
    Float,
    Number,
    String,
    Atom,
    Atomic,
    Compound,
    List,
}

impl Predicate {
    /// Each built-in test's name, arity and predicate, and the outcome for which it succeeds. So `>=` is
    /// `Numeric(Less)` with `false`.
    #[rustfmt::skip]
    pub(crate) const NAMES: [(&str, usize, Predicate, bool); 20] = {
        use Ordering::{Equal, Greater, Less};
        use Predicate::*;
        [
            ("==", 2, Identical, true), ("\\==", 2, Identical, false),
            ("<", 2, Numeric(Less), true), (">=", 2, Numeric(Less), false),
            (">", 2, Numeric(Greater), true), ("=<", 2, Numeric(Greater), false),
            ("=:=", 2, Numeric(Equal), true), ("=\\=", 2, Numeric(Equal), false),
            ("@<", 2, Standard(Less), true), ("@>=", 2, Standard(Less), false),
            ("@>", 2, Standard(Greater), true), ("@=<", 2, Standard(Greater), false),
            ("integer", 1, Integer, true), ("float", 1, Float, true), ("number", 1, Number, true),
            ("string", 1, String, true), ("atom", 1, Atom, true), ("atomic", 1, Atomic, true),
            ("compound", 1, Compound, true), ("is_list", 1, List, true),
        ]
    };

    /// The predicate for a goal, and the outcome for which the goal succeeds.
    pub(crate) fn named(name: &str, arity: usize) -> Option<(Predicate, bool)> {
        let &(_, _, predicate, outcome) =
            Predicate::NAMES.iter().find(|&&(text, operands, ..)| (text, operands) == (name, arity))?;
        Some((predicate, outcome))
    }

    /// Whether the test reads only the term's head.
    pub(crate) fn tests_head(self) -> bool {
        !matches!(self, Predicate::Identical | Predicate::Numeric(_) | Predicate::Standard(_) | Predicate::List)
    }

    #[inline]
    pub(crate) fn holds(self, heap: &mut Heap, budget: &Budget, [a, b]: [TermId; 2]) -> Result<bool> {
        let header = heap.header(a);
        Ok(match self {
            Predicate::Identical => heap.equal(a, b)?,
            Predicate::Numeric(order) => arithmetic::compare(heap, budget, a, b)? == order,
            Predicate::Standard(order) => {
                let (a, b) = (heap.intern(a)?, heap.intern(b)?);
                heap.compare(a, b) == order
            }
            Predicate::Integer => matches!(header, Header::INTEGER | Header::BIG),
            Predicate::Float => header == Header::FLOAT,
            Predicate::Number => header.is_number(),
            Predicate::String => header == Header::STRING,
            Predicate::Atom => header.is_constant(),
            Predicate::Atomic => heap.arity(a) == 0 && header != Header::LOGIC,
            Predicate::Compound => heap.arity(a) > 0,
            Predicate::List => {
                let rest = |&cell: &TermId| (heap.header(cell) == Header::CONS).then(|| heap.args(cell)[1]);
                std::iter::successors(Some(a), rest).last().is_some_and(|end| heap.header(end) == Header::NIL)
            }
        })
    }
}
