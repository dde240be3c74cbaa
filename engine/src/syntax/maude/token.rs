//! Maude's tokens and their source positions, and a cursor for reading the parts of the language that have a fixed
//! syntax.

use std::fmt;
use std::sync::Arc;

use compact_str::CompactString;

use crate::error::{Error, ErrorKind, excerpt};

pub(crate) type Name = CompactString;

#[derive(Clone)]
pub(crate) struct Place {
    pub(crate) file: Arc<str>,
    pub(crate) line: u32,
}

/// An error that makes the interpreter skip a statement or a command. Maude reports these as warnings.
#[derive(Clone)]
pub(crate) struct Warning {
    pub(crate) place: Place,
    pub(crate) message: String,
}

pub(crate) type Outcome<T> = Result<T, Warning>;

#[derive(Clone)]
pub(crate) struct Token {
    pub(crate) text: Name,
    pub(crate) place: Place,
    /// Whether no white space stands between it and the token before.
    pub(crate) is_attached: bool,
}

impl Place {
    pub(crate) const STANDARD_INPUT: &str = "<standard input>";

    pub(crate) fn warning(&self, message: impl Into<String>) -> Warning {
        Warning { place: self.clone(), message: message.into() }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Warning { place: Place { file, line }, message } = self;
        let quote = if **file == *Place::STANDARD_INPUT { "" } else { "\"" };
        write!(out, "Warning: {quote}{file}{quote}, line {line}: {message}.")
    }
}

impl From<Warning> for Error {
    fn from(Warning { place, message }: Warning) -> Error {
        Error::new(ErrorKind::Syntax, message).in_file(&place.file, place.line.into(), "")
    }
}

impl PartialEq<str> for Token {
    fn eq(&self, text: &str) -> bool {
        self.text == text
    }
}

/// Whether the character is a token by itself, unless a backquote comes before it.
pub(super) fn is_special(c: char) -> bool {
    matches!(c, '(' | ')' | '[' | ']' | '{' | '}' | ',')
}

pub(super) fn is_special_token(text: &str) -> bool {
    text.len() == 1 && text.starts_with(is_special)
}

/// Joins the tokens of an operator's declared name into one name: `_ [ _ ]` becomes ``_`[_`]``.
pub(crate) fn joined_name(tokens: &[Token]) -> Name {
    let mut name = Name::default();
    for token in tokens {
        let joins_words = name.chars().next_back().is_some_and(|last| last != '_' && !is_special(last))
            && !token.text.starts_with(['_', '`']);
        if is_special_token(&token.text) || joins_words {
            name.push('`');
        }
        name.push_str(&token.text);
    }
    name
}

/// The tokens of an operator's name, with `None` for each underscore. For example, `if_fi` gives `Some("if")`, `None`
/// and `Some("fi")`. A backquote only separates tokens.
pub(super) fn split_name(name: &str) -> Vec<Option<Name>> {
    let (mut parts, mut word, mut is_in_string, mut is_escaped) = (Vec::new(), Name::default(), false, false);
    for c in name.chars() {
        if is_in_string || !(c == '`' || c == '_' || is_special(c)) {
            is_in_string ^= c == '"' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            word.push(c);
            continue;
        }
        parts.extend((!word.is_empty()).then(|| Some(std::mem::take(&mut word))));
        parts.extend((c != '`').then(|| (c != '_').then(|| Name::from_iter([c]))));
    }
    parts.extend((!word.is_empty()).then_some(Some(word)));
    parts
}

/// Joins tokens with spaces. No space goes before a bracket or a comma, or after an opening bracket.
pub(crate) fn spaced<'a>(tokens: impl IntoIterator<Item = &'a str>) -> String {
    let (mut text, mut wants_space) = (String::new(), false);
    for token in tokens {
        if wants_space && !is_special_token(token) {
            text.push(' ');
        }
        text.push_str(token);
        wants_space = !matches!(token, "(" | "[" | "{");
    }
    text
}

