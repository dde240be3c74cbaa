//! *Transitions* are rules that apply at any position of a term, with normalisation by `main` between the steps. The
//! rules of a Maude module are transitions. This file has the tables that rewriting, searching and model checking need
//! for them.

use crate::syntax::Connective;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// Whether a position is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    Eager,
    Lazy,
}

/// How transitions apply to the terms with one root symbol.
#[derive(Clone, Default)]
pub(crate) struct SymbolEntry {
    pub(crate) has_rules: bool,
    /// If the program searches, two functions of `main` that collect the results of all the rules at the root of their
    /// argument. The first is for an eager position, and the second for a lazy one.
    pub(crate) collecting: Option<[Symbol; 2]>,
    /// Whether it is Maude's `counter`, which `rewrite` replaces and a search does not.
    pub(crate) is_counter: bool,
    /// Whether each argument is eager or lazy, or `None` for a frozen argument, in which no rule applies. The last
    /// entry also holds for any further arguments.
    pub(crate) arguments: Box<[Option<Position>]>,
}

#[derive(Default)]
pub(crate) struct Transitions {
    /// Indexed by symbol.
    pub(crate) symbols: Vec<SymbolEntry>,
    /// For each class of leaves, such as the strings, the symbol of the operator that stands for them in rules.
    pub(crate) leaves: [Option<Symbol>; 8],
    pub(crate) temporal: Option<Temporal>,
}

/// The symbols with which the program writes formulas of temporal logic, and the results of checking them.
pub(crate) struct Temporal {
    /// `true` and `false`.
    pub(crate) truths: [Symbol; 2],
    /// The symbols for the connectives of negation normal form.
    pub(crate) connectives: Vec<(Symbol, Connective)>,
    pub(crate) checking: Option<Checking>,
    /// The symbols for writing a model of a satisfiable formula.
    pub(crate) model: Option<PathSymbols>,
}

/// The symbols that the model checker uses, to test states and to write a counterexample.
pub(crate) struct Checking {
    /// The function that says whether a state satisfies a proposition.
    pub(crate) satisfies: Symbol,
    pub(crate) path: PathSymbols,
    /// The symbol that pairs a state with the name of the rule applied to it.
    pub(crate) step: Symbol,
    /// The rules' names, indexed by their numbers.
    pub(crate) names: Vec<TermId>,
    /// The name used for the step from a state that has no successor.
    pub(crate) deadlock: TermId,
}

/// The symbols for writing an infinite path: `whole(prefix, cycle)`, where both are lists built from `join` and
/// `empty`.
pub(crate) struct PathSymbols {
    pub(crate) whole: Symbol,
    pub(crate) join: Symbol,
    pub(crate) empty: Symbol,
}

impl Temporal {
    pub(crate) fn connective(&self, symbol: Symbol) -> Option<Connective> {
        self.connectives.iter().find(|&&(other, _)| other == symbol).map(|&(_, connective)| connective)
    }

    pub(crate) fn symbol(&self, connective: Connective) -> Symbol {
        let entry = self.connectives.iter().find(|&&(_, other)| other == connective);
        let &(symbol, _) = entry.expect("it belongs to negation normal form");
        symbol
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

    /// The arguments of `term` that are not frozen, each with its index and whether it is evaluated. `position` says
    /// whether `term` itself is evaluated.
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
            let declared = places[index.min(places.len() - 1)]?;
            Some((index, arg, if declared == Position::Lazy { declared } else { position }))
        })
    }
}
