//! A plan's loop over a bag. Each iteration takes out the next distinct argument that may match a pattern.
//!
//! For example, the loop for `k(X)` on the bag `a, k(1), k(1), k(2)` yields `k(1)` and then `k(2)`, each with a
//! [`BagCursor`] for the other three arguments.
//!
//! A rule's outermost loop may keep a [history](super::history), which records the *candidates* (arguments) that have
//! failed in earlier runs. Those candidates are *ruled out*, until a change to the bag *revives* them.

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

/// The most partners that a history keeps. A *partner* is a new argument that the inner loop has yet to try with the
/// failed candidates. With more partners, the failed candidates are forgotten and the bag is searched afresh.
const MOST_PARTNERS: usize = 32;

/// What a loop over a bag looks for. The plan passes it these values: the lookup's keys, then the inputs of its
/// [history](super::history), and last the lower bound if it has one.
#[derive(Default)]
pub(crate) struct Seek {
    pub(super) lookup: Lookup,
    /// The least sorts that the argument may have, as a flag for each sort. An argument whose least sort is cached and
    /// not among them is skipped. The plan itself tests the sort of each argument that is not skipped.
    pub(super) sorts: Option<Box<[bool]>>,
    /// How many of the values are inputs for the history.
    pub(super) inputs: usize,
    /// Whether an equivalent subpattern has chosen from the bag before. This loop then takes no smaller argument than
    /// that subpattern did, so that the two do not also match the other way round.
    pub(super) has_lower_bound: bool,
    /// Whether the step is a look-ahead: it only checks that a matching argument exists. It takes nothing out, and a
    /// failure never comes back to it.
    pub(crate) is_look_ahead: bool,
    /// Set if the loop keeps a history.
    pub(super) history_use: Option<HistoryUse>,
    /// For the history, the later steps that take arguments from the same bag.
    pub(super) roles: Vec<Role>,
    /// Whether the history is valid only while each variable's value that is removed from the bag is a single argument.
    pub(super) assumes_singles: bool,
    /// Whether the only role is an inner loop that shares no variable with this one. For a candidate that is ruled out,
    /// the inner loop tries only the arguments that are new.
    pub(super) has_partner: bool,
    /// Whether this is the inner loop of an outer loop that `has_partner`.
    pub(super) is_partner: bool,
}

impl Seek {
    /// Adjusts the failed candidates in `ruled_out`, which were recorded for the bag `old`, so that they hold for the
    /// bag `new`. Returns false if the bags differ too much.
    fn carry_over(
        &self,
        heap: &Heap,
        indexes: &mut BagIndexes,
        [old, new]: [TermId; 2],
        ruled_out: &mut RuledOut,
    ) -> bool {
        let Some(changes) = heap.changes(old, new, MOST_CHANGES.min(heap.arity(new) / 2)) else { return false };
        // First shift the indices, and then revive the candidates that each new argument may help.
        for &change in &changes {
            match change {
                Change::Added { index, .. } => ruled_out.replace(index..index, 1),
                Change::Removed { index, .. } => ruled_out.replace(index..index + 1, 0),
            }
        }
        for change in changes {
            let Change::Added { index, term } = change else { continue };
            // Retry the older copies of this argument: a copy may have been skipped only because another step had taken
            // it.
            if index > 0 && heap.argument(new, index - 1) == term {
                ruled_out.remove(heap.lower_bound(new, |arg| heap.compare(arg, term).is_lt()).0..index);
            }
            let symbol = heap.header(term).symbol();
            for Role { link, .. } in self.roles.iter().filter(|role| role.symbol.is_none_or(|wanted| wanted == symbol))
            {
                match link {
                    Some(link) => link.revive(heap, indexes, new, term, ruled_out),
                    None if self.has_partner && ruled_out.partners.len() < MOST_PARTNERS => {
                        ruled_out.partners.push(index)
                    }
                    None => *ruled_out = RuledOut::default(),
                }
            }
        }
        ruled_out.partners.sort_unstable();
        true
    }

    /// Takes the next candidate out of `operand`, which is a bag's node or a cursor. Returns the new cursor, or `None`
    /// if no candidate is left. `previous` is this loop's last cursor, or `NONE` at the start.
    #[inline(always)]
    pub(crate) fn advance(
        &self,
        runtime: &mut Runtime,
        matcher: &mut Matcher,
        previous: TermId,
        operand: TermId,
        values: &mut [TermId],
    ) -> Result<Option<TermId>> {
        let (heap, lookup) = (&mut runtime.heap, &self.lookup);
        let key_count = self.keys(values).len();
        // The lookup compares keys by handle, except that a binary search can read a young integer.
        for key in &mut values[..key_count] {
            if heap.is_young(*key) && !(lookup.is_ordered() && heap.header(*key) == Header::INTEGER) {
                *key = heap.intern(*key)?;
            }
        }
        let mut cursor = BagCursor::read(heap, operand);
        let node = cursor.bag.node;
        // A later iteration resumes after the previous candidate and its equal copies.
        if previous != TermId::NONE {
            let [_, _, numbers, note] = *heap.args(previous) else { unreachable!("a bag's cursor has four parts") };
            let [index, passed] = [0, 1].map(|word| heap.body(numbers)[word].index());
            cursor.note = Note::of(heap, note);
            let from = heap.after_equal(node, index);
            return self.search(runtime, matcher, cursor, values, from, passed + 1);
        }
        let Some((index, term)) = lookup.first(heap, node, self.keys(values)) else { return Ok(None) };
        if self.uses_history(heap, &matcher.histories, node) {
            let Matcher { histories, indexes, .. } = &mut *matcher;
            let run = self.run(node, values);
            cursor.note = histories
                .recall(heap, &run, |heap, old, ruled_out| self.carry_over(heap, indexes, [old, node], ruled_out))?;
        }
        // A fast path: the first argument in the lookup's range is usually acceptable.
        let has_no_restriction = !self.has_lower_bound
            && if self.history_use.is_some() {
                cursor.note.is_none()
            } else {
                !(self.is_partner && cursor.is_ruled_out)
            };
        let has_sort = self.sorts.as_ref().is_none_or(|allowed| matcher.sorts.may_be_among(heap, term, allowed));
        if has_no_restriction && has_sort && cursor.bag.has(index) && lookup.surely_accepts(heap, node, index, term) {
            cursor.bag.take([index]);
            return cursor.write(heap, term, index, 0).map(Some);
        }
        self.search(runtime, matcher, cursor, values, index, 0)
    }

