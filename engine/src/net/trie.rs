//! A trie of the patterns' [checks](super::patterns), for sets of rules whose decision graph would be too large.
//!
//! Patterns that begin with the same checks share a path. If they go on to read different words of the subject, the
//! state at that point has a *fork* for each word. The search tries each fork in turn, but skips a fork whose patterns
//! all come after the best match so far. So its cost grows with the number of different sequences of words that the
//! patterns read, and not with the number of patterns.
//!
//! For example, `f(a, X)`, `f(b, X)` and `f(Y, c)` give a first state with two forks. One switches on argument 1, with
//! the cases `a` and `b`, and the other on argument 2.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{CaseTable, CaseWord, Descent, Patterns, Position, Probe};
use crate::error::Result;
use crate::term::{Heap, Nodes, TermId};

pub(crate) struct Trie {
    /// The search starts at state 0.
    states: Vec<State>,
    forks: Vec<Fork>,
    /// The forks' tables, from a value to an [`Edge`].
    tables: Vec<u32>,
    /// For each pattern, the next pattern with identical checks, or `NONE`.
    next_identical: Vec<u32>,
    /// The number of positions that the patterns have.
    pub(crate) positions: usize,
}

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct State {
    /// The first pattern whose checks end here, or `NONE`.
    accepts: u32,
    /// The state's first fork, or `NONE`.
    fork: u32,
}

/// The target of a case: the index of a state, which is never zero. A state without forks is encoded as [`Trie::LEAF`]
/// plus the pattern that it accepts, which saves the search a cache miss.
#[derive(Clone, Copy)]
struct Edge(u32);

/// A switch on one word of the subject.
#[derive(Clone, Copy)]
struct Fork {
    position: Position,
    /// The parent position, and the offset of the word in the parent's node that holds this position's term. `None` for
    /// a root.
    parent: Option<(Position, u32)>,
    probe: Probe,
    /// The lowest number of any pattern that this fork leads to. A state's forks are linked through `sibling`, in
    /// increasing order of `first`.
    first: u32,
    sibling: u32,
    cases: Cases,
}

#[derive(Clone, Copy)]
enum Cases {
    One(u32, Edge),
    /// The table starts at this word of [`Trie::tables`].
    Many(CaseTable, u32),
    /// A table in which every edge is a leaf.
    Leaves(CaseTable, u32),
}

/// A table that is keyed by one word of a root. An entry is [`Trie::LEAF`] plus the number of the first pattern whose
/// only check is for that key.
pub(crate) struct RootTable<'a> {
    pub(crate) root: usize,
    pub(crate) probe: Probe,
    pub(crate) layout: CaseTable,
    pub(crate) words: &'a [u32],
}

impl Trie {
    /// The bit that marks an edge as holding a pattern's number instead of a state's index.
    pub(crate) const LEAF: u32 = 1 << 31;

    pub(crate) fn build(patterns: &Patterns) -> Trie {
        const EMPTY: State = State { accepts: NONE, fork: NONE };
        let (next_identical, positions) = (vec![NONE; patterns.rows.len()], patterns.positions.len());
        let mut trie = Trie { states: vec![EMPTY], forks: Vec::new(), tables: Vec::new(), next_identical, positions };
        let (mut forks, mut last_fork, mut last_accepted) =
            (HashMap::default(), HashMap::default(), HashMap::default());
        let mut targets = HashMap::default();
        for (pattern, row) in (0..).zip(&patterns.rows) {
            let mut state = 0;
            for check in &row.checks {
                let fork = *forks.entry((state, check.position, check.probe)).or_insert_with(|| {
                    let fork = trie.forks.len() as u32;
                    match last_fork.insert(state, fork) {
                        Some(last) => trie.forks[last as usize].sibling = fork,
                        None => trie.states[state as usize].fork = fork,
                    }
                    trie.forks.push(Fork {
                        position: check.position,
                        parent: patterns.positions[check.position.0 as usize].map(|(parent, descent)| match descent {
                            Descent::Word(word) => (parent, word),
                            Descent::Argument(_) => unreachable!("a trie has only fixed positions"),
                        }),
                        probe: check.probe,
                        first: pattern,
                        sibling: NONE,
                        cases: Cases::One(check.value, Edge(NONE)),
                    });
                    fork
                });
                state = *targets.entry((fork, check.value)).or_insert_with(|| {
                    trie.states.push(EMPTY);
                    trie.states.len() as u32 - 1
                });
            }
            match last_accepted.insert(state, pattern) {
                Some(last) => trie.next_identical[last as usize] = pattern,
                None => trie.states[state as usize].accepts = pattern,
            }
        }
        trie.set_cases(targets.into_iter().collect());
        trie
    }

