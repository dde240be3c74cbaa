//! A buffered input for splitting a stream into terms. Bytes that the caller has consumed are *kept* in the buffer
//! until they are *cut*, that is, handed over as a term's text. The tape tracks the line and column of the first kept
//! byte.

use std::io::{self, BufRead, Read};

use super::Position;
use crate::syntax::TextReader;

/// The most bytes that are read from the input at once.
const CHUNK: usize = 64 << 10;

pub(super) struct Tape<R> {
    reader: TextReader<R>,
    buffer: Vec<u8>,
    /// Offsets in `buffer`: the kept bytes begin at `start`, the unread bytes at `head`, and the search for a line end
    /// resumes at `searched`.
    start: usize,
    head: usize,
    searched: usize,
    /// Where `start` is in the input.
    position: Position,
    has_ended: bool,
}

impl Position {
    fn after(self, text: &[u8]) -> Position {
        // Count characters, by skipping the continuation bytes of UTF-8.
        let width = |line: &[u8]| line.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        match memchr::memrchr(b'\n', text) {
            Some(last) => Position {
                line: self.line + 1 + memchr::memchr_iter(b'\n', &text[..last]).count() as u64,
                column: width(&text[last + 1..]),
            },
            None => Position { column: self.column + width(text), ..self },
        }
    }
}

impl<R: Read> Tape<R> {
    pub(super) fn new(reader: R) -> Tape<R> {
        let (reader, position) = (TextReader::new(reader), Position { line: 1, column: 0 });
        Tape { reader, buffer: Vec::new(), start: 0, head: 0, searched: 0, position, has_ended: false }
    }

    pub(super) fn kept(&self) -> &[u8] {
        &self.buffer[self.start..self.head]
    }

    pub(super) fn unread(&self) -> &[u8] {
        &self.buffer[self.head..]
    }

    /// Consumes `len` unread bytes, which become kept bytes.
    pub(super) fn skip(&mut self, len: usize) {
        self.head += len;
    }

    /// Removes the kept bytes, and returns them with their position in the input.
    pub(super) fn cut(&mut self) -> (&[u8], Position) {
        self.cut_first(self.head - self.start)
    }

    /// Removes the first `len` kept bytes, and returns them with their position in the input.
    pub(super) fn cut_first(&mut self, len: usize) -> (&[u8], Position) {
        let (text, start) = (&self.buffer[self.start..][..len], self.position);
        (self.start, self.position) = (self.start + len, start.after(text));
        (text, start)
    }

    /// The position after the last byte in the buffer.
    pub(super) fn end(&self) -> Position {
        self.position.after(&self.buffer[self.start..])
    }

    /// Drops the bytes that have been cut, and reads one more chunk of the input into the buffer.
    fn fill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.start);
        (self.head, self.searched) = (self.head - self.start, self.searched.saturating_sub(self.start));
        self.start = 0;
        let old_len = self.buffer.len();
        self.buffer.resize(old_len + CHUNK, 0);
        let count = loop {
            match self.reader.read(&mut self.buffer[old_len..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome,
            }
        };
        self.buffer.truncate(old_len + *count.as_ref().unwrap_or(&0));
        count.map(|count| self.has_ended = count == 0)
    }

    /// The length of the next line with its line end, or `None` if the line is not yet wholly in the buffer. The length
    /// is zero at the end of the input.
    pub(super) fn line_len(&mut self) -> Option<usize> {
        let from = self.searched.max(self.head);
        let end = memchr::memchr(b'\n', &self.buffer[from..]).map(|skipped| from + skipped);
        self.searched = end.unwrap_or(self.buffer.len());
        end.map(|end| end + 1).or(self.has_ended.then_some(self.searched)).map(|end| end - self.head)
    }

    /// Blocks until a whole line is buffered, and returns its length, which is zero at the end of the input.
    pub(super) fn await_line(&mut self) -> io::Result<usize> {
        loop {
            match self.line_len() {
                Some(len) => return Ok(len),
                None => self.fill()?,
            }
        }
    }

    /// Reads the whole input. Nothing may have been cut before.
    pub(super) fn all(&mut self) -> io::Result<Vec<u8>> {
        self.reader.read_to_end(&mut self.buffer).map(|_| std::mem::take(&mut self.buffer))
    }
}

impl<R: Read> Read for Tape<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&count| self.skip(count))
    }
}

impl<R: Read> BufRead for Tape<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.head == self.buffer.len() && !self.has_ended {
            self.fill()?;
        }
        Ok(self.unread())
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.skip(len);
    }
}
