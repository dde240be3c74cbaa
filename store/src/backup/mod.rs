//! Backups and garbage collection. A backup is lines of text that hold all the keys, programs and jobs, and each
//! reachable node once, so sharing is kept. `docs/store.md` has the format.
//!
//! Garbage is collected by restoring the store's own backup. Garbage collection and a restore both build a new database
//! beside the old one, and then swap the two folders.
//!
//! For example, a collection `c` with the term `f(1)` under the key `x` has the node lines `i 1`, `n "f"` and `a 1 0`,
//! and then the lines `collection c` and `k x 2`. Nodes are numbered from 0 in the order of their lines.

mod reachable;
mod read;
mod write;

use std::io::BufRead;
use std::path::Path;
use std::sync::atomic::AtomicBool;

pub(crate) use reachable::Reachable;
use read::Loader;
pub use write::Backup;

use crate::Store;
use crate::data::Data;
use crate::error::{Error, Result, check_cancelled};
use crate::folder::{SwapError, size_of_tree};

const FIRST_WORD: &str = "hedge-backup";
const VERSION: u32 = 1;

/// A store's size before and after [`Store::collect_garbage`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reclaimed {
    /// The number of distinct nodes, as `[before, after]`.
    pub nodes: [u64; 2],
    /// The total size of the store's files, as `[before, after]`.
    pub bytes: [u64; 2],
}

impl std::fmt::Display for Reclaimed {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Reclaimed { nodes: [nodes_before, nodes], bytes: [bytes_before, bytes] } = self;
        write!(out, "nodes_before={nodes_before} nodes={nodes} bytes_before={bytes_before} bytes={bytes}")
    }
}

impl Store {
    /// Starts a backup of the store as it is now. Writers go on meanwhile.
    pub fn backup(&self) -> Result<Backup> {
        Backup::new(self.clone(), &false.into())
    }

    /// Restores a backup into `folder`, which must have no store or an empty one. A failure leaves an empty store.
    pub fn restore(folder: &Path, mut backup: impl BufRead) -> Result<()> {
        let store = Store::create_empty(folder)?;
        let mut read = |lines: &mut Vec<u8>| {
            while lines.len() < 1 << 16 && backup.read_until(b'\n', lines)? > 0 {}
            std::io::Result::Ok(!lines.is_empty())
        };
        let unreadable = |cause| Error::Invalid(format!("cannot read the backup: {cause}"));
        store.rebuild(|new| load(new, |lines| read(lines).map_err(unreadable)))
    }

    /// Opens or creates a store, and fails unless it is empty.
    pub(crate) fn create_empty(folder: &Path) -> Result<Store> {
        let store = Store::create(folder)?;
        if !store.collections()?.is_empty() || !store.0.catalogue().texts.is_empty() {
            return Err(Error::Invalid(format!("the store in {} is not empty; give a new folder", folder.display())));
        }
        Ok(store)
    }

    /// Removes the nodes that no key leads to, and gives their space back. It needs room for a copy of the live data.
    ///
    /// Nothing may write meanwhile. Afterwards this handle and its clones are read-only views of the old data, and
    /// [`Store::reopen`] gives a handle to the new data. Setting `cancel` stops the work and leaves the store
    /// unchanged.
    pub fn collect_garbage(&self, cancel: &AtomicBool) -> Result<Reclaimed> {
        let size = || size_of_tree(&self.0.folder.path).map_err(|cause| self.0.folder.failed(cause));
        self.sync()?;
        let (nodes, bytes, mut backup) = (self.node_count()?, size()?, Backup::new(self.clone(), cancel)?);
        let kept = self.rebuild(|new| {
            load(new, |lines| check_cancelled(cancel).and_then(|()| backup.next_lines(lines)))?;
            Ok(new.pages.node_count().into())
        })?;
        Ok(Reclaimed { nodes: [nodes, kept], bytes: [bytes, size()?] })
    }

    /// Whether this handle's data has been replaced, so that writing needs [`Store::reopen`]. That is so after
    /// [`Store::collect_garbage`] has succeeded, and after it has failed at its very end.
    pub fn is_replaced(&self) -> bool {
        self.0.backend.is_replaced()
    }

    /// Opens the data that has replaced this handle's, without releasing the lock on the folder.
    pub fn reopen(&self) -> Result<Store> {
        Data::open(self.0.folder.clone()).map(|data| Store(data.into()))
    }

    /// Creates an empty database, lets `fill` fill it, and swaps it in for the store's data. If building it fails, the
    /// store is unchanged.
    pub(crate) fn rebuild<T>(&self, fill: impl FnOnce(&Data) -> Result<T>) -> Result<T> {
        let (folder, backend) = (&self.0.folder, &self.0.backend);
        backend.check_room(0)?;
        folder.remove_leftovers().map_err(|cause| folder.failed(cause))?;
        let build = || {
            let new = Data::create(folder.clone(), folder.new_data())?;
            fill(&new).and_then(|value| new.sync().map(|()| value))
        };
        let replaced = build().and_then(|value| {
            backend.mark_replaced();
            match folder.replace_data() {
                Ok(()) => Ok(value),
                Err(SwapError::Unsettled(cause)) => Err(folder.failed(cause)),
                Err(SwapError::Undone(cause)) => {
                    backend.unmark_replaced();
                    Err(folder.failed(cause))
                }
            }
        });
        let removed = folder.remove_leftovers().map_err(|cause| folder.failed(cause));
        replaced.and_then(|value| removed.map(|()| value))
    }
}

/// Loads a backup into `new`. `read` appends some whole lines to its buffer, and returns false at the end.
fn load(new: &Data, mut read: impl FnMut(&mut Vec<u8>) -> Result<bool>) -> Result<()> {
    let (mut loader, mut lines) = (Loader::new(new), Vec::new());
    while read(&mut lines)? {
        loader.take(&lines)?;
        lines.clear();
    }
    loader.finish()
}
