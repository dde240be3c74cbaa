//! Reads an s-expression as a term. `(f a b)` is `f(a, b)`, and any other list becomes a Prolog list.

use super::sexp_tokens::{Token, first_token, is_number};
use super::{Builder, DECIMAL, exact_number};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::syntax::read_number;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// A list whose closing bracket has not been read.
struct Open {
    offset: usize,
    closing: u8,
    /// The index of its first item in [`Builder::terms`].
    first: usize,
    starts_with_name: bool,
}

pub(crate) fn read_sexp(text: &str, heap: &mut Heap, budget: &Budget) -> Result<TermId> {
    let (mut builder, mut open, mut at) = (Builder::new(heap, budget), Vec::<Open>::new(), 0);
    while at < text.len() {
        let (token, len) = first_token(&text.as_bytes()[at..]);
        let len = len.ok_or_else(|| Error::syntax(at, format!("no `{}` closes this", &text[at..=at])))?;
        let (offset, source) = (at, &text[at..at + len]);
        at += len;
        if open.is_empty() && !builder.terms.is_empty() && !matches!(token, Token::Layout | Token::Close) {
            return Err(Error::syntax(offset, "expected one s-expression, but here is a second"));
        }
        match token {
            Token::Layout => {}
            Token::Open(closing) => {
                open.push(Open { offset, closing, first: builder.terms.len(), starts_with_name: false })
            }
            Token::Close => match open.pop() {
                Some(list) if source.as_bytes() == [list.closing] => builder.close_list(&list)?,
                Some(list) => {
                    return Err(Error::syntax(
                        offset,
                        format!("expected `{}`, found `{source}`", char::from(list.closing)),
                    ));
                }
                None => return Err(Error::syntax(offset, format!("this `{source}` closes nothing"))),
            },
            Token::String => builder.string(&source[1..len - 1].replace("\"\"", "\""))?,
            Token::Word if is_number(source) => builder.number(source)?,
            Token::Word | Token::Barred => {
                if let Some(list) = open.last_mut() {
                    list.starts_with_name |= list.first == builder.terms.len();
                }
                let name = match token {
                    Token::Barred => builder.heap.named_constant(&unescaped(&source[1..len - 1])),
                    _ => builder.heap.named_constant(source),
                };
                builder.push(name?)?;
            }
        }
    }
    match open.last() {
        Some(list) => Err(Error::syntax(list.offset, format!("no `{}` closes this", char::from(list.closing)))),
        None if builder.terms.is_empty() => {
            Err(Error::syntax(at, "expected an s-expression, found the end of the input"))
        }
        None => builder.finish(),
    }
}

/// Decodes the inside of a name in bars, where a backslash makes the next character stand for itself.
fn unescaped(text: &str) -> String {
    let mut chars = text.chars();
    std::iter::from_fn(|| chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) })).collect()
}

impl Builder<'_> {
    fn close_list(&mut self, list: &Open) -> Result<()> {
        let term = match self.terms[list.first..] {
            [name, ref args @ ..] if list.starts_with_name && list.closing == b')' && !args.is_empty() => {
                self.heap.apply(self.heap.header(name).symbol(), args)?
            }
            ref items => self.heap.constant(Symbol::NIL).and_then(|nil| self.heap.list(items, nil))?,
        };
        self.terms.truncate(list.first);
        self.push(term)
    }

    /// Pushes a number. If it would print differently from `text`, it is kept as `decimal("…")`, as in JSON.
    fn number(&mut self, text: &str) -> Result<()> {
        let number = match text.contains('/') {
            true => read_number(&text.replace('/', "r"), self.budget)?,
            false => exact_number(text, self.budget)?,
        };
        match number {
            Some(number) => self.heap.number(&number).and_then(|term| self.push(term)),
            None => {
                self.string(text)?;
                self.heap.symbol(DECIMAL).and_then(|symbol| self.close(symbol, self.terms.len() - 1))
            }
        }
    }
}
