//! Prints terms in canonical form, and passes the other styles to their writers. The printer streams, keeps its own
//! stack, and copies the text of a recently printed shared subterm instead of walking it again.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use super::literal::{write_number, write_quoted};
use super::operators::Operators;
use super::{Subject, Trivia, pretty, write_document};
use crate::budget::Budget;
use crate::error::{ErrorKind, Result, excerpt};
use crate::term::{Header, Heap, NameRole, Nodes, Spelling, Symbol, TermId, View};

/// How a term is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// Prefix form on one line, without spaces, quoted so that it reads back.
    #[default]
    Canonical,
    /// Operators, spaces and indentation, or the syntax of a Maude module. It reads back too.
    Pretty,
    /// Operators and spaces as in [`Style::Pretty`], on one line however long.
    PrettyLine,
    /// Canonical, but no name is quoted: the form of REC results.
    Unquoted,
    /// An XML element, without a declaration. A term that does not have the shape of an XML document is an error.
    Xml,
    /// An XML element, indented where that changes no text.
    PrettyXml,
    /// A JSON value on one line. A term that does not have the shape of a JSON value is an error.
    Json,
    /// An indented JSON value.
    PrettyJson,
    /// An s-expression.
    Sexp,
    /// An indented s-expression.
    PrettySexp,
}

impl Style {
    pub(crate) fn is_document(self) -> bool {
        !matches!(self, Style::Canonical | Style::Unquoted) && !self.has_operators()
    }

    pub(crate) fn has_operators(self) -> bool {
        matches!(self, Style::Pretty | Style::PrettyLine)
    }
}

/// How many bytes of printed text are kept for copying. Output is flushed in pieces of about this size.
const WINDOW: usize = 256 << 10;
/// The fewest bytes that a subterm's text must have to be recorded for copying. Shorter text is as quick to print again
/// as to look up.
const WORTH_COPYING: u64 = 24;
/// No subterm is recorded or looked up until the buffer has this many bytes, so that short outputs do not pay for the
/// cache.
const WORTH_SEARCHING: usize = 2048;
/// An error message leaves out an integer that takes longer than this to print.
const DESCRIBING_TIME: Duration = Duration::from_millis(200);
/// The number of slots in the direct-mapped cache of [`Span`]s.
const SPANS: usize = 1 << 14;

/// The byte range of a subterm's printed text. `start` is counted from the first byte that this printer ever wrote, so
/// it stays valid when the front of the buffer is dropped.
#[derive(Clone, Copy, Default)]
struct Span {
    term: TermId,
    len: u32,
    start: u64,
}

/// A term whose text has begun.
#[derive(Clone, Copy)]
struct Unfinished {
    term: TermId,
    /// For an application, the next argument's index. For a list, the handle of the unprinted rest, or
    /// [`TermId::NONE`] once a tail after `|` has been started.
    next: u32,
    start: u64,
}

/// A printer for the syntax of another input language, such as Maude's. [`Style::Pretty`] uses it where it can.
pub(crate) trait OwnSyntax: Send + Sync {
    /// Whether this syntax can write the term's root symbol.
    fn covers(&self, heap: &Heap, term: TermId) -> bool;

    fn write(&self, heap: &Heap, term: TermId, budget: &Budget, out: &mut dyn Write) -> Result<()>;
}

#[derive(Default)]
pub(crate) struct Printer {
    own_syntax: Option<Arc<dyn OwnSyntax>>,
    /// The white space and namespaces that were dropped when XML input was read, and that the XML writer restores.
    pub(crate) trivia: Trivia,
    buffer: Vec<u8>,
    /// The position of the buffer's first byte, counted as a [`Span`] counts.
    origin: u64,
    /// How many bytes of the buffer have been written out.
    flushed: usize,
    unfinished: Vec<Unfinished>,
    spans: Vec<Span>,
}

impl Printer {
    pub(crate) fn with_own_syntax(syntax: Arc<dyn OwnSyntax>) -> Printer {
        Printer { own_syntax: Some(syntax), ..Printer::default() }
    }

