//! The pages of nodes, and the cache that any number of threads read them through. A *page* is a run of consecutive
//! nodes that is stored as one value.
//!
//! Nodes are appended to the last page, which is called *open*. A page that is full is *closed*, and never changes
//! again. So a stale copy of a page can lack a node, but cannot hold a wrong one.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use rkyv::{Archive, Deserialize, Serialize};

use super::{NodeId, PAGE_NODES};
use crate::backend::{Address, Backend, Change};
use crate::error::{Error, Result, check_memory};
use crate::page::{self, Stored};

/// The address of a page of nodes is this byte followed by the page's number.
pub(crate) const PAGE_TAG: u8 = b'n';
/// A page is closed once its nodes have this many bytes.
const PAGE_BYTES: usize = 24 << 10;
/// The cache's capacity is this, plus [`CACHE_BYTES_PER_NODE`] for each node. Shared subterms lie all over the store,
/// and a read from sled is a thousand times slower than a cache hit. So the capacity is meant to hold a whole store of
/// ordinary nodes, though not one of long strings.
const CACHE_BYTES: usize = 64 << 20;
const CACHE_BYTES_PER_NODE: usize = 9;
/// Reading a page checks the free memory only if the page's number is a multiple of this.
const PAGES_BETWEEN_CHECKS: usize = 16;
/// A [`Reader`] briefly releases the cache's lock after this many calls of [`Reader::step`], so that a waiting writer
/// can take it.
const STEPS_PER_LOCK: u32 = 1 << 14;

#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(crate) struct NodePage {
    /// How many nodes the pages before it have.
    pub(crate) before: u32,
    /// The offset of each node in `bytes`.
    pub(super) starts: Vec<u16>,
    pub(super) bytes: Vec<u8>,
}

impl Stored for NodePage {
    const NAME: &str = "a page of nodes";
}

impl NodePage {
    pub(crate) fn len(&self) -> usize {
        self.starts.len()
    }

    /// The total number of nodes in this page and all earlier ones.
    pub(crate) fn end(&self) -> u32 {
        self.before.saturating_add(self.len() as u32)
    }

    /// Fails unless `before` equals `count`, the number of nodes found in the earlier pages. Returns `count` plus this
    /// page's nodes. `number` is the page's number, for the error.
    pub(crate) fn check_follows(&self, count: u32, number: usize) -> Result<u32> {
        match self.before == count {
            true => Ok(self.end()),
            false => Err(Error::Damaged(format!("page {number} of the nodes does not follow the one before it"))),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.len() >= PAGE_NODES as usize || self.bytes.len() >= PAGE_BYTES
    }

    fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.starts[..])
    }

    #[inline]
    pub(super) fn get(&self, place: usize) -> Option<&[u8]> {
        let end = self.starts.get(place + 1).map_or(self.bytes.len(), |&next| next.into());
        self.bytes.get(usize::from(*self.starts.get(place)?)..end)
    }

    /// Each node's number and encoding, given the page's own `number`. A node with invalid offsets gets an empty slice.
    pub(crate) fn nodes(&self, number: usize) -> impl DoubleEndedIterator<Item = (NodeId, &[u8])> {
        (0..self.len()).map(move |place| (NodeId::new(number, place), self.get(place).unwrap_or_default()))
    }
}

fn address(number: usize) -> Address {
    [&[PAGE_TAG][..], &(number as u32).to_be_bytes()].concat()
}

/// The number of the page that has this address.
pub(crate) fn page_number_in(address: &[u8]) -> Option<usize> {
    let number = u32::from_be_bytes(address.get(1..)?.try_into().ok()?) as usize;
    (number < NodeId::NONE.page()).then_some(number)
}

pub(crate) struct Pages {
    backend: Arc<Backend>,
    cache: RwLock<Cache>,
    cached_bytes: AtomicUsize,
    /// How many nodes have been written to the backend. It is only accessed while the write permit is held.
    saved: AtomicU32,
}

