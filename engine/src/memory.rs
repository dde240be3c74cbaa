//! A limit on the total memory of many pieces of work that run at the same time.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// A share is rounded down to a multiple of this many bytes, so that small work never touches the pool's atomic
/// counter.
const GRANULE_BYTES: u64 = 64 << 10;
/// A share of up to this many bytes is never refused, so that large work cannot starve small work.
const ALWAYS_GRANTED_BYTES: u64 = 256 << 10;

/// A memory limit that several machines, and any other holders of a [`Share`], must stay within together.
#[derive(Debug)]
pub struct MemoryPool {
    limit: u64,
    used: AtomicU64,
}

/// One user's part of a [`MemoryPool`], given back when it is dropped.
#[derive(Debug)]
pub struct Share {
    pub(crate) pool: Arc<MemoryPool>,
    pub(crate) bytes: Cell<u64>,
}

impl MemoryPool {
    /// A pool of `limit` bytes.
    pub fn new(limit: u64) -> Arc<MemoryPool> {
        Arc::new(MemoryPool { limit, used: 0.into() })
    }

    /// The size of the pool in bytes.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The total bytes of all the pool's shares.
    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    /// Gives the process's freed memory back to the operating system. This is slow, so call it only after large work.
    pub fn trim(&self) {
        crate::term::CallStack::free_spare();
        crate::term::release_free_memory();
    }

    /// An empty share.
    pub fn share(self: &Arc<MemoryPool>) -> Share {
        Share { pool: self.clone(), bytes: 0.into() }
    }
}

impl Share {
    /// Records that the share's owner uses `bytes`. Returns false if the pool is over its limit and the owner should
    /// give up. A small share is never refused.
    #[inline]
    pub fn resize(&self, bytes: u64) -> bool {
        let new = bytes / GRANULE_BYTES * GRANULE_BYTES;
        let old = self.bytes.replace(new);
        if old != new {
            // If the share shrinks, the difference wraps round, so that adding it subtracts.
            self.pool.used.fetch_add(new.wrapping_sub(old), Ordering::Relaxed);
        }
        bytes <= ALWAYS_GRANTED_BYTES || self.pool.used() <= self.pool.limit
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.resize(0);
    }
}
