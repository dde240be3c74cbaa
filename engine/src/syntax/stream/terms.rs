//! Finds where the terms of a term file end, without parsing them. A term ends with its line, unless a bracket, a
//! comment or a quote is still open, or the line ends in an infix operator. So `f(a,` and `a +` continue on the next
//! line, and `f(a)` does not.

use std::io::{self, Read};

use super::{Batch, Layout, Tape};
use crate::syntax::Operators;
use crate::syntax::lexer::{Kind, Lexer};
use crate::term::is_sign;

pub(super) struct Terms {
    operators: Operators,
    is_keyed: bool,
    scan: Scan,
}

/// The scanner's state inside an unfinished term.
#[derive(Clone, Copy, Default)]
struct Scan {
    /// The number of open brackets.
    depth: usize,
    in_comment: bool,
    /// The open quote, if a line ended in a backslash inside one.
    quote: Option<u8>,
    /// Whether the term's latest line ended in an infix operator.
    awaits_operand: bool,
    /// The offset, from the term's start, of the end of the last text that is neither white space nor a comment. Zero
    /// if there is none yet.
    end: usize,
}

impl Terms {
    pub(super) fn new(operators: Operators, layout: &Layout) -> Terms {
        Terms { operators, is_keyed: layout.is_keyed, scan: Scan::default() }
    }

    /// Consumes a line, and adds the term to `batch` if the line completes it. Returns false at the end of the input.
    /// The tape keeps the lines of the unfinished term.
    pub(super) fn advance<R: Read>(&mut self, tape: &mut Tape<R>, batch: &mut Batch) -> io::Result<bool> {
        let len = tape.await_line()?;
        if len == 0 || (self.scan.depth > 0 && self.starts_afresh(tape.kept(), &tape.unread()[..len])) {
            self.finish_term(tape, batch);
            return Ok(len > 0);
        }
        let mut from = tape.kept().len();
        tape.skip(len);
        let text = tape.kept();
        // The key before the tab is arbitrary text, so it is not scanned.
        if self.is_keyed && from == 0 && !matches!(text.trim_ascii_start(), [] | [b'%', ..] | [b'/', b'*', ..]) {
            from = memchr::memchr(b'\t', text).unwrap_or(text.len());
            self.scan.end = from.max(1);
        }
        let before = self.scan;
        self.scan.line(text, from);
        if self.scan.end > before.end {
            self.scan.awaits_operand =
                self.scan.depth == 0 && self.ends_in_operator(&text[from..self.scan.end], before);
        }
        if self.scan.depth == 0 && !self.scan.in_comment && self.scan.quote.is_none() && !self.scan.awaits_operand {
            self.finish_term(tape, batch);
        }
        Ok(true)
    }

    /// Whether a line ends in an infix operator that follows an operand. `before` is the scan at the line's start.
    fn ends_in_operator(&self, line: &[u8], before: Scan) -> bool {
        if matches!(line.last(), Some(b')' | b']' | b'"' | b'\'')) || before.in_comment || before.quote.is_some() {
            return false;
        }
        let Ok(line) = str::from_utf8(line) else { return false };
        let (mut lexer, mut follows_operand, mut is_operator) = (Lexer::new(line), before.depth > 0, false);
        while let Ok(token) = lexer.next() {
            let roles = self.operators.roles(if token.kind == Kind::Name { lexer.source(token) } else { "" });
            if token.kind == Kind::End {
                return is_operator;
            }
            is_operator = follows_operand && roles.infix.is_some() && (roles.postfix.is_none() || roles.is_regular);
            follows_operand = match token.kind {
                Kind::Punctuation(byte) => b")]}".contains(&byte),
                _ => !is_operator && roles.prefix.is_none() && token.kind != Kind::Stop,
            };
        }
        false
    }

    /// Whether the next line cannot continue the open term: the term so far ends with an operand, and the line starts
    /// with another in its first column. Cutting here keeps one missing bracket from swallowing the rest of the file.
    fn starts_afresh(&self, before: &[u8], line: &[u8]) -> bool {
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || !(c.is_ascii() || is_sign(c));
        let is_operator = |word: Option<&str>| self.operators.roles(word.unwrap_or("")).is_operator();
        if self.scan.in_comment || self.scan.quote.is_some() || line.first().is_none_or(u8::is_ascii_whitespace) {
            return false;
        }
        let before = &before[..self.scan.end];
        let last_line = &before[memchr::memrchr(b'\n', before).unwrap_or(0)..];
        let [before, line] = [last_line, line].map(String::from_utf8_lossy);
        line.starts_with(|c| is_word(c) || "'\"".contains(c))
            && before.ends_with(|c| is_word(c) || "'\")]}".contains(c))
            && !is_operator(line.split(|c| !is_word(c)).next())
            && !is_operator(before.rsplit(|c| !is_word(c)).next())
    }

    fn finish_term<R: Read>(&mut self, tape: &mut Tape<R>, batch: &mut Batch) {
        let (scan, (text, start)) = (std::mem::take(&mut self.scan), tape.cut());
        if scan.end > 0 || scan.in_comment {
            batch.push(text, start);
        }
    }
}

/// For each byte, three 8-bit counts packed into a word, so that one sum over a line counts its opening brackets, its
/// closing brackets, and the bytes that may start a quote or a comment.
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
    /// Scans the last line of `text`, which starts at `at`.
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
                // An escaped line end continues the quote on the next line.
                (Some(_), b'\\', b"\n") => return,
                (Some(_), b'\\', rest) => at += escape_len(rest),
                (Some(quote), ..) if byte == quote => self.quote = None,
                (Some(_), ..) => {}
                (None, b'%', _) => break,
                (None, b'/', [b'*', ..]) => {
                    (at, self.in_comment) = (at + 1, true);
                    continue;
                }
                // A character code such as `0'(` opens neither a quote nor a bracket.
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

    /// A fast path that counts a line's brackets without a branch for each byte. Returns false, and changes nothing, if
    /// the line may have a quote or a comment.
    fn plain_line(&mut self, text: &[u8], from: usize) -> bool {
        let (mut opened, mut closed) = (self.depth, 0);
        // No 8-bit count can overflow within 255 bytes.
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

/// The length of an escape after its backslash. A numeric escape, such as `\x41\`, may have a closing backslash, which
/// is counted.
fn escape_len(rest: &[u8]) -> usize {
    let digits = match rest {
        [b'x', digits @ ..] => 1 + digits.iter().take_while(|byte| byte.is_ascii_hexdigit()).count(),
        [b'0'..=b'7', ..] => rest.iter().take_while(|byte| (b'0'..=b'7').contains(byte)).count(),
        _ => return 1,
    };
    digits + usize::from(rest.get(digits) == Some(&b'\\'))
}
