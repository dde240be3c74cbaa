//! How a breadth-first search shares its queue with the helpers.
//!
//! A job is a run of states some way ahead in the queue. Before each, the search keeps enough states for itself to last until the job
//! is done. If it gets there too soon after all, it expands those states as well.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::arena::Address;
use super::breadth::{Expansion, Found, expand};
use super::explorer::{Explorer, System};
use super::helpers::{Helpers, Queue, deserves_helpers};
use super::store::Store;
use crate::error::Result;
use crate::rewrite::{Plans, Rewriter};

/// The nanoseconds that a job should take, and the fewest that are worth handing over.
const USUAL_JOB: usize = 400_000;
const SMALLEST_JOB: usize = 15_000;
/// So many states ahead, the marks of a job's successors are brought into the cache.
const MARKS_AT_ONCE: usize = 16;

struct Job {
    /// The number of its first state.
    first: usize,
    states: Vec<Address>,
    expansion: Expansion,
    results: OnceLock<Results>,
    /// Whether the search has gone past it.
    is_obsolete: AtomicBool,
}

#[derive(Default)]
struct Results {
    /// What [`expand`] has appended for all the states.
    successors: Vec<Address>,
    /// For each state, where its share of those ends, and what [`expand`] has returned.
    ends: Vec<(usize, Found)>,
}

#[derive(Default)]
pub(super) struct Jobs {
    helpers: Option<Helpers<Arc<Job>>>,
    /// In the order of their states.
    posted: VecDeque<Arc<Job>>,
    /// About the nanoseconds that a state takes, and whether the next that the search expands itself is to be timed.
    cost: usize,
    is_timing: bool,
    /// The number of the state at which to look for work for the helpers again.
    due: usize,
}

fn run(
    explorer: &mut Explorer,
    rewriter: &mut Rewriter,
    plans: &Plans,
    _: &Queue<Arc<Job>>,
    job: Arc<Job>,
) -> Result<()> {
    let mut results =
        Results { successors: Vec::with_capacity(2 * job.states.len()), ends: Vec::with_capacity(job.states.len()) };
    for &state in &job.states {
        if job.is_obsolete.load(Relaxed) {
            return Ok(());
        }
        let found = expand(explorer, rewriter, plans, state, job.expansion, &mut results.successors)?;
        results.ends.push((results.successors.len(), found));
    }
    _ = job.results.set(results);
    Ok(())
}

impl Job {
    fn end(&self) -> usize {
        self.first + self.states.len()
    }
}

impl Jobs {
    #[inline]
    pub(super) fn is_due(&self, number: usize) -> bool {
        number >= self.due
    }

    /// Starts the helpers, once the search has run for long enough.
    pub(super) fn start(&mut self, system: &System, rewriter: &Rewriter, plans: &Plans, elapsed: Duration) {
        if self.helpers.is_none() && deserves_helpers(rewriter, elapsed) && self.due > 2 {
            self.helpers = Some(Helpers::start(system, rewriter, plans, run));
        }
    }

    /// Keeps one job waiting for each helper. `next` is the number of the state that the search has come to.
    pub(super) fn post(&mut self, states: &[Address], next: usize, expansion: Expansion) {
        let helpers = self.helpers.as_ref().map_or(0, |own| own.count);
        let size = (USUAL_JOB / (self.cost + 1)).min((states.len() - next) / (4 + 2 * helpers)).max(1);
        (self.due, self.is_timing) = (next + size.div_ceil(4).max(SMALLEST_JOB / (self.cost + 1)).min(next + 1), true);
        let Some(Helpers { queue, .. }) = self.helpers.as_ref().filter(|_| size * self.cost >= SMALLEST_JOB) else {
            return;
        };
        while queue.waiting() < helpers {
            let end = self.posted.back().map_or(next, |last| last.end().max(next));
            let taken: usize = self.posted.iter().map(|job| job.end().saturating_sub(job.first.max(next))).sum();
            let first = end + (5 * size).div_ceil(2).saturating_sub(end - next - taken);
            let Some(own) = states.get(first..first + size) else { return };
            let job = Arc::new(Job {
                first,
                states: own.to_vec(),
                expansion,
                results: OnceLock::new(),
                is_obsolete: false.into(),
            });
            self.posted.push_back(job.clone());
            queue.post(job);
        }
    }

    /// Does what [`expand`] would for the state with this number, if a helper has the result.
    #[inline]
    pub(super) fn take(&mut self, store: &Store, number: usize, out: &mut Vec<Address>) -> Option<Found> {
        while let Some(job) = self.posted.pop_front_if(|job| job.end() <= number) {
            job.is_obsolete.store(true, Relaxed);
        }
        let job = self.posted.front()?;
        let (index, Results { successors, ends }) = (number.checked_sub(job.first)?, job.results.get()?);
        let start = index.checked_sub(1).map_or(0, |before| ends[before].0);
        if index % MARKS_AT_ONCE == 0 {
            let next = &successors[start..ends[(index + MARKS_AT_ONCE).min(ends.len()) - 1].0];
            std::hint::black_box(next.iter().fold(0, |all, &state| all ^ store.mark(state).load(Relaxed)));
        }
        out.extend_from_slice(&successors[start..ends[index].0]);
        Some(ends[index].1)
    }

    /// Runs one of the search's own expansions.
    #[inline]
    pub(super) fn work<R>(&mut self, rewriter: &mut Rewriter, work: impl FnOnce(&mut Rewriter) -> R) -> R {
        let started = std::mem::take(&mut self.is_timing).then(Instant::now);
        let outcome = Helpers::without_more_threads(self.helpers.as_ref(), rewriter, work);
        if let Some(started) = started {
            // A pause to collect or to compile says little about the next state.
            let sample = (started.elapsed().as_nanos() as usize).min(4 * self.cost + SMALLEST_JOB);
            self.cost = (7 * self.cost + if rewriter.options.stress { 8 * USUAL_JOB } else { sample }) / 8;
        }
        outcome
    }
}
