//! The axioms that a symbol can have (Dundua, Kutsia and Marin, "Variadic Equational Matching").
//!
//! Each axiom is a file and a line in [`AXIOMS`]. The rest of the engine never asks for an axiom by name. It asks a
//! symbol's [`Theory`] what can happen to the arguments: whether it `flattens`, `permutes` or `may_collapse`.

mod associative;
mod canonical;
mod commutative;
mod one_identity;

use super::{Heap, Nodes, Symbol, TermId};
use crate::error::Result;

static AXIOMS: [Axiom; 3] = [associative::AXIOM, commutative::AXIOM, one_identity::AXIOM];

struct Axiom {
    /// Its name in `:- theory`.
    name: &'static str,
    effects: Effects,
    /// Takes a new application, whose arguments are already flat and in order, to its canonical form.
    simplify: Option<fn(&mut Heap, TermId) -> Result<TermId>>,
}

/// A set of the ways in which axioms make different applications equal.
#[derive(Clone, Copy, Default, PartialEq)]
struct Effects(u8);

impl Effects {
    const FLATTENS: Effects = Effects(1);
    const PERMUTES: Effects = Effects(2);
    const COLLAPSES: Effects = Effects(4);

    #[inline]
    fn has(self, effect: Effects) -> bool {
        self.0 & effect.0 != 0
    }
}

/// The axioms of one symbol.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Theory {
    /// One bit for each place in [`AXIOMS`].
    axioms: u8,
    effects: Effects,
}

/// How a pattern's arguments are paired with a subject's. It is all that the matcher's compiler needs of a theory.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Arrangement {
    pub(crate) flattens: bool,
    pub(crate) permutes: bool,
}

impl Theory {
    /// The theory that has only the axiom of this name.
    pub(crate) fn named(name: &str) -> Option<Theory> {
        let place = AXIOMS.iter().position(|axiom| axiom.name == name)?;
        Some(Theory { axioms: 1 << place, effects: AXIOMS[place].effects })
    }

    pub(crate) fn axiom_names() -> impl Iterator<Item = &'static str> {
        AXIOMS.iter().map(|axiom| axiom.name)
    }

    pub(crate) fn union(self, other: Theory) -> Theory {
        Theory { axioms: self.axioms | other.axioms, effects: Effects(self.effects.0 | other.effects.0) }
    }

    #[inline]
    pub(crate) fn is_free(self) -> bool {
        self.axioms == 0
    }

    /// Whether an argument with the same head is replaced by its own arguments.
    #[inline]
    pub(crate) fn flattens(self) -> bool {
        self.effects.has(Effects::FLATTENS)
    }

    /// Whether the order of the arguments is immaterial.
    #[inline]
    pub(crate) fn permutes(self) -> bool {
        self.effects.has(Effects::PERMUTES)
    }

    /// Whether an application may be equal to one of its own arguments.
    #[inline]
    pub(crate) fn may_collapse(self) -> bool {
        self.effects.has(Effects::COLLAPSES)
    }

    /// Whether a pattern's arguments stand for the subject's at the same places.
    #[inline]
    pub(crate) fn is_positional(self) -> bool {
        !self.flattens() && !self.permutes()
    }

    pub(crate) fn arrangement(self) -> Arrangement {
        Arrangement { flattens: self.flattens(), permutes: self.permutes() }
    }

    /// Applies each axiom's simplification to a new application, for as long as the term keeps its head.
    #[inline]
    fn simplify(self, heap: &mut Heap, symbol: Symbol, mut term: TermId) -> Result<TermId> {
        for (place, axiom) in AXIOMS.iter().enumerate() {
            if let Some(simplify) = axiom.simplify
                && self.axioms >> place & 1 != 0
                && heap.header(term).symbol() == symbol
            {
                term = simplify(heap, term)?;
            }
        }
        Ok(term)
    }
}

/// Which matchers count.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Variant {
    #[default]
    Plain,
    Strict,
    Mathematica,
    Complete,
}

impl Variant {
    /// Whether a sequence variable takes every order and grouping, and a function variable can dissolve in its parent.
    pub(crate) fn regroups(self) -> bool {
        matches!(self, Variant::Strict | Variant::Complete)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Theories {
    by_symbol: Vec<Theory>,
    pub(crate) variant: Variant,
}

impl Theories {
    #[inline(always)]
    pub(crate) fn of(&self, symbol: Symbol) -> Theory {
        self.by_symbol.get(symbol.index()).copied().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.by_symbol.is_empty()
    }

    pub(crate) fn declared(&self) -> impl Iterator<Item = (Symbol, Theory)> {
        (0..).map(Symbol).zip(self.by_symbol.iter().copied()).filter(|(_, theory)| !theory.is_free())
    }

    /// Whether the arguments of this symbol, or of any if none is given, can be grouped in applications of it.
    pub(crate) fn may_group(&self, symbol: Option<Symbol>) -> bool {
        symbol
            .map_or_else(|| self.by_symbol.iter().any(|theory| theory.flattens()), |symbol| self.of(symbol).flattens())
    }

    /// No symbol from this one up has a theory, or is a kind of leaf.
    pub(crate) fn first_free(&self) -> Symbol {
        Symbol::FIRST_NAME.max(Symbol(self.by_symbol.len() as u32))
    }

    pub(crate) fn declare(&mut self, symbol: Symbol, theory: Theory) {
        self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), Theory::default());
        self.by_symbol[symbol.index()] = theory;
    }

    /// Whether the arguments that a pattern of this symbol takes are in the pattern's order, and are not regrouped by the variant.
    pub(crate) fn keeps_order(&self, symbol: Symbol) -> bool {
        self.variant == Variant::Plain && !self.of(symbol).permutes()
    }
}
