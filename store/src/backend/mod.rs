//! Byte strings under addresses, written atomically and made durable. This is the only module that knows sled.
//!
//! `docs/store.md` lists what sled does not promise, and how each gap is closed here.

use std::fs::{self, File};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::error::{Error, Result};

const SEGMENT: usize = 4 << 20;
const CACHE: u64 = 16 << 20;
/// A value is cut into chunks of this size and one shorter. sled's records hold up to about twenty values, and one of
/// more than a quarter of a segment would get a file of its own, which sled never syncs.
const CHUNK: usize = 32 << 10;
/// sled reuses a segment two segments after it has copied what was there, whether or not the copy is synced. So its log
/// is synced before it can have grown that much.
const MOST_UNSYNCED: usize = SEGMENT / 4;
/// sled needs this much room to finish what it was given, and to open again.
const RESERVE: u64 = 3 * SEGMENT as u64;

/// No address is the start of another.
pub(crate) type Address = Vec<u8>;

/// An address and its new value, or `None` to remove it.
pub(crate) type Change = (Address, Option<Vec<u8>>);

pub(crate) struct Backend {
    /// The store's folder, for messages.
    folder: PathBuf,
    data: PathBuf,
    db: sled::Db,
    log: File,
    /// About how much the log has grown since it was synced.
    unsynced: AtomicUsize,
    /// Why a write failed. Nothing is written after that, since a failed `fsync` may have dropped what it did not write.
    failure: OnceLock<String>,
}

/// Runs a call to sled, which panics on some kinds of damage.
fn guarded<T>(folder: &Path, call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    let unreadable = || Error::Damaged("a part of its log is missing or fails its checksum".into());
    catch_unwind(AssertUnwindSafe(call)).map_err(|_| unreadable())?.map_err(|error| match error {
        sled::Error::Io(cause) if cause.to_string().contains("could not acquire lock") => {
            Error::InUse(folder.to_owned())
        }
        sled::Error::Io(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => Error::Io(folder.to_owned(), cause),
        _ => unreadable(),
    })
}

/// Opening writes a snapshot. If a kill or a full disk cuts that short, sled takes what is left for a damaged one.
fn remove_unfinished_snapshots(data: &Path) -> io::Result<()> {
    let paths = fs::read_dir(data).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| path.extension().is_some_and(|end| end == "generating")).try_for_each(fs::remove_file)
}

fn chunk_key(address: &[u8], chunk: u32) -> Vec<u8> {
    [address, &chunk.to_be_bytes()].concat()
}

fn address_of(key: &[u8]) -> &[u8] {
    &key[..key.len().saturating_sub(size_of::<u32>())]
}

impl Backend {
    pub(crate) fn open(folder: &Path, data: PathBuf, is_new: bool) -> Result<Backend> {
        if let Some(name) = ["conf", "db"].into_iter().find(|name| !is_new && !data.join(name).exists()) {
            return Err(Error::Damaged(format!("{} is missing", data.join(name).display())));
        }
        remove_unfinished_snapshots(&data).map_err(|cause| Error::Io(folder.to_owned(), cause))?;
        let config = sled::Config::new().path(&data).segment_size(SEGMENT).cache_capacity(CACHE).flush_every_ms(None);
        // sled's threads keep its lock for a moment after it is closed.
        let mut attempts = 0..500;
        let db = loop {
            match guarded(folder, || config.open()) {
                Err(Error::InUse(_)) if attempts.next().is_some() => std::thread::sleep(Duration::from_millis(10)),
                opened => break opened?,
            }
        };
        // Opening renames a new snapshot into place, and after a kill the log may hold what was never synced.
        let settle = || {
            [&data.join("conf"), &data.join("db"), &data, folder]
                .iter()
                .try_for_each(|path| File::open(path)?.sync_all())?;
            File::open(data.join("db"))
        };
        let log = settle().map_err(|cause| Error::Io(folder.to_owned(), cause))?;
        Ok(Backend { folder: folder.to_owned(), data, db, log, unsynced: 0.into(), failure: OnceLock::new() })
    }

