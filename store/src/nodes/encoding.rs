//! The encoding of a node. An *atom* (a name, a number or a string) is a tag byte and its data. An *application* is the
//! list of its *parts*: its name, which is an atom, and then its arguments.
//!
//! A part is written as a varint: its node number or its distance back from the application, whichever is less. Most
//! parts are common (so have low numbers) or recent, and take a byte or two.
//!
//! The varint is `2 * number` or `2 * distance - 1`, so its lowest bit says which it is. For example, if node 1000
//! applies the name 3 to node 999, its varints are 6 and 1. [`TAGS`] is added to the first, so its bytes are `[14, 1]`.

use std::hash::{Hash, Hasher};

use hedge_engine::Node;

use super::NodeId;
use crate::page::{push_number, push_signed, take_number, take_signed};

const NAME: u8 = 0;
const INTEGER: u8 = 1;
const BIG_INTEGER: u8 = 2;
const FLOAT: u8 = 3;
const STRING: u8 = 4;
/// This is added to an application's first varint, so that its first byte is never an atom's tag.
const TAGS: u8 = 8;

/// A node's content, independent of its own number. This is the key for hash-consing.
#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    Atom(&'a [u8]),
    Application(&'a [NodeId]),
}

impl Hash for Content<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self {
            Content::Atom(bytes) => hasher.write(bytes),
            Content::Application(parts) => parts.iter().for_each(|part| hasher.write_u32(part.0)),
        }
    }
}

impl<'a> Content<'a> {
    /// Decodes the node `id` from its `bytes`. An application's parts are put in `buffer`.
    pub(crate) fn decode(bytes: &'a [u8], id: NodeId, buffer: &'a mut Vec<NodeId>) -> Content<'a> {
        buffer.clear();
        buffer.extend(parts(bytes, id));
        if buffer.is_empty() { Content::Atom(bytes) } else { Content::Application(buffer) }
    }

    #[inline]
    pub(super) fn encode(self, id: NodeId, bytes: &mut Vec<u8>) {
        match self {
            Content::Atom(atom) => bytes.extend_from_slice(atom),
            Content::Application(parts) => {
                for (index, part) in parts.iter().enumerate() {
                    let code = (2 * u64::from(part.0)).min(2 * u64::from(id.0 - part.0) - 1);
                    push_number(code + if index == 0 { TAGS.into() } else { 0 }, bytes);
                }
            }
        }
    }

    /// Whether the node `id`, whose encoding is `bytes`, has this content.
    #[inline]
    pub(super) fn is(self, bytes: &[u8], id: NodeId) -> bool {
        match self {
            Content::Atom(atom) => atom == bytes,
            Content::Application(expected) => {
                let mut stored = parts(bytes, id);
                expected.iter().all(|&part| stored.next() == Some(part)) && stored.next().is_none()
            }
        }
    }

    /// The number that follows the highest of its parts' numbers, or `None` for an atom. A node that was added straight
    /// after its newest part has this number, so it can be found without the index.
    #[inline]
    pub(super) fn adjacent_id(self) -> Option<NodeId> {
        match self {
            Content::Atom(_) => None,
            Content::Application(parts) => parts.iter().max().map(|newest| NodeId(newest.0.saturating_add(1))),
        }
    }
}

/// Decodes the parts of the node `id`. An atom has none. A malformed part is given as [`NodeId::NONE`].
#[inline]
pub(crate) fn parts(bytes: &[u8], id: NodeId) -> impl Iterator<Item = NodeId> {
    Parts { rest: if bytes.first() < Some(&TAGS) { &[] } else { bytes }, bias: TAGS.into(), id: id.0.into() }
}

struct Parts<'a> {
    rest: &'a [u8],
    /// What to subtract from the next varint: [`TAGS`] for the first, and then 0.
    bias: u64,
    id: u64,
}

impl Iterator for Parts<'_> {
    type Item = NodeId;

    #[inline(always)]
    fn next(&mut self) -> Option<NodeId> {
        self.rest.first()?;
        let code = take_number(&mut self.rest).unwrap_or(u64::MAX).wrapping_sub(std::mem::take(&mut self.bias));
        let part = if code.is_multiple_of(2) { code / 2 } else { self.id.wrapping_sub(code / 2 + 1) };
        Some(if part < self.id { NodeId(part as u32) } else { NodeId::NONE })
    }
}

/// Encodes a leaf, or the name of an application.
#[inline]
pub(crate) fn encode_atom(node: Node<'_>, bytes: &mut Vec<u8>) {
    bytes.clear();
    let (tag, data) = match node {
        Node::Application(name, _) => (NAME, name.as_bytes()),
        Node::BigInteger(digits) => (BIG_INTEGER, digits),
        Node::Float(value) => (FLOAT, &value.to_le_bytes()[..]),
        Node::String(text) => (STRING, text.as_bytes()),
        Node::Integer(value) => {
            bytes.push(INTEGER);
            return push_signed(value, bytes);
        }
    };
    bytes.push(tag);
    bytes.extend_from_slice(data);
}

/// Decodes a number or a string. Returns `None` for a name, an application or malformed bytes.
#[inline]
pub(crate) fn decode_leaf(bytes: &[u8]) -> Option<Node<'_>> {
    let (&tag, mut data) = bytes.split_first()?;
    Some(match tag {
        INTEGER => Node::Integer(take_signed(&mut data)?),
        BIG_INTEGER => Node::BigInteger(data),
        FLOAT => Node::Float(Some(f64::from_le_bytes(data.try_into().ok()?)).filter(|value| value.is_finite())?),
        STRING => Node::String(std::str::from_utf8(data).ok()?),
        _ => return None,
    })
}

#[inline]
pub(crate) fn decode_name(bytes: &[u8]) -> Option<&str> {
    std::str::from_utf8(bytes.strip_prefix(&[NAME])?).ok()
}

pub(super) fn is_name(bytes: &[u8]) -> bool {
    bytes.first() == Some(&NAME)
}

/// The inverse of [`encode_atom`].
pub(crate) fn decode_atom(bytes: &[u8]) -> Option<Node<'_>> {
    decode_name(bytes).map(|name| Node::Application(name, &[])).or_else(|| decode_leaf(bytes))
}
