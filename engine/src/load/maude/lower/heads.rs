//! A test that spares a term most of the rules for its operator: it must have an argument with each symbol that their left sides
//! have there. In a configuration those are the symbols of the messages.

use crate::rules::{Shape, may_collapse};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// A set of symbols. It is lossy if the rules have over 64.
#[derive(Clone, Copy, Default)]
pub(crate) struct Heads(u64);

impl Heads {
    #[inline]
    pub(crate) fn covers(self, needed: Heads) -> bool {
        needed.0 & !self.0 == 0
    }
}

/// The bit of each symbol that a rule needs.
#[derive(Default)]
pub(crate) struct HeadBits {
    by_symbol: Vec<u64>,
    count: u32,
}

impl HeadBits {
    /// What a term needs to match a pattern.
    pub(super) fn needed(&mut self, heap: &Heap, pattern: TermId) -> Heads {
        let is_rigid = |term: TermId| {
            let identity = heap.theories.of(heap.header(term).symbol()).identity();
            !heap.header(term).is_leaf() && !may_collapse(heap, term) && identity.is_none()
        };
        let is_fixed = |arg: &&TermId| heap.variable(**arg).is_none() && is_rigid(**arg);
        let args = heap.args(pattern).iter().filter(is_fixed).filter(|arg| Shape::of(heap, **arg).is_single());
        let theory = heap.theories.of(heap.header(pattern).symbol());
        // With one such argument, the term may be that argument itself. Equal ones may merge, which comes to the same.
        if theory.merges() || (theory.identity().is_some() && args.clone().count() < 2) {
            return Heads::default();
        }
        Heads(args.fold(0, |all, &arg| all | self.bit(heap.header(arg).symbol())))
    }

    fn bit(&mut self, symbol: Symbol) -> u64 {
        self.by_symbol.resize(self.by_symbol.len().max(symbol.index() + 1), 0);
        if self.by_symbol[symbol.index()] == 0 {
            (self.by_symbol[symbol.index()], self.count) = (1 << (self.count % u64::BITS), self.count + 1);
        }
        self.by_symbol[symbol.index()]
    }

    /// A wide term counts as having all, since a rule finds its arguments sooner than this would.
    #[inline]
    pub(crate) fn of(&self, heap: &Heap, term: TermId) -> Heads {
        let bit = |&arg: &TermId| self.by_symbol.get(heap.header(arg).symbol().index()).copied().unwrap_or(0);
        Heads(if heap.is_rope(term) { u64::MAX } else { heap.args(term).iter().map(bit).fold(0, |all, own| all | own) })
    }
}
