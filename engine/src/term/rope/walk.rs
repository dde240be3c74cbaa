//! Compares the arguments of two terms side by side, skipping the subtrees (*pieces*) that they share. So two ropes are
//! compared in about the time that it took to make one from the other.
//!
//! For example, the [changes](Heap::changes) from the bag `a, c, d` to the bag `a, b, c` are `b` added at index 1, and
//! `d` removed at index 3.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::Root;
use crate::term::{Heap, Nodes, TermId};

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forwards,
    Backwards,
}

/// A cursor in one term's arguments. The arguments still to come are `run`, then the stack of `pieces` from its top
/// down, then `last`.
struct ArgumentWalk<'a> {
    heap: &'a Heap,
    direction: Direction,
    run: &'a [TermId],
    pieces: SmallVec<[TermId; 32]>,
    last: &'a [TermId],
}

/// One difference between an older and a newer bag. `index` is a position in the newer bag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Change {
    Added {
        index: usize,
        term: TermId,
    },
    /// The removed term came just before the argument that has this index in the newer bag.
    Removed {
        index: usize,
        term: TermId,
    },
}

impl<'a> ArgumentWalk<'a> {
    fn new(heap: &'a Heap, term: TermId, direction: Direction) -> ArgumentWalk<'a> {
        let mut walk = ArgumentWalk { heap, direction, run: &[], pieces: SmallVec::new(), last: &[] };
        if heap.is_rope(term) {
            let Root { front, tree, back } = heap.root(term);
            (walk.run, walk.last) = if direction == Direction::Forwards { (front, back) } else { (back, front) };
            walk.pieces.push(heap.preferred(tree));
        } else {
            walk.run = heap.args(term);
        }
        walk
    }

    /// The next piece, or `None` if single arguments come first or no piece is left.
    #[inline]
    fn next_piece(&self) -> Option<TermId> {
        self.pieces.last().copied().filter(|_| self.run.is_empty())
    }

    /// Replaces the next piece by its subtrees or its arguments.
    #[inline]
    fn open(&mut self) {
        match self.pieces.pop() {
            Some(leaf) if self.heap.height(leaf) == 0 => self.run = self.heap.rope_children(leaf),
            Some(branch) => {
                let [left, right] = self.heap.subtrees(branch);
                let [near, far] = if self.direction == Direction::Forwards { [left, right] } else { [right, left] };
                self.pieces.push(far);
                self.pieces.push(near);
            }
            None => self.run = std::mem::take(&mut self.last),
        }
    }

    /// Opens pieces until `run` has an argument. `run` stays empty only at the end of the walk.
    #[inline]
    fn fill(&mut self) {
        while self.run.is_empty() && !(self.pieces.is_empty() && self.last.is_empty()) {
            self.open();
        }
    }

    #[inline]
    fn advance(&mut self, count: usize) {
        self.run = match self.direction {
            Direction::Forwards => &self.run[count..],
            Direction::Backwards => &self.run[..self.run.len() - count],
        };
    }

    /// Advances both walks past their common prefix, and returns its length. Arguments are compared by handle, with a
    /// young term standing for its interned copy if it has one. Each argument that is compared individually counts
    /// against `comparisons_left`, and the walks stop early when that reaches zero.
    fn skip_common(&mut self, other: &mut ArgumentWalk<'a>, comparisons_left: &mut usize) -> usize {
        let (heap, mut count) = (self.heap, 0);
        let is_same = |(&a, &b): (&TermId, &TermId)| a == b || heap.forwarded(a) == heap.forwarded(b);
        loop {
            // Skip a piece that both walks share. Otherwise open the longer piece, since the shorter piece may be one
            // of its subtrees.
            while let (Some(piece), Some(other_piece)) = (self.next_piece(), other.next_piece()) {
                if is_same((&piece, &other_piece)) {
                    count += heap.len_of(piece);
                    [&mut self.pieces, &mut other.pieces].into_iter().for_each(|pieces| _ = pieces.pop());
                } else if heap.len_of(piece) >= heap.len_of(other_piece) {
                    self.open();
                } else {
                    other.open();
                }
            }
            self.fill();
            other.fill();
            let equal_count = match self.direction {
                Direction::Forwards => self.run.iter().zip(other.run).take_while(|&pair| is_same(pair)).count(),
                Direction::Backwards => {
                    self.run.iter().rev().zip(other.run.iter().rev()).take_while(|&pair| is_same(pair)).count()
                }
            };
            if equal_count == 0 || *comparisons_left == 0 {
                return count;
            }
            *comparisons_left = comparisons_left.saturating_sub(equal_count);
            self.advance(equal_count);
            other.advance(equal_count);
            count += equal_count;
        }
    }
}

impl Heap {
    /// The number of arguments that two terms have in common at the start (`Forwards`) or at the end (`Backwards`). It
    /// is only a lower bound if `comparisons_left` runs out.
    fn common_end(&self, a: TermId, b: TermId, direction: Direction, mut comparisons_left: usize) -> usize {
        ArgumentWalk::new(self, a, direction)
            .skip_common(&mut ArgumentWalk::new(self, b, direction), &mut comparisons_left)
    }

    /// How many arguments are worth comparing individually when looking for up to `differences` changes between two
    /// terms. A limit is needed because, after an insertion in a long run of equal arguments, two ropes still agree but
    /// their pieces do not line up.
    fn comparison_limit(&self, a: TermId, b: TermId, differences: usize) -> usize {
        if self.is_rope(a) && self.is_rope(b) { (4 + differences) * self.widest_narrow() } else { usize::MAX }
    }

    /// The length of the common prefix of two terms' arguments. Equal young terms may count as different.
    pub(crate) fn common_prefix(&self, a: TermId, b: TermId) -> usize {
        self.common_end(a, b, Direction::Forwards, usize::MAX)
    }

    /// A lower bound on [`Heap::common_prefix`], which stops where comparing would be slow.
    pub(super) fn quick_prefix(&self, a: TermId, b: TermId) -> usize {
        self.common_end(a, b, Direction::Forwards, self.comparison_limit(a, b, 0))
    }

    /// Lower bounds on the lengths of the common prefix and the common suffix of two terms' arguments.
    pub(crate) fn shared_ends(&self, a: TermId, b: TermId) -> [usize; 2] {
        [self.quick_prefix(a, b), self.common_end(a, b, Direction::Backwards, self.comparison_limit(a, b, 0))]
    }

    /// The changes that turn the bag `old` into `new`, by increasing index. `None` if there are more than `most`, or
    /// they are slow to find.
    pub(crate) fn changes(&self, old: TermId, new: TermId, most: usize) -> Option<SmallVec<[Change; 8]>> {
        if self.arity(old).abs_diff(self.arity(new)) > most {
            return None;
        }
        let mut comparisons_left = self.comparison_limit(old, new, most);
        let [mut old, mut new] = [old, new].map(|term| ArgumentWalk::new(self, term, Direction::Forwards));
        let (mut changes, mut index) = (SmallVec::new(), 0);
        while changes.len() <= most {
            index += old.skip_common(&mut new, &mut comparisons_left);
            let order = match (old.run.first(), new.run.first()) {
                _ if comparisons_left == 0 => return None,
                (Some(&old), Some(&new)) => self.compare(old, new),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
                (None, None) => return Some(changes),
            };
            if order == Ordering::Less {
                changes.push(Change::Removed { index, term: old.run[0] });
                old.advance(1);
            } else {
                changes.push(Change::Added { index, term: new.run[0] });
                new.advance(1);
                index += 1;
            }
        }
        None
    }
}
