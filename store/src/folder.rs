//! A store's folder: the marker file that names its format, its lock, and the crash-safe swap of its sled database for
//! a rebuilt one. A *rebuild* (garbage collection, restore or salvage) fills a new database beside the old one.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result};

const FORMAT: u32 = 2;
/// The file that marks a folder as a store, and holds `MARK` and the format's number.
const MARKER: &str = "hedge-store";
const MARK: &str = "Hedge store, format ";
/// The marker's name while the store is being created.
const DRAFT: &str = "hedge-store.new";
/// The subfolder that has the sled database.
const DATA: &str = "sled";
/// The new database, while a rebuild fills it.
const NEW_DATA: &str = "sled.new";
/// The old database, from the swap until it is deleted.
const OLD_DATA: &str = "sled.old";

/// How a process has opened a store. There may be any number of readers, or one writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// A locked folder.
pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    /// An open descriptor of the folder, which holds the file lock.
    handle: File,
    pub(crate) access: Access,
    /// Whether the store had to be created. It does not count as existing until [`Folder::publish`].
    pub(crate) is_new: bool,
}

fn remove_tree(path: &Path) -> io::Result<()> {
    fs::remove_dir_all(path).or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

/// The bytes in the files below a folder.
pub(crate) fn size_of_tree(path: &Path) -> io::Result<u64> {
    let size = |entry: fs::DirEntry| match entry.metadata()? {
        folder if folder.is_dir() => size_of_tree(&entry.path()),
        file => Ok(file.len()),
    };
    fs::read_dir(path)?.map(|entry| size(entry?)).sum()
}

impl Folder {
    /// Locks the folder, whatever it holds.
    pub(crate) fn lock(path: &Path, access: Access) -> Result<Folder> {
        let failed = |cause| Error::Io(path.to_owned(), cause);
        match path.metadata() {
            Ok(found) if found.is_dir() => {}
            Ok(_) => return Err(Error::Foreign(path.to_owned())),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Err(Error::Missing(path.to_owned())),
            Err(cause) => return Err(failed(cause)),
        }
        let handle = File::open(path).map_err(failed)?;
        // Retry for half a second, since a process that has just been killed may still hold the lock.
        for _ in 0..50 {
            match if access == Access::Read { handle.try_lock_shared() } else { handle.try_lock() } {
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(cause)) => return Err(failed(cause)),
                Ok(()) => return Ok(Folder { path: path.to_owned(), handle, access, is_new: false }),
            }
        }
        Err(Error::InUse(path.to_owned()))
    }

    /// Locks the folder of a store that exists.
    pub(crate) fn open(path: &Path, access: Access) -> Result<Folder> {
        let folder = Folder::lock(path, access)?;
        folder.check_marker().map(|()| folder)
    }

    /// Locks the folder for writing, and begins a store in it if it is missing or empty.
    pub(crate) fn create(path: &Path) -> Result<Folder> {
        if !path.exists() {
            fs::create_dir_all(path).map_err(|cause| Error::Io(path.to_owned(), cause))?;
        }
        let mut folder = Folder::lock(path, Access::Write)?;
        match folder.check_marker() {
            Err(Error::Missing(_)) => folder.begin().map_err(|cause| folder.failed(cause))?,
            other => other?,
        }
        Ok(folder)
    }

    pub(crate) fn failed(&self, cause: io::Error) -> Error {
        Error::Io(self.path.clone(), cause)
    }

    pub(crate) fn check_marker(&self) -> Result<()> {
        match fs::read(self.path.join(MARKER)) {
            Ok(text) => self.check_format(&text),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(self.failed(cause)),
            Err(_) if self.is_vacant().map_err(|cause| self.failed(cause))? => Err(Error::Missing(self.path.clone())),
            Err(_) => Err(Error::Foreign(self.path.clone())),
        }
    }

    fn check_format(&self, marker: &[u8]) -> Result<()> {
        match String::from_utf8_lossy(marker).trim().strip_prefix(MARK).and_then(|format| format.parse().ok()) {
            Some(FORMAT) => Ok(()),
            Some(newer) if newer > FORMAT => Err(Error::Newer(self.path.clone(), newer)),
            Some(older) => Err(Error::Older(self.path.clone(), older)),
            None if self.data().exists() => {
                Err(Error::Damaged(format!("its file `{MARKER}` does not name its format")))
            }
            None => Err(Error::Foreign(self.path.clone())),
        }
    }

    /// Whether the folder is empty, or holds only a store whose creation was interrupted.
    fn is_vacant(&self) -> io::Result<bool> {
        let names = fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
        let has_draft = names.iter().any(|name| name == DRAFT);
        Ok(names.iter().all(|name| name == DRAFT || name == "lost+found" || (name == DATA && has_draft)))
    }

    /// Starts creating a store: writes the marker under its temporary name, and removes any half-made database.
    fn begin(&mut self) -> io::Result<()> {
        self.is_new = true;
        let mut file = File::create(self.path.join(DRAFT))?;
        writeln!(file, "{MARK}{FORMAT}")?;
        file.sync_all().and_then(|()| self.handle.sync_all()).and_then(|()| remove_tree(&self.data()))
    }

    /// Finishes creating a store, by giving the marker its real name. Its database must be on disk already.
    pub(crate) fn publish(&self) -> Result<()> {
        let publish = || {
            match File::open(self.path.join("..")) {
                // A parent without read permission cannot be opened to sync it. That is tolerated, since common file
                // systems sync a new folder's entry in its parent along with the folder.
                Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {}
                parent => parent?.sync_all()?,
            }
            fs::rename(self.path.join(DRAFT), self.path.join(MARKER))?;
            self.handle.sync_all()
        };
        publish().map_err(|cause| self.failed(cause))
    }

    /// The path of the sled database. An interrupted swap may have left it as `sled.old`: a reader then uses it there,
    /// and a writer renames it back.
    pub(crate) fn find_data(&self) -> io::Result<PathBuf> {
        let (usual, old) = (self.data(), self.path.join(OLD_DATA));
        match self.access {
            _ if usual.try_exists()? || !old.try_exists()? => Ok(usual),
            Access::Read => Ok(old),
            Access::Write => fs::rename(old, &usual).map(|()| usual),
        }
    }

    /// Removes the `sled.old` and `sled.new` that a rebuild has left beside the database.
    pub(crate) fn remove_leftovers(&self) -> io::Result<()> {
        let old = self.path.join(OLD_DATA);
        if old.try_exists()? && self.data().try_exists()? {
            self.handle.sync_all().and_then(|()| remove_tree(&old))?;
        }
        remove_tree(&self.new_data())
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.path.join(DATA)
    }

    pub(crate) fn new_data(&self) -> PathBuf {
        self.path.join(NEW_DATA)
    }

    /// Swaps `sled.new` in for the database, which becomes `sled.old` and must take no more writes.
    pub(crate) fn replace_data(&self) -> Result<(), SwapError> {
        let (usual, old) = (self.data(), self.path.join(OLD_DATA));
        fs::rename(&usual, &old).map_err(SwapError::Undone)?;
        match self.handle.sync_all().and_then(|()| fs::rename(self.new_data(), &usual)) {
            Ok(()) => self.handle.sync_all().map_err(SwapError::Unsettled),
            Err(cause) if fs::rename(&old, &usual).and_then(|()| self.handle.sync_all()).is_ok() => {
                Err(SwapError::Undone(cause))
            }
            Err(cause) => Err(SwapError::Unsettled(cause)),
        }
    }
}

/// How a swap of the data failed.
pub(crate) enum SwapError {
    /// The old data is where it was.
    Undone(io::Error),
    /// The store must be opened again to find its data.
    Unsettled(io::Error),
}
