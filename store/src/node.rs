//! A node's bytes: a tag, then its data. Equal nodes have equal bytes.
//!
//! A name is a node of its own, so an application is only numbers: its name's and its arguments', seven bits a byte.

use hedge_engine::Node;

pub(crate) const APPLICATION: u8 = 0;
const NAME: u8 = 1;
const INTEGER: u8 = 2;
const BIG_INTEGER: u8 = 3;
const FLOAT: u8 = 4;
const STRING: u8 = 5;

pub(crate) fn push_number(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

pub(crate) fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

/// Encodes a leaf, or the name of an application.
pub(crate) fn encode_atom(node: Node<'_>, bytes: &mut Vec<u8>) {
    bytes.clear();
    let (tag, data) = match node {
        Node::Application(name, _) => (NAME, name.as_bytes()),
        Node::BigInteger(digits) => (BIG_INTEGER, digits),
        Node::Float(value) => (FLOAT, &value.to_le_bytes()[..]),
        Node::String(text) => (STRING, text.as_bytes()),
        Node::Integer(value) => {
            bytes.push(INTEGER);
            return push_number(((value << 1) ^ (value >> 63)) as u64, bytes);
        }
    };
    bytes.push(tag);
    bytes.extend_from_slice(data);
}

pub(crate) fn decode_leaf(bytes: &[u8]) -> Option<Node<'_>> {
    let (&tag, mut data) = bytes.split_first()?;
    Some(match tag {
        INTEGER => take_number(&mut data).map(|zigzag| Node::Integer((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)))?,
        BIG_INTEGER => Node::BigInteger(data),
        FLOAT => Node::Float(f64::from_le_bytes(data.try_into().ok()?)),
        STRING => Node::String(std::str::from_utf8(data).ok()?),
        _ => return None,
    })
}

pub(crate) fn decode_name(bytes: &[u8]) -> Option<&str> {
    std::str::from_utf8(bytes.strip_prefix(&[NAME])?).ok()
}
