//! Associative and commutative symbols (Dundua, Kutsia and Marin, "Variadic Equational Matching"), and the canonical
//! form of their terms.
//!
//! An associative symbol's arguments are flattened and a commutative one's are in the standard order, so terms that are
//! equal modulo the theories are the same term. The arguments are always interned, also those of a young node.

use super::{Graph, Header, Heap, Nodes, Symbol, TermId, VariableKind};
use crate::budget::Budget;
use crate::error::Result;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Theory {
    pub(crate) is_assoc: bool,
    pub(crate) is_comm: bool,
    pub(crate) has_one_identity: bool,
}

impl Theory {
    #[inline]
    pub(crate) fn is_free(self) -> bool {
        self == Theory::default()
    }

    /// Whether an application may be one of its own arguments.
    pub(crate) fn may_collapse(self) -> bool {
        self.has_one_identity
    }

    /// Whether a pattern's arguments stand for the subject's at the same places.
    #[inline]
    pub(crate) fn is_positional(self) -> bool {
        !self.is_assoc && !self.is_comm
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
        symbol.map_or_else(|| self.by_symbol.iter().any(|theory| theory.is_assoc), |symbol| self.of(symbol).is_assoc)
    }

    /// No symbol from this one up has a theory, or is a kind of leaf.
    pub(crate) fn first_free(&self) -> Symbol {
        Symbol::FIRST_NAME.max(Symbol(self.by_symbol.len() as u32))
    }

    pub(crate) fn declare(&mut self, symbol: Symbol, theory: Theory) {
        self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), Theory::default());
        self.by_symbol[symbol.index()] = theory;
    }
}

impl Heap {
    /// The application of a symbol to these very arguments. It is young if it has any.
    #[inline(always)]
    pub(crate) fn application(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        if args.is_empty() { self.constant(symbol) } else { self.young(Header::new(symbol, args.len()), args) }
    }

    /// The canonical application of a symbol to canonical arguments.
    #[inline(always)]
    pub(crate) fn canonical(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        if self.theories.of(symbol).is_free() { self.application(symbol, args) } else { self.modulo(symbol, args) }
    }

    /// Whether the term's arguments take its place under this symbol.
    #[inline]
    pub(crate) fn dissolves(&self, term: TermId, symbol: Symbol) -> bool {
        self.header(term).symbol() == symbol
            && self.theories.of(symbol).is_assoc
            && !(self.theories.variant == Variant::Strict && self.header(term).is_constant())
    }

    /// The widest of the terms that dissolve is in order already, so the rest is merged into it.
    fn modulo(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        let theory = self.theories.of(symbol);
        let (mut widest, mut size) = (None, 0);
        for (at, &arg) in args.iter().enumerate().filter(|_| theory.is_comm) {
            if self.dissolves(arg, symbol) && self.size(arg) > size {
                (widest, size) = (Some(at), self.size(arg));
            }
        }
        let mut items = std::mem::take(&mut self.items);
        for (_, &arg) in args.iter().enumerate().filter(|&(at, _)| Some(at) != widest) {
            if self.dissolves(arg, symbol) {
                items.extend_from_slice(self.args(arg))
            } else {
                items.push(self.intern(arg)?)
            }
        }
        if theory.is_comm && args.len() > 1 + usize::from(widest.is_some()) {
            items.sort_by(|&a, &b| self.compare(a, b));
        }
        let term = match widest.map(|at| args[at]) {
            Some(sorted) if items.is_empty() => sorted,
            Some(sorted) => self.merge(sorted, &items)?,
            None => self.application(symbol, &items)?,
        };
        items.clear();
        self.items = if items.capacity() > 1 << 18 { Vec::new() } else { items };
        Ok(match *self.args(term) {
            [only] if theory.has_one_identity && self.is_one_term(only) => only,
            _ => term,
        })
    }

