//! The garbage collector.
//!
//! A minor collection interns the young terms that the roots reach, and leaves only unfinished terms
//! ([chains](super::chain)) in the nursery. A major collection marks the live interned nodes and slides them down. A
//! node always lies above its arguments, so marking is one sweep from the top with no stack. Sliding preserves that
//! order.
//!
//! A major collection is three calls: [`Heap::marks`], [`Heap::trace`] once the roots are added, and [`Heap::compact`].
//! No forwarding pointers are stored. Nodes below the *floor*, a word index, stay where they are. Any other node's new
//! handle is the floor plus the number of live words between the floor and the node. For example, with the floor at
//! 100, a live node at 100..104 and a dead one at 104..107, the node at 107 moves to 104.

use super::node::{BODY, LINK};
use super::{CHAIN, CHAIN_ROOTS, Heap, Nodes, Symbol, TermId};
use crate::error::Result;

const BITS: usize = u64::BITS as usize;

/// The range of words that a major collection covers. Nodes outside it count as live, and stay where they are.
#[derive(Clone, Copy)]
struct Extent {
    floor: usize,
    len: usize,
}

impl Extent {
    /// The term's index in the bitmaps, or `None` if it is outside the extent.
    #[inline]
    fn bit(self, term: TermId) -> Option<usize> {
        Some(term.index().wrapping_sub(self.floor)).filter(|&bit| bit < self.len)
    }
}

/// The mark bitmaps of a major collection.
#[derive(Clone)]
pub(crate) struct Marks {
    extent: Extent,
    /// A bit on the first word of each node that is reached but not yet visited.
    reached: Vec<u64>,
    /// A bit on every word of each visited node.
    live: Vec<u64>,
    live_words: usize,
}

impl Marks {
    /// Marks a term as reached, unless it has been visited already or lies outside the extent.
    #[inline]
    pub(crate) fn add(&mut self, root: TermId) {
        if let Some(bit) = self.extent.bit(root) {
            self.reached[bit / BITS] |= 1 << (bit % BITS) & !self.live[bit / BITS];
        }
    }

    /// Whether the term is reachable from the roots traced so far. It is true for any term outside the extent.
    pub(crate) fn is_live(&self, term: TermId) -> bool {
        self.extent.bit(term).is_none_or(|bit| self.live[bit / BITS] >> (bit % BITS) & 1 == 1)
    }

    pub(crate) fn live_bytes(&self) -> usize {
        self.live_words * size_of::<TermId>()
    }

    /// Marks `count` consecutive words as live, from the index `bit` on.
    #[inline]
    fn set_live(&mut self, mut bit: usize, mut count: usize) {
        self.live_words += count;
        while count > 0 {
            let run = count.min(BITS - bit % BITS);
            self.live[bit / BITS] |= u64::MAX >> (BITS - run) << (bit % BITS);
            (bit, count) = (bit + run, count - run);
        }
    }
}

/// Where a major collection put each node.
pub(crate) struct Moves {
    extent: Extent,
    live: Vec<u64>,
    /// The new index of the first live word in each group of [`BITS`] words.
    starts: Vec<u32>,
}

impl Moves {
    /// No node below this has moved.
    pub(crate) fn floor(&self) -> usize {
        self.extent.floor
    }

    /// The term's new handle, or `None` if it was collected.
    #[inline]
    pub(crate) fn get(&self, term: TermId) -> Option<TermId> {
        let Some(bit) = self.extent.bit(term) else { return Some(term) };
        let (group, mask) = (self.live[bit / BITS], 1 << (bit % BITS));
        (group & mask != 0).then(|| TermId(self.starts[bit / BITS] + (group & (mask - 1)).count_ones()))
    }

    /// Replaces each handle by its new value. Every one of the terms must have survived.
    #[inline]
    pub(crate) fn update(&self, roots: &mut [TermId]) {
        roots.iter_mut().for_each(|root| *root = self.get(*root).expect("a root is live"));
    }

    /// The first live word at or after `index`, in the numbering from before the compaction.
    fn next_live(&self, index: usize) -> Option<usize> {
        let bit = index - self.extent.floor;
        let (mut group, mut bits) = (bit / BITS, self.live.get(bit / BITS)? & u64::MAX << (bit % BITS));
        while bits == 0 {
            group += 1;
            bits = *self.live.get(group)?;
        }
        Some(self.extent.floor + group * BITS + bits.trailing_zeros() as usize)
    }
}

