//! Builds a reply: any number of `ROW` lines, and then an `OK` or `ERR` line.
//!
//! Only complete lines are passed to the connection, so an error can always replace an unfinished line.

use std::io::{self, Write};

use hedge_engine::{Share, Style, Term};

use super::link::Link;
use super::mailbox::Notice;
use super::{Shared, recycle};
use crate::bounded::{Bounded, Refusal};
use crate::failure::{Code, Failure, Result};

pub(super) struct Reply<'a> {
    shared: &'a Shared,
    /// The text that has not been passed to the connection yet.
    text: Vec<u8>,
    /// Charges `text` to the daemon's memory pool.
    share: Share,
}

/// A writer that sends each line written to it as a `ROW`.
pub(super) struct Rows<'r, 'a> {
    reply: &'r mut Reply<'a>,
    link: &'r Link,
    /// Why a write failed, kept here because an `io::Error` would lose the protocol's error code.
    failure: Option<Failure>,
}

impl<'a> Reply<'a> {
    pub(super) fn new(shared: &'a Shared) -> Reply<'a> {
        Reply { shared, text: Vec::new(), share: shared.memory.share() }
    }

    pub(super) fn ok(&mut self) -> Result<()> {
        self.text.extend_from_slice(b"OK\n");
        Ok(())
    }

    pub(super) fn ok_with(&mut self, text: impl std::fmt::Display) -> Result<()> {
        writeln!(self.text, "OK {text}").map_err(Failure::output)
    }

    pub(super) fn ok_with_term(&mut self, mut term: Term<'_>, style: Style) -> Result<()> {
        self.text.extend_from_slice(b"OK ");
        self.bounded(|out| term.write(style, out))?;
        self.text.push(b'\n');
        Ok(())
    }

    /// Replaces any unsent text by the failure's `ERR` line.
    pub(super) fn fail(&mut self, failure: &Failure) {
        self.text = failure.reply();
    }

    /// Appends to the current line, within `max_reply` and the shared memory limit.
    fn bounded<E: Into<hedge_engine::Error>>(
        &mut self,
        write: impl FnOnce(&mut Bounded<'_>) -> Result<(), E>,
    ) -> Result<()> {
        let (limit, used) = (self.shared.settings.bounds.max_reply, self.text.len() as u64);
        let mut out = Bounded::new(&mut self.text, limit.saturating_sub(used), Some(&self.share));
        write(&mut out).map_err(|error| match out.refusal {
            Some(Refusal::TooLong) => {
                Failure::over_limit(Code::TooLarge, "a line of a reply", limit, "bytes", "max_reply")
            }
            Some(Refusal::NoMemory) => self.shared.out_of_memory(),
            None => error.into().into(),
        })
    }

    /// Moves the text to the connection's queue of replies, and returns whether that queue is full.
    pub(super) fn send(&mut self, link: &Link) -> bool {
        let is_full = link.push(&mut self.text);
        recycle(&mut self.text);
        self.share.resize(0);
        is_full
    }

    /// Runs `write`, and sends its lines as rows. Writing blocks while the client is behind with reading.
    pub(super) fn rows<T>(&mut self, link: &Link, write: impl FnOnce(&mut Rows<'_, 'a>) -> Result<T>) -> Result<T> {
        let mut rows = Rows { reply: self, link, failure: None };
        let outcome = write(&mut rows).map_err(|failure| rows.failure.unwrap_or(failure));
        // An error may have cut the last row short, so drop any unfinished line.
        self.text.clear();
        outcome
    }

    /// Sends a row for each item, and then `OK`.
    pub(super) fn list(&mut self, link: &Link, items: impl IntoIterator<Item = impl std::fmt::Display>) -> Result<()> {
        self.rows(link, |rows| {
            items.into_iter().try_for_each(|item| writeln!(rows, "{item}").map_err(Failure::output))
        })?;
        self.ok()
    }
}

impl Rows<'_, '_> {
    /// Appends the bytes, with `ROW ` at the start of each line, and passes each complete line to the connection. If
    /// the connection's queue is then full, it wakes the event loop and waits for room.
    fn take(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let start: &[u8] = if self.reply.text.is_empty() { b"ROW " } else { b"" };
            self.reply.bounded(|out| out.write_all(start).and_then(|()| out.write_all(piece)))?;
            if piece.ends_with(b"\n") && self.reply.send(self.link) {
                self.reply.shared.mailbox.post(Notice::Output(self.link.token));
                self.link.wait_for_room();
            }
        }
        self.link.check_cancelled()
    }
}

impl Write for Rows<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.take(bytes).map(|()| bytes.len()).map_err(|failure| io::Error::other(self.failure.insert(failure).cause()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
