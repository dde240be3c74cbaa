//! The axioms that a symbol can have (Dundua, Kutsia and Marin, "Variadic Equational Matching").
//!
//! Each axiom has a file, and an entry in [`AXIOMS`]. The rest of the engine never asks for an axiom by name. It asks a
//! symbol's [`Theory`] what can happen to the arguments: whether it `flattens`, `permutes` or `may_collapse`, and what
//! its `identity` element is.

mod associative;
mod canonical;
mod commutative;
mod idempotent;
mod identity;
mod one_identity;

use super::{Heap, Nodes, Symbol, TermId};
use crate::error::Result;

pub(crate) use identity::{Identity, Sides};

/// All the axioms, in the order in which their simplifications are applied.
static AXIOMS: [Axiom; 7] = [
    associative::AXIOM,
    commutative::AXIOM,
    idempotent::AXIOM,
    identity::ON_BOTH_SIDES,
    identity::ON_THE_LEFT,
    identity::ON_THE_RIGHT,
    one_identity::AXIOM,
];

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
    const VANISHES_ON_THE_LEFT: Effects = Effects(8);
    const VANISHES_ON_THE_RIGHT: Effects = Effects(16);
    const VANISHES: Effects = Effects::VANISHES_ON_THE_LEFT.and(Effects::VANISHES_ON_THE_RIGHT);
    const MERGES: Effects = Effects(32);

    const fn and(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }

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
    /// Its identity element, which is interned, or `NONE`.
    element: TermId,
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
        Some(Theory { axioms: 1 << place, effects: AXIOMS[place].effects, element: TermId::NONE })
    }

    /// Each axiom as a directive writes it.
    pub(crate) fn spellings() -> impl Iterator<Item = String> {
        AXIOMS.iter().map(|axiom| [axiom.name, if axiom.effects.has(Effects::VANISHES) { "(E)" } else { "" }].concat())
    }

    pub(crate) fn union(self, other: Theory) -> Theory {
        let (axioms, element) = (self.axioms | other.axioms, self.element.max(other.element));
        Theory { axioms, effects: self.effects.and(other.effects), element }
    }

    /// Whether the theory has an identity axiom, and so needs an identity element.
    pub(crate) fn needs_element(self) -> bool {
        self.effects.has(Effects::VANISHES)
    }

    pub(crate) fn with_element(self, element: TermId) -> Theory {
        Theory { element, ..self }
    }

    #[inline]
    pub(crate) fn identity(self) -> Option<Identity> {
        let sides =
            match [Effects::VANISHES_ON_THE_LEFT, Effects::VANISHES_ON_THE_RIGHT].map(|side| self.effects.has(side)) {
                [false, false] => return None,
                [true, false] if !self.permutes() => Sides::Left,
                [false, true] if !self.permutes() => Sides::Right,
                _ => Sides::Both,
            };
        Some(Identity { element: self.element, sides })
    }

    /// Whether equal arguments are merged into a single argument.
    #[inline]
    pub(crate) fn merges(self) -> bool {
        self.effects.has(Effects::MERGES)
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
        if !self.merges() && (!self.may_collapse() || heap.arity(term) > 1) {
            return Ok(term);
        }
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

/// The variant of equational matching, which decides which matches a pattern has. `docs/theories.md` defines each.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Variant {
    #[default]
    Plain,
    Strict,
    Mathematica,
    Complete,
}

impl Variant {
    /// Whether a sequence variable takes every order and grouping of arguments, and a function variable's application
    /// can be spliced into its parent.
    pub(crate) fn regroups(self) -> bool {
        matches!(self, Variant::Strict | Variant::Complete)
    }
}

/// The theory of each symbol of a program.
#[derive(Clone, Default)]
pub(crate) struct Theories {
    by_symbol: Vec<Theory>,
    has_identities: bool,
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

    /// The identity of this symbol, or with `None` the identities of all symbols.
    pub(crate) fn identities(&self, symbol: Option<Symbol>) -> impl Iterator<Item = Identity> {
        let theories = symbol
            .map_or(&self.by_symbol[..], |symbol| self.by_symbol.get(symbol.index()..=symbol.index()).unwrap_or(&[]));
        theories.iter().filter_map(|theory| theory.identity())
    }

    /// Whether this symbol has an identity, or with `None` whether any symbol has.
    #[inline]
    pub(crate) fn has_identity(&self, symbol: Option<Symbol>) -> bool {
        symbol.map_or(self.has_identities, |symbol| self.of(symbol).needs_element())
    }

    /// Whether this symbol is associative, or with `None` whether any symbol is.
    pub(crate) fn may_group(&self, symbol: Option<Symbol>) -> bool {
        symbol
            .map_or_else(|| self.by_symbol.iter().any(|theory| theory.flattens()), |symbol| self.of(symbol).flattens())
    }

    /// A bound on the symbols with a theory: the returned symbol and all higher symbols are names that have no theory.
    pub(crate) fn first_free(&self) -> Symbol {
        Symbol::FIRST_NAME.max(Symbol(self.by_symbol.len() as u32))
    }

    pub(crate) fn declare(&mut self, symbol: Symbol, theory: Theory) {
        self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), Theory::default());
        self.by_symbol[symbol.index()] = theory;
        self.has_identities |= theory.needs_element();
    }

    /// Whether a pattern with this symbol matches the subject's arguments in order, and the variant does not regroup
    /// them.
    pub(crate) fn keeps_order(&self, symbol: Symbol) -> bool {
        self.variant == Variant::Plain && !self.of(symbol).permutes()
    }
}
