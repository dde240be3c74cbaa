//! A ceiling on the memory of many pieces of work together.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// A share is counted in steps of this size, so that small work never touches the common counter.
const STEP: u64 = 64 << 10;
/// A share up to this size is never refused, so that large work cannot shut small work out.
const SMALL: u64 = 256 << 10;

/// Memory that several machines, and whatever else takes a [`Share`], have between them.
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
    /// A pool of so many bytes.
    pub fn new(limit: u64) -> Arc<MemoryPool> {
        Arc::new(MemoryPool { limit, used: 0.into() })
    }

    /// The bytes that it has.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The bytes in all its shares.
    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    /// Gives the memory that the process has freed back to the system. It takes a moment, so it is for after large work.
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
    /// Records what its owner has now. False means that the pool is overdrawn, and the owner should give up.
    #[inline]
    pub fn resize(&self, bytes: u64) -> bool {
        let new = bytes / STEP * STEP;
        let old = self.bytes.replace(new);
        if old != new {
            self.pool.used.fetch_add(new.wrapping_sub(old), Ordering::Relaxed);
        }
        bytes <= SMALL || self.pool.used() <= self.pool.limit
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.resize(0);
    }
}
