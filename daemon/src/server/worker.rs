//! A worker thread: it takes a connection's waiting requests, and answers them in order on its own machines.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use hedge_engine::{Limits, Machine, Statistics};
use mio::{Token, Waker};

use super::{Shared, verbs};
use crate::failure::{Code, Failure, Result};

/// A job goes back after this long or this many bytes, so that its replies leave and other connections get a turn.
const TURN: Duration = Duration::from_millis(5);
const TURN_BYTES: usize = 256 << 10;
/// A worker keeps machines for the programs that it used last.
const MOST_MACHINES: usize = 16;

pub(super) struct Job {
    pub(super) token: Token,
    pub(super) requests: VecDeque<Vec<u8>>,
    pub(super) replies: Vec<u8>,
    /// Whether the connection ends after these replies.
    pub(super) closes: bool,
    /// Set when the connection is gone.
    pub(super) cancel: Arc<AtomicBool>,
}

/// A worker's ties to the event loop.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) waiting: Receiver<Job>,
    pub(super) done: Sender<Job>,
    pub(super) waker: Arc<Waker>,
}

pub(super) struct Worker<'a> {
    pub(super) shared: &'a Shared,
    /// By program name, the most recently used first. The empty name has no rules.
    machines: Vec<(String, Machine)>,
    /// What the machines that are gone did.
    retired: Statistics,
}

/// Returns the number of requests served and what the machines did.
pub(super) fn run(shared: &Shared, link: &Link) -> (u64, Statistics) {
    let (mut worker, mut served) = (Worker { shared, machines: Vec::new(), retired: Statistics::default() }, 0);
    for mut job in &link.waiting {
        let start = Instant::now();
        while !job.cancel.load(Ordering::Relaxed)
            && let Some(request) = job.requests.pop_front()
        {
            worker.answer(&request, &mut job);
            served += 1;
            if job.closes || job.replies.len() > TURN_BYTES || start.elapsed() > TURN {
                break;
            }
        }
        if link.done.send(job).is_ok()
            && let Err(error) = link.waker.wake()
        {
            tracing::error!(%error, "cannot wake the event loop");
        }
    }
    worker.retire(0);
    (served, worker.retired)
}

/// An `ERR` line. It has only the failure's first line, and nothing in that can end it early.
pub(super) fn write_error(failure: &Failure, replies: &mut Vec<u8>) {
    let cause = failure.message.lines().next().unwrap_or("");
    let cause = cause.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ");
    replies.extend_from_slice(format!("ERR {} {cause}\n", failure.code.word()).as_bytes());
}

impl Worker<'_> {
    fn answer(&mut self, request: &[u8], job: &mut Job) {
        let start = job.replies.len();
        let outcome = catch_unwind(AssertUnwindSafe(|| verbs::execute(self, request, job))).unwrap_or_else(|_| {
            self.retire(0);
            Err(Failure::new(Code::Internal, "the request failed on a bug in Hedge; the daemon's log has the details"))
        });
        if let Err(failure) = outcome {
            match failure.code {
                Code::Store | Code::Internal => {
                    tracing::error!(connection = job.token.0, cause = ?failure.message, "a request failed")
                }
                _ => tracing::debug!(connection = job.token.0, cause = ?failure.message, "a request was refused"),
            }
            job.replies.truncate(start);
            write_error(&failure, &mut job.replies);
        }
    }

    /// Drops the machines from `first` on.
    fn retire(&mut self, first: usize) {
        self.machines
            .drain(first.min(self.machines.len())..)
            .for_each(|(_, machine)| self.retired += machine.statistics());
    }

    /// This worker's machine for the named program as it is now, or for no rules, set to `limits`.
    pub(super) fn machine(&mut self, name: Option<&str>, limits: Limits) -> Result<&mut Machine> {
        let programs = self.shared.programs.read().unwrap_or_else(PoisonError::into_inner);
        let program = name.map_or(Ok(&self.shared.no_rules), |name| {
            programs.get(name).ok_or_else(|| Failure::new(Code::NotFound, format!("no program is named {name}")))
        })?;
        let name = name.unwrap_or("");
        match self.machines.iter().position(|(known, _)| known == name) {
            Some(index) if self.machines[index].1.program().is_same(program) => self.machines[..=index].rotate_right(1),
            stale => {
                let program = program.clone();
                drop(programs);
                if let Some(index) = stale {
                    self.retired += self.machines.remove(index).1.statistics();
                }
                self.retire(MOST_MACHINES - 1);
                self.machines.insert(0, (name.to_owned(), Machine::new(&program, self.shared.settings.options)?));
            }
        }
        *self.machines[0].1.limits_mut() = limits;
        Ok(&mut self.machines[0].1)
    }
}
