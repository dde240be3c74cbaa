//! Normalises a whole collection on several threads, for `hedge db normalize` and for `BULK`.
//!
//! The store's [`Derivation`] yields the terms that have no result yet, and accepts results in any order. So each
//! worker stores its own results, and a slow term holds up no other. A term's normal form is stored under the same key
//! in the target collection `TO`, and if the term fails, its error is stored under that key in the collection
//! `TO/failed`.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};
use hedge_engine::{Limits, Machine, Node, Program, Statistics, Style, TermGraph};
use hedge_store::{Derivation, Entry, Pending, Recipe, Recorder, Skipped, Store};
use sha2::{Digest, Sha256};

use crate::failure::{Code, Failure, Result};
use crate::graphs::Graphs;
use crate::pipeline::BatchSize;

/// How often the store is synced. A crash loses the results since the last sync.
const CHECKPOINT: Duration = Duration::from_secs(1);
/// How often progress is reported.
const TICK: Duration = Duration::from_millis(100);
/// When a batch has taken this long, its results so far are stored, and its other terms go back to the queue, so that
/// they do not wait behind a slow term.
const OVERTIME: Duration = Duration::from_millis(50);

/// One run that normalises the collection `from` into `to`.
pub(crate) struct Bulk<'a> {
    pub(crate) store: &'a Store,
    pub(crate) from: &'a str,
    pub(crate) to: &'a str,
    /// The strategy, which the caller has already set on the machines.
    pub(crate) strategy: &'a str,
    /// Whether to discard the results of earlier runs.
    pub(crate) is_fresh: bool,
    /// Whether to continue after any failure of a single term. Otherwise the run continues only past terms that exhaust
    /// their budget.
    pub(crate) keeps_going: bool,
    pub(crate) progress: &'a Progress,
}

/// How many terms are done and how many have failed, including those of earlier runs.
#[derive(Default)]
pub(crate) struct Progress {
    pub(crate) done: AtomicU64,
    pub(crate) failed: AtomicU64,
    /// Set it to stop the work. It is also set when the work fails.
    pub(crate) stop: Arc<AtomicBool>,
}

/// The terms that no worker has taken yet.
struct Queue {
    derivation: Derivation,
    /// The terms left over from batches that ran past [`OVERTIME`]. They are handed out first.
    given_back: Vec<Pending>,
}

/// The canonical text of a strategy, so that different spellings compare equal. It has no spaces outside quotes.
pub(crate) fn canonical_strategy(machine: &mut Machine, strategy: &str) -> String {
    let (strategy, mut text) = (strategy.trim().trim_start_matches("leftmost-"), Vec::new());
    let written = machine.read(strategy).and_then(|mut term| term.write(Style::Canonical, &mut text));
    written.ok().and_then(|()| String::from_utf8(text).ok()).unwrap_or_else(|| strategy.to_owned())
}

