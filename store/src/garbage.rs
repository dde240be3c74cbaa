//! Estimates how much of a store is garbage: nodes that no key leads to.

use std::sync::atomic::AtomicBool;

use crate::Store;
use crate::backup::Reachable;
use crate::error::{Result, check_cancelled};

/// About how many bytes a key takes in its page.
const KEY_BYTES: u64 = 20;
/// The bytes of a node's offset in its page, which it takes on top of its encoding.
const NODE_BYTES: u64 = 2;

/// The bytes that [`Store::collect_garbage`] would keep and drop, before the files' own overhead.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Garbage {
    /// The bytes of the keys, the programs, the jobs and the reachable nodes.
    pub kept: u64,
    /// The bytes of the unreachable nodes.
    pub dropped: u64,
}

impl Store {
    /// How many keys have been overwritten or removed since the store was opened. Apart from a crash, nothing else
    /// makes garbage.
    pub fn displaced_terms(&self) -> u64 {
        self.0.catalogue().displaced
    }

    /// Measures the garbage by reading the whole store, without blocking writers. It stops soon after `cancel` is set.
    pub fn measure_garbage(&self, cancel: &AtomicBool) -> Result<Garbage> {
        // Count the pages before taking the snapshot, and measure only those. A node in a later page could seem
        // unreachable merely because its key is not written yet.
        let (pages, snapshot) = (self.0.pages.page_count(), self.0.snapshot()?);
        let (reachable, mut garbage) = (Reachable::find(&self.0, &snapshot, cancel)?, Garbage::default());
        for number in 0..pages {
            check_cancelled(cancel)?;
            for (id, bytes) in self.0.pages.page(number)?.nodes(number) {
                let sum = if reachable.has(id) { &mut garbage.kept } else { &mut garbage.dropped };
                *sum += NODE_BYTES + bytes.len() as u64;
            }
        }
        let keys = snapshot.collections.iter().flat_map(|(_, _, leaves)| leaves).map(|leaf| u64::from(leaf.count));
        let texts = snapshot.texts.iter().flat_map(|(_, texts)| texts).map(|text| text.len() as u64);
        garbage.kept += KEY_BYTES * keys.sum::<u64>() + texts.sum::<u64>();
        Ok(garbage)
    }
}
