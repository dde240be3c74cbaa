//! Cuts the elements with a given name out of an XML document, and keeps only one of them in memory at a time. The
//! markup around them is checked for well-formedness here. Each element is checked later, when it is parsed.

use std::io::{self, Read};
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Batch, Tape};
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::document::well_formed::{check_characters, check_event, misplaced_declaration, xml_fault};
use crate::syntax::document::{AttributeReader, Doctype, Namespace, XmlOptions, repeated_attribute};
use crate::syntax::encoding::check_utf8;

pub(super) struct Elements<R> {
    reader: Reader<Tape<R>>,
    buffer: Vec<u8>,
    nesting: Nesting,
    /// The position in `reader` of the first byte that the tape keeps.
    offset: u64,
}

/// Where in the document the reader is.
struct Nesting {
    name: String,
    options: XmlOptions,
    /// How many elements are open.
    depth: usize,
    /// The depth at which the element being cut out began, or `None` outside such an element.
    wanted: Option<usize>,
    has_root: bool,
    /// For each open element that declares a namespace: its depth, and all the namespaces in scope there. Elements that
    /// are being cut out have no entry.
    scopes: Vec<(usize, Arc<[Namespace]>)>,
}

impl Nesting {
    fn namespaces(&self) -> Arc<[Namespace]> {
        self.scopes.last().map(|(_, namespaces)| namespaces.clone()).unwrap_or_default()
    }

    fn start(&mut self, tag: &BytesStart<'_>, doctype: &Doctype) -> Result<()> {
        self.wanted = self.wanted.or((tag.name().0 == self.name).then_some(self.depth));
        (self.depth, self.has_root) = (self.depth + 1, true);
        if self.wanted.is_some() || (tag.attributes_raw().is_empty() && !self.options.adds_defaults) {
            return Ok(());
        }
        let (mut names, mut declared) = (foldhash::HashSet::default(), Vec::new());
        AttributeReader::new(tag, self.options).each(tag, 0, doctype, |name, value| {
            declared.extend(Namespace::declared_by(name, value));
            if names.insert(name.to_owned()) { Ok(()) } else { Err(repeated_attribute(name)) }
        })?;
        if !declared.is_empty() {
            let mut namespaces = self.namespaces().to_vec();
            namespaces.retain(|outer| declared.iter().all(|inner| inner.prefix != outer.prefix));
            self.scopes.push((self.depth, [namespaces, declared].concat().into()));
        }
        Ok(())
    }

    fn end(&mut self) {
        self.scopes.pop_if(|(depth, _)| *depth == self.depth);
        self.depth -= 1;
    }

    /// Handles one XML event. `kept` ends with the event's text. Outside the elements being cut out, it is exactly that
    /// text.
    fn take(&mut self, event: &Event<'_>, kept: &[u8], doctype: &mut Arc<Doctype>) -> Result<()> {
        let is_outside = self.wanted.is_none();
        if is_outside {
            check_event(event, kept, 0).and_then(|()| check_characters(check_utf8(kept)?, 0))?;
        }
        let fault = match event {
            Event::Start(tag) => return self.start(tag, doctype),
            Event::Empty(tag) => return self.start(tag, doctype).map(|()| self.end()),
            Event::End(_) => {
                self.end();
                return Ok(());
            }
            Event::Eof if self.depth > 0 => "the document ends inside an element",
            Event::Eof if !self.has_root => "the document has no element",
            _ if !is_outside => return Ok(()),
            Event::DocType(text) if !self.has_root => {
                let start = kept.len() - 1 - text.len();
                return doctype.with_declaration(text, start).map(|more| *doctype = Arc::new(more));
            }
            // Several documents may follow one another, so a later DOCTYPE or XML declaration is an error only inside
            // an element.
            Event::DocType(_) if self.depth > 0 => "a document may have only one DOCTYPE, before its root element",
            Event::Decl(_) if self.depth > 0 => return Err(misplaced_declaration()),
            Event::GeneralRef(name) if doctype.entities.may_have_markup(name) => {
                &format!("the entity `{}` may hold elements, so read the document whole", &**name)
            }
            Event::Text(text) if text.trim_matches([' ', '\t', '\n', '\u{feff}']).is_empty() => return Ok(()),
            Event::Text(_) | Event::CData(_) | Event::GeneralRef(_) if self.depth == 0 => {
                "there is text outside the root element"
            }
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::Syntax, fault))
    }
}

impl<R: Read> Elements<R> {
    pub(super) fn new(tape: Tape<R>, name: &str, options: XmlOptions) -> Elements<R> {
        let nesting =
            Nesting { name: name.to_owned(), options, depth: 0, wanted: None, has_root: false, scopes: Vec::new() };
        Elements { reader: Reader::from_reader(tape), buffer: Vec::new(), nesting, offset: 0 }
    }

    pub(super) fn tape(&mut self) -> &mut Tape<R> {
        self.reader.get_mut()
    }

    /// Reads until it has added an element to the batch. Returns false at the end of the input, or after an error.
    pub(super) fn advance(&mut self, doctype: &mut Arc<Doctype>, batch: &mut Batch) -> io::Result<bool> {
        loop {
            // The next event will be at `before..len` in the bytes that the tape keeps.
            let before = (self.reader.buffer_position() - self.offset) as usize;
            self.buffer.clear();
            let event = self.reader.read_event_into(&mut self.buffer);
            let has_ended = matches!(event, Ok(Event::Eof));
            let len = (self.reader.buffer_position() - self.offset) as usize;
            let outcome = match event {
                Ok(event) => self.nesting.take(&event, &self.reader.get_ref().kept()[..len], doctype),
                Err(quick_xml::Error::Io(cause)) => return Err(io::Error::new(cause.kind(), cause.to_string())),
                Err(error) => Err(xml_fault(&error, self.reader.error_position().saturating_sub(self.offset) as usize)),
            };
            if let Err(fault) = outcome {
                let (text, start) = self.tape().cut();
                batch.fault =
                    Some(check_utf8(text).map_or_else(|error| error, |text| fault.at(before).within("", text)));
                batch.push(b"", start);
                return Ok(false);
            } else if has_ended {
                return Ok(false);
            } else if self.nesting.wanted.is_none_or(|depth| depth == self.nesting.depth) {
                // The reader is outside the wanted elements, or has just closed one, so the kept text can be cut off.
                self.offset += len as u64;
                let (text, start) = self.reader.get_mut().cut_first(len);
                if self.nesting.wanted.take().is_some() {
                    batch.push(text, start);
                    batch.namespaces.push(self.nesting.namespaces());
                    return Ok(true);
                }
            }
        }
    }
}
