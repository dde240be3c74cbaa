//! Where in a term Maude's rules may apply. Subterms without a redex are noted, so that no step looks into them again.

use crate::runtime::Runtime;
use crate::syntax::maude::Encoding;
use crate::term::{BODY, Heap, LeafClass, Nodes, Symbol, TermId};

/// What is known of an interned term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Unseen,
    MayBeRedex,
    /// No rule applies at its root, but one may below.
    MayHaveRedex,
    Final,
}

/// Whether a position is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Eager,
    Lazy,
}

#[derive(Clone, Default)]
struct SymbolEntry {
    has_rules: bool,
    /// Each argument, with `None` for a frozen one. The last stands for any further ones.
    arguments: Box<[Option<Position>]>,
}

#[derive(Clone)]
pub(super) struct Positions {
    symbols: Vec<SymbolEntry>,
    /// The symbol of the operator at the top of each class of leaves.
    leaves: [Option<Symbol>; 8],
    /// By a term's handle. No two nodes start within [`BODY`] words.
    statuses: Vec<Status>,
    /// The major collections that there had been when those were noted.
    collections: u64,
    pending: Vec<TermId>,
}

impl Positions {
    pub(super) fn new(encoding: &Encoding, has_rules: impl Fn(Symbol) -> bool) -> Positions {
        let (signature, mut symbols) = (&*encoding.signature, Vec::new());
        let mut add = |symbol: Symbol, arguments| {
            symbols.resize(symbols.len().max(symbol.index() + 1), SymbolEntry::default());
            symbols[symbol.index()] = SymbolEntry { has_rules: has_rules(symbol), arguments };
        };
        for (id, operator) in signature.ids().map(|id| (id, &signature[id])) {
            let position = |index| if operator.is_lazy(index) { Position::Lazy } else { Position::Eager };
            let argument = |index| (!operator.is_frozen(index)).then(|| position(index));
            add(encoding.symbol(id), (0..operator.arity()).map(argument).collect());
        }
        encoding.variable_symbols().for_each(|(_, symbol)| add(symbol, Box::default()));
        let leaves = LeafClass::ALL.map(|class| encoding.operator_of_leaves(class).map(|id| encoding.symbol(id)));
        Positions { symbols, leaves, statuses: Vec::new(), collections: 0, pending: Vec::new() }
    }

    pub(super) fn forget_terms(&mut self) {
        self.statuses.clear();
    }

    /// The symbol whose rules may apply to a term.
    #[inline]
    pub(super) fn symbol_of(&self, heap: &Heap, term: TermId) -> Symbol {
        let header = heap.header(term);
        let leaf = || self.leaves[heap.leaf_class(term)? as usize];
        header.is_leaf().then(leaf).flatten().unwrap_or(header.symbol())
    }

    #[inline]
    pub(super) fn has_rules(&self, heap: &Heap, term: TermId) -> bool {
        self.symbols.get(self.symbol_of(heap, term).index()).is_some_and(|entry| entry.has_rules)
    }

    /// The indices of the arguments that rules may apply in, with those arguments and whether they are evaluated.
    #[inline]
    pub(super) fn open_arguments<'a>(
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

    /// No major collection may have come since the last call of [`Positions::status`].
    #[inline]
    pub(super) fn noted(&self, term: TermId) -> Status {
        self.statuses.get(term.index() / BODY).copied().unwrap_or(Status::Unseen)
    }

    #[inline]
    pub(super) fn note(&mut self, term: TermId, status: Status) {
        if term.index() / BODY >= self.statuses.len() {
            self.statuses.resize((term.index() / BODY + 1).next_multiple_of(1024), Status::Unseen);
        }
        self.statuses[term.index() / BODY] = status;
    }

    /// The term must be interned.
    #[inline]
    pub(super) fn status(&mut self, runtime: &Runtime, term: TermId) -> Status {
        if std::mem::replace(&mut self.collections, runtime.statistics.major_collections) != self.collections {
            self.forget_terms();
        }
        if self.noted(term) == Status::Unseen {
            self.survey(&runtime.heap, term);
        }
        self.noted(term)
    }

    /// Goes through the subterms that are new.
    fn survey(&mut self, heap: &Heap, root: TermId) {
        let mut pending = std::mem::take(&mut self.pending);
        pending.push(root);
        while let Some(&term) = pending.last() {
            let (before, mut status) = (pending.len(), Status::Final);
            for (_, arg, _) in self.open_arguments(heap, term, Position::Eager) {
                match self.noted(arg) {
                    Status::Unseen => pending.push(arg),
                    Status::Final => {}
                    _ => status = Status::MayHaveRedex,
                }
            }
            if pending.len() == before {
                self.note(term, if self.has_rules(heap, term) { Status::MayBeRedex } else { status });
                pending.pop();
            }
        }
        self.pending = pending;
    }
}
