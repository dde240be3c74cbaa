//! Searches among a term's arguments, whether those are flat or in a rope.

use std::cmp::Ordering;
use std::ops::Range;

use super::tree::NO_TWINS;
use super::{LEAF, ROPE_SHAPE, Root};
use crate::term::twins::first_twin;
use crate::term::{Heap, Nodes, TermId};

/// The arguments of a bag that fills so many leaves are unlikely to be in the cache.
const UNCACHED_LEAVES: usize = 1 << 9;

/// A search of a leaf in which the comparisons of a round do not depend on one another, so that their misses of the cache overlap.
#[inline]
fn partition_in_two_rounds(run: &[TermId], is_before: impl Fn(TermId) -> bool) -> usize {
    const STRIDE: usize = 5;
    let start = STRIDE * run.iter().skip(STRIDE - 1).step_by(STRIDE).filter(|&&arg| is_before(arg)).count();
    start + run[start..].iter().take(STRIDE - 1).filter(|&&arg| is_before(arg)).count()
}

impl Heap {
    /// The index of the first argument that is not `is_before`, and that argument if there is one. All those that are must
    /// come first.
    #[inline]
    pub(crate) fn lower_bound(&self, term: TermId, is_before: impl Fn(TermId) -> bool) -> (usize, Option<TermId>) {
        let (mut start, mut next) = (0, None);
        let run = if self.is_rope(term) {
            let Root { front, tree: mut piece, back } = self.root(term);
            if !is_before(self.first_of(piece)) {
                next = Some(self.first_of(piece));
                front
            } else if is_before(back[0]) {
                start = self.len_of(term) - back.len();
                back
            } else {
                (start, next) = (front.len(), Some(back[0]));
                while self.height(piece) > 0 {
                    let ([left, right], middle) = (self.subtrees(piece), self.middle_of(piece));
                    // Both subtrees are on their way from memory while the comparison waits for its own.
                    let [skipped, _] = std::hint::black_box([left, right].map(|subtree| self.len_of(subtree)));
                    if is_before(middle) {
                        (start, piece) = (start + skipped, right);
                    } else {
                        (next, piece) = (Some(middle), left);
                    }
                }
                self.rope_children(piece)
            }
        } else {
            self.args(term)
        };
        let index = match self.arity(term) < UNCACHED_LEAVES * self.ropes.leaf || run.len() > LEAF {
            true => run.partition_point(|&arg| is_before(arg)),
            false => partition_in_two_rounds(run, is_before),
        };
        self.ropes.hints.set([(term, start + index), self.ropes.hints.get()[0]]);
        (start + index, run.get(index).copied().or(next))
    }

    /// A place in a bag before which an interned term keeps it in order, from `from` on. The term must not belong before that.
    #[inline]
    pub(in crate::term) fn place_for(&self, bag: TermId, term: TermId, from: usize) -> usize {
        let len = self.arity(bag);
        let order = |index: usize| self.compare(self.argument(bag, index), term);
        for (_, hint) in
            self.ropes.hints.get().into_iter().filter(|&(own, hint)| own == bag && (from..=len).contains(&hint))
        {
            let place = match (hint < len).then(|| order(hint)) {
                Some(Ordering::Equal) => Some(hint),
                Some(Ordering::Less) => (hint + 1 == len || order(hint + 1).is_ge()).then_some(hint + 1),
                _ => (hint == from || order(hint - 1).is_le()).then_some(hint),
            };
            if let Some(place) = place {
                return place;
            }
        }
        self.lower_bound(bag, |arg| self.compare(arg, term).is_lt()).0.max(from)
    }

    /// The first of the arguments at some indices that `is_wanted`, which is given its index too.
    #[inline]
    pub(crate) fn find_argument(
        &self,
        term: TermId,
        indices: Range<usize>,
        mut is_wanted: impl FnMut(usize, TermId) -> bool,
    ) -> Option<(usize, TermId)> {
        let mut index = indices.start;
        for run in self.runs(term, indices) {
            for &arg in run {
                if is_wanted(index, arg) {
                    return Some((index, arg));
                }
                index += 1;
            }
        }
        None
    }

    /// In a bag, the index after the last argument that equals the one at `index`.
    #[inline]
    pub(crate) fn after_equal(&self, bag: TermId, index: usize) -> usize {
        let (start, run) = self.run_at(bag, index);
        let term = run[index - start];
        match run.get(index - start + 1) {
            Some(&next) if next != term => index + 1,
            _ => self.lower_bound(bag, |arg| self.compare(arg, term).is_le()).0,
        }
    }

    /// In a bag, the first index from `from` on of an argument that equals the one after it. A piece notes that it has none,
    /// so a set that changes by an argument at a time is not gone through at each step.
    pub(crate) fn next_twin(&mut self, bag: TermId, from: usize) -> Option<usize> {
        let in_run = |run: &[TermId], start: usize| {
            let skipped = from.saturating_sub(start);
            first_twin(run.get(skipped..)?).map(|index| start + skipped + index)
        };
        if !self.is_rope(bag) {
            return in_run(self.args(bag), 0);
        }
        let Root { front, tree, back } = self.root(bag);
        let (start, end) = (front.len(), self.len_of(bag) - back.len());
        let at_seam = |seam: usize, pair: [TermId; 2]| (from < seam && pair[0] == pair[1]).then(|| seam - 1);
        let seams =
            [at_seam(start, [front[start - 1], self.first_of(tree)]), at_seam(end, [self.last_of(tree), back[0]])];
        in_run(front, 0)
            .or(seams[0])
            .or_else(|| self.twin_in(tree, from.saturating_sub(start)).map(|index| start + index))
            .or(seams[1])
            .or_else(|| in_run(self.root(bag).back, end))
    }

    fn twin_in(&mut self, piece: TermId, from: usize) -> Option<usize> {
        if from >= self.len_of(piece) || self.word(piece, ROPE_SHAPE) as u32 & NO_TWINS != 0 {
            return None;
        }
        let found = if self.height(piece) == 0 {
            first_twin(&self.rope_children(piece)[from..]).map(|index| from + index)
        } else {
            let [left, right] = self.subtrees(piece);
            let middle = self.len_of(left);
            let is_seam = |heap: &Heap| heap.last_of(left) == heap.middle_of(piece);
            self.twin_in(left, from)
                .or_else(|| (from < middle && is_seam(self)).then(|| middle - 1))
                .or_else(|| self.twin_in(right, from.saturating_sub(middle)).map(|index| middle + index))
        };
        if found.is_none() && from == 0 {
            self.words[piece.index() + ROPE_SHAPE].0 |= NO_TWINS;
        }
        found
    }
}
