//! An array of words that several threads append to and read at once. Words never move, and are freed only when the
//! whole arena is dropped.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::error::{Error, Result};
use crate::term::zeroed;

/// The first segment has `2^FIRST_SEGMENT` words, and each further segment is twice as long as the one before.
const FIRST_SEGMENT: u32 = 8;
/// The most words in one [`Claim`], unless a single allocation needs more.
const LARGEST_CLAIM: usize = 16 << 10;

/// The index of a word in the arena. Every address is at least 256, so smaller numbers are free for use as markers.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Address(pub(super) u32);

pub(super) struct Arena {
    /// Each segment holds the addresses from one power of two up to the next, and is allocated on first use.
    segments: [OnceLock<Box<[AtomicU32]>>; (u32::BITS - FIRST_SEGMENT) as usize],
    /// The first address that no thread has claimed.
    end: Mutex<usize>,
    claimed: AtomicUsize,
}

/// A range of words that one thread allocates from without locking. They are zero until it writes them.
#[derive(Default)]
pub(super) struct Claim(std::ops::Range<usize>);

impl Arena {
    pub(super) fn new() -> Arena {
        Arena { segments: Default::default(), end: Mutex::new(1 << FIRST_SEGMENT), claimed: 0.into() }
    }

    /// The words from an address to the end of its segment.
    #[inline(always)]
    pub(super) fn at(&self, Address(address): Address) -> &[AtomicU32] {
        let power = (address | 1).ilog2();
        let segment = self.segments[power.wrapping_sub(FIRST_SEGMENT) as usize].get().expect("it has been claimed");
        &segment[(address ^ 1 << power) as usize..]
    }

    pub(super) fn bytes(&self) -> usize {
        self.claimed.load(Relaxed) * size_of::<u32>()
    }

    /// The address of `len` free words in the claim, which is replaced if it is too short. The words are not allocated
    /// until [`Claim::take`].
    #[inline]
    pub(super) fn room(&self, claim: &mut Claim, len: usize) -> Result<Address> {
        if claim.0.len() < len {
            *claim = self.claim(len)?;
        }
        Ok(Address(claim.0.start as u32))
    }

    /// Claims at least `least` consecutive words. Claims grow with the arena, so a small search takes little memory.
    #[cold]
    fn claim(&self, least: usize) -> Result<Claim> {
        let mut end = self.end.lock().unwrap_or_else(PoisonError::into_inner);
        let mut start = *end;
        // A claim must lie within one segment, so skip to the first segment that has room.
        while start + least > 2 << start.ilog2() {
            start = 2 << start.ilog2();
        }
        let full = || Error::budget("the states take as much memory as one search can address");
        let segment = self.segments.get((start.ilog2() - FIRST_SEGMENT) as usize).ok_or_else(full)?;
        if segment.get().is_none() {
            _ = segment.set(zeroed(1 << start.ilog2())?);
        }
        *end = (start + least.max(start.min(LARGEST_CLAIM))).min(2 << start.ilog2());
        self.claimed.fetch_add(*end - start, Relaxed);
        Ok(Claim(start..*end))
    }
}

impl Claim {
    #[inline]
    pub(super) fn take(&mut self, len: usize) {
        self.0.start += len;
    }
}
