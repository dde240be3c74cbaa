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
        match self.runtime.heap.header(term).symbol() {
            Symbol::UNKNOWN => {
                self.runtime.stack[self.runtime.sp] = self.runtime.heap.args(term)[0];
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
        let (parts, start) = (self.runtime.heap.args(term), self.runtime.sp);
        self.runtime.reserve_stack(parts.len())?;
        self.runtime.meter.spend(1 + parts.len() / 16);
        self.runtime.stack[start..][..parts.len()].copy_from_slice(parts);
        self.runtime.sp += parts.len();
        self.runtime.stack[self.runtime.sp] = self.poll(TermId::NONE)?;
        for place in start..self.runtime.sp - 1 {
            if self.runtime.heap.header(self.runtime.stack[place]) == Header::PENDING {
                let inner = self.runtime.heap.args(std::mem::take(&mut self.runtime.stack[place]))[0];
                self.runtime.stack[place] = self.finish(rules, normaliser, inner)?;
            }
        }
        let end = std::mem::replace(&mut self.runtime.sp, start) - 1;
        let term = self
            .runtime
            .heap
            .canonical(self.runtime.heap.header(self.runtime.stack[end]).symbol(), &self.runtime.stack[start..end])?;
        self.runtime.meter.spend(self.runtime.heap.size(term) / 16);
        Ok(term)
    }
}
