//! The loop over a bag: it takes out each distinct argument that may match a pattern.

use smallvec::SmallVec;

use super::history::{Histories, Note, Recalling, RuledOut, Run};
use crate::error::Result;
use crate::matching::Matcher;
use crate::matching::bag::Bag;
use crate::matching::bag_index::BagIndexes;
use crate::matching::lookup::Lookup;
use crate::runtime::Runtime;
use crate::term::{BODY, Change, Header, Heap, Nodes, Segments, Symbol, TermId};

/// A bag that differs from an earlier one by more arguments is searched afresh, as is one with more new partners.
const MOST_CHANGES: usize = 64;
const MOST_PARTNERS: usize = 32;

/// What is left of a bag, as a plan holds it: the bag's node, or a cursor. That has the argument which was taken last, the
/// node, some numbers and a note. The numbers are that argument's index, how many the loop has passed over,
/// [`BagCursor::is_ruled_out`], and the indices taken.
pub(crate) struct BagCursor {
    bag: Bag,
    note: Option<Note>,
    /// Whether the outer loop's argument is ruled out with all but the note's partners.
    is_ruled_out: bool,
}

impl BagCursor {
    /// The word of a cursor that has the argument which was taken last.
    pub(crate) const ELEMENT: usize = BODY;

    #[inline(always)]
    pub(crate) fn read(heap: &Heap, operand: TermId) -> BagCursor {
        if heap.header(operand).symbol() != Symbol::CURSOR {
            return BagCursor { bag: Bag::of(operand), note: None, is_ruled_out: false };
        }
        let [_, node, numbers, note] = *heap.args(operand) else { unreachable!("a bag's cursor has four parts") };
        let (numbers, mut bag) = (heap.body(numbers), Bag::of(node));
        numbers[3..].iter().for_each(|index| bag.taken.push(index.0));
        BagCursor { bag, note: Note::of(heap, note), is_ruled_out: numbers[2].0 != 0 }
    }

    #[inline(always)]
    fn write(&self, heap: &mut Heap, element: TermId, index: usize, passed: usize) -> Result<TermId> {
        let (numbers, words) = heap.young_numbers(3 + self.bag.taken.len())?;
        let (fixed, taken) = words.split_at_mut(3);
        fixed.copy_from_slice(&[index, passed, usize::from(self.is_ruled_out)].map(|number| TermId(number as u32)));
        taken.iter_mut().zip(&self.bag.taken).for_each(|(word, &index)| *word = TermId(index));
        let parts = BagCursor::parts(element, self.bag.node, numbers, self.note.map(|note| note.0));
        let (cursor, words) = heap.allocate(Header::new(Symbol::CURSOR, parts.len()), parts.len())?;
        words.copy_from_slice(&parts);
        Ok(cursor)
    }

    /// A cursor's arguments, as terms or as native code's values.
    #[inline(always)]
    pub(crate) fn parts<T: Copy>(element: T, node: T, numbers: T, note: Option<T>) -> [T; 4] {
        [element, node, numbers, note.unwrap_or(numbers)]
    }

    /// The numbers of a cursor that has taken only the first argument that its loop has come to.
    pub(crate) fn first_numbers<T: Copy>(index: T, zero: T) -> [T; 4] {
        [index, zero, zero, index]
    }

    /// A cursor with just what is left of a bag.
    pub(super) fn holding(bag: Bag, heap: &mut Heap) -> Result<TermId> {
        let node = bag.node;
        BagCursor { bag, note: None, is_ruled_out: false }.write(heap, node, 0, 0)
    }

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

    /// The cursor without the arguments that a term comes to under the bag's symbol, each so many times.
    pub(crate) fn without_term(
        self,
        heap: &mut Heap,
        matcher: &mut Matcher,
        term: TermId,
        times: usize,
    ) -> Result<Option<TermId>> {
        if heap.dissolves(term, heap.header(self.bag.node).symbol()) {
            matcher.histories.has_seen_group = true;
            // A variable takes one argument as it stands, and only several wrapped.
            return if heap.arity(term) > 1 { self.without_arguments(heap, term, times) } else { Ok(None) };
        }
        let term = heap.intern(term)?;
        self.without(heap, &mut [term], times)
    }

    /// The same for the arguments of a node.
    pub(crate) fn without_arguments(self, heap: &mut Heap, node: TermId, times: usize) -> Result<Option<TermId>> {
        if heap.arity(node) * times > self.len(heap) {
            return Ok(None);
        }
        let terms = (0..heap.arity(node)).map(|index| heap.intern(heap.argument(node, index)));
        let mut terms = terms.collect::<Result<SmallVec<[_; 16]>>>()?;
        self.without(heap, &mut terms, times)
    }

