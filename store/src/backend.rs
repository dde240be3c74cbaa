//! The folder and the ordered key-value store in it. This is the only module that knows sled.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::{Error, Result};

const FORMAT: u32 = 1;
/// The file that marks a folder as a store, and holds `MARK` and the format's number.
const MARKER: &str = "hedge-store";
const MARK: &str = "Hedge store, format ";
/// sled moves a record of more than a quarter of this into a file of its own. Its records are runs of our pages.
const SEGMENT: usize = 4 << 20;
const CACHE: u64 = 32 << 20;

/// The first byte of a key.
#[derive(Clone, Copy)]
pub(crate) enum Space {
    Collections = b'c' as isize,
    Nodes = b'n' as isize,
    Programs = b'p' as isize,
}

pub(crate) struct Backend {
    folder: PathBuf,
    db: sled::Db,
    /// sled's main file, and the separate files that are synced already.
    synced: Mutex<(File, foldhash::HashSet<PathBuf>)>,
}

pub(crate) struct Value(sled::IVec);

impl std::ops::Deref for Value {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

fn full_key(space: Space, parts: &[&[u8]]) -> Vec<u8> {
    std::iter::once(space as u8).chain(parts.concat()).collect()
}

/// Checks the marker, after writing it if `create` is set and the folder has nothing else.
fn claim(folder: &Path, create: bool) -> Result<()> {
    let failed = |cause| Error::Io(folder.to_owned(), cause);
    let (marker, draft) = (folder.join(MARKER), folder.join(MARKER).with_extension("new"));
    if folder.exists() && !folder.is_dir() {
        return Err(Error::Foreign(folder.to_owned()));
    }
    if !marker.try_exists().map_err(failed)? {
        let is_other = |entry: io::Result<fs::DirEntry>| {
            entry.is_ok_and(|entry| entry.path() != draft && entry.file_name() != "lost+found")
        };
        if fs::read_dir(folder).is_ok_and(|mut entries| entries.any(is_other)) {
            return Err(Error::Foreign(folder.to_owned()));
        }
        if !create {
            return Err(Error::Missing(folder.to_owned()));
        }
        let write = || {
            fs::create_dir_all(folder)?;
            let mut file = File::create(&draft)?;
            writeln!(file, "{MARK}{FORMAT}")?;
            file.sync_all()?;
            fs::rename(&draft, &marker)?;
            File::open(folder.join(".."))?.sync_all()
        };
        write().map_err(failed)?;
    }
    let text = fs::read(marker).map_err(failed)?;
    match String::from_utf8_lossy(&text).trim().strip_prefix(MARK).and_then(|format| format.parse().ok()) {
        Some(FORMAT) => Ok(()),
        Some(newer) if newer > FORMAT => Err(Error::Newer(folder.to_owned(), newer)),
        _ => Err(Error::Foreign(folder.to_owned())),
    }
}

fn convert(folder: &Path, error: sled::Error) -> Error {
    match error {
        sled::Error::Io(cause) if cause.to_string().contains("could not acquire lock") => {
            Error::InUse(folder.to_owned())
        }
        sled::Error::Io(cause) => Error::Io(folder.to_owned(), cause),
        other => Error::Damaged(other.to_string()),
    }
}

impl Backend {
    pub(crate) fn open(folder: &Path, create: bool) -> Result<Backend> {
        claim(folder, create)?;
        let data = folder.join("sled");
        let config = sled::Config::new().path(&data).segment_size(SEGMENT).cache_capacity(CACHE).flush_every_ms(None);
        let db = config.open().map_err(|error| convert(folder, error))?;
        let settle = || {
            if !db.was_recovered() {
                [&data.join("conf"), &data, folder].iter().try_for_each(|path| File::open(path)?.sync_all())?;
            }
            File::open(data.join("db"))
        };
        let file = settle().map_err(|cause| Error::Io(folder.to_owned(), cause))?;
        Ok(Backend { folder: folder.to_owned(), db, synced: Mutex::new((file, Default::default())) })
    }

    /// Writes all the pairs, or after a crash none.
    pub(crate) fn write(&self, space: Space, pairs: Vec<(Vec<u8>, Vec<u8>)>) -> Result<()> {
        let outcome = match <[_; 1]>::try_from(pairs) {
            Ok([(key, value)]) => self.db.insert(full_key(space, &[&key]), value).map(drop),
            Err(pairs) => {
                let mut batch = sled::Batch::default();
                pairs.into_iter().for_each(|(key, value)| batch.insert(full_key(space, &[&key]), value));
                self.db.apply_batch(batch)
            }
        };
        outcome.map_err(|error| convert(&self.folder, error))
    }

    fn pair(&self, prefix: &[u8], found: sled::Result<(sled::IVec, sled::IVec)>) -> Result<(Vec<u8>, Value)> {
        let (key, value) = found.map_err(|error| convert(&self.folder, error))?;
        Ok((key[1 + prefix.len()..].to_vec(), Value(value)))
    }

    /// The pairs whose keys are `prefix` and then `from` or more, without the prefix.
    pub(crate) fn ascending(
        &self,
        space: Space,
        prefix: &[u8],
        from: &[u8],
    ) -> impl Iterator<Item = Result<(Vec<u8>, Value)>> {
        let start = full_key(space, &[prefix]);
        let pairs = self.db.range(full_key(space, &[prefix, from])..);
        pairs
            .take_while(move |found| found.as_ref().map_or(true, |(key, _)| key.starts_with(&start)))
            .map(|found| self.pair(prefix, found))
    }

    /// The last pair whose key is `prefix` and then `to` or less, without the prefix.
    pub(crate) fn last(&self, space: Space, prefix: &[u8], to: &[u8]) -> Result<Option<(Vec<u8>, Value)>> {
        let found = self.db.range(full_key(space, &[prefix])..=full_key(space, &[prefix, to])).next_back();
        found.map(|found| self.pair(prefix, found)).transpose()
    }

    /// On Linux sled's flush only starts the write-back of its main file, and it never syncs the files of large records.
    pub(crate) fn sync(&self) -> Result<()> {
        self.db.flush().map_err(|error| convert(&self.folder, error))?;
        let (file, synced) = &mut *self.synced.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let mut sync = || {
            let blobs = self.folder.join("sled/blobs");
            let present =
                fs::read_dir(&blobs)?.map(|entry| Ok(entry?.path())).collect::<io::Result<foldhash::HashSet<_>>>()?;
            if present != *synced {
                for path in present.difference(synced).chain([&blobs]) {
                    match File::open(path) {
                        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                        opened => opened?.sync_all()?,
                    }
                }
                *synced = present;
            }
            file.sync_data()
        };
        sync().map_err(|cause| Error::Io(self.folder.clone(), cause))
    }
}
