//! A buffer for the results of rules that are run for all their matches, as when a search finds the successors of a
//! state.

use super::Runtime;
use crate::error::Result;
use crate::term::{Nodes, TermId};

/// The results so far. They form a stack, since a rule's condition may itself collect results. The terms are roots for
/// the garbage collector.
pub(crate) struct Collected {
    pub(crate) terms: Vec<TermId>,
    /// For each term, the number of the rule that gave it.
    pub(crate) rules: Vec<u32>,
    /// `$collect` succeeds once there are this many results, which stops the rule from looking for more.
    pub(crate) limit: usize,
}

impl Default for Collected {
    fn default() -> Collected {
        Collected { terms: Vec::new(), rules: Vec::new(), limit: usize::MAX }
    }
}

impl Collected {
    /// The rule number of a result whose rule is not known, such as one from the backtracker.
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

/// `$collect(Rule, Result)` records a result. It then fails, so that the rule goes on to its next match, unless the
/// limit has been reached.
pub(super) fn collect(Runtime { heap, collected, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let rule = heap.as_integer(args[0]).map_or(Collected::NO_RULE, |number| number as u32);
    let term = heap.unsliced(args[1])?;
    collected.push(term, rule);
    Ok((collected.len() >= collected.limit).then_some(term))
}
