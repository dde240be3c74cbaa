//! Decodes a node of sled's B-link tree, and applies logged changes to it. Keys are kept in memory, and values are left
//! in the log.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::log::Log;
use super::record::{take, take_varint};

/// The name of the only tree that the store uses.
const TREE: &[u8] = b"__sled__default";

/// A value in a leaf. A value that lies in the log is read only when it is needed, so that a decoded node is small.
#[derive(Clone)]
pub(super) enum Value {
    InLog {
        offset: u64,
        len: usize,
    },
    /// A value from a blob (a record in a file of its own), which is kept in memory.
    Held(Arc<[u8]>),
}

/// A record's body, and where it is in the log unless it came from a blob.
pub(super) struct Body<'a> {
    bytes: &'a [u8],
    offset: Option<u64>,
}

#[derive(Default)]
pub(super) struct Node {
    /// The node covers the keys from `low` up to, but not including, `high`. An empty `high` means no upper bound.
    pub(super) low: Vec<u8>,
    pub(super) high: Vec<u8>,
    /// Keys are stored without their common prefix, which is the first `prefix_len` bytes of `low`.
    prefix_len: usize,
    /// The page of the right sibling, which has the keys from `high` on.
    pub(super) right: Option<u64>,
    /// Whether the node is being merged into its left sibling. It gets no more changes after that.
    pub(super) is_merging: bool,
    /// The page of the child that is being merged into its left sibling.
    merging_child: Option<u64>,
    /// An inner node's children, each under its lowest key. A leaf has none.
    pub(super) children: BTreeMap<Vec<u8>, u64>,
    pub(super) values: BTreeMap<Vec<u8>, Value>,
}

/// A logged change to a node. Its key is stored without the node's prefix.
pub(super) enum Change<'a> {
    Set(&'a [u8], Value),
    Remove(&'a [u8]),
    BeginMergeOfChild(u64),
    EndMergeOfChild,
    BeginOwnMerge,
}

fn take_bytes<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = take_varint(bytes)?.try_into().ok()?;
    bytes.split_off(..len)
}

/// The page number of the root of the store's tree. `trees` is the body of the record that lists sled's trees.
pub(super) fn tree_root(mut trees: &[u8]) -> Option<u64> {
    std::iter::from_fn(|| Some((take_bytes(&mut trees)?, take_varint(&mut trees)?)))
        .find_map(|(name, root)| (name == TREE).then_some(root))
}

impl Value {
    pub(super) fn read(&self, log: &Log) -> io::Result<Vec<u8>> {
        match self {
            Value::InLog { offset, len } => log.bytes(*offset, *len),
            Value::Held(bytes) => Ok(bytes.to_vec()),
        }
    }
}

impl<'a> Body<'a> {
    pub(super) fn in_log(bytes: &'a [u8], offset: u64) -> Body<'a> {
        Body { bytes, offset: Some(offset) }
    }

    pub(super) fn of_blob(bytes: &'a [u8]) -> Body<'a> {
        Body { bytes, offset: None }
    }

    pub(super) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Takes a value from the front of `rest`, which must be a suffix of this body.
    fn take_value(&self, rest: &mut &[u8]) -> Option<Value> {
        let value = take_bytes(rest)?;
        let skipped = self.bytes.len() - rest.len() - value.len();
        Some(match self.offset {
            Some(offset) => Value::InLog { offset: offset + skipped as u64, len: value.len() },
            None => Value::Held(value.into()),
        })
    }
}

impl<'a> Change<'a> {
    pub(super) fn decode(body: &Body<'a>) -> Option<Change<'a>> {
        let rest = &mut body.bytes();
        Some(match take(rest)? {
            [0] => Change::Set(take_bytes(rest)?, body.take_value(rest)?),
            [1] => Change::Remove(take_bytes(rest)?),
            [2] => Change::BeginMergeOfChild(take_varint(rest)?),
            [3] => Change::EndMergeOfChild,
            [4] => Change::BeginOwnMerge,
            _ => return None,
        })
    }
}

impl Node {
    /// Decodes the body into this node, which must be empty. If the body is malformed it returns `None`, and the node
    /// keeps what was decoded before the error.
    pub(super) fn decode(&mut self, body: &Body<'_>) -> Option<()> {
        let rest = &mut body.bytes();
        [self.right, self.merging_child] =
            [take_varint(rest)?, take_varint(rest)?].map(|page| (page != 0).then_some(page));
        let [is_merging, prefix_len] = take(rest)?;
        (self.low, self.high) = (take_bytes(rest)?.to_vec(), take_bytes(rest)?.to_vec());
        (self.is_merging, self.prefix_len) = (is_merging != 0, self.low.get(..prefix_len.into())?.len());
        let ([is_inner], count) = (take(rest)?, take_varint(rest)?);
        let keys: Vec<_> = (0..count).map(|_| Some(self.whole_key(take_bytes(rest)?))).collect::<Option<_>>()?;
        for key in keys {
            match is_inner {
                0 => _ = self.values.insert(key, body.take_value(rest)?),
                _ => _ = self.children.insert(key, take_varint(rest)?),
            }
        }
        rest.is_empty().then_some(())
    }

    pub(super) fn whole_key(&self, suffix: &[u8]) -> Vec<u8> {
        [&self.low[..self.prefix_len], suffix].concat()
    }

    pub(super) fn apply(&mut self, change: Change<'_>) {
        match change {
            Change::Set(key, value) => _ = self.values.insert(self.whole_key(key), value),
            Change::Remove(key) => _ = self.values.remove(&self.whole_key(key)),
            Change::BeginMergeOfChild(child) => self.merging_child = Some(child),
            Change::EndMergeOfChild => {
                let merged = self.merging_child.take();
                self.children.retain(|_, child| Some(*child) != merged);
            }
            Change::BeginOwnMerge => self.is_merging = true,
        }
    }
}
