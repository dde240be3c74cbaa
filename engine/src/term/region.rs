//! Large reservations of address space, which take memory only where they are touched and so never have to move.

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use corosensei::stack::{Stack, StackPointer};

use super::TermId;
use crate::error::{Error, Result};

/// Every part of a mapping starts at a multiple of this, the size of a huge page.
const GRAIN: usize = 2 << 20;
const SMALLEST: usize = 64 << 20;

struct Mapping {
    raw: NonNull<libc::c_void>,
    /// The aligned part: `len` usable bytes.
    start: NonNull<u8>,
    len: usize,
}

// SAFETY: a mapping is plain memory with one owner.
unsafe impl Send for Mapping {}

impl Mapping {
    /// Reserves `extra` bytes and as much of `wanted` as the process may have.
    fn reserve(wanted: usize, extra: usize) -> Result<Mapping> {
        let mut share = wanted.min(address_space() / 16).max(SMALLEST);
        loop {
            let len = share / GRAIN * GRAIN + extra;
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
            let protection = libc::PROT_READ | libc::PROT_WRITE;
            // SAFETY: a fresh anonymous mapping at an address of the kernel's choice aliases nothing.
            let raw = unsafe { libc::mmap(std::ptr::null_mut(), len + GRAIN, protection, flags, -1, 0) };
            if let Some(raw) = NonNull::new(raw).filter(|raw| raw.as_ptr() != libc::MAP_FAILED) {
                let bytes = raw.cast::<u8>();
                // SAFETY: the mapping has a grain to spare for this.
                let start = unsafe { bytes.add(bytes.align_offset(GRAIN)) };
                return Ok(Mapping { raw, start, len });
            }
            if share <= SMALLEST {
                let cause = std::io::Error::last_os_error();
                return Err(Error::budget(format!("the system refused memory for a heap: {cause}")));
            }
            share /= 2;
        }
    }

    /// Passes advice on the whole grains within `from..to`. Advice is free to fail.
    fn advise(&mut self, from: usize, to: usize, advice: libc::c_int) {
        let (from, to) = (from.next_multiple_of(GRAIN), to.min(self.len) / GRAIN * GRAIN);
        if from < to {
            // SAFETY: the range is inside the mapping, and `&mut self` rules out references into it.
            unsafe { libc::madvise(self.start.as_ptr().add(from).cast(), to - from, advice) };
        }
    }

    /// Page faults are most of the cost of fresh memory, and huge pages take 512 times fewer.
    fn prefer_huge_pages(&mut self, _from: usize, _to: usize) {
        #[cfg(target_os = "linux")]
        self.advise(_from, _to, libc::MADV_HUGEPAGE);
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `reserve` mapped, and nothing borrows from it any more.
        unsafe { libc::munmap(self.raw.as_ptr(), self.len + GRAIN) };
    }
}

/// A table that is read at random. With small pages, nearly every read of a large one would miss the TLB too.
pub(crate) fn large_table<T: Clone>(empty: T, len: usize) -> Vec<T> {
    let mut table = Vec::<T>::with_capacity(len);
    #[cfg(target_os = "linux")]
    {
        let start = table.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(GRAIN);
        let bytes = (len * size_of::<T>()).saturating_sub(skipped) / GRAIN * GRAIN;
        if bytes > 0 {
            // SAFETY: the range is inside the vector's allocation, and this advice changes no contents.
            unsafe { libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
        }
    }
    table.resize(len, empty);
    table
}

/// Makes the allocator give back what has been freed. glibc's keeps much of it, for each thread that has run.
pub(crate) fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free.
    unsafe {
        libc::malloc_trim(0)
    };
}

fn address_space() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to a live `rlimit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
}

/// An array of words, with some 64-bit cells just before it that native code reaches from the same pointer.
pub(crate) struct Region {
    mapping: Mapping,
    words: NonNull<TermId>,
    len: usize,
    cells: usize,
}

// SAFETY: `words` points into the mapping that the region owns.
unsafe impl Send for Region {}

impl Region {
    pub(crate) fn reserve(words: usize, cells: usize) -> Result<Region> {
        let prefix = (cells * size_of::<u64>()).next_multiple_of(GRAIN);
        let mut mapping = Mapping::reserve(words * size_of::<TermId>(), prefix)?;
        mapping.prefer_huge_pages(prefix + GRAIN, usize::MAX);
        // SAFETY: the mapping is longer than its prefix.
        let words = unsafe { mapping.start.add(prefix).cast() };
        Ok(Region { words, len: (mapping.len - prefix) / size_of::<TermId>(), cells, mapping })
    }

    pub(crate) fn base(&self) -> *mut TermId {
        self.words.as_ptr()
    }

    /// The cell that ends `8 * index` bytes before the first word.
    #[inline]
    pub(crate) fn cell(&mut self, index: usize) -> &mut u64 {
        assert!(index < self.cells);
        // SAFETY: the prefix holds `cells` aligned cells, and any bits are a `u64`.
        unsafe { self.words.cast::<u64>().sub(index + 1).as_mut() }
    }

    /// Gives the memory behind the words `from..to` back to the system. What they held is lost.
    pub(crate) fn release(&mut self, from: usize, to: usize) {
        let prefix = self.mapping.len - self.len * size_of::<TermId>();
        let [from, to] = [from, to].map(|word| prefix + word * size_of::<TermId>());
        self.mapping.advise(from, to, libc::MADV_DONTNEED);
    }
}

impl Deref for Region {
    type Target = [TermId];

    #[inline]
    fn deref(&self) -> &[TermId] {
        // SAFETY: the words are mapped and aligned, and any bits are a `TermId`.
        unsafe { std::slice::from_raw_parts(self.words.as_ptr(), self.len) }
    }
}

impl DerefMut for Region {
    #[inline]
    fn deref_mut(&mut self) -> &mut [TermId] {
        // SAFETY: as for `deref`, and `&mut self` makes the borrow unique.
        unsafe { std::slice::from_raw_parts_mut(self.words.as_ptr(), self.len) }
    }
}

/// A machine stack deep enough for recursion that only the memory budget bounds.
pub(crate) struct CallStack(Mapping);

impl CallStack {
    pub(crate) fn reserve(bytes: usize) -> Result<CallStack> {
        let mut mapping = Mapping::reserve(bytes, 0)?;
        // SAFETY: the lowest grain of a mapping that nothing uses yet becomes the guard.
        if unsafe { libc::mprotect(mapping.start.as_ptr().cast(), GRAIN, libc::PROT_NONE) } != 0 {
            return Err(Error::budget(format!("the system refused a stack: {}", std::io::Error::last_os_error())));
        }
        mapping.prefer_huge_pages(GRAIN, mapping.len - GRAIN);
        Ok(CallStack(mapping))
    }

    /// The addresses that calls may use. They start from the top.
    pub(crate) fn range(&self) -> std::ops::Range<usize> {
        let start = self.0.start.addr().get();
        start + GRAIN..start + self.0.len
    }

    pub(crate) fn run<R>(&mut self, work: impl FnOnce() -> R) -> R {
        corosensei::on_stack(self, work)
    }

    /// Gives all but the top of the stack back to the system.
    pub(crate) fn release(&mut self) {
        self.0.advise(GRAIN, self.0.len - GRAIN, libc::MADV_DONTNEED);
    }
}

// SAFETY: the stack is far larger than the minimum, both ends are aligned, and its lowest grain is a guard.
unsafe impl Stack for CallStack {
    fn base(&self) -> StackPointer {
        self.0.start.addr().saturating_add(self.0.len)
    }

    fn limit(&self) -> StackPointer {
        self.0.start.addr()
    }
}
