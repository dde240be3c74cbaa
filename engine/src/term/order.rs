//! The standard order: numbers by value, then strings, then symbols by name and by arguments.

use std::cmp::Ordering;

use super::{Heap, Nodes, Number, TermId, View};

impl Heap {
    /// Compares two interned terms. Only their first differing arguments matter, so this follows a single path.
    pub(crate) fn compare(&self, mut a: TermId, mut b: TermId) -> Ordering {
        while a != b {
            if let (Some(x), Some(y)) = (self.as_integer(a), self.as_integer(b)) {
                return x.cmp(&y);
            }
            match (self.view(a), self.view(b)) {
                (View::Application(f, xs), View::Application(g, ys)) if f == g => {
                    match xs.iter().zip(ys).find(|(x, y)| x != y) {
                        Some((&x, &y)) => (a, b) = (x, y),
                        None => return xs.len().cmp(&ys.len()),
                    }
                }
                (View::Application(f, _), View::Application(g, _)) => return self.name(f).cmp(self.name(g)),
                (View::Number(x), View::Number(y)) => return x.compare(&y).then(tie_break(&x).cmp(&tie_break(&y))),
                (View::String(x), View::String(y)) => return x.cmp(y),
                (View::Variable, View::Variable) => return self.body(a).cmp(self.body(b)),
                (x, y) => return rank(&x).cmp(&rank(&y)),
            }
        }
        Ordering::Equal
    }
}

/// Among numbers of one value, `-0.0` comes before `0.0`, and a float before an integer.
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
