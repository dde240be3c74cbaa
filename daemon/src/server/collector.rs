//! The thread that collects the store's garbage once there is enough of it.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::Shared;
use super::system::Thread;
use crate::failure::{Result, catch_panic};

/// The shortest pause between two checks for garbage.
const TICK: Duration = Duration::from_secs(1);
/// After each *round* (one check for garbage, with any collection), the thread pauses for this many times as long as
/// the round took. That bounds the thread's share of a core, and the fraction of the time for which writers wait.
const PAUSE_FACTOR: u32 = 30;
/// The fewest bytes of garbage that are worth collecting. Less than one segment of the store's log would free no disk
/// space.
const LEAST_GARBAGE: u64 = 4 << 20;

/// The thread's main loop. It returns once [`Shared::is_stopping`] is set and the thread is unparked.
pub(super) fn run(shared: &Shared) {
    Thread::current().lower_priority();
    // `displaced_terms` changes when a term is removed or overwritten, and `displaced_at_last_round` is its value at
    // the last completed round. While the two are equal, there is no new garbage.
    let (mut displaced_at_last_round, mut pause) = (None, TICK);
    loop {
        std::thread::park_timeout(pause);
        if shared.is_stopping.load(Ordering::Relaxed) {
            return;
        }
        let (start, displaced) = (Instant::now(), Some(shared.store().displaced_terms()));
        if displaced == displaced_at_last_round {
            pause = TICK;
            continue;
        }
        pause = match catch_panic(|| collect_if_due(shared)) {
            Ok(Round::Skipped) => TICK,
            Ok(Round::Done) => {
                displaced_at_last_round = displaced;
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

/// Collects the garbage if there is at least [`LEAST_GARBAGE`], and it is more than `auto_gc` per cent of the store.
fn collect_if_due(shared: &Shared) -> Result<Round> {
    let garbage = shared.store().measure_garbage(&shared.is_stopping)?;
    let (dropped, all) = (u128::from(garbage.dropped), u128::from(garbage.dropped + garbage.kept));
    if garbage.dropped < LEAST_GARBAGE || 100 * dropped <= u128::from(shared.settings.auto_gc) * all {
        return Ok(Round::Done);
    }
    // Wait for the running bulk job to end. If collections interrupted jobs, a job with a slow term might never finish.
    let _pause = shared.jobs.pause_after_current();
    match shared.close_store() {
        Some(closed) => closed.collect_garbage(&shared.is_stopping).map(|_| Round::Done),
        None => Ok(Round::Skipped),
    }
}
