//! Terms as XML. A name is written only if it is legal, and text is always escaped, so neither can become markup.

use foldhash::HashSet;

use super::attributes::attribute_name;
use super::names::{find_forbidden, is_name};
use super::output::{Output, Subject};
use super::trivia::declared_prefix;
use super::xml_reader::repeated_head;
use crate::error::Result;
use crate::syntax::literal::write_number;
use crate::term::{Nodes, TermId, View};

/// An element whose end is not written yet.
struct Open<'a> {
    name: &'a str,
    children: std::slice::Iter<'a, TermId>,
    /// Whether each child goes on its own line. This is false for an element that contains text, because indenting
    /// would change that text.
    is_indented: bool,
    /// The input's white space to restore before each remaining child, and after the last child.
    gaps: std::vec::IntoIter<&'a str>,
    /// The prefixes that this element added to the [`Scope`], and that leave it when the element ends.
    prefixes: Vec<&'a str>,
}

/// The prefixes that the open elements declare. The set stays empty unless the input had namespaces.
type Scope<'a> = HashSet<&'a str>;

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

/// Writes one term, or each term of a sequence, with an explicit stack of the open elements.
fn value(output: &mut Output<'_>, value: TermId) -> Result<()> {
    let (heap, mut open, mut scope) = (output.heap, Vec::<Open<'_>>::new(), Scope::default());
    let (items, gaps) = match heap.is_sequence(value) {
        true => (heap.args(value), output.trivia.gaps_of(heap, value)),
        false => (std::slice::from_ref(&value), Vec::new()),
    };
    for (index, &item) in items.iter().enumerate() {
        escaped(output, gaps.get(index).filter(|_| index > 0).unwrap_or(&""), Place::Text);
        open.extend(begin(output, item, None, &mut scope)?);
        while let Some(Open { name, children, is_indented, gaps, prefixes }) = open.last_mut() {
            let (name, is_indented) = (*name, *is_indented);
            let child = children.find(|&&child| attribute_name(heap, child).is_none());
            if child.is_none() {
                prefixes.iter().for_each(|prefix| _ = scope.remove(prefix));
            }
            match gaps.next() {
                _ if is_indented => output.new_line(open.len() - usize::from(child.is_none())),
                Some(gap) => escaped(output, gap, Place::Text),
                None => {}
            }
            if let Some(&child) = child {
                open.extend(begin(output, child, open.last(), &mut scope)?);
            } else {
                ["</", name, ">"].into_iter().for_each(|piece| output.push(piece));
                open.pop();
            }
            output.flush_if_full()?;
        }
    }
    Ok(())
}

/// Writes a text or an element's start tag. Returns the element if it still needs its children and its end tag.
fn begin<'a>(
    output: &mut Output<'a>,
    term: TermId,
    parent: Option<&Open<'_>>,
    scope: &mut Scope<'a>,
) -> Result<Option<Open<'a>>> {
    let heap = output.heap;
    if heap.header(term).is_leaf() {
        return text(output, term, Place::Text).map(|()| None);
    }
    let (name, args) = (heap.name(heap.header(term).symbol()), heap.args(term));
    tag_name(output, "<", name, term)?;
    let prefixes = if output.trivia.has_namespaces() { declare_namespaces(output, term, scope)? } else { Vec::new() };
    let may_indent = parent.map_or(output.is_indented, |parent| parent.is_indented);
    let (mut attributes, mut is_indented) = (smallvec::SmallVec::<[TermId; 8]>::new(), may_indent);
    for (attribute, key) in args.iter().filter_map(|&arg| Some((arg, attribute_name(heap, arg)?))) {
        tag_name(output, " ", key, attribute)?;
        output.push("=\"");
        match *heap.args(attribute) {
            [value] if heap.arity(value) == 0 => text(output, value, Place::Attribute)?,
            _ => return Err(output.refuse(attribute, "XML", "an attribute must have one string, number or name")),
        }
        output.push("\"");
        attributes.push(attribute);
        is_indented &= key != "xml:space";
    }
    if let Some(key) = repeated_head(heap, &attributes) {
        return Err(output.refuse(term, "XML", format_args!("it has the attribute `{}` twice", &heap.name(key)[1..])));
    }
    let (has_children, gaps) = (attributes.len() < args.len(), output.trivia.gaps_of(heap, term));
    if !has_children && gaps.iter().all(|gap| gap.is_empty()) {
        output.push("/>");
        prefixes.iter().for_each(|prefix| _ = scope.remove(prefix));
        return Ok(None);
    }
    output.push(">");
    is_indented = is_indented && has_children && args.iter().all(|&arg| !heap.header(arg).is_leaf());
    Ok(Some(Open { name, children: args.iter(), is_indented, gaps: gaps.into_iter(), prefixes }))
}

