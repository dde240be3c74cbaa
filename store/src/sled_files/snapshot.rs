//! Reads and writes sled's snapshots. A snapshot is a page table: where each page's records are, as of one position in
//! the log. [`super`] defines pages, records, segments and positions.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::log::SEGMENT;
use super::record::{LONGEST_HEADER, push_varint, take, take_varint};

const FILE_PREFIX: &str = "snap.";

/// Where a record is: its position in the log's history, and its offset in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) position: u64,
    pub(super) offset: u64,
    pub(super) len: u64,
    /// The name of the file in `blobs` that has the record's body, if the body is not in the log.
    pub(super) blob: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Page {
    /// The log has no record of the page. After the replay of an undamaged database, no page is unknown.
    #[default]
    Unknown,
    Free(Place),
    /// The record of the whole page, and then those of the changes to it.
    Used(Vec<Place>),
}

/// Where the log ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct End {
    pub(super) position: u64,
    /// The file offset of the segment that the log ends in, or `None` if it ends at a segment boundary.
    pub(super) segment: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Snapshot {
    pub(super) end: End,
    pub(super) pages: Vec<Page>,
}

impl End {
    /// The end of a log whose last record ends at `position`, in the segment at `offset`. If the segment has no room
    /// for another record, the end moves up to the segment's boundary.
    pub(super) fn within(position: u64, offset: u64) -> End {
        let boundary = position.next_multiple_of(SEGMENT);
        match boundary - position > LONGEST_HEADER as u64 {
            true => End { position, segment: Some(offset) },
            false => End { position: boundary, segment: None },
        }
    }

    /// How many bytes of the last segment are used.
    pub(super) fn used(self) -> usize {
        (self.position % SEGMENT) as usize
    }
}

fn take_position(bytes: &mut &[u8]) -> Option<u64> {
    i64::from_le_bytes(take(bytes)?).try_into().ok()
}

impl Place {
    /// Decodes a place, except for `len`, which follows only for a page that is in use.
    fn take(bytes: &mut &[u8]) -> Option<Place> {
        let (position, [has_blob], offset) = (take_position(bytes)?, take(bytes)?, take_varint(bytes)?);
        let blob = if has_blob == 0 { None } else { Some(take_position(bytes)?) };
        Some(Place { position, offset, len: 0, blob })
    }

    fn push(self, bytes: &mut Vec<u8>) {
        bytes.extend(self.position.to_le_bytes());
        bytes.push(self.blob.is_some().into());
        push_varint(self.offset, bytes);
        bytes.extend(self.blob.into_iter().flat_map(u64::to_le_bytes));
    }
}

/// Every file that sled would treat as a snapshot, the oldest first. That includes any that sled left unfinished.
pub(super) fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
    names.retain(|name| name.as_encoded_bytes().starts_with(FILE_PREFIX.as_bytes()));
    names.sort();
    Ok(names.iter().map(|name| folder.join(name)).collect())
}

impl Snapshot {
    /// The newest snapshot that passes its checksum. If there is none it returns the empty one, and the whole log is
    /// replayed.
    pub(super) fn newest(folder: &Path) -> io::Result<Snapshot> {
        for path in files(folder)?.iter().rev() {
            if let Some(snapshot) = Snapshot::unseal(&fs::read(path)?) {
                return Ok(snapshot);
            }
        }
        Ok(Snapshot::default())
    }

    pub(super) fn file_name(&self) -> String {
        format!("{FILE_PREFIX}{:016X}", self.end.position)
    }

    /// Verifies and decodes a snapshot file: the encoded snapshot, then its length, then its checksum.
    fn unseal(file: &[u8]) -> Option<Snapshot> {
        let (rest, &checksum) = file.split_last_chunk()?;
        let (bytes, &len) = rest.split_last_chunk()?;
        let is_sound =
            u64::from_le_bytes(len) == bytes.len() as u64 && u32::from_le_bytes(checksum) == crc32fast::hash(bytes);
        is_sound.then(|| Snapshot::decode(bytes))?
    }

    pub(super) fn decode(mut bytes: &[u8]) -> Option<Snapshot> {
        let bytes = &mut bytes;
        // Both are stored plus one, so that zero can mean none.
        let (position, segment) = (take_position(bytes)?.checked_sub(1)?, take_varint(bytes)?.checked_sub(1));
        let end = match segment {
            Some(offset) => End::within(position, offset),
            None => End { position: position.next_multiple_of(SEGMENT), segment },
        };
        let sized = |bytes: &mut &[u8]| {
            let place = Place::take(bytes)?;
            Some(Place { len: take_varint(bytes).filter(|&len| len <= SEGMENT)?, ..place })
        };
        let mut pages = Vec::new();
        while let Some([records]) = take(bytes) {
            pages.push(match records {
                0 => Page::Free(Place::take(bytes)?),
                _ => Page::Used((0..records).map(|_| sized(bytes)).collect::<Option<_>>()?),
            });
        }
        Some(Snapshot { end, pages })
    }

    /// Encodes the snapshot as a file. `None` if a page is unknown, or has more than the 255 records that the format
    /// allows.
    pub(super) fn seal(&self) -> Option<Vec<u8>> {
        let mut bytes = (self.end.position + 1).to_le_bytes().to_vec();
        push_varint(self.end.segment.map_or(0, |offset| offset + 1), &mut bytes);
        for page in &self.pages {
            match page {
                Page::Unknown => return None,
                Page::Free(place) => {
                    bytes.push(0);
                    place.push(&mut bytes);
                }
                Page::Used(places) => {
                    bytes.push(places.len().try_into().ok()?);
                    for place in places {
                        place.push(&mut bytes);
                        push_varint(place.len, &mut bytes);
                    }
                }
            }
        }
        let (len, checksum) = (bytes.len() as u64, crc32fast::hash(&bytes));
        bytes.extend(len.to_le_bytes().into_iter().chain(checksum.to_le_bytes()));
        Some(bytes)
    }
}