#[derive(Default)]
struct Cache {
    /// A slot for each closed page, which is empty unless the page is cached.
    closed: Vec<OnceLock<NodePage>>,
    /// A copy of the open page, as of the last [`Pages::publish`].
    open: NodePage,
    /// The index in `closed` of the slot that was evicted last. Eviction goes round-robin from there.
    hand: usize,
}

impl Cache {
    fn capacity(&self) -> usize {
        CACHE_BYTES + CACHE_BYTES_PER_NODE * self.open.end() as usize
    }
}

impl Pages {
    pub(crate) fn open(backend: Arc<Backend>) -> Result<Pages> {
        let mut cache = Cache::default();
        if let Some(address) = backend.last_address(PAGE_TAG)? {
            let number = page_number_in(&address).ok_or_else(|| NodePage::damaged("has no valid number"))?;
            let (last, _) = NodePage::read(&backend, &address)?;
            cache.closed.resize_with(number + usize::from(last.is_full()), OnceLock::new);
            cache.open = if last.is_full() { NodePage { before: last.end(), ..NodePage::default() } } else { last };
        }
        Ok(Pages { backend, saved: cache.open.end().into(), cache: cache.into(), cached_bytes: 0.into() })
    }

    fn shared(&self) -> RwLockReadGuard<'_, Cache> {
        self.cache.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn exclusive(&self) -> RwLockWriteGuard<'_, Cache> {
        self.cache.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn node_count(&self) -> u32 {
        self.shared().open.end()
    }

    /// The number of pages. It includes the open page, even if that is empty.
    pub(crate) fn page_count(&self) -> usize {
        self.shared().closed.len() + 1
    }

    /// A copy of a page, for a sequential pass. A page that is not cached is read without being added to the cache.
    pub(crate) fn page(&self, number: usize) -> Result<NodePage> {
        let cache = self.shared();
        let held = cache.closed.get(number).map_or(Some(&cache.open), OnceLock::get).cloned();
        drop(cache);
        held.map_or_else(|| self.stored_page(number), Ok)
    }

    /// Reads a page from the backend, bypassing the cache.
    pub(crate) fn stored_page(&self, number: usize) -> Result<NodePage> {
        // Check memory now and then, since the cache and the interner's index grow as pages are read.
        if number.is_multiple_of(PAGES_BETWEEN_CHECKS) {
            check_memory(0)?;
        }
        let (page, _) = NodePage::read(&self.backend, &address(number))?;
        if page.len() > PAGE_NODES as usize { Err(NodePage::damaged("is malformed")) } else { Ok(page) }
    }

    pub(super) fn reader(&self) -> Reader<'_> {
        Reader { pages: self, cache: Some(self.shared()), steps: 0 }
    }

    /// Fails if the backend lacks a page, or has one that is out of date.
    pub(crate) fn check_all_present(&self) -> Result<()> {
        (0..self.page_count()).try_fold(0, |count, number| self.page(number)?.check_follows(count, number)).map(drop)
    }

    /// Adds a write of the open page to `changes`, if it has nodes that the backend lacks. Returns how many nodes the
    /// backend will have after that write.
    pub(crate) fn add_unsaved(&self, changes: &mut Vec<Change>) -> Result<u32> {
        let (cache, saved) = (self.shared(), self.saved.load(Ordering::Relaxed));
        if cache.open.end() > saved {
            let address = address(cache.closed.len());
            changes.push((address.clone(), Some(page::seal(&address, &cache.open)?.0)));
        }
        Ok(saved.max(cache.open.end()))
    }

    /// Records that the backend has this many nodes. Call it after the write, while the permit is still held.
    pub(crate) fn note_saved(&self, nodes: u32) {
        self.saved.store(nodes, Ordering::Relaxed);
    }

    /// Makes the nodes in the interner's open page visible to readers.
    pub(super) fn publish(&self, open: &NodePage) {
        if self.node_count() < open.end() {
            self.exclusive().open = open.clone();
        }
    }

    /// Writes the open page, which is full, to the backend, and starts an empty one.
    pub(super) fn close(&self, number: usize, full: &NodePage) -> Result<()> {
        self.backend.check_room(full.size()).and_then(|()| check_memory(full.size()))?;
        let (bytes, _) = page::seal(&address(number), full)?;
        let permit = self.backend.permit_for_value(bytes.len())?;
        permit.write(&[(address(number), Some(bytes))], || self.note_saved(full.end()))?;
        self.cached_bytes.fetch_add(full.size(), Ordering::Relaxed);
        let (copy, mut cache) = (full.clone(), self.exclusive());
        cache.closed.push(copy.into());
        cache.open = NodePage { before: full.end(), ..NodePage::default() };
        Ok(())
    }

    /// Drops cached pages in round-robin order, until the cache is at most 15/16 full.
    fn evict(&self) {
        let cache = &mut *self.exclusive();
        for _ in 0..cache.closed.len() {
            if self.cached_bytes.load(Ordering::Relaxed) <= cache.capacity() / 16 * 15 {
                break;
            }
            cache.hand = (cache.hand + 1) % cache.closed.len();
            let freed = cache.closed[cache.hand].take().map_or(0, |page| page.size());
            self.cached_bytes.fetch_sub(freed, Ordering::Relaxed);
        }
    }
}

