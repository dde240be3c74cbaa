//! Prints a regular expression over sequences or contexts as text that parses back to the same expression.

use std::io::Write;

use super::literal::write_quoted;
use super::print::{write_leaf, write_name};
use super::{Operators, Style};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Header, Heap, NameRole, Nodes, Symbol, TermId};

/// The names that are regular operators unless they are quoted, each with its arity.
pub(crate) const REGULAR_OPERATORS: [(&str, usize); 12] = [
    ("*", 1),
    ("+", 1),
    ("?", 1),
    ("sstar", 1),
    ("cstar", 1),
    ("nonempty", 1),
    ("path", 1),
    ("|", 2),
    ("sor", 2),
    ("cor", 2),
    ("sconc", 2),
    ("cconc", 2),
];

#[derive(Clone, Copy)]
enum Piece {
    Text(&'static str),
    Term(TermId),
}

fn has_hole(heap: &Heap, term: TermId) -> bool {
    let (mut pending, mut seen) = (vec![term], foldhash::HashSet::default());
    while let Some(term) = pending.pop_if(|&mut term| heap.header(term) != Header::HOLE) {
        pending.extend(heap.args(term).iter().filter(|&&arg| seen.insert(arg)));
    }
    !pending.is_empty()
}

fn separated(args: &[TermId], [open, separator, close]: [&'static str; 3]) -> Vec<Piece> {
    let parts = args.iter().flat_map(|&arg| [Piece::Text(separator), Piece::Term(arg)]).skip(1);
    [Piece::Text(open)].into_iter().chain(parts).chain([Piece::Text(close)]).collect()
}

/// The pieces for `body` followed by a postfix operator. The body gets parentheses if the postfix operator could
/// otherwise be misread, as in `(a*)+`, or if the body is a name that could be read as an operator.
fn repeated(heap: &Heap, operators: &Operators, body: TermId, operator: &'static str) -> Vec<Piece> {
    let symbol = heap.header(body).symbol();
    let is_closed = match symbol {
        Symbol::CHOICE => heap.arity(body) > 1 && !is_optional(heap, heap.args(body)),
        Symbol::CONCATENATION => heap.arity(body) != 1,
        Symbol::STAR | Symbol::PLUS => false,
        _ if symbol.is_reserved() || heap.arity(body) > 0 => true,
        _ => {
            heap.name(symbol).chars().all(char::is_alphanumeric) && operators.roles(heap.name(symbol)).prefix.is_none()
        }
    };
    let brackets = if is_closed { ["", "", ""] } else { ["(", "", ")"] };
    separated(&[body], brackets).into_iter().chain([Piece::Text(operator)]).collect()
}

/// Whether a choice has the form `R?`: two alternatives, of which the first is the empty sequence or the hole.
fn is_optional(heap: &Heap, choices: &[TermId]) -> bool {
    matches!(*choices, [unit, _] if [Header::HOLE, Header::new(Symbol::CONCATENATION, 0)].contains(&heap.header(unit)))
}

/// The pieces that a term is printed as, in order. A leading name is written straight to `text`.
fn pieces(heap: &Heap, operators: &Operators, term: TermId, text: &mut Vec<u8>) -> Vec<Piece> {
    let (header, args) = (heap.header(term), heap.args(term));
    match (header.symbol(), args) {
        _ if let Some(variable) = heap.variable(term) => {
            vec![Piece::Text(["_", "s_", "f_", "c_"][variable.kind as usize])]
        }
        (Symbol::CONCATENATION, []) => vec![Piece::Text("eps")],
        (Symbol::CONCATENATION | Symbol::APPLY, &[only]) => vec![Piece::Term(only)],
        (Symbol::CONCATENATION, [first @ .., last]) if has_hole(heap, term) => {
            let opened = first.iter().flat_map(|&part| [Piece::Text("cconc("), Piece::Term(part), Piece::Text(",")]);
            opened.chain([Piece::Term(*last)]).chain(first.iter().map(|_| Piece::Text(")"))).collect()
        }
        (Symbol::CONCATENATION, _) => separated(args, ["(", ",", ")"]),
        (Symbol::CHOICE, []) => vec![Piece::Text("nonempty(eps)")],
        (Symbol::CHOICE, _) if is_optional(heap, args) => repeated(heap, operators, args[1], "?"),
        (Symbol::CHOICE, _) => separated(args, ["(", "|", ")"]),
        (Symbol::STAR, &[body]) => repeated(heap, operators, body, "*"),
        (Symbol::PLUS, &[body]) => repeated(heap, operators, body, "+"),
        (Symbol::NONEMPTY, _) => separated(args, ["nonempty(", ",", ")"]),
        (symbol @ (Symbol::APPLY | Symbol::UNORDERED), [head, args @ ..]) => {
            let brackets = if symbol == Symbol::APPLY { ["(", ",", ")"] } else { ["{", ",", "}"] };
            [Piece::Term(*head)].into_iter().chain(separated(args, brackets)).collect()
        }
        _ if header == Header::CONS && args.iter().all(|&arg| heap.is_one_term(arg)) => {
            separated(args, ["[", "|", "]"])
        }
        (symbol, _) => {
            let role = if args.is_empty() { NameRole::Constant } else { NameRole::Head };
            match REGULAR_OPERATORS.iter().any(|&(name, _)| name == heap.name(symbol)) {
                true => write_quoted(heap.name(symbol), '\'', text),
                false => write_name(heap, symbol, role, Style::Canonical, text),
            }
            if args.is_empty() { Vec::new() } else { separated(args, ["(", ",", ")"]) }
        }
    }
}

pub(crate) fn write_expression(
    heap: &Heap,
    operators: &Operators,
    term: TermId,
    budget: &Budget,
    out: &mut dyn Write,
) -> Result<()> {
    let (mut pending, mut text) = (vec![Piece::Term(term)], Vec::new());
    while let Some(piece) = pending.pop() {
        match piece {
            Piece::Text(piece) => text.extend(piece.bytes()),
            Piece::Term(leaf) if heap.header(leaf).is_leaf() && heap.variable(leaf).is_none() => {
                write_leaf(heap, leaf, budget, &mut text)?;
            }
            Piece::Term(term) => pending.extend(pieces(heap, operators, term, &mut text).into_iter().rev()),
        }
        if text.len() >= 1 << 16 {
            out.write_all(&std::mem::take(&mut text))?;
            budget.check_time()?;
        }
    }
    Ok(out.write_all(&text)?)
}
