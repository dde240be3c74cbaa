//! A term as the reader produces it: its nodes in post-order, not yet built in the heap. Normalising a short term
//! straight from this form avoids interning nodes that are about to be rewritten away.
//!
//! For example, `f(a, g(b))` is the four *pieces* `Atom(a)`, `Atom(b)`, `Apply(g, 1)` and `Apply(f, 2)`.

use super::{Header, Heap, Symbol, TermId};
use crate::budget::Budget;
use crate::error::Result;

/// The most pieces in a term that [`Heap::with_built`] builds in the nursery without interning it.
const SHORT: usize = 1 << 10;
/// A term of up to this many pieces is made canonical node by node, which is simple but takes quadratic time if
/// associative symbols are nested.
const FEW: usize = 128;

/// One node of a term in post-order.
#[derive(Clone, Copy)]
pub(crate) enum Piece {
    /// An interned leaf or constant.
    Atom(TermId),
    /// A symbol and an arity `n`. The arguments are the last `n` terms before it.
    Apply(Symbol, u32),
}

#[derive(Default)]
pub(crate) struct Postfix {
    pieces: Vec<Piece>,
    /// How many complete terms the pieces form, not counting those that have become arguments.
    terms: usize,
}

impl Postfix {
    pub(crate) fn clear(&mut self) {
        self.pieces.clear();
        self.pieces.shrink_to(1 << 12);
        self.terms = 0;
    }

    pub(crate) fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    #[inline]
    pub(crate) fn terms(&self) -> usize {
        self.terms
    }

    #[inline]
    pub(crate) fn push(&mut self, atom: TermId) {
        self.pieces.push(Piece::Atom(atom));
        self.terms += 1;
    }

    /// Applies `symbol` to the last `arity` whole terms, which makes them one term.
    #[inline]
    pub(crate) fn apply(&mut self, heap: &mut Heap, symbol: Symbol, arity: usize) -> Result<()> {
        // Making the constant also keeps a collection from freeing the name, which no node may have yet.
        let constant = heap.constant(symbol)?;
        self.pieces.push(if arity == 0 { Piece::Atom(constant) } else { Piece::Apply(symbol, arity as u32) });
        self.terms = self.terms + 1 - arity;
        Ok(())
    }
}

impl Heap {
    /// Interns the one term that the pieces make, in canonical form.
    pub(crate) fn build(&mut self, term: &Postfix, budget: &Budget) -> Result<TermId> {
        if term.pieces.len() <= FEW && !self.theories.is_empty() {
            let top = self.young_top;
            let built = self.assemble(term, budget, Heap::canonical).and_then(|term| self.intern(term));
            self.drop_young(top);
            return built;
        }
        let term = self.assemble(term, budget, Heap::apply)?;
        self.canonicalise(term, budget)
    }

    /// Builds the term, and calls `work` on it. A short term in a program without theories is built in the nursery, and
    /// dropped afterwards.
    pub(crate) fn with_built(
        &mut self,
        term: &Postfix,
        budget: &Budget,
        work: impl FnOnce(&Heap, TermId) -> Result<()>,
    ) -> Result<()> {
        if term.pieces.len() > SHORT || !self.theories.is_empty() {
            return self.build(term, budget).and_then(|term| work(self, term));
        }
        let top = self.young_top;
        let built = self.assemble(term, budget, |heap, symbol, args| heap.young(Header::new(symbol, args.len()), args));
        let outcome = built.and_then(|term| work(self, term));
        self.young_top = top;
        outcome
    }

    /// Builds the term bottom-up, with `apply` making each application.
    #[inline]
    fn assemble(
        &mut self,
        term: &Postfix,
        budget: &Budget,
        apply: impl Fn(&mut Heap, Symbol, &[TermId]) -> Result<TermId>,
    ) -> Result<TermId> {
        let mut terms = smallvec::SmallVec::<[TermId; 32]>::new();
        for (count, &piece) in (1u32..).zip(&term.pieces) {
            let (first, term) = match piece {
                Piece::Atom(atom) => (terms.len(), self.canonical_atom(atom)),
                Piece::Apply(symbol, arity) => {
                    let first = terms.len() - arity as usize;
                    (first, apply(self, symbol, &terms[first..])?)
                }
            };
            terms.truncate(first);
            terms.push(term);
            if count.is_multiple_of(1 << 14) {
                budget.check(self.bytes())?;
            }
        }
        Ok(terms[0])
    }
}
