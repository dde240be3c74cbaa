//! Output that is put in order by the pipeline, but may be too long to hold.

use std::io::{self, Write};

use crate::pipeline::Ticket;

/// A batch's text is written as it comes once it passes this many bytes, since there may be no end to it.
const MOST_HELD: usize = 256 << 10;

/// Holds a batch's text, and writes it to standard output early if it grows large.
pub(super) struct Spill<'a> {
    pub(super) text: &'a mut Vec<u8>,
    pub(super) ticket: &'a Ticket,
}

impl Spill<'_> {
    /// Writes some lines. After a failure, one that is unfinished is dropped as far as it is still held.
    pub(super) fn lines<T, E>(&mut self, write: impl FnOnce(&mut Self) -> Result<T, E>) -> Result<T, E> {
        write(self).inspect_err(|_| self.text.truncate(memchr::memrchr(b'\n', self.text).map_or(0, |last| last + 1)))
    }
}

impl Write for Spill<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.text.extend_from_slice(bytes);
        if self.text.len() > MOST_HELD {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.ticket.wait();
        super::stdout_file()?.write_all(self.text).map(|()| self.text.clear())
    }
}
