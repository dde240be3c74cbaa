//! Address space for arrays that grow to many gigabytes and never move.
//!
//! Reserving the addresses from the system would count against `ulimit -v`, and under strict overcommit against memory
//! too. So nothing is reserved. Each array gets a [`Span`] of addresses far from those that the system picks by itself,
//! and maps only the part that it uses. An existing mapping is never replaced, so a collision with other code's mapping
//! causes an out-of-memory error and corrupts nothing.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{LazyLock, Mutex, PoisonError};

use super::resource_limits;
use crate::error::{Error, Result};

/// The size of a huge page. Spans start at a multiple of it, and arrays grow by multiples of it.
pub(super) const HUGE_PAGE: usize = 2 << 20;
/// A multiple of every system's page size.
pub(super) const PAGE: usize = 64 << 10;
/// The bytes that must remain available after a mapping, since a failed `malloc` aborts the process.
const MARGIN: usize = 32 << 20;
/// The smallest usable span, in bytes.
pub(super) const SMALLEST: usize = 512 << 20;
/// How many spans [`Span::claim`] tries, in case other code has mapped a part of the [`Zone`].
const ATTEMPTS: usize = 4;

/// The `mmap` flag that keeps untouched pages from counting as memory in use. Only Linux needs one.
#[cfg(any(target_os = "linux", target_os = "android"))]
const LAZY: libc::c_int = libc::MAP_NORESERVE;
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const LAZY: libc::c_int = 0;

/// The range of addresses from which all the spans of the process are allocated.
struct Zone {
    unused: Range<usize>,
    /// Dropped spans, ready for reuse, each with the length that was requested for it.
    returned: Vec<(usize, Range<usize>)>,
}

static ZONE: LazyLock<Mutex<Zone>> = LazyLock::new(|| {
    limit_allocator_arenas();
    // Find how many address bits the system has, by mapping a page in the middle of each candidate address space.
    let is_usable = |&bits: &u32| map_at(1 << (bits - 1), PAGE).inspect(|&page| unmap(page, PAGE)).is_some();
    // The zone runs from 1/8 to 5/8 of the address space, because systems put the program and their own mappings near
    // the bottom or in the top third.
    let eighth = (1 << (33..=47).rev().find(is_usable).unwrap_or(33)) / 8;
    Mutex::new(Zone { unused: eighth..5 * eighth, returned: Vec::new() })
});

/// Maps `len` bytes of zeros, at the address `hint` if it is free and otherwise wherever the system likes.
fn map_near(hint: usize, len: usize) -> Option<NonNull<u8>> {
    let (protection, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON | LAZY);
    // SAFETY: without `MAP_FIXED`, the system picks addresses that are free, so the mapping aliases nothing.
    let start = unsafe { libc::mmap(std::ptr::without_provenance_mut(hint), len, protection, flags, -1, 0) };
    NonNull::new(start.cast::<u8>()).filter(|_| start != libc::MAP_FAILED)
}

/// Maps `len` bytes of zeros at exactly this address. `None` if it is taken, or the system refuses.
fn map_at(address: usize, len: usize) -> Option<NonNull<u8>> {
    let start = map_near(address, len)?;
    if start.as_ptr().expose_provenance() == address {
        return Some(start);
    }
    unmap(start, len);
    None
}

/// Undoes a mapping. It must have just been made, so that nothing refers to it.
fn unmap(start: NonNull<u8>, len: usize) {
    // SAFETY: each caller passes a mapping that `map_near` has just returned, so no reference points into it.
    unsafe { libc::munmap(start.as_ptr().cast(), len) };
}

/// Whether the process could allocate `bytes` more now, and still have a safety margin.
pub fn system_can_spare(bytes: usize) -> bool {
    let len = bytes.saturating_add(MARGIN);
    // A trial mapping that nearly reached a limit would itself make other threads' `malloc` fail. So a trial is made
    // only if the process has no limit, or cannot tell how much it is using.
    resource_limits::has_room_for(len).unwrap_or_else(|| map_near(0, len).inspect(|&start| unmap(start, len)).is_some())
}

/// A range of addresses that no other span has. Its owner keeps track of which parts are mapped, and unmaps them.
pub(super) struct Span {
    /// The length that was requested, which may be more than the span got.
    wanted: usize,
    addresses: Range<usize>,
}

impl Span {
    /// A span of `wanted` bytes, or of fewer if the zone is running out.
    pub(super) fn claim(wanted: usize) -> Result<Span> {
        let (mut span, mut attempts) = (Span::next(wanted), 1..ATTEMPTS);
        // A span that collides with a foreign mapping is leaked, so that it is not reused.
        while !span.is_vacant() && attempts.next().is_some() && system_can_spare(0) {
            std::mem::forget(std::mem::replace(&mut span, Span::next(wanted)));
        }
        if span.len() < SMALLEST { Err(Error::refused_memory()) } else { Ok(span) }
    }

    /// Reuses a dropped span that was requested with the same length, or else takes new addresses from the zone.
    fn next(wanted: usize) -> Span {
        let Zone { unused, returned } = &mut *ZONE.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = returned.iter().rposition(|&(len, _)| len == wanted).map(|at| returned.swap_remove(at).1);
        let addresses = reused.unwrap_or_else(|| {
            // One span takes at most an eighth of the unused addresses, so that later spans still get some.
            let (start, len) = (unused.start, wanted.min(unused.len() / 8) / HUGE_PAGE * HUGE_PAGE);
            // An unmapped gap follows each span, so that an overflowing stack faults instead of entering the next span.
            unused.start = unused.end.min(start + len + HUGE_PAGE);
            start..start + len
        });
        Span { wanted, addresses }
    }

