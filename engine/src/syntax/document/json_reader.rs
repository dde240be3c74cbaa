//! JSON as terms: `object(key(value), …)`, `array(…)`, strings, numbers, `true`, `false` and `null`.

use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};

use super::{Builder, exact_number};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Heap, Symbol, TermId};

/// The symbol for a number that is kept as text, as in `decimal("1.50")`, because as a number it would print
/// differently.
pub(crate) const DECIMAL: &str = "decimal";

/// The length of the JSON number that a text starts with. `jiter` rejects a number with very many digits before the
/// point, so it is given a copy with only the first two. Two are enough to detect a leading zero.
pub(super) fn number_len(text: &str) -> Option<usize> {
    let text = &text[..text.find(|c| !matches!(c, '0'..='9' | '.' | 'e' | 'E' | '+' | '-')).unwrap_or(text.len())];
    let sign = usize::from(text.starts_with('-'));
    let digits = text[sign..].bytes().take_while(u8::is_ascii_digit).count();
    let short = [&text[..sign + digits.min(2)], &text[sign + digits..]].concat();
    Jiter::new(short.as_bytes()).next_number_bytes().ok().map(|number| number.len() + digits.saturating_sub(2))
}

/// An array, object or member whose end has not been read.
#[derive(Clone, Copy)]
enum Open {
    Array,
    Object,
    Member(Symbol),
}

struct Reader<'a> {
    text: &'a str,
    /// The `jiter` parser for the text from the offset `start` on. After a number that is too long for `jiter`, it is
    /// replaced by a new parser. That is safe because it keeps no state about nesting.
    parser: Jiter<'a>,
    start: usize,
    builder: Builder<'a>,
    /// Each open value, with the index of its first child in [`Builder::terms`].
    open: Vec<(Open, usize)>,
}

#[cold]
fn fault(error: JiterError, start: usize) -> Error {
    use JsonErrorType::*;
    let message = match error.error_type {
        JiterErrorType::JsonError(EofWhileParsingList) => "this array is not closed".into(),
        JiterErrorType::JsonError(EofWhileParsingObject) => "this object is not closed".into(),
        JiterErrorType::JsonError(EofWhileParsingString) => "this string is not closed".into(),
        JiterErrorType::JsonError(EofWhileParsingValue) => "expected a JSON value, found the end of the input".into(),
        JiterErrorType::JsonError(ExpectedSomeValue | ExpectedSomeIdent) => "expected a JSON value".into(),
        JiterErrorType::JsonError(TrailingCharacters) => {
            "more follows the JSON value; `--from jsonl` reads one value per line".into()
        }
        JiterErrorType::JsonError(TrailingComma) => "JSON allows no comma before a closing bracket".into(),
        other => other.to_string(),
    };
    Error::syntax(start + error.index, message)
}

/// Reads one JSON value as a term. An error carries its offset in `text`.
pub(crate) fn read_json(text: &str, heap: &mut Heap, budget: &Budget) -> Result<TermId> {
    let [array, object] = [heap.symbol("array")?, heap.symbol("object")?];
    let (parser, builder) = (Jiter::new(text.as_bytes()), Builder::new(heap, budget));
    let mut reader = Reader { text, parser, start: 0, builder, open: Vec::new() };
    // Whether a value comes next, as it does after `[`, after an array's comma and after a key.
    let mut is_value_next = reader.value()?;
    while let Some(&(open, first)) = reader.open.last() {
        is_value_next = match open {
            _ if is_value_next => reader.value()?,
            Open::Array if reader.step(Jiter::array_step)?.is_some() => true,
            Open::Object if reader.member(Jiter::next_key)? => true,
            _ => {
                let symbol = match open {
                    Open::Array => array,
                    Open::Object => object,
                    Open::Member(key) => key,
                };
                reader.open.pop();
                reader.builder.close(symbol, first).map(|()| false)?
            }
        };
    }
    reader.step(Jiter::finish)?;
    reader.builder.finish()
}

impl<'a> Reader<'a> {
    #[inline]
    fn step<T>(&mut self, step: impl FnOnce(&mut Jiter<'a>) -> Result<T, JiterError>) -> Result<T> {
        step(&mut self.parser).map_err(|error| fault(error, self.start))
    }

    /// Opens the next member of an object. Returns false if the object has ended.
    #[inline]
    fn member(&mut self, key: for<'p> fn(&'p mut Jiter<'a>) -> Result<Option<&'p str>, JiterError>) -> Result<bool> {
        let Some(key) = key(&mut self.parser).map_err(|error| fault(error, self.start))? else { return Ok(false) };
        self.open.push((Open::Member(self.builder.heap.symbol(key)?), self.builder.terms.len()));
        Ok(true)
    }

    /// Starts to read a value. Returns true if it has opened an array or object, whose first value is next. Returns
    /// false if it has read the whole value: a scalar, `[]` or `{}`.
    #[inline]
    fn value(&mut self) -> Result<bool> {
        let first = self.builder.terms.len();
        let name = match self.step(Jiter::peek)? {
            Peek::Array if self.step(Jiter::known_array)?.is_none() => "array",
            Peek::Array => {
                self.open.push((Open::Array, first));
                return Ok(true);
            }
            Peek::Object => {
                self.open.push((Open::Object, first));
                if self.member(Jiter::known_object)? {
                    return Ok(true);
                }
                self.open.pop();
                "object"
            }
            Peek::String => {
                let text = self.parser.known_str().map_err(|error| fault(error, self.start))?;
                return self.builder.string(text).map(|()| false);
            }
            Peek::Null => self.step(Jiter::known_null).map(|()| "null")?,
            Peek::True | Peek::False => {
                if self.step(Jiter::next_bool)? {
                    "true"
                } else {
                    "false"
                }
            }
            peek => {
                let text = self.number(peek)?;
                match exact_number(text, self.builder.budget)? {
                    Some(number) => {
                        return self
                            .builder
                            .heap
                            .number(&number)
                            .and_then(|term| self.builder.push(term))
                            .map(|()| false);
                    }
                    None => self.builder.string(text).map(|()| DECIMAL)?,
                }
            }
        };
        self.builder.heap.symbol(name).and_then(|symbol| self.builder.close(symbol, first)).map(|()| false)
    }

    /// Consumes a number, and returns its text. If `jiter` rejects it only for its length, parsing restarts after it.
    #[inline]
    fn number(&mut self, peek: Peek) -> Result<&'a str> {
        let rest = &self.text[self.start + self.parser.current_index()..];
        match self.parser.known_number_bytes(peek) {
            Ok(digits) => Ok(&rest[..digits.len()]),
            Err(error) => {
                let (number, after) = rest.split_at(number_len(rest).ok_or_else(|| fault(error, self.start))?);
                (self.parser, self.start) = (Jiter::new(after.as_bytes()), self.text.len() - after.len());
                Ok(number)
            }
        }
    }
}
