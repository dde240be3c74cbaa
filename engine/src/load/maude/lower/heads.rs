//! A pretest that lets a term skip most of the rules for its operator. The *heads* of a term are the root symbols of
//! its arguments. A rule can match a term only if each head of its left side is also a head of the term. In a
//! configuration, which is a bag of objects and messages, this skips the rules whose messages are absent.

use crate::rules::{Shape, may_collapse};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// A bit set of symbols. If the rules need more than 64 symbols, some share a bit, which only lets more rules pass the
/// pretest.
#[derive(Clone, Copy, Default)]
pub(crate) struct Heads(u64);

impl Heads {
    /// Whether every bit of `needed` is in this set. If not, the rule cannot match.
    #[inline]
    pub(crate) fn covers(self, needed: Heads) -> bool {
        needed.0 & !self.0 == 0
    }
}

/// Assigns a bit of [`Heads`] to each symbol that some rule needs.
#[derive(Default)]
pub(crate) struct HeadBits {
    /// The mask of each symbol, by the symbol's index. It is 0 if no rule needs the symbol.
    by_symbol: Vec<u64>,
    /// The number of symbols that have been given a bit.
    count: u32,
}

impl HeadBits {
    /// The heads that a term's arguments must have for the term to match `pattern`.
    pub(super) fn needed(&mut self, heap: &Heap, pattern: TermId) -> Heads {
        // Whether every instance of a pattern has the pattern's own root symbol.
        let is_rigid = |term: TermId| {
            let identity = heap.theories.of(heap.header(term).symbol()).identity();
            !heap.header(term).is_leaf() && !may_collapse(heap, term) && identity.is_none()
        };
        let is_fixed = |arg: &&TermId| heap.variable(**arg).is_none() && is_rigid(**arg);
        let args = heap.args(pattern).iter().filter(is_fixed).filter(|arg| Shape::of(heap, **arg).is_single());
        let theory = heap.theories.of(heap.header(pattern).symbol());
        // If the operator has an identity and fewer than two arguments are fixed, the pattern can collapse to one
        // argument. So can an idempotent operator, whose equal arguments merge. Nothing is then required of the term's
        // arguments.
        if theory.merges() || (theory.identity().is_some() && args.clone().count() < 2) {
            return Heads::default();
        }
        Heads(args.fold(0, |all, &arg| all | self.bit(heap.header(arg).symbol())))
    }

    /// The symbol's bit, as a mask. A bit is assigned on first use.
    fn bit(&mut self, symbol: Symbol) -> u64 {
        self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), 0);
        if self.by_symbol[symbol.index()] == 0 {
            self.by_symbol[symbol.index()] = 1 << (self.count % u64::BITS);
            self.count += 1;
        }
        self.by_symbol[symbol.index()]
    }

    /// The heads of a term's arguments. A rope counts as having every head, because a rule searches its arguments
    /// faster than this scan would.
    #[inline]
    pub(crate) fn of(&self, heap: &Heap, term: TermId) -> Heads {
        let bit = |&arg: &TermId| self.by_symbol.get(heap.header(arg).symbol().index()).copied().unwrap_or(0);
        Heads(if heap.is_rope(term) {
            u64::MAX
        } else {
            heap.args(term).iter().map(bit).fold(0, |all, next| all | next)
        })
    }
}
