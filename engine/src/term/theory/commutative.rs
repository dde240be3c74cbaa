//! `f(a, b) = f(b, a)`. A commutative symbol's arguments are kept in the standard order.

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Header, Heap, Nodes, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "comm", effects: Effects::PERMUTES, simplify: None };

impl Heap {
    /// A copy of the term with the sorted `items` among its arguments. The search for their places takes long strides,
    /// so few items cost few comparisons.
    pub(super) fn merge(&mut self, term: TermId, items: &[TermId]) -> Result<TermId> {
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
}
