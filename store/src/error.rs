//! What can go wrong in a store.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A refused name, or a failure of the store.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key, a name or a term graph is not allowed. Nothing was written.
    #[error("{0}")]
    Invalid(String),
    /// There is no store to open.
    #[error("there is no store in {}", .0.display())]
    Missing(PathBuf),
    /// The folder holds something else.
    #[error("{} is not a Hedge store, and is not empty", .0.display())]
    Foreign(PathBuf),
    /// A later version of Hedge wrote it.
    #[error("the store in {} has format {}, which needs a newer Hedge", .0.display(), .1)]
    Newer(PathBuf, u32),
    /// Its format was never released.
    #[error("the store in {} has the unreleased format {}; export it with the Hedge that wrote it", .0.display(), .1)]
    Older(PathBuf, u32),
    /// Another process has it open.
    #[error("the store in {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// It was opened with [`crate::Store::open_read_only`].
    #[error("the store in {} is open only for reading", .0.display())]
    ReadOnly(PathBuf),
    /// What was read fails its checks.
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
    /// An earlier write failed, for this reason.
    #[error("the store takes no writes until it is opened again, because {0}")]
    Stopped(String),
    /// The work was told to stop. It has changed nothing.
    #[error("the work was cancelled")]
    Cancelled,
    /// There is no such collection.
    #[error("the store has no collection named {0}")]
    NoCollection(String),
    /// The system refused to read or to write.
    #[error("the store in {} failed: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
}

/// Fails unless the system could spare memory for some copies of so many bytes. A refused `malloc` ends the process.
pub(crate) fn check_memory(bytes: usize) -> Result<()> {
    if hedge_engine::system_can_spare(8 * bytes) { Ok(()) } else { Err(Error::NoMemory) }
}

pub(crate) fn check_cancelled(cancel: &AtomicBool) -> Result<()> {
    if cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}
