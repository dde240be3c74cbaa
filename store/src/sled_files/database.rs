//! A read-only view of a sled database: recovers its page table from the log, and looks up keys in its B-link tree.
//!
//! A *page* here is sled's: a numbered object, usually a node of the tree. The *page table* says where each page's
//! records are in the log. [`super`] describes the log and its segments.

use std::io;
use std::ops::{Bound, RangeBounds};
use std::path::Path;
use std::sync::OnceLock;

use super::log::{Log, SEGMENT, SEGMENT_HEADER, SegmentHeader, read_if_present};
use super::node::{Body, Change, Node, tree_root};
use super::record::{Kind, Record};
use super::replay::{Continuity, Replayed, replay};
use super::snapshot::{Page, Place, Snapshot};
use super::{Fault, Result};

/// The pages that sled reads when it starts. Page 0 lists the trees, and page 1 is a counter that the store does not
/// use.
const TREES_PAGE: u64 = 0;
const COUNTER_PAGE: u64 = 1;

/// A database as it was when it was opened. Nothing may write to its files while it is in use.
pub(crate) struct Database {
    pub(super) log: Log,
    pub(super) recovered: Replayed,
    /// The page of the tree's root.
    root: u64,
    /// A cache of the decoded nodes, indexed by page.
    nodes: Vec<OnceLock<Box<Node>>>,
}

/// Checks sled's file `conf`. It has the settings that are fixed when a database is created, which are the same for
/// every store.
fn check_settings(folder: &Path) -> Result<()> {
    let (path, text) =
        (folder.join("conf"), format!("segment_size: {SEGMENT}\nuse_compression: false\nversion: 0.34\n"));
    match read_if_present(&path)? {
        Some(found) if found == [text.as_bytes(), &crc32fast::hash(text.as_bytes()).to_le_bytes()].concat() => Ok(()),
        Some(_) => Err(Fault::Damaged(format!("{} has been changed", path.display()))),
        None => Err(Fault::Damaged(format!("{} is missing", path.display()))),
    }
}

impl Database {
    pub(crate) fn open(folder: &Path) -> Result<Database> {
        let log = Log::open(folder)?;
        check_settings(folder)?;
        let recovered = replay(&log, Snapshot::newest(folder)?)?;
        let nodes = recovered.snapshot.pages.iter().map(|_| OnceLock::new()).collect();
        let mut database = Database { log, recovered, root: 0, nodes };
        let trees = database.places(TREES_PAGE)?[0];
        database.root = database.decode(TREES_PAGE, trees, Kind::Bookkeeping, |body| tree_root(body.bytes()))?;
        Ok(database)
    }

    /// The position at which the log ends.
    pub(crate) fn end(&self) -> u64 {
        self.recovered.snapshot.end.position
    }

    pub(crate) fn continuity(&self) -> Continuity {
        self.recovered.continuity
    }