    fn without(mut self, heap: &mut Heap, terms: &mut [TermId], times: usize) -> Result<Option<TermId>> {
        self.bag.take_terms(heap, terms, times).then(|| self.write(heap, self.bag.node, 0, 0)).transpose()
    }
}

/// A later step that takes an argument out of the outer loop's bag. A new argument that it could take may let candidates of
/// that loop succeed.
pub(super) struct Role {
    /// That of the arguments which it can take.
    pub(super) symbol: Option<Symbol>,
    /// Without one, the new argument may help any candidate.
    pub(super) link: Option<Link>,
}

/// Finds the candidates that agree with the new argument on the variables that their patterns share.
pub(super) struct Link {
    pub(super) lookup: Lookup,
    pub(super) keys: Vec<LinkKey>,
}

pub(super) enum LinkKey {
    Term(TermId),
    /// The new argument, or one of its own.
    Whole,
    Argument(usize),
}

/// Its values are the lookup's keys, so many `inputs` for its history, and the twin's argument if it has a twin.
#[derive(Default)]
pub(crate) struct Seek {
    pub(super) lookup: Lookup,
    pub(super) inputs: usize,
    /// Whether an equal pattern has chosen before, so that this one takes nothing that comes earlier.
    pub(super) has_twin: bool,
    /// Whether it only checks that there is such an argument, and takes nothing out.
    pub(crate) only_looks: bool,
    pub(super) recalling: Option<Recalling>,
    pub(super) roles: Vec<Role>,
    /// Whether its history holds only while each variable that is taken out of the bag has been one argument.
    pub(super) assumes_singles: bool,
    /// Whether its one role is a loop without a link, and whether it is that loop. For a candidate that was ruled out, that
    /// loop tries only the new arguments.
    pub(super) has_partner: bool,
    pub(super) is_partner: bool,
}

impl Link {
    fn revive(&self, heap: &Heap, indexes: &mut BagIndexes, bag: TermId, new: TermId, known: &mut RuledOut) {
        let key = |key: &LinkKey| match *key {
            LinkKey::Term(term) => Some(term),
            LinkKey::Whole => Some(new),
            LinkKey::Argument(place) => (place < heap.arity(new)).then(|| heap.argument(new, place)),
        };
        let Some(keys) = self.keys.iter().map(key).collect::<Option<SmallVec<[_; 4]>>>() else { return };
        let mut indices = self.lookup.range(heap, bag, &keys);
        for _ in (0..MOST_CHANGES).take_while(|_| !self.lookup.is_ordered()) {
            let Some((index, _)) = self.lookup.find(heap, indexes, bag, &keys, indices.clone(), |_, _| true).found
            else {
                return;
            };
            indices.start = heap.after_equal(bag, index);
            known.remove(index..indices.start);
        }
        known.remove(indices);
    }
}

impl Seek {
    fn carry_over(&self, heap: &Heap, indexes: &mut BagIndexes, [old, new]: [TermId; 2], known: &mut RuledOut) -> bool {
        let Some(changes) = heap.changes(old, new, MOST_CHANGES.min(heap.arity(new) / 2)) else { return false };
        for &change in &changes {
            match change {
                Change::Added { index, .. } => known.replace(index..index, 1),
                Change::Removed { index, .. } => known.replace(index..index + 1, 0),
            }
        }
        for change in changes {
            let Change::Added { index, term } = change else { continue };
            // An equal argument may have been passed over because another step had taken it.
            if index > 0 && heap.argument(new, index - 1) == term {
                known.remove(heap.lower_bound(new, |arg| heap.compare(arg, term).is_lt()).0..index);
            }
            let symbol = heap.header(term).symbol();
            for Role { link, .. } in self.roles.iter().filter(|role| role.symbol.is_none_or(|own| own == symbol)) {
                match link {
                    Some(link) => link.revive(heap, indexes, new, term, known),
                    None if self.has_partner && known.partners.len() < MOST_PARTNERS => known.partners.push(index),
                    None => *known = RuledOut::default(),
                }
            }
        }
        known.partners.sort_unstable();
        true
    }

