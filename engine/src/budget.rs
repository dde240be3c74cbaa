//! The limits on one piece of work, and the check that every long loop makes against them. A piece of *work* is
//! everything that a machine does for one term or goal.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::memory::{MemoryPool, Share};
use crate::term::system_can_spare;

/// Work that uses at most this many bytes never asks the system whether it has memory to spare. That is safe because
/// the heaps always leave at least this much for the allocator.
const ALWAYS_AFFORDABLE: usize = 4 << 20;

/// The resources that one term or goal may use, from reading it to printing its result.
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
    /// A memory pool that is shared with other work. The work must fit in the pool as well as in `memory`.
    pub pool: Option<Arc<MemoryPool>>,
    /// The time slice: how long the work may run before it yields the processor to other threads. No limit by default.
    pub stint: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { steps: None, time: None, memory: 2 << 30, cancel: None, pool: None, stint: None }
    }
}

/// The [`Limits`] of the work under way, with the state that is needed to enforce them.
#[derive(Default)]
pub(crate) struct Budget {
    pub(crate) limits: Limits,
    deadline: Option<Instant>,
    /// When the current time slice ends. See [`Limits::stint`].
    stint_end: Cell<Option<Instant>>,
    /// The bytes that earlier work left behind, which this work is not charged for.
    baseline: usize,
    /// This work's share of [`Limits::pool`].
    share: Option<Share>,
    /// The work may use this many bytes before the system is asked again whether it could spare more.
    affordable: Cell<usize>,
}

impl Budget {
    /// Starts a new piece of work: sets the deadlines, and takes `bytes_in_use` as the baseline.
    pub(crate) fn start(&mut self, bytes_in_use: usize) {
        let now = self.limits.time.or(self.limits.stint).map(|_| Instant::now());
        let end = |time: Option<Duration>| now?.checked_add(time?);
        self.deadline = end(self.limits.time);
        self.stint_end.set(end(self.limits.stint));
        self.baseline = bytes_in_use;
        self.affordable.set(0);
        // Empty the share if the pool is the same as for the previous work, and otherwise take a new share.
        match (&self.share, &self.limits.pool) {
            (Some(share), Some(pool)) if Arc::ptr_eq(&share.pool, pool) => _ = share.resize(0),
            (_, pool) => self.share = pool.as_ref().map(MemoryPool::share),
        }
    }

    pub(crate) fn baseline(&self) -> usize {
        self.baseline
    }

    /// Whether [`Budget::check_time`] has anything to do.
    pub(crate) fn may_interrupt(&self) -> bool {
        self.limits.cancel.is_some() || self.deadline.is_some() || self.stint_end.get().is_some()
    }

    /// Fails if the work is cancelled or past its deadline. At the end of a time slice it yields the processor.
    pub(crate) fn check_time(&self) -> Result<()> {
        if self.limits.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Error::budget("the work was cancelled"));
        }
        let Some(now) = self.deadline.or(self.stint_end.get()).map(|_| Instant::now()) else { return Ok(()) };
        if self.stint_end.get().is_some_and(|end| now >= end) {
            std::thread::yield_now();
            self.stint_end.set(self.limits.stint.and_then(|stint| Instant::now().checked_add(stint)));
        }
        match (self.deadline, self.limits.time) {
            (Some(deadline), Some(time)) if now >= deadline => {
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

    /// Whether the memory in use is within all the limits. `bytes_in_use` must be the machine's total, because the
    /// share of the pool is resized to match it. A partial figure would wrongly shrink the share.
    pub(crate) fn has_memory(&self, bytes_in_use: usize) -> bool {
        let charged = bytes_in_use.saturating_sub(self.baseline) as u64;
        self.share.as_ref().is_none_or(|share| share.resize(charged))
            && charged <= self.limits.memory
            && self.can_afford(charged as usize)
    }

    /// Whether the system has room for work that uses `bytes` to go on. A refused `malloc` aborts the process, so the
    /// system must be able to supply a further 2.5 times `bytes`. Doubling the work's tables or copying its terms may
    /// take that much before the next check.
    #[inline]
    fn can_afford(&self, bytes: usize) -> bool {
        if bytes > self.affordable.get().max(ALWAYS_AFFORDABLE) {
            if !system_can_spare(2 * bytes + bytes / 2) {
                return false;
            }
            // Ask the system again only after the work has grown by an eighth.
            self.affordable.set(bytes + bytes / 8);
        }
        true
    }

    /// Fails if the memory in use exceeds a limit. `bytes_in_use` may be only a part of the machine's total, because
    /// this check never shrinks the share of the pool.
    pub(crate) fn check_memory(&self, bytes_in_use: usize) -> Result<()> {
        let charged = bytes_in_use.saturating_sub(self.baseline) as u64;
        if charged <= self.limits.memory {
            if let Some(share) = &self.share
                && !share.resize(charged.max(share.bytes.get()))
            {
                let message =
                    format!("all requests together may have at most {} bytes (max_total_memory)", share.pool.limit());
                return Err(Error::new(ErrorKind::Busy, message));
            }
            return if self.can_afford(charged as usize) { Ok(()) } else { Err(Error::refused_memory()) };
        }
        let limit = self.limits.memory;
        // Show the limit in the largest unit that divides it.
        let (shift, unit) = [(30, "GiB"), (20, "MiB"), (10, "KiB")]
            .into_iter()
            .find(|(shift, _)| limit != 0 && limit.trailing_zeros() >= *shift)
            .unwrap_or((0, "bytes"));
        Err(Error::budget(format!("the memory limit of {} {unit} ran out", limit >> shift)))
    }

    /// Fails unless the system could spare the memory for a copy of the work's terms. The copy does not count towards
    /// any of the [`Limits`].
    pub(crate) fn check_copy(&self, bytes_in_use: usize) -> Result<()> {
        if self.can_afford(2 * bytes_in_use.saturating_sub(self.baseline)) {
            Ok(())
        } else {
            Err(Error::refused_memory())
        }
    }

    /// Checks for cancellation, and checks the time and memory limits. [`Budget::check_steps`] checks the step limit.
    pub(crate) fn check(&self, bytes_in_use: usize) -> Result<()> {
        self.check_time()?;
        self.check_memory(bytes_in_use)
    }
}
