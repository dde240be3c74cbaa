//! What a connection shares with the threads that work for it: its replies on their way out, and its cancellation.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use mio::Token;

use crate::failure::{Code, Failure, Result};

/// No request is started, and no row is made, while more bytes of replies than this wait.
const MOST_WAITING: usize = 256 << 10;
/// What a reply that waits for a sync counts as.
const ACKNOWLEDGEMENT: usize = 32;

pub(super) struct Link {
    pub(super) token: Token,
    outbox: Mutex<Outbox>,
    taken: Condvar,
    /// Stops the running request.
    pub(super) cancel: Arc<AtomicBool>,
    is_closed: AtomicBool,
    /// Whether the client has said that it only stops sending when it goes away.
    pub(super) eof_cancels: AtomicBool,
}

#[derive(Default)]
struct Outbox {
    ready: Vec<u8>,
    held: VecDeque<Held>,
    held_bytes: usize,
    has_waiter: bool,
}

/// A write that is not durable yet.
struct Held {
    /// Its reply if it succeeds.
    success: Cow<'static, str>,
    /// The replies that follow its own.
    following: Vec<u8>,
}

impl Outbox {
    fn is_full(&self) -> bool {
        self.ready.len() + self.held_bytes > MOST_WAITING
    }
}

/// Moves the bytes, without copying them if there are many and `to` has none.
fn transfer(from: &mut Vec<u8>, to: &mut Vec<u8>) {
    if to.is_empty() && from.len() > to.capacity() { std::mem::swap(from, to) } else { to.append(from) }
}

impl Link {
    pub(super) fn new(token: Token) -> Arc<Link> {
        let (outbox, taken, cancel, is_closed, eof_cancels) = Default::default();
        Arc::new(Link { token, outbox, taken, cancel, is_closed, eof_cancels })
    }

    fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes whole lines, and returns whether it is full now.
    pub(super) fn push(&self, lines: &mut Vec<u8>) -> bool {
        let outbox = &mut *self.outbox();
        outbox.held_bytes += if outbox.held.is_empty() { 0 } else { lines.len() };
        transfer(lines, outbox.held.back_mut().map_or(&mut outbox.ready, |last| &mut last.following));
        outbox.is_full()
    }

    /// Keeps a place for the reply to a write. Returns whether it is the only one, so that no sync is on its way.
    pub(super) fn hold(&self, success: Cow<'static, str>) -> bool {
        let mut outbox = self.outbox();
        outbox.held.push_back(Held { success, following: Vec::new() });
        outbox.held_bytes += ACKNOWLEDGEMENT;
        outbox.held.len() == 1
    }

    pub(super) fn held(&self) -> usize {
        self.outbox().held.len()
    }

    /// Gives the first writes their replies, or each that of a failure, and returns whether others are left.
    pub(super) fn release(&self, writes: usize, failure: Option<&[u8]>) -> bool {
        let outbox = &mut *self.outbox();
        for Held { success, following } in outbox.held.drain(..writes) {
            outbox.held_bytes -= ACKNOWLEDGEMENT + following.len();
            outbox.ready.extend_from_slice(failure.unwrap_or(success.as_bytes()));
            outbox.ready.extend(following);
        }
        outbox.held.shrink_to(2 * outbox.held.len() + 16);
        !outbox.held.is_empty()
    }

    /// Exchanges an empty buffer for the replies that may be sent.
    pub(super) fn take(&self, buffer: &mut Vec<u8>) {
        let mut outbox = self.outbox();
        std::mem::swap(&mut outbox.ready, buffer);
        if std::mem::take(&mut outbox.has_waiter) {
            self.taken.notify_all();
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.outbox().is_full()
    }

    pub(super) fn is_empty(&self) -> bool {
        let outbox = self.outbox();
        outbox.ready.is_empty() && outbox.held.is_empty()
    }

    /// Returns when there is room, or the request is cancelled.
    pub(super) fn wait_for_room(&self) {
        drop(self.taken.wait_while(self.outbox(), |outbox| {
            outbox.has_waiter = outbox.is_full() && !self.is_cancelled();
            outbox.has_waiter
        }));
    }

    /// Stops the running request, and no other.
    pub(super) fn interrupt(&self) {
        let _outbox = self.outbox();
        self.cancel.store(true, Ordering::SeqCst);
        self.taken.notify_all();
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::SeqCst)
    }

    pub(super) fn check_cancelled(&self) -> Result<()> {
        if self.is_cancelled() { Err(Failure::new(Code::Budget, "the work was cancelled")) } else { Ok(()) }
    }

    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        self.interrupt();
    }

    /// Forgets an interruption of the last request, and returns whether anyone waits for the next.
    pub(super) fn resume(&self) -> bool {
        if self.is_cancelled() {
            self.cancel.store(false, Ordering::SeqCst);
        }
        !self.is_closed.load(Ordering::SeqCst)
    }
}
