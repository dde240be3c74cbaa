//! Finds the clauses of a predicate that may unify with a goal, by the head of one of the goal's first arguments.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::error::Result;
use crate::rules::RuleBase;
use crate::term::{Header, Heap, Nodes, TermId};

/// An index for each of the first arguments, built on first use.
#[derive(Default)]
pub(crate) struct ClauseIndex([OnceLock<HeadIndex>; ClauseIndex::ARGUMENTS]);

/// Clauses, by the header or the leaf that they have at one argument position.
#[derive(Default)]
struct HeadIndex {
    by_header: HashMap<Header, Vec<u32>>,
    by_leaf: HashMap<TermId, Vec<u32>>,
    /// The clauses that have a variable there.
    open: Vec<u32>,
}

/// The merge of two increasing lists of rule numbers.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a>(&'a [u32], &'a [u32]);

impl Selection<'_> {
    #[inline(always)]
    pub(crate) fn all(rules: &[u32]) -> Selection<'_> {
        Selection(rules, &[])
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.0.len() + self.1.len()
    }

    /// Removes and returns the lowest rule number. The selection must not be empty.
    #[inline(always)]
    pub(crate) fn take(&mut self) -> u32 {
        let (first, rest) = match (self.0, self.1) {
            ([first, rest @ ..], []) => (first, Selection(rest, &[])),
            ([first, rest @ ..], [other, ..]) if first < other => (first, Selection(rest, self.1)),
            (_, [first, rest @ ..]) => (first, Selection(self.0, rest)),
            ([], []) => unreachable!("a rule is left"),
        };
        *self = rest;
        *first
    }
}

impl HeadIndex {
    #[cold]
    fn new(base: &RuleBase, clauses: &[u32], position: usize) -> HeadIndex {
        let mut index = HeadIndex::default();
        for &clause in clauses {
            let arg = base.image.args(base.rule(clause).left)[position];
            match base.image.header(arg) {
                Header::VARIABLE => index.open.push(clause),
                header if header.is_leaf() => index.by_leaf.entry(arg).or_default().push(clause),
                header => index.by_header.entry(header).or_default().push(clause),
            }
        }
        index
    }

    /// The clauses that have a variable at this position, or the same header or leaf as `term`.
    #[inline(always)]
    fn select(&self, heap: &mut Heap, term: TermId) -> Result<Selection<'_>> {
        let header = heap.header(term);
        let keyed = match header.is_leaf() {
            true if self.by_leaf.is_empty() => None,
            true => self.by_leaf.get(&heap.intern(term)?),
            false => self.by_header.get(&header),
        };
        Ok(Selection(&self.open, keyed.map_or(&[], Vec::as_slice)))
    }
}

impl ClauseIndex {
    /// How many of a goal's leading arguments have an index.
    pub(crate) const ARGUMENTS: usize = 4;

    /// The `clauses` whose argument at `position` may unify with `arg`, judged by its head.
    #[inline]
    pub(crate) fn candidates(
        &self,
        base: &RuleBase,
        clauses: &[u32],
        heap: &mut Heap,
        position: usize,
        arg: TermId,
    ) -> Result<Selection<'_>> {
        self.0[position].get_or_init(|| HeadIndex::new(base, clauses, position)).select(heap, arg)
    }
}
