//! The standard order: numbers by value, then strings, then symbols by name and by arguments.
//!
//! A program may have its *own order* instead, as a Maude module does. That order ranks the symbols, and places each
//! [`LeafClass`] just before some symbol. In such an order, two terms with the same symbol compare first by arity, and
//! negative numbers compare by magnitude. Two bags compare first by their numbers of distinct arguments, and then by
//! their groups of equal arguments in turn. Groups compare by size, and then by the argument.
//!
//! For example, in the standard order `1.0 < 1 < 2 < "a" < a < f(a) < f(a, a) < f(b) < g`.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::Abs;

use super::{BODY, Header, Heap, LeafClass, Nodes, Number, Ratio, Symbol, TermId, Theory, View};

impl Heap {
    /// Gives the heap its own order. `symbols` lists the ranked symbols in ascending order. All other symbols come
    /// after them, by name. `place` gives the symbol that a class of leaves comes just before, or `None` to put the
    /// class first.
    pub(crate) fn set_order(&mut self, symbols: &[Symbol], place: impl Fn(LeafClass) -> Option<Symbol>) {
        let mut ranks = vec![u32::MAX; self.symbols.entries.len()];
        (1..).zip(symbols).for_each(|(rank, symbol)| ranks[symbol.index()] = rank);
        self.symbols.leaf_ranks =
            Some(LeafClass::ALL.map(|class| place(class).map_or(0, |next_symbol| ranks[next_symbol.index()])));
        self.symbols.ranks = ranks;
    }

    #[inline]
    pub(crate) fn has_own_order(&self) -> bool {
        self.symbols.leaf_ranks.is_some()
    }

    /// Whether the symbol's terms compare as multisets, by the multiplicities of their arguments.
    #[inline(always)]
    fn counts_repeats(&self, symbol: Symbol) -> bool {
        let is_bag = |theory: Theory| theory.permutes() && theory.flattens() && !theory.merges();
        self.has_own_order() && is_bag(self.theories.of(symbol))
    }

    /// The symbol's position in the order, or `u32::MAX` if it has not been ranked.
    #[inline]
    fn rank(&self, symbol: Symbol) -> u32 {
        self.symbols.ranks.get(symbol.index()).copied().unwrap_or(u32::MAX)
    }

    /// The rank of the symbol that a leaf comes just before. It is zero in the standard order, where all leaves come
    /// first.
    #[inline]
    fn leaf_rank(&self, leaf: TermId) -> u32 {
        let ranks = self.symbols.leaf_ranks.as_ref();
        ranks.and_then(|ranks| Some(ranks[self.leaf_class(leaf)? as usize])).unwrap_or(0)
    }

    /// Compares a term with the applications of `symbol`, by head alone. It is `Equal` if the term has that symbol.
    #[inline]
    pub(crate) fn compare_with_symbol(&self, term: TermId, symbol: Symbol) -> Ordering {
        match self.header(term) {
            header if header.is_leaf() => self.leaf_rank(term).cmp(&self.rank(symbol)).then(Ordering::Less),
            header => self.compare_names(header.symbol(), symbol),
        }
    }

    /// Compares two symbols by rank if both have one, and otherwise by name. In a program's own order, a ranked symbol
    /// comes before every unranked one.
    #[inline]
    fn compare_names(&self, f: Symbol, g: Symbol) -> Ordering {
        match [f, g].map(|symbol| self.rank(symbol)) {
            [f, g] if f.max(g) < u32::MAX || (f != g && self.has_own_order()) => f.cmp(&g),
            _ => self.name(f).cmp(self.name(g)).then(f.cmp(&g)),
        }
    }

    /// Compares two interned terms. Only their first differing arguments matter, so this follows a single path.
    #[inline(always)]
    pub(crate) fn compare(&self, mut a: TermId, mut b: TermId) -> Ordering {
        // Most comparisons are of small integers, or of short terms with one header, and need no more than this loop.
        let words = self.words();
        while a != b {
            let header = words[a.index()].0;
            match header as usize & 0xff {
                _ if header != words[b.index()].0 => break,
                _ if header == Header::INTEGER.0 => match [a, b].map(|term| self.as_integer(term).unwrap_or(0)) {
                    // A program's own order treats negative integers specially, so those take the slow path.
                    [x, y] if (x | y) >= 0 || !self.has_own_order() => return x.cmp(&y),
                    _ => break,
                },
                len @ 1..Header::LONG if !Header(header).is_leaf() && !self.counts_repeats(Header(header).symbol()) => {
                    let [xs, ys] = [a, b].map(|term| &words[term.index() + BODY..][..len]);
                    let at = (0..len - 1).find(|&at| xs[at] != ys[at]).unwrap_or(len - 1);
                    (a, b) = (xs[at], ys[at]);
                }
                _ => break,
            }
        }
        if a == b { Ordering::Equal } else { self.compare_general(a, b) }
    }

