//! Cuts an input into the texts of its terms without parsing them, so that many threads can do the parsing.

mod cells;
mod elements;
mod expressions;
mod mistakes;
mod mixfix;
mod tape;
mod terms;

use std::io::{self, Read};
use std::sync::Arc;

use super::document::{Doctype, Namespace, Surroundings, XmlOptions};
use super::encoding::check_utf8;
use super::operators::Operators;
use crate::error::{Error, ErrorKind, Result};
use elements::Elements;
use expressions::Expressions;
use mixfix::Mixfix;
use tape::Tape;
use terms::Terms;

/// A batch ends once it has this many bytes.
const BATCH_BYTES: usize = 1 << 20;

/// How an input writes its terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// One term per line. Blank lines and comments are skipped, and a term continues while a bracket is open or
    /// after an infix operator.
    #[default]
    Terms,
    /// One XML document.
    Xml,
    /// One JSON value.
    Json,
    /// One JSON value per line.
    JsonLines,
    /// S-expressions, with any layout between them. With keys, there is one per line.
    Sexp,
    /// One term per row, in tab-separated values that are quoted as a spreadsheet does.
    Cells,
}

/// The options for reading an input.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Layout {
    /// The notation of the input's terms.
    pub notation: Notation,
    /// Whether each line has a key and a tab before its term. See [`TermText::split_key`].
    pub is_keyed: bool,
    /// For XML: the name of the elements to read as terms, in place of the root. Such an element inside another stays
    /// part of the outer term.
    pub each: Option<String>,
    /// For XML: whether to keep white space and to add default attributes.
    pub xml: XmlOptions,
    /// Whether the notation is only a default, which the user did not choose. A JSON object is then refused, although
    /// it would parse as a term in braces.
    pub is_presumed: bool,
    pub(crate) doctype: Arc<Doctype>,
}

/// A stream of terms, in any [encoding](crate::TextReader).
pub struct TermFile<R> {
    layout: Layout,
    /// `None` after the end of the input, and after an error that stops reading.
    cutter: Option<Cutter<R>>,
}

/// The method of finding where each term ends, with its input and its state.
enum Cutter<R> {
    Terms(Tape<R>, Terms),
    Mixfix(Tape<R>, Mixfix),
    Expressions(Tape<R>, Expressions),
    Lines(Tape<R>),
    Cells(Tape<R>),
    Whole(Tape<R>),
    Elements(Box<Elements<R>>),
}

/// A line number, counted from 1, and the number of characters before the position on that line.
#[derive(Clone, Copy, Debug)]
struct Position {
    line: u64,
    column: usize,
}

/// The text of some consecutive terms.
#[derive(Default)]
pub struct Batch {
    layout: Layout,
    text: Vec<u8>,
    /// For each term, the offset of its end in `text`, and the position of its start in the input.
    terms: Vec<(usize, Position)>,
    /// For each element that is cut from a document, the namespaces that it inherits.
    namespaces: Vec<Arc<[Namespace]>>,
    /// The error that stopped reading. The last entry of `terms` stands for it.
    fault: Option<Error>,
}

/// The text of one term, for [`crate::Machine::parse`].
#[derive(Clone, Copy, Debug)]
pub struct TermText<'a> {
    pub(crate) notation: Notation,
    pub(crate) surroundings: Surroundings<'a>,
    is_presumed: bool,
    bytes: Result<&'a [u8], &'a Error>,
    /// The key and its tab, once [`TermText::split_key`] has split them off.
    prefix: &'a str,
    start: Position,
}

impl Batch {
    /// The terms in order.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = TermText<'_>> {
        let (Batch { layout, text, terms, namespaces, fault }, mut from) = (self, 0);
        terms.iter().enumerate().map(move |(index, &(end, start))| {
            let bytes = &text[std::mem::replace(&mut from, end)..end];
            let bytes = fault.as_ref().filter(|_| index + 1 == terms.len()).map_or(Ok(bytes), Err);
            let namespaces = namespaces.get(index).map_or(&[][..], |inherited| inherited);
            let surroundings = Surroundings { doctype: &layout.doctype, namespaces, options: layout.xml };
            TermText {
                notation: layout.notation,
                surroundings,
                is_presumed: layout.is_presumed,
                bytes,
                prefix: "",
                start,
            }
        })
    }

    fn push(&mut self, text: &[u8], start: Position) {
        self.text.extend_from_slice(text);
        self.terms.push((self.text.len(), start));
    }
}

impl<'a> TermText<'a> {
    /// The number of the line on which the term starts.
    pub fn line(&self) -> u64 {
        self.start.line
    }

