//! Writes a backup incrementally, a page of nodes or of keys at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hedge_engine::Node;

use super::{FIRST_WORD, Reachable, VERSION};
use crate::Store;
use crate::catalogue::Kind;
use crate::entries::{Leaf, Lineage};
use crate::error::Result;
use crate::nodes::{NodeId, encoding};

/// A backup that is being written.
pub struct Backup {
    store: Store,
    reachable: Reachable,
    pieces: std::vec::IntoIter<Piece>,
    checksum: crc32fast::Hasher,
}

/// The work of one call of [`Backup::next_lines`].
enum Piece {
    Lines(String),
    /// The reachable nodes of the page with this number.
    Nodes(usize),
    Keys(Arc<Leaf>),
    End,
}

/// The text as a JSON string. It also escapes three characters that JSON allows but some readers take for line ends.
fn quoted(text: &str) -> String {
    let json = serde_json::Value::from(text).to_string();
    if json.is_ascii() {
        return json;
    }
    json.replace('\u{85}', "\\u0085").replace('\u{2028}', "\\u2028").replace('\u{2029}', "\\u2029")
}

fn push_number(number: u32, out: &mut Vec<u8>) {
    out.push(b' ');
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

impl Backup {
    pub(super) fn new(store: Store, cancel: &AtomicBool) -> Result<Backup> {
        let snapshot = store.0.snapshot()?;
        let reachable = Reachable::find(&store.0, &snapshot, cancel)?;
        let mut pieces = vec![Piece::Lines(format!("{FIRST_WORD} {VERSION}\n"))];
        pieces.extend((0..reachable.pages()).filter(|&page| reachable.count_in(page) > 0).map(Piece::Nodes));
        for (name, lineage, leaves) in snapshot.collections {
            pieces.push(Piece::Lines(format!("collection {name}\n")));
            pieces.extend(lineage.map(|Lineage { source, rules, limits, run, first_run }| {
                Piece::Lines(format!("derived {source} {first_run} {run} {} {}\n", quoted(&rules), quoted(&limits)))
            }));
            pieces.extend(leaves.into_iter().map(Piece::Keys));
        }
        for ((kind, name), [first, second]) in snapshot.texts {
            let word = if kind == Kind::Program { "program" } else { "job" };
            pieces.push(Piece::Lines(format!("{word} {name} {} {}\n", quoted(&first), quoted(&second))));
        }
        pieces.push(Piece::End);
        Ok(Backup { store, reachable, pieces: pieces.into_iter(), checksum: crc32fast::Hasher::new() })
    }

    /// Appends the next whole lines of the backup to `out`. Returns false, and appends nothing, once the backup is
    /// complete.
    pub fn next_lines(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let start = out.len();
        match self.pieces.next() {
            Some(Piece::Lines(lines)) => out.extend(lines.into_bytes()),
            Some(Piece::Nodes(number)) => self.nodes(number, out)?,
            Some(Piece::Keys(leaf)) => self.keys(&leaf, out)?,
            Some(Piece::End) => out.extend(format!("end {:08x}\n", self.checksum.clone().finalize()).into_bytes()),
            None => return Ok(false),
        }
        self.checksum.update(&out[start..]);
        Ok(true)
    }

    fn number(&self, id: NodeId) -> Result<u32> {
        self.reachable.number(id).ok_or_else(|| id.damaged())
    }

    fn nodes(&self, number: usize, out: &mut Vec<u8>) -> Result<()> {
        let page = self.store.0.pages.page(number)?;
        for (id, bytes) in page.nodes(number).filter(|&(id, _)| self.reachable.number(id).is_some()) {
            let mut parts = encoding::parts(bytes, id).peekable();
            if parts.peek().is_some() {
                out.push(b'a');
                parts.try_for_each(|part| self.number(part).map(|number| push_number(number, out)))?;
            } else {
                let line = match encoding::decode_atom(bytes).ok_or_else(|| id.damaged())? {
                    Node::Application(name, _) => format!("n {}", quoted(name)),
                    Node::String(text) => format!("s {}", quoted(text)),
                    Node::Integer(value) => format!("i {value}"),
                    Node::Float(value) => format!("f {value:?}"),
                    Node::BigInteger(bytes) => {
                        bytes.iter().rev().fold("b ".to_owned(), |line, byte| line + &format!("{byte:02x}"))
                    }
                };
                out.extend(line.into_bytes());
            }
            out.push(b'\n');
        }
        Ok(())
    }

    fn keys(&self, leaf: &Leaf, out: &mut Vec<u8>) -> Result<()> {
        for row in leaf.rows(&self.store.0.backend)? {
            out.extend_from_slice(b"k ");
            out.extend_from_slice(row.key.text()?.as_bytes());
            push_number(self.number(row.root)?, out);
            if let Some(origin) = row.origin {
                [origin.run].into_iter().chain(self.reachable.number(origin.source)).for_each(|n| push_number(n, out));
            }
            out.push(b'\n');
        }
        Ok(())
    }
}
