//! Writes the log to standard error without blocking. If nobody reads standard error, lines are dropped and counted.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

/// A line is dropped if this many bytes are already queued.
const MAX_QUEUED_BYTES: usize = 1 << 20;
/// How long the daemon waits for its last lines to be read.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// The log's destination. Each write must be one whole line.
pub(crate) struct Log {
    route: Route,
    counts: Arc<Counts>,
}

enum Route {
    /// Standard error is a regular file, which has no reader to wait for, so lines are written at once.
    Direct(Mutex<File>),
    /// Writing to standard error may block, so lines are queued for a separate thread to write.
    Queue(Sender<Vec<u8>>),
}

#[derive(Default)]
struct Counts {
    waiting_bytes: AtomicUsize,
    dropped_lines: AtomicU64,
}

/// The log thread's loop. Whenever it has caught up, it logs how many lines were dropped since its last report.
fn write_queued(lines: &Receiver<Vec<u8>>, mut out: File, counts: &Counts) {
    let mut reported = 0;
    for line in lines {
        let is_written = out.write_all(&line).is_ok();
        let dropped = counts.dropped_lines.fetch_add(u64::from(!is_written), Ordering::Relaxed);
        if is_written && dropped > reported && lines.is_empty() {
            tracing::warn!(lines = dropped - reported, "the log was not read in time, so lines were dropped");
            reported = dropped;
        }
        counts.waiting_bytes.fetch_sub(line.len(), Ordering::Relaxed);
    }
}

impl Log {
    pub(crate) fn start() -> io::Result<Log> {
        // The descriptor is duplicated because `io::stderr` has a lock, which a blocked writer would hold indefinitely.
        let (out, counts) = (File::from(io::stderr().as_fd().try_clone_to_owned()?), Arc::<Counts>::default());
        if out.metadata()?.is_file() {
            return Ok(Log { route: Route::Direct(out.into()), counts });
        }
        let (queue, lines) = crossbeam_channel::unbounded();
        let shared = counts.clone();
        std::thread::Builder::new().name("log".into()).spawn(move || write_queued(&lines, out, &shared))?;
        Ok(Log { route: Route::Queue(queue), counts })
    }

    pub(super) fn dropped_lines(&self) -> u64 {
        self.counts.dropped_lines.load(Ordering::Relaxed)
    }

    /// Writes or queues a line. If the write fails or the queue is full, the line is counted as dropped.
    pub(crate) fn add(&self, line: &[u8]) {
        let is_taken = match &self.route {
            Route::Direct(file) => file.lock().unwrap_or_else(PoisonError::into_inner).write_all(line).is_ok(),
            Route::Queue(_) if self.counts.waiting_bytes.load(Ordering::Relaxed) >= MAX_QUEUED_BYTES => false,
            Route::Queue(queue) => {
                self.counts.waiting_bytes.fetch_add(line.len(), Ordering::Relaxed);
                queue.send(line.to_vec()).is_ok()
            }
        };
        if !is_taken {
            self.counts.dropped_lines.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Waits up to [`FLUSH_TIMEOUT`] for the queued lines to be written.
    pub(crate) fn finish(&self) {
        let start = Instant::now();
        while self.counts.waiting_bytes.load(Ordering::Relaxed) > 0 && start.elapsed() < FLUSH_TIMEOUT {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Write for &Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.add(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