    /// Fills in the forks' cases. Each of `targets` is `((fork, value), state)`: the state that a fork leads to for a
    /// value.
    fn set_cases(&mut self, mut targets: Vec<((u32, u32), u32)>) {
        targets.sort_unstable();
        for fork_targets in targets.chunk_by(|((a, _), _), ((b, _), _)| a == b) {
            let edge = |state: u32| match self.states[state as usize] {
                State { accepts, fork: NONE } => Edge(Trie::LEAF + accepts),
                _ => Edge(state),
            };
            let cases: Vec<_> = fork_targets.iter().map(|&((_, value), state)| (value, edge(state))).collect();
            let ((fork_index, _), _) = fork_targets[0];
            let fork = &mut self.forks[fork_index as usize];
            if let [(value, edge)] = cases[..] {
                fork.cases = Cases::One(value, edge);
                continue;
            }
            let (table, words) = CaseTable::new(&cases);
            let start = self.tables.len() as u32;
            let are_leaves = cases.iter().all(|(_, edge)| edge.0 >= Trie::LEAF);
            fork.cases = if are_leaves { Cases::Leaves(table, start) } else { Cases::Many(table, start) };
            self.tables.extend(words.into_iter().map(|(CaseWord::Plain(word) | CaseWord::Number(Edge(word)))| word));
        }
    }

    /// The whole trie as a list of tables, if each pattern has a single check, and that check reads a root. The first
    /// matching pattern is then the lowest-numbered pattern that any table gives.
    pub(crate) fn root_tables(&self) -> Option<Vec<RootTable<'_>>> {
        let table = |&Fork { position, parent, probe, cases, .. }: &Fork| match cases {
            Cases::Leaves(layout, start) if parent.is_none() && probe != Probe::Interned => {
                Some(RootTable { root: position.0 as usize, probe, layout, words: &self.tables[start as usize..] })
            }
            _ => None,
        };
        self.forks.iter().map(table).collect::<Option<_>>().filter(|_| self.states[0].accepts == NONE)
    }

    /// The first pattern, from the number `from` on, whose checks all pass.
    ///
    /// `subject` has a slot for each position. The caller fills in the roots, and the search fills in the others.
    #[inline]
    pub(crate) fn first_match(&self, heap: &mut Heap, subject: &mut [TermId], from: u32) -> Result<Option<u32>> {
        let mut best = NONE;
        // The forks to come back to.
        let mut untried = SmallVec::<[u32; 16]>::new();
        // Follows an edge: lowers `best` to the first pattern from `from` on that its state accepts, and returns the
        // state's first fork.
        let enter = |Edge(edge), best: &mut u32| {
            let State { mut accepts, fork } = match edge.checked_sub(Trie::LEAF) {
                Some(accepts) => State { accepts, fork: NONE },
                None => self.states[edge as usize],
            };
            while accepts < from {
                accepts = self.next_identical[accepts as usize];
            }
            *best = accepts.min(*best);
            fork
        };
        let mut next = enter(Edge(0), &mut best);
        loop {
            let Some(fork) = self.forks.get(next as usize).filter(|fork| fork.first < best) else {
                let Some(sibling) = untried.pop() else { return Ok((best != NONE).then_some(best)) };
                next = sibling;
                continue;
            };
            if let Some((parent, word)) = fork.parent {
                subject[fork.position.0 as usize] = heap.words()[subject[parent.0 as usize].index() + word as usize];
            }
            let term = subject[fork.position.0 as usize];
            let value = match fork.probe {
                Probe::Handle => term.0,
                Probe::Interned => heap.intern(term)?.0,
                probe => probe.read(heap, term),
            };
            let edge = match fork.cases {
                Cases::One(wanted, edge) => (value == wanted).then_some(edge),
                // Whether this fork matches is unpredictable, so the result is merged in without a branch.
                Cases::Leaves(table, start) if from == 0 => {
                    let edge = table.find(&self.tables[start as usize..], value);
                    best = best.min(std::hint::select_unpredictable(edge == 0, NONE, edge.wrapping_sub(Trie::LEAF)));
                    None
                }
                Cases::Many(table, start) | Cases::Leaves(table, start) => {
                    Some(Edge(table.find(&self.tables[start as usize..], value))).filter(|edge| edge.0 != 0)
                }
            };
            next = match edge.map_or(NONE, |edge| enter(edge, &mut best)) {
                NONE => fork.sibling,
                below => {
                    if fork.sibling != NONE {
                        untried.push(fork.sibling);
                    }
                    below
                }
            };
        }
    }
}
