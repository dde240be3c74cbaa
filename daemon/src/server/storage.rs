//! The daemon's store, which is closed to writers while its garbage is collected or its index is built.
//!
//! Either may take minutes. A request that wants to write meanwhile is *postponed*: its worker goes on to other
//! connections, and the event loop dispatches the request again when the store reopens. Reads continue throughout.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError};

use hedge_store::{Reclaimed, Store};

use super::Shared;
use super::mailbox::Notice;
use super::session::Session;
use crate::failure::Result;

pub(super) struct Storage {
    /// The handle for reading the store. The write lock is held only briefly, to swap in the new store after a garbage
    /// collection.
    readable: RwLock<Store>,
    /// The handle for changing the same store. A request that changes the store holds this lock shared, so that garbage
    /// collection can shut out all such requests by holding it exclusively.
    writable: RwLock<Store>,
    is_closed: AtomicBool,
    /// Whether the store's hash-consing index has been built. Only writes that add terms need it.
    is_prepared: AtomicBool,
}

/// A guard that keeps new writers out of the store until it is dropped.
pub(super) struct ClosedStore<'a>(&'a Shared);

impl Storage {
    pub(super) fn new(store: Store) -> Storage {
        Storage {
            readable: store.clone().into(),
            writable: store.into(),
            is_closed: false.into(),
            is_prepared: false.into(),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::SeqCst)
    }
}

impl Shared {
    pub(super) fn store(&self) -> Store {
        self.storage.readable.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The store, for one write. If the store is closed, this postpones the request. The request will run again from
    /// its start, so it must not have changed anything before this call.
    pub(super) fn store_for_writing(&self, session: &mut Session) -> Result<RwLockReadGuard<'_, Store>> {
        let store = match self.storage.writable.try_read() {
            _ if self.storage.is_closed() => return Err(session.postpone()),
            Err(TryLockError::WouldBlock) => return Err(session.postpone()),
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Ok(store) => store,
        };
        if !store.is_replaced() {
            return Ok(store);
        }
        // A garbage collection has replaced the store's files, but failed to open the new ones. Try again to open them.
        drop(store);
        drop(self.close_store().ok_or_else(|| session.postpone())?.reopen()?);
        self.store_for_writing(session)
    }

    /// The store, for a write that adds a term. Builds the index first if need be, and postpones the request if the
    /// store is closed.
    pub(super) fn store_for_adding(&self, session: &mut Session) -> Result<RwLockReadGuard<'_, Store>> {
        if !self.storage.is_prepared.load(Ordering::Relaxed) {
            let closed = self.close_store().ok_or_else(|| session.postpone())?;
            closed.reopen()?.prepare_to_add()?;
            self.storage.is_prepared.store(true, Ordering::Relaxed);
        }
        self.store_for_writing(session)
    }

    /// The store that the running job writes to. It needs no lock, since no garbage is collected while a job runs.
    pub(super) fn store_for_job(&self) -> Store {
        if self.store().is_replaced()
            && let Some(closed) = self.close_store()
        {
            // If reopening fails, the job's first write fails too, and the job reports that error.
            let _ = closed.reopen().map(drop);
        }
        self.store()
    }

    /// Closes the store to new writers, or returns `None` if it is already closed.
    pub(super) fn close_store(&self) -> Option<ClosedStore<'_>> {
        (!self.storage.is_closed.swap(true, Ordering::SeqCst)).then(|| ClosedStore(self))
    }
}

impl ClosedStore<'_> {
    /// Waits for the writes under way, and returns exclusive access to the store. If garbage collection has replaced
    /// the store's files and they are not open yet, this opens them.
    pub(super) fn reopen(&self) -> Result<RwLockWriteGuard<'_, Store>> {
        let Shared { storage, programs, .. } = self.0;
        let mut store = storage.writable.write().unwrap_or_else(PoisonError::into_inner);
        if store.is_replaced() {
            *store = store.reopen()?;
            storage.is_prepared.store(false, Ordering::Relaxed);
            let old = std::mem::replace(
                &mut *storage.readable.write().unwrap_or_else(PoisonError::into_inner),
                store.clone(),
            );
            programs.retire_machines();
            drop(old);
        }
        Ok(store)
    }

    /// Collects the store's garbage. Bulk jobs are paused meanwhile.
    pub(super) fn collect_garbage(self, cancel: &AtomicBool) -> Result<Reclaimed> {
        let _pause = self.0.jobs.pause();
        let reclaimed = self.reopen()?.collect_garbage(cancel);
        // Open the new files even after an error, since a collection can fail after it has swapped them in.
        let reopened = self.reopen().map(drop);
        let reclaimed = reclaimed?;
        self.0.stats.garbage_collections.fetch_add(1, Ordering::Relaxed);
        tracing::info!(sizes = reclaimed.to_string(), "collected garbage");
        reopened.map(|()| reclaimed)
    }
}

impl Drop for ClosedStore<'_> {
    fn drop(&mut self) {
        self.0.storage.is_closed.store(false, Ordering::SeqCst);
        self.0.mailbox.post(Notice::StoreOpen);
    }
}
