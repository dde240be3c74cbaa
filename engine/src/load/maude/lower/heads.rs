//! A pretest that lets a term skip most of the rules for its operator. A rule can match only if each symbol at the head
//! of its left side's arguments is also at the head of one of the term's arguments. In a configuration, those symbols
//! are mostly the messages.

use crate::rules::{Shape, may_collapse};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// A bit set of symbols. If the rules need more than 64 symbols, some share a bit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Heads(u64);

impl Heads {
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
