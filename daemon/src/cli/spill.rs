//! Buffers a batch's output for [`crate::pipeline`] to put in order. If the output grows large, the worker waits until
//! all earlier batches are printed, and then writes to standard output directly.

use std::io::{self, Write};

use crate::pipeline::Ticket;

/// The buffer is written out when it exceeds this many bytes, since a batch's whole output may not fit in memory.
const MOST_HELD: usize = 256 << 10;

/// Holds a batch's text, and writes it to standard output early if it grows large.
pub(super) struct Spill<'a> {
    pub(super) text: &'a mut Vec<u8>,
    pub(super) ticket: &'a Ticket,
}

impl Spill<'_> {
    /// Runs `write`. If that fails, the buffered part of an unfinished last line is discarded.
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

    /// Waits until all earlier batches are printed, and then writes the buffer to standard output.
    fn flush(&mut self) -> io::Result<()> {
        self.ticket.wait();
        super::stdout_file()?.write_all(self.text).map(|()| self.text.clear())
    }
}