    /// The text, if it could be read.
    pub fn text(&self) -> Result<&'a str> {
        self.bytes.map_err(Error::clone).and_then(check_utf8)
    }

    /// Splits the text at its first tab, into the key and the term. Fails if there is no tab.
    pub fn split_key(self) -> Result<(&'a str, TermText<'a>)> {
        let text = self.text()?;
        let missing = || Error::syntax(0, "expected a key and a tab before the term").within("", text);
        let (prefix, rest) = text.split_at(text.find('\t').ok_or_else(missing)? + 1);
        // Concatenating files leaves byte-order marks at the starts of lines, so remove any from the key.
        Ok((
            prefix[..prefix.len() - 1].trim_start_matches('\u{feff}'),
            TermText { bytes: Ok(rest.as_bytes()), prefix, ..self },
        ))
    }

    /// Gives an error about this term its place in the input, which is called `file`.
    pub fn locate(&self, error: Error, file: &str) -> Error {
        error.indented(self.start.column).in_file(file, self.start.line, self.prefix)
    }
}

impl<R: Read> TermFile<R> {
    /// `operators` is needed to see whether a line ends in an infix operator. It is `None` if the terms may be in the
    /// syntax of a Maude module.
    pub(crate) fn new(reader: R, layout: Layout, operators: Option<&Operators>) -> TermFile<R> {
        let tape = Tape::new(reader);
        let cutter = match (layout.notation, &layout.each) {
            (Notation::Terms, _) => match operators {
                Some(operators) => Cutter::Terms(tape, Terms::new(operators.clone(), &layout)),
                None if layout.is_keyed => Cutter::Lines(tape),
                None => Cutter::Mixfix(tape, Mixfix::default()),
            },
            (Notation::Cells, _) => Cutter::Cells(tape),
            (Notation::Sexp, _) if !layout.is_keyed => Cutter::Expressions(tape, Expressions::default()),
            (Notation::JsonLines | Notation::Sexp, _) => Cutter::Lines(tape),
            (Notation::Xml, Some(name)) => Cutter::Elements(Box::new(Elements::new(tape, name, layout.xml))),
            (Notation::Xml | Notation::Json, _) => Cutter::Whole(tape),
        };
        TermFile { layout, cutter: Some(cutter) }
    }

    /// Refills the batch with up to `limit` terms, and returns false if none are left. If an error in the text stops
    /// reading, it becomes the last term, whose [`TermText::text`] fails.
    ///
    /// It waits for input only while the batch is empty, so that terms arriving through a pipe are answered promptly.
    pub fn next_batch(&mut self, limit: usize, batch: &mut Batch) -> io::Result<bool> {
        batch.text.clear();
        batch.terms.clear();
        batch.namespaces.clear();
        batch.fault = None;
        while let Some(cutter) = &mut self.cutter
            && batch.terms.len() < limit.max(1)
            && batch.text.len() < BATCH_BYTES
            && (batch.terms.is_empty() || cutter.is_ready())
        {
            match cutter.advance(&mut self.layout.doctype, batch) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(cause) if cause.kind() == io::ErrorKind::InvalidData => {
                    batch.push(b"", cutter.tape().end());
                    batch.fault = Some(Error::new(ErrorKind::Syntax, cause.to_string()));
                }
                Err(cause) => return Err(cause),
            }
            self.cutter = None;
        }
        batch.layout.clone_from(&self.layout);
        Ok(!batch.terms.is_empty())
    }
}

impl<R: Read> Cutter<R> {
    fn tape(&mut self) -> &mut Tape<R> {
        match self {
            Cutter::Terms(tape, _)
            | Cutter::Mixfix(tape, _)
            | Cutter::Expressions(tape, _)
            | Cutter::Lines(tape)
            | Cutter::Cells(tape)
            | Cutter::Whole(tape) => tape,
            Cutter::Elements(elements) => elements.tape(),
        }
    }

    /// Whether enough input is buffered that [`Cutter::advance`] will probably not block.
    fn is_ready(&mut self) -> bool {
        match self {
            Cutter::Elements(elements) => !elements.tape().unread().trim_ascii_start().is_empty(),
            _ => self.tape().line_len().is_some(),
        }
    }

    /// Consumes a line or a piece of markup. If that completes a term, adds the term to `batch`. Returns false at the
    /// end of the input.
    fn advance(&mut self, doctype: &mut Arc<Doctype>, batch: &mut Batch) -> io::Result<bool> {
        match self {
            Cutter::Terms(tape, terms) => terms.advance(tape, batch),
            Cutter::Mixfix(tape, mixfix) => mixfix.advance(tape, batch),
            Cutter::Expressions(tape, expressions) => expressions.advance(tape, batch),
            Cutter::Elements(elements) => elements.advance(doctype, batch),
            Cutter::Cells(tape) => cells::advance(tape, batch),
            Cutter::Lines(tape) => {
                let len = tape.await_line()?;
                tape.skip(len);
                let (line, start) = tape.cut();
                if !line.trim_ascii().is_empty() {
                    batch.push(line, start);
                }
                Ok(len > 0)
            }
            Cutter::Whole(tape) => {
                batch.text = tape.all()?;
                batch.push(b"", Position { line: 1, column: 0 });
                Ok(false)
            }
        }
    }
}
