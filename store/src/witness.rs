//! The number of the last commit that was synced, kept outside sled.
//!
//! sled takes damage near the end of its log for an unfinished write, and silently goes back to an earlier state. This
//! tells the two apart. It is a lower bound, so it needs no sync of its own.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{Error, Result};

const NAME: &str = "acknowledged";

pub(crate) struct Witness(File);

impl Witness {
    /// Fails if the store was once at a later commit than `found`.
    pub(crate) fn open(folder: &Path, data: &Path, found: u64) -> Result<Witness> {
        let (path, mut text) = (data.join(NAME), Vec::new());
        let opened = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let read = opened.and_then(|mut file| file.read_to_end(&mut text).map(|_| file));
        let file = read.map_err(|cause| Error::Io(folder.to_owned(), cause))?;
        if String::from_utf8_lossy(&text).trim().parse().is_ok_and(|acknowledged: u64| acknowledged > found) {
            return Err(Error::Damaged(format!(
                "its log has lost acknowledged writes; restore a backup, or remove {} to go on without them",
                path.display()
            )));
        }
        Ok(Witness(file))
    }

    pub(crate) fn advance(&self, commit: u64) -> io::Result<()> {
        self.0.write_all_at(format!("{commit:020}\n").as_bytes(), 0)
    }
}
