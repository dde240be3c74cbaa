//! XML as terms: `name('@attribute'("value"), child, …)`. Comments and processing instructions are dropped.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::errors::IllFormedError;
use quick_xml::events::attributes::AttrError;
use quick_xml::events::{BytesStart, Event};

use super::entities::{Allowance, Entities, Replacement, malformed};
use super::names::{find_forbidden, is_blank, is_name};
use super::{Builder, exact_number};
use crate::budget::Budget;
use crate::error::{Error, Result, excerpt};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// An element whose end has not come.
struct Open {
    symbol: Symbol,
    offset: usize,
    /// Where its terms and its blanks start.
    first: usize,
    first_blank: usize,
    /// Whether it has `xml:space="preserve"`, or inherits that.
    preserves_space: bool,
    has_text: bool,
}

struct Document<'a> {
    builder: Builder<'a>,
    open: Vec<Open>,
    /// The texts of only white space in the open elements, and after them the text under way, from `text_start`.
    text: String,
    text_start: usize,
    /// Each of the former, with the number of terms before it. They count only if their element has other text.
    blanks: Vec<(usize, Range<usize>)>,
    allowance: Allowance,
    scratch: String,
}

/// `entities` are those that are declared elsewhere. An error has its offset.
pub(crate) fn read_xml(text: &str, entities: &Entities, heap: &mut Heap, budget: &Budget) -> Result<TermId> {
    if let Some((offset, c)) = find_forbidden(text) {
        return Err(Error::syntax(offset, format!("XML does not allow the character U+{:04X}", u32::from(c))));
    }
    let (builder, allowance) = (Builder::new(heap, budget), Allowance::new(text));
    let (open, buffer, text_start, blanks, scratch) = Default::default();
    let mut document = Document { builder, open, text: buffer, text_start, blanks, allowance, scratch };
    document.content(text, entities, 0)?;
    if document.builder.terms.is_empty() {
        return Err(Error::syntax(text.len(), "the document has no element"));
    }
    document.builder.finish()
}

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

fn attribute_fault(error: AttrError, tag_offset: usize) -> Error {
    let (at, message) = match error {
        AttrError::ExpectedEq(at) => (at, "expected `=` and the attribute's value"),
        AttrError::ExpectedValue(at) | AttrError::UnquotedValue(at) => (at, "expected the attribute's value in quotes"),
        AttrError::ExpectedQuote(at, _) => (at, "the attribute's value has no closing quote"),
        AttrError::Duplicated(at, _) => (at, "the element has this attribute already"),
    };
    Error::syntax(tag_offset + 1 + at, message)
}

fn check_name(name: &str) -> Result<&str> {
    if is_name(name) { Ok(name) } else { Err(malformed(format!("`{}` is not a legal XML name", excerpt(name)))) }
}

/// Where an element starts, given its place among the elements of each ancestor. It does not look into entities.
pub(crate) fn element_offset(text: &str, path: &[usize], name: &str) -> Option<usize> {
    let mut reader = Reader::from_str(text);
    let (mut offset, mut is_named) = (0, false);
    reader.config_mut().expand_empty_elements = true;
    for &place in [0].iter().chain(path) {
        let mut passed = 0;
        loop {
            offset = reader.buffer_position() as usize;
            match reader.read_event().ok()? {
                Event::Start(tag) if passed == place => break is_named = tag.name().0 == name,
                Event::Start(tag) => reader.read_to_end(tag.name()).ok().map(|_| passed += 1)?,
                Event::End(_) | Event::Eof => return None,
                _ => {}
            }
        }
    }
    is_named.then_some(offset)
}

