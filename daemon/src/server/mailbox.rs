//! The channel on which other threads notify the event loop, and wake it if it is asleep.

use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::{Receiver, Sender};
use mio::{Token, Waker};

use super::session::Session;

pub(super) enum Notice {
    /// A worker hands this session back.
    Finished(Session),
    /// This connection has replies to send.
    Output(Token),
    /// The store takes writes again.
    StoreOpen,
}

pub(super) struct Mailbox {
    sender: Sender<Notice>,
    pub(super) notices: Receiver<Notice>,
    waker: Waker,
    /// Whether the event loop may be blocked in `poll`. Waking it costs a system call, so [`Mailbox::post`] does that
    /// only if this flag is set.
    is_asleep: AtomicBool,
}

impl Mailbox {
    pub(super) fn new(waker: Waker) -> Mailbox {
        // The channel needs no bound, since it stays short: each connection has one session, and a thread posts
        // `Output` only before it waits for the client or after a sync.
        let (sender, notices) = crossbeam_channel::unbounded();
        Mailbox { sender, notices, waker, is_asleep: false.into() }
    }

    pub(super) fn post(&self, notice: Notice) {
        let _ = self.sender.send(notice);
        if self.is_asleep.swap(false, Ordering::SeqCst)
            && let Err(error) = self.waker.wake()
        {
            tracing::error!(%error, "cannot wake the event loop");
        }
    }

    /// Returns true if no notice is waiting, so that the event loop may block. The flag is set before the check, so a
    /// notice that arrives after the check wakes the loop.
    pub(super) fn prepare_to_sleep(&self) -> bool {
        self.is_asleep.store(true, Ordering::SeqCst);
        self.notices.is_empty()
    }

    /// Records that the event loop has returned from `poll`.
    pub(super) fn awake(&self) {
        self.is_asleep.store(false, Ordering::Relaxed);
    }
}
