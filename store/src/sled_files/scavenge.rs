//! Scans a damaged sled log for every value that it still holds, outdated ones too, without relying on the tree or on a
//! snapshot. `hedge db salvage` uses this module. [`super`] defines the log's records, segments, positions and pages.
//!
//! A record that fails its checksum is corrected if a single bit is wrong, and is otherwise decoded as far as possible.
//! So the caller must verify each value by the value's own checksum.
//!
//! It works in two passes. The first decodes every record into an [`Event`]. The second replays the events in log
//! order, and lists each key's values. For example, a leaf with `k = 1` and then a change that sets `k = 2` give `k`
//! the versions 1 and 2. If a later undamaged leaf covers `k` and lacks it, `k` has been removed.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::Path;

use foldhash::HashMap;

use super::Result;
use super::log::{Log, SEGMENT, SEGMENT_HEADER, SegmentHeader};
use super::node::{Body, Change, Node, Value, tree_root};
use super::record::{self, Kind, Record};
use super::replay::replay;
use super::snapshot::Snapshot;

/// The unit, in bytes, in which a failed read is retried, so that one bad block loses no others.
const BLOCK: usize = 4 << 10;

/// The keys and values that were found in a damaged database.
pub(crate) struct Remains {
    log: Log,
    /// Each decoded record and its page, by log position.
    events: BTreeMap<u64, (u64, Event)>,
    /// The bits that were corrected, each as its index in the file. The file is not changed, so reads correct them
    /// again.
    mended: Vec<u64>,
    /// For each key that is not known to be removed, the values that it has had, the latest last.
    values: BTreeMap<Vec<u8>, Vec<Value>>,
}

/// Whether a record passes its checksum, after any correction.
#[derive(Clone, Copy, PartialEq)]
enum Checksum {
    Passes,
    Fails,
}

/// The decoded content of a record.
enum Event {
    /// A complete node. If `is_sound` (it passed its checksum and decoded fully), any key in its range that it lacks
    /// has been removed.
    Node {
        node: Box<Node>,
        is_sound: bool,
    },
    Set(Vec<u8>, Value),
    Remove(Vec<u8>),
    /// The list of trees, which names this page as the root.
    Root(u64),
    Free,
}

/// The last log positions at which a page was written whole, was freed, and was pointed to by another page.
#[derive(Clone, Copy, Default)]
struct History {
    written: u64,
    freed: u64,
    referenced: u64,
}

/// Fills `bytes` from the log at `offset`, with zeros in place of any block that cannot be read.
fn read_what_can_be(log: &Log, offset: u64, bytes: &mut [u8]) {
    if log.read(offset, bytes).is_err() {
        for (block, offset) in bytes.chunks_mut(BLOCK).zip((offset..).step_by(BLOCK)) {
            if log.read(offset, block).is_err() {
                block.fill(0);
            }
        }
    }
}

/// Finds a segment's number in its header or, if that is damaged, in its first valid record.
fn segment_number(bytes: &[u8]) -> Option<u64> {
    let of_record = |at| Record::parse(&bytes[at..]).filter(Record::is_sound).map(|record| record.segment);
    let number = SegmentHeader::parse(bytes).map(|header| header.start / SEGMENT);
    number.or_else(|| (SEGMENT_HEADER..bytes.len()).find_map(of_record)).filter(|&number| number < u64::MAX / SEGMENT)
}

impl Remains {
    /// Scans the log. It uses the records up to where ordinary recovery would end the log, or all of them if recovery
    /// fails. See [`Remains::take_all`].
    pub(crate) fn open(folder: &Path) -> Result<Remains> {
        let (log, mut bytes) = (Log::open(folder)?, vec![0; SEGMENT as usize]);
        let recovered = replay(&log, Snapshot::newest(folder).unwrap_or_default());
        let mut remains = Remains { log, events: BTreeMap::new(), mended: Vec::new(), values: BTreeMap::new() };
        for offset in remains.log.segment_offsets() {
            read_what_can_be(&remains.log, offset, &mut bytes);
            if let Some(number) = segment_number(&bytes) {
                remains.read_segment(&mut bytes, number, offset);
            }
        }
        remains.take_until(recovered.map_or(u64::MAX, |recovered| recovered.snapshot.end.position));
        Ok(remains)
    }

    /// Rebuilds the keys' values from all the records, even those after the gap at which recovery ends the log. Call it
    /// when the gap is known to be damage, and not the result of a crash.
    pub(crate) fn take_all(&mut self) {
        self.take_until(u64::MAX);
    }

    /// Adds the records of the segment with this number to `events`. `offset` is where the segment is in the file.
    fn read_segment(&mut self, bytes: &mut [u8], number: u64, offset: u64) {
        let mut at = SEGMENT_HEADER;
        while at < bytes.len() {
            let is_sound = Record::verified(&bytes[at..], number).is_some()
                || record::mend(&mut bytes[at..], number)
                    .inspect(|&bit| self.mended.push(8 * (offset + at as u64) + bit as u64))
                    .is_some();
            let record = Record::parse(&bytes[at..]).filter(|record| record.segment == number);
            if let Some(record) = &record {
                let checksum = if is_sound { Checksum::Passes } else { Checksum::Fails };
                let event = self.event(record, offset + at as u64, checksum).map(|event| (record.page, event));
                self.events.extend(event.map(|event| (number * SEGMENT + at as u64, event)));
            }
            // A damaged record's length cannot be trusted, so search byte by byte for the next valid record.
            at = match record.filter(|_| is_sound) {
                Some(record) if record.kind == Kind::Padding => return,
                Some(record) => at + record.len(),
                None => (at + 1..bytes.len())
                    .find(|&at| Record::verified(&bytes[at..], number).is_some())
                    .unwrap_or(bytes.len()),
            };
        }
    }

