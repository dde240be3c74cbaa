//! The pretty printer. It uses operators and spaces, and puts each argument on its own line if a term does not fit on
//! one.
//!
//! It works through a stack of *pieces*: terms, fixed texts and possible line breaks. A term that is popped is first
//! tried on one line. For example, `f(a, b)` expands to the text `f(`, a break, `a`, `,`, a break, `b`, a break and
//! `)`. If the term fits, each break is nothing or a space, and otherwise each starts a new line.

use std::io::Write;

use super::Style;
use super::operators::{Operator, Operators};
use super::print::{is_list_cell, write_leaf, write_name};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Header, Heap, NameRole, Nodes, Spelling, Symbol, TermId};

const WIDTH: usize = 80;
/// The most columns of indentation. Without a limit, a deep term's text would grow with the square of its depth.
const DEEPEST_MARGIN: u8 = 40;
/// The highest priority that needs no parentheses in a term that stands alone, in an argument, and on a side of `=`.
pub(super) const WHOLE: u16 = 1200;
const ARGUMENT: u16 = 999;
pub(super) const SIDE: u16 = 699;

/// The indentation of the lines that a piece may start, or `None` if it stays on one line.
type Margin = Option<u8>;

#[derive(Clone, Copy)]
enum Piece {
    /// A term, and the highest priority it may have without parentheses.
    Term(TermId, u16, Margin),
    /// An infix operator, with the space before it.
    Operator(Symbol),
    Text(&'static str),
    /// A line break followed by the margin, or the given text if the margin is `None`.
    Break(&'static str, Margin),
}

struct Layout<'a> {
    heap: &'a Heap,
    operators: &'a Operators,
    /// What is left to print, last first.
    pieces: Vec<Piece>,
    text: Vec<u8>,
    column: usize,
}

pub(super) fn write(
    heap: &Heap,
    operators: &Operators,
    term: TermId,
    style: Style,
    priority: u16,
    budget: &Budget,
    out: &mut dyn Write,
) -> Result<()> {
    let margin = (style == Style::Pretty).then_some(0);
    let mut layout =
        Layout { heap, operators, pieces: vec![Piece::Term(term, priority, margin)], text: vec![], column: 0 };
    while let Some(piece) = layout.pieces.pop() {
        match piece {
            Piece::Term(leaf, ..) if heap.header(leaf).is_leaf() => layout.print_leaf(leaf, budget)?,
            _ => layout.print(piece),
        }
        if layout.text.len() >= 1 << 16 {
            out.write_all(&layout.text)?;
            layout.text.clear();
            budget.check_time().and_then(|()| heap.check_flattened())?;
        }
    }
    Ok(out.write_all(&layout.text)?)
}

impl Layout<'_> {
    fn print_leaf(&mut self, leaf: TermId, budget: &Budget) -> Result<()> {
        let before = self.text.len();
        write_leaf(self.heap, leaf, budget, &mut self.text)?;
        self.column += self.text.len() - before;
        Ok(())
    }

    /// Prints any piece but a leaf.
    fn print(&mut self, piece: Piece) {
        let before = self.text.len();
        match piece {
            Piece::Term(term, priority, margin) => {
                let margin = margin.filter(|_| !self.fits(term, priority));
                self.expand(term, priority, margin);
            }
            Piece::Operator(symbol) => {
                self.text.push(b' ');
                self.text.extend_from_slice(self.heap.name(symbol).as_bytes());
            }
            Piece::Text(text) | Piece::Break(text, None) => self.text.extend_from_slice(text.as_bytes()),
            Piece::Break(_, Some(margin)) => {
                self.text.push(b'\n');
                self.column = usize::from(margin);
                return self.text.resize(self.text.len() + self.column, b' ');
            }
        }
        self.column += self.text.len() - before;
    }

    /// Whether the term fits on the rest of the line. It finds out by printing the term and then undoing that.
    fn fits(&mut self, term: TermId, priority: u16) -> bool {
        let (pieces, text, column) = (self.pieces.len(), self.text.len(), self.column);
        self.pieces.push(Piece::Term(term, priority, None));
        // A term that pushes very many pieces cannot fit either, so the trial takes bounded time.
        let is_short = |layout: &Self| layout.column < WIDTH && layout.pieces.len() < pieces + 3 * WIDTH;
        while self.pieces.len() > pieces && is_short(self) {
            match self.pieces.pop().expect("a piece is left") {
                Piece::Term(term, ..) if self.items(term).nth(WIDTH).is_some() => self.column = WIDTH,
                // Each heap word of a leaf prints as at least one character, so a leaf of more than `WIDTH` words
                // cannot fit.
                Piece::Term(leaf, ..) if self.heap.header(leaf).is_leaf() => {
                    if self.heap.body(leaf).len() > WIDTH || self.print_leaf(leaf, &Budget::default()).is_err() {
                        self.column = WIDTH;
                    }
                }
                piece => self.print(piece),
            }
        }
        let fits = is_short(self);
        self.pieces.truncate(pieces);
        self.text.truncate(text);
        self.column = column;
        fits
    }

