//! Breadth-first search of a state graph. It is lazy: it finds only as many states as are asked for. States are
//! numbered in the order in which they are found, so the start state is 0. To *expand* a state is to compute its
//! successors.
//!
//! For example, with the transitions `a → b`, `a → c` and `b → c` from the start state `a`, the states get the numbers
//! 0, 1 and 2 in that order. [`Aim::Any`] returns all three, [`Aim::Later`] returns 1 and 2, and [`Aim::Final`] returns
//! 2.
//!
//! A state may be expanded in several rounds, each of which asks for one more successor than the previous round found.
//! So a search that stops early need not compute all of a state's successors.
//!
//! The explorer may have a *test*, a condition that a state must satisfy to be returned.

use std::sync::atomic::Ordering::Relaxed;

use super::arena::Address;
use super::explorer::Explorer;
use super::jobs::Jobs;
use super::progress::{Monitor, Progress, with_progress};
use crate::error::{Error, Result};
use crate::rewrite::{Extent, Plans, Rewriter};
use crate::term::TermId;

/// The values of a state's mark word in the store. It is 0 at first, `FAILS` or `PASSES` once the state has been
/// tested, and `NUMBERED + n` once the state has the number `n`.
const FAILS: u32 = 1;
const PASSES: u32 = 2;
const NUMBERED: u32 = 3;

/// Which states the search returns. They must also pass the explorer's test, if it has one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    Any,
    /// States that are reached in one step or more. The start state counts only if it is on a cycle.
    Later,
    /// States without a successor.
    Final,
}

/// A breadth-first search, which [`BreadthFirstSearch::next`] resumes.
pub(crate) struct BreadthFirstSearch {
    explorer: Explorer,
    monitor: Monitor,
    jobs: Jobs,
    aim: Aim,
    /// The most steps from the start state that the search goes.
    depth_limit: usize,
    /// The states by number. Those from `expanded` on are the queue.
    states: Vec<Address>,
    /// For each state, the number of the state that it was first reached from.
    parents: Vec<u32>,
    /// How many states have been expanded. The last of them is the *current* state.
    expanded: usize,
    /// The depth of the current state.
    depth: usize,
    /// The number of the first state that is deeper than the current state.
    next_level_start: usize,
    /// The current state's successors that may need a number.
    pending: Vec<Address>,
    /// How many of `pending` have been processed.
    processed_count: usize,
    /// How many of the current state's successors have been found.
    found: Found,
    /// Whether [`BreadthFirstSearch::start_passes`] has been called.
    has_tested_start: bool,
    /// The total number of successors of the states before the current state.
    transitions: u64,
}

/// How many successors of a state have been found, and whether those are all.
#[derive(Clone, Copy)]
pub(super) struct Found {
    count: usize,
    extent: Extent,
}

/// Expands a state, tests its new successors, and appends to `out` those that have no number yet. Two successors are
/// appended even if they have a number: the first, since only it is followed at the depth limit, and the start state,
/// which [`Aim::Later`] may yet return. Helper threads call this too, so it gives no state a number.
#[inline]
pub(super) fn expand(
    explorer: &mut Explorer,
    rewriter: &mut Rewriter,
    plans: &Plans,
    state: Address,
    Expansion { aim, needed }: Expansion,
    out: &mut Vec<Address>,
) -> Result<Found> {
    let first = explorer.expand(rewriter, plans, state, needed)?;
    for index in 0..explorer.successors.len() {
        let successor = explorer.successors[index];
        let mark = explorer.system.store.mark(successor).load(Relaxed);
        if mark == 0 && explorer.test_count() > 0 && aim != Aim::Final {
            let passes = explorer.holds(rewriter, plans, 0, rewriter.runtime.collected.terms[first + index])?;
            // If this fails, another thread has tested or numbered the state meanwhile, and its mark must stay.
            _ = explorer.system.store.mark(successor).compare_exchange(
                0,
                if passes { PASSES } else { FAILS },
                Relaxed,
                Relaxed,
            );
        }
        if mark <= NUMBERED || index == 0 {
            out.push(successor);
        }
    }
    rewriter.runtime.collected.truncate(first);
    Ok(Found { count: explorer.successors.len(), extent: explorer.extent })
}

/// The settings for one call of [`expand`].
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    aim: Aim,
    /// Find at least this many successors, if the state has them.
    needed: usize,
}

