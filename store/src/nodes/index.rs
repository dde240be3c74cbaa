//! The hash-consing table: maps a hash to the nodes that may have it, in about twelve bytes per node.
//!
//! The table is split into *shards*, which are independent hash tables. The top bits of a hash choose a shard, and a
//! slot holds the low 32 bits. So a shard can be rehashed without reading any node. Shards grow one at a time, so
//! growth never doubles the memory or causes a long pause.

use super::NodeId;

const SHARD_BITS: u32 = 10;
/// A shard grows when it is three quarters full. It doubles if it has fewer slots than this, and otherwise grows by a
/// third, to waste less memory.
const SMALL_SHARD: usize = 1 << 12;

pub(super) struct Index {
    shards: Box<[Shard; 1 << SHARD_BITS]>,
}

/// Open addressing with linear probing.
#[derive(Default)]
struct Shard {
    slots: Box<[Slot]>,
    len: usize,
}

#[derive(Clone, Copy)]
struct Slot {
    id: NodeId,
    hash: u32,
}

impl Slot {
    const EMPTY: Slot = Slot { id: NodeId::NONE, hash: 0 };

    #[inline]
    fn is_used(&self) -> bool {
        self.id != NodeId::NONE
    }
}

impl Shard {
    /// The slot at which probing for a hash starts. It scales the hash to the number of slots, which need not be a
    /// power of two.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        (hash as usize * self.slots.len()) >> u32::BITS
    }

    /// The probe sequence for a hash. It starts at the hash's home slot, wraps around, and never ends.
    #[inline]
    fn probes(&self, hash: u32) -> impl Iterator<Item = usize> + use<> {
        let len = self.slots.len();
        std::iter::successors(Some(self.home(hash)), move |&at| Some(if at + 1 == len { 0 } else { at + 1 }))
    }

    #[inline]
    fn place(&mut self, slot: Slot) {
        let free = self.probes(slot.hash).find(|&at| !self.slots[at].is_used());
        self.slots[free.expect("a shard is never full")] = slot;
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        let old = std::mem::replace(&mut self.slots, vec![Slot::EMPTY; slots].into());
        old.iter().filter(|slot| slot.is_used()).for_each(|&slot| self.place(slot));
    }
}

impl Index {
    /// An empty index with room for about this many nodes.
    pub(super) fn with_room(nodes: usize) -> Index {
        let shard = |_| Shard { slots: vec![Slot::EMPTY; (nodes >> SHARD_BITS) * 3 / 2].into(), len: 0 };
        Index { shards: Box::new(std::array::from_fn(shard)) }
    }

    #[inline]
    fn shard(&self, hash: u64) -> &Shard {
        &self.shards[(hash >> (u64::BITS - SHARD_BITS)) as usize]
    }

    /// The nodes that may have this hash. The caller must compare their contents.
    #[inline]
    pub(super) fn candidates(&self, hash: u64) -> impl Iterator<Item = NodeId> {
        let shard = self.shard(hash);
        let run = shard.probes(hash as u32).map_while(|at| shard.slots.get(at).copied()).take_while(Slot::is_used);
        run.filter(move |slot| slot.hash == hash as u32).map(|slot| slot.id)
    }

    /// Prefetches each hash's home slot, by reading it. These reads are independent, so their cache misses overlap.
    #[inline]
    pub(super) fn prefetch(&self, hashes: impl Iterator<Item = u64>) {
        let home =
            |hash: u64| self.shard(hash).slots.get(self.shard(hash).home(hash as u32)).map_or(0, |slot| slot.hash);
        std::hint::black_box(hashes.map(home).fold(0, u32::wrapping_add));
    }

    #[inline]
    pub(super) fn insert(&mut self, hash: u64, id: NodeId) {
        let shard = &mut self.shards[(hash >> (u64::BITS - SHARD_BITS)) as usize];
        let slots = shard.slots.len();
        shard.len += 1;
        if shard.len * 4 > slots * 3 {
            shard.resize(if slots < SMALL_SHARD { 2 * slots + 16 } else { slots / 3 * 4 });
        }
        shard.place(Slot { id, hash: hash as u32 });
    }
}
