//! Reads the attributes of a tag as section 3.3 of XML 1.0 specifies: normalised by their declared types, and with
//! their defaults.

use quick_xml::events::BytesStart;
use quick_xml::events::attributes::AttrError;

use super::XmlOptions;
use super::dtd::Doctype;
use super::entities::{Entities, ExpansionLimit, Replacement, malformed};
use super::names::is_name;
use super::well_formed::check_name;
use crate::error::{Error, Result};
use crate::term::{Heap, Nodes, TermId};

pub(in crate::syntax) struct AttributeReader {
    pub(super) expansion_limit: ExpansionLimit,
    options: XmlOptions,
    value: String,
}

/// Converts an error of quick-xml, whose offsets count from the byte after the tag's `<`.
fn attribute_fault(error: AttrError, tag_offset: usize) -> Error {
    let (at, message) = match error {
        AttrError::ExpectedEq(at) => (at, "expected `=` and the attribute's value"),
        AttrError::ExpectedValue(at) | AttrError::UnquotedValue(at) => (at, "expected the attribute's value in quotes"),
        AttrError::ExpectedQuote(at, _) => (at, "the attribute's value has no closing quote"),
        AttrError::Duplicated(at, _) => (at, "the element has this attribute already"),
    };
    Error::syntax(tag_offset + 1 + at, message)
}

pub(in crate::syntax) fn repeated_attribute(name: &str) -> Error {
    malformed(format!("this element has the attribute `{name}` twice"))
}

impl AttributeReader {
    /// `text` is the text that contains the tags. Its length sets the limit on entity expansion.
    pub(in crate::syntax) fn new(text: &str, options: XmlOptions) -> AttributeReader {
        AttributeReader { expansion_limit: ExpansionLimit::new(text), options, value: String::new() }
    }

    /// Calls `visit` with each name and value. The tag starts at `offset`.
    #[inline]
    pub(in crate::syntax) fn each(
        &mut self,
        tag: &BytesStart<'_>,
        offset: usize,
        doctype: &Doctype,
        mut visit: impl FnMut(&str, &str) -> Result<()>,
    ) -> Result<()> {
        let declared = doctype.attributes_of(tag.name().0);
        // If defaults are to be added: a flag for each declared attribute, which is true until the attribute is seen in
        // the tag.
        let mut absent = declared.filter(|_| self.options.adds_defaults).map(|all| vec![true; all.len()]);
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| attribute_fault(error, offset))?;
            let declaration = declared.and_then(|all| all.get(attribute.key.0));
            if let (Some(absent), Some(declaration)) = (&mut absent, declaration) {
                absent[declaration.place] = false;
            }
            self.read_value(&attribute.value, &doctype.entities)?;
            if declaration.is_some_and(|declaration| declaration.has_tokens) {
                self.collapse_spaces();
            }
            visit(check_name(attribute.key.0)?, &self.value)?;
        }
        let Some((declared, absent)) = declared.zip(absent) else { return Ok(()) };
        let mut defaults: Vec<_> = declared.iter().filter(|(_, declaration)| absent[declaration.place]).collect();
        defaults.sort_by_key(|(_, declaration)| declaration.place);
        for (name, declaration) in defaults {
            let Some(default) = &declaration.default else { continue };
            // A default value is copied into every element that lacks the attribute, so it counts against the expansion
            // limit.
            self.expansion_limit.spend(name, default, 0)?;
            self.read_value(default, &doctype.entities)?;
            if declaration.has_tokens {
                self.collapse_spaces();
            }
            visit(name, &self.value)?;
        }
        Ok(())
    }

    fn read_value(&mut self, raw: &str, entities: &Entities) -> Result<()> {
        self.value.clear();
        self.append(raw, entities, 0)
    }

    /// Appends `raw` to the value, resolving references and turning each tab and line end into a space. `depth` is the
    /// number of entities being expanded.
    fn append(&mut self, mut raw: &str, entities: &Entities, depth: usize) -> Result<()> {
        while let Some(at) = raw.bytes().position(|byte| matches!(byte, b'&' | b'<' | b'\t' | b'\n' | b'\r')) {
            self.value.push_str(&raw[..at]);
            let sign = raw.as_bytes()[at];
            raw = &raw[at + 1..];
            if sign == b'<' {
                return Err(malformed("an attribute's value has a `<`; write it as `&lt;`"));
            } else if sign != b'&' {
                self.value.push(' ');
                continue;
            }
            let name;
            let ended = raw.split_once(';').filter(|(name, _)| name.starts_with('#') || is_name(name));
            (name, raw) = ended.ok_or_else(|| malformed("an attribute's value has a bare `&`; write it as `&amp;`"))?;
            match entities.resolve(name)? {
                Replacement::Character(c) => self.value.push(c),
                Replacement::Text(text) => self
                    .expansion_limit
                    .spend(name, text, depth)
                    .and_then(|()| self.append(text, entities, depth + 1))?,
            }
        }
        self.value.push_str(raw);
        Ok(())
    }

    fn collapse_spaces(&mut self) {
        self.value = self.value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ");
    }
}

/// The name without its `@`, if the term is an attribute.
#[inline]
pub(super) fn attribute_name(heap: &Heap, term: TermId) -> Option<&str> {
    Some(heap.header(term))
        .filter(|header| !header.is_leaf())
        .and_then(|header| heap.name(header.symbol()).strip_prefix('@'))
}
