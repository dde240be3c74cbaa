//! Finds the rules that may apply to a term, in their order.
//!
//! Plans use a [`Selector`], which is a decision graph, a trie or a [`RuleIndex`], depending on the patterns. The
//! backtracker uses a [`RuleIndex`] directly, and a [`ClauseIndex`] for goals, which may contain variables.

mod cases;
mod clause_index;
mod features;
mod graph;
mod patterns;
mod rule_index;
mod sieve;
mod trie;

pub(crate) use cases::{CaseTable, CaseWord};
pub(crate) use clause_index::{ClauseIndex, Selection};
pub(crate) use features::FeatureSearch;
pub(crate) use graph::{Net, NetId, NetNode};
pub(crate) use patterns::{Descent, Patterns, Position, Probe};
pub(crate) use rule_index::{Precision, RuleIndex};
pub(crate) use trie::{RootTable, Trie};

use patterns::{Check, Coverage};

use crate::rules::RuleBase;
use crate::term::TermId;

/// A decision graph may have `NET_NODES` nodes, plus `NET_NODES_PER_RULE` for each rule.
const NET_NODES: usize = 2048;
const NET_NODES_PER_RULE: usize = 12;
/// If about this many patterns cannot be told apart by checks at fixed positions, a [`RuleIndex`] is faster than trying
/// each pattern in turn.
const MOST_UNFIXED: usize = 32;

/// A rule as a selector sees it.
pub(crate) struct Candidate {
    /// The pattern for each of the function's arguments, where it has one.
    pub(crate) roots: Vec<Option<TermId>>,
    /// The pattern for the subject as a whole, without its constraints.
    pub(crate) whole: TermId,
    pub(crate) matching: Matching,
    /// Whether the rule is sure to apply once its `roots` have matched.
    pub(crate) is_unconditional: bool,
}

/// How a rule's left side is matched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Matching {
    /// Every subpattern has a fixed position.
    Fixed,
    /// The left side has sequence or function variables, but matches in at most one way.
    OneWay,
    /// The left side may match in several ways.
    Search,
}

/// The structure that chooses among a function's rules. It identifies them by their indices among the candidates.
pub(crate) enum Selector {
    /// A decision graph, which reads each word of the subject at most once and becomes straight code.
    Net(Net, Patterns),
    /// For rules whose graph would be too large. Its size is linear in the patterns, but a look-up backtracks.
    Trie(Trie),
    /// For rules that fixed positions do not tell apart. It only filters, so each rule must still be matched in full.
    Index(RuleIndex),
}

impl Selector {
    /// Chooses and builds the structure for these rules. `roots` is the number of terms that are matched together.
    pub(crate) fn new(base: &RuleBase, roots: usize, candidates: &[Candidate]) -> Selector {
        // Whether a rule searches the whole subject and has no exact check at its root. If any rule does, the index is
        // used, since the index's filter is much cheaper than a search that finds nothing.
        let is_blind_search = |Candidate { roots, whole, matching, .. }: &Candidate| {
            *matching == Matching::Search && roots.last() == Some(&Some(*whole)) && !Patterns::checks(base, *whole)
        };
        let index = || {
            let patterns = (0..).zip(candidates).map(|(number, candidate)| (number, candidate.whole));
            Selector::Index(RuleIndex::new(&base.image, patterns.collect()))
        };
        if candidates.iter().any(is_blind_search) {
            return index();
        }
        let patterns = Patterns::new(base, roots, candidates, Coverage::Ends);
        let unfixed =
            || candidates.iter().zip(&patterns.rows).filter(|(candidate, _)| candidate.matching != Matching::Fixed);
        // Count the rules without fixed positions whose checks equal another such rule's. No graph can tell those
        // apart.
        let distinct: foldhash::HashSet<_> = unfixed().map(|(_, row)| &row.checks).collect();
        if unfixed().count() - distinct.len() >= MOST_UNFIXED {
            return index();
        }
        match Net::build(&patterns, NET_NODES + NET_NODES_PER_RULE * candidates.len()) {
            Some(net) => Selector::Net(net, patterns),
            None if unfixed().count() > MOST_UNFIXED => index(),
            None => Selector::Trie(Trie::build(&Patterns::new(base, roots, candidates, Coverage::Fixed))),
        }
    }
}
