//! Cuts a term file into its terms without parsing them, so that many threads can do the parsing.

use std::io::{self, Read};

use super::operators::Operators;
use super::source::decode;
use crate::error::Error;

/// The most that is read at once.
const CHUNK: usize = 256 << 10;

/// A stream of terms, one a line. Blank lines and comments are skipped, and a term continues while a bracket is open.
pub struct TermFile<R> {
    reader: R,
    operators: Operators,
    keyed: bool,
    buffer: Vec<u8>,
    /// The start of the unfinished term, the end of the scanned lines, and how far that line was searched for its end.
    start: usize,
    scanned: usize,
    searched: usize,
    /// The numbers of the lines at `start` and at `scanned`.
    first_line: u64,
    line: u64,
    scan: Scan,
    at_end: bool,
}

/// What is known about the unfinished term.
#[derive(Clone, Copy, Default)]
struct Scan {
    depth: usize,
    in_comment: bool,
    /// The open quote, if a line ended in a backslash inside one.
    quote: Option<u8>,
    /// The end of the last text that is not layout, from the term's start. Zero before any.
    end: usize,
}

/// The text of some consecutive terms.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    /// Where each term ends, and its line.
    terms: Vec<(usize, u64)>,
}

/// The text of one term.
#[derive(Clone, Copy, Debug)]
pub struct TermText<'a> {
    bytes: &'a [u8],
    line: u64,
}

impl Batch {
    /// The terms in order.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = TermText<'_>> {
        let mut start = 0;
        self.terms
            .iter()
            .map(move |&(end, line)| TermText { bytes: &self.text[std::mem::replace(&mut start, end)..end], line })
    }
}

impl<'a> TermText<'a> {
    /// The number of the line on which the term starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The text, if it is UTF-8.
    pub fn text(&self) -> Result<&'a str, Error> {
        decode(self.bytes, "")
    }
}

impl<R: Read> TermFile<R> {
    pub(crate) fn new(reader: R, operators: Operators) -> TermFile<R> {
        let (buffer, scan) = Default::default();
        let [start, scanned, searched] = [0; 3];
        TermFile {
            reader,
            operators,
            keyed: false,
            buffer,
            start,
            scanned,
            searched,
            first_line: 1,
            line: 1,
            scan,
            at_end: false,
        }
    }

    /// Says whether each term has a key and a tab before it. The key is passed on as part of the text.
    #[must_use]
    pub fn keyed(self, keyed: bool) -> TermFile<R> {
        TermFile { keyed, ..self }
    }

    /// Replaces the batch by up to `limit` more terms, and returns false if none are left.
    ///
    /// It waits for input only while it has no term at all, so that a pipe is answered as it is fed.
    pub fn next_batch(&mut self, limit: usize, batch: &mut Batch) -> io::Result<bool> {
        batch.text.clear();
        batch.terms.clear();
        while batch.terms.len() < limit.max(1) {
            if let Some(end) = self.line_end() {
                self.take_line(end, batch);
            } else if !batch.terms.is_empty() {
                break;
            } else if self.at_end {
                self.finish_term(batch);
                break;
            } else {
                self.fill()?;
            }
        }
        Ok(!batch.terms.is_empty())
    }

