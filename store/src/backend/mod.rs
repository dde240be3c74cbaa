//! The key-value layer over sled: byte strings under keys, here called *addresses*, with atomic writes and fsync.
//!
//! Opening changes no file: [`Database`], Hedge's own reader of sled's files, recovers them and answers look-ups. sled
//! itself is started by the first write, and answers the look-ups from then on.
//!
//! sled appends every change to its *log*, a file of fixed-size *segments*. A *position* in the log counts the bytes
//! ever appended. To *flush* is to have sled write its buffers to that file, and to *sync* is to fsync the file.

pub(crate) mod chunks;
mod writer;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use writer::Writer;

use crate::error::{Error, Result, check_memory};
use crate::folder::Access;
use crate::sled_files::{Continuity, Database, Fault, SEGMENT};

/// The free disk space, in bytes, that sled needs to finish its buffered writes and to start again.
const RESERVE: u64 = 3 * SEGMENT;
/// sled is flushed once it has buffered this many bytes. Nothing else limits how far it runs ahead of the disk.
const MOST_UNFLUSHED: usize = 1 << 20;

/// The key of a value. No address is a prefix of another.
pub(crate) type Address = Vec<u8>;

/// An address and its new value, or `None` to remove it.
pub(crate) type Change = (Address, Option<Vec<u8>>);

/// Which reader answers look-ups at present.
enum State {
    /// sled is not running, and Hedge reads its files directly.
    Files(Database),
    Sled(Writer),
    /// sled has been stopped, and its files have not been reopened yet. When they are, a log that ends before this
    /// position counts as damaged.
    Stopped(u64),
}

/// Why the backend refuses further writes.
#[derive(Clone)]
enum Halt {
    /// A write or a sync failed. The kernel may have dropped the unwritten data from its cache, so a retry that
    /// succeeds would not show that the data is on disk.
    Failure(String),
    /// A rebuild (garbage collection, restore or salvage) has put another database in this one's folder.
    Replaced,
}

pub(crate) struct Backend {
    /// The store's folder, for messages.
    folder: PathBuf,
    /// The folder of sled's files, inside the store's folder.
    data: PathBuf,
    access: Access,
    state: RwLock<State>,
    /// Held by the [`WritePermit`].
    write_lock: Mutex<()>,
    halt: Mutex<Option<Halt>>,
}

/// The exclusive right to make the next write. Acquiring it does all the waiting for the disk, so it is acquired before
/// any lock that readers need.
pub(crate) struct WritePermit<'a> {
    backend: &'a Backend,
    _exclusive: MutexGuard<'a, ()>,
}

impl Backend {
    fn new(folder: &Path, data: PathBuf, access: Access, state: State) -> Backend {
        let (write_lock, halt) = Default::default();
        Backend { folder: folder.to_owned(), data, access, state: state.into(), write_lock, halt }
    }

    pub(crate) fn create(folder: &Path, data: PathBuf) -> Result<Backend> {
        check_memory(SEGMENT as usize)?;
        let start = || {
            let writer = Writer::start(&data, 0)?;
            [&data.join("conf"), &data, folder].iter().try_for_each(|path| File::open(path)?.sync_all())?;
            Ok(writer)
        };
        let writer = start().map_err(|cause| Error::Io(folder.to_owned(), cause))?;
        Ok(Backend::new(folder, data, Access::Write, State::Sled(writer)))
    }

    /// Recovers an existing database, without changing any file.
    pub(crate) fn open(folder: &Path, data: PathBuf, access: Access) -> Result<Backend> {
        let open = || {
            let files = Database::open(&data)?;
            if access == Access::Write {
                files.check_startable()?;
                files.sync()?;
            }
            Ok(files)
        };
        let files = open().map_err(|fault: Fault| fault.in_store(folder))?;
        Ok(Backend::new(folder, data, access, State::Files(files)))
    }

    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn halt(&self) -> MutexGuard<'_, Option<Halt>> {
        self.halt.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn failed(&self, fault: impl Into<Fault>) -> Error {
        fault.into().in_store(&self.folder)
    }

    /// Whether recovery skipped a part of the log. If so, a stored value may be lost, and the caller must verify the
    /// catalogue's sums of checksums to find out.
    pub(crate) fn may_lack_pages(&self) -> bool {
        matches!(&*self.state(), State::Files(files) if files.continuity() != Continuity::Unbroken)
    }

    /// Verifies the parts of sled's files that only a write would need.
    pub(crate) fn check(&self) -> Result<()> {
        self.read(Database::check_startable, |_| Ok(()))
    }

