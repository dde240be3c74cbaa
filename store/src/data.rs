//! The open data of a store, and the order in which its parts are locked and written.
//!
//! Readers share the pages of nodes, and hold the catalogue only to find a leaf. Writers share the interner to look for their nodes.
//! One at a time then adds those that are new, and queues its edits. One thread at a time syncs, for all that wait.
//!
//! Locks are taken in this order: the interner or the editor, the backend's turn, the catalogue. All waiting for the disk
//! is done in getting the turn, so no thread holds the catalogue across a sync.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use crate::backend::{Backend, Turn};
use crate::catalogue::{Catalogue, Kind, Texts};
use crate::entries::{Key, Leaf, Lineage, Row};
use crate::error::Result;
use crate::folder::{Access, Folder};
use crate::nodes::{Draft, Interner, Pages, Session};
use crate::witness::Witness;

/// About what an edit adds to the log, before sled copies it.
const EDIT_BYTES: usize = 32;
/// Adding stops so many bytes early, so that a store which has filled its disk can still remove, and collect garbage.
const MARGIN: usize = 20 << 20;

pub(crate) struct Data {
    pub(crate) backend: Arc<Backend>,
    pub(crate) pages: Arc<Pages>,
    /// Built on the first write, since reading does not need it.
    interner: RwLock<Option<Interner>>,
    /// Held by the [`crate::editor::Editor`].
    pub(crate) editing: Mutex<()>,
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
    /// The folder's store, which is made if the folder has only just been given one.
    pub(crate) fn in_folder(folder: Folder) -> Result<Data> {
        let folder = Arc::new(folder);
        if !folder.is_new {
            return Data::open(folder);
        }
        let data = Data::create(folder.clone(), folder.data())?;
        folder.publish().map(|()| data)
    }

    pub(crate) fn create(folder: Arc<Folder>, path: PathBuf) -> Result<Data> {
        let backend = Backend::create(&folder.path, path.clone())?;
        Catalogue::write_first_root(&backend)?;
        let data = Data::read(folder, path, backend)?;
        data.synced().0.advance(0).map_err(|cause| data.folder.failed(cause))?;
        Ok(data)
    }

    /// If this fails, it has changed no file.
    pub(crate) fn open(folder: Arc<Folder>) -> Result<Data> {
        let path = folder.find_data().map_err(|cause| folder.failed(cause))?;
        let backend = Backend::open(&folder.path, path.clone(), folder.access)?;
        let data = Data::read(folder, path, backend)?;
        if data.folder.access == Access::Write {
            // A write would make a loss final, since sled erases the segments that it finds no use for.
            if data.backend.may_lack_pages() {
                data.snapshot().and_then(|_| data.pages.check_all_present())?;
            }
            // They only take room, and the next collection of garbage tries again.
            let _ = data.folder.remove_leftovers();
        }
        Ok(data)
    }

    fn read(folder: Arc<Folder>, path: PathBuf, backend: Backend) -> Result<Data> {
        let backend = Arc::new(backend);
        let pages = Arc::new(Pages::open(backend.clone())?);
        let catalogue = Catalogue::open(backend.clone(), pages.clone())?;
        let synced = (Witness::open(&folder.path, &path, catalogue.last_commit(), folder.access)?, 0).into();
        let (interner, editing) = Default::default();
        Ok(Data { backend, pages, interner, editing, catalogue: catalogue.into(), synced, folder })
    }

