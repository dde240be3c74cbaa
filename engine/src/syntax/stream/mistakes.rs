//! Detects input that is being read as terms by default, but was probably meant as another notation.

use super::cells::first_cell;
use super::{Batch, Layout, Notation, TermText};
use crate::budget::Budget;
use crate::error::Error;
use crate::syntax::{Operators, Tree};

/// Whether a text is JSON that has an object with a member. Other JSON, such as `[1, "a"]`, means nearly the same when
/// it is read as a term, so it is not reported.
fn is_json_object(text: &str) -> bool {
    let has_member = || text.split('{').skip(1).any(|rest| rest.trim_ascii_start().starts_with('"'));
    text.trim_ascii_start().starts_with(['{', '[']) && has_member() && {
        let mut parser = jiter::Jiter::new(text.as_bytes());
        parser.next_skip().and_then(|()| parser.finish()).is_ok()
    }
}

/// Whether a text is one quoted string that, read as a spreadsheet's cell, holds a term with brackets or quotes.
fn is_quoted_term(text: &[u8]) -> bool {
    let Some((cell, [])) = first_cell(text).filter(|_| text.starts_with(b"\"")) else { return false };
    let Some(cell) = str::from_utf8(&cell).ok().filter(|cell| cell.contains(['(', '[', '"'])) else { return false };
    let mut tree = Tree::for_data();
    tree.read(cell, &Operators::default(), &Budget::default()).is_ok_and(|term| term.flattened().len() == 1)
}

impl TermText<'_> {
    /// An error if the text is JSON or XML, and the notation was [presumed](Layout::is_presumed) and not chosen.
    #[inline]
    pub(crate) fn other_notation(&self, text: &str) -> Option<Error> {
        let message = match text.trim_ascii_start().as_bytes() {
            _ if !self.is_presumed => return None,
            [b'{' | b'[', ..] if is_json_object(text) => {
                "this is JSON; give --from json or --from jsonl, or --from terms to read its braces as a term"
            }
            [b'<', next, ..] if next.is_ascii_alphabetic() || b"?!".contains(next) => "this is XML; give --from xml",
            _ => return None,
        };
        Some(Error::syntax(text.len() - text.trim_ascii_start().len(), message).within("", text))
    }

    /// A warning if the term looks like a quoted cell of a spreadsheet, or like the continuation of the previous line.
    fn likely_mistake(&self, layout: &Layout) -> Option<Error> {
        let whole = self.bytes.ok()?;
        let term = if layout.is_keyed { &whole[memchr::memchr(b'\t', whole)? + 1..] } else { whole };
        let message = match term.trim_ascii() {
            text @ [b'"', ..] if is_quoted_term(text) => {
                "this is read as a string; if a spreadsheet has quoted the term, give --from tsv, and if not, --from terms"
            }
            [b'+' | b'-', b' ', ..] if !layout.is_keyed && whole[0].is_ascii_whitespace() && self.start.line > 1 => {
                "this line is read as a term of its own; to go on with the one before, put the operator at that one's end"
            }
            _ => return None,
        };
        let offset = whole.len() - term.trim_ascii_start().len();
        Some(Error::syntax(offset, message).within("", self.text().ok()?))
    }
}

impl Batch {
    /// A warning about the first term that was probably meant as something else, if the notation was
    /// [presumed](Layout::is_presumed) and not chosen. The warning names the input as `file`.
    pub fn warning(&self, file: &str) -> Option<Error> {
        let may_be_mistaken = self.layout.is_presumed && self.layout.notation == Notation::Terms;
        may_be_mistaken
            .then(|| self.terms().find_map(|term| Some(term.locate(term.likely_mistake(&self.layout)?, file))))?
    }

    /// Whether the batch's text has `name` as an XML tag, a JSON key, a symbol of an s-expression or a quoted name,
    /// according to its notation. It is meant for names that need quotes in a rule.
    #[doc(hidden)]
    pub fn has_name(&self, name: &str) -> bool {
        let (before, after): (&[u8], &[u8]) = match self.layout.notation {
            Notation::Xml => (b"<", b" \t\n/>"),
            Notation::Json | Notation::JsonLines => (b"\"", b"\""),
            Notation::Sexp => (b"( \t\n", b") \t\n"),
            Notation::Terms | Notation::Cells => (b"'", b"'"),
        };
        let is_among = |at: usize, bytes: &[u8]| self.text.get(at).is_some_and(|byte| bytes.contains(byte));
        memchr::memmem::find_iter(&self.text, name)
            .any(|at| is_among(at.wrapping_sub(1), before) && is_among(at + name.len(), after))
    }
}
