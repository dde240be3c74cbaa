//! A running sled database, wrapped so that its panics and hangs become errors and its log can be synced.
//! `docs/store.md` lists the guarantees that sled lacks, and how the store makes up for each.
//!
//! sled's *log* is a file of fixed-size *segments*, and a *position* in it counts the bytes ever appended. The store's
//! values are cut into [`chunks`], each under a sled key of its own.

use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::fs::Dir;

use super::{Change, chunks};
use crate::sled_files::{Fault, SEGMENT};

/// The capacity of sled's cache, in bytes.
const CACHE: u64 = 16 << 20;
/// A value gets one extra cache access per this many bytes. See [`Writer::hasten_eviction`].
const BYTES_PER_ACCESS: usize = 4 << 10;
/// How often the watchdog looks for a failed write.
const WATCH_INTERVAL: Duration = Duration::from_millis(200);

type Result<T> = std::result::Result<T, Fault>;

/// A key of sled's and its new value, or `None` to remove it.
pub(super) type ChunkEdit<'a> = (Vec<u8>, Option<&'a [u8]>);

pub(super) struct Writer {
    /// `None` only while the writer is being dropped.
    db: Option<sled::Db>,
    /// The thread that runs [`watch`]. Dropping the sender stops it.
    watchdog: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
    /// The descriptor of the log for the syncs that acknowledge writes. The kernel reports a failed write-back once on
    /// each descriptor, so no other sync may use this one and consume the error.
    log_for_commits: File,
    /// The descriptor of the log for [`Writer::sync_full_segments`].
    log_for_segments: File,
    /// The folder of sled's blobs, the records too long for its log. It stays open, so that a sync needs no new
    /// descriptor.
    blobs: Mutex<Dir>,
    blobs_path: PathBuf,
    /// The bytes of values that were given to sled since it was last flushed.
    unflushed: AtomicUsize,
    /// The position up to which the log is known to be synced.
    synced: AtomicU64,
}

/// Runs a call to sled, and converts its errors. sled panics on some kinds of damage, so a panic is caught and reported
/// as damage.
fn call_sled<T>(call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(sled::Error::Io(cause))) if cause.kind() != io::ErrorKind::UnexpectedEof => Err(Fault::Io(cause)),
        _ => Err(Fault::unreadable()),
    }
}

/// Opens sled with its periodic flush turned off. It retries for five seconds if sled's file lock is taken.
fn open_sled(folder: &Path) -> Result<sled::Db> {
    let config = sled::Config::new().path(folder).segment_size(SEGMENT as usize);
    let (config, mut attempts) = (config.cache_capacity(CACHE).flush_every_ms(None), 0..500);
    loop {
        match call_sled(|| config.open()) {
            // sled's threads keep its lock for a moment after it is closed.
            Err(Fault::Io(cause)) if cause.to_string().contains("acquire lock") && attempts.next().is_some() => {
                std::thread::sleep(Duration::from_millis(10));
            }
            opened => return opened,
        }
    }
}

/// The watchdog's loop. When one of sled's threads fails to write the start of a batch, sled does not wake the threads
/// that wait for that write. They would hang for ever. Any later call that waits for the log does wake them, so after
/// an error this loop keeps making that call.
fn watch(db: &sled::Db, stop: &mpsc::Receiver<()>) {
    while stop.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        if db.context.global_error().is_err() {
            let _ = db.context.pagecache.log.make_stable(i64::MAX);
        }
    }
}

impl Writer {
    /// Starts sled on a new folder, or on files that [`crate::sled_files::Database::hand_over`] has prepared.
    /// `position` is where the log must end once sled has started, or 0 for a new folder.
    pub(super) fn start(folder: &Path, position: u64) -> io::Result<Writer> {
        // The files have just been verified, so if sled reports damage, one of its reads has failed.
        let misread = || io::Error::other("its log could not be read");
        let db = open_sled(folder).map_err(|fault| if let Fault::Io(cause) = fault { cause } else { misread() })?;
        let (log, blobs_path) = (|| File::open(folder.join("db")), folder.join("blobs"));
        let opened = (|| Ok::<_, io::Error>((log()?, log()?, Dir::new(File::open(&blobs_path)?)?)))();
        let (log_for_commits, log_for_segments, blobs) = match opened {
            Ok(opened) => opened,
            Err(cause) => return close(db).and(Err(cause)),
        };
        let (stop, stopped) = mpsc::channel();
        let (watched, unflushed, synced) = (db.clone(), 0.into(), position.into());
        let mut writer = Writer {
            db: Some(db),
            watchdog: None,
            log_for_commits,
            log_for_segments,
            blobs: blobs.into(),
            blobs_path,
            unflushed,
            synced,
        };
        let watchdog = std::thread::Builder::new().name("store".into()).spawn(move || watch(&watched, &stopped))?;
        writer.watchdog = Some((stop, watchdog));
        if position == 0 || writer.written() == position { Ok(writer) } else { Err(misread()) }
    }

    fn db(&self) -> &sled::Db {
        self.db.as_ref().expect("it is only taken when the writer is dropped")
    }

    /// The position up to which sled has written its log without a gap.
    pub(super) fn written(&self) -> u64 {
        (self.db().context.pagecache.log.stable_offset() + 1) as u64
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let value = call_sled(|| Ok(self.db().get(key)?.map(|value| value.to_vec())))?;
        self.hasten_eviction(key, value.as_ref().map_or(0, Vec::len));
        Ok(value)
    }

