//! Work on the arguments of wide nodes, in forms that the compiler turns into vector instructions.

use std::ops::Range;

use super::{Header, Heap, Nodes, TermId};
use crate::error::Result;

/// So many terms are compared without a branch.
const CHUNK: usize = 64;

/// The index of the first term that equals the one after it.
#[inline]
pub(crate) fn first_twin(terms: &[TermId]) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if terms.len() > CHUNK && std::arch::is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wider(terms: &[TermId]) -> Option<usize> {
            find_twin(terms)
        }
        // SAFETY: the processor has the feature.
        return unsafe { wider(terms) };
    }
    find_twin(terms)
}

#[inline(always)]
fn find_twin(terms: &[TermId]) -> Option<usize> {
    let mut start = 0;
    while let Some(chunk) = terms[start..].first_chunk::<{ CHUNK + 1 }>() {
        let mut twins = 0;
        for index in 0..CHUNK {
            twins |= 0u32.wrapping_sub(u32::from(chunk[index] == chunk[index + 1]));
        }
        if twins != 0 {
            break;
        }
        start += CHUNK;
    }
    terms[start..].windows(2).position(|pair| pair[0] == pair[1]).map(|skipped| start + skipped)
}

/// The last few wide nodes that were found to have no two equal neighbours. A set that changes by an argument at a time
/// passes that on, and so is not scanned at each step. Any collection empties it.
#[derive(Default)]
pub(super) struct Distinct {
    nodes: [TermId; 4],
    next: usize,
}

impl Distinct {
    #[inline]
    pub(super) fn has(&self, node: TermId) -> bool {
        self.nodes.contains(&node)
    }

    /// It replaces the node that the new one was made from, if that is here.
    pub(super) fn add(&mut self, node: TermId, old: TermId) {
        let place = self.nodes.iter().position(|&known| known == old).unwrap_or_else(|| {
            self.next = (self.next + 1) % self.nodes.len();
            self.next
        });
        self.nodes[place] = node;
    }
}

impl Heap {
    /// Whether two neighbours among a commutative symbol's arguments are equal.
    pub(crate) fn has_twins(&mut self, node: TermId) -> bool {
        if self.distinct.has(node) {
            return false;
        }
        let has_twins = first_twin(self.args(node)).is_some();
        if !has_twins {
            self.distinct.add(node, node);
        }
        has_twins
    }

    /// A node like this one, with only some adjacent arguments.
    pub(crate) fn with_arguments(&mut self, node: TermId, indices: Range<usize>) -> Result<TermId> {
        let (header, len) = (self.header(node), indices.len());
        if len == 0 {
            return self.constant(header.symbol());
        }
        let (part, _) = self.allocate(Header::new(header.symbol(), len), len)?;
        let (from, to) = (node.index() + header.first_argument() + indices.start, self.young_top - len);
        self.words.copy_within(from..from + len, to);
        Ok(part)
    }

    /// A node like this one, without the arguments at some increasing indices.
    pub(crate) fn without_arguments(&mut self, node: TermId, indices: &[u32]) -> Result<TermId> {
        let (symbol, len) = (self.header(node).symbol(), self.args(node).len());
        if indices.len() == len {
            return self.constant(symbol);
        }
        let (rest, _) = self.allocate(Header::new(symbol, len - indices.len()), len - indices.len())?;
        let [first, mut to] = [node, rest].map(|node| node.index() + self.header(node).first_argument());
        let mut from = first;
        if self.distinct.has(node) {
            self.distinct.add(rest, node);
        }
        for end in indices.iter().map(|&index| first + index as usize).chain([first + len]) {
            if from < end {
                self.words.copy_within(from..end, to);
            }
            (from, to) = (end + 1, to + end - from);
        }
        Ok(rest)
    }
}
