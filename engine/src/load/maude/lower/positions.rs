//! Builds the tables that rewriting uses to find redexes: which Maude rules may apply at each symbol, and which of the
//! symbol's arguments are frozen or lazy. Rules never apply inside a *frozen* argument, and equations do not evaluate a
//! *lazy* one.

use super::{Lowering, Transition};
use crate::rules::{Position, SymbolEntry};
use crate::syntax::maude::{Encoding, Special};
use crate::term::{Header, LeafClass, Symbol};

/// For each symbol, the indices of the [`Transition`]s that may apply to a term with that root.
pub(crate) type RulesBySymbol = Vec<Vec<u32>>;

/// Lists each Maude rule under every symbol of its kind that its left side may have at the root. Numbers and strings
/// are leaves in the engine, but applications in Maude: `3` is `s s s 0`. `leaves` has Maude's root operator for each
/// [`LeafClass`].
fn rules_by_symbol(encoding: &Encoding, leaves: &[Option<Symbol>; 8], transitions: &[Transition]) -> RulesBySymbol {
    let signature = &*encoding.signature;
    let operators = signature.ids().map(|id| (encoding.symbol(id), signature[id].range));
    let variables = encoding.variable_symbols().map(|(sort, symbol)| (symbol, signature.kinds.kind(sort)));
    let symbols: Vec<_> = operators.chain(variables).collect();
    let mut rules = vec![Vec::new(); symbols.iter().map(|(symbol, _)| symbol.index() + 1).max().unwrap_or(0)];
    // Whether a pattern with this `root` may match a term that is listed under `symbol`. A number or a string has a
    // reserved symbol in a pattern, but is listed under its operator.
    let stands_for = |root: Symbol, symbol| {
        let leaf = Header::NUMBERS.into_iter().chain([Header::STRING]).find(|header| header.symbol() == root);
        root == symbol
            || leaf.into_iter().flat_map(LeafClass::of_header).any(|&class| leaves[class as usize] == Some(symbol))
    };
    for (number, Transition { kind, roots, .. }) in (0..).zip(transitions) {
        for &(symbol, _) in symbols.iter().filter(|(_, symbol_kind)| symbol_kind == kind) {
            if roots.as_ref().is_none_or(|roots| roots.iter().any(|&root| stands_for(root, symbol))) {
                rules[symbol.index()].push(number);
            }
        }
    }
    rules
}

impl Lowering<'_> {
    /// Fills in the loader's table of symbols for finding redexes, and returns the rules that may apply at each symbol.
    pub(super) fn declare_positions(&mut self, transitions: &[Transition]) -> RulesBySymbol {
        let (encoding, tables) = (&self.encoding, &mut self.loader.transitions);
        tables.leaves = LeafClass::ALL.map(|class| encoding.operator_of_leaves(class).map(|id| encoding.symbol(id)));
        let rules = rules_by_symbol(encoding, &tables.leaves, transitions);
        tables.symbols = rules
            .iter()
            .map(|applicable| SymbolEntry { has_rules: !applicable.is_empty(), ..Default::default() })
            .collect();
        for (entry, rules) in tables.symbols.iter_mut().zip(&rules) {
            // All the rules at a symbol have the symbol's kind, so the first rule gives that kind.
            let kind = rules.first().map(|&first| transitions[first as usize].kind);
            entry.collecting = kind.and_then(|kind| self.collecting.as_ref()?.get(&kind).copied());
        }
        for (id, operator) in self.signature.ids().map(|id| (id, &self.signature[id])) {
            let position = |index| if operator.is_lazy(index) { Position::Lazy } else { Position::Eager };
            let argument = |index| (!operator.is_frozen(index)).then(|| position(index));
            let entry = &mut tables.symbols[encoding.symbol(id).index()];
            entry.arguments = (0..operator.arity()).map(argument).collect();
            entry.is_counter = operator.special == Special::Counter;
        }
        rules
    }
}
