//! The loaded programs, and the pool of machines that workers borrow to run them.
//!
//! A machine accumulates native code and learns which functions to memoise, so it is kept when its worker thread exits.
//! It is freed when it has been idle for [`LONGEST_IDLE`], or when memory is short.
//!
//! Freeing a machine or a program can be slow, so they are always dropped after the table has been unlocked.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hedge_engine::{Format, Machine, Program, Statistics};
use hedge_store::Store;

use super::Shared;
use super::link::Link;
use super::settings::Allowance;
use crate::failure::{Code, Failure, Result};

/// The name of the program without rules.
pub(super) const NO_PROGRAM: &str = "-";
/// The most idle machines that are kept, per worker.
const MOST_IDLE: usize = 16;
/// The most idle machines that are kept for any one program, per worker.
const MOST_IDLE_PER_PROGRAM: usize = 2;
const LONGEST_IDLE: Duration = Duration::from_secs(30);

/// A loaded program, with the text that `SOURCE` returns.
#[derive(Clone)]
pub(super) struct Loaded {
    pub(super) program: Program,
    pub(super) source: Arc<str>,
}

pub(super) struct Programs {
    table: Mutex<Table>,
    /// Incremented whenever a program or the store is replaced, which may make a borrowed machine out of date. A worker
    /// that finds the epoch unchanged can reuse its machine without locking the table.
    epoch: AtomicU64,
    /// `LOAD` and `UNLOAD` hold this lock while they update the store and then the table, so that concurrent changes
    /// reach the store and the table in the same order.
    pub(super) changing: Mutex<()>,
}

#[derive(Default)]
struct Table {
    programs: BTreeMap<String, Loaded>,
    /// The machines that no worker holds, with the most recently used last.
    idle: Vec<PooledMachine>,
    /// Machines created before this epoch read a store that garbage collection has replaced.
    oldest_valid_epoch: u64,
    /// The total statistics of the machines that have been freed.
    freed_statistics: Statistics,
}

/// A machine of the pool, with the name of its program.
struct PooledMachine {
    name: String,
    machine: Machine,
    created_epoch: u64,
    /// When it was last given back.
    idle_since: Instant,
}

impl Table {
    /// Whether neither the machine's program nor its store has been replaced.
    fn is_current(&self, pooled: &PooledMachine) -> bool {
        let loaded = self.programs.get(&pooled.name);
        pooled.created_epoch >= self.oldest_valid_epoch
            && loaded.is_some_and(|loaded| loaded.program.is_same(pooled.machine.program()))
    }

    /// Removes the idle machines that are out of date, and then all but the `most` that were used last. Returns the
    /// removed machines, so that the caller can drop them after unlocking the table.
    fn evict(&mut self, most: usize) -> Vec<PooledMachine> {
        let (kept, mut evicted): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.idle).into_iter().partition(|pooled| self.is_current(pooled));
        self.idle = kept;
        evicted.extend(self.idle.drain(..self.idle.len().saturating_sub(most)));
        evicted.iter().for_each(|pooled| self.freed_statistics += pooled.machine.statistics());
        evicted
    }

    fn loaded(&self, name: &str) -> Result<&Loaded> {
        let missing = || Failure::new(Code::NotFound, format!("no program is named {}", super::request::short(name)));
        self.programs.get(name).ok_or_else(missing)
    }
}

impl Programs {
    /// Loads the stored programs. One that fails to load is logged and skipped, and stays in the store.
    pub(super) fn restore(store: &Store) -> Result<Programs> {
        let programs = Programs { table: Mutex::default(), epoch: 0.into(), changing: Mutex::default() };
        programs.set(NO_PROGRAM, Some(Loaded { program: Program::from_text("", "", Format::Rho)?, source: "".into() }));
        for stored in store.programs()? {
            match stored.format.parse().and_then(|format| Program::from_text(&stored.name, &stored.text, format)) {
                Ok(program) => programs.set(&stored.name, Some(Loaded { program, source: stored.text.into() })),
                Err(error) => tracing::error!(error = error.to_string(), "a stored program does not load"),
            }
        }
        Ok(programs)
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, name: &str) -> Result<Loaded> {
        self.table().loaded(name).cloned()
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.table().programs.keys().filter(|&name| name != NO_PROGRAM).cloned().collect()
    }

    /// Replaces or removes a program. Requests that are running finish on the old one.
    pub(super) fn set(&self, name: &str, loaded: Option<Loaded>) {
        let mut table = self.table();
        let old = match loaded {
            Some(loaded) => table.programs.insert(name.to_owned(), loaded),
            None => table.programs.remove(name),
        };
        self.epoch.fetch_add(1, Ordering::Release);
        let evicted = table.evict(usize::MAX);
        drop(table);
        drop((evicted, old));
    }

    /// Marks every existing machine as out of date, after the store has been replaced.
    pub(super) fn retire_machines(&self) {
        let mut table = self.table();
        table.oldest_valid_epoch = self.epoch.fetch_add(1, Ordering::Release) + 1;
        let evicted = table.evict(0);
        drop(table);
        drop(evicted);
    }

