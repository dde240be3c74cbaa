//! What can go wrong in a store.

use std::path::PathBuf;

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
    /// Another process has it open.
    #[error("the store in {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// What was read fails its checks.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// Every node number is taken.
    #[error("the store is full: it holds {} distinct nodes", u32::MAX)]
    Full,
    /// The system refused to read or to write.
    #[error("the store in {} failed: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
}
