//! XML, JSON and s-expressions as terms, and the declarations of a DTD.

mod attributes;
mod dtd;
mod entities;
mod json_reader;
mod json_writer;
mod names;
mod output;
mod sexp_reader;
pub(super) mod sexp_tokens;
mod sexp_writer;
mod trivia;
pub(super) mod well_formed;
mod xml_reader;
mod xml_writer;

pub(super) use attributes::{AttributeReader, repeated_attribute};
pub(crate) use dtd::{Child, Declarations, Doctype, Element};
pub(crate) use json_reader::{DECIMAL, read_json};
pub(crate) use output::{Subject, write_document};
pub(crate) use sexp_reader::read_sexp;
pub(crate) use trivia::{Namespace, Trivia};
pub(crate) use xml_reader::{Surroundings, element_offset, read_xml};

use super::literal::{read_number, write_number};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Heap, Number, Symbol, TermId};

/// Options that keep more of an XML document in its term.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct XmlOptions {
    /// Whether text that is only white space is kept, as it is under `xml:space="preserve"`.
    pub keeps_space: bool,
    /// Whether missing attributes are added with their default values from the DTD.
    pub adds_defaults: bool,
}

/// Builds a document's term bottom-up. Each node is interned at once, so repeated subtrees of a large document are
/// stored only once.
struct Builder<'a> {
    heap: &'a mut Heap,
    budget: &'a Budget,
    /// The terms that wait for their parent.
    terms: Vec<TermId>,
    /// The number of terms built. The budget is checked every 4,096 terms.
    count: u32,
}

impl<'a> Builder<'a> {
    fn new(heap: &'a mut Heap, budget: &'a Budget) -> Builder<'a> {
        Builder { heap, budget, terms: Vec::new(), count: 0 }
    }

    #[inline]
    fn push(&mut self, term: TermId) -> Result<()> {
        self.terms.push(term);
        self.count = self.count.wrapping_add(1);
        match self.count.is_multiple_of(1 << 12) {
            true => self.budget.check(self.heap.bytes() + size_of_val(&self.terms[..])),
            false => Ok(()),
        }
    }

    /// Applies a symbol to the terms from `first` on.
    #[inline]
    fn close(&mut self, symbol: Symbol, first: usize) -> Result<()> {
        let term = self.heap.apply(symbol, &self.terms[first..])?;
        self.terms.truncate(first);
        self.push(term)
    }

    fn string(&mut self, text: &str) -> Result<()> {
        self.heap.string(text).and_then(|term| self.push(term))
    }

    fn finish(self) -> Result<TermId> {
        self.heap.canonicalise(self.terms[0], self.budget)
    }
}

/// The number that prints as exactly this text, if there is one. So `1.5` is a number, but `1.50` and `007` are not,
/// and a document keeps their spelling when it is written back.
#[inline]
fn exact_number(text: &str, budget: &Budget) -> Result<Option<Number>> {
    let digits = text.strip_prefix('-').unwrap_or(text).as_bytes();
    if !digits.first().is_some_and(u8::is_ascii_digit)
        || !digits.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'-'))
    {
        return Ok(None);
    }
    if let Ok(small) = text.parse() {
        return Ok((digits[0] != b'0' || text == "0").then_some(Number::Integer(small)));
    }
    let (Some(number), mut printed) = (read_number(text, budget)?, Vec::new()) else { return Ok(None) };
    let is_exact = match number {
        Number::Float(_) => write_number(&number, budget, &mut printed).map(|()| printed == text.as_bytes())?,
        _ => digits[0] != b'0',
    };
    Ok(is_exact.then_some(number))
}