    /// Whether the first and the last page of the span can be mapped.
    fn is_vacant(&self) -> bool {
        let ends = [self.addresses.start, self.addresses.end - PAGE];
        ends.into_iter().all(|address| map_at(address, PAGE).inspect(|&page| unmap(page, PAGE)).is_some())
    }

    pub(super) fn len(&self) -> usize {
        self.addresses.len()
    }

    pub(super) fn address(&self, offset: usize) -> usize {
        self.addresses.start + offset
    }

    /// Maps zeros at these offsets, which are multiples of [`PAGE`].
    pub(super) fn map(&self, offsets: Range<usize>) -> Result<()> {
        assert!(offsets.end <= self.len());
        // Without the lock, several threads could each pass the check for the same spare memory.
        let _one_at_a_time = ZONE.lock().unwrap_or_else(PoisonError::into_inner);
        let is_mapped = system_can_spare(offsets.len()) && map_at(self.address(offsets.start), offsets.len()).is_some();
        if is_mapped { Ok(()) } else { Err(Error::refused_memory()) }
    }

    /// Maps zeros at these offsets, in huge pages if possible. It is for memory that is likely to be used in full: page
    /// faults are most of the cost of fresh memory, and huge pages cause 512 times fewer faults.
    pub(super) fn map_huge(&self, offsets: Range<usize>) -> Result<()> {
        self.map(offsets.clone())?;
        prefer_huge_pages(self.address(offsets.start), offsets.len());
        Ok(())
    }

    /// # Safety
    /// The offsets must have been mapped through this span, and nothing may refer to them any more.
    pub(super) unsafe fn unmap(&self, offsets: Range<usize>) {
        if !offsets.is_empty() {
            // SAFETY: the caller guarantees that this span mapped these pages, and that no reference points into them.
            unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(self.address(offsets.start)), offsets.len()) };
        }
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        ZONE.lock().unwrap_or_else(PoisonError::into_inner).returned.push((self.wanted, self.addresses.clone()));
    }
}

fn prefer_huge_pages(_address: usize, _len: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: `MADV_HUGEPAGE` changes neither the contents nor the protection of any page, and a failure is harmless.
    unsafe {
        libc::madvise(std::ptr::without_provenance_mut(_address), _len, libc::MADV_HUGEPAGE)
    };
}

/// Asks for huge pages for the aligned part of a range that need not be aligned itself.
fn prefer_huge_pages_within(address: usize, len: usize) {
    let (start, end) = (address.next_multiple_of(HUGE_PAGE), address + len);
    if start + HUGE_PAGE <= end {
        prefer_huge_pages(start, (end - start) / HUGE_PAGE * HUGE_PAGE);
    }
}

/// A vector of `len` copies of `empty`, in huge pages where possible. It is for a table that is read at random, where
/// with small pages nearly every read would miss the TLB as well as the cache.
pub(crate) fn large_table<T: Clone>(empty: T, len: usize) -> Vec<T> {
    let mut table = Vec::<T>::with_capacity(len);
    prefer_huge_pages_within(table.as_ptr().addr(), len * size_of::<T>());
    table.resize(len, empty);
    table
}

/// A type that [`zeroed`] can make a table of.
///
/// # Safety
/// All-zero bytes must be a valid value of the type.
pub(crate) unsafe trait Zeroable {}

// SAFETY: `AtomicU32` has the layout of a `u32`, for which all-zero bytes are valid.
unsafe impl Zeroable for std::sync::atomic::AtomicU32 {}
// SAFETY: `AtomicU64` has the layout of a `u64`, for which all-zero bytes are valid.
unsafe impl Zeroable for std::sync::atomic::AtomicU64 {}

/// A table of zeros that takes memory only as it is written, in huge pages if it is large.
pub(crate) fn zeroed<T: Zeroable>(len: usize) -> Result<Box<[T]>> {
    let bytes = len * size_of::<T>();
    if bytes >= HUGE_PAGE && !system_can_spare(bytes) {
        return Err(Error::refused_memory());
    }
    // SAFETY: `T: Zeroable` guarantees that all-zero bytes are a valid `T`.
    let table = unsafe { Box::<[T]>::new_zeroed_slice(len).assume_init() };
    prefer_huge_pages_within(table.as_ptr().addr(), bytes);
    Ok(table)
}

/// Makes the allocator return freed memory to the system. glibc otherwise keeps much of it for each thread that has
/// run.
pub(crate) fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` takes no pointers, is thread-safe, and releases only memory that is not allocated.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Under `ulimit -v`, limits glibc's `malloc` arenas to an eighth of the address space. By default glibc reserves 64
/// MiB for each arena, and makes up to eight arenas per core.
fn limit_allocator_arenas() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(Ok(arenas @ ..1024)) =
        resource_limits::address_space().map(|limit| libc::c_int::try_from(limit / (8 * (64 << 20))))
    {
        // SAFETY: `mallopt` takes no pointers, and `M_ARENA_MAX` only limits how many arenas are created later.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, arenas.max(1)) };
    }
}