    /// Decodes the record at `offset`. `None` if it says nothing of use. A damaged record may add values, which the
    /// caller verifies, but is never trusted to remove any.
    fn event(&self, record: &Record<'_>, offset: u64, checksum: Checksum) -> Option<Event> {
        let is_sound = checksum == Checksum::Passes;
        let blob = if record.is_blob { Some(self.log.blob(record.position()?).ok()??) } else { None };
        let in_log = Body::in_log(record.body, offset + record.header_len() as u64);
        let body = blob.as_deref().map_or(in_log, Body::of_blob);
        match record.kind {
            Kind::Node => {
                let mut node = Box::<Node>::default();
                let is_sound = node.decode(&body).is_some() && is_sound;
                (is_sound || !node.values.is_empty()).then_some(Event::Node { node, is_sound })
            }
            Kind::Change => match Change::decode(&body)? {
                Change::Set(key, value) => Some(Event::Set(key.to_vec(), value)),
                Change::Remove(key) if is_sound => Some(Event::Remove(key.to_vec())),
                _ => None,
            },
            Kind::Bookkeeping => tree_root(body.bytes()).map(Event::Root),
            Kind::Free if is_sound => Some(Event::Free),
            _ => None,
        }
    }

    /// The [`History`] of each page, from the records before the position `end`.
    fn histories(&self, end: u64) -> HashMap<u64, History> {
        let mut histories = HashMap::<u64, History>::default();
        for (&position, (page, event)) in self.events.range(..end) {
            let targets = match event {
                Event::Node { node, .. } => {
                    histories.entry(*page).or_default().written = position;
                    node.children.values().copied().chain(node.right).collect()
                }
                Event::Root(root) => vec![*root],
                Event::Free => {
                    histories.entry(*page).or_default().freed = position;
                    continue;
                }
                Event::Set(..) | Event::Remove(_) => continue,
            };
            targets.into_iter().for_each(|target| histories.entry(target).or_default().referenced = position);
        }
        histories
    }

    /// Rebuilds `values` from the records before the position `end`.
    fn take_until(&mut self, end: u64) {
        let (histories, mut nodes) = (self.histories(end), HashMap::<u64, &Node>::default());
        self.values.clear();
        for (&position, (page, event)) in self.events.range(..end) {
            let history = histories.get(page).copied().unwrap_or_default();
            // Skip a page that nothing points to. A crash halfway through a split leaves such a node, and sled goes on
            // copying it to new segments, so its stale values would look recent.
            if position > history.freed && history.referenced <= history.freed {
                continue;
            }
            match (event, nodes.get(page)) {
                (Event::Node { node, is_sound }, _) if !node.is_merging => {
                    // An undamaged leaf lists every key in its range, so any other key in that range has been removed.
                    if *is_sound && node.children.is_empty() && (node.high.is_empty() || node.low < node.high) {
                        let high = if node.high.is_empty() { Bound::Unbounded } else { Bound::Excluded(&node.high) };
                        let is_removed = |key: &Vec<u8>, _: &mut _| !node.values.contains_key(key);
                        self.values.extract_if((Bound::Included(&node.low), high), is_removed).for_each(drop);
                    }
                    for (key, value) in &node.values {
                        self.values.entry(key.clone()).or_default().push(value.clone());
                    }
                    nodes.insert(*page, node);
                }
                (Event::Set(key, value), Some(node)) => {
                    self.values.entry(node.whole_key(key)).or_default().push(value.clone())
                }
                // Apply a removal only if it follows the node's last full record, which already reflects earlier
                // removals. An earlier removal's key could also be misread, if the record with the node's prefix at
                // that time is gone.
                (Event::Remove(key), Some(node)) if position > history.written => {
                    _ = self.values.remove(&node.whole_key(key))
                }
                _ => {}
            }
        }
    }

    /// The keys that start with `prefix`, in order.
    pub(crate) fn keys<'a>(&'a self, prefix: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let keys = self.values.range::<[u8], _>((Bound::Included(prefix), Bound::Unbounded));
        keys.map(|(key, _)| &key[..]).take_while(move |key| key.starts_with(prefix))
    }

    /// How many values of the key were found.
    pub(crate) fn versions(&self, key: &[u8]) -> usize {
        self.values.get(key).map_or(0, Vec::len)
    }

    /// The value that the key had `age` writes ago (0 for the latest). If fewer values were found, it returns the
    /// oldest.
    pub(crate) fn get(&self, key: &[u8], age: usize) -> Option<Vec<u8>> {
        let versions = self.values.get(key)?;
        let (offset, mut bytes) = match &versions[(versions.len() - 1).saturating_sub(age)] {
            &Value::InLog { offset, len } => (offset, vec![0; len]),
            Value::Held(bytes) => return Some(bytes.to_vec()),
        };
        read_what_can_be(&self.log, offset, &mut bytes);
        for bit in &self.mended {
            if let Some(byte) = (bit / 8).checked_sub(offset).and_then(|at| bytes.get_mut(at as usize)) {
                *byte ^= 1 << (bit % 8);
            }
        }
        Some(bytes)
    }
}
