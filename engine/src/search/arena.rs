//! Words that several threads append to and read at once. Nothing in it moves or is freed.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::error::{Error, Result};
use crate::term::zeroed;

/// The first segment has 2 to this power words, and each further one twice as many as the last.
const FIRST_SEGMENT: u32 = 8;
/// A thread claims at most so many words ahead of its need.
const LARGEST_CLAIM: usize = 16 << 10;

/// The index of a word. None is below 256, so smaller numbers can mean something else.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Address(pub(super) u32);

pub(super) struct Arena {
    /// Each has the addresses with one number of binary digits.
    segments: [OnceLock<Box<[AtomicU32]>>; (u32::BITS - FIRST_SEGMENT) as usize],
    /// The first address that no thread has claimed.
    end: Mutex<usize>,
    claimed: AtomicUsize,
}

/// Words that one thread has to itself, which are zero until it writes them.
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

    /// Where the next `len` words of a claim are. They stay part of it until [`Claim::take`].
    #[inline]
    pub(super) fn room(&self, claim: &mut Claim, len: usize) -> Result<Address> {
        if claim.0.len() < len {
            *claim = self.claim(len)?;
        }
        Ok(Address(claim.0.start as u32))
    }

    #[cold]
    fn claim(&self, least: usize) -> Result<Claim> {
        let mut end = self.end.lock().unwrap_or_else(PoisonError::into_inner);
        let mut start = *end;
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