    /// It strides over the term's arguments, so few items cost few comparisons.
    fn merge(&mut self, term: TermId, items: &[TermId]) -> Result<TermId> {
        let (len, symbol) = (self.args(term).len(), self.header(term).symbol());
        let (merged, _) = self.allocate(Header::new(symbol, len + items.len()), len + items.len())?;
        let [mut from, mut to] = [term, merged].map(|node| node.index() + self.header(node).first_argument());
        let (end, stride, start) = (from + len, len / items.len() + 1, to);
        let mut is_distinct = self.distinct.has(term);
        for &item in items {
            let (is_before, mut place) = (|arg: &TermId| self.compare(*arg, item).is_le(), from);
            while place + stride <= end && is_before(&self.words[place + stride - 1]) {
                place += stride;
            }
            place += self.words[place..end.min(place + stride - 1)].partition_point(is_before);
            self.words.copy_within(from..place, to);
            self.words[to + place - from] = item;
            is_distinct &= to + place - from == start || self.words[to + place - from - 1] != item;
            (from, to) = (place, to + place - from + 1);
        }
        self.words.copy_within(from..end, to);
        if is_distinct {
            self.distinct.add(merged, term);
        }
        Ok(merged)
    }

    /// The canonical form of an interned term that was built without regard to the theories. A pattern or a template is
    /// flattened too, and keeps its order.
    ///
    /// A term that only dissolves in one parent is never made canonical itself, so nested input takes linear time.
    pub(crate) fn canonicalise(&mut self, term: TermId, budget: &Budget) -> Result<TermId> {
        if self.theories.is_empty() || self.args(term).is_empty() {
            return Ok(term);
        }
        let mut graph = Graph::default();
        self.list_subterms(term, &mut graph)?;
        let Graph { nodes, edges, .. } = &graph;
        // For each node: its edges, and how many parents need it, where one that it does not dissolve in counts twice.
        let (mut ranges, mut needs, mut end) = (Vec::with_capacity(nodes.len()), vec![0u8; nodes.len()], 0);
        for &node in nodes {
            ranges.push(end..end + self.args(node).len());
            for &edge in &edges[end..][..self.args(node).len()] {
                let need = 2 - u8::from(self.dissolves(nodes[edge as usize], self.header(node).symbol()));
                needs[edge as usize] = needs[edge as usize].saturating_add(need);
                end += 1;
            }
        }
        let (mut results, mut pending, mut args) =
            (vec![(TermId::NONE, false); nodes.len()], Vec::<u32>::new(), Vec::new());
        for (index, &node) in nodes.iter().enumerate().filter(|&(index, _)| needs[index] != 1) {
            let (symbol, young_top) = (self.header(node).symbol(), self.young_top);
            let mut is_pattern = self.header(node) == Header::VARIABLE || symbol.is_pattern_form();
            pending.extend(edges[ranges[index].clone()].iter().rev());
            while let Some(child) = pending.pop().map(|child| child as usize) {
                if needs[child] == 1 {
                    pending.extend(edges[ranges[child].clone()].iter().rev());
                } else {
                    args.push(results[child].0);
                    is_pattern |= results[child].1;
                }
            }
            let size: usize =
                args.iter().map(|&arg| if self.dissolves(arg, symbol) { self.size(arg) } else { 1 }).sum();
            if size > 1 << 12 || index % (1 << 12) == 0 {
                budget.check(self.bytes() + size * size_of::<TermId>())?;
            }
            let result = match is_pattern {
                _ if ranges[index].is_empty() => node,
                true => self.flat_pattern(symbol, &args)?,
                false => self.canonical(symbol, &args).and_then(|term| self.intern(term))?,
            };
            results[index] = (result, is_pattern);
            self.drop_young(young_top);
            args.clear();
        }
        Ok(results[nodes.len() - 1].0)
    }

    /// False for a sequence variable or a regular operator.
    fn is_one_term(&self, term: TermId) -> bool {
        match self.variable(term).map(|variable| variable.kind).or(self.logic_kind(term)) {
            Some(kind) => kind != VariableKind::Sequence,
            None => !self.header(term).symbol().is_regular_operator(),
        }
    }

    fn flat_pattern(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        let spread = |&arg: &TermId| if self.dissolves(arg, symbol) { self.args(arg).to_vec() } else { vec![arg] };
        let args: Vec<_> = args.iter().flat_map(spread).collect();
        match args[..] {
            [only] if self.theories.of(symbol).has_one_identity && self.is_one_term(only) => Ok(only),
            _ => self.apply(symbol, &args),
        }
    }
}
