//! Terms as s-expressions that read back as the same terms. A sequence is written as a list.

use super::DECIMAL;
use super::exact_number;
use super::output::{Output, Subject};
use super::sexp_tokens::{Token, first_token, is_number};
use crate::error::Result;
use crate::syntax::literal::{write_integer, write_number};
use crate::term::{Header, Heap, Nodes, Number, Symbol, TermId, View};

/// In indented output, a term of at most this many nodes stays on one line.
const FEW_NODES: usize = 12;

/// A list whose closing bracket has not been written.
struct Open {
    items: std::vec::IntoIter<TermId>,
    closing: &'static str,
    /// Whether an item has been written, so that the next needs a separator.
    has_begun: bool,
    breaks_lines: bool,
}

pub(super) fn write(output: &mut Output<'_>, subject: Subject<'_>) -> Result<()> {
    let bindings = match subject {
        Subject::Value(term) => return write_term(output, term),
        Subject::Answer(bindings) => bindings,
    };
    output.push("(");
    for (index, &(name, value)) in bindings.iter().enumerate() {
        [if index == 0 { "(" } else { " (" }, name, " "].into_iter().for_each(|text| output.push(text));
        write_term(output, value)?;
        output.push(")");
    }
    output.push(")");
    Ok(())
}

fn write_term(output: &mut Output<'_>, term: TermId) -> Result<()> {
    let mut open = Vec::from_iter(begin(output, term)?);
    while let Some(list) = open.last_mut() {
        let Some(item) = list.items.next() else {
            output.push(list.closing);
            open.pop();
            continue;
        };
        match (std::mem::replace(&mut list.has_begun, true), list.breaks_lines) {
            (false, _) => {}
            (true, false) => output.push(" "),
            (true, true) => output.new_line(open.len()),
        }
        open.extend(begin(output, item)?);
        output.flush_if_full()?;
    }
    Ok(())
}

/// Writes an atom and returns `None`, or writes the start of a list and returns the open list.
fn begin(output: &mut Output<'_>, term: TermId) -> Result<Option<Open>> {
    let (heap, budget) = (output.heap, output.budget);
    match heap.view(term) {
        View::Number(Number::Rational(ratio)) => {
            write_integer(&ratio.numerator, budget, &mut output.text)?;
            output.push("/");
            write_integer(&ratio.denominator, budget, &mut output.text)?;
        }
        View::Number(number) => write_number(&number, budget, &mut output.text)?,
        View::String(text) if heap.header(term) == Header::STRING => {
            ["\"", &text.replace('"', "\"\""), "\""].into_iter().for_each(|text| output.push(text));
        }
        View::String(_) | View::Variable => return Err(output.refuse(term, "an s-expression", "it is a variable")),
        View::Application(symbol, &[digits])
            if heap.name(symbol) == DECIMAL
                && let View::String(text) = heap.view(digits)
                && is_number(text)
                && !text.contains('/')
                && exact_number(text, budget)?.is_none() =>
        {
            output.push(text)
        }
        View::Application(symbol, []) if symbol != Symbol::NIL && !heap.is_sequence(term) => name(output, term)?,
        View::Application(..) => return open_list(output, term).map(Some),
    }
    Ok(None)
}

fn open_list(output: &mut Output<'_>, term: TermId) -> Result<Open> {
    let heap = output.heap;
    let breaks_lines = output.is_indented && !is_small(heap, term);
    let (mut items, mut rest) = (Vec::new(), term);
    while heap.header(rest) == Header::CONS {
        items.push(heap.argument(rest, 0));
        rest = heap.argument(rest, 1);
    }
    if heap.is_sequence(term) {
        items = heap.args(term).to_vec();
    } else if heap.header(rest) != Header::NIL {
        if rest != term {
            return Err(output.refuse(rest, "an s-expression", "it ends a list, in place of `[]`"));
        }
        output.push("(");
        name(output, term)?;
        return Ok(Open { items: heap.args(term).to_vec().into_iter(), closing: ")", has_begun: true, breaks_lines });
    }
    // In parentheses, a list that starts with a name would read back as an application, so it gets square brackets.
    let is_name = |term| heap.header(term).is_constant() && heap.header(term) != Header::NIL;
    let [opening, closing] = if items.len() > 1 && is_name(items[0]) { ["[", "]"] } else { ["(", ")"] };
    output.push(opening);
    Ok(Open { items: items.into_iter(), closing, has_begun: false, breaks_lines })
}

fn is_small(heap: &Heap, term: TermId) -> bool {
    let (mut pending, mut nodes) = (vec![term], 1);
    while let Some(term) = pending.pop() {
        nodes += heap.arity(term);
        if nodes > FEW_NODES {
            return false;
        }
        pending.extend(heap.args(term));
    }
    true
}

/// Writes the name of a term's symbol.
fn name(output: &mut Output<'_>, term: TermId) -> Result<()> {
    let name = output.heap.name(output.heap.header(term).symbol());
    if name.is_empty() {
        return Err(output.refuse(term, "an s-expression", "its name is empty"));
    }
    if first_token(name.as_bytes()) == (Token::Word, Some(name.len())) && !is_number(name) {
        output.push(name);
        return Ok(());
    }
    // A bar before white space or a closing bracket would be read as the name `|`, so escape such a first character.
    output.push(if name.starts_with(|c: char| c.is_ascii_whitespace() || ")]".contains(c)) { "|\\" } else { "|" });
    [&name.replace('\\', "\\\\").replace('|', "\\|"), "|"].into_iter().for_each(|text| output.push(text));
    Ok(())
}
