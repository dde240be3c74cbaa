//! The lexer for `.rho` programs and data. Its tokens are Prolog's, and a *sign* is a symbol character such as `+`.

use std::borrow::Cow;

use super::literal;
use crate::budget::Budget;
use crate::error::{Error, Result, excerpt};
use crate::term::{Number, VariableKind, is_name_char, is_name_start, is_sign};

/// A token is only a kind and a range. Literals are decoded when they are used.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) start: usize,
    pub(super) end: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A name without quotes: a word, a run of signs, `!` or `;`.
    Name,
    Quoted,
    Number,
    String,
    /// One of `( ) [ ] { } , |`.
    Punctuation(u8),
    /// The full stop that ends a clause.
    Stop,
    End,
}

/// Classifies an unquoted name that stands in a rule without arguments. Returns its kind of variable, or `None` if it
/// is a symbol.
pub(super) fn variable_kind(name: &str) -> Option<VariableKind> {
    variable_kind_by_prefix(name).or_else(|| name.starts_with(char::is_uppercase).then_some(VariableKind::Individual))
}

/// The kind of variable that a prefix such as `s_` marks. A name with arguments is a variable only by such a prefix, so
/// `F(a)` applies the symbol `F`.
pub(super) fn variable_kind_by_prefix(name: &str) -> Option<VariableKind> {
    match name.as_bytes() {
        [b'i', b'_', ..] | [b'_', ..] => Some(VariableKind::Individual),
        [b's', b'_', ..] => Some(VariableKind::Sequence),
        [b'f', b'_', ..] => Some(VariableKind::Function),
        [b'c', b'_', ..] => Some(VariableKind::Context),
        _ => None,
    }
}

/// The text inside the first pair of parentheses at or after `offset`. The text must have been parsed without error.
pub(crate) fn bracketed(text: &str, offset: usize) -> &str {
    let (mut lexer, mut open) = (Lexer { position: offset, ..Lexer::new(text) }, Vec::new());
    while let Some(token) = lexer.next().ok().filter(|token| token.kind != Kind::End) {
        match token.kind {
            Kind::Punctuation(b'(') => open.push(token.end),
            Kind::Punctuation(b')') if let [start] = open[..] => return text[start..token.start].trim(),
            Kind::Punctuation(b')') => _ = open.pop(),
            _ => {}
        }
    }
    ""
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    pub(super) text: &'a str,
    pub(super) position: usize,
    /// Limits the time that converting a very long number may take.
    budget: Option<&'a Budget>,
}

pub(super) static IS_ASCII_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 128u8 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Lexer<'a> {
        Lexer { text, position: 0, budget: None }
    }

    pub(super) fn within(self, budget: &'a Budget) -> Lexer<'a> {
        Lexer { budget: Some(budget), ..self }
    }

    /// The byte at `offset`, or zero past the end.
    #[inline]
    pub(super) fn byte(&self, offset: usize) -> u8 {
        self.text.as_bytes().get(offset).copied().unwrap_or(0)
    }

    #[inline]
    pub(super) fn source(&self, token: Token) -> &'a str {
        &self.text[token.start..token.end]
    }

    /// The name or string that a token spells.
    #[inline]
    pub(super) fn content(&self, token: Token) -> Result<Cow<'a, str>> {
        match token.kind {
            Kind::Quoted | Kind::String => literal::unquote(self.source(token), token.start),
            _ => Ok(Cow::Borrowed(self.source(token))),
        }
    }

    pub(super) fn number(&self, token: Token) -> Result<Number> {
        let (text, offset) = (self.source(token), token.start);
        match self.budget {
            Some(budget) => literal::number(text, offset, budget),
            None => literal::number(text, offset, &Budget::default()),
        }
    }

    /// The token as an error message names it.
    pub(super) fn describe(&self, token: Token) -> String {
        match token.kind {
            Kind::End => "the end of the input".to_owned(),
            _ => format!("`{}`", excerpt(self.source(token))),
        }
    }

    pub(super) fn peek(&self) -> Result<Token> {
        self.clone().next()
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Result<Token> {
        while self.byte(self.position) == b' ' {
            self.position += 1;
        }
        let start = self.position;
        let kind = match self.byte(start) {
            byte @ (b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'|') => {
                self.position += 1;
                Kind::Punctuation(byte)
            }
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => self.word(),
            _ => return self.next_uncommon(),
        };
        Ok(Token { kind, start, end: self.position })
    }

    fn next_uncommon(&mut self) -> Result<Token> {
        self.skip_layout()?;
        let start = self.position;
        let Some(first) = self.text[start..].chars().next() else {
            return Ok(Token { kind: Kind::End, start, end: start });
        };
        let kind = match first {
            '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => return self.next(),
            '0'..='9' => self.take_until(literal::number_end(self.text, start), Kind::Number),
            '\'' => self.take_until(literal::quoted_end(self.text, start)?, Kind::Quoted),
            '"' => self.take_until(literal::quoted_end(self.text, start)?, Kind::String),
            '!' | ';' => self.take_until(start + 1, Kind::Name),
            '.' if self.is_layout(start + 1) => self.take_until(start + 1, Kind::Stop),
            _ if is_sign(first) => {
                let rest = &self.text[start..];
                // A sign outside ASCII, such as `⊤`, is often a constant that ends its clause, so a full stop after it
                // is not part of the name.
                let is_stop = |at: usize| {
                    rest[at..].starts_with('.') && !rest.as_bytes()[at - 1].is_ascii() && self.is_layout(start + at + 1)
                };
                let ends = |&(at, c): &(usize, char)| !is_sign(c) || rest[at..].starts_with("/*") || is_stop(at);
                let end = rest.char_indices().skip(1).find(ends);
                self.take_until(start + end.map_or(rest.len(), |(at, _)| at), Kind::Name)
            }
            _ if is_name_start(first) => self.word(),
            _ => {
                let message = format!("unexpected character {first:?}; a name with it needs single quotes");
                return Err(Error::syntax(start, message));
            }
        };
        Ok(Token { kind, start, end: self.position })
    }

    fn take_until(&mut self, end: usize, kind: Kind) -> Kind {
        self.position = end;
        kind
    }

    #[inline]
    fn word(&mut self) -> Kind {
        let mut end = self.position;
        while IS_ASCII_NAME[usize::from(self.byte(end))] {
            end += 1;
        }
        if !self.byte(end).is_ascii() {
            let rest = &self.text[end..];
            end += rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
        }
        self.take_until(end, Kind::Name)
    }

    /// Whether white space, a comment or the end of the text is at `offset`.
    pub(super) fn is_layout(&self, offset: usize) -> bool {
        let rest = &self.text[offset..];
        rest.chars().next().is_none_or(|c| c.is_whitespace() || c == '%') || rest.starts_with("/*")
    }

    fn skip_layout(&mut self) -> Result<()> {
        loop {
            let rest = self.text[self.position..].trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            self.position = self.text.len() - rest.len();
            self.position += match rest.as_bytes() {
                [b'%', ..] => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                [b'/', b'*', ..] => match rest[2..].find("*/") {
                    Some(inside) => inside + 4,
                    None => return Err(Error::syntax(self.position, "this comment is never closed")),
                },
                _ => return Ok(()),
            };
        }
    }
}