    /// The end of the next whole line, after its LF, CRLF or CR.
    fn line_end(&mut self) -> Option<usize> {
        let Some(skipped) = memchr::memchr2(b'\n', b'\r', &self.buffer[self.searched..]) else {
            self.searched = self.buffer.len();
            return (self.at_end && self.scanned < self.searched).then_some(self.searched);
        };
        self.searched += skipped;
        match self.buffer[self.searched..] {
            [b'\r'] if !self.at_end => None,
            [b'\r', b'\n', ..] => Some(self.searched + 2),
            _ => Some(self.searched + 1),
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.start);
        (self.scanned, self.searched, self.start) = (self.scanned - self.start, self.searched - self.start, 0);
        let held = self.buffer.len();
        self.buffer.resize(held + CHUNK, 0);
        let count = loop {
            match self.reader.read(&mut self.buffer[held..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome,
            }
        };
        self.buffer.truncate(held + *count.as_ref().unwrap_or(&0));
        self.at_end = count? == 0;
        Ok(())
    }

    fn take_line(&mut self, end: usize, batch: &mut Batch) {
        if self.line == 1 && self.buffer.starts_with("\u{feff}".as_bytes()) {
            (self.start, self.scanned) = (3, 3);
        }
        if self.scan.depth > 0 && self.starts_afresh(end) {
            return self.finish_term(batch);
        }
        let mut from = self.scanned - self.start;
        let text = &self.buffer[self.start..end];
        if self.keyed && from == 0 && !matches!(text.trim_ascii_start(), [] | [b'%', ..] | [b'/', b'*', ..]) {
            from = memchr::memchr(b'\t', text).unwrap_or(text.len());
            self.scan.end = from.max(1);
        }
        self.scan.line(text, from);
        (self.scanned, self.searched, self.line) = (end, end, self.line + 1);
        if self.scan.depth == 0 && !self.scan.in_comment && self.scan.quote.is_none() {
            self.finish_term(batch);
        }
    }

    /// Whether the next line cannot continue the open term: it begins with an operand in its first column, just after
    /// another operand. Cutting here keeps one missing bracket from swallowing the rest of the file.
    fn starts_afresh(&self, end: usize) -> bool {
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
        let is_operator =
            |word: Option<&[u8]>| self.operators.roles(&String::from_utf8_lossy(word.unwrap_or(b""))).is_operator();
        let (before, line) = (&self.buffer[self.start..][..self.scan.end], &self.buffer[self.scanned..end]);
        !self.scan.in_comment
            && self.scan.quote.is_none()
            && line.first().is_some_and(|byte| is_word(byte) || b"'\"".contains(byte))
            && before.last().is_some_and(|byte| is_word(byte) || b"'\")]}".contains(byte))
            && !is_operator(line.split(|byte| !is_word(byte)).next())
            && !is_operator(before.rsplit(|byte| !is_word(byte)).next())
    }

    fn finish_term(&mut self, batch: &mut Batch) {
        if self.scan.end > 0 || self.scan.in_comment {
            batch.text.extend_from_slice(&self.buffer[self.start..self.scanned]);
            batch.terms.push((batch.text.len(), self.first_line));
        }
        (self.start, self.first_line, self.scan) = (self.scanned, self.line, Scan::default());
    }
}

/// Three counters, a byte each: of opening brackets, of closing ones, and of what may start a quote or a comment.
static TALLIES: [u32; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = match byte as u8 {
            b'(' | b'[' | b'{' => 1,
            b')' | b']' | b'}' => 1 << 8,
            b'\'' | b'"' | b'%' | b'/' => 1 << 16,
            _ => 0,
        };
        byte += 1;
    }
    table
};

impl Scan {
    /// Takes in the line that is the end of `text`, from `at` on.
    fn line(&mut self, text: &[u8], mut at: usize) {
        if !self.in_comment && self.quote.is_none() && self.plain_line(text, at) {
            return;
        }
        while at < text.len() {
            if self.in_comment {
                let Some(inside) = memchr::memmem::find(&text[at..], b"*/") else { return };
                (at, self.in_comment) = (at + inside + 2, false);
                continue;
            }
            let byte = text[at];
            at += 1;
            match (self.quote, byte, &text[at..]) {
                (Some(_), b'\\', b"\n" | b"\r\n") => return,
                (Some(_), b'\\', rest) => at += escape_len(rest),
                (Some(quote), ..) if byte == quote => self.quote = None,
                (Some(_), ..) => {}
                (None, b'%', _) => break,
                (None, b'/', [b'*', ..]) => {
                    (at, self.in_comment) = (at + 1, true);
                    continue;
                }
                (None, b'0', [b'\'', code @ ..]) if at < 2 || !text[at - 2].is_ascii_alphanumeric() => {
                    at += 2 + match code {
                        [b'\\', rest @ ..] => escape_len(rest),
                        _ => usize::from(code.starts_with(b"''")),
                    };
                }
                (None, b'\'' | b'"', _) => self.quote = Some(byte),
                (None, b'(' | b'[' | b'{', _) => self.depth += 1,
                (None, b')' | b']' | b'}', _) => self.depth = self.depth.saturating_sub(1),
                _ if byte.is_ascii_whitespace() => continue,
                _ => {}
            }
            self.end = at.min(text.len());
        }
        // A quote that is still open is an error, and the term ends with the line that has it.
        if self.quote.take().is_some() {
            self.depth = 0;
        }
    }

    /// Counts the brackets of a line without quotes or comments, with no branch for each byte.
    fn plain_line(&mut self, text: &[u8], from: usize) -> bool {
        let (mut opened, mut closed) = (self.depth, 0);
        for chunk in text[from..].chunks(255) {
            match chunk.iter().map(|&byte| TALLIES[usize::from(byte)]).sum::<u32>().to_le_bytes() {
                [opens, closes, 0, _] => (opened, closed) = (opened + usize::from(opens), closed + usize::from(closes)),
                _ => return false,
            }
        }
        self.depth = opened.saturating_sub(closed);
        let len = text[from..].trim_ascii_end().len();
        if len > 0 {
            self.end = from + len;
        }
        true
    }
}

/// The length of an escape after its backslash. A numeric one may end in a backslash that escapes nothing.
fn escape_len(rest: &[u8]) -> usize {
    let digits = match rest {
        [b'x', digits @ ..] => 1 + digits.iter().take_while(|byte| byte.is_ascii_hexdigit()).count(),
        [b'0'..=b'7', ..] => rest.iter().take_while(|byte| (b'0'..=b'7').contains(byte)).count(),
        _ => return 1,
    };
    digits + usize::from(rest.get(digits) == Some(&b'\\'))
}
