//! Decodes input to UTF-8 with LF line ends. All files and streams are read through here, so no other code deals with
//! encodings.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, ErrorKind, Result};

/// The most bytes that are read at once.
const CHUNK: usize = 64 << 10;
/// How many bytes at the start of the input are examined to find the encoding.
const LONGEST_DECLARATION: usize = 1 << 10;

/// A reader that yields its input as UTF-8, with LF for line ends and without leading byte-order marks.
///
/// It recognises UTF-16 with or without a byte-order mark, and the encoding that an XML declaration names. Anything
/// else is passed on as UTF-8, unchecked. An error of the kind [`io::ErrorKind::InvalidData`] is about the encoding.
pub struct TextReader<R> {
    reader: R,
    /// `None` until the encoding is known. It stays `None` for UTF-8, which needs no decoding.
    decoder: Option<Decoder>,
    has_begun: bool,
    has_ended: bool,
    /// Bytes that have been read but not decoded.
    raw: Vec<u8>,
    /// Decoded text, of which the first `given` bytes have been returned.
    text: Vec<u8>,
    given: usize,
    follows_cr: bool,
    /// A decoding error, to be reported once the text before it has been returned.
    fault: Option<String>,
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}

fn declared_encoding(start: &[u8]) -> io::Result<&'static Encoding> {
    let declaration = start.strip_prefix(b"<?xml ").and_then(|rest| rest.split(|&byte| byte == b'>').next());
    let declaration = String::from_utf8_lossy(declaration.unwrap_or_default());
    let Some(label) = declaration.split_once("encoding").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)) else {
        return Ok(UTF_8);
    };
    let known = Encoding::for_label_no_replacement(label.as_bytes());
    // The declaration could be read as ASCII, so the text cannot be UTF-16. `output_encoding` turns such a claim into
    // UTF-8.
    known.map(Encoding::output_encoding).ok_or_else(|| invalid(format!("the encoding {label:?} is not supported")))
}

/// Detects UTF-16 that has no byte-order mark and starts with a character outside ASCII. Such text has a zero byte, and
/// the bytes before that are not printable UTF-8.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zero = memchr::memchr(0, &start[..start.len().min(LONGEST_DECLARATION)])?;
    let is_text =
        str::from_utf8(&start[..zero]).is_ok_and(|text| text.chars().all(|c| c.is_whitespace() || !c.is_control()));
    ((zero == 0 || !is_text) && Encoding::for_bom(start).is_none()).then_some(if zero % 2 == 1 {
        UTF_16LE
    } else {
        UTF_16BE
    })
}

impl<R: Read> TextReader<R> {
    /// Wraps a reader, without reading from it yet.
    pub fn new(reader: R) -> TextReader<R> {
        let (decoder, has_begun, has_ended, raw, text, given, follows_cr, fault) = Default::default();
        TextReader { reader, decoder, has_begun, has_ended, raw, text, given, follows_cr, fault }
    }

    fn read_raw(&mut self) -> io::Result<()> {
        let held = self.raw.len();
        self.raw.resize(held + CHUNK, 0);
        let count = self.reader.read(&mut self.raw[held..]);
        self.raw.truncate(held + *count.as_ref().unwrap_or(&0));
        count.map(|count| self.has_ended = count == 0)
    }