impl BreadthFirstSearch {
    pub(crate) fn new(
        mut explorer: Explorer,
        monitor: Monitor,
        rewriter: &mut Rewriter,
        start: TermId,
        aim: Aim,
    ) -> Result<BreadthFirstSearch> {
        let start = explorer.copier.export(&mut rewriter.runtime, start)?;
        explorer.system.store.mark(start).store(NUMBERED, Relaxed);
        Ok(BreadthFirstSearch {
            explorer,
            monitor,
            jobs: Jobs::default(),
            aim,
            depth_limit: usize::MAX,
            states: vec![start],
            parents: vec![0],
            expanded: 0,
            depth: 0,
            next_level_start: 1,
            pending: Vec::new(),
            processed_count: 0,
            found: Found { count: 0, extent: Extent::All },
            has_tested_start: false,
            transitions: 0,
        })
    }

    pub(crate) fn with_depth(self, depth: u64) -> BreadthFirstSearch {
        BreadthFirstSearch { depth_limit: depth as usize, ..self }
    }

    /// The number of the next state that fits the aim and passes the test, or `None` at the end. The search cannot be
    /// resumed after an error.
    pub(crate) fn next(&mut self, rewriter: &mut Rewriter, plans: &Plans) -> Result<Option<u32>> {
        self.advance(rewriter, plans).map_err(|error| with_progress(error, self.states.len(), self.depth))
    }

    /// The loop behind [`BreadthFirstSearch::next`]. It numbers the pending successors, and expands a state whenever
    /// none is left. All its progress is kept in `self`, so it can return at any state and be resumed.
    fn advance(&mut self, rewriter: &mut Rewriter, plans: &Plans) -> Result<Option<u32>> {
        if self.aim == Aim::Any && self.start_passes(rewriter, plans)? {
            return Ok(Some(0));
        }
        loop {
            while let Some(&state) = self.pending.get(self.processed_count) {
                self.processed_count += 1;
                let (mark, number) = (self.explorer.system.store.mark(state), self.states.len() as u32);
                match mark.load(Relaxed) {
                    // The state is new, so it gets the next number and joins the queue.
                    outcome @ ..NUMBERED => {
                        let full = || Error::budget("a search can number no more states");
                        mark.store(number.checked_add(NUMBERED).ok_or_else(full)?, Relaxed);
                        self.states.push(state);
                        self.parents.push(self.expanded as u32 - 1);
                        if outcome != FAILS && self.aim != Aim::Final {
                            return Ok(Some(number));
                        }
                    }
                    // This is state 0, the start state, reached again through a cycle.
                    NUMBERED if self.aim == Aim::Later && self.start_passes(rewriter, plans)? => return Ok(Some(0)),
                    _ => {}
                }
            }
            self.pending.clear();
            self.processed_count = 0;
            // Move on only if the current state has no more successors. Otherwise it is expanded again for more.
            if self.found.extent == Extent::All {
                self.transitions += std::mem::take(&mut self.found.count) as u64;
                if !self.choose_next() {
                    return Ok(None);
                }
            }
            self.found = self.expand(rewriter, plans)?;
            let (number, count) = (self.expanded - 1, self.found.count);
            if self.depth == self.depth_limit {
                // At the depth limit, one successor is enough to show that the state is not final.
                self.pending.truncate(1);
                self.found = Found { count: count.min(1), extent: Extent::All };
            }
            if count == 0 && self.aim == Aim::Final && self.passes(rewriter, plans, number as u32)? {
                return Ok(Some(number as u32));
            }
        }
    }

    /// Makes the next state in the queue the current one. Returns false if there is none within the depth limit.
    #[inline]
    fn choose_next(&mut self) -> bool {
        let depth = self.depth + usize::from(self.expanded == self.next_level_start);
        let is_within = depth < self.depth_limit || (depth == self.depth_limit && self.aim == Aim::Final);
        if self.expanded == self.states.len() || !is_within {
            return false;
        } else if depth > self.depth {
            (self.depth, self.next_level_start) = (depth, self.states.len());
        }
        self.expanded += 1;
        true
    }

