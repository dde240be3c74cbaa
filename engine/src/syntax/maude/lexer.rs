//! Maude's lexer. It reads a line only when it needs another token, so at a terminal each command runs without waiting
//! for the next line.

use std::collections::VecDeque;
use std::sync::Arc;

use super::token::{Name, Place, Token, is_special};

/// A source of lines of Maude input, such as a file or a terminal.
pub trait Input {
    /// The next line without its line end, or `None` at the end of the input.
    fn line(&mut self) -> Option<String>;

    /// Called before a line that may start a module or a command is read, so that a terminal can show its prompt.
    fn expect_start(&mut self) {}
}

/// An [`Input`] for a text that is already in memory.
pub(crate) struct Text<'a>(pub(crate) std::str::Lines<'a>);

impl Input for Text<'_> {
    fn line(&mut self) -> Option<String> {
        self.0.next().map(str::to_owned)
    }
}

pub(crate) struct Lexer<'a> {
    input: &'a mut dyn Input,
    pub(crate) place: Place,
    line: String,
    at: usize,
    /// Tokens that were read ahead.
    pending: VecDeque<Token>,
    /// The comments starting with `***>` or `--->` that have been skipped so far. Maude prints such comments, so the
    /// interpreter takes them from here.
    pub(crate) printed_comments: Vec<String>,
}

fn is_comment(text: &str) -> bool {
    text.starts_with("***") || text.starts_with("---")
}

fn is_layout(c: char) -> bool {
    c == ' ' || c.is_ascii_control() || c == '\u{feff}'
}

/// The length of the string literal that the text starts with, if that ends on its line.
fn string_len(text: &str) -> Option<usize> {
    let mut is_escaped = false;
    let is_end = |byte: u8| {
        let ends = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        ends
    };
    text[1..].bytes().position(is_end).map(|inner| inner + 2)
}

impl<'a> Lexer<'a> {
    pub(crate) fn new(file: &str, input: &'a mut dyn Input) -> Lexer<'a> {
        let place = Place { file: Arc::from(file), line: 0 };
        let (line, at, pending, printed_comments) = Default::default();
        Lexer { input, place, line, at, pending, printed_comments }
    }

    fn next_line(&mut self) -> Option<()> {
        (self.line, self.at) = (self.input.line()?, 0);
        self.place.line = self.place.line.saturating_add(1);
        Some(())
    }

    /// Reads the first token of a module or a command, and lets the input show its prompt if a new line is needed.
    pub(crate) fn first(&mut self) -> Option<Token> {
        while self.is_at_line_end() && !is_comment(self.rest()) {
            self.input.expect_start();
            self.next_line()?;
        }
        self.next()
    }

    fn rest(&self) -> &str {
        self.line[self.at..].trim_start_matches(is_layout)
    }

    /// Whether nothing but a comment is left on this line.
    pub(crate) fn is_at_line_end(&self) -> bool {
        self.pending.is_empty() && (self.rest().is_empty() || is_comment(self.rest()))
    }

    /// Takes the rest of the line as raw text. Commands such as `load` give a file's name in this way.
    pub(crate) fn rest_of_line(&mut self) -> String {
        let rest = self.rest().trim_end_matches(is_layout).to_owned();
        self.at = self.line.len();
        rest
    }

    pub(crate) fn put_back(&mut self, token: Token) {
        self.pending.push_front(token);
    }

    pub(crate) fn peek(&mut self) -> Option<&Token> {
        let token = self.next()?;
        self.put_back(token);
        self.pending.front()
    }

    pub(crate) fn next(&mut self) -> Option<Token> {
        if let Some(token) = self.pending.pop_front() {
            return Some(token);
        }
        let mut is_attached = self.at > 0 && self.rest().len() == self.line.len() - self.at;
        loop {
            self.at = self.line.len() - self.rest().len();
            match self.rest() {
                "" => self.next_line()?,
                rest if is_comment(rest) => self.skip_comment()?,
                _ => return Some(Token { place: self.place.clone(), text: self.word(), is_attached }),
            }
            is_attached = false;
        }
    }

    /// Skips a comment. If its text starts with `(`, it ends at the matching `)`, and otherwise at the end of the line.
    /// Returns `None` if the input ends inside it.
    fn skip_comment(&mut self) -> Option<()> {
        let text = &self.line[self.at + 3..];
        if !text.trim_start_matches([' ', '\t']).starts_with('(') {
            self.printed_comments.extend(text.starts_with('>').then(|| self.line[self.at..].to_owned()));
            self.at = self.line.len();
            return Some(());
        }
        let mut depth = 0;
        loop {
            let (rest, mut is_quoted) = (&self.line.as_bytes()[self.at..], false);
            let end = rest.iter().position(|&byte| {
                let counts = !std::mem::replace(&mut is_quoted, byte == b'`');
                depth += i32::from(counts && byte == b'(') - i32::from(counts && byte == b')');
                counts && byte == b')' && depth == 0
            });
            match end {
                Some(end) => break self.at += end + 1,
                None => {
                    self.at = self.line.len();
                    self.next_line()?
                }
            }
        }
        Some(())
    }

    /// Reads one token: a bracket or a comma, or else a run of other characters. A string literal or a backquote lets
    /// the run include characters that would otherwise end it.
    fn word(&mut self) -> Name {
        let mut word = Name::default();
        loop {
            let rest = &self.line[self.at..];
            let len = match rest.chars().next() {
                Some(c) if is_special(c) && word.is_empty() => {
                    self.at += 1;
                    return Name::from_iter([c]);
                }
                Some('`') => 1 + usize::from(rest[1..].starts_with(is_special)),
                Some('"') if let Some(len) = string_len(rest) => len,
                // A backslash at the end of a line continues a string.
                Some('"')
                    if rest.ends_with('\\')
                        && let Some(next) = self.input.line() =>
                {
                    self.line.pop();
                    self.line += &next;
                    self.place.line = self.place.line.saturating_add(1);
                    continue;
                }
                Some(c) if !is_layout(c) && !is_special(c) => c.len_utf8(),
                _ => return word,
            };
            word.push_str(&self.line[self.at..self.at + len]);
            self.at += len;
        }
    }
}
