//! `f(a, f(b, c)) = f(a, b, c)`. An associative symbol's terms are kept flat.

use super::{Axiom, Effects, Variant};
use crate::term::{Heap, Nodes, Symbol, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "assoc", effects: Effects::FLATTENS, simplify: None };

impl Heap {
    /// Whether the term *dissolves* as an argument of `symbol`: it has the same associative head, so its own arguments
    /// are spliced in.
    #[inline]
    pub(crate) fn dissolves(&self, term: TermId, symbol: Symbol) -> bool {
        self.header(term).symbol() == symbol
            && self.theories.of(symbol).flattens()
            && !(self.theories.variant == Variant::Strict && self.header(term).is_constant())
    }
}