/// Writes a declaration for each of the input's namespaces that the element uses and that is not in scope. A prefix in
/// an attribute's value counts as a use. Returns the prefixes that were added to the scope.
fn declare_namespaces<'a>(output: &mut Output<'a>, element: TermId, scope: &mut Scope<'a>) -> Result<Vec<&'a str>> {
    let (heap, trivia) = (output.heap, output.trivia);
    let attributes = || heap.args(element).iter().filter_map(|&arg| Some((attribute_name(heap, arg)?, heap.args(arg))));
    let mut new: Vec<_> = attributes().filter_map(|(name, _)| declared_prefix(name)).collect();
    new.retain(|prefix| scope.insert(prefix));
    let string = |&value: &TermId| if let View::String(text) = heap.view(value) { Some(text) } else { None };
    let in_tag = trivia.namespace_of_element(heap.name(heap.header(element).symbol()));
    let in_names = attributes().filter_map(|(name, _)| trivia.namespace_of_name(name));
    let in_values = attributes().filter_map(|(_, values)| trivia.namespace_of_name(values.first().and_then(string)?));
    for (prefix, uri) in in_tag.into_iter().chain(in_names).chain(in_values.filter(|(_, uri)| uri.is_some())) {
        if scope.insert(prefix) {
            let separator = if prefix.is_empty() { "" } else { ":" };
            let Some(uri) = uri else {
                let cause = format_args!(
                    "the input gives `xmlns{separator}{prefix}` several values, so give the result its own"
                );
                return Err(output.refuse(element, "XML", cause));
            };
            new.push(prefix);
            [" xmlns", separator, prefix, "=\""].into_iter().for_each(|piece| output.push(piece));
            escaped(output, uri, Place::Attribute);
            output.push("\"");
        }
    }
    Ok(new)
}

/// Writes `before` and the name of an element or attribute. If the name is illegal, the error cites `term`.
fn tag_name(output: &mut Output<'_>, before: &str, name: &str, term: TermId) -> Result<()> {
    if name.strip_prefix('@').is_some_and(is_name) {
        return Err(output.refuse(term, "XML", "an attribute may stand only among an element's arguments"));
    } else if !is_name(name) {
        return Err(output.refuse(term, "XML", format_args!("`{}` is not a legal name", crate::error::excerpt(name))));
    }
    [before, name].into_iter().for_each(|piece| output.push(piece));
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Text,
    Attribute,
}

fn text(output: &mut Output<'_>, term: TermId, place: Place) -> Result<()> {
    let heap = output.heap;
    let text = match heap.view(term) {
        View::String(text) => text,
        View::Application(symbol, _) => heap.name(symbol),
        View::Variable => return Err(output.refuse(term, "XML", "it has no value")),
        View::Number(number) => {
            write_number(&number, output.budget, &mut output.text)?;
            ""
        }
    };
    if let Some((_, c)) = find_forbidden(text) {
        return Err(output.refuse(term, "XML", format_args!("the character U+{:04X} is not allowed", u32::from(c))));
    }
    escaped(output, text, place);
    Ok(())
}

fn escaped(output: &mut Output<'_>, mut rest: &str, place: Place) {
    let is_attribute = place == Place::Attribute;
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
}