impl Heap {
    /// A minor collection, which updates `roots` in place. `keep_survivors` is called once the roots are interned,
    /// while the other young terms can still be read.
    pub(crate) fn collect_young(
        &mut self,
        roots: &mut [TermId],
        keep_survivors: impl FnOnce(&mut Heap) -> Result<()>,
    ) -> Result<()> {
        let (mut at, mut chains) = (0, Vec::new());
        while let Some(&root) = roots.get(at) {
            if root == CHAIN {
                self.intern_chain(roots[at + 1], roots[at + 2].index())?;
                chains.push(at);
                at += CHAIN_ROOTS;
            } else {
                roots[at] = self.intern(root)?;
                at += 1;
            }
        }
        keep_survivors(self)?;
        self.drop_young(self.nursery);
        for at in chains {
            [roots[at + 1], roots[at + 2]] = self.slide_chain(roots[at + 1]);
        }
        Ok(())
    }

    /// Starts a major collection, which must directly follow a minor one. Nodes below the word `floor` are neither
    /// freed nor moved.
    pub(crate) fn marks(&mut self, floor: usize) -> Marks {
        let floor = floor.max(self.pinned_words);
        let (extent, groups) = (Extent { floor, len: self.top - floor }, (self.top - floor).div_ceil(BITS));
        let mut marks = Marks { extent, reached: vec![0; groups], live: vec![0; groups], live_words: 0 };
        self.each_chained(|args| args.iter().for_each(|&arg| marks.add(arg)));
        marks
    }

    /// Marks every node that is reachable from the roots added so far.
    pub(crate) fn trace(&self, marks: &mut Marks) {
        for group in (0..marks.reached.len()).rev() {
            while let Some(bit) = marks.reached[group].checked_ilog2() {
                marks.reached[group] ^= 1 << bit;
                let bit = group * BITS + bit as usize;
                let term = TermId((marks.extent.floor + bit) as u32);
                marks.set_live(bit, self.size(term));
                self.children(term).iter().for_each(|&child| marks.add(child));
            }
        }
    }

    /// Marks every node that is reachable from the roots added so far, also following `referent`, which gives the value
    /// of a bound logic variable. A value can lie above its variable, so this needs a stack and not a sweep.
    pub(crate) fn trace_through(&self, marks: &mut Marks, referent: impl Fn(TermId) -> Option<TermId>) {
        let mut pending = Vec::new();
        for group in 0..marks.reached.len() {
            while let Some(bit) = marks.reached[group].checked_ilog2() {
                marks.reached[group] ^= 1 << bit;
                pending.push(TermId((marks.extent.floor + group * BITS + bit as usize) as u32));
            }
            while let Some(term) = pending.pop() {
                if let Some(bit) = marks.extent.bit(term).filter(|bit| marks.live[bit / BITS] >> (bit % BITS) & 1 == 0)
                {
                    marks.set_live(bit, self.size(term));
                    pending.extend(self.children(term).iter().copied().chain(referent(term)));
                }
            }
        }
    }

    /// Frees the unmarked nodes and slides the others down. It also frees the names that no remaining node uses. The
    /// caller must update its handles through the result.
    pub(crate) fn compact(&mut self, marks: Marks) -> Moves {
        let Marks { extent: extent @ Extent { floor, .. }, live, .. } = marks;
        let mut end = floor as u32;
        let start_of = |group: &u64| {
            let start = end;
            end += group.count_ones();
            start
        };
        let starts = live.iter().map(start_of).collect();
        let moves = Moves { extent, live, starts };

        let (mut from, mut to) = (floor, floor);
        while let Some(at) = moves.next_live(from) {
            let term = TermId(at as u32);
            let (first_child, size) = (self.first_child(term), self.size(term));
            for word in 0..size {
                self.words[to + word] = self.words[at + word];
            }
            moves.update(&mut self.words[to + first_child..to + size]);
            (from, to) = (at + size, to + size);
        }
        self.top = to;
        self.each_chained(|args| moves.update(args));
        self.forget_rope_caches();
        self.relink();
        moves
    }

    /// Rebuilds the hash-consing index (the link words, the overflow table and the symbols' constants), which is stale
    /// once handles have changed. It also frees the names that no node uses.
    pub(super) fn relink(&mut self) {
        self.overflow.clear(self.overflow.len().min(self.top / BODY));
        self.symbols.entries.iter_mut().for_each(|entry| entry.constant = TermId::NONE);
        let mut used = vec![false; self.symbols.entries.len()];
        used[..self.pinned_symbols].fill(true);
        let mut at = BODY;
        while at < self.top {
            let term = TermId(at as u32);
            let (header, size) = (self.header(term), self.size(term));
            self.words[at + LINK] = TermId::NONE;
            used[header.symbol().index()] = true;
            if self.is_rope(term) {
                self.hash_rope(term);
            }
            if header.is_constant() {
                self.symbols.entries[header.symbol().index()].constant = term;
            } else if header.symbol() != Symbol::PIECE {
                self.register_distinct(term, size);
            }
            at += size;
        }
        self.symbols.retain(&used);
    }
}
