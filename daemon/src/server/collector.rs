//! The thread that collects the store's garbage once there is enough of it.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::Shared;
use super::system::Thread;
use crate::failure::{Result, catch_panic};

/// The shortest pause between two checks for garbage.
const TICK: Duration = Duration::from_secs(1);
/// After each *round* (one check for garbage, with any collection), the thread pauses for this many times as long as
/// the round took. That bounds its share of a core, and how much of the time writers are kept waiting.
const PAUSE_FACTOR: u32 = 30;
/// In bytes. Collecting less than one segment of the store's log would free no disk space.
const LEAST_GARBAGE: u64 = 4 << 20;

/// Returns once [`Shared::is_stopping`] is set and the thread is unparked.
pub(super) fn run(shared: &Shared) {
    Thread::current().lower_priority();
    // `displaced_terms` changes when a term is removed or overwritten, and `measured` is its value at the last
    // completed round. While the two are equal there is no new garbage.
    let (mut measured, mut pause) = (None, TICK);
    loop {
        std::thread::park_timeout(pause);
        if shared.is_stopping.load(Ordering::Relaxed) {
            return;
        }
        let (start, displaced) = (Instant::now(), Some(shared.store().displaced_terms()));
        if displaced == measured {
            pause = TICK;
            continue;
        }
        pause = match catch_panic(|| collect_if_due(shared)) {
            Ok(Round::Skipped) => TICK,
            Ok(Round::Done) => {
                measured = displaced;
                TICK
            }
            Err(_) if shared.is_stopping.load(Ordering::Relaxed) => return,
            Err(failure) => {
                tracing::warn!(cause = failure.cause(), "cannot collect garbage");
                PAUSE_FACTOR * TICK
            }
        };
        pause = pause.max(PAUSE_FACTOR * start.elapsed());
    }
}

/// The result of one check for garbage.
enum Round {
    /// The garbage was collected, or there was too little to collect.
    Done,
    /// Another thread had already closed the store to writers.
    Skipped,
}

fn collect_if_due(shared: &Shared) -> Result<Round> {
    let garbage = shared.store().measure_garbage(&shared.is_stopping)?;
    let (dropped, all) = (u128::from(garbage.dropped), u128::from(garbage.dropped + garbage.kept));
    if garbage.dropped < LEAST_GARBAGE || 100 * dropped <= u128::from(shared.settings.auto_gc) * all {
        return Ok(Round::Done);
    }
    // Wait for the running bulk job to end. A job that every collection interrupted might never finish a slow term.
    let _pause = shared.jobs.pause_after_current();
    match shared.close_store() {
        Some(closed) => closed.collect_garbage(&shared.is_stopping).map(|_| Round::Done),
        None => Ok(Round::Skipped),
    }
}