    pub(crate) fn catalogue(&self) -> MutexGuard<'_, Catalogue> {
        self.catalogue.lock().unwrap_or_else(|poisoned| {
            self.backend.stop("a write was cut short by a bug in Hedge");
            poisoned.into_inner()
        })
    }

    fn synced(&self) -> MutexGuard<'_, (Witness, u64)> {
        self.synced.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets `work` make one commit.
    pub(crate) fn commit<T>(&self, work: impl FnOnce(&mut Catalogue, Turn<'_>) -> Result<T>) -> Result<T> {
        let turn = self.backend.turn()?;
        work(&mut self.catalogue(), turn)
    }

    /// The catalogue, once the edits that were queued for this collection before the call are in its leaves.
    pub(crate) fn merged(&self, collection: &str) -> Result<MutexGuard<'_, Catalogue>> {
        self.merge_while(|catalogue, version| catalogue.has_waiting(collection, version).then(|| collection.to_owned()))
    }

    /// The catalogue, once all the edits that were queued before the call are in their leaves.
    pub(crate) fn all_merged(&self) -> Result<MutexGuard<'_, Catalogue>> {
        self.merge_while(Catalogue::any_waiting)
    }

    /// `next` names a collection whose edits up to the given version are still wanted.
    fn merge_while(&self, next: impl Fn(&Catalogue, u64) -> Option<String>) -> Result<MutexGuard<'_, Catalogue>> {
        let mut catalogue = self.catalogue();
        let version = catalogue.version;
        while let Some(name) = next(&catalogue, version) {
            drop(catalogue);
            self.commit(|catalogue, turn| match catalogue.has_waiting(&name, version) {
                true => catalogue.merge_some(&name, turn),
                false => Ok(()),
            })?;
            catalogue = self.catalogue();
        }
        Ok(catalogue)
    }

    /// Fails unless the store can be written, with room for the edits that wait and so many more bytes.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        let waiting = self.catalogue().waiting();
        self.backend.check_room(bytes + EDIT_BYTES * waiting)
    }

    /// As [`Data::check_room`], for a write that adds to the store.
    pub(crate) fn check_room_to_grow(&self, bytes: usize) -> Result<()> {
        self.check_room(bytes + MARGIN / 4)
    }

    /// Adds the nodes of a draft that are new. Threads look for the others side by side.
    pub(crate) fn store(&self, draft: &mut Draft) -> Result<()> {
        let guard = self.interner.read().unwrap_or_else(PoisonError::into_inner);
        guard.iter().try_for_each(|interner| draft.look_up(&mut interner.finder(&self.pages)))?;
        drop(guard);
        if draft.is_stored() { Ok(()) } else { self.interning(|session| draft.store(session)) }
    }

    /// After a panic in `work`, the index is built afresh.
    pub(crate) fn interning<T>(&self, work: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let mut guard = self.interner.write().unwrap_or_else(PoisonError::into_inner);
        let mut interner = guard.take().map_or_else(|| Interner::build(&self.pages), Ok)?;
        let outcome = interner.session(&self.pages, work);
        *guard = Some(interner);
        outcome
    }

    /// Threads that come while one syncs queue up here. The first of them syncs for all, and the rest find it done.
    pub(crate) fn sync(&self) -> Result<()> {
        let needed = self.catalogue().version;
        let (witness, synced) = &mut *self.synced();
        if *synced < needed {
            let version = self.catalogue().version;
            let commit = self.all_merged()?.last_commit();
            self.backend.sync()?;
            witness.advance(commit).map_err(|cause| self.folder.failed(cause))?;
            *synced = version;
        }
        Ok(())
    }

    fn leaves_from(&self, collection: &str, key: &Key) -> Result<Option<[Option<Arc<Leaf>>; 2]>> {
        self.merged(collection)?.collection(collection).map(|found| found.leaves_from(&self.backend, key)).transpose()
    }

    pub(crate) fn row(&self, collection: &str, key: &Key) -> Result<Option<Row>> {
        let Some([Some(leaf), _]) = self.leaves_from(collection, key)? else { return Ok(None) };
        leaf.get(&self.backend, key)
    }

    /// The rest of the page that holds the first row after the key, or `None` if there is no such collection.
    pub(crate) fn rows_after(&self, collection: &str, after: &Key) -> Result<Option<Vec<Row>>> {
        let Some(leaves) = self.leaves_from(collection, after)? else { return Ok(None) };
        for leaf in leaves.into_iter().flatten().filter(|leaf| leaf.last > *after) {
            let mut rows = leaf.rows(&self.backend)?;
            rows.drain(..rows.partition_point(|row| row.key <= *after));
            if !rows.is_empty() {
                return Ok(Some(rows));
            }
        }
        Ok(Some(Vec::new()))
    }

    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let _no_new_edits = self.editing.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut catalogue, mut collections) = (self.all_merged()?, Vec::new());
        for (name, collection) in catalogue.collections() {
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