    /// Fills `pending` with the current state's successors, from a helper thread's results if they are ready.
    #[inline]
    fn expand(&mut self, rewriter: &mut Rewriter, plans: &Plans) -> Result<Found> {
        let (number, expansion) = (self.expanded - 1, Expansion { aim: self.aim, needed: self.found.count + 1 });
        if self.jobs.is_due(number) {
            let bytes =
                self.explorer.system.store.bytes() + size_of_val(&self.states[..]) + size_of_val(&self.parents[..]);
            self.monitor.update(self.states.len(), self.depth, bytes)?;
            // Helpers get no states of the next level if that level is at the depth limit.
            let end = if self.depth + 1 >= self.depth_limit { self.next_level_start } else { self.states.len() };
            let expansion = Expansion { needed: 1, ..expansion };
            self.jobs.start(&self.explorer.system, rewriter, plans, self.monitor.last.elapsed);
            self.jobs.post(&self.states[..end], number, expansion);
        }
        let BreadthFirstSearch { explorer, pending, states, .. } = self;
        // A helper computes only a state's first round of successors, so its result is of no use in a later round.
        if let Some(found) = self.jobs.take(&explorer.system.store, number, pending).filter(|_| expansion.needed == 1) {
            return Ok(found);
        }
        pending.clear();
        self.jobs.work(rewriter, |rewriter| expand(explorer, rewriter, plans, states[number], expansion, pending))
    }

    /// Whether the state with this number passes the explorer's test. It is true if there is no test.
    fn passes(&mut self, rewriter: &mut Rewriter, plans: &Plans, number: u32) -> Result<bool> {
        if self.explorer.test_count() == 0 {
            return Ok(true);
        }
        self.term(rewriter, number).and_then(|term| self.explorer.holds(rewriter, plans, 0, term))
    }

    /// Whether the start state passes the test. Only the first call can return true, so that the search returns the
    /// start state at most once.
    #[inline]
    fn start_passes(&mut self, rewriter: &mut Rewriter, plans: &Plans) -> Result<bool> {
        Ok(!std::mem::replace(&mut self.has_tested_start, true) && self.passes(rewriter, plans, 0)?)
    }

    /// The number of states found so far.
    pub(crate) fn len(&self) -> u32 {
        self.states.len() as u32
    }

    /// The number of transitions out of the fully processed states, including those that lead to a known state.
    pub(crate) fn transitions(&self) -> u64 {
        self.transitions
    }

    /// The progress so far. Its `depth` is that of the deepest state found.
    pub(crate) fn progress(&mut self) -> Result<Progress> {
        let depth = self.depth + usize::from(self.states.len() > self.next_level_start);
        self.monitor.update(self.states.len(), depth, self.monitor.last.bytes as usize).map(|()| self.monitor.last)
    }

    /// Copies a state into the heap as an interned term. No collection happens, so other handles stay valid.
    pub(crate) fn term(&mut self, rewriter: &mut Rewriter, number: u32) -> Result<TermId> {
        self.explorer.copier.import(&mut rewriter.runtime, self.states[number as usize])
    }

    /// The numbers of the states on a shortest path from the start state to this one.
    pub(crate) fn path(&self, number: u32) -> Vec<u32> {
        let parent = |&state: &u32| (state > 0).then(|| self.parents[state as usize]);
        let mut path: Vec<_> = std::iter::successors(Some(number), parent).collect();
        path.reverse();
        path
    }

    /// The first rule that leads to a state from the one before it on its path.
    pub(crate) fn rule_to(&mut self, rewriter: &mut Rewriter, plans: &Plans, number: u32) -> Result<Option<u32>> {
        let ends = [self.parents[number as usize], number].map(|state| self.states[state as usize]);
        self.explorer.rule_between(rewriter, plans, ends)
    }

    /// The transitions that the search has followed out of a state, each as `[target, rule]`. Edges are not stored, so
    /// they are computed again.
    pub(crate) fn arcs(&mut self, rewriter: &mut Rewriter, plans: &Plans, number: u32) -> Result<Vec<[u32; 2]>> {
        if number as usize >= self.expanded {
            return Ok(Vec::new());
        }
        let is_last = number as usize + 1 == self.expanded;
        let needed = if is_last { self.found.count.max(1) } else { usize::MAX };
        let mut arcs = self.explorer.arcs(rewriter, plans, self.states[number as usize], needed)?;
        // The search may have stopped partway through the current state's successors. Leave out the successors that it
        // has not processed.
        if is_last && self.processed_count > 0 {
            arcs.truncate(
                arcs.iter()
                    .position(|&(target, _)| target == self.pending[self.processed_count - 1])
                    .map_or(0, |at| at + 1),
            );
        }
        let numbered =
            |(state, rule)| Some([self.explorer.system.store.mark(state).load(Relaxed).checked_sub(NUMBERED)?, rule]);
        Ok(arcs.into_iter().map_while(numbered).collect())
    }
}
