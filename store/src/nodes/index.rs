//! From a hash to the nodes that may have it, in about eight bytes a node.
//!
//! Half of the hash chooses a small table, and an entry holds the other half. So a table grows without reading a node,
//! and the whole never needs twice its size or a long pause.

use super::NodeId;

pub(super) struct Index {
    tables: Vec<Table>,
}

/// Open addressing with linear probing.
#[derive(Clone, Default)]
struct Table {
    slots: Box<[Slot]>,
    len: u32,
}

#[derive(Clone, Copy)]
#[repr(Rust, packed(2))]
struct Slot {
    id: NodeId,
    hash: u16,
}

impl Slot {
    fn is_used(&self) -> bool {
        NodeId::NONE != { self.id }
    }
}

impl Table {
    #[inline]
    fn home(&self, hash: u16) -> usize {
        (usize::from(hash) * self.slots.len()) >> u16::BITS
    }

    /// The slots from the hash's home on, round and round.
    #[inline]
    fn probes(&self, hash: u16) -> impl Iterator<Item = usize> + use<> {
        let len = self.slots.len();
        std::iter::successors(Some(self.home(hash)), move |&at| Some(if at + 1 == len { 0 } else { at + 1 }))
    }

    #[inline]
    fn place(&mut self, slot: Slot) {
        let free = self.probes(slot.hash).find(|&at| !self.slots[at].is_used());
        self.slots[free.expect("a table is never full")] = slot;
    }
}

impl Default for Index {
    fn default() -> Index {
        Index { tables: vec![Table::default(); 1 << u16::BITS] }
    }
}

impl Index {
    #[inline]
    pub(super) fn candidates(&self, hash: u32) -> impl Iterator<Item = NodeId> {
        let table = &self.tables[hash as usize >> u16::BITS];
        let run = table.probes(hash as u16).map_while(|at| table.slots.get(at).copied()).take_while(Slot::is_used);
        run.filter(move |slot| slot.hash == hash as u16).map(|slot| slot.id)
    }

    /// Reads where the hashes belong. These reads wait for memory together, as look-ups one by one would not.
    pub(super) fn prefetch(&self, hashes: impl Iterator<Item = u32>) {
        let home = |hash: u32| {
            let table = &self.tables[hash as usize >> u16::BITS];
            table.slots.get(table.home(hash as u16)).map_or(0, |slot| slot.hash)
        };
        std::hint::black_box(hashes.map(home).fold(0, u16::wrapping_add));
    }

    pub(super) fn insert(&mut self, hash: u32, id: NodeId) {
        let table = &mut self.tables[hash as usize >> u16::BITS];
        table.len += 1;
        if table.len as usize * 6 > table.slots.len() * 5 {
            let slots = vec![Slot { id: NodeId::NONE, hash: 0 }; table.slots.len() * 4 / 3 + 12];
            let old = std::mem::replace(&mut table.slots, slots.into());
            old.iter().filter(|slot| slot.is_used()).for_each(|&slot| table.place(slot));
        }
        table.place(Slot { id, hash: hash as u16 });
    }
}
