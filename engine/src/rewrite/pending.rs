//! Results that are not normal yet.
//!
//! A general rule does not normalise its right side while its matcher is open. It returns a *pending* term, so that its
//! subject and its search are gone before the recursion starts. A pending term is one of:
//!
//! - `UNKNOWN(t)`: nothing is known of `t`;
//! - `DEFERRED(t1, …, tn, f)`: `f(t1, …, tn)`, where an argument `PENDING(t)` is pending and the others are normal;
//! - any other term, whose arguments are normal.

use super::Rewriter;
use super::dispatch::Transfer;
use crate::error::Result;
use crate::rules::{Normaliser, Order, RuleBase};
use crate::term::{Header, Nodes, Symbol, TermId};

impl Rewriter {
    /// Says how to go on with a pending term. Under `outermost` it only builds a deferred one.
    #[inline]
    pub(super) fn reduce(&mut self, rules: &RuleBase, normaliser: Normaliser, mut term: TermId) -> Result<Transfer> {
        match self.heap.header(term).symbol() {
            Symbol::UNKNOWN => {
                self.stack[self.sp] = self.heap.args(term)[0];
                return Ok(Transfer::Call(normaliser.into()));
            }
            Symbol::DEFERRED => term = self.build_deferred(rules, normaliser, term)?,
            _ => {}
        }
        let function = if normaliser.order == Order::Innermost { self.call_for(rules, normaliser, term) } else { None };
        Ok(function.map_or(Transfer::Return(term), Transfer::Call))
    }

    /// The normal form of a pending term.
    pub(crate) fn finish(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        match self.reduce(rules, normaliser, term)? {
            Transfer::Call(function) => self.call(rules, function),
            Transfer::Return(term) => Ok(term),
        }
    }

    /// Each argument is held only until its turn.
    fn build_deferred(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        let (parts, start) = (self.heap.args(term), self.sp);
        self.reserve_stack(parts.len())?;
        self.meter.spend(1 + parts.len() / 16);
        self.stack[start..][..parts.len()].copy_from_slice(parts);
        self.sp += parts.len();
        self.stack[self.sp] = self.poll(TermId::NONE)?;
        for place in start..self.sp - 1 {
            if self.heap.header(self.stack[place]) == Header::PENDING {
                let inner = self.heap.args(std::mem::take(&mut self.stack[place]))[0];
                self.stack[place] = self.finish(rules, normaliser, inner)?;
            }
        }
        let end = std::mem::replace(&mut self.sp, start) - 1;
        let term = self.heap.canonical(self.heap.header(self.stack[end]).symbol(), &self.stack[start..end])?;
        self.meter.spend(self.heap.size(term) / 16);
        Ok(term)
    }
}
