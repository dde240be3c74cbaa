//! Runs the operations for arguments that the subject does not have: defaults and identity elements.

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::modulo::{Missing, Spreading};
use crate::matching::pattern::Register;
use crate::matching::value::Value;
use crate::term::{Identity, Nodes, Sides, Symbol, TermId};

impl Execution<'_> {
    pub(super) fn missing(&mut self, op: &Missing, attempt: Attempt) -> Result<bool> {
        let (term, to) = match *op {
            Missing::Spread { from, symbol, choice: Spreading::OneWay, to } => {
                (Some(self.heap.spread(self.term(from), symbol)?), to)
            }
            Missing::Spread { from, symbol, choice, to } => {
                (self.next_spread(self.term(from), symbol, choice, attempt)?, to)
            }
            Missing::Element { list, is_bag, to } => {
                let run = self.list(list);
                let (node, before) = if is_bag { (self.bag_size(run).0, 0) } else { (run.node, run.start as usize) };
                let vanishes = |identity: &Identity| identity.vanishes_between(before, self.heap.arity(node) - before);
                (self.identity_of(node).filter(vanishes).map(|identity| identity.element), to)
            }
            Missing::Pad { from, before, list, to } => (self.padded(self.term(from), [before, list])?, to),
        };
        term.into_iter().for_each(|term| self.set(to, Value::Term(term)));
        Ok(term.is_some())
    }

    /// The identity of the node's symbol, if it has one.
    fn identity_of(&self, node: TermId) -> Option<Identity> {
        self.heap.theories.of(self.heap.header(node).symbol()).identity()
    }

    /// The next view of `term` as an application of `symbol`: view 0 is the term itself, view 1 is an application
    /// without arguments (if the term is the identity element), and view 2 has the term as its only argument. The
    /// choice point holds the number of the next view.
    fn next_spread(
        &mut self,
        term: TermId,
        symbol: Symbol,
        choice: Spreading,
        attempt: Attempt,
    ) -> Result<Option<TermId>> {
        let (term, identity) = (self.heap.intern(term)?, self.heap.theories.of(symbol).identity());
        let (has_symbol, identity) =
            (self.heap.header(term).symbol() == symbol, identity.filter(|identity| identity.element == term));
        // The identity element `e` is also the only argument of `f(e)` if the identity is one-sided.
        let is_possible = [
            has_symbol && identity.is_none(),
            identity.is_some(),
            identity.map_or(!has_symbol || choice == Spreading::AllWhole, |identity| identity.sides != Sides::Both),
        ];
        let mut remaining =
            (attempt.resumed.map_or(0, |state| state[0])..is_possible.len()).filter(|&way| is_possible[way]);
        let way = remaining.next();
        remaining.next().into_iter().for_each(|next| self.push_choice(attempt, [next, 0]));
        way.map(|way| match way {
            0 => Ok(term),
            1 => self.heap.constant(symbol),
            _ => self.heap.application(symbol, &[term]),
        })
        .transpose()
    }

    /// Runs [`Missing::Pad`]. `lists` hold the list before and after `term` was taken from it.
    fn padded(&mut self, term: TermId, lists: [Register; 2]) -> Result<Option<TermId>> {
        let [before, after] = lists.map(|list| self.list(list));
        let (symbol, following) =
            (self.heap.header(before.node).symbol(), self.heap.arity(before.node) - after.start as usize);
        let args = match self
            .identity_of(before.node)
            .filter(|identity| identity.vanishes_between(before.start as usize, following))
        {
            Some(Identity { element, sides: Sides::Left }) => [term, element],
            Some(Identity { element, sides: Sides::Right }) => [element, term],
            _ => return Ok(None),
        };
        self.heap.canonical(symbol, &args).and_then(|padded| self.heap.intern(padded)).map(Some)
    }
}
