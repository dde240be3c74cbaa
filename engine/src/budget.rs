//! The limits on one piece of work, and the check that every long loop makes against them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// What one term or goal may use, from reading it to printing its result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Rewrite steps. No limit by default.
    pub steps: Option<u64>,
    /// Wall-clock time. No limit by default.
    pub time: Option<Duration>,
    /// Bytes of terms and stacks. 2 GiB by default.
    pub memory: u64,
    /// The work stops soon after this flag is set.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { steps: None, time: None, memory: 2 << 30, cancel: None }
    }
}

/// [`Limits`] as they apply to the work under way.
#[derive(Default)]
pub(crate) struct Budget {
    pub(crate) limits: Limits,
    deadline: Option<Instant>,
    /// Memory that earlier work left behind, which this work is not charged for.
    baseline: usize,
}

impl Budget {
    pub(crate) fn start(&mut self, bytes_in_use: usize) {
        self.deadline = self.limits.time.and_then(|time| Instant::now().checked_add(time));
        self.baseline = bytes_in_use;
    }

    pub(crate) fn baseline(&self) -> usize {
        self.baseline
    }

    pub(crate) fn check_time(&self) -> Result<()> {
        if self.limits.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Error::budget("the work was cancelled"));
        }
        match (self.deadline, self.limits.time) {
            (Some(deadline), Some(time)) if Instant::now() >= deadline => {
                Err(Error::budget(format!("the time limit of {time:?} ran out")))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn check_steps(&self, taken: u64) -> Result<()> {
        match self.limits.steps {
            Some(limit) if taken > limit => Err(Error::budget(format!("the limit of {limit} steps ran out"))),
            _ => Ok(()),
        }
    }

    pub(crate) fn has_memory(&self, bytes_in_use: usize) -> bool {
        bytes_in_use.saturating_sub(self.baseline) as u64 <= self.limits.memory
    }

    pub(crate) fn check_memory(&self, bytes_in_use: usize) -> Result<()> {
        if self.has_memory(bytes_in_use) {
            return Ok(());
        }
        let limit = self.limits.memory;
        let (shift, unit) = [(30, "GiB"), (20, "MiB"), (10, "KiB")]
            .into_iter()
            .find(|(shift, _)| limit != 0 && limit.trailing_zeros() >= *shift)
            .unwrap_or((0, "bytes"));
        Err(Error::budget(format!("the memory limit of {} {unit} ran out", limit >> shift)))
    }

    pub(crate) fn check(&self, bytes_in_use: usize) -> Result<()> {
        self.check_time()?;
        self.check_memory(bytes_in_use)
    }
}
