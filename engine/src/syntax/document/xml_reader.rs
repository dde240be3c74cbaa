//! XML as terms: `name('@attribute'("value"), child, …)`. Comments and processing instructions are dropped.
//!
//! For example, `<a id="1"><b>2</b>text</a>` is `a('@id'("1"), b(2), "text")`.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::attributes::{AttributeReader, attribute_name, repeated_attribute};
use super::dtd::Doctype;
use super::entities::{Replacement, malformed};
use super::names::is_blank;
use super::trivia::{Blank, Namespace, Trivia};
use super::well_formed::{check_characters, check_event, misplaced_declaration, xml_fault};
use super::{Builder, XmlOptions, exact_number};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// The context that a document is read in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Surroundings<'a> {
    /// Entities and attributes that are declared outside the text, in a separate DTD or in the enclosing document.
    pub(crate) doctype: &'a Doctype,
    /// If the text is an element of a larger document, the namespaces that its ancestors declare, outermost first.
    pub(crate) namespaces: &'a [Namespace],
    pub(crate) options: XmlOptions,
}

/// An element whose end tag has not been read.
struct Open {
    symbol: Symbol,
    offset: usize,
    /// How many elements started before it.
    number: usize,
    /// The index of its first argument in [`Builder::terms`].
    first: usize,
    /// The index of its first entry in [`Document::blanks`].
    first_blank: usize,
    /// Whether it has `xml:space="preserve"`, or inherits that.
    preserves_space: bool,
    /// Whether it or an ancestor in the text declares a default namespace.
    has_default_namespace: bool,
    has_text: bool,
}

struct Document<'a> {
    builder: Builder<'a>,
    open: Vec<Open>,
    /// The blank (white space only) texts of the open elements, followed from `text_start` by the text being read.
    text: String,
    text_start: usize,
    /// For each blank text, the number of terms before it and its range in `text`. A blank text becomes a term only if
    /// its element also has text that is not blank.
    blanks: Vec<(usize, Range<usize>)>,
    /// The blank texts that did not become terms and are not indentation. The writer restores them from [`Trivia`].
    dropped: Vec<Blank>,
    /// The number of elements that have started so far.
    elements: usize,
    keeps_space: bool,
    attributes: AttributeReader,
    trivia: &'a mut Trivia,
    scratch: String,
}

/// Reads an XML document as a term, and records the dropped white space and the namespaces in `trivia`. An error
/// carries its offset in `text`.
pub(crate) fn read_xml(
    text: &str,
    Surroundings { doctype, namespaces, options }: Surroundings<'_>,
    trivia: &mut Trivia,
    heap: &mut Heap,
    budget: &Budget,
) -> Result<TermId> {
    check_characters(text, 0)?;
    trivia.inherit(namespaces);
    let mut document = Document {
        builder: Builder::new(heap, budget),
        open: Vec::new(),
        text: String::new(),
        text_start: 0,
        blanks: Vec::new(),
        dropped: Vec::new(),
        elements: 0,
        keeps_space: options.keeps_space,
        attributes: AttributeReader::new(text, options),
        trivia,
        scratch: String::new(),
    };
    document.content(text, doctype, 0)?;
    let Document { builder, dropped, trivia, .. } = document;
    let root = *builder.terms.first().ok_or_else(|| Error::syntax(text.len(), "the document has no element"))?;
    if !dropped.is_empty() {
        trivia.add_blanks(builder.heap, root, dropped);
    }
    builder.finish()
}

