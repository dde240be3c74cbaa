//! Rules that apply at any position of a term, between normalisations by `main`. Those of a Maude module do.

use crate::syntax::Connective;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// Whether a position is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Eager,
    Lazy,
}

/// What the rules can do to the terms with one symbol.
#[derive(Clone, Default)]
pub(crate) struct SymbolEntry {
    pub(crate) has_rules: bool,
    /// If anything searches, the functions of `main` that collect the results of all the rules at the root of their argument: for a
    /// position that is evaluated, and for one that is not.
    pub(crate) collecting: Option<[Symbol; 2]>,
    /// Whether it is Maude's `counter`, which `rewrite` replaces and a search does not.
    pub(crate) is_counter: bool,
    /// Each argument, with `None` for a frozen one. The last stands for any further ones.
    pub(crate) arguments: Box<[Option<Position>]>,
}

#[derive(Default)]
pub(crate) struct Transitions {
    pub(crate) symbols: Vec<SymbolEntry>,
    /// The symbol of the operator at the top of each class of leaves.
    pub(crate) leaves: [Option<Symbol>; 8],
    pub(crate) temporal: Option<Temporal>,
}

/// The symbols with which the program writes formulas of temporal logic, and the answers about them.
pub(crate) struct Temporal {
    /// `true` and `false`.
    pub(crate) truths: [Symbol; 2],
    /// Those of negation normal form.
    pub(crate) connectives: Vec<(Symbol, Connective)>,
    pub(crate) checking: Option<Checking>,
    /// For a model of a formula.
    pub(crate) model: Option<PathSymbols>,
}

pub(crate) struct Checking {
    /// The function that says whether a state satisfies a proposition.
    pub(crate) satisfies: Symbol,
    pub(crate) path: PathSymbols,
    /// It pairs a state with the name of the rule that leads on from it.
    pub(crate) step: Symbol,
    /// By the rules' numbers.
    pub(crate) names: Vec<TermId>,
    pub(crate) deadlock: TermId,
}

/// `whole` takes a prefix and a cycle, which are lists under `join`.
pub(crate) struct PathSymbols {
    pub(crate) whole: Symbol,
    pub(crate) join: Symbol,
    pub(crate) empty: Symbol,
}

impl Temporal {
    pub(crate) fn connective(&self, symbol: Symbol) -> Option<Connective> {
        self.connectives.iter().find(|own| own.0 == symbol).map(|own| own.1)
    }

    pub(crate) fn symbol(&self, connective: Connective) -> Symbol {
        self.connectives.iter().find(|own| own.1 == connective).expect("it belongs to negation normal form").0
    }
}

impl Transitions {
    /// The symbol whose rules may apply to a term.
    #[inline]
    pub(crate) fn symbol_of(&self, heap: &Heap, term: TermId) -> Symbol {
        let header = heap.header(term);
        let leaf = || self.leaves[heap.leaf_class(term)? as usize];
        header.is_leaf().then(leaf).flatten().unwrap_or(header.symbol())
    }

    #[inline]
    pub(crate) fn entry(&self, heap: &Heap, term: TermId) -> Option<&SymbolEntry> {
        self.symbols.get(self.symbol_of(heap, term).index())
    }

    /// The indices of the arguments that rules may apply in, with those arguments and whether they are evaluated.
    #[inline]
    pub(crate) fn open_arguments<'a>(
        &'a self,
        heap: &'a Heap,
        term: TermId,
        position: Position,
    ) -> impl Iterator<Item = (usize, TermId, Position)> + 'a {
        let places = self.symbols.get(heap.header(term).symbol().index()).map_or(&[][..], |entry| &entry.arguments);
        let args = if places.is_empty() { &[] } else { heap.args(term) };
        args.iter().enumerate().filter_map(move |(index, &arg)| {
            let own = places[index.min(places.len() - 1)]?;
            Some((index, arg, if own == Position::Lazy { own } else { position }))
        })
    }
}
