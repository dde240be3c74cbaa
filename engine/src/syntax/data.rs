//! Reads data straight into the heap. Data has no variables: every name in it is a symbol.

use super::lexer::{Kind, Lexer};
use super::operators::Operators;
use super::parser::{Brackets, Head, Open, Parser, Sink};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Heap, Number, Symbol, TermId};

/// The reader's buffers, kept from one term to the next.
#[derive(Default)]
pub(crate) struct DataReader {
    open: Vec<Open>,
    terms: Vec<TermId>,
}

impl DataReader {
    /// Reads exactly one term, with or without a full stop.
    pub(crate) fn read(
        &mut self,
        text: &str,
        operators: &Operators,
        heap: &mut Heap,
        budget: &Budget,
    ) -> Result<TermId> {
        self.terms.clear();
        let lexer = &mut Lexer::new(text);
        let sink = &mut Builder { heap, budget, terms: &mut self.terms, pieces: 0 };
        let outcome = Parser { lexer, operators, sink, open: &mut self.open }.term();
        self.open.clear();
        self.open.shrink_to(1 << 12);
        if outcome?.kind == Kind::Stop {
            let next = lexer.next()?;
            if next.kind != Kind::End {
                return Err(Error::syntax(
                    next.start,
                    format!("expected one term, but {} follows it", lexer.describe(next)),
                ));
            }
        }
        match self.terms[..] {
            [term] => Ok(term),
            _ => Err(Error::syntax(0, format!("expected one term, found a sequence of {}", self.terms.len()))),
        }
    }
}

struct Builder<'a> {
    heap: &'a mut Heap,
    budget: &'a Budget,
    terms: &'a mut Vec<TermId>,
    pieces: u32,
}

impl Builder<'_> {
    #[inline]
    fn finish(&mut self, mark: usize, term: TermId) -> Result<()> {
        self.terms.truncate(mark);
        self.terms.push(term);
        self.pieces = self.pieces.wrapping_add(1);
        if self.pieces.is_multiple_of(1 << 14) { self.budget.check(self.heap.bytes()) } else { Ok(()) }
    }
}

/// Sequences flatten into what holds them, so commas and parentheses leave the terms as they stand.
impl Sink for Builder<'_> {
    #[inline]
    fn mark(&self) -> usize {
        self.terms.len()
    }

    fn number(&mut self, number: Number, _: usize) -> Result<()> {
        let term = self.heap.number(&number)?;
        self.finish(self.mark(), term)
    }

    fn string(&mut self, text: &str, _: usize) -> Result<()> {
        let term = self.heap.string(text)?;
        self.finish(self.mark(), term)
    }

    #[inline]
    fn apply(&mut self, head: Head<'_>, mark: usize) -> Result<()> {
        if !matches!(head.brackets, None | Some(Brackets::Round)) {
            return Err(Error::syntax(head.offset, "only a pattern may have braces or `[[`; data uses `(` and `)`"));
        }
        let symbol = self.heap.symbol(head.name)?;
        let term = self.heap.apply(symbol, &self.terms[mark..])?;
        self.finish(mark, term)
    }

    fn list(&mut self, mark: usize, tail: Option<usize>, offset: usize) -> Result<()> {
        let (end, rest) = match tail {
            None => (self.terms.len(), self.heap.constant(Symbol::NIL)?),
            Some(tail) if tail + 1 == self.terms.len() => (tail, self.terms[tail]),
            Some(_) => return Err(Error::syntax(offset, "the tail of this list must be one term")),
        };
        let term = self.heap.list(&self.terms[mark..end], rest)?;
        self.finish(mark, term)
    }

    fn comma(&mut self, _: usize, _: usize) {}

    fn group(&mut self, _: usize, _: usize) {}
}