    pub(crate) fn write(
        &mut self,
        heap: &Heap,
        term: TermId,
        style: Style,
        operators: &Operators,
        budget: &Budget,
        out: &mut dyn Write,
    ) -> Result<()> {
        let term = heap.unwrapped(term);
        if style.is_document() {
            return write_document(heap, Subject::Value(term), &self.trivia, style, budget, out);
        }
        if heap.is_sequence(term) && heap.arity(term) == 0 {
            return Ok(out.write_all(b"eps")?);
        }
        if style.has_operators() {
            return match self.own_syntax.as_ref().filter(|syntax| syntax.covers(heap, term)) {
                Some(syntax) => syntax.write(heap, term, budget, out),
                None => pretty::write(heap, operators, term, style, pretty::WHOLE, budget, out),
            };
        }
        // Moving the origin past all earlier text invalidates its spans, whose handles may be stale.
        self.origin = self.position() + 1;
        self.buffer.clear();
        self.buffer.shrink_to(4 * WINDOW);
        self.flushed = 0;
        self.unfinished.clear();
        self.unfinished.shrink_to(1 << 16);
        let mut next = Some(term);
        while let Some(term) = next {
            let first_argument = match heap.header(term).is_leaf() {
                true => write_leaf(heap, term, budget, &mut self.buffer).map(|()| None)?,
                false => self.begin(heap, term, style),
            };
            next = first_argument.or_else(|| self.resume(heap));
            if self.buffer.len() - self.flushed >= WINDOW {
                self.flush(out)?;
                budget.check_time()?;
            }
        }
        Ok(out.write_all(&self.buffer[self.flushed..])?)
    }

    /// Writes a term or a sequence as the right side of `X = …`, with parentheses if its operator binds no tighter than
    /// `=`.
    pub(crate) fn write_value(
        &mut self,
        heap: &Heap,
        term: TermId,
        style: Style,
        operators: &Operators,
        budget: &Budget,
        out: &mut dyn Write,
    ) -> Result<()> {
        match heap.unwrapped(term) {
            term if style.has_operators() && !heap.is_sequence(term) && self.own_syntax.is_none() => {
                pretty::write(heap, operators, term, style, pretty::SIDE, budget, out)
            }
            _ => self.write(heap, term, style, operators, budget, out),
        }
    }

    fn position(&self) -> u64 {
        self.origin + self.buffer.len() as u64
    }

    /// Writes out the new text. The buffer keeps at least its last [`WINDOW`] bytes, for copying.
    fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        out.write_all(&self.buffer[self.flushed..])?;
        if self.buffer.len() >= 3 * WINDOW {
            let dropped = self.buffer.len() - WINDOW;
            self.buffer.drain(..dropped);
            self.origin += dropped as u64;
        }
        self.flushed = self.buffer.len();
        Ok(())
    }

    /// Prints an application up to its first argument, and returns that argument. Returns `None` if it printed the
    /// whole term.
    #[inline]
    fn begin(&mut self, heap: &Heap, term: TermId, style: Style) -> Option<TermId> {
        let (header, start) = (heap.header(term), self.position());
        let Some(first) = heap.try_argument(term, 0) else {
            write_name(heap, header.symbol(), NameRole::Constant, style, &mut self.buffer);
            return None;
        };
        if self.buffer.len() >= WORTH_SEARCHING && self.copy(term) {
            return None;
        }
        if is_list_cell(heap, term) {
            self.buffer.push(b'[');
            self.unfinished.push(Unfinished { term, next: heap.argument(term, 1).0, start });
        } else {
            write_name(heap, header.symbol(), NameRole::Head, style, &mut self.buffer);
            self.buffer.push(b'(');
            self.unfinished.push(Unfinished { term, next: 1, start });
        }
        Some(first)
    }

    /// Closes the terms that are complete, and returns the next argument to print.
    #[inline]
    fn resume(&mut self, heap: &Heap) -> Option<TermId> {
        loop {
            let Unfinished { term, next, start } = self.unfinished.last_mut()?;
            if is_list_cell(heap, *term) {
                let rest = TermId(std::mem::take(next));
                match heap.header(rest) {
                    Header::CONS if is_list_cell(heap, rest) => {
                        self.buffer.push(b',');
                        *next = heap.args(rest)[1].0;
                        return Some(heap.args(rest)[0]);
                    }
                    header if header == Header::NIL || rest == TermId::NONE => self.buffer.push(b']'),
                    _ => {
                        self.buffer.push(b'|');
                        return Some(rest);
                    }
                }
            } else if (*next as usize) < heap.arity(*term) {
                let arg = heap.argument(*term, *next as usize);
                self.buffer.push(b',');
                *next += 1;
                return Some(arg);
            } else {
                self.buffer.push(b')');
            }
            let (term, start) = (*term, *start);
            self.unfinished.pop();
            let len = self.position() - start;
            if self.buffer.len() >= WORTH_SEARCHING && (WORTH_COPYING..=WINDOW as u64).contains(&len) {
                self.spans.resize(SPANS, Span::default());
                self.spans[slot(term)] = Span { term, len: len as u32, start };
            }
        }
    }

    /// Copies the term's text from earlier in the buffer. Returns false if it is not there.
    #[inline]
    fn copy(&mut self, term: TermId) -> bool {
        let here = self.position();
        match self.spans.get_mut(slot(term)) {
            Some(span) if span.term == term && span.start >= self.origin => {
                let from = (std::mem::replace(&mut span.start, here) - self.origin) as usize;
                self.buffer.extend_from_within(from..from + span.len as usize);
                true
            }
            _ => false,
        }
    }
}

