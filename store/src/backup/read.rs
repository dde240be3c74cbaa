//! Parses a backup and loads it into an empty database. The input is untrusted, so every line is validated.

use hedge_engine::Node;

use super::{FIRST_WORD, VERSION};
use crate::catalogue::{Kind, Texts};
use crate::data::Data;
use crate::entries::{Edit, Key, Lineage, Origin, Row, key};
use crate::error::{Error, Result};
use crate::nodes::encoding::{self, Content};
use crate::nodes::{NodeId, Outline, Session};

pub(super) struct Loader<'a> {
    data: &'a Data,
    /// How many lines have been read.
    line: u64,
    /// The CRC-32 of the lines that have been read.
    checksum: crc32fast::Hasher,
    /// Whether the `end` line has been read.
    has_ended: bool,
    /// Each node's number in the new store and its [`Outline`], indexed by its number in the backup.
    nodes: Vec<(PackedId, Outline)>,
    /// The collection that `k` lines belong to.
    collection: Option<String>,
    /// The `k` lines that have not been queued for that collection yet.
    edits: Vec<Edit>,
    /// A reused buffer for an application's name and arguments.
    parts: Vec<NodeId>,
}

/// A [`NodeId`] as bytes, so that the table of nodes has no padding.
type PackedId = [u8; 4];

fn invalid(cause: &str) -> Error {
    Error::Invalid(cause.to_owned())
}

fn number<T: std::str::FromStr>(word: &str) -> Result<T> {
    word.parse().map_err(|_| invalid("expected a number"))
}

/// Parses exactly `N` JSON strings.
fn strings<const N: usize>(text: &str) -> Result<[String; N]> {
    let strings = serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<String>, _>>();
    strings.ok().and_then(|strings| strings.try_into().ok()).ok_or_else(|| invalid("expected JSON strings"))
}

fn split(text: &str) -> (&str, &str) {
    text.split_once(' ').unwrap_or((text, ""))
}

fn is_node(line: &[u8]) -> bool {
    matches!(line, [b'a' | b'n' | b's' | b'i' | b'f' | b'b', b' ', ..])
}