    /// Syncs the log. Even a log that was only read needs that: if the last writer was killed, some of the recovered
    /// records may be only in the kernel's page cache.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.log.file.sync_data()
    }

    /// Verifies the parts that sled reads when it starts but look-ups never read: the counter, the page table and the
    /// last segment.
    pub(crate) fn check_startable(&self) -> Result<()> {
        let Snapshot { end, pages } = &self.recovered.snapshot;
        self.decode(COUNTER_PAGE, self.places(COUNTER_PAGE)?[0], Kind::Bookkeeping, |_| Some(()))?;
        let is_in_file = |place: &Place| place.offset < self.log.len();
        let is_present = |page: &Page| match page {
            Page::Unknown => false,
            Page::Free(place) => is_in_file(place),
            Page::Used(places) => places.iter().all(is_in_file),
        };
        if !pages.iter().all(is_present) {
            return Err(Fault::unreadable());
        }
        let Some(offset) = end.segment else { return Ok(()) };
        let (bytes, number) = (self.log.bytes(offset, end.used())?, end.position / SEGMENT);
        SegmentHeader::parse(&bytes).filter(|header| header.start / SEGMENT == number).ok_or_else(Fault::unreadable)?;
        let mut rest = &bytes[SEGMENT_HEADER..];
        while !rest.is_empty() {
            rest = &rest[Record::verified(rest, number).ok_or_else(Fault::unreadable)?.len()..];
        }
        Ok(())
    }

    /// Whether sled's reuse of segments explains every gap that the replay skipped. A reused segment has a new header
    /// or is all zeros, whereas a segment whose header was damaged is neither.
    pub(crate) fn shows_no_damage(&self) -> io::Result<bool> {
        if self.continuity() == Continuity::MissingSegments {
            for offset in self.log.segment_offsets() {
                let is_erased =
                    || Ok::<_, io::Error>(self.log.bytes(offset, SEGMENT as usize)?.iter().all(|&byte| byte == 0));
                if self.log.header(offset)?.is_none() && !is_erased()? {
                    return Ok(false);
                }
            }
        }
        Ok(self.continuity() != Continuity::BrokenSegments)
    }

    /// Where a page's records are: first the whole page, and then each change to it.
    fn places(&self, page: u64) -> Result<&[Place]> {
        match self.recovered.snapshot.pages.get(page as usize) {
            Some(Page::Used(places)) => Ok(places),
            _ => Err(Fault::unreadable()),
        }
    }

    /// Reads and verifies one record of a page, and decodes its body.
    fn decode<T>(&self, page: u64, place: Place, kind: Kind, decode: impl FnOnce(&Body<'_>) -> Option<T>) -> Result<T> {
        let decoded = if let Some(blob) = place.blob {
            self.log.blob(blob)?.and_then(|bytes| decode(&Body::of_blob(&bytes)))
        } else {
            let bytes = self.log.bytes(place.offset, place.len as usize)?;
            Record::verified(&bytes, place.position / SEGMENT)
                .filter(|record| record.page == page && record.kind == kind)
                .and_then(|record| decode(&Body::in_log(record.body, place.offset + record.header_len() as u64)))
        };
        decoded.ok_or_else(Fault::unreadable)
    }

    fn node(&self, page: u64) -> Result<&Node> {
        let (places, slot) = (self.places(page)?, &self.nodes[page as usize]);
        if let Some(node) = slot.get() {
            return Ok(node);
        }
        let mut node = Box::<Node>::default();
        self.decode(page, places[0], Kind::Node, |body| node.decode(body))?;
        for &place in &places[1..] {
            self.decode(page, place, Kind::Change, |body| Change::decode(body).map(|change| node.apply(change)))?;
        }
        Ok(slot.get_or_init(|| node))
    }

    /// The leaf whose range covers `limit`, or covers the keys just below `limit` if the bound is exclusive.
    fn leaf(&self, limit: Bound<&[u8]>) -> Result<&Node> {
        let (mut node, keys) = (self.node(self.root)?, (Bound::Unbounded, limit));
        // The loop is bounded, because a path with more steps than there are nodes is a cycle, and so is damage.
        for _ in 0..self.nodes.len() {
            let next = match node.children.range::<[u8], _>(keys).next_back() {
                // Follow the link to the right sibling: after a split, the parent may not list the new node yet.
                _ if !node.high.is_empty() && RangeBounds::<[u8]>::contains(&keys, &node.high[..]) => node.right,
                None if node.children.is_empty() => return Ok(node),
                child => child.map(|(_, &page)| page),
            };
            node = self.node(next.ok_or_else(Fault::unreadable)?)?;
        }
        Err(Fault::unreadable())
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.leaf(Bound::Included(key))?.values.get(key).map(|value| value.read(&self.log)).transpose()?)
    }

    /// The keys that start with `prefix`, in order.
    pub(crate) fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let (mut from, mut found) = (prefix, Vec::new());
        loop {
            let leaf = self.leaf(Bound::Included(from))?;
            let keys = leaf.values.range::<[u8], _>((Bound::Included(from), Bound::Unbounded));
            found.extend(keys.map(|(key, _)| key.clone()).take_while(|key| key.starts_with(prefix)));
            from = &leaf.high;
            if from.is_empty() || !from.starts_with(prefix) {
                return Ok(found);
            }
        }
    }

    /// The highest key below `end`, if there is one. It moves left a leaf at a time, since a leaf may be empty.
    pub(crate) fn last_key_before<'a>(&'a self, mut end: &'a [u8]) -> Result<Option<Vec<u8>>> {
        while !end.is_empty() {
            let leaf = self.leaf(Bound::Excluded(end))?;
            if let Some((key, _)) = leaf.values.range::<[u8], _>((Bound::Unbounded, Bound::Excluded(end))).next_back() {
                return Ok(Some(key.clone()));
            }
            end = Some(&leaf.low[..]).filter(|&low| low < end).ok_or_else(Fault::unreadable)?;
        }
        Ok(None)
    }
}