/// Whether the term is a list cell that can be written in square brackets. A cell whose head or tail is a sequence
/// variable cannot.
#[inline]
pub(super) fn is_list_cell(heap: &Heap, term: TermId) -> bool {
    heap.header(term) == Header::CONS && !heap.args(term).iter().any(|&arg| heap.is_sequence_name(arg))
}

/// The term's slot in the cache of spans, by Fibonacci hashing: the multiplier is 2^32 divided by the golden ratio.
fn slot(term: TermId) -> usize {
    (term.0.wrapping_mul(0x9e37_79b9) >> (u32::BITS - SPANS.ilog2())) as usize
}

#[inline]
pub(super) fn write_name(heap: &Heap, symbol: Symbol, role: NameRole, style: Style, out: &mut Vec<u8>) {
    match heap.name(symbol).as_bytes() {
        _ if !heap.spelling(symbol).is_bare(role) && style != Style::Unquoted => {
            write_quoted(heap.name(symbol), '\'', out);
        }
        &[letter] => out.push(letter),
        name => out.extend_from_slice(name),
    }
}

pub(super) fn write_leaf(heap: &Heap, term: TermId, budget: &Budget, out: &mut Vec<u8>) -> Result<()> {
    match heap.view(term) {
        View::Number(number) => write_number(&number, budget, out)?,
        View::String(text) if heap.header(term) == Header::NAME => out.extend_from_slice(text.as_bytes()),
        View::String(text) => write_quoted(text, '"', out),
        View::Variable | View::Application(..) => out.push(b'_'),
    }
    Ok(())
}

/// A constant's canonical text.
pub(crate) fn show_name(name: &str) -> String {
    let mut text = Vec::new();
    if Spelling::of(name).is_bare(NameRole::Constant) {
        text.extend(name.bytes())
    } else {
        write_quoted(name, '\'', &mut text)
    }
    String::from_utf8_lossy(&text).into_owned()
}

/// The unquoted text of a constant, a string or a number. Returns `None` for any other term.
pub(crate) fn plain_text(heap: &Heap, term: TermId, budget: &Budget) -> Result<Option<String>> {
    Ok(match heap.view(term) {
        View::Application(symbol, []) => Some(heap.name(symbol).to_owned()),
        View::String(text) => Some(text.to_owned()),
        View::Number(number) => {
            let mut text = Vec::new();
            write_number(&number, budget, &mut text)?;
            String::from_utf8(text).ok()
        }
        _ => None,
    })
}

/// The start of a term's canonical text, for an error message.
pub(crate) fn describe(heap: &Heap, term: TermId) -> String {
    let (mut text, mut budget) = ([0; 400], Budget::default());
    budget.limits.time = Some(DESCRIBING_TIME);
    budget.start(0);
    let (mut rest, mut printer) = (&mut text[..], Printer::default());
    // The write fails once the buffer is full, which is how a long term is cut short.
    match printer.write(heap, term, Style::Canonical, &Operators::default(), &budget, &mut rest) {
        Err(error) if error.kind() == ErrorKind::Budget => excerpt(&(String::from_utf8_lossy(&printer.buffer) + "…")),
        _ => {
            let unused = rest.len();
            excerpt(&String::from_utf8_lossy(&text[..text.len() - unused]))
        }
    }
}