/// The byte offset of the element that `path` leads to, or `None` if there is none or it is not called `name`. Starting
/// at the root, each entry of `path` is the index of the child element to descend into. Elements that come from
/// entities are not counted.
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
    /// Reads the document if `depth` is zero, and otherwise the replacement text of an entity that is nested that deep.
    fn content(&mut self, whole: &str, inherited: &Doctype, depth: usize) -> Result<()> {
        // quick-xml would take a leading U+FEFF for a byte-order mark, and neither report it nor count it in offsets.
        let text = whole.trim_start_matches('\u{feff}');
        if text.len() < whole.len() && self.open.is_empty() {
            return Err(Error::syntax(0, "there is text outside the root element"));
        }
        self.characters(&whole[..whole.len() - text.len()])?;
        let mut reader = Reader::from_str(text);
        // The number of elements that were open before this text. The text must close every element that it opens.
        let outer = self.open.len();
        // Once a `<!DOCTYPE` has been read: its declarations, merged with the inherited ones.
        let mut merged = None;
        loop {
            let (offset, doctype) = (reader.buffer_position() as usize, merged.as_ref().unwrap_or(inherited));
            let event = reader.read_event().map_err(|error| xml_fault(&error, reader.error_position() as usize))?;
            check_event(&event, &text.as_bytes()[offset..], offset)?;
            let outcome = match event {
                Event::Start(tag) => self.start(&tag, offset, doctype),
                Event::Empty(tag) => self.start(&tag, offset, doctype).and_then(|()| self.end()),
                Event::End(_) => self.end(),
                Event::Text(text) if self.open.is_empty() && is_blank(&text) => Ok(()),
                Event::Text(_) | Event::CData(_) | Event::GeneralRef(_) if self.open.is_empty() => {
                    let blank = text[offset..].len() - text[offset..].trim_ascii_start().len();
                    Err(Error::syntax(offset + blank, "there is text outside the root element"))
                }
                Event::Text(text) => self.characters(&text),
                Event::CData(text) => self.characters(&text),
                Event::GeneralRef(name) => self.reference(&name, doctype, depth),
                Event::DocType(text) if merged.is_none() && self.open.is_empty() && self.builder.terms.is_empty() => {
                    let start = reader.buffer_position() as usize - 1 - text.len();
                    inherited.with_declaration(&text, start).map(|doctype| merged = Some(doctype))
                }
                Event::DocType(_) => Err(malformed("a document may have only one DOCTYPE, before its root element")),
                Event::Decl(_) if offset > 0 || depth > 0 => Err(misplaced_declaration()),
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

    fn reference(&mut self, name: &str, doctype: &Doctype, depth: usize) -> Result<()> {
        match doctype.entities.resolve(name)? {
            Replacement::Character(c) => self.characters(c.encode_utf8(&mut [0; 4])),
            Replacement::Text(text) => {
                self.attributes.expansion_limit.spend(name, text, depth)?;
                self.content(text, doctype, depth + 1).map_err(Error::unplaced)
            }
        }
    }

    /// Opens an element, and builds the terms of its attributes.
    fn start(&mut self, tag: &BytesStart<'_>, offset: usize, doctype: &Doctype) -> Result<()> {
        if self.open.is_empty() && !self.builder.terms.is_empty() {
            return Err(malformed(
                "a document may have only one root element; `--each NAME` reads several as a term each",
            ));
        }
        self.end_text()?;
        let Document { builder, trivia, scratch, .. } = self;
        let parent = self.open.last();
        let mut open = Open {
            symbol: builder.heap.symbol(tag.name().0)?,
            offset,
            number: self.elements,
            first: builder.terms.len(),
            first_blank: self.blanks.len(),
            preserves_space: parent.is_some_and(|parent| parent.preserves_space),
            has_default_namespace: parent.is_some_and(|parent| parent.has_default_namespace),
            has_text: false,
        };
        self.attributes.each(tag, offset, doctype, |name, value| {
            if name == "xml:space" {
                open.preserves_space = value == "preserve";
            } else if let Some(namespace) = Namespace::declared_by(name, value) {
                open.has_default_namespace |= namespace.prefix.is_empty();
                trivia.declare(namespace);
            }
            scratch.clear();
            scratch.extend(["@", name]);
            let symbol = builder.heap.symbol(scratch)?;
            builder.string(value).and_then(|()| builder.close(symbol, builder.terms.len() - 1))
        })?;
        if let Some(name) = repeated_head(builder.heap, &builder.terms[open.first..]) {
            return Err(repeated_attribute(&builder.heap.name(name)[1..]));
        }
        if !open.has_default_namespace {
            trivia.note_element(tag.name().0);
        }
        self.elements += 1;
        self.open.push(open);
        Ok(())
    }

    /// Ends the text being read. It becomes a number or a string, unless it is blank: then it is set aside in `blanks`
    /// until its element ends.
    fn end_text(&mut self) -> Result<()> {
        let text = &self.text[self.text_start..];
        let Some(open) = self.open.last_mut().filter(|_| !text.is_empty()) else { return Ok(()) };
        if !open.preserves_space && !self.keeps_space && is_blank(text) {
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

    /// Closes the innermost element, and decides what becomes of its blank texts.
    fn end(&mut self) -> Result<()> {
        self.end_text()?;
        let Open { symbol, number, first, first_blank, has_text, .. } =
            self.open.pop().expect("the parser matches the tags");
        if let Some((before_earliest, earliest)) = self.blanks.get(first_blank) {
            // The blanks count as indentation if the first one has a line break and comes before all the children.
            let is_indented = || {
                let is_attribute = |&term: &TermId| attribute_name(self.builder.heap, term).is_some();
                self.text[earliest.clone()].contains('\n')
                    && self.builder.terms[first..*before_earliest].iter().all(is_attribute)
            };
            if has_text {
                // In mixed content the blanks matter, so merge them in among the other arguments.
                let (others, mut taken) = (self.builder.terms.split_off(first), 0);
                for (before, range) in &self.blanks[first_blank..] {
                    self.builder.terms.extend(&others[std::mem::replace(&mut taken, before - first)..before - first]);
                    self.builder.string(&self.text[range.clone()])?;
                }
                self.builder.terms.extend(&others[taken..]);
            } else if !is_indented() {
                // Keep the blanks out of the term, but remember them for the writer.
                self.dropped.extend(self.blanks[first_blank..].iter().map(|(before, range)| Blank {
                    element: number,
                    place: before - first,
                    text: self.text[range.clone()].into(),
                }));
            }
            self.text_start = earliest.start;
            self.text.truncate(self.text_start);
            self.blanks.truncate(first_blank);
        }
        self.builder.close(symbol, first)
    }
}

/// A symbol that is at the root of two of the terms, if there is one. It is used to find a duplicate attribute.
pub(super) fn repeated_head(heap: &Heap, terms: &[TermId]) -> Option<Symbol> {
    terms.get(1)?;
    let mut heads: smallvec::SmallVec<[_; 16]> = terms.iter().map(|&term| heap.header(term).symbol()).collect();
    heads.sort_unstable();
    heads.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
