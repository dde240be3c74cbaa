//! How a breadth-first search shares its queue with its [helper threads](super::helpers).
//!
//! A *job* is a range of states some way ahead in the queue. The main thread leaves itself enough states before each
//! job to stay busy until the job is done. If it reaches an unfinished job all the same, it expands those states itself
//! and does not wait.
//!
//! For example, if the main thread is at state 1,000 and a job has 100 states, the first job is the states 1,250 to
//! 1,349. The main thread expands the 250 states before it, and then reads the job's results.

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

/// The target duration of a job, in nanoseconds.
const USUAL_JOB_NANOS: usize = 400_000;
/// The shortest job that is worth handing to a helper, in nanoseconds.
const SMALLEST_JOB_NANOS: usize = 15_000;
/// The main thread reads each successor's [mark](Store::mark), so it prefetches the marks for this many states of a job
/// at a time.
const MARKS_AT_ONCE: usize = 16;

struct Job {
    /// The number of the job's first state.
    first: usize,
    states: Vec<Address>,
    expansion: Expansion,
    results: OnceLock<Results>,
    /// Set once the main thread has passed the job's states, so that the helper can abandon it.
    is_obsolete: AtomicBool,
}

#[derive(Default)]
struct Results {
    /// The successors that [`expand`] appended, for all the job's states in turn.
    successors: Vec<Address>,
    /// For each state, where its part of `successors` ends, and what [`expand`] returned.
    ends: Vec<(usize, Found)>,
}

/// The main thread's record of the jobs that it has posted, and of the timings that set their size.
#[derive(Default)]
pub(super) struct Jobs {
    helpers: Option<Helpers<Arc<Job>>>,
    /// The outstanding jobs, in the order of their states.
    posted: VecDeque<Arc<Job>>,
    /// A moving average of the nanoseconds that expanding one state takes.
    nanos_per_state: usize,
    /// Whether to time the main thread's next expansion.
    is_timing: bool,
    /// The number of the state at which to post jobs again.
    next_post_at: usize,
}

/// A helper's work on one job: expands its states, and publishes all the results at once.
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
    /// Whether [`Jobs::post`] should be called before the state with this number is expanded.
    #[inline]
    pub(super) fn is_due(&self, number: usize) -> bool {
        number >= self.next_post_at
    }

    /// Starts the helpers, once the search has run for long enough.
    pub(super) fn start(&mut self, system: &System, rewriter: &Rewriter, plans: &Plans, elapsed: Duration) {
        if self.helpers.is_none() && deserves_helpers(rewriter, elapsed) && self.next_post_at > 2 {
            self.helpers = Some(Helpers::start(system, rewriter, plans, run));
        }
    }

    /// Keeps one job waiting for each helper. `next` is the number of the state that the search has come to.
    ///
    /// `states` lists the states by number, up to the last that a helper may expand. This also sets `next_post_at`, the
    /// number of the state at which `post` is to be called again.
    pub(super) fn post(&mut self, states: &[Address], next: usize, expansion: Expansion) {
        let helpers = self.helpers.as_ref().map_or(0, |helpers| helpers.count);
        // A job should last about `USUAL_JOB_NANOS`, but be short enough that the queue has several jobs for each
        // thread.
        let size = (USUAL_JOB_NANOS / (self.nanos_per_state + 1)).min((states.len() - next) / (4 + 2 * helpers)).max(1);
        // Post again after a quarter of a job, or after `SMALLEST_JOB_NANOS` if that is later. Early in the search,
        // when `nanos_per_state` is still a poor estimate, post at least each time the number of expanded states
        // doubles.
        self.next_post_at = next + size.div_ceil(4).max(SMALLEST_JOB_NANOS / (self.nanos_per_state + 1)).min(next + 1);
        self.is_timing = true;
        let Some(Helpers { queue, .. }) =
            self.helpers.as_ref().filter(|_| size * self.nanos_per_state >= SMALLEST_JOB_NANOS)
        else {
            return;
        };
        while queue.waiting() < helpers {
            // Of the states from `next` to `end`, `in_jobs` belong to jobs and the rest to the main thread. The new job
            // starts far enough on that the main thread has two and a half jobs' worth of states to expand before it.
            let end = self.posted.back().map_or(next, |last| last.end().max(next));
            let in_jobs: usize = self.posted.iter().map(|job| job.end().saturating_sub(job.first.max(next))).sum();
            let first = end + (5 * size).div_ceil(2).saturating_sub(end - next - in_jobs);
            let Some(job_states) = states.get(first..first + size) else { return };
            let job = Arc::new(Job {
                first,
                states: job_states.to_vec(),
                expansion,
                results: OnceLock::new(),
                is_obsolete: false.into(),
            });
            self.posted.push_back(job.clone());
            queue.post(job);
        }
    }

    /// If a helper has expanded the state with this number, appends its successors to `out` and returns the result of
    /// [`expand`] for it. `None` means that the main thread must expand the state itself.
    #[inline]
    pub(super) fn take(&mut self, store: &Store, number: usize, out: &mut Vec<Address>) -> Option<Found> {
        while let Some(job) = self.posted.pop_front_if(|job| job.end() <= number) {
            job.is_obsolete.store(true, Relaxed);
        }
        let job = self.posted.front()?;
        let (index, Results { successors, ends }) = (number.checked_sub(job.first)?, job.results.get()?);
        let end_of = |index: usize| {
            let (end, _) = ends[index];
            end
        };
        let start = index.checked_sub(1).map_or(0, end_of);
        if index % MARKS_AT_ONCE == 0 {
            let next = &successors[start..end_of((index + MARKS_AT_ONCE).min(ends.len()) - 1)];
            std::hint::black_box(next.iter().fold(0, |all, &state| all ^ store.mark(state).load(Relaxed)));
        }
        let (end, found) = ends[index];
        out.extend_from_slice(&successors[start..end]);
        Some(found)
    }

    /// Runs an expansion on the main thread, and updates `nanos_per_state` if it is to be timed.
    #[inline]
    pub(super) fn work<R>(&mut self, rewriter: &mut Rewriter, work: impl FnOnce(&mut Rewriter) -> R) -> R {
        let started = std::mem::take(&mut self.is_timing).then(Instant::now);
        let outcome = Helpers::without_more_threads(self.helpers.as_ref(), rewriter, work);
        if let Some(started) = started {
            // The sample is capped, since a pause to collect garbage or to compile says little about the next state.
            let sample = (started.elapsed().as_nanos() as usize).min(4 * self.nanos_per_state + SMALLEST_JOB_NANOS);
            self.nanos_per_state =
                (7 * self.nanos_per_state + if rewriter.options.stress { 8 * USUAL_JOB_NANOS } else { sample }) / 8;
        }
        outcome
    }
}