    /// A term's arguments, or a list's elements.
    fn items(&self, term: TermId) -> impl Iterator<Item = TermId> + use<'_> {
        let heap = self.heap;
        let cell = move |term| is_list_cell(heap, term).then(|| heap.args(term));
        let elements = std::iter::successors(cell(term), move |args| cell(args[1])).map(|args| args[0]);
        elements.chain(if cell(term).is_some() { &[] } else { heap.args(term) }.iter().copied())
    }

    /// Prints the start of an application, and pushes the pieces for the rest of it.
    fn expand(&mut self, term: TermId, priority: u16, margin: Margin) {
        let (symbol, args) = (self.heap.header(term).symbol(), self.heap.args(term));
        let roles = self.operators.roles(self.heap.name(symbol));
        // A sequence variable in an answer cannot be an operator's operand unless the symbol is associative, so such a
        // term is printed in prefix form.
        let is_bare = matches!(self.heap.spelling(symbol), Spelling::Bare | Spelling::BareAsOperator)
            && (!roles.is_operator()
                || self.heap.theories.of(symbol).flattens()
                || !args.iter().any(|&arg| self.heap.is_sequence_name(arg)));
        match (args, roles.infix, roles.prefix) {
            // As an operand, the name of an operator could be taken for that operator.
            ([], ..) if roles.is_operator() && !matches!(priority, ARGUMENT | WHOLE) => {
                self.text.push(b'(');
                self.pieces.extend([Piece::Text(")"), Piece::Term(term, WHOLE, None)]);
            }
            ([], ..) => write_name(self.heap, symbol, NameRole::Constant, Style::Canonical, &mut self.text),
            // Infix: `a + b`.
            (&[left, right], Some(operator), _) if is_bare => {
                self.parenthesise(operator, priority);
                self.pieces.push(Piece::Term(right, operand_priority(operator.right), margin));
                // If the left operand's own operator accepts this priority on its right, the parser would attach this
                // operator there. Lower the limit, so that the operand gets parentheses.
                let inner = self.operators.roles(self.heap.name(self.heap.header(left).symbol()));
                let inner = if self.heap.arity(left) >= 2 { inner.infix } else { inner.prefix };
                let limit = if inner.is_some_and(|inner| inner.right == operator.priority) {
                    operator.priority - 1
                } else {
                    operator.left
                };
                self.pieces.extend([
                    Piece::Text(" "),
                    Piece::Operator(symbol),
                    Piece::Term(left, operand_priority(limit), margin),
                ]);
            }
            // An associative infix operator with more than two arguments: `a + b + c`.
            ([first, rest @ ..], Some(operator), _)
                if is_bare && rest.len() > 1 && self.can_chain(symbol, operator) =>
            {
                self.parenthesise(operator, priority);
                let (limit, inner) =
                    (operand_priority(operator.priority - 1), margin.map(|margin| (margin + 2).min(DEEPEST_MARGIN)));
                for &operand in rest.iter().rev() {
                    self.pieces.extend([
                        Piece::Term(operand, limit, inner),
                        Piece::Break(" ", inner),
                        Piece::Operator(symbol),
                    ]);
                }
                self.pieces.push(Piece::Term(*first, limit, inner));
            }
            // Prefix: `-a`.
            (&[operand], _, Some(operator)) if is_bare => {
                self.parenthesise(operator, priority);
                self.text.extend_from_slice(self.heap.name(symbol).as_bytes());
                let is_word = |term| {
                    let name = self.heap.name(self.heap.header(term).symbol());
                    name.starts_with(char::is_alphabetic) && !self.operators.roles(name).is_operator()
                };
                // Without the space, `- 1` would become a number and `- (a, b)` a call.
                if !is_word(operand) || self.heap.name(symbol).starts_with(char::is_alphabetic) {
                    self.text.push(b' ');
                }
                self.pieces.push(Piece::Term(operand, operand_priority(operator.right), margin));
            }
            _ => self.expand_bracketed(term, margin),
        }
    }

    /// Whether the parser would read `a + b + c` as one application to three arguments, so that it may be printed so.
    fn can_chain(&self, symbol: Symbol, operator: Operator) -> bool {
        self.heap.theories.of(symbol).flattens() && operator.left.max(operator.right) == operator.priority
    }

    fn parenthesise(&mut self, operator: Operator, priority: u16) {
        if operator.priority > priority {
            self.text.push(b'(');
            self.pieces.push(Piece::Text(")"));
        }
    }

    /// Prints a list in square brackets, or an application in prefix form.
    fn expand_bracketed(&mut self, term: TermId, margin: Margin) {
        let header = self.heap.header(term);
        let items: Vec<_> = self.items(term).collect();
        // A lone argument stays on its symbol's line, so that `s(s(…))` does not take a new, further indented line for
        // each `s`.
        let breaks = margin.filter(|_| items.len() > 1);
        let inner = breaks.map(|margin| (margin + 2).min(DEEPEST_MARGIN));
        if is_list_cell(self.heap, term) {
            self.text.push(b'[');
            self.pieces.extend([Piece::Text("]"), Piece::Break("", breaks)]);
            let tail = items.iter().fold(term, |cell, _| self.heap.args(cell)[1]);
            if self.heap.header(tail) != Header::NIL {
                self.pieces.extend([Piece::Term(tail, ARGUMENT, inner.or(margin)), Piece::Text(" | ")]);
            }
        } else {
            write_name(self.heap, header.symbol(), NameRole::Head, Style::Canonical, &mut self.text);
            self.text.push(b'(');
            self.pieces.extend([Piece::Text(")"), Piece::Break("", breaks)]);
        }
        for (index, &item) in items.iter().enumerate().rev() {
            self.pieces.push(Piece::Term(item, ARGUMENT, inner.or(margin)));
            match index {
                0 => self.pieces.push(Piece::Break("", inner)),
                _ => self.pieces.extend([Piece::Break(" ", inner), Piece::Text(",")]),
            }
        }
    }
}

/// Adjusts an operand's priority limit so that it never equals [`ARGUMENT`] or [`WHOLE`], which [`Layout::expand`]
/// takes to mean that a term is not an operand.
fn operand_priority(limit: u16) -> u16 {
    if matches!(limit, ARGUMENT | WHOLE) { limit - 1 } else { limit }
}
