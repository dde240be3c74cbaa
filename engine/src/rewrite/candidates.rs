//! Finds the candidate rules for a term at run time, for the two kinds of [`Selector`] that are not compiled to
//! switches: the trie and the index of features. A *candidate* is a rule that may match the term, and is given by its
//! number within the selector.

use crate::error::Result;
use crate::net::{FeatureSearch, Precision, RuleIndex, Selector};
use crate::rules::RuleBase;
use crate::runtime::Runtime;
use crate::term::{Nodes, TermId};

#[derive(Default)]
pub(crate) struct Candidates {
    /// A stack that holds the candidates of each unfinished call in the backtracker.
    pub(crate) rules: Vec<u32>,
    /// Buffers for look-ups in an index of features.
    search: FeatureSearch,
    /// The candidates from the latest look-up by a plan, in ascending order. A plan asks for one candidate at a time,
    /// so caching them saves repeating the look-up.
    last: Vec<u32>,
    last_key: Option<LookUp>,
}

/// The key of the cached candidates: the index's address, the subject, and the number of minor collections so far. That
/// number is needed because, after a collection, the subject's handle may belong to another term.
#[derive(Clone, Copy, PartialEq)]
struct LookUp {
    index: usize,
    subject: TermId,
    collections: u64,
}

impl Candidates {
    /// Pushes on `self.rules` the rules that may match `subject`, a term or a sequence. The result says whether the
    /// pretests are still worth running on those rules.
    #[inline]
    pub(crate) fn push(
        &mut self,
        runtime: &mut Runtime,
        base: &RuleBase,
        index: &RuleIndex,
        subject: TermId,
    ) -> Result<Precision> {
        index.candidates(&base.image, runtime, subject, &mut self.search, &mut self.rules)
    }

    /// The first candidate for the subject at `sp`, as an integer term, or -1 if there is none.
    #[inline]
    pub(super) fn first(&mut self, runtime: &mut Runtime, base: &RuleBase, selector: &Selector) -> Result<TermId> {
        self.last_key = None;
        self.from(runtime, base, selector, 0)
    }

    /// The next candidate for the subject at `sp`, or -1. The last of the `count` operands is the previous candidate.
    pub(super) fn next(
        &mut self,
        runtime: &mut Runtime,
        base: &RuleBase,
        selector: &Selector,
        count: usize,
    ) -> Result<TermId> {
        let before = runtime.heap.as_integer(runtime.stack[runtime.sp + count - 1]).expect("a candidate is a number");
        self.from(runtime, base, selector, before as u32 + 1)
    }

    /// The first candidate numbered `from` or higher for the subject at `sp`, as an integer term, or -1 if there is
    /// none.
    #[inline]
    fn from(&mut self, runtime: &mut Runtime, base: &RuleBase, selector: &Selector, from: u32) -> Result<TermId> {
        let found = match selector {
            Selector::Trie(trie) => trie.first_match(&mut runtime.heap, &mut runtime.stack[runtime.sp..], from)?,
            Selector::Index(index) => {
                let (subject, collections) = (runtime.stack[runtime.sp], runtime.statistics.minor_collections);
                let key = Some(LookUp { index: std::ptr::from_ref(index).addr(), subject, collections });
                if std::mem::replace(&mut self.last_key, key) != key {
                    self.last.clear();
                    index.candidates(&base.image, runtime, subject, &mut self.search, &mut self.last)?;
                }
                self.last.get(self.last.partition_point(|&rule| rule < from)).copied()
            }
            Selector::Net(..) => unreachable!("a net is straight code"),
        };
        runtime.heap.young_integer(found.map_or(-1, i64::from))
    }
}