/// One thread's read lock on the cache. Pages can be evicted only during [`Reader::step`] and [`Reader::unlocked`].
pub(super) struct Reader<'a> {
    pub(super) pages: &'a Pages,
    cache: Option<RwLockReadGuard<'a, Cache>>,
    steps: u32,
}

impl Reader<'_> {
    fn cache(&self) -> &Cache {
        self.cache.as_ref().expect("the lock is only let go within a call")
    }

    /// The encoding of a node, or `None` if no node has that number.
    #[inline]
    pub(super) fn node(&self, id: NodeId) -> Result<Option<&[u8]>> {
        let cache = self.cache();
        Ok(match cache.closed.get(id.page()) {
            Some(slot) => slot.get().map_or_else(|| self.fetch(id.page(), slot), Ok)?.get(id.place()),
            None => cache.open.get(id.place()).filter(|_| id.page() == cache.closed.len()),
        })
    }

    /// Prefetches each node whose page is cached, by reading its first byte. These reads are independent, so their
    /// cache misses overlap.
    #[inline]
    pub(super) fn prefetch(&self, ids: impl Iterator<Item = NodeId>) {
        let closed = &self.cache().closed[..];
        let first_byte = |id: NodeId| {
            let page = closed.get(id.page())?.get()?;
            page.bytes.get(usize::from(*page.starts.get(id.place())?)).copied()
        };
        std::hint::black_box(ids.map(|id| first_byte(id).unwrap_or(0)).fold(0, u8::wrapping_add));
    }

    /// Reads a closed page into its slot of the cache.
    #[cold]
    fn fetch<'a>(&self, number: usize, slot: &'a OnceLock<NodePage>) -> Result<&'a NodePage> {
        let page = self.pages.stored_page(number)?;
        if !page.is_full() {
            return Err(NodePage::damaged("has lost its end"));
        }
        Ok(slot.get_or_init(|| {
            self.pages.cached_bytes.fetch_add(page.size(), Ordering::Relaxed);
            page
        }))
    }

    /// Call this between nodes. It evicts pages if the cache is over its capacity, and now and then lets a writer take
    /// the lock.
    #[inline]
    pub(super) fn step(&mut self) {
        self.steps += 1;
        let is_over = self.pages.cached_bytes.load(Ordering::Relaxed) > self.cache().capacity();
        if is_over || self.steps.is_multiple_of(STEPS_PER_LOCK) {
            self.unlocked(|pages| is_over.then(|| pages.evict()));
        }
    }

    /// Releases the read lock while `work` runs.
    pub(super) fn unlocked<T>(&mut self, work: impl FnOnce(&Pages) -> T) -> T {
        (self.cache, self.steps) = (None, 0);
        let value = work(self.pages);
        self.cache = Some(self.pages.shared());
        value
    }
}
