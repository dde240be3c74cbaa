//! The shared state behind a [`crate::Store`], and the order in which its parts are locked and written.
//!
//! The [`Catalogue`] lists the collections, programs and jobs. The *editor* is the lock for changing it, a *commit* is
//! one atomic write of it, and its *version* counts its changes.
//!
//! Readers share the pages of nodes, and lock the catalogue only to find a page of keys. Writers look up their nodes in
//! parallel, under a shared lock on the interner (the hash-consing table). Then one writer at a time adds its new
//! nodes, and queues its edits of keys. One thread at a time syncs, on behalf of all that are waiting.
//!
//! Locks are taken in this order: the interner or the editor, the backend's [`WritePermit`], the catalogue. All waiting
//! for the disk happens while acquiring the permit, so no thread holds the catalogue across a sync.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use crate::backend::{Backend, WritePermit};
use crate::catalogue::{Catalogue, Kind, Texts};
use crate::entries::{Key, Leaf, Lineage, Row};
use crate::error::Result;
use crate::folder::{Access, Folder};
use crate::nodes::{Draft, Interner, Pages, Session};
use crate::witness::AcknowledgedFile;

/// About how many bytes an edit adds to the log, not counting sled's copies.
const EDIT_BYTES: usize = 32;
/// A write that adds data needs this many more bytes of free disk space than other writes do, so that a store which has
/// filled its disk can still remove keys and collect garbage.
const MARGIN: usize = 20 << 20;

pub(crate) struct Data {
    pub(crate) backend: Arc<Backend>,
    pub(crate) pages: Arc<Pages>,
    /// Built on the first write, since reading does not need it.
    interner: RwLock<Option<Interner>>,
    /// Held by the [`crate::editor::Editor`].
    pub(crate) editing: Mutex<()>,
    catalogue: Mutex<Catalogue>,
    synced: Mutex<LastSync>,
    /// The last field, so that the folder stays locked until the other fields are dropped.
    pub(crate) folder: Arc<Folder>,
}

struct LastSync {
    /// The file that records the last synced commit.
    acknowledged: AcknowledgedFile,
    /// The catalogue's version at the last sync.
    version: u64,
}

/// The collections, programs and jobs of a store at one moment. Later writes do not change it.
pub(crate) struct Snapshot {
    /// Each collection's name, last derivation (its [`Lineage`]) and pages of keys.
    pub(crate) collections: Vec<(String, Option<Lineage>, Vec<Arc<Leaf>>)>,
    pub(crate) texts: Vec<((Kind, String), Texts)>,
}

