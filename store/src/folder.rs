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

/// A folder that this process has to itself.
pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    /// The folder itself, locked.
    handle: File,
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
    /// Locks the folder, and undoes what a killed process left half done.
    pub(crate) fn claim(path: &Path, create: bool) -> Result<Folder> {
        let failed = |cause| Error::Io(path.to_owned(), cause);
        match path.metadata() {
            Ok(found) if !found.is_dir() => return Err(Error::Foreign(path.to_owned())),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound && !create => {
                return Err(Error::Missing(path.to_owned()));
            }
            _ => fs::create_dir_all(path).map_err(failed)?,
        }
        let mut folder = Folder { path: path.to_owned(), handle: File::open(path).map_err(failed)?, is_new: false };
        folder.lock()?;
        match fs::read(path.join(MARKER)) {
            Ok(text) => folder.check_format(&text).and_then(|()| folder.tidy().map_err(failed))?,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => folder.begin(create)?,
            Err(cause) => return Err(failed(cause)),
        }
        Ok(folder)
    }

    pub(crate) fn failed(&self, cause: io::Error) -> Error {
        Error::Io(self.path.clone(), cause)
    }

    /// It waits a moment, since a process that has just been killed may not be gone yet.
    fn lock(&self) -> Result<()> {
        for _ in 0..50 {
            match self.handle.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(cause)) => return Err(self.failed(cause)),
                Ok(()) => return Ok(()),
            }
        }
        Err(Error::InUse(self.path.clone()))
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

    fn begin(&mut self, create: bool) -> Result<()> {
        let (draft, data) = (self.path.join(DRAFT), self.data());
        let is_other = |entry: io::Result<fs::DirEntry>| {
            let is_ours = |path: PathBuf| path == draft || (path == data && draft.exists());
            entry.is_ok_and(|entry| !is_ours(entry.path()) && entry.file_name() != "lost+found")
        };
        if fs::read_dir(&self.path).map_err(|cause| self.failed(cause))?.any(is_other) {
            return Err(Error::Foreign(self.path.clone()));
        }
        if !create {
            return Err(Error::Missing(self.path.clone()));
        }
        self.is_new = true;
        let write = || {
            let mut file = File::create(&draft)?;
            writeln!(file, "{MARK}{FORMAT}")?;
            file.sync_all().and_then(|()| self.handle.sync_all()).and_then(|()| remove_tree(&data))
        };
        write().map_err(|cause| self.failed(cause))
    }

    /// Makes a new store exist, once its data does.
    pub(crate) fn publish(&self) -> Result<()> {
        let publish = || {
            fs::rename(self.path.join(DRAFT), self.path.join(MARKER))?;
            self.handle.sync_all()?;
            File::open(self.path.join(".."))?.sync_all()
        };
        publish().map_err(|cause| self.failed(cause))
    }

    pub(crate) fn tidy(&self) -> io::Result<()> {
        let old = self.path.join(OLD_DATA);
        if old.try_exists()? && !self.data().try_exists()? {
            fs::rename(&old, self.data())?;
            self.handle.sync_all()?;
        }
        remove_tree(&old).and_then(|()| remove_tree(&self.new_data()))
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.path.join(DATA)
    }

    pub(crate) fn new_data(&self) -> PathBuf {
        self.path.join(NEW_DATA)
    }

    /// Puts the new data in place of the old, which must take no more writes.
    pub(crate) fn replace_data(&self) -> io::Result<()> {
        fs::rename(self.data(), self.path.join(OLD_DATA))?;
        self.handle.sync_all()?;
        fs::rename(self.new_data(), self.data())?;
        self.handle.sync_all()
    }
}
