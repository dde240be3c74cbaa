//! Printing into memory with a size limit, since a small term with shared subterms can have an enormous text.

use std::io::{self, Write};

use hedge_engine::{Error, Share, Style, Term};

/// A writer that fails if `buffer` would grow past `end` bytes, or if charging that size to `share` would put the
/// shared memory pool over its limit.
pub(crate) struct Bounded<'a> {
    buffer: &'a mut Vec<u8>,
    end: u64,
    share: Option<&'a Share>,
    /// Why the last write failed, if it did.
    pub(crate) refusal: Option<Refusal>,
}

/// Which limit a write would have exceeded: the writer's own, or that of the shared memory pool.
#[derive(Clone, Copy)]
pub(crate) enum Refusal {
    TooLong,
    NoMemory,
}

impl<'a> Bounded<'a> {
    /// A writer that may append up to `limit` bytes to `buffer`.
    pub(crate) fn new(buffer: &'a mut Vec<u8>, limit: u64, share: Option<&'a Share>) -> Bounded<'a> {
        Bounded { end: limit.saturating_add(buffer.len() as u64), buffer, share, refusal: None }
    }
}

impl Write for Bounded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let size = (self.buffer.len() + bytes.len()) as u64;
        self.refusal = match self.share {
            _ if size > self.end => Some(Refusal::TooLong),
            Some(share) if !share.resize(size) => Some(Refusal::NoMemory),
            _ => None,
        };
        if self.refusal.is_some() {
            return Err(io::Error::new(
                io::ErrorKind::OutOfMemory,
                "the result's text is longer than the memory limit",
            ));
        }
        self.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Appends the term and a line end. If the text would exceed `limit` bytes, it fails and appends nothing.
pub(crate) fn append_line(term: &mut Term<'_>, style: Style, limit: u64, buffer: &mut Vec<u8>) -> Result<(), Error> {
    let start = buffer.len();
    term.write(style, &mut Bounded::new(buffer, limit, None)).inspect_err(|_| buffer.truncate(start))?;
    buffer.push(b'\n');
    Ok(())
}
