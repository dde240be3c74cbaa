//! A bag's *cursor*: the heap node in which a plan keeps what is left of a bag, and the state of a loop over it.

use smallvec::SmallVec;

use super::Vanishing;
use super::history::Note;
use crate::error::Result;
use crate::matching::Matcher;
use crate::matching::bag::Bag;
use crate::term::{BODY, Header, Heap, Nodes, Segments, Symbol, TermId};

/// A bag as decoded from a plan's slot. The slot holds the bag's own node if nothing has been taken out, and otherwise
/// a cursor.
///
/// A cursor has four arguments: the argument taken last, the bag's node, a leaf of numbers, and a [`Note`]. The numbers
/// are:
///
/// - the index of the argument taken last;
/// - how many arguments the loop has skipped;
/// - [`BagCursor::is_ruled_out`];
/// - a bit mask of the taken indices below [`BagCursor::MASKED`];
/// - any higher taken indices.
pub(crate) struct BagCursor {
    pub(super) bag: Bag,
    pub(super) note: Option<Note>,
    /// Whether the history says that the outer loop's candidate fails with every argument except the note's partners.
    pub(super) is_ruled_out: bool,
}

impl BagCursor {
    /// The word offset, in a cursor, of the argument taken last.
    pub(crate) const ELEMENT: usize = BODY;

    /// The word offsets, in a cursor, of the bag's node and of the leaf of numbers.
    pub(crate) const NODE: usize = BODY + 1;
    pub(crate) const NUMBERS: usize = BODY + 2;
    /// The word offsets, in the leaf of numbers, of the last index taken and of the bit mask.
    pub(crate) const INDEX: usize = BODY;
    pub(crate) const MASK: usize = BODY + 3;
    /// How many indices the bit mask covers.
    pub(crate) const MASKED: usize = u32::BITS as usize;

    #[inline(always)]
    pub(crate) fn read(heap: &Heap, operand: TermId) -> BagCursor {
        if heap.header(operand).symbol() != Symbol::CURSOR {
            return BagCursor { bag: Bag::of(operand), note: None, is_ruled_out: false };
        }
        let [_, node, numbers, note] = *heap.args(operand) else { unreachable!("a bag's cursor has four parts") };
        let (numbers, mut bag) = (heap.body(numbers), Bag::of(node));
        // The numbers are in the order that `BagCursor` lists: 2 is the flag, 3 the mask, and the higher indices
        // follow.
        let mut mask = numbers[3].0;
        while mask != 0 {
            bag.taken.push(mask.trailing_zeros());
            mask &= mask - 1;
        }
        numbers[4..].iter().for_each(|index| bag.taken.push(index.0));
        BagCursor { bag, note: Note::of(heap, note), is_ruled_out: numbers[2].0 != 0 }
    }

    /// The bag's node, including the arguments that have been taken out.
    #[inline]
    pub(crate) fn node(heap: &Heap, cursor: TermId) -> TermId {
        heap.args(cursor)[1]
    }

    /// Allocates a cursor. `element` and `index` are the argument taken last, and `passed` counts those skipped.
    #[inline(always)]
    pub(super) fn write(&self, heap: &mut Heap, element: TermId, index: usize, passed: usize) -> Result<TermId> {
        let masked = self.bag.taken.iter().take_while(|&&index| (index as usize) < BagCursor::MASKED);
        let mask = masked.fold(0u32, |mask, index| mask | 1 << index);
        let others = &self.bag.taken[mask.count_ones() as usize..];
        let (numbers, words) = heap.young_numbers(4 + others.len())?;
        let (fixed, taken) = words.split_at_mut(4);
        fixed.copy_from_slice(&[index as u32, passed as u32, self.is_ruled_out.into(), mask].map(TermId));
        taken.iter_mut().zip(others).for_each(|(word, &index)| *word = TermId(index));
        let parts = BagCursor::parts(element, self.bag.node, numbers, self.note.map(|note| note.0));
        let (cursor, words) = heap.allocate(Header::new(Symbol::CURSOR, parts.len()), parts.len())?;
        words.copy_from_slice(&parts);
        Ok(cursor)
    }

    /// A cursor's arguments, as terms or as native code's values. Without a note, its slot holds `numbers` as a filler.
    #[inline(always)]
    pub(crate) fn parts<T: Copy>(element: T, node: T, numbers: T, note: Option<T>) -> [T; 4] {
        [element, node, numbers, note.unwrap_or(numbers)]
    }

    /// The numbers of a cursor on a bag that is too short for a history, and whose indices all fit in the bit mask.
    pub(crate) fn short_numbers<T: Copy>(index: T, mask: T, zero: T) -> [T; 4] {
        [index, zero, zero, mask]
    }

    /// A cursor that holds a bag but no loop's state.
    pub(super) fn holding(bag: Bag, heap: &mut Heap) -> Result<TermId> {
        let node = bag.node;
        BagCursor { bag, note: None, is_ruled_out: false }.write(heap, node, 0, 0)
    }

    /// A node with the arguments that are left in the bag.
    pub(super) fn build(&self, heap: &mut Heap) -> Result<TermId> {
        self.bag.build(heap)
    }

    pub(crate) fn len(&self, heap: &Heap) -> usize {
        self.bag.len(heap)
    }

    #[inline]
    pub(crate) fn add_segments(&self, heap: &Heap, segments: &mut Segments) {
        self.bag.add_segments(heap, segments)
    }

    /// Takes the arguments that `term` stands for under the bag's symbol out of the bag, each `times` times. Returns
    /// the new cursor, or `None` if the bag has too few.
    pub(crate) fn without_term(
        self,
        heap: &mut Heap,
        matcher: &mut Matcher,
        term: TermId,
        times: usize,
        vanishing: Vanishing,
    ) -> Result<Option<TermId>> {
        let symbol = heap.header(self.bag.node).symbol();
        if vanishing.applies(heap, term, symbol)? {
            matcher.histories.has_removed_non_single = true;
            return self.take_terms(heap, &mut [], times);
        } else if heap.dissolves(term, symbol) {
            matcher.histories.has_removed_non_single = true;
            // A variable's value is `f(…)` only for two or more arguments of `f`, so `f()` and `f(a)` cannot match.
            return if heap.arity(term) > 1 { self.without_arguments(heap, term, times) } else { Ok(None) };
        }
        let term = heap.intern(term)?;
        self.take_terms(heap, &mut [term], times)
    }

    /// Takes each argument of `node` out of the bag `times` times. Returns the new cursor, or `None` if the bag has too
    /// few.
    pub(crate) fn without_arguments(self, heap: &mut Heap, node: TermId, times: usize) -> Result<Option<TermId>> {
        if heap.arity(node) * times > self.len(heap) {
            return Ok(None);
        }
        let terms = (0..heap.arity(node)).map(|index| heap.intern(heap.argument(node, index)));
        let mut terms = terms.collect::<Result<SmallVec<[_; 16]>>>()?;
        self.take_terms(heap, &mut terms, times)
    }

    /// Takes each of the interned `terms` out `times` times. Returns the new cursor, or `None` if the bag has too few.
    fn take_terms(mut self, heap: &mut Heap, terms: &mut [TermId], times: usize) -> Result<Option<TermId>> {
        self.bag.take_terms(heap, terms, times).then(|| self.write(heap, self.bag.node, 0, 0)).transpose()
    }
}
