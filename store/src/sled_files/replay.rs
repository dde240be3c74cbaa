//! Recovery: replays sled's log over a snapshot of its page table, and finds where the log ends. The *page table* says
//! where the records of each page (usually a node of sled's tree) are. The log is made of fixed-size *segments*, and a
//! *batch* is a run of records that is applied atomically.
//!
//! sled writes its newest segments in any order. So after a crash, the log ends at the first gap in those segments, or
//! at the start of the batch that the gap interrupts. A missing segment further back is one that sled has emptied and
//! reused, and is skipped.
//!
//! For example, suppose that the file has the segments 0, 2, 3 and 5, and their headers say that the log was written
//! without a gap into segment 3. Segment 1 was then reused, and is skipped. Segment 4 was never written, so the log
//! ends with segment 3, and segment 5 is discarded.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::log::{Log, SEGMENT, SEGMENT_HEADER};
use super::record::{Kind, LONGEST_HEADER, Record};
use super::snapshot::{End, Page, Place, Snapshot};
use super::{Fault, Result};

/// Which gaps the replay skipped before the end of the log. Either kind can come from sled's reuse of segments, or from
/// damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Continuity {
    Unbroken,
    /// Some segments are gone.
    MissingSegments,
    /// A segment has an invalid record before its end. A crash causes that if sled had begun to overwrite the segment.
    BrokenSegments,
}

pub(super) struct Replayed {
    pub(super) snapshot: Snapshot,
    pub(super) continuity: Continuity,
    /// The file offsets of the segments that come after the recovered end of the log. They must be erased before sled
    /// starts.
    pub(super) later_segments: Vec<u64>,
}

struct Replay {
    /// The page table so far. Its `end` is the end of the last record that was applied.
    snapshot: Snapshot,
    /// The position of the last byte of the batch under way.
    batch_end: Option<u64>,
    /// The kind, page and place of each record that is read but not applied, because its batch is not complete.
    pending: Vec<(Kind, u64, Place)>,
    /// An upper bound on page numbers, since each page takes some bytes of the log.
    most_pages: u64,
}

/// Applies the records after the snapshot's end to its page table, in log order. A batch is applied whole or not at
/// all.
pub(super) fn replay(log: &Log, snapshot: Snapshot) -> Result<Replayed> {
    let first = snapshot.end.position / SEGMENT * SEGMENT;
    // `segments` maps each segment's log position to its file offset, leaving out the segments before the snapshot's
    // end. `written` is the furthest position up to which any header says that the log was complete.
    let (mut segments, mut written) = (BTreeMap::new(), first);
    for offset in log.segment_offsets() {
        let Some(header) = log.header(offset)?.filter(|header| header.start >= first) else { continue };
        written = written.max(header.written);
        if segments.insert(header.start, offset).is_some() {
            return Err(Fault::Damaged("its log has a segment twice".into()));
        }
    }
    // From `tail_start` on, a gap is the end of the log. That includes the last segment that sled reports as written,
    // since a power cut can lose the part of it that was not synced.
    let tail_start = first.max(written.saturating_sub(1) / SEGMENT * SEGMENT);
    let (mut position, mut continuity, mut buffer) = (snapshot.end.position, Continuity::Unbroken, Vec::new());
    let mut replay = Replay { snapshot, batch_end: None, pending: Vec::new(), most_pages: log.len() / 8 };
    for (&start, &offset) in &segments {
        // A segment is missing before this one.
        if start > position {
            if start > tail_start {
                break;
            }
            continuity = continuity.max(Continuity::MissingSegments);
        }
        position = position.max(start + SEGMENT_HEADER as u64);
        buffer.resize((start + SEGMENT - position) as usize, 0);
        log.read(offset + position % SEGMENT, &mut buffer)?;
        match replay.read_segment(&buffer, position, offset)? {
            Ending::Whole => {}
            Ending::Broken if start < tail_start => continuity = Continuity::BrokenSegments,
            Ending::Broken | Ending::Abandoned => break,
        }
        position = start + SEGMENT;
    }
    let later_segments = segments.range(replay.snapshot.end.position..).map(|(_, &offset)| offset).collect();
    Ok(Replayed { snapshot: replay.snapshot, continuity, later_segments })
}

/// How the records of a segment end.
enum Ending {
    /// They fill the segment.
    Whole,
    /// They stop early, at bytes that are not a valid record.
    Broken,
    /// They reach a batch that sled abandoned. The log ends there, since the store writes nothing more until it has
    /// removed that batch.
    Abandoned,
}

impl Replay {
    /// Replays the rest of a segment. `bytes` is that rest, `position` is the log position of its first byte, and
    /// `offset` is where the segment starts in the file.
    fn read_segment(&mut self, mut bytes: &[u8], mut position: u64, offset: u64) -> Result<Ending> {
        while let Some(record) = Record::verified(bytes, position / SEGMENT) {
            let len = if record.kind == Kind::Padding { bytes.len() } else { record.len() };
            let blob = record.position().filter(|_| record.is_blob);
            let place = Place { position, offset: offset + position % SEGMENT, len: len as u64, blob };
            if self.take(&record, place).is_break() {
                return Ok(Ending::Abandoned);
            }
            (bytes, position) = (&bytes[len..], position + len as u64);
            if self.batch_end.is_none_or(|last| last < position) {
                self.apply_pending()?;
                (self.snapshot.end, self.batch_end) = (End::within(position, offset), None);
            }
        }
        Ok(if bytes.len() <= LONGEST_HEADER { Ending::Whole } else { Ending::Broken })
    }

    /// Adds a record to `pending`, or notes that it starts a batch. It returns `Break` if the record starts an
    /// abandoned batch.
    fn take(&mut self, record: &Record<'_>, place: Place) -> ControlFlow<()> {
        match record.kind {
            Kind::AbandonedBatch => return ControlFlow::Break(()),
            Kind::Batch => self.batch_end = record.position(),
            Kind::Unused | Kind::Padding => {}
            kind => self.pending.push((kind, record.page, place)),
        }
        ControlFlow::Continue(())
    }

    fn apply_pending(&mut self) -> Result<()> {
        let pages = &mut self.snapshot.pages;
        for (kind, number, place) in self.pending.drain(..) {
            if number > self.most_pages {
                return Err(Fault::Damaged("its log is cut short".into()));
            }
            let number = number as usize;
            if kind == Kind::Change {
                // If the page is unknown, its full record was in a segment that is gone, and a later record replaces
                // the whole page. So the change can be dropped.
                if let Some(Page::Used(places)) = pages.get_mut(number) {
                    places.push(place);
                }
                continue;
            }
            pages.resize(pages.len().max(number + 1), Page::Unknown);
            pages[number] =
                if kind == Kind::Free { Page::Free(Place { len: 0, ..place }) } else { Page::Used(vec![place]) };
        }
        Ok(())
    }
}
