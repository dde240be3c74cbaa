//! One question: which rules may apply to this term, in order.
//!
//! A plan asks it of a [`Selector`], which picks one of three structures by the patterns that it is given. The backtracker
//! asks it of the third directly, and of a [`ClauseIndex`] where the goal may have variables too.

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

/// A decision graph may have this many nodes, and this many more for each rule.
const NET_NODES: usize = 2048;
const NET_NODES_A_RULE: usize = 12;
/// Past this many patterns that their fixed positions do not tell apart, their features tell them apart better than trying each does.
const MOST_UNFIXED: usize = 32;

/// A rule as a selector sees it.
pub(crate) struct Candidate {
    /// The pattern for each of the function's arguments, where it has one.
    pub(crate) roots: Vec<Option<TermId>>,
    /// The pattern for the subject as a whole, without its constraints.
    pub(crate) whole: TermId,
    pub(crate) matching: Matching,
    /// Whether it is sure to apply once its `roots` have matched.
    pub(crate) is_unconditional: bool,
}

/// How much of a rule's left side has fixed positions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Matching {
    Fixed,
    /// It has sequence or function variables, and still matches in one way.
    OneWay,
    Search,
}

/// The candidates are numbered from zero.
pub(crate) enum Selector {
    /// A decision graph, which reads each word of the subject at most once and becomes straight code.
    Net(Net, Patterns),
    /// For rules whose graph would be too large. It is linear in the patterns, and backtracks.
    Trie(Trie),
    /// For rules that fixed positions do not tell apart. It takes the subject as a whole, and checks nothing for certain.
    Index(RuleIndex),
}

impl Selector {
    pub(crate) fn new(base: &RuleBase, roots: usize, candidates: &[Candidate]) -> Selector {
        // A sketch is much cheaper than a search that finds nothing, and the graph could not rule this one out.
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
        let distinct: foldhash::HashSet<_> = unfixed().map(|(_, row)| &row.checks).collect();
        if unfixed().count() - distinct.len() >= MOST_UNFIXED {
            return index();
        }
        match Net::build(&patterns, NET_NODES + NET_NODES_A_RULE * candidates.len()) {
            Some(net) => Selector::Net(net, patterns),
            None if unfixed().count() > MOST_UNFIXED => index(),
            None => Selector::Trie(Trie::build(&Patterns::new(base, roots, candidates, Coverage::Fixed))),
        }
    }
}
