//! The file `acknowledged`, which is kept outside sled's log and holds the number of the last synced *commit* (an
//! atomic write to the store).
//!
//! Damage near the end of the log looks like an unfinished write, which recovery silently drops. But if the recovered
//! log lacks the commit that this file names, it is damage. The number is only a lower bound, so the file needs no sync
//! of its own.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::folder::Access;

const NAME: &str = "acknowledged";

pub(crate) struct AcknowledgedFile {
    path: PathBuf,
    /// Opened in advance if it exists, so that a sync needs no new descriptor.
    file: Option<File>,
}

/// Reads the last synced commit from the file in the folder `data`. It is 0 if the file is missing or malformed.
pub(crate) fn acknowledged(data: &Path) -> io::Result<u64> {
    match fs::read(data.join(NAME)) {
        Ok(text) => Ok(String::from_utf8_lossy(&text).trim().parse().unwrap_or(0)),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(0),
        Err(cause) => Err(cause),
    }
}

impl AcknowledgedFile {
    /// Fails if the file names a later commit than `found`, the last commit that recovery found.
    pub(crate) fn open(folder: &Path, data: &Path, found: u64, access: Access) -> Result<AcknowledgedFile> {
        let (path, failed) = (data.join(NAME), |cause| Error::Io(folder.to_owned(), cause));
        if acknowledged(data).map_err(failed)? > found {
            return Err(Error::Damaged(format!("its log has lost writes that {} records", path.display())));
        }
        let file = match (access == Access::Write).then(|| File::options().write(true).open(&path)) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::NotFound => None,
            opened => opened.transpose().map_err(failed)?,
        };
        Ok(AcknowledgedFile { path, file })
    }

    /// Records that `commit` has been synced.
    pub(crate) fn advance(&mut self, commit: u64) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            absent => absent.insert(File::create(&self.path)?),
        };
        file.write_all_at(format!("{commit:020}\n").as_bytes(), 0)
    }
}