impl Data {
    /// Opens the store in a folder, or creates it if the folder is new.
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
        data.synced().acknowledged.advance(0).map_err(|cause| data.folder.failed(cause))?;
        Ok(data)
    }

    /// Opens an existing store. If this fails, it has changed no file.
    pub(crate) fn open(folder: Arc<Folder>) -> Result<Data> {
        let path = folder.find_data().map_err(|cause| folder.failed(cause))?;
        let backend = Backend::open(&folder.path, path.clone(), folder.access)?;
        let data = Data::read(folder, path, backend)?;
        if data.folder.access == Access::Write {
            // Check that no page is lost. Do so before any write, which would make the loss permanent: sled erases the
            // segments that seem unused.
            if data.backend.may_lack_pages() {
                data.snapshot().and_then(|_| data.pages.check_all_present())?;
            }
            // A failure is ignored: the folders that a rebuild left behind only take up space, and the next garbage
            // collection tries again.
            let _ = data.folder.remove_leftovers();
        }
        Ok(data)
    }

    /// Reads the catalogue and the last page of nodes from an open backend, and checks that no synced commit is lost.
    fn read(folder: Arc<Folder>, path: PathBuf, backend: Backend) -> Result<Data> {
        let backend = Arc::new(backend);
        let pages = Arc::new(Pages::open(backend.clone())?);
        let catalogue = Catalogue::open(backend.clone(), pages.clone())?;
        let acknowledged = AcknowledgedFile::open(&folder.path, &path, catalogue.last_commit(), folder.access)?;
        let synced = LastSync { acknowledged, version: 0 }.into();
        let (interner, editing) = Default::default();
        Ok(Data { backend, pages, interner, editing, catalogue: catalogue.into(), synced, folder })
    }

    pub(crate) fn catalogue(&self) -> MutexGuard<'_, Catalogue> {
        self.catalogue.lock().unwrap_or_else(|poisoned| {
            self.backend.stop("a write was cut short by a bug in Hedge");
            poisoned.into_inner()
        })
    }

    fn synced(&self) -> MutexGuard<'_, LastSync> {
        self.synced.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls `work` with the locked catalogue and the permit for one commit.
    pub(crate) fn commit<T>(&self, work: impl FnOnce(&mut Catalogue, WritePermit<'_>) -> Result<T>) -> Result<T> {
        let permit = self.backend.write_permit()?;
        work(&mut self.catalogue(), permit)
    }

    /// Merges the collection's queued edits into its pages, and returns the locked catalogue. Edits that are queued
    /// during the call may remain.
    pub(crate) fn merged(&self, collection: &str) -> Result<MutexGuard<'_, Catalogue>> {
        self.merge_while(|catalogue, version| catalogue.has_waiting(collection, version).then(|| collection.to_owned()))
    }

    /// Merges the queued edits of all collections, and returns the locked catalogue. Edits that are queued during the
    /// call may remain.
    pub(crate) fn all_merged(&self) -> Result<MutexGuard<'_, Catalogue>> {
        self.merge_while(Catalogue::any_waiting)
    }

    /// Merges edits until `next` returns `None`. Given the catalogue's version at the start of the call, `next` names a
    /// collection that still has edits to merge from that version or earlier.
    fn merge_while(&self, next: impl Fn(&Catalogue, u64) -> Option<String>) -> Result<MutexGuard<'_, Catalogue>> {
        let mut catalogue = self.catalogue();
        let version = catalogue.version;
        while let Some(name) = next(&catalogue, version) {
            drop(catalogue);
            self.commit(|catalogue, permit| match catalogue.has_waiting(&name, version) {
                true => catalogue.merge_some(&name, permit),
                false => Ok(()),
            })?;
            catalogue = self.catalogue();
        }
        Ok(catalogue)
    }

    /// Fails unless the store is writable, and the disk has room for the queued edits and `bytes` more.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        let waiting = self.catalogue().waiting();
        self.backend.check_room(bytes + EDIT_BYTES * waiting)
    }

    /// Fails unless there is room for a write that adds `bytes` to the store, with [`MARGIN`] to spare. The margin is
    /// divided by 4 because the backend multiplies by 4.
    pub(crate) fn check_room_to_grow(&self, bytes: usize) -> Result<()> {
        self.check_room(bytes + MARGIN / 4)
    }

    /// Gives each node of a draft its number in the store. Existing nodes are found under a shared lock, in parallel
    /// with other writers. Only the rest need the exclusive lock.
    pub(crate) fn store(&self, draft: &mut Draft) -> Result<()> {
        let guard = self.interner.read().unwrap_or_else(PoisonError::into_inner);
        guard.iter().try_for_each(|interner| draft.look_up(&mut interner.finder(&self.pages)))?;
        drop(guard);
        if draft.is_stored() { Ok(()) } else { self.interning(|session| draft.store(session)) }
    }

    /// Calls `work` with exclusive use of the interner, which is built first if need be. After a panic in `work`, the
    /// next call builds it afresh.
    pub(crate) fn interning<T>(&self, work: impl FnOnce(&mut Session<'_>) -> Result<T>) -> Result<T> {
        let mut guard = self.interner.write().unwrap_or_else(PoisonError::into_inner);
        let mut interner = guard.take().map_or_else(|| Interner::build(&self.pages), Ok)?;
        let outcome = interner.session(&self.pages, work);
        *guard = Some(interner);
        outcome
    }

    /// Makes all earlier writes durable, by group commit. Threads that arrive during a sync wait for the lock. The
    /// first of them then syncs for all, and the others find nothing left to do.
    pub(crate) fn sync(&self) -> Result<()> {
        let needed = self.catalogue().version;
        let LastSync { acknowledged, version: synced } = &mut *self.synced();
        if *synced < needed {
            let version = self.catalogue().version;
            let commit = self.all_merged()?.last_commit();
            self.backend.sync()?;
            acknowledged.advance(commit).map_err(|cause| self.folder.failed(cause))?;
            *synced = version;
        }
        Ok(())
    }

    /// The page of keys that `key` belongs in and the next page, or `None` if there is no such collection.
    fn leaves_from(&self, collection: &str, key: &Key) -> Result<Option<[Option<Arc<Leaf>>; 2]>> {
        self.merged(collection)?.collection(collection).map(|found| found.leaves_from(&self.backend, key)).transpose()
    }

    pub(crate) fn row(&self, collection: &str, key: &Key) -> Result<Option<Row>> {
        let Some([Some(leaf), _]) = self.leaves_from(collection, key)? else { return Ok(None) };
        leaf.get(&self.backend, key)
    }

    /// The rows after the key `after`, up to the end of the page that holds the first of them. The list is empty at the
    /// collection's end. `None` if there is no such collection.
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
    /// A failed sync is ignored: there is no caller to report it to, and it can lose only unacknowledged writes.
    fn drop(&mut self) {
        let _ = self.sync();
    }
}
