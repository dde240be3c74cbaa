//! How the other threads tell the event loop that a connection has something for it.

use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::{Receiver, Sender};
use mio::{Token, Waker};

use super::turn::Session;

pub(super) enum Notice {
    /// A worker is done with it.
    Finished(Session),
    /// There are replies to send.
    Output(Token),
    /// The store takes writes again.
    StoreOpen,
}

pub(super) struct Mailbox {
    sender: Sender<Notice>,
    pub(super) notices: Receiver<Notice>,
    waker: Waker,
    /// Waking costs a system call, which a busy loop does not need.
    is_asleep: AtomicBool,
}

impl Mailbox {
    pub(super) fn new(waker: Waker) -> Mailbox {
        // A connection has one turn, and sends a notice of output only when it then waits. That bounds the channel.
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

    /// Returns whether the loop may sleep. If so, the next notice wakes it.
    pub(super) fn prepare_to_sleep(&self) -> bool {
        self.is_asleep.store(true, Ordering::SeqCst);
        self.notices.is_empty()
    }

    pub(super) fn awake(&self) {
        self.is_asleep.store(false, Ordering::Relaxed);
    }
}
