//! Tracks a search's progress: reports it to the caller, charges its memory to the budget, and adds it to error
//! messages.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Runtime;
use crate::term::system_has_free;

const BETWEEN_REPORTS: Duration = Duration::from_secs(1);
/// The system's free memory is checked each time a search has grown by this many bytes.
const BETWEEN_CHECKS: usize = 32 << 20;
const HOW_FAR: &str = "; the search had found ";

/// How far a search has come.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The number of distinct states found so far.
    pub states: u64,
    /// The number of steps from the start state to the state that is being expanded.
    pub depth: u64,
    /// The bytes that the states take.
    pub bytes: u64,
    /// The time since the search started.
    pub elapsed: Duration,
}

pub(crate) type Reporter = Box<dyn FnMut(Progress) + Send>;

/// Keeps the latest [`Progress`] of one search.
pub(crate) struct Monitor {
    started: Instant,
    pub(super) last: Progress,
    /// The bytes of all the runtime's open searches. This search's share is subtracted when the monitor is dropped.
    total: Arc<AtomicUsize>,
    next_check: usize,
    reporter: Option<Reporter>,
    next_report: Duration,
}

impl Monitor {
    /// `reporter` is called about once a second.
    pub(crate) fn new(runtime: &Runtime, reporter: Option<Reporter>) -> Monitor {
        let (total, last) = (runtime.search_bytes.clone(), Progress::default());
        Monitor {
            started: Instant::now(),
            last,
            total,
            next_check: BETWEEN_CHECKS,
            reporter,
            next_report: BETWEEN_REPORTS,
        }
    }

    /// Records the progress, and reports it if a report is due. It fails if the system is nearly out of memory. The
    /// budget is checked against `bytes` at the next safepoint.
    pub(super) fn update(&mut self, states: usize, depth: usize, bytes: usize) -> Result<()> {
        self.total.fetch_add(bytes.wrapping_sub(self.last.bytes as usize), Relaxed);
        self.last = Progress {
            states: states as u64,
            depth: depth as u64,
            bytes: bytes as u64,
            elapsed: self.started.elapsed(),
        };
        if let Some(reporter) = self.reporter.as_mut().filter(|_| self.last.elapsed >= self.next_report) {
            reporter(self.last);
            self.next_report = self.last.elapsed + BETWEEN_REPORTS;
        }
        if bytes >= self.next_check {
            self.next_check = bytes + BETWEEN_CHECKS;
            return if system_has_free(4 * BETWEEN_CHECKS) { Ok(()) } else { Err(Error::no_free_memory()) };
        }
        Ok(())
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.total.fetch_sub(self.last.bytes as usize, Relaxed);
    }
}

/// Adds the search's progress to the message of an error about time or memory. With nested searches, the outermost
/// one's figures replace the others.
#[cold]
pub(super) fn with_progress(error: Error, states: usize, depth: usize) -> Error {
    if !matches!(error.kind(), ErrorKind::Budget | ErrorKind::Busy) {
        return error;
    }
    let cause = error.message().split(HOW_FAR).next().unwrap_or_default();
    Error::new(error.kind(), format!("{cause}{HOW_FAR}{states} states, and was at depth {depth}"))
}
