//! A trie of the patterns' checks, for sets of rules whose net would be too large.
//!
//! Patterns that begin with the same checks share a path. Where paths part on different words, the search takes each
//! in turn, and skips any that holds only patterns later than the best found so far. Its cost follows the number of
//! *shapes* among the patterns, not their number.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Patterns, Position, Probe};
use crate::term::{Nodes, TermId};

pub(crate) struct Trie {
    states: Vec<State>,
    forks: Vec<Fork>,
    /// The state that a fork leads to for a value.
    edges: HashMap<(u32, u32), u32>,
    /// For each pattern, the next with the very same checks.
    twins: Vec<u32>,
    /// The number of positions that the patterns have.
    pub(crate) positions: usize,
}

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct State {
    /// The first pattern whose checks end here.
    accepts: u32,
    /// The first of the forks that leave it.
    fork: u32,
}

/// A word that some patterns read next.
#[derive(Clone, Copy)]
struct Fork {
    position: Position,
    /// The position's parent and the word of it to follow. A root has none.
    parent: Option<(Position, u32)>,
    probe: Probe,
    /// The first pattern down this fork. A state's forks are linked in this order.
    first: u32,
    sibling: u32,
    /// The first pattern's value and state, which spares most forks the table.
    edge: (u32, u32),
    has_more_edges: bool,
}

impl Trie {
    pub(crate) fn build(patterns: &Patterns) -> Trie {
        const EMPTY: State = State { accepts: NONE, fork: NONE };
        let twins = vec![NONE; patterns.rows.len()];
        let mut index = Trie {
            states: vec![EMPTY],
            forks: Vec::new(),
            edges: HashMap::default(),
            twins,
            positions: patterns.positions.len(),
        };
        let (mut forks, mut last_fork, mut last_twin) = (HashMap::default(), HashMap::default(), HashMap::default());
        for (pattern, row) in (0..).zip(&patterns.rows) {
            let mut state = 0;
            for check in &row.checks {
                let fresh = index.states.len() as u32;
                let fork = *forks.entry((state, check.position, check.probe)).or_insert_with(|| {
                    let fork = index.forks.len() as u32;
                    match last_fork.insert(state, fork) {
                        Some(last) => index.forks[last as usize].sibling = fork,
                        None => index.states[state as usize].fork = fork,
                    }
                    index.forks.push(Fork {
                        position: check.position,
                        parent: patterns.positions[check.position.0 as usize],
                        probe: check.probe,
                        first: pattern,
                        sibling: NONE,
                        edge: (check.value, fresh),
                        has_more_edges: false,
                    });
                    fork
                });
                let Fork { edge, has_more_edges, .. } = &mut index.forks[fork as usize];
                *has_more_edges |= edge.0 != check.value;
                state = if edge.0 == check.value {
                    edge.1
                } else {
                    *index.edges.entry((fork, check.value)).or_insert(fresh)
                };
                if state == fresh {
                    index.states.push(EMPTY);
                }
            }
            match last_twin.insert(state, pattern) {
                Some(last) => index.twins[last as usize] = pattern,
                None => index.states[state as usize].accepts = pattern,
            }
        }
        index
    }

    /// The first pattern from `from` on whose checks all pass.
    ///
    /// `subject` has a word for each position. It starts with the roots, and the search fills in the others.
    #[inline]
    pub(crate) fn first_match(&self, nodes: &impl Nodes, subject: &mut [TermId], from: u32) -> Option<u32> {
        let mut best = NONE;
        let mut untried = SmallVec::<[u32; 16]>::new();
        let enter = |state: u32, best: &mut u32| {
            let State { mut accepts, fork } = self.states[state as usize];
            while accepts < from {
                accepts = self.twins[accepts as usize];
            }
            *best = accepts.min(*best);
            fork
        };
        let mut next = enter(0, &mut best);
        loop {
            let Some(fork) = self.forks.get(next as usize).filter(|fork| fork.first < best) else {
                let Some(sibling) = untried.pop() else { return (best != NONE).then_some(best) };
                next = sibling;
                continue;
            };
            if let Some((parent, word)) = fork.parent {
                subject[fork.position.0 as usize] = nodes.words()[subject[parent.0 as usize].index() + word as usize];
            }
            let state = match fork.probe.read(nodes, subject[fork.position.0 as usize]) {
                value if value == fork.edge.0 => Some(fork.edge.1),
                value if fork.has_more_edges => self.edges.get(&(next, value)).copied(),
                _ => None,
            };
            next = match state {
                Some(state) => {
                    untried.extend((fork.sibling != NONE).then_some(fork.sibling));
                    enter(state, &mut best)
                }
                None => fork.sibling,
            };
        }
    }
}