    /// Calls `from_sled` if sled is running, and `from_files` otherwise. If sled has been stopped, it first reopens the
    /// files.
    fn read<T>(
        &self,
        from_files: impl FnOnce(&Database) -> Result<T, Fault>,
        from_sled: impl FnOnce(&Writer) -> Result<T, Fault>,
    ) -> Result<T> {
        loop {
            match &*self.state() {
                State::Files(files) => return from_files(files).map_err(|fault| self.failed(fault)),
                State::Sled(writer) => return from_sled(writer).map_err(|fault| self.failed(fault)),
                State::Stopped(_) => {}
            }
            self.read_files_again()?;
        }
    }

    /// If sled has been stopped, recovers its files and switches to reading them. It fails if the log ends too early or
    /// is damaged.
    fn read_files_again(&self) -> Result<()> {
        let mut state = self.state.write().unwrap_or_else(PoisonError::into_inner);
        if let State::Stopped(end) = *state {
            self.check_health()?;
            let files = Database::open(&self.data).map_err(|fault| self.failed(fault))?;
            if files.end() < end || !files.shows_no_damage().map_err(|cause| self.failed(cause))? {
                return Err(self.failed(Fault::unreadable()));
            }
            *state = State::Files(files);
        }
        Ok(())
    }

    pub(crate) fn get(&self, address: &[u8]) -> Result<Option<Vec<u8>>> {
        self.read(
            |files| chunks::join(address, |key| files.get(key)),
            |sled| chunks::join(address, |key| sled.get(key)),
        )
    }

    /// The addresses that start with `prefix`, in order.
    pub(crate) fn addresses(&self, prefix: &[u8]) -> Result<Vec<Address>> {
        self.read(|files| files.keys(prefix), |sled| sled.keys(prefix))
            .map(|keys| chunks::addresses(keys.iter().map(Vec::as_slice)))
    }

    /// The highest address that starts with the byte `first`, if there is one.
    pub(crate) fn last_address(&self, first: u8) -> Result<Option<Address>> {
        let end = [first + 1];
        let key = self.read(|files| files.last_key_before(&end), |sled| sled.last_key_before(&end))?;
        Ok(key.filter(|key| key.starts_with(&[first])).map(|key| chunks::address_of(&key).to_vec()))
    }

    /// Fails unless the store is writable and the disk has room for `bytes` more. Unlike a failed write, this refusal
    /// leaves the store usable.
    pub(crate) fn check_room(&self, bytes: usize) -> Result<()> {
        self.check_health()?;
        if self.access == Access::Read {
            return Err(Error::ReadOnly(self.folder.clone()));
        }
        // sled may write a value to its log several times, hence the factor of 4.
        match rustix::fs::statvfs(&self.data) {
            Ok(disk) if disk.f_bavail.saturating_mul(disk.f_frsize) < RESERVE + 4 * bytes as u64 => {
                Err(Error::NoRoom(self.folder.clone()))
            }
            _ => Ok(()),
        }
    }

    /// Fails if the backend has been halted. See [`Halt`].
    fn check_health(&self) -> Result<()> {
        match self.halt().clone() {
            Some(Halt::Failure(cause)) => Err(Error::Stopped(cause)),
            Some(Halt::Replaced) => Err(Error::Stopped("its data has been replaced".to_owned())),
            None => Ok(()),
        }
    }

    /// Refuses all later writes.
    pub(crate) fn stop(&self, cause: impl std::fmt::Display) {
        self.halt().get_or_insert_with(|| Halt::Failure(cause.to_string()));
    }

    /// Refuses later writes, and keeps this backend from touching its folder, which another database is about to take.
    pub(crate) fn mark_replaced(&self) {
        self.halt().get_or_insert(Halt::Replaced);
    }

    /// Undoes [`Backend::mark_replaced`], after a failed swap has left this database in its folder.
    pub(crate) fn unmark_replaced(&self) {
        self.halt().take_if(|halt| matches!(halt, Halt::Replaced));
    }

    pub(crate) fn is_replaced(&self) -> bool {
        matches!(*self.halt(), Some(Halt::Replaced))
    }

    /// Starts sled, unless it is running. After a failure this may be tried again.
    pub(crate) fn start(&self) -> Result<()> {
        if matches!(*self.state(), State::Sled(_)) { Ok(()) } else { self.write_permit().map(drop) }
    }

    /// Starts sled, unless it is running. The caller must hold the write lock. Readers are not blocked while sled
    /// starts.
    fn start_under_lock(&self) -> Result<()> {
        if !matches!(*self.state(), State::Sled(_)) {
            // This checks for about as much memory as sled's threads and buffers take.
            self.check_room(0).and_then(|()| check_memory(SEGMENT as usize))?;
            let start = |files: &Database| {
                // A rebuild may have renamed the data's folder without syncing the rename.
                File::open(&self.folder)?.sync_all()?;
                Ok(Some(files.hand_over(|| Writer::start(&self.data, files.end()))?))
            };
            if let Some(writer) = self.read(start, |_| Ok(None))? {
                *self.state.write().unwrap_or_else(PoisonError::into_inner) = State::Sled(writer);
            }
        }
        Ok(())
    }

