//! The tests that conditions make.

use std::cmp::Ordering;

use super::arithmetic;
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Header, Heap, Nodes, TermId};

/// A test of two terms. Those of one term ignore the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predicate {
    Identical,
    /// Their arithmetic values compare this way.
    Numeric(Ordering),
    /// They compare this way in the standard order.
    Standard(Ordering),
    Integer,
    Float,
    Number,
    String,
    Atom,
    Compound,
    List,
}

impl Predicate {
    /// The predicate behind a built-in goal, and whether the goal asserts or denies it.
    pub(crate) fn named(name: &str, arity: usize) -> Option<(Predicate, bool)> {
        use Ordering::{Equal, Greater, Less};
        Some(match (name, arity) {
            ("==", 2) => (Predicate::Identical, true),
            ("\\==", 2) => (Predicate::Identical, false),
            ("<", 2) => (Predicate::Numeric(Less), true),
            (">=", 2) => (Predicate::Numeric(Less), false),
            (">", 2) => (Predicate::Numeric(Greater), true),
            ("=<", 2) => (Predicate::Numeric(Greater), false),
            ("=:=", 2) => (Predicate::Numeric(Equal), true),
            ("=\\=", 2) => (Predicate::Numeric(Equal), false),
            ("@<", 2) => (Predicate::Standard(Less), true),
            ("@>=", 2) => (Predicate::Standard(Less), false),
            ("@>", 2) => (Predicate::Standard(Greater), true),
            ("@=<", 2) => (Predicate::Standard(Greater), false),
            ("integer", 1) => (Predicate::Integer, true),
            ("float", 1) => (Predicate::Float, true),
            ("number", 1) => (Predicate::Number, true),
            ("string", 1) => (Predicate::String, true),
            ("atom", 1) => (Predicate::Atom, true),
            ("compound", 1) => (Predicate::Compound, true),
            ("atomic", 1) => (Predicate::Compound, false),
            ("is_list", 1) => (Predicate::List, true),
            _ => return None,
        })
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
            Predicate::Number => matches!(header, Header::INTEGER | Header::BIG | Header::FLOAT),
            Predicate::String => header == Header::STRING,
            Predicate::Atom => header.is_constant(),
            Predicate::Compound => !heap.args(a).is_empty(),
            Predicate::List => {
                let rest = |&cell: &TermId| (heap.header(cell) == Header::CONS).then(|| heap.args(cell)[1]);
                std::iter::successors(Some(a), rest).last().is_some_and(|end| heap.header(end) == Header::NIL)
            }
        })
    }
}
