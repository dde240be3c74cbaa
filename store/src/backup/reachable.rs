//! The mark phase of garbage collection: finds the nodes that some key leads to, and renumbers them without gaps.

use std::sync::atomic::AtomicBool;

use crate::data::{Data, Snapshot};
use crate::error::{Result, check_cancelled};
use crate::nodes::{NodeId, PAGE_NODES, encoding};

const WORD_BITS: u32 = u64::BITS;

/// The set of reachable nodes, as a bit set with a table of ranks.
pub(crate) struct Reachable {
    /// A bit for each node number.
    words: Vec<u64>,
    /// How many bits are set before each word, and after the last.
    before: Vec<u32>,
}

impl Reachable {
    /// Marks the nodes that the snapshot's keys lead to. A node's parts (its name and arguments) have lower numbers
    /// than the node, so one pass from the last page to the first finds them all.
    pub(crate) fn find(data: &Data, snapshot: &Snapshot, cancel: &AtomicBool) -> Result<Reachable> {
        let pages = data.pages.page_count();
        let mut reachable = Reachable { words: vec![0; pages * (PAGE_NODES / WORD_BITS) as usize], before: vec![0] };
        for leaf in snapshot.collections.iter().flat_map(|(_, _, leaves)| leaves) {
            check_cancelled(cancel)?;
            leaf.rows(&data.backend)?.iter().try_for_each(|row| reachable.mark(row.root))?;
        }
        for number in (0..pages).rev() {
            check_cancelled(cancel)?;
            let mut visited_count = 0;
            if reachable.count_in(number) == 0 {
                continue;
            }
            for (id, bytes) in data.pages.page(number)?.nodes(number).rev() {
                if reachable.has(id) {
                    encoding::parts(bytes, id).try_for_each(|part| reachable.mark(part))?;
                    visited_count += 1;
                }
            }
            // If more numbers are marked than nodes were visited, a key or a node refers to a number past the page's
            // last node. That number is not known here, so the error names the highest number that the page could hold.
            if visited_count != reachable.count_in(number) {
                return Err(NodeId::new(number, PAGE_NODES as usize - 1).damaged());
            }
        }
        for word in &reachable.words {
            reachable.before.push(reachable.before[reachable.before.len() - 1] + word.count_ones());
        }
        Ok(reachable)
    }

    fn mark(&mut self, id: NodeId) -> Result<()> {
        *self.words.get_mut((id.0 / WORD_BITS) as usize).ok_or_else(|| id.damaged())? |= 1 << (id.0 % WORD_BITS);
        Ok(())
    }

    pub(crate) fn has(&self, id: NodeId) -> bool {
        self.words.get((id.0 / WORD_BITS) as usize).is_some_and(|word| word >> (id.0 % WORD_BITS) & 1 == 1)
    }

    /// How many pages of nodes the store had when they were marked.
    pub(super) fn pages(&self) -> usize {
        self.words.len() / (PAGE_NODES / WORD_BITS) as usize
    }

    /// The number of reachable nodes in a page.
    pub(super) fn count_in(&self, page: usize) -> u32 {
        let words = (PAGE_NODES / WORD_BITS) as usize;
        self.words[page * words..][..words].iter().map(|word| word.count_ones()).sum()
    }

    pub(crate) fn count(&self) -> u64 {
        self.before[self.words.len()].into()
    }

    /// The node's number in a backup: how many reachable nodes come before it. `None` if it is not reachable.
    pub(super) fn number(&self, id: NodeId) -> Option<u32> {
        let at = (id.0 / WORD_BITS) as usize;
        self.has(id).then(|| self.before[at] + (self.words[at] & ((1 << (id.0 % WORD_BITS)) - 1)).count_ones())
    }
}
