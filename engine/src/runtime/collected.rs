//! The results of rules that are run for all their matchers, as the steps of a search are.

use super::Runtime;
use crate::error::Result;
use crate::term::{Nodes, TermId};

/// A stack, since a rule's condition may run other rules in that way. The terms are roots of the collector.
pub(crate) struct Collected {
    pub(crate) terms: Vec<TermId>,
    /// For each term, the number of the rule that gave it.
    pub(crate) rules: Vec<u32>,
    /// `$collect` holds once there are so many, which ends the search for more.
    pub(crate) limit: usize,
}

impl Default for Collected {
    fn default() -> Collected {
        Collected { terms: Vec::new(), rules: Vec::new(), limit: usize::MAX }
    }
}

impl Collected {
    /// Stands for the rule of a result that the backtracker gave.
    pub(crate) const NO_RULE: u32 = u32::MAX;

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.terms.len()
    }

    #[inline]
    pub(crate) fn push(&mut self, term: TermId, rule: u32) {
        self.terms.push(term);
        self.rules.push(rule);
    }

    #[inline]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.terms.truncate(len);
        self.rules.truncate(len);
    }

    pub(crate) fn remove(&mut self, range: std::ops::Range<usize>) {
        self.terms.drain(range.clone());
        self.rules.drain(range);
    }
}

/// `$collect(Rule, Result)`. It fails, so that the rule goes on to its next matcher.
pub(super) fn collect(Runtime { heap, collected, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let (rule, term) = (heap.as_integer(args[0]).map_or(Collected::NO_RULE, |own| own as u32), heap.unsliced(args[1])?);
    collected.push(term, rule);
    Ok((collected.len() >= collected.limit).then_some(term))
}