/// A SHA-256 digest, in hex, of the rules and the strategy, which together determine a term's result.
pub(crate) fn fingerprint(program: &Program, strategy: &str) -> String {
    let (format, text) = program.text();
    let mut digest = Sha256::new();
    for part in [format.name(), strategy, text] {
        digest.update((part.len() as u64).to_le_bytes());
        digest.update(part);
    }
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A failure as it is stored, such as `budget("the limit of 9 steps ran out")`.
fn failure_term(failure: &Failure) -> TermGraph {
    let mut term = TermGraph::default();
    let cause = term.push(Node::String(failure.cause()));
    term.push(Node::Application(failure.code.name(), &[cause]));
    term
}

/// Decodes a failure that [`failure_term`] encoded.
pub(crate) fn stored_failure(term: &TermGraph) -> Failure {
    match term.nodes().collect::<Vec<_>>()[..] {
        [Node::String(cause), Node::Application(name, _)] => Failure::new(Code::named(name), cause),
        _ => Failure::new(Code::Eval, "it failed"),
    }
}

impl Bulk<'_> {
    /// Starts the run. Unless `is_fresh`, it keeps the results of an earlier run with the same rules and strategy.
    pub(crate) fn begin(&self, machine: &mut Machine) -> Result<Derivation> {
        let Limits { steps, time, memory, .. } = *machine.limits_mut();
        // The store records the budget, so that a later run can tell whether to retry the terms that failed.
        let limits = format!("{} {} {memory}", steps.unwrap_or(u64::MAX), time.map_or(0, |time| time.as_micros()));
        let strategy = canonical_strategy(machine, self.strategy);
        let recipe =
            Recipe { rules: &fingerprint(machine.program(), &strategy), limits: &limits, is_fresh: self.is_fresh };
        Ok(self.store.derive(self.from, self.to, recipe)?)
    }

    /// Runs one thread for each machine. Returns when every result is durable, or when the run is stopped or fails.
    ///
    /// `observe` is called with each term's failure, including those of earlier runs, and with `None` whenever a
    /// [`TICK`] passes without a failure, so that it can show the progress.
    pub(crate) fn run(
        &self,
        derivation: Derivation,
        machines: &mut [Machine],
        mut observe: impl FnMut(Option<Failure>),
    ) -> Result<()> {
        let recorder = derivation.recorder();
        let queue = Mutex::new(Queue { derivation, given_back: Vec::new() });
        let stop_all = |_: &Failure| self.progress.stop.store(true, Ordering::Relaxed);

        let outcome = std::thread::scope(|scope| {
            let (report, failures) = crossbeam_channel::bounded(1024);
            let mut workers = Vec::new();
            for machine in machines {
                machine.limits_mut().cancel = Some(self.progress.stop.clone());
                let (queue, recorder, report) = (&queue, &recorder, report.clone());
                let work = move || {
                    crate::failure::catch_panic(|| self.work(machine, queue, recorder, &report)).inspect_err(stop_all)
                };
                let spawned = std::thread::Builder::new().name("bulk".into()).spawn_scoped(scope, work);
                workers.push(spawned.map_err(|cause| Failure::system("start a worker", cause)).inspect_err(stop_all)?);
            }
            drop(report);
            let mut checkpoint = Instant::now();
            loop {
                match failures.recv_timeout(TICK) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    failure => observe(failure.ok()),
                }
                if checkpoint.elapsed() > CHECKPOINT {
                    checkpoint = Instant::now();
                    self.store.sync().map_err(Failure::from).inspect_err(stop_all)?;
                }
            }
            workers.into_iter().try_for_each(|worker| worker.join().expect("its panics are contained"))
        });
        let finished = queue.into_inner().unwrap_or_else(PoisonError::into_inner).derivation.finish();
        outcome.and(finished.map_err(Failure::from))
    }

    fn is_stopped(&self) -> bool {
        self.progress.stop.load(Ordering::Relaxed)
    }

    /// Takes up to `limit` terms, or `None` at the end. Terms that are skipped because an earlier run has normalised
    /// them, or failed on them, are added to the progress counts.
    fn take(&self, queue: &Mutex<Queue>, limit: usize, report: &Sender<Failure>) -> Result<Option<Vec<Pending>>> {
        let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
        let mut skipped = Skipped::default();
        let batch = match queue.given_back.len() {
            0 => queue.derivation.next(limit, &mut skipped)?,
            len => Some(queue.given_back.split_off(len.saturating_sub(limit))),
        };
        drop(queue);
        self.progress.done.fetch_add(skipped.done, Ordering::Relaxed);
        for entry in skipped.failed {
            let mut term = TermGraph::default();
            self.store.load(&entry, &mut term)?;
            self.fail(&entry, stored_failure(&term), report);
        }
        Ok(batch)
    }

    /// Counts a term's failure, and reports it to the observer.
    fn fail(&self, entry: &Entry, failure: Failure, report: &Sender<Failure>) {
        self.progress.failed.fetch_add(1, Ordering::Relaxed);
        let _ = report.send(failure.about(self.from, entry.key()));
    }

    /// One worker's loop. It takes a batch, normalises its terms and stores the outcomes, until none are left or the
    /// run is stopped. On a fatal failure, the batch's earlier outcomes are still stored.
    fn work(
        &self,
        machine: &mut Machine,
        queue: &Mutex<Queue>,
        recorder: &Recorder,
        report: &Sender<Failure>,
    ) -> Result<()> {
        let (mut size, mut graphs) = (BatchSize::default(), Graphs::default());
        while !self.is_stopped()
            && let Some(batch) = self.take(queue, size.get(), report)?
        {
            let start = Instant::now();
            // Each term that has been tried, with whether it succeeded. `graphs` has its normal form or its failure.
            let mut outcomes = Vec::with_capacity(batch.len());
            let mut fatal = Ok(());
            self.store.preload(batch.iter().map(Pending::entry).zip(graphs.next_spares(batch.len())));
            let mut batch = batch.into_iter();
            while start.elapsed() < OVERTIME
                && let Some(mut pending) = batch.next()
            {
                let graph = graphs.spare();
                match self.normalize(machine, pending.entry(), graph) {
                    Ok(()) => outcomes.push((pending, true)),
                    // The term was cancelled. Nothing is stored for it, so the next run tries it again.
                    Err(_) if self.is_stopped() => break,
                    Err(failure)
                        if failure.code == Code::Budget || (self.keeps_going && failure.spares_other_terms()) =>
                    {
                        *graph = failure_term(&failure);
                        // A shortage of shared memory is not the term's fault, so the next run must retry it.
                        if failure.code == Code::Busy {
                            pending.retry_later();
                        }
                        self.fail(pending.entry(), failure, report);
                        outcomes.push((pending, false));
                    }
                    Err(failure) => {
                        fatal = Err(failure.about(self.from, pending.entry().key()));
                        break;
                    }
                }
                graphs.keep();
            }
            size.adapt(outcomes.len(), start.elapsed());
            if batch.len() > 0 {
                queue.lock().unwrap_or_else(PoisonError::into_inner).given_back.extend(batch.rev());
            }
            let done = outcomes.iter().filter(|&&(_, is_done)| is_done).count();
            let outcome = |((pending, is_done), graph)| (pending, if is_done { Ok(graph) } else { Err(graph) });
            recorder.record(outcomes.into_iter().zip(graphs.kept()).map(outcome).collect())?;
            graphs.clear();
            self.progress.done.fetch_add(done as u64, Ordering::Relaxed);
            fatal?;
        }
        Ok(())
    }

    /// Leaves the normal form of the entry's term in `graph`. On entry, `graph` holds that term if it was preloaded,
    /// and is otherwise empty.
    fn normalize(&self, machine: &mut Machine, entry: &Entry, graph: &mut TermGraph) -> Result<()> {
        if graph.nodes().len() == 0 {
            self.store.load(entry, graph)?;
        }
        Ok(machine.import_checked(graph)?.normalize()?.export(graph)?)
    }
}

pub(crate) fn total_statistics(machines: &[Machine]) -> Statistics {
    let mut total = Statistics::default();
    machines.iter().for_each(|machine| total += machine.statistics());
    total
}