    /// Each of the 256 shards of sled's cache evicts only at every 64th access, so with large values the cache grows to
    /// hundreds of megabytes whatever its capacity. To make sled evict sooner, this makes dummy look-ups of `key`, in
    /// proportion to the length `len` of its value.
    fn hasten_eviction(&self, key: &[u8], len: usize) {
        // An error is ignored here, since the next real access will report it.
        let _ = call_sled(|| (0..len / BYTES_PER_ACCESS).try_for_each(|_| self.db().contains_key(key).map(drop)));
    }

    pub(super) fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        call_sled(|| self.db().scan_prefix(prefix).keys().map(|key| Ok(key?.to_vec())).collect())
    }

    pub(super) fn last_key_before(&self, end: &[u8]) -> Result<Option<Vec<u8>>> {
        call_sled(|| Ok(self.db().range(..end).keys().next_back().transpose()?.map(|key| key.to_vec())))
    }

    /// Turns changes of whole values into edits of their chunks. That includes removing an old value's surplus chunks.
    pub(super) fn edits<'a>(&self, changes: &'a [Change]) -> Result<Vec<ChunkEdit<'a>>> {
        let mut edits = Vec::new();
        for (address, value) in changes {
            let mut keys = (0..).map(|chunk| chunks::key(address, chunk));
            let new = value.iter().flat_map(|value| chunks::split(value));
            edits.extend(new.zip(&mut keys).map(|(chunk, key)| (key, Some(chunk))));
            for key in keys {
                if !call_sled(|| self.db().contains_key(&key))? {
                    break;
                }
                edits.push((key, None));
            }
        }
        Ok(edits)
    }

    /// Makes the edits in sled, as one batch. After a failure, sled may have made some of them.
    pub(super) fn apply(&self, edits: Vec<ChunkEdit<'_>>) -> Result<()> {
        let bytes = edits.iter().map(|(key, chunk)| key.len() + chunk.map_or(0, <[u8]>::len)).sum();
        self.unflushed.fetch_add(bytes, Ordering::Relaxed);
        // A single insertion avoids sled's batch, which costs an extra write to the file.
        if let [(key, Some(chunk))] = &edits[..] {
            call_sled(|| self.db().insert(key, *chunk).map(drop))?;
        } else {
            let mut batch = sled::Batch::default();
            for (key, chunk) in &edits {
                match *chunk {
                    Some(chunk) => batch.insert(&key[..], chunk),
                    None => batch.remove(&key[..]),
                }
            }
            call_sled(|| self.db().apply_batch(batch))?;
        }
        edits.iter().for_each(|(key, chunk)| self.hasten_eviction(key, chunk.map_or(0, <[u8]>::len)));
        Ok(())
    }

    pub(super) fn unflushed(&self) -> usize {
        self.unflushed.load(Ordering::Relaxed)
    }

    /// Returns once sled has written out its buffers. On Linux the data may still be only in the disk's cache.
    pub(super) fn flush(&self) -> Result<()> {
        self.unflushed.store(0, Ordering::Relaxed);
        call_sled(|| self.db().flush().and_then(|_| self.db().context.global_error()))
    }

    /// Keeps a power cut from losing records that sled has moved, by syncing the log if it has entered a new segment
    /// since the last sync. sled overwrites an old segment two segments after it has copied that segment's live
    /// records, whether or not the copies are synced.
    pub(super) fn sync_full_segments(&self) -> Result<()> {
        match self.written() / SEGMENT > self.synced.load(Ordering::Relaxed) / SEGMENT {
            true => self.sync_through(&self.log_for_segments),
            false => Ok(()),
        }
    }

    /// Syncs what has been flushed.
    pub(super) fn sync(&self) -> Result<()> {
        self.sync_through(&self.log_for_commits)
    }

    fn sync_through(&self, log: &File) -> Result<()> {
        let written = self.written();
        log.sync_data()?;
        self.synced.fetch_max(written, Ordering::Relaxed);
        Ok(())
    }

    /// Opens sled's blobs (the files of records too long for the log), and their folder if there are any, for syncing.
    /// Chunking should prevent blobs, but sled does not promise how many values it puts in a record.
    pub(super) fn blobs(&self) -> io::Result<Vec<File>> {
        let (mut listing, mut files) = (self.blobs.lock().unwrap_or_else(PoisonError::into_inner), Vec::new());
        listing.rewind();
        for entry in &mut *listing {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if !name.starts_with('.') {
                match File::open(self.blobs_path.join(name)) {
                    Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                    opened => files.push(opened?),
                }
            }
        }
        if !files.is_empty() {
            files.push(File::open(&self.blobs_path)?);
        }
        Ok(files)
    }
}

/// Closes sled. sled syncs as it closes and panics if that fails; this turns the panic into an error.
fn close(db: sled::Db) -> io::Result<()> {
    catch_unwind(AssertUnwindSafe(|| drop(db))).map_err(|_| io::Error::other("its log could not be synced"))
}

impl Drop for Writer {
    /// Errors are ignored, since every acknowledged write has been synced already.
    fn drop(&mut self) {
        // sled flushes when it is closed, which could wait for ever without the watchdog.
        let _ = self.flush();
        if let Some((stop, watchdog)) = self.watchdog.take() {
            drop(stop);
            let _ = watchdog.join();
        }
        let _ = self.db.take().map(close);
    }
}
