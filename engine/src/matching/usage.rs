//! What the matcher's caller knows of a pattern's variables and will do with its matchers, which lets it search less.

use super::guard::Guard;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// A kind of term that no group of an associative symbol's arguments is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Class {
    Number,
    Atomic,
    List,
    Head(Symbol),
}

impl Class {
    #[inline]
    pub(crate) fn has(self, heap: &Heap, term: TermId) -> bool {
        match self {
            Class::Number => matches!(heap.header(term), Header::INTEGER | Header::BIG | Header::FLOAT),
            Class::Atomic => heap.args(term).is_empty(),
            Class::List => matches!(heap.header(term), Header::CONS | Header::NIL),
            Class::Head(symbol) => heap.header(term).symbol() == symbol,
        }
    }
}

/// Variables are given by their numbers.
#[derive(Default)]
pub(crate) struct Usage {
    /// Those that may have a value before, which is then interned, and those that are sure to.
    pub(crate) known: Vec<u32>,
    pub(crate) bound: Vec<u32>,
    /// Matchers that fail these may be left out. The guard's operands are leaves, constants or individual variables.
    pub(crate) guard: Option<Guard>,
    pub(crate) classes: Vec<(u32, Class)>,
    /// Those that are best given many arguments of a commutative symbol first, and not one.
    pub(crate) bulk: Vec<u32>,
    /// The sequence variables that take what an extended rule leaves aside.
    pub(crate) extension: Vec<u32>,
    /// Whether a function variable takes arguments as they stand, whatever its symbol's theory.
    pub(crate) is_rigid: bool,
}
