//! The part of a connection that the event loop, the workers and the syncer share: its queue of replies, and its
//! cancellation flag.
//!
//! The reply to a write is *held* in the queue until a sync has made the write durable. Later replies wait behind it.
//! For example, after `PING`, `PUT`, `PING`, the first `OK pong` can be sent at once. The `OK` of the `PUT` and the
//! second `OK pong` are sent when the syncer releases them.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use mio::Token;

use crate::failure::{Code, Failure, Result};

/// The queue is full when it has more bytes than this. No request then starts, and no further row is produced.
const MAX_QUEUED_BYTES: usize = 256 << 10;
/// How many bytes a held reply counts for, towards [`MAX_QUEUED_BYTES`].
const HELD_REPLY_BYTES: usize = 32;

pub(super) struct Link {
    pub(super) token: Token,
    outbox: Mutex<Outbox>,
    /// Notified when the event loop takes replies from the outbox, and on cancellation.
    taken: Condvar,
    /// Set to stop the running request.
    pub(super) cancel: Arc<AtomicBool>,
    is_closed: AtomicBool,
    /// Whether the client has sent `HELLO on_eof=cancel`, so that the end of its stream cancels its work.
    pub(super) eof_cancels: AtomicBool,
}

#[derive(Default)]
struct Outbox {
    /// The replies that may be sent. They come before all those in `held`.
    ready: Vec<u8>,
    held: VecDeque<HeldReply>,
    /// The size of `held`: [`HELD_REPLY_BYTES`] for each write, plus the replies that follow it.
    held_bytes: usize,
    /// Whether a worker is blocked in [`Link::wait_for_room`].
    has_waiter: bool,
}

/// The held reply to a write that is not durable yet.
struct HeldReply {
    /// The reply to send if the sync succeeds.
    success: Cow<'static, str>,
    /// The replies to later requests, up to the next held reply.
    following: Vec<u8>,
}

impl Outbox {
    fn is_full(&self) -> bool {
        self.ready.len() + self.held_bytes > MAX_QUEUED_BYTES
    }
}

/// Moves the bytes of `from` to the end of `to`. If `to` is empty and too small, the buffers are swapped instead, which
/// saves a copy.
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

    /// Moves complete lines to the end of the queue, and returns whether the queue is then full.
    pub(super) fn push(&self, lines: &mut Vec<u8>) -> bool {
        let outbox = &mut *self.outbox();
        outbox.held_bytes += if outbox.held.is_empty() { 0 } else { lines.len() };
        transfer(lines, outbox.held.back_mut().map_or(&mut outbox.ready, |last| &mut last.following));
        outbox.is_full()
    }

    /// Queues a held reply. Returns true if it is the only held reply. The caller must then notify the syncer, which
    /// does not know yet that this connection is waiting.
    pub(super) fn hold(&self, success: Cow<'static, str>) -> bool {
        let mut outbox = self.outbox();
        outbox.held.push_back(HeldReply { success, following: Vec::new() });
        outbox.held_bytes += HELD_REPLY_BYTES;
        outbox.held.len() == 1
    }

    /// The number of held replies.
    pub(super) fn held(&self) -> usize {
        self.outbox().held.len()
    }

    /// Releases the first `writes` held replies, each replaced by `failure` if the sync failed. Returns whether more
    /// are held.
    pub(super) fn release(&self, writes: usize, failure: Option<&[u8]>) -> bool {
        let outbox = &mut *self.outbox();
        for HeldReply { success, following } in outbox.held.drain(..writes) {
            outbox.held_bytes -= HELD_REPLY_BYTES + following.len();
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

    /// Blocks until the queue is not full, or the request is cancelled.
    pub(super) fn wait_for_room(&self) {
        drop(self.taken.wait_while(self.outbox(), |outbox| {
            outbox.has_waiter = outbox.is_full() && !self.is_cancelled();
            outbox.has_waiter
        }));
    }

    /// Cancels the running request, but not the later ones.
    pub(super) fn interrupt(&self) {
        // Hold the lock, so that a worker in `wait_for_room` cannot miss the notification.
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

    /// Cancels the running request, and keeps the later ones from starting.
    pub(super) fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        self.interrupt();
    }

    /// Clears the cancellation of the last request, and returns whether the connection is still open.
    pub(super) fn resume(&self) -> bool {
        if self.is_cancelled() {
            self.cancel.store(false, Ordering::SeqCst);
        }
        !self.is_closed.load(Ordering::SeqCst)
    }
}
