//! Searches among a term's arguments, whether those are flat or in a rope.
//!
//! A *run* is a contiguous slice of arguments (see [`Heap::run_at`]), and a *twin* is an argument that equals the next
//! one.

use std::ops::Range;

use super::tree::NO_TWINS;
use super::{LEAF, ROPE_SHAPE, Root};
use crate::term::twins::first_twin;
use crate::term::{Heap, Nodes, TermId};

/// A bag that fills at least this many leaves is unlikely to have its arguments in the CPU cache, so its leaves are
/// searched by [`partition_in_two_rounds`].
const UNCACHED_LEAVES: usize = 1 << 10;

/// The index at which a search of a bag of length `len` ended. The next search often ends nearby, because it reinserts
/// what was found or looks for the next key. A finger is only a hint, and is tried on any bag whose length is within
/// [`NEAR`] of `len`.
#[derive(Clone, Copy, Default)]
pub(super) struct Finger {
    len: usize,
    index: usize,
}

const NEAR: usize = 8;

/// `partition_point` in two linear passes, a coarse one and a fine one. The comparisons within a pass are independent,
/// so their cache misses overlap.
#[inline]
fn partition_in_two_rounds(run: &[TermId], is_before: impl Fn(TermId) -> bool) -> usize {
    const STRIDE: usize = 5;
    let start = STRIDE * run.iter().skip(STRIDE - 1).step_by(STRIDE).filter(|&&arg| is_before(arg)).count();
    start + run[start..].iter().take(STRIDE - 1).filter(|&&arg| is_before(arg)).count()
}

impl Heap {
    /// Binary search: the index of the first argument for which `is_before` is false, and that argument if there is
    /// one. The arguments for which it is true must all come first.
    #[inline]
    pub(crate) fn lower_bound(&self, term: TermId, is_before: impl Fn(TermId) -> bool) -> (usize, Option<TermId>) {
        if !self.is_rope(term) {
            let index = self.args(term).partition_point(|&arg| is_before(arg));
            return (index, self.args(term).get(index).copied());
        }
        // Two fingers are kept, so that a program can alternate between two bags. Try the finger whose `len` is nearer
        // to this bag's length, and fall back on a search from the root. The result replaces the finger that was tried,
        // or the older finger if neither was near enough to try.
        let (len, [newer, older]) = (self.len_of(term), self.ropes.fingers.get());
        let uses_older = len.abs_diff(older.len) < len.abs_diff(newer.len);
        let (finger, other) = if uses_older { (older, newer) } else { (newer, older) };
        let has_finger = len.abs_diff(finger.len) <= NEAR;
        let near = has_finger.then(|| self.bound_near(term, finger.index.min(len - 1), &is_before)).flatten();
        let found = near.unwrap_or_else(|| self.bound_from_root(term, &is_before));
        self.ropes.fingers.set([Finger { len, index: found.0 }, if has_finger { other } else { newer }]);
        found
    }

    /// The result of [`Heap::lower_bound`], found by searching only the run that has the argument at `index`. `None` if
    /// the bound may be in another run.
    #[inline]
    fn bound_near(
        &self,
        rope: TermId,
        index: usize,
        is_before: &impl Fn(TermId) -> bool,
    ) -> Option<(usize, Option<TermId>)> {
        let (start, run) = self.run_at(rope, index);
        let at = index - start;
        // Each side first tries the finger's neighbour, then checks that the bound is within the run, and then bisects.
        let place = if is_before(run[at]) {
            match run.get(at + 1) {
                Some(&next) if !is_before(next) => at + 1,
                _ if is_before(run[run.len() - 1]) => {
                    return (start + run.len() == self.len_of(rope)).then(|| (self.len_of(rope), None));
                }
                _ => at + run[at..].partition_point(|&arg| is_before(arg)),
            }
        } else {
            match at.checked_sub(1) {
                Some(previous) if is_before(run[previous]) => at,
                _ if start > 0 && !is_before(run[0]) => return None,
                _ => run[..at].partition_point(|&arg| is_before(arg)),
            }
        };
        Some((start + place, Some(run[place])))
    }

    /// The result of [`Heap::lower_bound`], found by descending the rope to the one run that must be searched.
    ///
    /// Throughout, `start` is the index at which the current part of the rope begins, and `next` is the argument just
    /// after that part. `next` is the result if every argument of the run comes before the bound.
    #[inline]
    fn bound_from_root(&self, rope: TermId, is_before: &impl Fn(TermId) -> bool) -> (usize, Option<TermId>) {
        let (Root { front, tree: mut piece, back }, mut start, mut next) = (self.root(rope), 0, None);
        let run = if !is_before(self.first_of(piece)) {
            next = Some(self.first_of(piece));
            front
        } else if is_before(back[0]) {
            start = self.len_of(rope) - back.len();
            back
        } else {
            (start, next) = (front.len(), Some(back[0]));
            while self.height(piece) > 0 {
                let ([left, right], middle) = (self.subtrees(piece), self.middle_of(piece));
                // Reading both lengths prefetches both subtrees, so those cache misses overlap with the comparison's.
                let [skipped, _] = std::hint::black_box([left, right].map(|subtree| self.len_of(subtree)));
                if is_before(middle) {
                    (start, piece) = (start + skipped, right);
                } else {
                    (next, piece) = (Some(middle), left);
                }
            }
            self.rope_children(piece)
        };
        let index = match self.len_of(rope) < UNCACHED_LEAVES * self.ropes.leaf {
            true => run.partition_point(|&arg| is_before(arg)),
            false => partition_in_two_rounds(run, is_before),
        };
        (start + index, run.get(index).copied().or(next))
    }

    /// The first argument within `indices` for which `is_wanted(index, argument)` holds, with its index.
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
        let (term, later) = (run[index - start], &run[index - start + 1..]);
        match later.iter().take(LEAF).position(|&next| next != term) {
            Some(copies) => index + 1 + copies,
            None if later.len() <= LEAF && start + run.len() == self.arity(bag) => start + run.len(),
            None => self.lower_bound(bag, |arg| self.compare(arg, term).is_le()).0,
        }
    }

    /// In a bag, the index of the first twin at or after `from`. A node of the rope's tree that has no twin is flagged,
    /// so a set that changes by one argument per step is not rescanned in full.
    pub(crate) fn next_twin(&mut self, bag: TermId, from: usize) -> Option<usize> {
        if self.ropes.bags_without_twins.contains(&bag) {
            return None;
        }
        let found = self.find_twin(bag, from);
        if found.is_none() && from == 0 && self.is_rope(bag) {
            self.ropes.bags_without_twins = [bag, self.ropes.bags_without_twins[0]];
        }
        found
    }

    /// The search behind [`Heap::next_twin`]. A pair of twins lies within one part of the rope (its front, its tree or
    /// its back), or across a *seam* between two parts. The candidates are tried from left to right.
    fn find_twin(&mut self, bag: TermId, from: usize) -> Option<usize> {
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

    /// The index within a piece of its first twin at or after `from`. If a search of the whole piece finds none, the
    /// piece gets the flag [`NO_TWINS`].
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