/// Reads the tokens of one declaration or command.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    pub(crate) rest: &'a [Token],
    /// The source position for an error that is found after the last token.
    end: &'a Place,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(tokens: &'a [Token], start: &'a Place) -> Cursor<'a> {
        Cursor { rest: tokens, end: tokens.last().map_or(start, |last| &last.place) }
    }

    pub(crate) fn place(&self) -> &'a Place {
        self.rest.first().map_or(self.end, |token| &token.place)
    }

    /// The text of the next token, which is empty at the end.
    pub(crate) fn peek(&self) -> &'a str {
        self.rest.first().map_or("", |token| &token.text)
    }

    pub(crate) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub(crate) fn take(&mut self, count: usize) -> &'a [Token] {
        let (taken, rest) = self.rest.split_at(count);
        self.rest = rest;
        taken
    }

    /// Consumes the next token if it is `word`, and returns whether it was.
    pub(crate) fn accept(&mut self, word: &str) -> bool {
        let is_next = self.peek() == word;
        self.take(is_next.into());
        is_next
    }

    pub(crate) fn unexpected(&self, wanted: &str) -> Warning {
        self.place().warning(match self.peek() {
            "" => format!("expected {wanted} before the end"),
            found => format!("expected {wanted}, found `{}`", excerpt(found)),
        })
    }

    pub(crate) fn expect(&mut self, word: &str) -> Outcome<()> {
        if self.accept(word) { Ok(()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    pub(crate) fn finish(&self) -> Outcome<()> {
        if self.is_done() { Ok(()) } else { Err(self.unexpected("the `.` that ends this")) }
    }

    /// Consumes a token other than a bracket or a comma. `wanted` describes the expected token in the error message.
    pub(crate) fn word(&mut self, wanted: &str) -> Outcome<Name> {
        match self.peek() {
            word if word.is_empty() || is_special_token(word) => Err(self.unexpected(wanted)),
            _ => Ok(self.take(1)[0].text.clone()),
        }
    }

    pub(crate) fn number(&mut self) -> Outcome<u64> {
        let number = self.peek().parse().map_err(|_| self.unexpected("a natural number"))?;
        self.take(1);
        Ok(number)
    }

    /// Takes tokens up to the first one outside parentheses for which `is_end` holds, or to the end. The very first
    /// token is always taken.
    pub(crate) fn until(&mut self, is_end: impl Fn(&str) -> bool) -> &'a [Token] {
        let mut depth = 0usize;
        let len = (0..).zip(self.rest).position(|(at, token)| {
            let ends = depth == 0 && at > 0 && is_end(&token.text);
            depth = (depth + usize::from(token == "(")).saturating_sub(usize::from(token == ")"));
            ends
        });
        self.take(len.unwrap_or(self.rest.len()))
    }

    /// Consumes a `(`, which must come next, and everything up to the matching `)`. Returns the tokens between them.
    pub(crate) fn parenthesised(&mut self) -> Outcome<&'a [Token]> {
        self.expect("(")?;
        let inner = if self.peek() == ")" { &[] } else { self.until(|text| text == ")") };
        self.expect(")").map(|()| inner)
    }

    /// The name of a sort, with any parameters in braces.
    pub(crate) fn sort(&mut self) -> Outcome<Name> {
        let mut name = self.word("a sort")?;
        while self.peek() == "{" {
            let mut depth = 0;
            let is_end = |token: &Token| {
                depth += i32::from(token == "{") - i32::from(token == "}");
                depth == 0
            };
            let last =
                self.rest.iter().position(is_end).ok_or_else(|| self.place().warning("this `{` is not closed"))?;
            self.take(last + 1).iter().for_each(|token| name.push_str(&token.text));
        }
        Ok(if name.contains('`') { name.replace("`{", "{").replace("`}", "}").replace("`,", ",").into() } else { name })
    }
}
