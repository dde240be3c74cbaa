//! The values of the matcher's variables and registers. A sequence is a slice of its parent's arguments, and a context
//! is the path from its root to its hole, so no term is copied to bind a sequence or context variable.

use smallvec::SmallVec;

use crate::term::{Heap, LEAF, Nodes, TermId};

/// An item of a [`Run`]: a whole term, or a step of a path, which is a term with a hole at one argument.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub(crate) term: TermId,
    /// For a step, the index of the hole. For a whole term, [`Item::NO_INDEX`].
    pub(crate) index: u32,
}

impl Item {
    pub(super) const NO_INDEX: u32 = u32::MAX;

    /// The item for a term without a hole, as opposed to a step of a path.
    pub(super) fn whole(term: TermId) -> Item {
        Item { term, index: Item::NO_INDEX }
    }

    /// Whether two items are equal. When two steps of paths are compared, the arguments at their holes are ignored.
    /// Under a commutative symbol the holes' positions are ignored too, so `f(a, hole)` equals `f(hole, a)`.
    #[inline]
    pub(super) fn is_same(self, other: Item, heap: &Heap) -> bool {
        if self.index != Item::NO_INDEX && other.index != Item::NO_INDEX && is_commutative(heap, self.term) {
            let siblings = |step: Item| {
                (0..).zip(heap.args(step.term)).filter(move |(at, _)| *at != step.index).map(|(_, arg)| arg)
            };
            return heap.header(self.term) == heap.header(other.term) && siblings(self).eq(siblings(other));
        }
        if self.term == other.term || self.index == Item::NO_INDEX || self.index != other.index {
            return self.term == other.term && self.index == other.index;
        }
        let (args, other_args) = (heap.args(self.term), heap.args(other.term));
        let hole = self.index as usize;
        heap.header(self.term) == heap.header(other.term)
            && args.len() == other_args.len()
            && args[..hole] == other_args[..hole]
            && args[hole + 1..] == other_args[hole + 1..]
    }
}

#[inline]
pub(super) fn is_commutative(heap: &Heap, term: TermId) -> bool {
    heap.theories().of(heap.header(term).symbol()).permutes()
}

/// A sequence or a path. It is a range of the arguments of `node`, or, if `node` is `NONE`, a range of the *pool*: the
/// matcher's stack of items.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Run {
    pub(super) node: TermId,
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Run {
    #[inline]
    pub(super) fn arguments(heap: &Heap, node: TermId) -> Run {
        Run { node, start: 0, end: heap.arity(node) as u32 }
    }

    /// The run of the pool's items from `start` to the end.
    pub(super) fn pooled(pool: &[Item], start: usize) -> Run {
        Run { node: TermId::NONE, start: start as u32, end: pool.len() as u32 }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline]
    pub(super) fn split_at(self, len: usize) -> (Run, Run) {
        let middle = self.start + len as u32;
        (Run { end: middle, ..self }, Run { start: middle, ..self })
    }

    #[inline]
    pub(super) fn item(self, index: usize, heap: &Heap, pool: &[Item]) -> Item {
        match self.node {
            TermId::NONE => pool[self.start as usize + index],
            node => Item::whole(heap.argument(node, self.start as usize + index)),
        }
    }

    /// Appends the run's items to `pool`, which must be the pool that the run refers to, if any.
    pub(super) fn add_to_pool(self, heap: &Heap, pool: &mut Vec<Item>) {
        match self.place() {
            Some((node, indices)) => {
                heap.runs(node, indices).for_each(|run| pool.extend(run.iter().copied().map(Item::whole)))
            }
            None => pool.extend_from_within(self.start as usize..self.end as usize),
        }
    }

    /// The run's node, if the run covers all of that node's arguments. `None` if it covers only some, or is in the
    /// pool. This is unrelated to [`Item::whole`], which makes an item without a hole.
    #[inline]
    pub(crate) fn whole(self, heap: &Heap) -> Option<TermId> {
        Some(self.node).filter(|&node| node != TermId::NONE && self == Run::arguments(heap, node))
    }

    /// The node and the range of its arguments, unless the run is in the pool.
    #[inline]
    pub(crate) fn place(self) -> Option<(TermId, std::ops::Range<usize>)> {
        (self.node != TermId::NONE).then_some((self.node, self.start as usize..self.end as usize))
    }

    /// The run's terms, unless it is in the pool.
    #[inline]
    pub(super) fn slice(self, heap: &Heap) -> Option<&[TermId]> {
        (self.node != TermId::NONE).then(|| &heap.args(self.node)[self.start as usize..self.end as usize])
    }

    /// Whether two runs have equal items. `a` refers to `pool`, and `b` to `other_pool`.
    #[inline]
    pub(super) fn is_same(heap: &Heap, a: Run, pool: &[Item], b: Run, other_pool: &[Item]) -> bool {
        let is_same_at = |index| a.item(index, heap, pool).is_same(b.item(index, heap, other_pool), heap);
        a.len() == b.len() && ((a == b && a.node != TermId::NONE) || (0..a.len()).all(is_same_at))
    }
}

