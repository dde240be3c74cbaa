//! Builds the decision graph, by splitting a matrix of patterns on one word at a time
//! (Maranget, "Compiling Pattern Matching to Good Decision Trees").
//!
//! For example, for two rules with the left sides `f(a, X)` and `f(Y, b)`, in that order, the graph first tests
//! argument 1. If that is `a`, it tries the first rule. If it is not, or if that rule fails, it tests argument 2 for
//! `b`.
//!
//! A *candidate* is a pattern that may still match at a node of the graph. A [`Check`] compares one word of the subject
//! with a constant.

use std::collections::BTreeMap;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Check, Patterns, Position, Probe};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NetId(pub(crate) u32);

pub(crate) enum NetNode {
    /// No pattern is left.
    Fail,
    /// A switch on one word of the subject. The cases are sorted by value.
    Test { position: Position, probe: Probe, cases: Vec<(u32, NetId)>, default: NetId },
    /// All the pattern's checks have passed, so its rule is tried, and `otherwise` follows if the rule fails. For a
    /// rule that is sure to apply, `otherwise` is `Fail`.
    Try { pattern: usize, otherwise: NetId },
}

pub(crate) struct Net {
    /// Each node comes after its successors.
    pub(crate) nodes: Vec<NetNode>,
    pub(crate) root: NetId,
}

/// A row of the matrix: a pattern that may still match.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Contender {
    pattern: u32,
    /// The indices of the checks that can be made next: they have not been made yet, but every check that they depend
    /// on has passed.
    frontier: SmallVec<[u32; 4]>,
}

struct Builder<'a> {
    patterns: &'a Patterns,
    nodes: Vec<NetNode>,
    /// Equal sets of candidates share a node, which makes the tree a graph.
    known: HashMap<Vec<Contender>, NetId>,
    nodes_left: usize,
    work_left: usize,
}

const FAIL: NetId = NetId(0);
/// The net is abandoned after copying or visiting `WORK` candidates, plus `WORK_PER_CHECK` for each check of a pattern.
/// This keeps the time linear in the size of the patterns.
const WORK: usize = 1 << 17;
const WORK_PER_CHECK: usize = 8;

impl Net {
    /// The net of the patterns, or `None` if it would have more than `limit` nodes or take too long to build.
    pub(crate) fn build(patterns: &Patterns, limit: usize) -> Option<Net> {
        let candidates = patterns.rows.iter().enumerate().map(|(pattern, row)| Contender {
            pattern: pattern as u32,
            frontier: independent(&row.checks, 0..row.checks.len()).collect(),
        });
        let mut builder = Builder {
            patterns,
            nodes: vec![NetNode::Fail],
            known: HashMap::default(),
            nodes_left: limit,
            work_left: WORK + WORK_PER_CHECK * patterns.rows.iter().map(|row| 1 + row.checks.len()).sum::<usize>(),
        };
        let root = builder.node(candidates.collect())?;
        Some(Net { nodes: builder.nodes, root })
    }
}

/// The indices of the checks in `range` that depend on no other check in that range.
fn independent(checks: &[Check], range: std::ops::Range<usize>) -> impl Iterator<Item = u32> {
    let within = move |at: usize| (at < range.end).then_some(at);
    std::iter::successors(within(range.start), move |&at| within(at + 1 + checks[at].dependents as usize))
        .map(|at| at as u32)
}

impl Builder<'_> {
    /// The node that chooses among these candidates. `None` once the limit on nodes or on work is reached.
    fn node(&mut self, mut candidates: Vec<Contender>) -> Option<NetId> {
        let is_sure = |candidate: &Contender| {
            candidate.frontier.is_empty() && self.patterns.rows[candidate.pattern as usize].is_certain
        };
        // If a candidate is sure to apply, the later candidates are unreachable, so drop them.
        if let Some(last) = candidates.iter().position(is_sure) {
            candidates.truncate(last + 1);
        }
        let Some(first) = candidates.first() else { return Some(FAIL) };
        self.work_left =
            self.work_left.checked_sub(candidates.iter().map(|candidate| 1 + candidate.frontier.len() / 8).sum())?;
        if let Some(&id) = self.known.get(&candidates) {
            return Some(id);
        }
        self.nodes_left = self.nodes_left.checked_sub(1)?;
        let node = match first.frontier.is_empty() {
            true => NetNode::Try { pattern: first.pattern as usize, otherwise: self.node(candidates[1..].to_vec())? },
            false => self.split(&candidates)?,
        };
        let id = NetId(self.nodes.len() as u32);
        self.nodes.push(node);
        self.known.insert(candidates, id);
        Some(id)
    }

    fn checks(&self, candidate: &Contender) -> &[Check] {
        &self.patterns.rows[candidate.pattern as usize].checks
    }

    /// The index, in the candidate's frontier, of the check that reads the same word as `wanted`.
    fn reads(&self, candidate: &Contender, wanted: Check) -> Option<usize> {
        let checks = self.checks(candidate);
        let word = |check: Check| (check.position, check.probe);
        candidate.frontier.iter().position(|&at| word(checks[at as usize]) == word(wanted))
    }

    /// A node that switches on one word, with a subgraph for each value that a candidate needs there.
    fn split(&mut self, candidates: &[Contender]) -> Option<NetNode> {
        // Of the words that the first candidate reads, switch on the word that the longest run of candidates, from the
        // first on, also reads. Only eight words are considered, to bound the time.
        let needed = candidates[0].frontier.iter().take(8).map(|&at| self.checks(&candidates[0])[at as usize]);
        let run = |check: &Check| candidates.iter().take_while(|other| self.reads(other, *check).is_some()).count();
        let chosen = needed.rev().max_by_key(run).expect("the frontier is not empty");

        let mut cases = BTreeMap::<u32, Vec<Contender>>::new();
        // The candidates that do not read the word. They go into every case, in their order, and into the default.
        let mut indifferent = Vec::new();
        for candidate in candidates {
            let mut candidate = candidate.clone();
            let Some(index) = self.reads(&candidate, chosen) else {
                self.work_left = self.work_left.checked_sub(cases.len())?;
                cases.values_mut().for_each(|case| case.push(candidate.clone()));
                indifferent.push(candidate);
                continue;
            };
            // The check is made, so its direct dependents replace it in the frontier.
            let (checks, at) = (self.checks(&candidate), candidate.frontier.remove(index) as usize);
            candidate.frontier.insert_many(index, independent(checks, at + 1..at + 1 + checks[at].dependents as usize));
            let value = checks[at].value;
            if !cases.contains_key(&value) {
                self.work_left = self.work_left.checked_sub(indifferent.len())?;
            }
            cases.entry(value).or_insert_with(|| indifferent.clone()).push(candidate);
        }
        let cases = cases.into_iter().map(|(value, case)| Some((value, self.node(case)?))).collect::<Option<_>>()?;
        Some(NetNode::Test { position: chosen.position, probe: chosen.probe, cases, default: self.node(indifferent)? })
    }
}
