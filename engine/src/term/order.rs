//! The standard order: numbers by value, then strings, then symbols by name and by arguments.

use std::cmp::Ordering;

use super::{BODY, Header, Heap, Nodes, Number, Symbol, TermId, View};

impl Heap {
    #[inline]
    pub(crate) fn compare_names(&self, f: Symbol, g: Symbol) -> Ordering {
        match [f, g].map(|symbol| self.symbols.ranks.get(symbol.index())) {
            [Some(f), Some(g)] => f.cmp(g),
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
                _ if header == Header::INTEGER.0 => return self.as_integer(a).cmp(&self.as_integer(b)),
                len @ 1..Header::LONG if !Header(header).is_leaf() => {
                    let [xs, ys] = [a, b].map(|term| &words[term.index() + BODY..][..len]);
                    let at = (0..len - 1).find(|&at| xs[at] != ys[at]).unwrap_or(len - 1);
                    (a, b) = (xs[at], ys[at]);
                }
                _ => break,
            }
        }
        if a == b { Ordering::Equal } else { self.compare_unlike(a, b) }
    }

    fn compare_unlike(&self, mut a: TermId, mut b: TermId) -> Ordering {
        while a != b {
            let (f, g) = (self.header(a), self.header(b));
            if f.is_leaf() || g.is_leaf() {
                return match (self.as_integer(a), self.as_integer(b)) {
                    (Some(x), Some(y)) => x.cmp(&y),
                    _ if f.is_leaf() != g.is_leaf() => g.is_leaf().cmp(&f.is_leaf()),
                    _ => self.compare_leaves(a, b),
                };
            }
            if f.symbol() != g.symbol() {
                return self.compare_names(f.symbol(), g.symbol());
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

    #[inline(never)]
    fn compare_leaves(&self, a: TermId, b: TermId) -> Ordering {
        if let Some(order) = self.compare_small_ratios(a, b) {
            return order;
        }
        match (self.view(a), self.view(b)) {
            (View::Number(x), View::Number(y)) => x.compare(&y).then(tie_break(&x).cmp(&tie_break(&y))),
            (View::String(x), View::String(y)) => x.cmp(y),
            (View::Variable, View::Variable) => self.body(a).cmp(self.body(b)),
            (x, y) => rank(&x).cmp(&rank(&y)),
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

fn rank(view: &View<'_>) -> u8 {
    match view {
        View::Variable => 0,
        View::Number(_) => 1,
        View::String(_) => 2,
        View::Application(..) => 3,
    }
}
