//! The hash-consed nodes of one search's states, which all its threads share.
//!
//! A node starts with a *mark*, one word that the search algorithm may use as it likes. Its *contents* follow: a
//! header, a length if the header has none, and a body, as in a heap. Equal contents have one address, which an
//! open-addressed table finds without a lock.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::arena::{Address, Arena, Claim};
use crate::error::{Error, Result};
use crate::term::{system_has_free, zeroed};

const INITIAL_SLOTS: usize = 64;
/// The value put in the empty slots of a table that is being replaced, so that no thread can fill them.
const CLOSED: u64 = 1;
/// The most slots that a thread reserves at a time.
const LARGEST_QUOTA: usize = 512;

pub(super) struct Store {
    pub(super) arena: Arena,
    /// The current table. The lock is held while the table is replaced by a larger one.
    table: Mutex<Arc<Table>>,
    slot_count: AtomicUsize,
    /// The sum of all the quotas that writers have been given, and so an upper bound on the number of nodes.
    reserved: AtomicUsize,
    names: Mutex<Names>,
    seed: u64,
}

/// A hash table whose slots are 0 if empty, and otherwise have a node's hash in the high half and its address in the
/// low half. Probing starts at the hash's high bits, so growing the table reads no node, and writes nearly in order.
struct Table(Box<[AtomicU64]>);

/// A shared numbering of the names that are not in the program. Each heap gives such a name a different symbol number,
/// so stored nodes use this numbering instead.
#[derive(Default)]
pub(super) struct Names {
    all: Vec<Arc<str>>,
    numbers: HashMap<Arc<str>, u32>,
}

/// One thread's access to a store.
pub(super) struct Writer {
    pub(super) store: Arc<Store>,
    table: Arc<Table>,
    /// The part of the arena that only this writer allocates from.
    claim: Claim,
    /// How many more nodes this writer may add before it must reserve slots again.
    quota: usize,
}

impl Names {
    /// The number of a name, which is assigned on first use.
    pub(super) fn number(&mut self, name: &str) -> u32 {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.all.push(name.into());
            self.numbers.insert(self.all[self.all.len() - 1].clone(), self.all.len() as u32 - 1);
            self.all.len() as u32 - 1
        })
    }

    pub(super) fn name(&self, number: u32) -> &str {
        &self.all[number as usize]
    }
}

impl Table {
    #[inline]
    fn first_slot(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.0.len() as u64) >> 32) as usize
    }

    /// A table of twice the size with the same nodes. It closes this table to insertions.
    fn doubled(&self) -> Result<Table> {
        if !system_has_free(2 * size_of_val(&*self.0)) {
            return Err(Error::no_free_memory());
        }
        let larger = Table(zeroed(2 * self.0.len())?);
        for slot in &self.0 {
            let entry = match slot.load(Acquire) {
                0 => slot.compare_exchange(0, CLOSED, AcqRel, Acquire).unwrap_or_else(|filled| filled),
                entry => entry,
            };
            if entry > CLOSED {
                let mut at = larger.first_slot((entry >> 32) as u32);
                while larger.0[at].load(Relaxed) != 0 {
                    at = (at + 1) & (larger.0.len() - 1);
                }
                larger.0[at].store(entry, Relaxed);
            }
        }
        Ok(larger)
    }
}

impl Store {
    #[inline(always)]
    pub(super) fn mark(&self, node: Address) -> &AtomicU32 {
        &self.arena.at(node)[0]
    }

    /// A slice that starts with a node's contents. It runs on past their end.
    #[inline(always)]
    pub(super) fn contents(&self, node: Address) -> &[AtomicU32] {
        &self.arena.at(node)[1..]
    }

    pub(super) fn names(&self) -> MutexGuard<'_, Names> {
        self.names.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn bytes(&self) -> usize {
        self.arena.bytes() + self.slot_count.load(Relaxed) * size_of::<u64>()
    }

    fn table(&self) -> MutexGuard<'_, Arc<Table>> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Writer {
    /// The first writer of a new store. `seed` is random, so that an attacker cannot choose states whose hashes
    /// collide.
    pub(super) fn new(seed: u64) -> Result<Writer> {
        let (table, names) = (Mutex::new(Table(zeroed(INITIAL_SLOTS)?).into()), Mutex::default());
        Ok(Writer::of(
            Store { arena: Arena::new(), table, slot_count: INITIAL_SLOTS.into(), reserved: 0.into(), names, seed }
                .into(),
        ))
    }

