//! Text held in memory under a bound, since a small graph can stand for an endless text.

use std::io::{self, Write};

use hedge_engine::{Error, Style, Term};

struct Bounded<'a> {
    buffer: &'a mut Vec<u8>,
    start: usize,
    limit: u64,
}

impl Write for Bounded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if (self.buffer.len() - self.start + bytes.len()) as u64 > self.limit {
            let message = format!("the result's text is longer than the memory limit for it, {} bytes", self.limit);
            return Err(io::Error::new(io::ErrorKind::OutOfMemory, message));
        }
        self.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Appends the term and a line end, or nothing if its text would pass `limit` bytes.
pub(crate) fn append_line(term: &mut Term<'_>, style: Style, limit: u64, buffer: &mut Vec<u8>) -> Result<(), Error> {
    let start = buffer.len();
    term.write(style, &mut Bounded { buffer, start, limit }).inspect_err(|_| buffer.truncate(start))?;
    buffer.push(b'\n');
    Ok(())
}