    /// The wanted symbol and the indices of the known arguments, or `None` if the loop tests anything else. The history
    /// does not count as a test.
    pub(crate) fn by_arguments(&self) -> Option<(Option<Symbol>, &[usize])> {
        self.lookup
            .by_arguments()
            .filter(|(_, places)| !self.has_lower_bound && places.iter().all(|place| place + 1 < Header::LONG))
    }

    /// Whether a history may restrict the loop's candidates, in a bag that is long enough to have one.
    pub(crate) fn has_history(&self) -> bool {
        self.history_use.is_some() || self.is_partner
    }

    /// The leading values, which are the lookup's keys.
    #[inline]
    fn keys<'a>(&self, values: &'a [TermId]) -> &'a [TermId] {
        &values[..values.len() - self.inputs - usize::from(self.has_lower_bound)]
    }

    /// Whether the loop uses its history for this bag.
    #[inline]
    fn uses_history(&self, heap: &Heap, histories: &Histories, bag: TermId) -> bool {
        self.history_use.is_some_and(|history_use| history_use.suits(heap, bag))
            && !(self.assumes_singles && histories.has_removed_non_single)
    }

    /// Describes this run of the loop to the history.
    #[inline]
    fn run<'a>(&self, subject: TermId, values: &'a [TermId]) -> LoopRun<'a> {
        LoopRun { id: std::ptr::from_ref(self).addr(), subject, values, start: 0 }
    }

    /// Looks for the next candidate from the index `from` on. `passed_before` counts the arguments that this run of the
    /// loop has already tried or skipped.
    #[inline(never)]
    fn search(
        &self,
        Runtime { heap, meter, .. }: &mut Runtime,
        Matcher { histories, indexes, sorts, .. }: &mut Matcher,
        mut cursor: BagCursor,
        values: &[TermId],
        from: usize,
        passed_before: usize,
    ) -> Result<Option<TermId>> {
        let (nodes, node) = (&*heap, cursor.bag.node);
        let lower_bound = values.last().copied().filter(|_| self.has_lower_bound);
        let len = nodes.arity(node);
        let uses_history = self.uses_history(nodes, histories, node);
        let mut passed = 0;
        let is_available = |index, term| {
            self.sorts.as_ref().is_none_or(|allowed| sorts.may_be_among(nodes, term, allowed))
                && cursor.bag.has(index)
                && lower_bound.is_none_or(|lower_bound| nodes.compare(lower_bound, term).is_le())
        };
        let find = |indices: std::ops::Range<usize>| {
            let finding = self.lookup.find(nodes, indexes, node, self.keys(values), indices, is_available);
            passed += finding.passed;
            finding.found
        };
        let partners = cursor.note.map_or(&[][..], |note| note.partners(nodes));
        // If the outer loop's candidate has failed with all the old arguments, the inner loop tries only the partners.
        // Any other loop skips the ruled-out candidates, unless there are partners to try them with.
        let found = if self.is_partner && cursor.is_ruled_out {
            partners.iter().map(|index| index.index()..index.index() + 1).filter(|one| one.start >= from).find_map(find)
        } else {
            Note::gaps(cursor.note.filter(|_| uses_history && partners.is_empty()), nodes, from..len).find_map(find)
        };
        // For a short bag, charge the same as native code does, which runs that loop itself.
        meter.count_search(if len <= BagCursor::MASKED { usize::from(passed_before > 0) } else { 1 + passed / 8 });
        if uses_history {
            let reached = found.map_or(len, |(index, _)| index);
            // With an inner loop, even one failed candidate is worth recording, since it was tried with every argument.
            let work_saved = if self.has_partner && passed_before > 0 { len } else { passed_before + passed };
            cursor.is_ruled_out = cursor.note.is_some_and(|note| self.has_partner && note.rules_out(heap, reached));
            cursor.note = histories.record(heap, &self.run(node, values), cursor.note, reached, work_saved)?;
        }
        let Some((index, term)) = found else { return Ok(None) };
        cursor.bag.take([index]);
        cursor.write(heap, term, index, passed_before + passed).map(Some)
    }
}
