//! Checks the well-formedness rules of XML 1.0 that quick-xml does not check, and converts quick-xml's errors.

use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesStart, Event};

use super::entities::malformed;
use super::names::{find_forbidden, is_name};
use crate::error::{Error, Result, excerpt};

/// Converts an error of quick-xml to a one-line syntax error at `offset`.
pub(in crate::syntax) fn xml_fault(error: &quick_xml::Error, offset: usize) -> Error {
    let message = match error {
        quick_xml::Error::IllFormed(IllFormedError::UnclosedReference) => {
            "this reference has no closing `;`; write `&` as `&amp;`".into()
        }
        quick_xml::Error::IllFormed(fault) => fault.to_string(),
        quick_xml::Error::Syntax(fault) => fault.to_string(),
        other => other.to_string(),
    };
    Error::syntax(offset, message.lines().next().unwrap_or_default())
}

pub(super) fn check_name(name: &str) -> Result<&str> {
    if is_name(name) { Ok(name) } else { Err(malformed(format!("`{}` is not a legal XML name", excerpt(name)))) }
}

/// Fails at the first character that XML forbids. `offset` is where the text starts in the document.
pub(in crate::syntax) fn check_characters(text: &str, offset: usize) -> Result<()> {
    find_forbidden(text).map_or(Ok(()), |(at, c)| {
        Err(Error::syntax(offset + at, format!("XML does not allow the character U+{:04X}", u32::from(c))))
    })
}

/// Checks the text between `<!--` and `-->`, which starts at `offset`.
pub(super) fn check_comment(text: &str, offset: usize) -> Result<()> {
    let dashes = text.find("--").or(text.strip_suffix('-').map(str::len));
    dashes.map_or(Ok(()), |at| Err(Error::syntax(offset + at, "a comment may not have `--` inside it")))
}

/// Checks those rules for one event that do not depend on the events around it. The event is at `offset`, and `source`
/// is the document from there on.
#[inline]
pub(in crate::syntax) fn check_event(event: &Event<'_>, source: &[u8], offset: usize) -> Result<()> {
    let outcome = match event {
        Event::Start(tag) | Event::Empty(tag) => check_tag(tag, offset + 1),
        // Searching for one character is faster, and rules out most texts.
        Event::Text(text) if text.contains('>') => match text.find("]]>") {
            Some(at) => Err(Error::syntax(offset + at, "text may not have `]]>`; write `]]&gt;`")),
            None => Ok(()),
        },
        Event::Comment(text) => check_comment(text, offset + "<!--".len()),
        Event::PI(instruction) if instruction.target().eq_ignore_ascii_case("xml") => {
            Err(malformed("the XML declaration must start with `<?xml`, in small letters"))
        }
        Event::PI(instruction) => check_name(instruction.target()).map(drop),
        Event::Decl(declaration) => check_declaration(&BytesStart::from_content(&**declaration, "xml".len()), offset),
        Event::DocType(_) if !source.starts_with(b"<!DOCTYPE") => {
            Err(malformed("`<!DOCTYPE` must be written in capitals"))
        }
        _ => Ok(()),
    };
    // `at` places only an error that has no position yet. Such an error is reported at the start of the event.
    outcome.map_err(|error| error.at(offset))
}

pub(in crate::syntax) fn misplaced_declaration() -> Error {
    malformed("the declaration `<?xml …?>` may stand only at the very start of a document")
}

/// Checks the tag's name, which is at `offset`, and that white space separates its attributes.
#[inline]
fn check_tag(tag: &BytesStart<'_>, offset: usize) -> Result<()> {
    let (bytes, mut at) = (tag.as_bytes(), check_name(tag.name().0)?.len());
    // Find each quoted value, and look at the byte after its closing quote.
    while let Some(open) = memchr::memchr2(b'"', b'\'', &bytes[at..]).map(|skipped| at + skipped)
        && let Some(len) = memchr::memchr(bytes[open], &bytes[open + 1..])
    {
        at = open + len + 2;
        if bytes.get(at).is_some_and(|next| !next.is_ascii_whitespace()) {
            return Err(Error::syntax(offset + at, "expected a space after the attribute's value"));
        }
    }
    Ok(())
}

/// Checks the XML declaration at `offset`: it must have `version`, and may then have `encoding` and `standalone`, in
/// that order.
fn check_declaration(declaration: &BytesStart<'_>, offset: usize) -> Result<()> {
    check_tag(declaration, offset + "<?".len())?;
    let mut attributes = declaration.attributes().map(Result::ok).peekable();
    // Consumes the next attribute if it has this name and a legal value, and returns whether it did. Any other
    // attribute is left in place, and fails the last test below.
    let mut consume = |name: &str, is_legal: fn(&str) -> bool| {
        attributes
            .next_if(|next| {
                next.as_ref().is_some_and(|attribute| attribute.key.0 == name && is_legal(&attribute.value))
            })
            .is_some()
    };
    let has_version =
        consume("version", |value| value.strip_prefix("1.").is_some_and(|minor| minor.parse::<u32>().is_ok()));
    consume("encoding", is_name);
    consume("standalone", |value| matches!(value, "yes" | "no"));
    if has_version && attributes.next().is_none() {
        return Ok(());
    }
    Err(malformed(r#"the XML declaration must have `version="1.0"`, and then at most `encoding` and `standalone`"#))
}
