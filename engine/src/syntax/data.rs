//! Reads a data term into a post-order list of symbols. Data has no variables: every name in it is a symbol.
//!
//! For example, `f(a, g(1))` becomes `a/0, 1, g/1, f/2`, where each symbol has its arity.

use super::lexer::{IS_ASCII_NAME, Kind, Lexer};
use super::operators::Operators;
use super::parser::{Brackets, Head, Open, Parser, Sink};
use super::{Reading, Tree, regroup};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Heap, Number, Postfix, Symbol, TermId};

/// Roughly how many bytes a node takes in a syntax tree and its regrouped copy together. It is used to check the memory
/// budget before the trees are built.
const TREE_BYTES: usize = 256;

/// The reader's buffers, kept from one term to the next.
#[derive(Default)]
pub(crate) struct DataReader {
    open: Vec<Open>,
    /// The open applications of [`Builder::plain`], each with the number of terms that precede its arguments.
    heads: Vec<(Symbol, usize)>,
    term: Postfix,
}

impl DataReader {
    /// The term that was last read.
    pub(crate) fn term(&self) -> &Postfix {
        &self.term
    }

    /// The term's buffer, for a caller that fills it from something other than text.
    pub(crate) fn term_mut(&mut self) -> &mut Postfix {
        &mut self.term
    }

    /// Reads exactly one term, with or without a full stop.
    pub(crate) fn read(&mut self, text: &str, operators: &Operators, heap: &mut Heap, budget: &Budget) -> Result<()> {
        self.term.clear();
        let sink = &mut Builder { heap, budget, term: &mut self.term, has_comma: false };
        let is_read = sink.plain(text, &mut self.heads);
        self.heads.clear();
        self.heads.shrink_to(1 << 12);
        if is_read? {
            return Ok(());
        }
        sink.term.clear();
        let lexer = &mut Lexer::new(text).within(budget);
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
        if sink.has_comma {
            sink.read_regrouped(text, operators)?;
        }
        match self.term.terms() {
            1 => Ok(()),
            count => Err(Error::syntax(0, format!("expected one term, found a sequence of {count}"))),
        }
    }
}

struct Builder<'a> {
    heap: &'a mut Heap,
    budget: &'a Budget,
    term: &'a mut Postfix,
    /// Whether a comma has occurred as an operator, and not as a separator of arguments or list elements.
    has_comma: bool,
}

impl Builder<'_> {
    #[inline]
    fn check_budget(&self) -> Result<()> {
        let pieces = self.term.pieces();
        if pieces.len().is_multiple_of(1 << 14) {
            self.budget.check(self.heap.bytes() + size_of_val(pieces))
        } else {
            Ok(())
        }
    }

    #[inline]
    fn atom(&mut self, atom: TermId) -> Result<()> {
        self.term.push(atom);
        self.check_budget()
    }

    #[inline]
    fn application(&mut self, symbol: Symbol, arity: usize) -> Result<()> {
        self.term.apply(self.heap, symbol, arity)?;
        self.check_budget()
    }

    /// Reads the text again by way of a syntax tree, in which commas and operators can be regrouped.
    #[cold]
    fn read_regrouped(&mut self, text: &str, operators: &Operators) -> Result<()> {
        self.budget.check(self.heap.bytes() + self.term.pieces().len() * TREE_BYTES)?;
        let mut tree = Tree::for_data();
        if let Some(tree) = regroup(tree.read(text, operators, self.budget)?, Reading::Data, self.heap)? {
            self.term.clear();
            tree.root().replay(self)?;
        }
        Ok(())
    }

    /// A fast path for most data, several times faster than the parser: ASCII names and small natural numbers in prefix
    /// form, with spaces only after commas. Returns false if the text has anything else, a syntax error included. The
    /// caller must then use the parser.
    fn plain(&mut self, text: &str, heads: &mut Vec<(Symbol, usize)>) -> Result<bool> {
        let bytes = text.as_bytes();
        let (byte, mut at) = (|at: usize| bytes.get(at).copied().unwrap_or(0), 0);
        loop {
            let start = at;
            if byte(at).is_ascii_digit() {
                // Eighteen digits always fit in an `i64`. A longer number is left to the parser.
                let mut value = 0;
                while byte(at).is_ascii_digit() && at < start + 18 {
                    (value, at) = (10 * value + i64::from(byte(at) - b'0'), at + 1);
                }
                self.number(Number::Integer(value), start)?;
            } else {
                // A name of up to eight bytes is looked up by those bytes, packed into one word.
                let mut packed = 0;
                while IS_ASCII_NAME[usize::from(byte(at))] {
                    (packed, at) = (packed << 8 | u64::from(byte(at)), at + 1);
                }
                let symbol = match at - start {
                    0 => return Ok(false),
                    1..=8 => self.heap.short_symbol(packed, || &text[start..at])?,
                    _ => self.heap.symbol(&text[start..at])?,
                };
                if byte(at) == b'(' {
                    heads.push((symbol, self.term.terms()));
                    at += 1;
                    continue;
                }
                self.application(symbol, 0)?;
            }
            while byte(at) == b')' {
                let Some((symbol, before)) = heads.pop() else { return Ok(false) };
                self.application(symbol, self.term.terms() - before)?;
                at += 1;
            }
            if heads.is_empty() || byte(at) != b',' {
                return Ok(heads.is_empty() && matches!(bytes[at..].trim_ascii_end(), b"" | b"."));
            }
            at += 1 + usize::from(byte(at + 1) == b' ');
        }
    }
}

/// A sequence is spliced into its parent, so commas and parentheses build nothing.
impl Sink for Builder<'_> {
    const HAS_REGULAR_OPERATORS: bool = false;

    #[inline]
    fn mark(&self) -> usize {
        self.term.terms()
    }

    #[inline]
    fn number(&mut self, number: Number, _: usize) -> Result<()> {
        self.heap.number(&number).and_then(|atom| self.atom(atom))
    }

    fn string(&mut self, text: &str, _: usize) -> Result<()> {
        self.heap.string(text).and_then(|atom| self.atom(atom))
    }

    #[inline]
    fn apply(&mut self, head: Head<'_>, mark: usize) -> Result<()> {
        if !matches!(head.brackets, None | Some(Brackets::Round)) {
            return Err(Error::syntax(head.offset, "only a pattern may have braces or `[[`; data uses `(` and `)`"));
        }
        self.heap.symbol(head.name).and_then(|symbol| self.application(symbol, self.mark() - mark))
    }

    fn list(&mut self, mark: usize, tail: Option<usize>, offset: usize) -> Result<()> {
        match tail {
            None => self.application(Symbol::NIL, 0)?,
            Some(tail) if tail + 1 == self.mark() => {}
            Some(_) => return Err(Error::syntax(offset, "the tail of this list must be one term")),
        }
        (mark + 1..self.mark()).try_for_each(|_| self.application(Symbol::CONS, 2))
    }

    fn comma(&mut self, _: usize, _: usize) {
        self.has_comma = true;
    }

    fn group(&mut self, _: usize, _: usize) {}
}