    /// Runs `work`, a flush or a sync, if sled is running. After a failure, all later writes are refused.
    fn write_out(&self, work: impl FnOnce(&Writer) -> Result<(), Fault>) -> Result<()> {
        self.check_health()?;
        let State::Sled(writer) = &*self.state() else { return Ok(()) };
        work(writer).map_err(|fault| self.failed(fault)).inspect_err(|cause| self.stop(cause))
    }

    /// Acquires the permit for a write of any size.
    pub(crate) fn write_permit(&self) -> Result<WritePermit<'_>> {
        // The coming write may fill several segments, so the earlier segments must be synced first. That takes a flush,
        // since only a flush shows which segment the log has reached.
        self.permit_after(|writer| writer.flush().and_then(|()| writer.sync_full_segments()))
    }

    /// Acquires the permit for writing a single value of `len` bytes, which must be at least as long as any value that
    /// it replaces. This flushes less often than [`Backend::write_permit`].
    pub(crate) fn permit_for_value(&self, len: usize) -> Result<WritePermit<'_>> {
        self.permit_after(|writer| {
            if len >= chunks::CHUNK || writer.unflushed() > MOST_UNFLUSHED {
                writer.flush()?;
            }
            writer.sync_full_segments()
        })
    }

    /// Acquires the permit, once `catch_up` has flushed and synced enough of the earlier writes.
    fn permit_after(&self, catch_up: impl Fn(&Writer) -> Result<(), Fault>) -> Result<WritePermit<'_>> {
        // The first call does nearly all the waiting for the disk, and holds no write lock meanwhile. The second call
        // covers what other threads wrote before this thread got the lock.
        self.write_out(&catch_up)?;
        let exclusive = self.write_lock.lock().unwrap_or_else(PoisonError::into_inner);
        self.start_under_lock().and_then(|()| self.write_out(&catch_up))?;
        Ok(WritePermit { backend: self, _exclusive: exclusive })
    }

    /// Returns when all earlier writes would survive a power cut. Only one thread at a time may call it.
    pub(crate) fn sync(&self) -> Result<()> {
        self.write_out(Writer::flush)?;
        let blobs = match &*self.state() {
            State::Sled(writer) => writer.blobs().map_err(|cause| self.failed(cause))?,
            _ => Vec::new(),
        };
        self.write_out(|writer| {
            blobs.iter().try_for_each(File::sync_all).map_err(Fault::Io).and_then(|()| writer.sync())
        })
    }

    /// Syncs the log and stops sled. `end` gives the position that the log must reach when it is reopened; anything
    /// after that position may be lost.
    fn stop_sled(&self, end: impl FnOnce(&Writer) -> u64) -> Result<()> {
        let mut state = self.state.write().unwrap_or_else(PoisonError::into_inner);
        if let State::Sled(writer) = &*state {
            let synced = writer.flush().and_then(|()| writer.sync());
            synced.map_err(|fault| self.failed(fault)).inspect_err(|cause| self.stop(cause))?;
            *state = State::Stopped(end(writer));
        }
        Ok(())
    }

    /// Stops sled and writes a snapshot of its page table, so that the next opening has no log to replay.
    fn close(&self) -> Result<()> {
        self.check_health()?;
        if matches!(*self.state(), State::Sled(_)) {
            self.stop_sled(Writer::written)?;
            self.read(|files| Ok(files.sync().and_then(|()| files.write_snapshot())?), |_| Ok(()))?;
        }
        Ok(())
    }
}

impl WritePermit<'_> {
    /// Makes the changes atomically: a crash or a failure leaves none of them, except that a single value may be
    /// written although this returns an error. A write survives a crash only if all earlier writes do. `on_success` is
    /// called while the permit is still held.
    pub(crate) fn write(self, changes: &[Change], on_success: impl FnOnce()) -> Result<()> {
        let (backend, state) = (self.backend, self.backend.state());
        let State::Sled(writer) = &*state else { unreachable!("sled runs while a permit is held") };
        let (edits, start) = (writer.edits(changes).map_err(|fault| backend.failed(fault))?, writer.written());
        let applied = writer.apply(edits);
        drop(state);
        match applied {
            Ok(()) => on_success(),
            // Even if the failure was only in a read, sled may have applied part of the batch. Stop sled, so that
            // recovery discards that part and the next write restarts sled.
            Err(fault) => return backend.stop_sled(|_| start).and(Err(backend.failed(fault))),
        }
        Ok(())
    }
}

impl Drop for Backend {
    /// A failure to close loses nothing: the next opening replays the log.
    fn drop(&mut self) {
        let _ = self.close();
    }
}
