//! Backups: all that can be reached in a store, as lines of text that keep its sharing.
//!
//! Collecting garbage is restoring a store's own backup. Either builds new data beside the old, and then swaps them.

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
use crate::folder::{Swap, size_of_tree};

const FIRST_WORD: &str = "hedge-backup";
const VERSION: u32 = 1;

/// A store's size before and after [`Store::collect_garbage`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reclaimed {
    /// Distinct nodes.
    pub nodes: [u64; 2],
    /// Bytes in its files.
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

    /// Makes a store of a backup, in a folder that has none or an empty one. A failure leaves that empty.
    pub fn restore(folder: &Path, mut backup: impl BufRead) -> Result<()> {
        let store = Store::create_empty(folder)?;
        let mut read = |lines: &mut Vec<u8>| {
            while lines.len() < 1 << 16 && backup.read_until(b'\n', lines)? > 0 {}
            std::io::Result::Ok(!lines.is_empty())
        };
        let unreadable = |cause| Error::Invalid(format!("cannot read the backup: {cause}"));
        store.rebuild(|new| load(new, |lines| read(lines).map_err(unreadable)))
    }

    /// Opens or makes a store that holds nothing.
    pub(crate) fn create_empty(folder: &Path) -> Result<Store> {
        let store = Store::create(folder)?;
        if !store.collections()?.is_empty() || !store.0.catalogue().texts.is_empty() {
            return Err(Error::Invalid(format!("the store in {} is not empty; give a new folder", folder.display())));
        }
        Ok(store)
    }

    /// Removes the nodes that no key leads to, and gives their space back. It needs room for a copy of the others.
    ///
    /// Nothing may write meanwhile. Afterwards this handle and its clones only read the store as it was, and
    /// [`Store::reopen`] gives one for the store as it is. Setting `cancel` leaves all as it was.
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

    /// Opens the data that has replaced this handle's, without letting go of the folder.
    pub fn reopen(&self) -> Result<Store> {
        Data::open(self.0.folder.clone()).map(|data| Store(data.into()))
    }

    /// Replaces the data by new data that `fill` fills, or after a failure leaves it as it is.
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
                Err(Swap::Unsettled(cause)) => Err(folder.failed(cause)),
                Err(Swap::Undone(cause)) => {
                    backend.unmark_replaced();
                    Err(folder.failed(cause))
                }
            }
        });
        let removed = folder.remove_leftovers().map_err(|cause| folder.failed(cause));
        replaced.and_then(|value| removed.map(|()| value))
    }
}

/// Fills new data from the backup whose lines `read` appends.
fn load(new: &Data, mut read: impl FnMut(&mut Vec<u8>) -> Result<bool>) -> Result<()> {
    let (mut loader, mut lines) = (Loader::new(new), Vec::new());
    while read(&mut lines)? {
        loader.take(&lines)?;
        lines.clear();
    }
    loader.finish()
}
