//! The store's error type, and the checks for memory and cancellation.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Invalid input, or a failure of the store.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key, a name or a term graph is not allowed. Nothing was written.
    #[error("{0}")]
    Invalid(String),
    /// There is no store to open.
    #[error("there is no store in {}", .0.display())]
    Missing(PathBuf),
    /// The folder is not a store, and is not empty.
    #[error("{} is not a Hedge store, and is not empty", .0.display())]
    Foreign(PathBuf),
    /// The store has a newer format, with this number.
    #[error("the store in {} has format {}, which needs a newer Hedge", .0.display(), .1)]
    Newer(PathBuf, u32),
    /// The store has an older format, which was never released.
    #[error("the store in {} has the unreleased format {}; export it with the Hedge that wrote it", .0.display(), .1)]
    Older(PathBuf, u32),
    /// Another process has the store open.
    #[error("the store in {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// A write was tried on a store that was opened with [`crate::Store::open_read_only`].
    #[error("the store in {} is open only for reading", .0.display())]
    ReadOnly(PathBuf),
    /// Stored data is missing, is malformed or fails its checksum.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// Every node number is taken.
    #[error("the store is full: every node number is taken, and `hedge db gc` may free some")]
    Full,
    /// The disk has too little room for a write. Nothing was written, and the store can still be used.
    #[error("the disk of the store in {} is full; free some space and try again", .0.display())]
    NoRoom(PathBuf),
    /// The system has too little memory for a write. No key was changed, and the store can still be used.
    #[error("the system refused the memory that the store needs (ulimit -v or -d)")]
    NoMemory,
    /// The store refuses writes until it is reopened, for this reason.
    #[error("the store takes no writes until it is opened again, because {0}")]
    Stopped(String),
    /// The operation was cancelled, and has changed nothing.
    #[error("the work was cancelled")]
    Cancelled,
    /// There is no such collection.
    #[error("the store has no collection named {0}")]
    NoCollection(String),
    /// The system refused to read or to write.
    #[error("the store in {} failed: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
}

/// Fails unless the system can spare memory for eight copies of `bytes` bytes. This is checked beforehand because a
/// failed allocation aborts the process.
pub(crate) fn check_memory(bytes: usize) -> Result<()> {
    if hedge_engine::system_can_spare(8 * bytes) { Ok(()) } else { Err(Error::NoMemory) }
}

pub(crate) fn check_cancelled(cancel: &AtomicBool) -> Result<()> {
    if cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}