    /// Another writer for an existing store.
    pub(super) fn of(store: Arc<Store>) -> Writer {
        let table = store.table().clone();
        Writer { store, table, claim: Claim::default(), quota: 0 }
    }

    #[inline]
    pub(super) fn hash(&self, contents: &[u32]) -> u32 {
        let mix = |hash: u64, word: u64| {
            let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
            product as u64 ^ (product >> 64) as u64
        };
        let (pairs, rest) = contents.as_chunks();
        let hash = pairs.iter().fold(self.store.seed, |hash, &[a, b]| mix(hash, u64::from(a) << 32 | u64::from(b)));
        (mix(hash, rest.first().map_or(0, |&last| last.into())) >> 16) as u32
    }

    /// Prefetches the slots for some hashes, and then the nodes in those slots. The cache misses within each pass
    /// overlap.
    #[inline]
    pub(super) fn prefetch(&self, hashes: impl Iterator<Item = u32> + Clone) {
        let entry = |hash| self.table.0[self.table.first_slot(hash)].load(Acquire);
        std::hint::black_box(hashes.clone().fold(0, |all, hash| all ^ entry(hash)));
        let nodes =
            hashes.map(|hash| (hash, entry(hash))).filter(|&(hash, slot)| (slot >> 32) as u32 == hash && slot > CLOSED);
        std::hint::black_box(nodes.fold(0, |all, (_, slot)| all ^ self.store.mark(Address(slot as u32)).load(Relaxed)));
    }

    /// The node with these contents, which is added if it is new.
    ///
    /// `hash` must be [`Writer::hash`] of the contents. A writer fills a slot only out of its `quota`, and all the
    /// quotas together are less than the table's size, so probing always ends.
    #[inline]
    pub(super) fn intern(&mut self, contents: &[u32], hash: u32) -> Result<Address> {
        let mut at = self.table.first_slot(hash);
        loop {
            match self.table.0[at].load(Acquire) {
                0 if self.quota > 0 => {
                    // The node is new. Write it first, and then publish it by filling the slot.
                    let node = self.store.arena.room(&mut self.claim, 1 + contents.len())?;
                    self.store
                        .contents(node)
                        .iter()
                        .zip(contents)
                        .for_each(|(word, &value)| word.store(value, Relaxed));
                    let entry = u64::from(hash) << 32 | u64::from(node.0);
                    if self.table.0[at].compare_exchange(0, entry, AcqRel, Acquire).is_ok() {
                        self.claim.take(1 + contents.len());
                        self.quota -= 1;
                        return Ok(node);
                    }
                    // Another thread took or closed the slot. Zero the words, since a claim's free space must be zero,
                    // and look at the slot again.
                    self.store.contents(node)[..contents.len()].iter().for_each(|word| word.store(0, Relaxed));
                }
                0 | CLOSED => {
                    // The quota is used up, or the table is being replaced. Probe again in the current table.
                    self.renew()?;
                    at = self.table.first_slot(hash);
                }
                entry => {
                    // The header and the length are compared first, so the comparison stops before it can pass the end
                    // of a shorter node.
                    let node = Address(entry as u32);
                    let is_same = |(word, &value): (&AtomicU32, &u32)| word.load(Relaxed) == value;
                    if (entry >> 32) as u32 == hash && self.store.contents(node).iter().zip(contents).all(is_same) {
                        return Ok(node);
                    }
                    at = (at + 1) & (self.table.0.len() - 1);
                }
            }
        }
    }

    /// Switches to the current table, and reserves a new quota of slots if this writer has none left. The table is
    /// doubled if the new quota could make it more than three quarters full.
    #[cold]
    fn renew(&mut self) -> Result<()> {
        let mut table = self.store.table();
        if self.quota == 0 {
            let quota = (table.0.len() / 4).min(LARGEST_QUOTA);
            if self.store.reserved.load(Relaxed) + quota > table.0.len() / 4 * 3 {
                *table = table.doubled()?.into();
                self.store.slot_count.store(table.0.len(), Relaxed);
            }
            self.store.reserved.fetch_add(quota, Relaxed);
            self.quota = quota;
        }
        self.table = table.clone();
        Ok(())
    }

    /// Allocates `len` zeroed words in the arena, for the search algorithm's own use.
    #[inline]
    pub(super) fn allocate(&mut self, len: usize) -> Result<Address> {
        self.store.arena.room(&mut self.claim, len).inspect(|_| self.claim.take(len))
    }
}
