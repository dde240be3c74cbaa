//! Rules that apply at any position of a term, between normalisations by `main`. Those of a Maude module do.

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