impl<'a> Loader<'a> {
    pub(super) fn new(data: &'a Data) -> Loader<'a> {
        let (checksum, nodes, edits, parts) = Default::default();
        Loader { data, line: 0, checksum, has_ended: false, nodes, collection: None, edits, parts }
    }

    /// Loads the next part of the backup, which must be whole lines.
    pub(super) fn take(&mut self, lines: &[u8]) -> Result<()> {
        let (data, mut lines) = (self.data, lines.split_inclusive(|&byte| byte == b'\n').peekable());
        data.check_room(0)?;
        while let Some(line) = lines.peek() {
            if self.line > 0 && is_node(line) {
                data.interning(|session| {
                    std::iter::from_fn(|| lines.next_if(|line| is_node(line)))
                        .try_for_each(|line| self.read(line, |loader, word, rest| loader.node(session, word, rest)))
                })?;
            } else {
                lines.next().into_iter().try_for_each(|line| self.read(line, Loader::record))?;
            }
        }
        self.queue_edits()
    }

    pub(super) fn finish(self) -> Result<()> {
        if self.has_ended { Ok(()) } else { Err(invalid("the backup is cut short: it has no `end` line")) }
    }

    /// Reads one line. It checks the first line itself, and gives `work` the first word and the rest of any other. It
    /// updates the checksum, and adds the line's number to an error.
    fn read(&mut self, line: &[u8], work: impl FnOnce(&mut Self, &str, &str) -> Result<()>) -> Result<()> {
        self.line += 1;
        let line = line.trim_ascii_end();
        let line = line.strip_prefix("\u{feff}".as_bytes()).filter(|_| self.line == 1).unwrap_or(line);
        let outcome = match std::str::from_utf8(line).map(split) {
            _ if self.has_ended && line.is_empty() => Ok(()),
            _ if self.has_ended => Err(invalid("there is more after the `end` line")),
            Ok((FIRST_WORD, version)) if self.line == 1 => match number(version) {
                Ok(VERSION) => Ok(()),
                _ => Err(invalid("its version needs a newer Hedge")),
            },
            _ if self.line == 1 => Err(invalid("this is not a Hedge backup")),
            Ok((word, rest)) => work(self, word, rest),
            Err(_) => Err(invalid("it is not UTF-8")),
        };
        self.checksum.update(line);
        self.checksum.update(b"\n");
        outcome.map_err(|error| match error {
            Error::Invalid(cause) => Error::Invalid(format!("line {} of the backup: {cause}", self.line)),
            other => other,
        })
    }

    /// Looks up a node that an earlier line has defined. `word` is its number in the backup.
    fn earlier(&self, word: &str) -> Result<(NodeId, Outline)> {
        let &(id, outline) = self.nodes.get(number::<usize>(word)?).ok_or_else(|| invalid("it uses a later node"))?;
        Ok((NodeId(u32::from_ne_bytes(id)), outline))
    }

    /// Interns the node on one line, and adds it to `nodes`. `word` is the line's tag, which is `a` for an application.
    fn node(&mut self, session: &mut Session<'_>, word: &str, rest: &str) -> Result<()> {
        let (id, outline) = if word == "a" {
            let mut parts = std::mem::take(&mut self.parts);
            parts.clear();
            let outlines = rest.split(' ').map(|part| {
                let (id, outline) = self.earlier(part).ok()?;
                parts.push(id);
                Some(outline)
            });
            let outline = Outline::of_application(outlines);
            let outline =
                outline.ok_or_else(|| invalid("expected the numbers of an earlier name and earlier terms"))?;
            self.parts = parts;
            (session.intern(Content::Application(&self.parts))?, outline)
        } else {
            let bytes = atom(word, rest)?;
            (session.intern(Content::Atom(&bytes))?, Outline::of_atom(&bytes))
        };
        self.nodes.push((id.0.to_ne_bytes(), outline));
        Ok(())
    }

    /// Loads a line that is not a node.
    fn record(&mut self, word: &str, rest: &str) -> Result<()> {
        let (name, more) = split(rest);
        match (word, &self.collection) {
            ("k", Some(_)) => self.edits.push(Edit::Put(self.row(name, more)?)),
            ("collection", _) => {
                key::check_readable_name(rest).and_then(|()| self.queue_edits())?;
                self.data.edit(|editor| editor.create(self.collection.insert(rest.to_owned())))?;
            }
            ("derived", Some(collection)) => {
                let ((first_run, more), source) = (split(more), name.to_owned());
                let (run, more) = split(more);
                let ([rules, limits], first_run, run) = (strings(more)?, number(first_run)?, number(run)?);
                key::check_name(name)?;
                self.data
                    .edit(|editor| editor.set_lineage(collection, Lineage { source, rules, limits, run, first_run }))?;
            }
            ("program", _) => key::check_name(name).and_then(|()| self.texts(Kind::Program, name, strings(more)?))?,
            ("job", _) => self.texts(Kind::Job, &number::<u64>(name)?.to_string(), strings(more)?)?,
            ("end", _) if u32::from_str_radix(rest, 16) == Ok(self.checksum.clone().finalize()) => {
                self.has_ended = true
            }
            ("end", _) => return Err(invalid("the lines before it fail their checksum")),
            _ => return Err(invalid("it is no line that can stand here")),
        }
        Ok(())
    }

    fn texts(&self, kind: Kind, name: &str, texts: Texts) -> Result<()> {
        self.data.edit(|editor| editor.set_texts(kind, name, Some(texts))).map(drop)
    }

    /// Parses a `k` line. `rest` is the number of the term's root. For the result of a bulk job, the run follows, and
    /// then the source term's root if that is known.
    fn row(&self, key: &str, rest: &str) -> Result<Row> {
        let (root, origin) = split(rest);
        let (root, outline) = self.earlier(root)?;
        let origin = match split(origin) {
            ("", _) => None,
            (run, source) => Some(Origin {
                run: number::<std::num::NonZeroU32>(run)?.get(),
                source: if source.is_empty() { NodeId::NONE } else { self.earlier(source)?.0 },
            }),
        };
        if outline.is_term() {
            Ok(Row { key: Key::new(key)?, root, outline, origin })
        } else {
            Err(invalid("a name is no term"))
        }
    }

    fn queue_edits(&mut self) -> Result<()> {
        let edits = std::mem::take(&mut self.edits);
        self.collection.as_ref().map_or(Ok(()), |collection| self.data.edit(|editor| editor.queue(collection, edits)))
    }
}

/// Encodes the name, string or number on a node's line. `word` is the line's tag.
fn atom(word: &str, rest: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encode = |node: Node<'_>| encoding::encode_atom(node, &mut bytes);
    match word {
        "n" => strings(rest).map(|[name]| encode(Node::Application(&name, &[])))?,
        "s" => strings(rest).map(|[text]| encode(Node::String(&text)))?,
        "i" => encode(Node::Integer(number(rest)?)),
        "f" => encode(Node::Float(number(rest)?)),
        _ => {
            let byte = |at| rest.get(at..at + 2).and_then(|pair| u8::from_str_radix(pair, 16).ok());
            let digits = (0..rest.len()).step_by(2).rev().map(byte).collect::<Option<Vec<_>>>();
            encode(Node::BigInteger(&digits.ok_or_else(|| invalid("expected pairs of hexadecimal digits"))?));
        }
    }
    if encoding::decode_atom(&bytes).is_some() { Ok(bytes) } else { Err(invalid("a float must be finite")) }
}
