//! Reads sled's log, the file `db`, and the headers of its fixed-size segments. A *position* counts the bytes ever
//! logged, and an *offset* is a place in the file.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use super::record::take;
use super::{Fault, Result};

/// The size of a segment of sled's log, in bytes.
pub(crate) const SEGMENT: u64 = 4 << 20;
pub(super) const SEGMENT_HEADER: usize = 20;
pub(super) const LOG_FILE: &str = "db";
/// Hedge's own file, which holds an encoded [`SavedSegment`] while sled starts.
pub(super) const SAVED_FILE: &str = "saved-segment";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct SegmentHeader {
    /// The position of the segment's first byte.
    pub(super) start: u64,
    /// When the segment was begun, the log had been written without a gap up to this position.
    pub(super) written: u64,
}

/// A copy of the used part of the log's last segment, which is the one part that sled could erase while it starts.
pub(super) struct SavedSegment {
    pub(super) offset: u64,
    pub(super) bytes: Vec<u8>,
}

pub(super) struct Log {
    pub(super) folder: PathBuf,
    pub(super) file: File,
    len: u64,
    /// If present, reads of that segment come from this copy and not from the file.
    pub(super) saved: RwLock<Option<SavedSegment>>,
}

/// `None` if there is no such file.
pub(super) fn read_if_present(path: &Path) -> io::Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

impl SegmentHeader {
    /// Parses a header: an inverted CRC-32, and two positions that sled stores XORed with `i64::MAX`. `None` if it is
    /// not valid.
    pub(super) fn parse(mut bytes: &[u8]) -> Option<SegmentHeader> {
        let (checksum, mut fields) = (u32::from_le_bytes(take(&mut bytes)?), bytes.get(..16)?);
        if !checksum != crc32fast::hash(fields) {
            return None;
        }
        let mut field = || take(&mut fields).map(|bytes| i64::from_le_bytes(bytes) ^ i64::MAX);
        let (start, last_written) = (u64::try_from(field()?).ok()?, field()?);
        let written = last_written.checked_add(1)?.try_into().ok()?;
        start.is_multiple_of(SEGMENT).then_some(SegmentHeader { start, written })
    }
}

impl SavedSegment {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = [&self.offset.to_le_bytes(), &self.bytes[..]].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    fn decode(bytes: &[u8]) -> Option<SavedSegment> {
        let (mut rest, &checksum) = bytes.split_last_chunk()?;
        let is_sound = crc32fast::hash(rest) == u32::from_le_bytes(checksum);
        let offset = u64::from_le_bytes(take(&mut rest)?);
        is_sound.then(|| SavedSegment { offset, bytes: rest.to_vec() })
    }
}

impl Log {
    pub(super) fn open(folder: &Path) -> Result<Log> {
        let path = folder.join(LOG_FILE);
        let file = File::open(&path).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => Fault::Damaged(format!("{} is missing", path.display())),
            _ => Fault::Io(cause),
        })?;
        let mut log = Log { folder: folder.to_owned(), len: file.metadata()?.len(), file, saved: RwLock::default() };
        if let Some(saved) = read_if_present(&folder.join(SAVED_FILE))?.and_then(|bytes| SavedSegment::decode(&bytes)) {
            // A saved copy can be stale: an earlier version of Hedge ignores it, and may have reused the segment since.
            // So use the copy only if the segment's header in the log is erased or is the same as the copy's.
            if log.header(saved.offset)?.is_none_or(|header| Some(header) == SegmentHeader::parse(&saved.bytes)) {
                log.saved = Some(saved).into();
            }
        }
        Ok(log)
    }

    /// Fills `bytes` from `offset`. Bytes past the end of the file read as zeros, which never parse as a header or a
    /// record.
    pub(super) fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let (present, absent) = bytes.split_at_mut(self.len.saturating_sub(offset).min(bytes.len() as u64) as usize);
        absent.fill(0);
        self.file.read_exact_at(present, offset)?;
        if let Some(saved) = &*self.saved.read().unwrap_or_else(PoisonError::into_inner)
            && let Some(copy) = offset.checked_sub(saved.offset).and_then(|skipped| saved.bytes.get(skipped as usize..))
        {
            let len = copy.len().min(bytes.len());
            bytes[..len].copy_from_slice(&copy[..len]);
        }
        Ok(())
    }

    pub(super) fn bytes(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.read(offset, &mut bytes).map(|()| bytes)
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn segment_offsets(&self) -> impl Iterator<Item = u64> + use<> {
        (0..self.len).step_by(SEGMENT as usize)
    }

    pub(super) fn header(&self, offset: u64) -> io::Result<Option<SegmentHeader>> {
        self.bytes(offset, SEGMENT_HEADER).map(|bytes| SegmentHeader::parse(&bytes))
    }

    /// Reads a *blob*: the body of the record at `position`, which sled put in its own file because it was too long for
    /// the log. `None` if the file is missing or damaged.
    pub(super) fn blob(&self, position: u64) -> io::Result<Option<Vec<u8>>> {
        let bytes = read_if_present(&self.folder.join("blobs").join(position.to_string()))?.unwrap_or_default();
        let sound = bytes.split_first_chunk().filter(|(sum, rest)| crc32fast::hash(rest) == u32::from_le_bytes(**sum));
        Ok(sound.and_then(|(_, kind_and_body)| kind_and_body.get(1..)).map(<[u8]>::to_vec))
    }
}
