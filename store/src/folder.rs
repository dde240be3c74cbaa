//! A store's folder: its marker, its lock, and the replacement of its data in one step.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result};

const FORMAT: u32 = 2;
/// The file that marks a folder as a store, and holds `MARK` and the format's number.
const MARKER: &str = "hedge-store";
const MARK: &str = "Hedge store, format ";
/// The marker's name until the store is whole.
const DRAFT: &str = "hedge-store.new";
/// The data, its replacement while that is being made, and the data once it is replaced.
const DATA: &str = "sled";
const NEW_DATA: &str = "sled.new";
const OLD_DATA: &str = "sled.old";

/// What a process may do with a store. Any number may read it, unless one may write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// A locked folder.
pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    /// The folder itself, which holds the lock.
    handle: File,
    pub(crate) access: Access,
    /// Whether it has no store yet, and waits for [`Folder::publish`].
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
        // A process that has just been killed may not be gone yet.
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

    /// Whether it holds nothing, or only a store that was never finished.
    fn is_vacant(&self) -> io::Result<bool> {
        let names = fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
        let has_draft = names.iter().any(|name| name == DRAFT);
        Ok(names.iter().all(|name| name == DRAFT || name == "lost+found" || (name == DATA && has_draft)))
    }

    fn begin(&mut self) -> io::Result<()> {
        self.is_new = true;
        let mut file = File::create(self.path.join(DRAFT))?;
        writeln!(file, "{MARK}{FORMAT}")?;
        file.sync_all().and_then(|()| self.handle.sync_all()).and_then(|()| remove_tree(&self.data()))
    }

    /// Makes a new store exist, once its data does.
    pub(crate) fn publish(&self) -> Result<()> {
        let publish = || {
            match File::open(self.path.join("..")) {
                // A parent that may not be listed cannot be synced. The usual file systems sync a new folder's name with it.
                Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {}
                parent => parent?.sync_all()?,
            }
            fs::rename(self.path.join(DRAFT), self.path.join(MARKER))?;
            self.handle.sync_all()
        };
        publish().map_err(|cause| self.failed(cause))
    }

    /// Where the data is. A swap that was cut short has left it under another name, which a writer changes back.
    pub(crate) fn find_data(&self) -> io::Result<PathBuf> {
        let (usual, old) = (self.data(), self.path.join(OLD_DATA));
        match self.access {
            _ if usual.try_exists()? || !old.try_exists()? => Ok(usual),
            Access::Read => Ok(old),
            Access::Write => fs::rename(old, &usual).map(|()| usual),
        }
    }

    /// Removes what a swap has left beside the data.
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

    /// Puts the new data in place of the old, which must take no more writes.
    pub(crate) fn replace_data(&self) -> Result<(), Swap> {
        let (usual, old) = (self.data(), self.path.join(OLD_DATA));
        fs::rename(&usual, &old).map_err(Swap::Undone)?;
        match self.handle.sync_all().and_then(|()| fs::rename(self.new_data(), &usual)) {
            Ok(()) => self.handle.sync_all().map_err(Swap::Unsettled),
            Err(cause) if fs::rename(&old, &usual).and_then(|()| self.handle.sync_all()).is_ok() => {
                Err(Swap::Undone(cause))
            }
            Err(cause) => Err(Swap::Unsettled(cause)),
        }
    }
}

/// How a swap of the data failed.
pub(crate) enum Swap {
    /// The old data is where it was.
    Undone(io::Error),
    /// The store must be opened again to find its data.
    Unsettled(io::Error),
}
