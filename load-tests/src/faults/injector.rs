//! Injects an I/O fault, such as `EIO` or a short write, at a chosen system call on the store's files.

use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use anyhow::{Result, ensure};
use rustix::process::{Signal, pidfd_send_signal};

use super::intercept::{Answer, Call, Effect, intercept};

/// Work that takes longer than this counts as hung, and is killed.
const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    /// One call fails with `EIO`.
    Io,
    /// The call and all later ones fail.
    DeadDisk,
    NoSpace,
    NoDescriptors,
    /// One write call writes only half of its bytes, and returns that count.
    ShortWrite,
    /// A short write, after which the next write finds no space.
    TornWrite,
}

impl Fault {
    pub(super) const ALL: [Fault; 6] =
        [Fault::Io, Fault::DeadDisk, Fault::NoSpace, Fault::NoDescriptors, Fault::ShortWrite, Fault::TornWrite];

    pub(super) fn name(self) -> &'static str {
        match self {
            Fault::Io => "EIO",
            Fault::DeadDisk => "EIO for good",
            Fault::NoSpace => "ENOSPC",
            Fault::NoDescriptors => "EMFILE",
            Fault::ShortWrite => "short write",
            Fault::TornWrite => "torn write",
        }
    }

    fn can_hit(self, effect: Effect) -> bool {
        match self {
            Fault::Io | Fault::DeadDisk => true,
            Fault::NoSpace => effect != Effect::Reads,
            Fault::NoDescriptors => effect == Effect::Opens,
            Fault::ShortWrite | Fault::TornWrite => effect == Effect::Writes,
        }
    }
}

/// A fault to inject. Of the calls that the fault could apply to, the first `after` succeed, and the next gets the
/// fault.
#[derive(Clone, Copy)]
pub(super) struct Injection {
    pub(super) fault: Fault,
    pub(super) after: usize,
}

/// The result of running some work with an [`Injection`].
pub(super) struct Report {
    /// How many calls on the store's files the fault could have applied to.
    pub(super) calls: usize,
    /// A description of the call that got the fault, if any did.
    pub(super) hit: Option<String>,
    pub(super) outcome: Result<()>,
}

struct Injector {
    injection: Injection,
    calls: usize,
    hit: Option<String>,
    /// The error, if the injector itself failed to perform a short write.
    failure: Option<std::io::Error>,
}

impl Injector {
    /// Counts the call if the fault could apply to it, and decides its result.
    fn answer(&mut self, call: &Call) -> Answer {
        let Injection { fault, after } = self.injection;
        if !fault.can_hit(call.effect) {
            return Answer::Proceed;
        }
        // `None` before the chosen call, 0 at that call, 1 at the next, and so on.
        let calls_since_fault = self.calls.checked_sub(after);
        self.calls += 1;
        if calls_since_fault == Some(0) {
            self.hit = Some(format!("{} of {}", call.name, call.file.file_name().unwrap_or_default().display()));
        }
        match (fault, calls_since_fault) {
            (Fault::Io, Some(0)) | (Fault::DeadDisk, Some(_)) => Answer::Fail(libc::EIO),
            (Fault::NoSpace, Some(0)) | (Fault::TornWrite, Some(1)) => Answer::Fail(libc::ENOSPC),
            (Fault::NoDescriptors, Some(0)) => Answer::Fail(libc::EMFILE),
            (Fault::ShortWrite | Fault::TornWrite, Some(0)) => call.write_half().map_or_else(
                |failure| {
                    self.failure = Some(failure);
                    Answer::Proceed
                },
                Answer::Return,
            ),
            _ => Answer::Proceed,
        }
    }
}

/// Runs `work`, which starts one process, with a fault in that process's calls on the files in `store`.
pub(super) fn inject(injection: Injection, store: &Path, work: impl FnOnce() -> Result<()> + Send) -> Result<Report> {
    let mut injector = Injector { injection, calls: 0, hit: None, failure: None };
    let process = OnceLock::<Option<OwnedFd>>::new();
    let (done, waiting) = mpsc::channel::<()>();
    let waiting = Mutex::new(waiting);
    let (outcome, has_hung) = std::thread::scope(|scope| {
        // The watchdog kills the process after `TIMEOUT`, unless `done` is dropped first.
        let watchdog = scope.spawn(|| {
            let has_hung =
                waiting.lock().expect("it is not shared").recv_timeout(TIMEOUT) == Err(RecvTimeoutError::Timeout);
            if has_hung && let Some(Some(process)) = process.get() {
                let _ = pidfd_send_signal(process, Signal::KILL);
            }
            has_hung
        });
        let outcome = intercept(work, |call| {
            if !call.file.starts_with(store) {
                return Answer::Proceed;
            }
            process.get_or_init(|| call.process().ok());
            injector.answer(call)
        });
        drop(done);
        (outcome, watchdog.join().expect("it does not panic"))
    });
    let Injector { calls, hit, failure, .. } = injector;
    ensure!(
        failure.is_none(),
        "cannot make a short write: {}",
        failure.map_or(String::new(), |cause| cause.to_string())
    );
    let outcome = if has_hung { Err(anyhow::anyhow!("Hedge hung")) } else { outcome? };
    Ok(Report { calls, hit, outcome })
}