    /// The slow path of [`Heap::compare`], which handles any two interned terms.
    fn compare_general(&self, mut a: TermId, mut b: TermId) -> Ordering {
        while a != b {
            let (f, g) = (self.header(a), self.header(b));
            if f.is_leaf() || g.is_leaf() {
                return match [f.is_leaf(), g.is_leaf()] {
                    [_, false] => self.compare_with_symbol(a, g.symbol()),
                    [false, _] => self.compare_with_symbol(b, f.symbol()).reverse(),
                    _ if self.has_own_order() => self.compare_leaves_in_own_order(a, b),
                    _ => self.compare_leaves(a, b),
                };
            }
            if f.symbol() != g.symbol() {
                return self.compare_names(f.symbol(), g.symbol());
            }
            if self.counts_repeats(f.symbol()) {
                // A group is a run of equal arguments, given as its multiplicity and the argument.
                let groups = |bag| self.args(bag).chunk_by(|x, y| x == y).map(|group| (group.len(), group[0]));
                match (groups(a).count().cmp(&groups(b).count()), groups(a).zip(groups(b)).find(|(x, y)| x != y)) {
                    (Ordering::Equal, Some(((m, x), (n, y)))) if m == n => (a, b) = (x, y),
                    (Ordering::Equal, Some(((m, _), (n, _)))) => return m.cmp(&n),
                    (order, _) => return order,
                }
                continue;
            }
            if self.has_own_order() && self.arity(a) != self.arity(b) {
                return self.arity(a).cmp(&self.arity(b));
            }
            if self.is_rope(a) || self.is_rope(b) {
                let ([m, n], same) = ([a, b].map(|term| self.arity(term)), self.common_prefix(a, b));
                if same == m.min(n) {
                    return m.cmp(&n);
                }
                (a, b) = (self.argument(a, same), self.argument(b, same));
                continue;
            }
            let (xs, ys) = (self.body(a), self.body(b));
            match xs.iter().zip(ys).find(|(x, y)| x != y) {
                Some((&x, &y)) => (a, b) = (x, y),
                None => return xs.len().cmp(&ys.len()),
            }
        }
        Ordering::Equal
    }

    /// Compares two leaves in a program's own order. Rationals of one sign compare by the magnitude of the numerator,
    /// and then by the denominator.
    fn compare_leaves_in_own_order(&self, a: TermId, b: TermId) -> Ordering {
        self.leaf_rank(a).cmp(&self.leaf_rank(b)).then_with(|| match [a, b].map(|leaf| self.leaf_class(leaf)) {
            [Some(LeafClass::Negative), Some(LeafClass::Negative)] => self.compare_leaves(b, a),
            _ if let (View::Number(Number::Rational(x)), View::Number(Number::Rational(y))) =
                (self.view(a), self.view(b)) =>
            {
                let key = |ratio: Ratio| (ratio.numerator < IBig::ZERO, ratio.numerator.abs(), ratio.denominator);
                key(*x).cmp(&key(*y))
            }
            _ => self.compare_leaves(a, b),
        })
    }

    /// Compares two leaves in the standard order.
    #[inline(never)]
    fn compare_leaves(&self, a: TermId, b: TermId) -> Ordering {
        if let Some(order) = self.compare_small_ratios(a, b) {
            return order;
        }
        match (self.view(a), self.view(b)) {
            (View::Number(x), View::Number(y)) => x.compare(&y).then(tie_break(&x).cmp(&tie_break(&y))),
            (View::String(x), View::String(y)) => x.cmp(y),
            (View::Variable, View::Variable) => self.body(a).cmp(self.body(b)),
            (x, y) => kind_rank(&x).cmp(&kind_rank(&y)),
        }
    }
}

/// Among numbers of one value, `-0.0` comes before `0.0`, and a float before an integer or a rational.
fn tie_break(number: &Number) -> u8 {
    match number {
        Number::Float(float) => u8::from(float.is_sign_positive()),
        _ => 2,
    }
}

/// The position of a kind of term in the standard order.
fn kind_rank(view: &View<'_>) -> u8 {
    match view {
        View::Variable => 0,
        View::Number(_) => 1,
        View::String(_) => 2,
        View::Application(..) => 3,
    }
}
