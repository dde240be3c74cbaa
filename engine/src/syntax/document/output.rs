//! The buffered output that the XML, JSON and s-expression writers share. It is flushed in large pieces, so a short
//! document that fails part way writes nothing.

use std::io::Write;

use super::trivia::Trivia;
use super::{json_writer, sexp_writer, xml_writer};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::syntax::{Style, describe};
use crate::term::{Heap, TermId};

/// The buffer is written out once it has this many bytes.
const PIECE: usize = 256 << 10;
/// The most levels of indentation. Without a limit, a deep term's text would grow with the square of its depth.
const DEEPEST_INDENT: usize = 40;

/// What to write: one value, which may be a sequence, or an answer's variables with their values.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    Value(TermId),
    Answer(&'a [(&'a str, TermId)]),
}

pub(super) struct Output<'a> {
    pub(super) heap: &'a Heap,
    pub(super) trivia: &'a Trivia,
    pub(super) text: Vec<u8>,
    pub(super) is_indented: bool,
    pub(super) budget: &'a Budget,
    out: &'a mut dyn Write,
}

/// Writes a document. `style` must be one of those for XML, JSON or s-expressions.
pub(crate) fn write_document(
    heap: &Heap,
    subject: Subject<'_>,
    trivia: &Trivia,
    style: Style,
    budget: &Budget,
    out: &mut dyn Write,
) -> Result<()> {
    let is_indented = matches!(style, Style::PrettyXml | Style::PrettyJson | Style::PrettySexp);
    let mut output = Output { heap, trivia, text: Vec::with_capacity(256), is_indented, budget, out };
    match style {
        Style::Xml | Style::PrettyXml => xml_writer::write(&mut output, subject)?,
        Style::Sexp | Style::PrettySexp => sexp_writer::write(&mut output, subject)?,
        _ => json_writer::write(&mut output, subject)?,
    }
    Ok(output.out.write_all(&output.text)?)
}

impl Output<'_> {
    #[inline]
    pub(super) fn push(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    pub(super) fn new_line(&mut self, depth: usize) {
        self.text.push(b'\n');
        self.text.resize(self.text.len() + 2 * depth.min(DEEPEST_INDENT), b' ');
    }

    /// Once the buffer is full, writes it out and checks the budget. The writers call this between terms.
    #[inline]
    pub(super) fn flush_if_full(&mut self) -> Result<()> {
        if self.text.len() >= PIECE {
            self.out.write_all(&self.text)?;
            self.text.clear();
            self.budget.check_time().and_then(|()| self.heap.check_flattened())?;
        }
        Ok(())
    }

    /// The error for a term that the notation cannot express.
    #[cold]
    pub(super) fn refuse(&self, term: TermId, notation: &str, cause: impl std::fmt::Display) -> Error {
        Error::eval(format!("cannot write {} as {notation}: {cause}", describe(self.heap, term)))
    }
}
