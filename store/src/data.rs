//! The open data of a store, and the order in which its parts are locked and written.
//!
//! Readers share the pages of nodes, and hold the catalogue only to find a leaf. One writer at a time adds nodes, and then
//! queues its edits. One thread at a time syncs, for all that wait.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::backend::Backend;
use crate::catalogue::{Catalogue, Kind, Texts};
use crate::entries::{Key, Leaf, Lineage, Row};
use crate::error::Result;
use crate::folder::Folder;
use crate::nodes::{Interner, Pages, Session};
use crate::witness::Witness;

/// About what an edit adds to the log, before sled copies it.
const EDIT_BYTES: usize = 32;
/// Adding stops so many bytes early, so that a store which has filled its disk can still remove, and collect garbage.
const MARGIN: usize = 20 << 20;

pub(crate) struct Data {
    pub(crate) backend: Arc<Backend>,
    pub(crate) pages: Arc<Pages>,
    /// Built on the first write, since reading does not need it.
    interner: Mutex<Option<Interner>>,
    catalogue: Mutex<Catalogue>,
    /// With the catalogue's version that is durable.
    synced: Mutex<(Witness, u64)>,
    /// Last, so that it stays locked until the rest is closed.
    pub(crate) folder: Arc<Folder>,
}

/// All the names in a store at one moment. Later writes do not change it.
pub(crate) struct Snapshot {
    pub(crate) collections: Vec<(String, Option<Lineage>, Vec<Arc<Leaf>>)>,
    pub(crate) texts: Vec<((Kind, String), Texts)>,
}

impl Data {
    pub(crate) fn in_folder(path: &Path, create: bool) -> Result<Data> {
        let folder = Arc::new(Folder::claim(path, create)?);
        let data = Data::open(folder.clone(), folder.data(), folder.is_new)?;
        if folder.is_new {
            folder.publish()?;
        }
        Ok(data)
    }

    pub(crate) fn open(folder: Arc<Folder>, path: PathBuf, is_new: bool) -> Result<Data> {
        let backend = Arc::new(Backend::open(&folder.path, path.clone(), is_new)?);
        let pages = Arc::new(Pages::open(backend.clone())?);
        let catalogue = Catalogue::open(backend.clone(), pages.clone(), is_new)?;
        let synced = (Witness::open(&folder.path, &path, catalogue.last_commit())?, 0).into();
        Ok(Data { backend, pages, interner: Mutex::default(), catalogue: catalogue.into(), synced, folder })
    }

    pub(crate) fn catalogue(&self) -> MutexGuard<'_, Catalogue> {
        self.catalogue.lock().unwrap_or_else(|poisoned| {
            self.backend.stop("a write was cut short by a bug in Hedge");
            poisoned.into_inner()
        })
    }

    /// Fails unless there is room for the edits that wait, and so many more bytes.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        let waiting = self.catalogue().waiting;
        self.backend.check_room(bytes + EDIT_BYTES * waiting)
    }

    /// The same for a write that adds to the store.
    pub(crate) fn check_room_to_grow(&self, bytes: usize) -> Result<()> {
        self.check_room(bytes + MARGIN / 4)
    }

    /// After a panic in `work`, the index is built afresh.
    pub(crate) fn interning<T>(&self, work: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let mut guard = self.interner.lock().unwrap_or_else(PoisonError::into_inner);
        let mut interner = guard.take().map_or_else(|| Interner::build(&self.pages), Ok)?;
        let outcome = interner.session(&self.pages, work);
        *guard = Some(interner);
        outcome
    }

    /// Threads that come while one syncs queue up here. The first of them syncs for all, and the rest find it done.
    pub(crate) fn sync(&self) -> Result<()> {
        let needed = self.catalogue().version;
        let (witness, synced) = &mut *self.synced.lock().unwrap_or_else(PoisonError::into_inner);
        if *synced < needed {
            let mut catalogue = self.catalogue();
            catalogue.all_settled()?;
            let (version, commit) = (catalogue.version, catalogue.last_commit());
            drop(catalogue);
            self.backend.sync()?;
            *synced = version;
            witness.advance(commit).map_err(|cause| self.folder.failed(cause))?;
        }
        Ok(())
    }

    fn leaves_from(&self, collection: &str, key: &Key) -> Result<Option<[Option<Arc<Leaf>>; 2]>> {
        self.catalogue().settled(collection)?.map(|found| found.leaves_from(&self.backend, key)).transpose()
    }

    pub(crate) fn row(&self, collection: &str, key: &Key) -> Result<Option<Row>> {
        let Some([Some(leaf), _]) = self.leaves_from(collection, key)? else { return Ok(None) };
        leaf.get(&self.backend, key)
    }

    /// The rest of the page that holds the first row after the key, or `None` if there is no such collection.
    pub(crate) fn rows_after(&self, collection: &str, after: &Key) -> Result<Option<Vec<Row>>> {
        let Some(leaves) = self.leaves_from(collection, after)? else { return Ok(None) };
        for leaf in leaves.into_iter().flatten() {
            let mut rows = leaf.rows(&self.backend)?;
            rows.retain(|row| row.key > *after);
            if !rows.is_empty() {
                return Ok(Some(rows));
            }
        }
        Ok(Some(Vec::new()))
    }

    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let (mut catalogue, mut collections) = (self.catalogue(), Vec::new());
        for (name, collection) in catalogue.all_settled()? {
            let leaves = collection.leaves(&self.backend)?.clone();
            collections.push((name.clone(), collection.header.lineage.clone(), leaves));
        }
        Ok(Snapshot { collections, texts: catalogue.texts.clone().into_iter().collect() })
    }
}

impl Drop for Data {
    /// Nobody is left to tell of a failure, and nothing that it loses was acknowledged.
    fn drop(&mut self) {
        let _ = self.sync();
    }
}