impl Document<'_> {
    /// Reads the document, or within `depth` entities the text of one.
    fn content(&mut self, text: &str, inherited: &Entities, depth: usize) -> Result<()> {
        let (mut reader, outer, mut own) = (Reader::from_str(text), self.open.len(), None);
        loop {
            let (offset, entities) = (reader.buffer_position() as usize, own.as_ref().unwrap_or(inherited));
            let event = reader.read_event().map_err(|error| xml_fault(&error, reader.error_position() as usize))?;
            let outcome = match event {
                Event::Start(tag) => self.start(&tag, offset, entities),
                Event::Empty(tag) => self.start(&tag, offset, entities).and_then(|()| self.end()),
                Event::End(_) => self.end(),
                Event::Text(text) if self.open.is_empty() && is_blank(&text) => Ok(()),
                Event::Text(_) | Event::CData(_) | Event::GeneralRef(_) if self.open.is_empty() => {
                    let blank = text[offset..].len() - text[offset..].trim_ascii_start().len();
                    Err(Error::syntax(offset + blank, "there is text outside the root element"))
                }
                Event::Text(text) => self.characters(&text),
                Event::CData(text) => self.characters(&text),
                Event::GeneralRef(name) => self.reference(&name, entities, depth),
                Event::DocType(text) if own.is_none() && self.open.is_empty() && self.builder.terms.is_empty() => {
                    let start = reader.buffer_position() as usize - 1 - text.len();
                    inherited.with_doctype(&text, start).map(|entities| own = Some(entities))
                }
                Event::DocType(_) => Err(malformed("a document has one DOCTYPE, before its root element")),
                Event::Comment(_) | Event::Decl(_) | Event::PI(_) => Ok(()),
                Event::Eof => break,
            };
            outcome.map_err(|error| error.at(offset))?;
        }
        self.open[outer..].last().map_or(Ok(()), |open| {
            Err(Error::syntax(open.offset, format!("no `</{}>` ends this", self.builder.heap.name(open.symbol))))
        })
    }

    fn characters(&mut self, text: &str) -> Result<()> {
        self.text.push_str(text);
        Ok(())
    }

    fn reference(&mut self, name: &str, entities: &Entities, depth: usize) -> Result<()> {
        match entities.resolve(name)? {
            Replacement::Character(c) => self.characters(c.encode_utf8(&mut [0; 4])),
            Replacement::Text(text) => {
                self.allowance.spend(name, text, depth)?;
                self.content(text, entities, depth + 1).map_err(Error::unplaced)
            }
        }
    }

    /// Appends an attribute's value to `scratch`, as section 3.3.3 normalises it.
    fn value(&mut self, mut raw: &str, entities: &Entities, depth: usize) -> Result<()> {
        while let Some(at) = raw.bytes().position(|byte| matches!(byte, b'&' | b'<' | b'\t' | b'\n' | b'\r')) {
            self.scratch.push_str(&raw[..at]);
            let sign = raw.as_bytes()[at];
            raw = &raw[at + 1..];
            if sign == b'<' {
                return Err(malformed("an attribute's value has a `<`; write it as `&lt;`"));
            } else if sign != b'&' {
                self.scratch.push(' ');
                continue;
            }
            let name;
            let ended = raw.split_once(';').filter(|(name, _)| name.starts_with('#') || is_name(name));
            (name, raw) = ended.ok_or_else(|| malformed("an attribute's value has a bare `&`; write it as `&amp;`"))?;
            match entities.resolve(name)? {
                Replacement::Character(c) => self.scratch.push(c),
                Replacement::Text(text) => {
                    self.allowance.spend(name, text, depth).and_then(|()| self.value(text, entities, depth + 1))?
                }
            }
        }
        self.scratch.push_str(raw);
        Ok(())
    }

    fn start(&mut self, tag: &BytesStart<'_>, offset: usize, entities: &Entities) -> Result<()> {
        if self.open.is_empty() && !self.builder.terms.is_empty() {
            return Err(malformed("a document has one root element; `--each NAME` reads several as a term each"));
        }
        self.end_text()?;
        let (symbol, first) = (self.builder.heap.symbol(check_name(tag.name().0)?)?, self.builder.terms.len());
        let mut preserves_space = self.open.last().is_some_and(|parent| parent.preserves_space);
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| attribute_fault(error, offset))?;
            self.scratch.clear();
            self.scratch.extend(["@", check_name(attribute.key.0)?]);
            let name = self.builder.heap.symbol(&self.scratch)?;
            self.scratch.clear();
            self.value(&attribute.value, entities, 0)?;
            preserves_space = if attribute.key.0 == "xml:space" { self.scratch == "preserve" } else { preserves_space };
            self.builder.string(&self.scratch)?;
            self.builder.close(name, self.builder.terms.len() - 1)?;
        }
        if let Some(name) = repeated_head(self.builder.heap, &self.builder.terms[first..]) {
            return Err(malformed(format!(
                "this element has the attribute `{}` twice",
                &self.builder.heap.name(name)[1..]
            )));
        }
        self.open.push(Open {
            symbol,
            offset,
            first,
            first_blank: self.blanks.len(),
            preserves_space,
            has_text: false,
        });
        Ok(())
    }

    fn end_text(&mut self) -> Result<()> {
        let text = &self.text[self.text_start..];
        let Some(open) = self.open.last_mut().filter(|_| !text.is_empty()) else { return Ok(()) };
        if !open.preserves_space && is_blank(text) {
            self.blanks.push((self.builder.terms.len(), self.text_start..self.text.len()));
            self.text_start = self.text.len();
            return Ok(());
        }
        open.has_text = true;
        let heap = &mut self.builder.heap;
        let term = if let Some(number) = exact_number(text, self.builder.budget)? {
            heap.number(&number)
        } else {
            heap.string(text)
        }?;
        self.text.truncate(self.text_start);
        self.builder.push(term)
    }

    fn end(&mut self) -> Result<()> {
        self.end_text()?;
        let Open { symbol, first, first_blank, has_text, .. } = self.open.pop().expect("the parser matches the tags");
        if let Some((_, earliest)) = self.blanks.get(first_blank) {
            if has_text {
                let (others, mut taken) = (self.builder.terms.split_off(first), 0);
                for (before, range) in &self.blanks[first_blank..] {
                    self.builder.terms.extend(&others[std::mem::replace(&mut taken, before - first)..before - first]);
                    self.builder.string(&self.text[range.clone()])?;
                }
                self.builder.terms.extend(&others[taken..]);
            }
            self.text_start = earliest.start;
            self.text.truncate(self.text_start);
            self.blanks.truncate(first_blank);
        }
        self.builder.close(symbol, first)
    }
}

/// A symbol that heads two of the terms.
pub(super) fn repeated_head(heap: &Heap, terms: &[TermId]) -> Option<Symbol> {
    terms.get(1)?;
    let mut heads: smallvec::SmallVec<[_; 16]> = terms.iter().map(|&term| heap.header(term).symbol()).collect();
    heads.sort_unstable();
    heads.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
