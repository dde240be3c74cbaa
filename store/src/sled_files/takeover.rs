//! Hands a recovered database to sled, so that sled's own recovery has nothing to decide and can lose nothing.
//!
//! If sled finds a snapshot (of its page table) that covers the whole log, it reads only the log's last segment. But if
//! that read fails, sled erases the segment. So the segment is copied to a file of its own until sled has started and
//! is seen not to have changed it. While that file exists, [`Database`] reads it in place of the segment.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::PoisonError;

use super::Database;
use super::log::{LOG_FILE, SAVED_FILE, SEGMENT, SEGMENT_HEADER, SavedSegment, read_if_present};
use super::snapshot;

/// The temporary name of a file that is being written. It must not look like a snapshot's name to sled.
const DRAFT: &str = "draft";

/// Replaces a file atomically, by a rename. That is durable once the folder is synced.
fn replace_file(folder: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let mut file = File::create(folder.join(DRAFT))?;
    file.write_all(contents).and_then(|()| file.sync_all())?;
    fs::rename(folder.join(DRAFT), folder.join(name))
}

impl Database {
    /// Writes the recovered state as a snapshot, and removes all other snapshots. The log must have been synced.
    pub(crate) fn write_snapshot(&self) -> io::Result<()> {
        let (folder, snapshot) = (&self.log.folder, &self.recovered.snapshot);
        let contents = snapshot.seal().ok_or_else(|| io::Error::other("a page of its log is missing"))?;
        let path = folder.join(snapshot.file_name());
        if read_if_present(&path)?.is_none_or(|found| found != contents) {
            replace_file(folder, &snapshot.file_name(), &contents)?;
            File::open(folder)?.sync_all()?;
        }
        snapshot::files(folder)?.into_iter().filter(|other| *other != path).try_for_each(fs::remove_file)
    }

    /// Prepares the files for sled, and calls `start`, which opens them with sled. Whether or not that succeeds, this
    /// `Database` stays valid until the first write through sled.
    pub(crate) fn hand_over<T>(&self, start: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let (folder, end) = (&self.log.folder, self.recovered.snapshot.end);
        let (listing, log) = (File::open(folder)?, File::options().read(true).write(true).open(folder.join(LOG_FILE))?);
        self.put_back_saved_segment(&log)?;
        self.erase_after_end(&log)?;
        self.write_snapshot()?;
        if let Some(offset) = end.segment {
            let saved = SavedSegment { offset, bytes: self.log.bytes(offset, end.used())? };
            replace_file(folder, SAVED_FILE, &saved.encode())?;
            *self.log.saved.write().unwrap_or_else(PoisonError::into_inner) = Some(saved);
        }
        listing.sync_all()?;
        let started = start().and_then(|started| self.check_saved_segment(&log).map(|()| started));
        if started.is_err() {
            self.put_back_saved_segment(&log)?;
        }
        // sled has erased the segments that it found empty, and has not synced that.
        log.sync_data()?;
        match fs::remove_file(folder.join(SAVED_FILE)) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause),
            _ => listing.sync_all().and(started),
        }
    }

    /// Writes the saved copy of the last segment, if there is one, back into the log.
    fn put_back_saved_segment(&self, log: &File) -> io::Result<()> {
        let saved = self.log.saved.read().unwrap_or_else(PoisonError::into_inner);
        saved.iter().try_for_each(|saved| log.write_all_at(&saved.bytes, saved.offset))
    }

    /// Fails if the log's last segment differs from the saved copy, which means that sled has erased it.
    fn check_saved_segment(&self, log: &File) -> io::Result<()> {
        let Some(saved) = &*self.log.saved.read().unwrap_or_else(PoisonError::into_inner) else { return Ok(()) };
        let mut found = vec![0; saved.bytes.len()];
        log.read_exact_at(&mut found, saved.offset)?;
        if found == saved.bytes { Ok(()) } else { Err(io::Error::other("its log could not be read")) }
    }

    /// Erases the unfinished writes after the end of the log, and syncs. If this is interrupted at any point, recovery
    /// still finds the same end.
    fn erase_after_end(&self, log: &File) -> io::Result<()> {
        // Zeroing the header is enough, since sled erases the rest of a segment that has no header.
        for &offset in &self.recovered.later_segments {
            log.write_all_at(&[0; SEGMENT_HEADER], offset)?;
        }
        log.sync_data()?;
        let end = self.recovered.snapshot.end;
        let Some(start) = end.segment.map(|offset| offset + end.used() as u64) else { return Ok(()) };
        let mut rest = self.log.bytes(start, SEGMENT as usize - end.used())?;
        let Some(last) = rest.iter().rposition(|&byte| byte != 0) else { return Ok(()) };
        rest.fill(0);
        log.write_all_at(&rest[..=last], start).and_then(|()| log.sync_data())
    }
}