    pub(crate) fn get(&self, address: &[u8]) -> Result<Option<Vec<u8>>> {
        guarded(&self.folder, || {
            let mut value = Vec::new();
            for chunk in 0.. {
                let Some(bytes) = self.db.get(chunk_key(address, chunk))? else { return Ok(None) };
                value.extend_from_slice(&bytes);
                if bytes.len() < CHUNK {
                    break;
                }
            }
            Ok(Some(value))
        })
    }

    /// The addresses that start with `prefix`, in order.
    pub(crate) fn addresses(&self, prefix: &[u8]) -> Result<Vec<Address>> {
        guarded(&self.folder, || {
            let mut addresses = Vec::<Address>::new();
            for key in self.db.scan_prefix(prefix).keys() {
                let key = key?;
                if addresses.last().is_none_or(|last| last != address_of(&key)) {
                    addresses.push(address_of(&key).to_vec());
                }
            }
            Ok(addresses)
        })
    }

    pub(crate) fn last_address(&self, prefix: &[u8]) -> Result<Option<Address>> {
        let last = guarded(&self.folder, || self.db.scan_prefix(prefix).keys().next_back().transpose())?;
        Ok(last.map(|key| address_of(&key).to_vec()))
    }

    /// Fails unless so many more bytes can be written. A refusal here does the store no harm, as a failed write does.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        self.check_health()?;
        // sled copies a value a few times before it settles.
        match fs2::available_space(&self.data) {
            Ok(free) if free < RESERVE + 4 * bytes as u64 => Err(Error::NoRoom(self.folder.clone())),
            _ => Ok(()),
        }
    }

    fn check_health(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| Err(Error::Stopped(cause.clone())))
    }

    /// Refuses all later writes.
    pub(crate) fn stop(&self, cause: impl std::fmt::Display) {
        let _ = self.failure.set(cause.to_string());
    }

    fn writing(&self, call: impl FnOnce() -> sled::Result<()>) -> Result<()> {
        self.check_health()?;
        guarded(&self.folder, call).inspect_err(|cause| self.stop(cause))
    }

    /// Makes all the changes, or after a crash none. A crash keeps a write only with all those before it.
    pub(crate) fn write(&self, changes: &[Change]) -> Result<()> {
        self.writing(|| {
            let (mut edits, mut bytes) = (Vec::new(), 0);
            for (address, value) in changes {
                let mut keys = (0..).map(|chunk| chunk_key(address, chunk));
                if let Some(value) = value {
                    let (whole, rest) = value.as_chunks::<CHUNK>();
                    let chunks = whole.iter().map(|chunk| &chunk[..]).chain([rest]);
                    edits.extend(chunks.zip(&mut keys).map(|(chunk, key)| (key, Some(chunk))));
                }
                for key in keys {
                    if !self.db.contains_key(&key)? {
                        break;
                    }
                    edits.push((key, None));
                }
                bytes += CHUNK / 2 + value.as_ref().map_or(0, Vec::len);
            }
            if self.unsynced.fetch_add(bytes, Ordering::Relaxed) + bytes > MOST_UNSYNCED {
                self.unsynced.store(bytes, Ordering::Relaxed);
                self.log.sync_data()?;
            }
            // A batch costs a write to the file of its own.
            if let [(key, Some(chunk))] = &edits[..] {
                return self.db.insert(key, *chunk).map(drop);
            }
            let mut batch = sled::Batch::default();
            for (key, chunk) in edits {
                match chunk {
                    Some(chunk) => batch.insert(key, chunk),
                    None => batch.remove(key),
                }
            }
            self.db.apply_batch(batch)
        })
    }

    /// Returns when all earlier writes would survive a power cut. On Linux sled's flush leaves them in the disk's cache.
    pub(crate) fn sync(&self) -> Result<()> {
        self.writing(|| {
            self.unsynced.store(0, Ordering::Relaxed);
            self.db.flush()?;
            Ok(self.sync_large_records().and_then(|()| self.log.sync_data())?)
        })
    }

    /// Chunks should keep sled from making any, but it does not promise how many values a record has.
    fn sync_large_records(&self) -> io::Result<()> {
        let folder = self.data.join("blobs");
        let mut paths = fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        paths.extend((!paths.is_empty()).then_some(folder));
        paths.iter().try_for_each(|path| match File::open(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
            opened => opened?.sync_all(),
        })
    }
}
