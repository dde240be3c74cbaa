//! Parses and repairs the records of sled's log. A record is a checksum, a kind, three varints (the body's length, the
//! segment's number and the page) and a body. The *page* is the number of the object that the record writes, usually a
//! node of sled's tree. A *batch* is a run of records that must be applied together or not at all.

/// The most bytes in a record's header. No record starts closer than this to the end of a segment.
pub(super) const LONGEST_HEADER: usize = 32;
/// The reflected polynomial of CRC-32.
const POLYNOMIAL: u32 = 0xedb8_8320;
/// The dummy page number in the record that starts a batch.
const BATCH_PAGE: u64 = u64::MAX - 666;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Space that was reserved and then not needed.
    Unused,
    /// Fills the rest of its segment.
    Padding,
    /// Starts a batch. The body is the position of the batch's last byte.
    Batch,
    /// Starts a batch that sled abandoned halfway. The records after it must not be applied.
    AbandonedBatch,
    /// The page is no longer used.
    Free,
    /// A complete page that is not a tree node: the list of trees, or a counter.
    Bookkeeping,
    /// A complete tree node.
    Node,
    /// A change to a node.
    Change,
}

pub(super) struct Record<'a> {
    pub(super) kind: Kind,
    /// Whether the real body is in a file in the folder `blobs`. `body` then only names that file.
    pub(super) is_blob: bool,
    /// The number of its segment: its position divided by a segment's size.
    pub(super) segment: u64,
    pub(super) page: u64,
    header: &'a [u8],
    pub(super) body: &'a [u8],
}

pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// Takes a number in sled's varint encoding: one to nine bytes, of which the first gives the length.
pub(super) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    Some(match take(bytes)? {
        [small @ ..=240] => small.into(),
        [high @ 241..=248] => 240 + u64::from(u16::from_be_bytes([high - 241, take::<1>(bytes)?[0]])),
        [249] => 2288 + u64::from(u16::from_be_bytes(take(bytes)?)),
        [mark] => bytes.split_off(..usize::from(mark - 247))?.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)),
    })
}

pub(super) fn push_varint(number: u64, bytes: &mut Vec<u8>) {
    match number {
        ..=240 => bytes.push(number as u8),
        241..=2287 => bytes.extend((number as u16 - 240 + (241 << 8)).to_be_bytes()),
        2288..=67823 => bytes.extend([249].into_iter().chain(((number - 2288) as u16).to_be_bytes())),
        _ => {
            let len = number.ilog2() as usize / 8 + 1;
            bytes.push(247 + len as u8);
            bytes.extend_from_slice(&number.to_le_bytes()[..len]);
        }
    }
}

impl<'a> Record<'a> {
    /// Parses the record at the start of `bytes`, without verifying its checksum. [`Record::is_sound`] does that.
    pub(super) fn parse(bytes: &'a [u8]) -> Option<Record<'a>> {
        let mut rest = bytes.get(size_of::<u32>()..)?;
        let [code @ 1..=11] = take(&mut rest)? else { return None };
        let (len, segment, page) = (take_varint(&mut rest)?, take_varint(&mut rest)?, take_varint(&mut rest)?);
        // The codes are those of sled's `MessageKind`.
        let kind = match code {
            1 if page == BATCH_PAGE => Kind::AbandonedBatch,
            1 => Kind::Unused,
            2 => Kind::Padding,
            3 => Kind::Batch,
            4 => Kind::Free,
            5..=7 => Kind::Bookkeeping,
            8 | 9 => Kind::Node,
            _ => Kind::Change,
        };
        let (header, body) = (&bytes[..bytes.len() - rest.len()], rest.get(..len.try_into().ok()?)?);
        Some(Record { kind, is_blob: matches!(code, 7 | 9 | 11), segment, page, header, body })
    }

    /// The record at the start of `bytes`, if it belongs to that segment and passes its checksum.
    pub(super) fn verified(bytes: &'a [u8], segment: u64) -> Option<Record<'a>> {
        Record::parse(bytes).filter(|record| record.segment == segment && record.is_sound())
    }

    /// Whether the record passes its checksum.
    pub(super) fn is_sound(&self) -> bool {
        self.syndrome() == 0
    }

    /// The bits in which the stored checksum differs from the computed one, which covers the body and then the header.
    fn syndrome(&self) -> u32 {
        let (stored, header) = self.header.split_first_chunk().expect("a header starts with its checksum");
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.body);
        hasher.update(header);
        !hasher.finalize() ^ u32::from_le_bytes(*stored)
    }

    pub(super) fn header_len(&self) -> usize {
        self.header.len()
    }

    pub(super) fn len(&self) -> usize {
        self.header.len() + self.body.len()
    }

    /// Reads the body as a log position: the end of a batch, or the name of a blob.
    pub(super) fn position(&self) -> Option<u64> {
        self.body.try_into().ok().map(u64::from_le_bytes)
    }
}

/// Corrects a single-bit error. If flipping one bit makes `bytes` start with a valid record of `segment`, it flips that
/// bit and returns its index.
pub(super) fn mend(bytes: &mut [u8], segment: u64) -> Option<usize> {
    let flip = |bytes: &mut [u8], bit: usize| bytes[bit / 8] ^= 1 << (bit % 8);
    // A flip in the header may change the record's length, so each of those bits is simply tried.
    let mut suspects = (0..8 * LONGEST_HEADER.min(bytes.len())).chain(flipped_bit_in_body(bytes));
    suspects.find(|&bit| {
        flip(bytes, bit);
        let is_mended = Record::verified(bytes, segment).is_some();
        if !is_mended {
            flip(bytes, bit);
        }
        is_mended
    })
}

/// Locates a single flipped bit in the record's body, and returns its index in `bytes`. A CRC is linear, so the flip
/// changes the CRC by a value that depends only on how many bits follow the flipped one.
fn flipped_bit_in_body(bytes: &[u8]) -> Option<usize> {
    let record = Record::parse(bytes)?;
    let (syndrome, covered) = (record.syndrome(), 8 * (record.len() - size_of::<u32>()));
    let effects = std::iter::successors(Some(POLYNOMIAL), |effect| Some((effect >> 1) ^ ((effect & 1) * POLYNOMIAL)));
    let bit = covered - 1 - effects.take(covered).position(|effect| effect == syndrome)?;
    (bit < 8 * record.body.len()).then_some(8 * record.header.len() + bit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_reads_back_on_both_sides_of_each_change_of_length() {
        let edges = [240, 2287, 67823].into_iter().chain((3..8).map(|bytes| (1 << (8 * bytes)) - 1));
        for number in edges.flat_map(|edge| [edge, edge + 1]).chain([0, u64::MAX]) {
            let mut bytes = Vec::new();
            push_varint(number, &mut bytes);
            let mut rest = &bytes[..];
            assert_eq!((take_varint(&mut rest), rest.len()), (Some(number), 0));
        }
    }

    #[test]
    fn any_one_flipped_bit_is_mended() {
        let mut sound = [&[0, 0, 0, 0, 8, 100, 3, 7][..], &[0x5a; 100]].concat();
        let checksum = Record::parse(&sound).unwrap().syndrome();
        sound[..4].copy_from_slice(&checksum.to_le_bytes());
        for bit in 0..8 * sound.len() {
            let mut damaged = sound.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!((mend(&mut damaged, 3), &damaged), (Some(bit), &sound));
        }
    }
}
