//! Checks the well-formedness rules of XML 1.0 that quick-xml does not check, and converts quick-xml's errors.

use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesStart, Event};

use super::entities::malformed;
use super::names::{find_forbidden, is_name};
use crate::error::{Error, Result, excerpt};

pub(in crate::syntax) fn xml_fault(error: &quick_xml::Error, offset: usize) -> Error {
    let message = match error {
        quick_xml::Error::IllFormed(IllFormedError::UnclosedReference) => {
            "no `;` ends this; write `&` as `&amp;`".into()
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

/// Makes the checks of one event that need no context. The event is at `offset`, and `source` is the document from
/// there on.
#[inline]
pub(in crate::syntax) fn check_event(event: &Event<'_>, source: &[u8], offset: usize) -> Result<()> {
    let outcome = match event {
        Event::Start(tag) | Event::Empty(tag) => check_tag(tag, offset + 1),
        Event::Text(text) if text.contains('>') => match text.find("]]>") {
            Some(at) => Err(Error::syntax(offset + at, "text may not have `]]>`; write `]]&gt;`")),
            None => Ok(()),
        },
        Event::Comment(text) => check_comment(text, offset + "<!--".len()),
        Event::PI(instruction) if instruction.target().eq_ignore_ascii_case("xml") => {
            Err(malformed("the declaration starts with `<?xml`, in small letters"))
        }
        Event::PI(instruction) => check_name(instruction.target()).map(drop),
        Event::Decl(declaration) => check_declaration(&BytesStart::from_content(&**declaration, "xml".len()), offset),
        Event::DocType(_) if !source.starts_with(b"<!DOCTYPE") => Err(malformed("`<!DOCTYPE` is written in capitals")),
        _ => Ok(()),
    };
    outcome.map_err(|error| error.at(offset))
}

pub(in crate::syntax) fn misplaced_declaration() -> Error {
    malformed("the declaration `<?xml …?>` may stand only at the very start of a document")
}

/// Checks the tag's name, which is at `offset`, and that white space separates its attributes.
#[inline]
fn check_tag(tag: &BytesStart<'_>, offset: usize) -> Result<()> {
    let (bytes, mut at) = (tag.as_bytes(), check_name(tag.name().0)?.len());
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

fn check_declaration(declaration: &BytesStart<'_>, offset: usize) -> Result<()> {
    check_tag(declaration, offset + "<?".len())?;
    let mut attributes = declaration.attributes().map(Result::ok).peekable();
    let mut takes = |name: &str, is_legal: fn(&str) -> bool| {
        attributes.next_if(|next| next.as_ref().is_some_and(|own| own.key.0 == name && is_legal(&own.value))).is_some()
    };
    let has_version = takes("version", |value| value.strip_prefix("1.").is_some_and(|own| own.parse::<u32>().is_ok()));
    takes("encoding", is_name);
    takes("standalone", |value| matches!(value, "yes" | "no"));
    match has_version && attributes.next().is_none() {
        true => Ok(()),
        false => Err(malformed(r#"a declaration has `version="1.0"`, and then at most `encoding` and `standalone`"#)),
    }
}