    /// Detects the encoding. It waits for no more bytes than it needs, since the writer of a pipe may be waiting for an
    /// answer.
    fn begin(&mut self) -> io::Result<()> {
        // Whether these bytes may be an incomplete byte-order mark or XML declaration.
        let is_undecided = |start: &[u8]| match start {
            [] | [_] | [0xef, 0xbb] | [0xff, 0xfe] | [0xff, 0xfe, 0] => true,
            _ => start.iter().zip(b"<?xml ").all(|(a, b)| a == b) && !start.contains(&b'>'),
        };
        while !self.has_ended && self.raw.len() < LONGEST_DECLARATION && is_undecided(&self.raw) {
            self.read_raw()?;
        }
        // `mark` is the length of the byte-order mark in bytes.
        let (encoding, mark) = match self.raw[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0x7f, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7f, ..] => {
                return Err(invalid("this text is in UTF-32; save it as UTF-8"));
            }
            // No valid input has a NUL in its first two characters, so a zero byte beside an ASCII byte means UTF-16.
            [1..=0x7f, 0, ..] => (UTF_16LE, 0),
            [0, 1..=0x7f, ..] => (UTF_16BE, 0),
            _ if let Some(encoding) = unmarked_utf16(&self.raw) => (encoding, 0),
            _ => Encoding::for_bom(&self.raw)
                .map_or_else(|| declared_encoding(&self.raw).map(|declared| (declared, 0)), Ok)?,
        };
        // The byte-order mark may be repeated: an editor that takes it for a character writes another before it.
        let mark: Vec<_> = self.raw.drain(..mark).collect();
        while !mark.is_empty() && self.raw.iter().zip(&mark).all(|(a, b)| a == b) {
            match self.raw.len() >= mark.len() {
                true => _ = self.raw.drain(..mark.len()),
                false if self.has_ended => break,
                false => self.read_raw()?,
            }
        }
        self.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        self.has_begun = true;
        Ok(())
    }

    fn decode(&mut self) {
        let Some(decoder) = &mut self.decoder else {
            std::mem::swap(&mut self.raw, &mut self.text);
            return self.raw.clear();
        };
        // One input byte decodes to at most three. The extra room is for a character held over from the last read.
        self.text.resize(3 * self.raw.len() + 16, 0);
        let (result, _, written) =
            decoder.decode_to_utf8_without_replacement(&self.raw, &mut self.text, self.has_ended);
        self.text.truncate(written);
        self.raw.clear();
        if result != DecoderResult::InputEmpty {
            self.fault = Some(format!("this text is not valid {}", decoder.encoding().name()));
        }
        self.decoder.take_if(|_| self.has_ended);
    }

    /// Turns each CR LF and each lone CR into LF, even if the pair is split between two reads.
    fn unify_line_ends(&mut self) {
        if self.follows_cr || memchr::memchr(b'\r', &self.text).is_some() {
            self.text.retain_mut(|byte| {
                let is_kept = !(std::mem::replace(&mut self.follows_cr, *byte == b'\r') && *byte == b'\n');
                *byte = if self.follows_cr { b'\n' } else { *byte };
                is_kept
            });
        }
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.has_begun {
            self.begin()?;
        }
        while self.given == self.text.len() {
            if let Some(fault) = &self.fault {
                return Err(invalid(fault));
            } else if self.raw.is_empty() && self.has_ended && self.decoder.is_none() {
                return Ok(0);
            } else if self.raw.is_empty() && !self.has_ended {
                self.read_raw()?;
            }
            self.given = 0;
            self.decode();
            self.unify_line_ends();
        }
        (&self.text[self.given..]).read(out).inspect(|count| self.given += count)
    }
}

/// The whole of a file, as a [`TextReader`] gives it. An error gives a position, but shows none of the file's contents.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let (name, mut bytes) = (path.as_ref().display().to_string(), Vec::new());
    let read = std::fs::File::open(&path).and_then(|file| TextReader::new(file).read_to_end(&mut bytes));
    let fault = match read {
        Ok(_) => return check_utf8(&bytes).map(str::to_owned).map_err(|error| error.in_file(&name, 1, "").unquoted()),
        Err(cause) if cause.kind() == io::ErrorKind::InvalidData => cause,
        Err(cause) => {
            let kind = Some(cause.kind()).filter(|&kind| kind != io::ErrorKind::NotFound);
            return Err(Error::new(
                kind.map_or(ErrorKind::NotFound, ErrorKind::Io),
                format!("cannot read {name}: {cause}"),
            ));
        }
    };
    let line = 1 + memchr::memchr_iter(b'\n', &bytes).count() as u64;
    Err(Error::new(ErrorKind::Syntax, fault.to_string()).in_file(&name, line, ""))
}

pub(super) fn check_utf8(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|fault| {
        let message = format!(
            "this text is not UTF-8, and its encoding is ambiguous: the byte {:#04X} is another character in each code \
             page. Save it as UTF-8",
            bytes[fault.valid_up_to()]
        );
        Error::syntax(fault.valid_up_to(), message).within("", &String::from_utf8_lossy(bytes))
    })
}
