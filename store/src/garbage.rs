//! Measures how much of a store no key leads to.

use std::sync::atomic::AtomicBool;

use crate::Store;
use crate::backup::Reachable;
use crate::error::{Result, check_cancelled};

/// About what a key takes in its page.
const KEY_BYTES: u64 = 20;
/// What a node takes in its page beside its own bytes.
const NODE_BYTES: u64 = 2;

/// The bytes that [`Store::collect_garbage`] would keep and drop, before the files' own overhead.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Garbage {
    /// Those of the keys, the programs and the nodes that are in use.
    pub kept: u64,
    /// Those of the other nodes.
    pub dropped: u64,
}

impl Store {
    /// How many keys have lost their term since the store was opened. Only that makes garbage, apart from a crash.
    pub fn displaced_terms(&self) -> u64 {
        self.0.catalogue().displaced
    }

    /// Reads the whole store, while writers go on. It stops soon after `cancel` is set.
    pub fn measure_garbage(&self, cancel: &AtomicBool) -> Result<Garbage> {
        // Nodes that are added from now on may be waiting for their keys.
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