    /// Frees the machines that have been idle for long, and returns whether there were any.
    pub(super) fn free_stale_machines(&self, now: Instant) -> bool {
        let mut table = self.table();
        let recent_count =
            table.idle.iter().filter(|pooled| now.saturating_duration_since(pooled.idle_since) < LONGEST_IDLE).count();
        let evicted = table.evict(recent_count);
        drop(table);
        !evicted.is_empty()
    }

    pub(super) fn free_idle_machines(&self) {
        let mut table = self.table();
        let evicted = table.evict(0);
        drop(table);
        drop(evicted);
    }

    pub(super) fn idle_machines(&self) -> usize {
        self.table().idle.len()
    }

    /// The total statistics of the idle machines and the freed machines. Borrowed machines are not counted.
    pub(super) fn statistics(&self) -> Statistics {
        let table = self.table();
        let mut total = table.freed_statistics;
        table.idle.iter().for_each(|pooled| total += pooled.machine.statistics());
        total
    }
}

/// The machine that a worker used last, if any. A busy worker keeps it between requests, to avoid locking the table.
pub(super) struct BorrowedMachine<'a> {
    shared: &'a Shared,
    /// The machine, and the epoch in which it was borrowed.
    held: Option<(PooledMachine, u64)>,
}

impl<'a> BorrowedMachine<'a> {
    pub(super) fn new(shared: &'a Shared) -> BorrowedMachine<'a> {
        BorrowedMachine { shared, held: None }
    }

    /// A machine for the current version of the named program, with the request's budget and the connection's
    /// cancellation flag.
    pub(super) fn get(&mut self, name: &str, allowance: Allowance, link: &Link) -> Result<&mut Machine> {
        let epoch = self.shared.programs.epoch.load(Ordering::Acquire);
        if self.held.as_ref().is_none_or(|(pooled, borrowed_epoch)| *borrowed_epoch != epoch || pooled.name != name) {
            self.give_back();
            self.held = Some((self.borrow(name, epoch)?, epoch));
        }
        let (PooledMachine { machine, .. }, _) = self.held.as_mut().expect("it was just borrowed");
        let limits = machine.limits_mut();
        allowance.apply(limits);
        if limits.cancel.as_ref().is_none_or(|cancel| !Arc::ptr_eq(cancel, &link.cancel)) {
            limits.cancel = Some(link.cancel.clone());
        }
        Ok(machine)
    }

    /// Takes the program's most recently used idle machine, or makes a new one. If that fails, as it may when memory
    /// is short, it frees all idle machines and tries once more.
    fn borrow(&self, name: &str, created_epoch: u64) -> Result<PooledMachine> {
        let mut table = self.shared.programs.table();
        if let Some(index) = table.idle.iter().rposition(|pooled| pooled.name == name) {
            return Ok(table.idle.remove(index));
        }
        let program = table.loaded(name)?.program.clone();
        drop(table);
        let make = || self.shared.machine(&program, &self.shared.store());
        let machine = make().or_else(|_| {
            self.shared.programs.free_idle_machines();
            make()
        })?;
        Ok(PooledMachine { name: name.to_owned(), machine, created_epoch, idle_since: Instant::now() })
    }

    /// Frees the memory that the last request left in the machine.
    pub(super) fn rest(&mut self) {
        self.held.iter_mut().for_each(|(pooled, _)| pooled.machine.rest());
    }

    /// Returns the machine to the pool, or frees it if the pool has enough for its program.
    pub(super) fn give_back(&mut self) {
        self.rest();
        let Some((pooled, _)) = self.held.take() else { return };
        let mut table = self.shared.programs.table();
        let most = MOST_IDLE * self.shared.settings.workers;
        if table.idle.iter().filter(|idle| idle.name == pooled.name).count()
            >= MOST_IDLE_PER_PROGRAM * self.shared.settings.workers
        {
            table.freed_statistics += pooled.machine.statistics();
            return drop(table);
        }
        let needs_eviction = !table.is_current(&pooled) || table.idle.len() >= most;
        table.idle.push(PooledMachine { idle_since: Instant::now(), ..pooled });
        let evicted = needs_eviction.then(|| table.evict(most));
        drop(table);
        drop(evicted);
    }

    /// Frees the machine without returning it to the pool, since a panic may have left it in any state.
    pub(super) fn discard(&mut self) {
        self.held = None;
    }
}

impl Drop for BorrowedMachine<'_> {
    fn drop(&mut self) {
        self.give_back();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_that_has_been_idle_for_long_is_freed() {
        let (_folder, shared) = Shared::for_tests();
        BorrowedMachine::new(&shared).get(NO_PROGRAM, shared.settings.allowance, &Link::new(mio::Token(9))).unwrap();
        assert!(!shared.programs.free_stale_machines(Instant::now()) && shared.programs.idle_machines() == 1);
        assert!(
            shared.programs.free_stale_machines(Instant::now() + LONGEST_IDLE) && shared.programs.idle_machines() == 0
        );
    }
}
