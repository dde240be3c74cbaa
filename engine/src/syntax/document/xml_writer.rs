//! Terms as XML. A name is written only if it is legal, and text is always escaped, so neither can become markup.

use super::names::{find_forbidden, is_name};
use super::output::{Output, Subject};
use super::xml_reader::repeated_head;
use crate::error::Result;
use crate::syntax::literal::write_number;
use crate::term::{Heap, Nodes, TermId, View};

/// An element whose end is not written yet.
struct Open<'a> {
    name: &'a str,
    children: std::slice::Iter<'a, TermId>,
    /// Whether each child has a line. White space would change an element that has text.
    is_indented: bool,
}

pub(super) fn write(output: &mut Output<'_>, subject: Subject<'_>) -> Result<()> {
    let bindings = match subject {
        Subject::Value(term) => return value(output, term),
        Subject::Answer(bindings) => bindings,
    };
    output.push("<answer>");
    for &(name, term) in bindings {
        ["<", name, ">"].into_iter().for_each(|piece| output.push(piece));
        value(output, term)?;
        ["</", name, ">"].into_iter().for_each(|piece| output.push(piece));
    }
    output.push("</answer>");
    Ok(())
}

fn attribute_name(heap: &Heap, term: TermId) -> Option<&str> {
    Some(heap.header(term))
        .filter(|header| !header.is_leaf())
        .and_then(|header| heap.name(header.symbol()).strip_prefix('@'))
}

fn value(output: &mut Output<'_>, value: TermId) -> Result<()> {
    let (heap, mut open) = (output.heap, Vec::<Open<'_>>::new());
    for &item in if heap.is_sequence(value) { heap.args(value) } else { std::slice::from_ref(&value) } {
        open.extend(begin(output, item, output.is_indented)?);
        while let Some(Open { name, children, is_indented }) = open.last_mut() {
            let (name, is_indented) = (*name, *is_indented);
            let child = children.find(|&&child| attribute_name(heap, child).is_none());
            if is_indented {
                output.new_line(open.len() - usize::from(child.is_none()));
            }
            if let Some(&child) = child {
                open.extend(begin(output, child, is_indented)?);
            } else {
                ["</", name, ">"].into_iter().for_each(|piece| output.push(piece));
                open.pop();
            }
            output.pace()?;
        }
    }
    Ok(())
}

/// Writes a text, or an element's first tag.
fn begin<'a>(output: &mut Output<'a>, term: TermId, may_indent: bool) -> Result<Option<Open<'a>>> {
    let heap = output.heap;
    if heap.header(term).is_leaf() {
        return text(output, term, false).map(|()| None);
    }
    let (name, args) = (heap.name(heap.header(term).symbol()), heap.args(term));
    tag_name(output, "<", name, term)?;
    let (mut attributes, mut is_indented) = (smallvec::SmallVec::<[TermId; 8]>::new(), may_indent);
    for (attribute, key) in args.iter().filter_map(|&arg| Some((arg, attribute_name(heap, arg)?))) {
        tag_name(output, " ", key, attribute)?;
        output.push("=\"");
        match *heap.args(attribute) {
            [value] if heap.arity(value) == 0 => text(output, value, true)?,
            _ => return Err(output.refuse(attribute, "XML", "an attribute has one string, number or name")),
        }
        output.push("\"");
        attributes.push(attribute);
        is_indented &= key != "xml:space";
    }
    if let Some(key) = repeated_head(heap, &attributes) {
        return Err(output.refuse(term, "XML", format_args!("it has the attribute `{}` twice", &heap.name(key)[1..])));
    }
    let is_empty = attributes.len() == args.len();
    output.push(if is_empty { "/>" } else { ">" });
    is_indented = is_indented && args.iter().all(|&arg| !heap.header(arg).is_leaf());
    Ok((!is_empty).then(|| Open { name, children: args.iter(), is_indented }))
}

fn tag_name(output: &mut Output<'_>, before: &str, name: &str, term: TermId) -> Result<()> {
    if name.strip_prefix('@').is_some_and(is_name) {
        return Err(output.refuse(term, "XML", "an attribute stands only among an element's arguments"));
    } else if !is_name(name) {
        return Err(output.refuse(term, "XML", format_args!("`{}` is not a legal name", crate::error::excerpt(name))));
    }
    [before, name].into_iter().for_each(|piece| output.push(piece));
    Ok(())
}

fn text(output: &mut Output<'_>, term: TermId, is_attribute: bool) -> Result<()> {
    let heap = output.heap;
    let mut rest = match heap.view(term) {
        View::String(text) => text,
        View::Application(symbol, _) => heap.name(symbol),
        View::Variable => return Err(output.refuse(term, "XML", "it has no value")),
        View::Number(number) => {
            write_number(&number, output.budget, &mut output.text)?;
            ""
        }
    };
    if let Some((_, c)) = find_forbidden(rest) {
        return Err(output.refuse(term, "XML", format_args!("the character U+{:04X} is not allowed", u32::from(c))));
    }
    let escape = |(at, byte)| {
        let reference = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'\r' => "&#13;",
            b'"' if is_attribute => "&quot;",
            b'\n' if is_attribute => "&#10;",
            b'\t' if is_attribute => "&#9;",
            _ => return None,
        };
        Some((at, reference))
    };
    while let Some((at, reference)) = rest.bytes().enumerate().find_map(escape) {
        [&rest[..at], reference].into_iter().for_each(|piece| output.push(piece));
        rest = &rest[at + 1..];
    }
    output.push(rest);
    Ok(())
}