/// Reads the items of a [`Run`] in order. It caches a rope's current leaf, so it descends the tree once for each leaf.
pub(super) struct Reader {
    run: Run,
    /// The leaf that was read last. `start` is the index, in the rope, of that leaf's first argument.
    leaf: SmallVec<[TermId; LEAF]>,
    start: usize,
}

impl Reader {
    #[inline]
    pub(super) fn of(run: Run) -> Reader {
        Reader { run, leaf: SmallVec::new(), start: 0 }
    }

    #[inline]
    pub(super) fn item(&mut self, index: usize, heap: &Heap, pool: &[Item]) -> Item {
        if self.run.node == TermId::NONE || !heap.is_rope(self.run.node) {
            return self.run.item(index, heap, pool);
        }
        let index = self.run.start as usize + index;
        if !(self.start..self.start + self.leaf.len()).contains(&index) {
            let (start, leaf) = heap.run_at(self.run.node, index);
            (self.start, self.leaf) = (start, SmallVec::from_slice(leaf));
        }
        Item::whole(self.leaf[index - self.start])
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Value {
    Unbound,
    Term(TermId),
    /// The value of a function variable: the head of this term.
    Head(TermId),
    Run(Run),
    /// The remaining arguments of a bag, not yet built into a node. The run does not list those arguments. It is a
    /// range of the pool with one item for the bag's original node, and then one for the index of each argument taken
    /// out. The flag is true if the value is a sequence, and false if it is one term.
    Rest(Run, bool),
    /// A number in a register, such as an index, a count or a flag.
    Number(u64),
}

/// A [`Value`] packed into two words. It is always written and read as whole words, so the processor's store-to-load
/// forwarding applies.
///
/// The first word has a handle in its low half and the variant's tag in its high half. A value without a handle stores
/// 0, which is [`TermId::NONE`]. The second word has a run's range, or a number.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell(u64, u64);

impl From<Value> for Cell {
    #[inline(always)]
    fn from(value: Value) -> Cell {
        let join = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        match value {
            Value::Unbound => Cell(0, 0),
            Value::Term(term) => Cell(join(term.0, 1), 0),
            Value::Head(term) => Cell(join(term.0, 2), 0),
            Value::Run(run) => Cell(join(run.node.0, 3), join(run.start, run.end)),
            Value::Rest(run, is_sequence) => Cell(join(0, 5 + u32::from(is_sequence)), join(run.start, run.end)),
            Value::Number(number) => Cell(join(0, 4), number),
        }
    }
}

impl Cell {
    #[inline(always)]
    pub(super) fn get(self) -> Value {
        let term = TermId(self.0 as u32);
        let run = Run { node: term, start: self.1 as u32, end: (self.1 >> 32) as u32 };
        match self.0 >> 32 {
            1 => Value::Term(term),
            2 => Value::Head(term),
            3 => Value::Run(run),
            4 => Value::Number(self.1),
            tag @ (5 | 6) => Value::Rest(run, tag == 6),
            _ => Value::Unbound,
        }
    }

    /// Visits the handle in the cell. If the value refers to no term, the handle is 0, which is `NONE`.
    #[inline]
    pub(super) fn with_term<T>(&mut self, visit: impl FnOnce(&mut TermId) -> T) -> T {
        let mut term = TermId(self.0 as u32);
        let outcome = visit(&mut term);
        self.0 = self.0 >> 32 << 32 | u64::from(term.0);
        outcome
    }
}

impl Value {
    /// The sequence of `len` arguments of `node`, from the index `skipped` on.
    #[inline]
    pub(crate) fn arguments(node: TermId, skipped: usize, len: usize) -> Value {
        Value::Run(Run { node, start: skipped as u32, end: (skipped + len) as u32 })
    }

    /// The handle in the value, for the collector to trace and update.
    pub(super) fn term_mut(&mut self) -> Option<&mut TermId> {
        match self {
            Value::Term(term) | Value::Head(term) | Value::Run(Run { node: term, .. }) => Some(term),
            Value::Unbound | Value::Rest(..) | Value::Number(_) => None,
        }
    }
}

/// Whether a function variable would get the same value from both terms. A leaf is its own head.
#[inline]
pub(crate) fn have_same_head(heap: &Heap, a: TermId, b: TermId) -> bool {
    a == b || (heap.header(a).symbol() == heap.header(b).symbol() && !heap.header(a).is_leaf())
}
