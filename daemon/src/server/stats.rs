//! Counters and latency histograms, since the daemon started.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::{Shared, system, verbs};
use crate::failure::Code;

pub(super) const QUANTILES: [(&str, f64); 5] =
    [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p999", 0.999), ("max", 1.0)];

pub(super) enum Sample {
    /// A request's verb, as an index into the table of verbs, and the time that a worker spent on the request. The verb
    /// is `None` if the request failed before its verb was known.
    Request(Option<usize>, Duration),
    /// How long a connection's session waited for a worker.
    Queue(Duration),
    /// How long a sync of the store took.
    Sync(Duration),
}

#[derive(Default)]
pub(super) struct Stats {
    pub(super) connections: AtomicU64,
    pub(super) connections_accepted: AtomicU64,
    /// How many connections are waiting for a worker.
    pub(super) queued: AtomicU64,
    /// How many connections are waiting for the store to reopen to writers.
    pub(super) postponed: AtomicU64,
    pub(super) garbage_collections: AtomicU64,
    pub(super) slow_requests_running: AtomicU64,
    /// How many requests have been logged as slow.
    pub(super) slow_requests: AtomicU64,
    errors: [AtomicU64; Code::ALL.len()],
    times: Mutex<Times>,
}

#[derive(Clone, Default)]
struct Times {
    requests: u64,
    verbs: [Timing; verbs::COUNT],
    queue: Timing,
    sync: Timing,
}

/// A histogram of times in nanoseconds, accurate to 1%, and their sum.
#[derive(Clone)]
pub(super) struct Timing {
    pub(super) histogram: Histogram<u64>,
    pub(super) total: Duration,
}

/// All the statistics at one moment.
pub(super) struct Snapshot {
    /// Each has a name, a value, and true for a counter or false for a gauge.
    pub(super) numbers: Vec<(&'static str, u64, bool)>,
    pub(super) errors: Vec<(&'static str, u64)>,
    /// The verbs that have been used.
    pub(super) verbs: Vec<(String, Timing)>,
    /// The times spent waiting for a worker (`queue`), and for the disk (`sync`).
    pub(super) waits: [(&'static str, Timing); 2],
}

impl Default for Timing {
    fn default() -> Timing {
        Timing { histogram: Histogram::new(2).expect("two digits are allowed"), total: Duration::ZERO }
    }
}

impl Timing {
    fn add(&mut self, time: Duration) {
        // Recording cannot fail, since the histogram grows to fit any value.
        let _ = self.histogram.record(time.as_nanos() as u64);
        self.total += time;
    }
}

impl Stats {
    fn times(&self) -> MutexGuard<'_, Times> {
        self.times.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn record(&self, samples: &mut Vec<Sample>) {
        let mut times = self.times();
        for sample in samples.drain(..) {
            match sample {
                Sample::Request(verb, time) => {
                    times.requests += 1;
                    verb.into_iter().for_each(|verb| times.verbs[verb].add(time));
                }
                Sample::Queue(time) => times.queue.add(time),
                Sample::Sync(time) => times.sync.add(time),
            }
        }
    }

    pub(super) fn count_error(&self, code: Code) {
        // Count the error under the code that the client sees, so `NoResult` counts as `Eval`.
        self.errors[Code::named(code.word()) as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn requests(&self) -> u64 {
        self.times().requests
    }
}

impl Snapshot {
    pub(super) fn take(shared: &Shared) -> Snapshot {
        let stats = &shared.stats;
        let get = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        let Times { requests, verbs, queue, sync } = stats.times().clone();
        // Keep only the codes that a reply can have, which leaves out `NoResult` and `ClosedPipe`.
        let codes = Code::ALL.iter().filter(|&&(code, name, _)| Code::named(name) == code && code.word() == name);
        let errors: Vec<_> = codes.map(|&(code, name, _)| (name, get(&stats.errors[code as usize]))).collect();
        let mut numbers = vec![
            ("uptime_seconds", Instant::now().duration_since(shared.started).as_secs(), false),
            ("requests", requests, true),
            ("errors", errors.iter().map(|(_, count)| count).sum(), true),
            ("slow_requests", get(&stats.slow_requests), true),
            ("slow_requests_running", get(&stats.slow_requests_running), false),
            ("connections", get(&stats.connections), false),
            ("connections_accepted", get(&stats.connections_accepted), true),
            ("connections_queued", get(&stats.queued), false),
            ("connections_postponed", get(&stats.postponed), false),
            ("log_lines_dropped", shared.settings.log.dropped_lines(), true),
            ("workers", shared.settings.workers as u64, false),
            ("machines_idle", shared.programs.idle_machines() as u64, false),
            ("programs", shared.programs.names().len() as u64, false),
            ("jobs_running", shared.jobs.unfinished() as u64, false),
            ("store_nodes", shared.store().node_count().unwrap_or(0), false),
            ("garbage_collections", get(&stats.garbage_collections), true),
            ("request_memory_bytes", shared.memory.used(), false),
        ];
        numbers.extend(system::resident_memory().map(|bytes| ("resident_memory_bytes", bytes, false)));
        let used = verbs.into_iter().enumerate().filter(|(_, timing)| !timing.histogram.is_empty());
        let verbs = used.map(|(verb, timing)| (verbs::name(verb).to_lowercase(), timing)).collect();
        Snapshot { numbers, errors, verbs, waits: [("queue", queue), ("sync", sync)] }
    }
}
