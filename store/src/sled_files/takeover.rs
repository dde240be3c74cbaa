//! Hands a recovered database to sled, so that sled's own recovery has nothing to decide and can lose nothing.
//!
//! Given a snapshot of the log's very end, sled reads only the last segment. If that read fails, it erases the segment.
//! So a copy is kept in a file of its own until sled is seen to have left the segment alone, and every reader prefers it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::PoisonError;

use super::Database;
use super::log::{LOG_FILE, SAVED_FILE, SEGMENT, SEGMENT_HEADER, SavedSegment, read_if_present};
use super::snapshot;

/// sled must not take this name for a snapshot's.
const DRAFT: &str = "draft";

/// Replaces a file in one step. That is durable once the folder is synced.
fn replace_file(folder: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let mut file = File::create(folder.join(DRAFT))?;
    file.write_all(contents).and_then(|()| file.sync_all())?;
    fs::rename(folder.join(DRAFT), folder.join(name))
}

impl Database {
    /// Makes the snapshot of what was recovered the only one. The log must be synced.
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

    /// Calls `start`, which opens the files with sled. Whether or not it succeeds, this view of them stays right until sled
    /// is given something to write.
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

    fn put_back_saved_segment(&self, log: &File) -> io::Result<()> {
        let saved = self.log.saved.read().unwrap_or_else(PoisonError::into_inner);
        saved.iter().try_for_each(|saved| log.write_all_at(&saved.bytes, saved.offset))
    }

    fn check_saved_segment(&self, log: &File) -> io::Result<()> {
        let Some(saved) = &*self.log.saved.read().unwrap_or_else(PoisonError::into_inner) else { return Ok(()) };
        let mut found = vec![0; saved.bytes.len()];
        log.read_exact_at(&mut found, saved.offset)?;
        if found == saved.bytes { Ok(()) } else { Err(io::Error::other("its log could not be read")) }
    }

    /// Erases what a crash left unfinished, and syncs the log. Whenever this is cut short, the log still ends where it did.
    fn erase_after_end(&self, log: &File) -> io::Result<()> {
        // sled erases the rest of a segment that has no header.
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
