//! The loop over a bag: it takes out each distinct argument that may match a pattern.

use super::BagCursor;
use super::history::{Histories, HistoryUse, LoopRun, Note, RuledOut};
use super::role::Role;
use crate::error::Result;
use crate::matching::Matcher;
use crate::matching::bag::MOST_CHANGES;
use crate::matching::bag_index::BagIndexes;
use crate::matching::lookup::Lookup;
use crate::runtime::Runtime;
use crate::term::{Change, Header, Heap, Nodes, Symbol, TermId};

/// With more new arguments than this to pair the old candidates with, the bag is searched afresh.
const MOST_PARTNERS: usize = 32;

/// Its values are the lookup's keys, so many `inputs` for its history, and the twin's argument if it has a twin.
#[derive(Default)]
pub(crate) struct Seek {
    pub(super) lookup: Lookup,
    /// It passes over an argument whose least sort is known, and is not marked here. The plan tests the sort of any other.
    pub(super) sorts: Option<Box<[bool]>>,
    pub(super) inputs: usize,
    /// Whether an equal pattern has chosen before, so that this one takes nothing that comes earlier.
    pub(super) has_twin: bool,
    /// Whether it only checks that there is such an argument, and takes nothing out.
    pub(crate) only_looks: bool,
    pub(super) history_use: Option<HistoryUse>,
    pub(super) roles: Vec<Role>,
    /// Whether its history holds only while each variable that is taken out of the bag has been one argument.
    pub(super) assumes_singles: bool,
    /// Whether its one role is a loop without a link, and whether it is that loop. For a candidate that was ruled out, that
    /// loop tries only the new arguments.
    pub(super) has_partner: bool,
    pub(super) is_partner: bool,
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
            && if self.history_use.is_some() {
                cursor.note.is_none()
            } else {
                !(self.is_partner && cursor.is_ruled_out)
            };
        let has_sort = self.sorts.as_ref().is_none_or(|marks| matcher.sorts.may_be_among(heap, term, marks));
        if is_plain && has_sort && cursor.bag.has(index) && lookup.is_sure(heap, node, index, term) {
            cursor.bag.take([index]);
            return cursor.write(heap, term, index, 0).map(Some);
        }
        self.search(runtime, matcher, cursor, values, index, 0)
    }

    /// The symbol and the places of the known arguments, if without a history it may take each distinct argument that has those.
    pub(crate) fn by_arguments(&self) -> Option<(Option<Symbol>, &[usize])> {
        self.lookup
            .by_arguments()
            .filter(|(_, places)| !self.has_twin && places.iter().all(|place| place + 1 < Header::LONG))
    }

    /// Whether a history may decide its candidates, in a bag that is long enough for one.
    pub(crate) fn has_history(&self) -> bool {
        self.history_use.is_some() || self.is_partner
    }

    #[inline]
    fn keys<'a>(&self, values: &'a [TermId]) -> &'a [TermId] {
        &values[..values.len() - self.inputs - usize::from(self.has_twin)]
    }

    #[inline]
    fn recalls(&self, heap: &Heap, histories: &Histories, bag: TermId) -> bool {
        self.history_use.is_some_and(|history_use| history_use.suits(heap, bag))
            && !(self.assumes_singles && histories.has_seen_group)
    }

    #[inline]
    fn run<'a>(&self, subject: TermId, values: &'a [TermId]) -> LoopRun<'a> {
        LoopRun { id: std::ptr::from_ref(self).addr(), subject, values, start: 0 }
    }

    /// Goes through the arguments from the index `from` on. The loop has passed over so many `earlier`.
    #[inline(never)]
    fn search(
        &self,
        Runtime { heap, meter, .. }: &mut Runtime,
        Matcher { histories, indexes, sorts, .. }: &mut Matcher,
        mut cursor: BagCursor,
        values: &[TermId],
        from: usize,
        earlier: usize,
    ) -> Result<Option<TermId>> {
        let (nodes, node, twin) = (&*heap, cursor.bag.node, values.last().copied().filter(|_| self.has_twin));
        let (len, recalls, mut passed) = (nodes.arity(node), self.recalls(nodes, histories, node), 0);
        let is_free = |index, term| {
            self.sorts.as_ref().is_none_or(|marks| sorts.may_be_among(nodes, term, marks))
                && cursor.bag.has(index)
                && twin.is_none_or(|twin| nodes.compare(twin, term).is_le())
        };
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
        // Native code counts the turns over a short bag in this way too.
        meter.count_search(if len <= BagCursor::MASKED { usize::from(earlier > 0) } else { 1 + passed / 8 });
        if recalls {
            let reached = found.map_or(len, |(index, _)| index);
            // Even one candidate is worth ruling out if it has been paired with all the arguments.
            let worth = if self.has_partner && earlier > 0 { len } else { earlier + passed };
            cursor.is_ruled_out = cursor.note.is_some_and(|note| self.has_partner && note.rules_out(heap, reached));
            cursor.note = histories.record(heap, &self.run(node, values), cursor.note, reached, worth)?;
        }
        let Some((index, term)) = found else { return Ok(None) };
        cursor.bag.take([index]);
        cursor.write(heap, term, index, earlier + passed).map(Some)
    }
}
