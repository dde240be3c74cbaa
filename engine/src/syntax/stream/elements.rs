//! Cuts the elements of one name out of an XML document, and holds no more than one of them.

use std::io::{self, Read};
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::events::Event;

use super::{Batch, Tape};
use crate::error::Error;
use crate::syntax::document::{Entities, xml_fault};
use crate::syntax::encoding::check_utf8;

pub(super) struct Elements<R> {
    reader: Reader<Tape<R>>,
    name: String,
    buffer: Vec<u8>,
    /// How many elements are open, and how many were when the wanted one that is open began.
    depth: usize,
    wanted: Option<usize>,
    has_root: bool,
    /// Where what the tape keeps starts, as the reader counts.
    offset: u64,
}

impl<R: Read> Elements<R> {
    pub(super) fn new(tape: Tape<R>, name: &str) -> Elements<R> {
        let (reader, name) = (Reader::from_reader(tape), name.to_owned());
        Elements { reader, name, buffer: Vec::new(), depth: 0, wanted: None, has_root: false, offset: 0 }
    }

    pub(super) fn tape(&mut self) -> &mut Tape<R> {
        self.reader.get_mut()
    }

    /// Goes on until it has an element, and returns false at the end.
    pub(super) fn advance(&mut self, entities: &mut Arc<Entities>, batch: &mut Batch) -> io::Result<bool> {
        loop {
            let (before, is_outside) = ((self.reader.buffer_position() - self.offset) as usize, self.wanted.is_none());
            self.buffer.clear();
            let fault = match self.reader.read_event_into(&mut self.buffer) {
                Ok(Event::Start(tag)) => {
                    self.wanted = self.wanted.or((tag.name().0 == self.name).then_some(self.depth));
                    (self.depth, self.has_root) = (self.depth + 1, true);
                    None
                }
                Ok(Event::Empty(tag)) => {
                    self.wanted = self.wanted.or((tag.name().0 == self.name).then_some(self.depth));
                    self.has_root = true;
                    None
                }
                Ok(Event::End(_)) => {
                    self.depth -= 1;
                    None
                }
                Ok(Event::DocType(text)) if !self.has_root => {
                    let end = self.reader.get_ref().kept().len() - 1;
                    entities.with_doctype(&text, end - text.len()).map(|more| *entities = Arc::new(more)).err()
                }
                Ok(Event::GeneralRef(name)) if is_outside && entities.may_have_markup(&name) => {
                    let message = format!("the entity `{}` may hold elements, so read the document whole", &*name);
                    Some(Error::syntax(before, message))
                }
                Ok(Event::Text(text)) if self.depth == 0 && !text.trim_ascii().is_empty() => {
                    Some(Error::syntax(before, "there is text outside the root element"))
                }
                Ok(Event::Eof) if self.depth == 0 && self.has_root => return Ok(false),
                Ok(Event::Eof) if self.has_root => Some(Error::syntax(before, "the document ends inside an element")),
                Ok(Event::Eof) => Some(Error::syntax(before, "the document has no element")),
                Ok(_) => None,
                Err(quick_xml::Error::Io(cause)) => return Err(io::Error::new(cause.kind(), cause.to_string())),
                Err(error) => {
                    Some(xml_fault(&error, self.reader.error_position().saturating_sub(self.offset) as usize))
                }
            };
            if let Some(fault) = fault {
                let (text, start) = self.tape().cut();
                batch.fault = Some(check_utf8(text).map_or_else(|error| error, |text| fault.within("", text)));
                batch.push(b"", start);
                return Ok(false);
            }
            if self.wanted.is_none_or(|depth| depth == self.depth) {
                let len = (self.reader.buffer_position() - self.offset) as usize;
                self.offset += len as u64;
                let (text, start) = self.reader.get_mut().cut_first(len);
                if self.wanted.take().is_some() {
                    batch.push(text, start);
                    return Ok(true);
                }
            }
        }
    }
}
