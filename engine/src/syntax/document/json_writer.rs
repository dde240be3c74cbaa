//! Writes terms as JSON. Lists, sequences and `array(…)` all become JSON arrays.

use super::DECIMAL;
use super::json_reader::number_len;
use super::output::{Output, Subject};
use crate::error::Result;
use crate::syntax::literal::write_number;
use crate::term::{Header, Nodes, Number, TermId, View};

const SHAPES: &str = "expected object(key(value), …), array(…), a list, a string, a number, true, false or null";

/// The items of an open array or object that are yet to be written.
enum Open<'a> {
    Array(std::slice::Iter<'a, TermId>),
    List(TermId),
    Object(std::slice::Iter<'a, TermId>),
    Answer(std::slice::Iter<'a, (&'a str, TermId)>),
}

pub(super) fn write<'a>(output: &mut Output<'a>, subject: Subject<'a>) -> Result<()> {
    let first = match subject {
        Subject::Value(term) => begin(output, term)?,
        Subject::Answer(bindings) => {
            output.push("{");
            Some(Open::Answer(bindings.iter()))
        }
    };
    let (mut open, mut is_first) = (Vec::from_iter(first), true);
    while let Some(last) = open.last_mut() {
        let (is_object, next) = (matches!(last, Open::Object(_) | Open::Answer(_)), last.next(output)?);
        output.push(if is_first || next.is_none() { "" } else { "," });
        if output.is_indented && (next.is_some() || !is_first) {
            output.new_line(open.len() - usize::from(next.is_none()));
        }
        let Some((key, value)) = next else {
            output.push(if is_object { "}" } else { "]" });
            open.pop();
            is_first = false;
            continue;
        };
        if is_object {
            string(output, key);
            output.push(if output.is_indented { ": " } else { ":" });
        }
        let inner = begin(output, value)?;
        is_first = inner.is_some();
        open.extend(inner);
        output.flush_if_full()?;
    }
    Ok(())
}

impl<'a> Open<'a> {
    /// The next key and value, or `None` at the end. The key is empty in an array.
    fn next(&mut self, output: &Output<'a>) -> Result<Option<(&'a str, TermId)>> {
        let heap = output.heap;
        let member = |&member: &TermId| match heap.view(member) {
            View::Application(key, &[value]) => Ok((heap.name(key), value)),
            _ => Err(output.refuse(member, "JSON", "an object's member must have the form key(value)")),
        };
        Ok(match self {
            Open::Array(values) => values.next().map(|&value| ("", value)),
            Open::Object(members) => members.next().map(member).transpose()?,
            Open::Answer(bindings) => bindings.next().copied(),
            Open::List(rest) => match (heap.header(*rest), heap.args(*rest)) {
                (Header::NIL, _) => None,
                (Header::CONS, &[value, tail]) => {
                    *rest = tail;
                    Some(("", value))
                }
                _ => return Err(output.refuse(*rest, "JSON", "it ends a list, in place of `[]`")),
            },
        })
    }
}

/// Writes a scalar and returns `None`, or writes the opening bracket of an array or object and returns its items.
fn begin<'a>(output: &mut Output<'a>, term: TermId) -> Result<Option<Open<'a>>> {
    let heap = output.heap;
    let (text, open) = match heap.view(term) {
        View::Number(Number::Rational(_)) => {
            return Err(output.refuse(term, "JSON", "JSON has no rational numbers; `float` gives the nearest float"));
        }
        View::Number(number) => {
            write_number(&number, output.budget, &mut output.text)?;
            return Ok(None);
        }
        View::String(text) => {
            string(output, text);
            return Ok(None);
        }
        View::Application(symbol, args) => match (heap.name(symbol), args) {
            _ if matches!(heap.header(term), Header::NIL | Header::CONS) => ("[", Some(Open::List(term))),
            (name, _) if name == "array" || heap.is_sequence(term) => ("[", Some(Open::Array(args.iter()))),
            ("object", _) => ("{", Some(Open::Object(args.iter()))),
            (name @ ("true" | "false" | "null"), []) => (name, None),
            (DECIMAL, &[digits])
                if let View::String(text) = heap.view(digits)
                    && number_len(text) == Some(text.len()) =>
            {
                (text, None)
            }
            _ => return Err(output.refuse(term, "JSON", SHAPES)),
        },
        View::Variable => return Err(output.refuse(term, "JSON", SHAPES)),
    };
    output.push(text);
    Ok(open)
}

fn string(output: &mut Output<'_>, text: &str) {
    let mut written = 0;
    output.push("\"");
    for (at, byte) in text.bytes().enumerate().filter(|(_, byte)| matches!(byte, b'"' | b'\\' | ..b' ')) {
        output.push(&text[std::mem::replace(&mut written, at + 1)..at]);
        match b"\"\\\n\r\t\x08\x0c".iter().position(|&special| special == byte) {
            Some(index) => output.text.extend([b'\\', b"\"\\nrtbf"[index]]),
            None => output.push(&format!("\\u{byte:04x}")),
        }
    }
    [&text[written..], "\""].into_iter().for_each(|piece| output.push(piece));
}