    /// The cursor after `previous`, or the first if that is `NONE`, on what `operand` has left of a bag.
    #[inline(always)]
    pub(crate) fn advance(
        &self,
        runtime: &mut Runtime,
        matcher: &mut Matcher,
        previous: TermId,
        operand: TermId,
        values: &mut [TermId],
    ) -> Result<Option<TermId>> {
        let (heap, lookup, count) = (&mut runtime.heap, &self.lookup, self.keys(values).len());
        for key in &mut values[..count] {
            if heap.is_young(*key) && !(lookup.is_ordered() && heap.header(*key) == Header::INTEGER) {
                *key = heap.intern(*key)?;
            }
        }
        let mut cursor = BagCursor::read(heap, operand);
        let node = cursor.bag.node;
        if previous != TermId::NONE {
            let [_, _, numbers, note] = *heap.args(previous) else { unreachable!("a bag's cursor has four parts") };
            let [index, passed] = [0, 1].map(|word| heap.body(numbers)[word].index());
            cursor.note = Note::of(heap, note);
            let from = heap.after_equal(node, index);
            return self.search(runtime, matcher, cursor, values, from, passed + 1);
        }
        let Some((index, term)) = lookup.first(heap, node, self.keys(values)) else { return Ok(None) };
        if self.recalls(heap, &matcher.histories, node) {
            let (Matcher { histories, indexes, .. }, run) = (&mut *matcher, self.run(node, values));
            cursor.note =
                histories.recall(heap, &run, |heap, old, known| self.carry_over(heap, indexes, [old, node], known))?;
        }
        // Most often the first argument that the order gives is the one.
        let is_plain = !self.has_twin
            && if self.recalling.is_some() { cursor.note.is_none() } else { !(self.is_partner && cursor.is_ruled_out) };
        if is_plain && cursor.bag.has(index) && lookup.is_sure(heap, node, index, term) {
            cursor.bag.take([index]);
            return cursor.write(heap, term, index, 0).map(Some);
        }
        self.search(runtime, matcher, cursor, values, index, 0)
    }

    /// The symbol and the number of first arguments, if its first turn takes the first argument that has those.
    pub(crate) fn by_first_arguments(&self) -> Option<(Symbol, usize)> {
        self.lookup.by_first_arguments().filter(|&(_, count)| !self.has_twin && count < Header::LONG)
    }

    #[inline]
    fn keys<'a>(&self, values: &'a [TermId]) -> &'a [TermId] {
        &values[..values.len() - self.inputs - usize::from(self.has_twin)]
    }

    #[inline]
    fn recalls(&self, heap: &Heap, histories: &Histories, bag: TermId) -> bool {
        self.recalling.is_some_and(|recalling| recalling.suits(heap, bag))
            && !(self.assumes_singles && histories.has_seen_group)
    }

    #[inline]
    fn run<'a>(&self, subject: TermId, values: &'a [TermId]) -> Run<'a> {
        Run { id: std::ptr::from_ref(self).addr(), subject, values, start: 0 }
    }

    /// Goes through the arguments from the index `from` on. The loop has passed over so many `earlier`.
    #[inline(never)]
    fn search(
        &self,
        Runtime { heap, meter, .. }: &mut Runtime,
        Matcher { histories, indexes, .. }: &mut Matcher,
        mut cursor: BagCursor,
        values: &[TermId],
        from: usize,
        earlier: usize,
    ) -> Result<Option<TermId>> {
        let (nodes, node, twin) = (&*heap, cursor.bag.node, values.last().copied().filter(|_| self.has_twin));
        let (len, recalls, mut passed) = (nodes.arity(node), self.recalls(nodes, histories, node), 0);
        let is_free = |index, term| cursor.bag.has(index) && twin.is_none_or(|twin| nodes.compare(twin, term).is_le());
        let find = |indices: std::ops::Range<usize>| {
            let finding = self.lookup.find(nodes, indexes, node, self.keys(values), indices, is_free);
            passed += finding.passed;
            finding.found
        };
        let partners = cursor.note.map_or(&[][..], |note| note.partners(nodes));
        let found = if self.is_partner && cursor.is_ruled_out {
            partners.iter().map(|index| index.index()..index.index() + 1).filter(|one| one.start >= from).find_map(find)
        } else {
            Note::gaps(cursor.note.filter(|_| recalls && partners.is_empty()), nodes, from..len).find_map(find)
        };
        meter.count_search(1 + passed / 8);
        if recalls {
            let reached = found.map_or(len, |(index, _)| index);
            // Even one candidate is worth ruling out if it has been paired with all the arguments.
            let worth = if self.has_partner && earlier > 0 { len } else { earlier + passed };
            cursor.is_ruled_out = cursor.note.is_some_and(|note| self.has_partner && note.rules_out(heap, reached));
            cursor.note = histories.file(heap, &self.run(node, values), cursor.note, reached, worth)?;
        }
        let Some((index, term)) = found else { return Ok(None) };
        cursor.bag.take([index]);
        cursor.write(heap, term, index, earlier + passed).map(Some)
    }
}
