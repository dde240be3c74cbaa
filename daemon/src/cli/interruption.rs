//! Defers the first Ctrl-C or SIGTERM, so that a command can clean up before it exits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Failure, Result, Status};

/// While this exists, the first signal is only recorded. A second signal ends the process at once.
pub(super) struct Interruption {
    /// The signal that has come, or 0.
    signal: Arc<AtomicUsize>,
    /// Whether the next signal ends the process. The first signal sets it, and so does dropping the `Interruption`.
    next_is_fatal: Arc<AtomicBool>,
}

impl Interruption {
    pub(super) fn catch() -> Result<Interruption> {
        let interruption = Interruption { signal: Arc::default(), next_is_fatal: Arc::default() };
        let register = |signal| {
            // The handlers run in this order, so the first signal finds `next_is_fatal` clear, and then sets it.
            flag::register_conditional_default(signal, interruption.next_is_fatal.clone())?;
            flag::register(signal, interruption.next_is_fatal.clone())?;
            flag::register_usize(signal, interruption.signal.clone(), signal as usize).map(drop)
        };
        [SIGINT, SIGTERM].into_iter().try_for_each(register).map_err(|cause| Failure::system("catch Ctrl-C", cause))?;
        Ok(interruption)
    }

    pub(super) fn has_come(&self) -> bool {
        self.signal.load(Ordering::Relaxed) != 0
    }

    /// Ends the process as the signal would have, so that a shell sees it as interrupted.
    pub(super) fn end_process(&self) -> Result<Status> {
        let ended = signal_hook::low_level::emulate_default_handler(self.signal.load(Ordering::Relaxed) as i32);
        ended.map(|()| Status::Done).map_err(|cause| Failure::system("end", cause))
    }
}

impl Drop for Interruption {
    fn drop(&mut self) {
        self.next_is_fatal.store(true, Ordering::SeqCst);
    }
}
