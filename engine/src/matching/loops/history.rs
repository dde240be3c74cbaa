//! A *history* remembers which candidates of a rule's outermost loop have failed, so that the loop need not search a
//! long term from the start after every rewrite step. A *candidate* is an argument, or a position, that the loop tries.
//!
//! A rewrite step changes a few arguments of a wide term, and the rule is then tried on the result. A candidate that
//! failed will fail again, unless the change touched it or added an argument that it can be paired with. So the loop
//! keeps its last few subjects, each with the candidates that are *ruled out* in it. On a new subject, the loop finds
//! the differences from an old subject, which is cheap if the two ropes share subtrees. It then tries only the
//! candidates that those differences affect. This is the semi-naive evaluation of Datalog.
//!
//! A *note* is a heap term that holds what a loop knew when it started: the subject, a [`RuledOut`] and the loop's
//! input values. The loop's cursors (its iteration states) carry the note. Each iteration writes an *entry* to the
//! history: the note, and the index that the loop has reached. Each entry is valid independently of the others, so a
//! condition may run the same rule recursively.
//!
//! For example, a sorting rule finds its first adjacent pair out of order at index 900, so `0..900` is ruled out. The
//! step swaps that pair. On the result, the scan starts at 899, the first pair that the swap has touched.

use std::ops::Range;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::error::Result;
use crate::term::{Heap, Marks, Nodes, Symbol, TermId};

/// How many subjects each loop remembers.
const SUBJECTS_PER_LOOP: usize = 4;
/// A note keeps at most this many ranges of failed candidates, and drops the smallest.
const MOST_RANGES: usize = 64;

/// The fewest arguments that a subject needs for a history. A shorter subject is as quick to search again as to
/// compare.
#[inline]
pub(crate) fn fewest_for_history(heap: &Heap) -> usize {
    heap.widest_narrow() / 4 + 4
}

/// Marks a loop that keeps a history, and says for which subjects.
#[derive(Clone, Copy)]
pub(super) struct HistoryUse {
    /// The fewest arguments that a subject needs. With fewer, a candidate may fail only because the subject has too few
    /// other arguments for the rest of the pattern.
    pub(super) shortest: usize,
}

impl HistoryUse {
    /// Whether the subject has enough arguments for the loop to use its history.
    #[inline]
    pub(super) fn suits(self, heap: &Heap, subject: TermId) -> bool {
        heap.arity(subject) >= self.shortest.max(fewest_for_history(heap))
    }
}

/// The candidates of a loop that are known to fail.
#[derive(Default)]
pub(super) struct RuledOut {
    /// The indices of the candidates, as increasing ranges that do not touch.
    pub(super) ranges: SmallVec<[Range<usize>; 8]>,
    /// In a bag, the increasing indices of the *partners*: new arguments that those candidates have yet to be tried
    /// with.
    pub(super) partners: SmallVec<[usize; 4]>,
}

impl RuledOut {
    /// Rules out a range of candidates that the loop has tried. If the range reaches past all the existing ranges, the
    /// candidates in those ranges have been tried with the partners too, so the partners are dropped.
    fn add(&mut self, new: Range<usize>) {
        if self.ranges.last().is_none_or(|last| last.end <= new.end) {
            self.partners.clear();
        }
        if !new.is_empty() {
            let from = self.ranges.partition_point(|range| range.end < new.start);
            let to = self.ranges.partition_point(|range| range.start <= new.end);
            let joined =
                self.ranges.drain(from..to).fold(new, |all, one| all.start.min(one.start)..all.end.max(one.end));
            self.ranges.insert(from, joined);
        }
    }

    /// Stops ruling out a range of candidates, so that they are tried again.
    pub(super) fn remove(&mut self, gone: Range<usize>) {
        let from = self.ranges.partition_point(|range| range.end <= gone.start);
        let to = self.ranges.partition_point(|range| range.start < gone.end);
        if from < to && !gone.is_empty() {
            let ends = [self.ranges[from].start..gone.start, gone.end..self.ranges[to - 1].end];
            self.ranges.drain(from..to);
            self.ranges.insert_many(from, ends.into_iter().filter(|range| !range.is_empty()));
        }
    }

    /// Adjusts the indices after the arguments in `old` have been replaced by `count` new arguments. The new arguments
    /// are not ruled out.
    pub(super) fn replace(&mut self, old: Range<usize>, count: usize) {
        let moved = |index: usize| if index >= old.end { index - old.len() + count } else { index.min(old.start) };
        self.ranges.iter_mut().for_each(|range| *range = moved(range.start)..moved(range.end));
        self.ranges.retain(|range| range.start < range.end);
        self.remove(old.start..old.start + count);
        // Merge the ranges that have come to touch.
        self.ranges.dedup_by(|next, range| (range.end == next.start).then(|| range.end = next.end).is_some());
        self.partners.retain(|index| !old.contains(index));
        self.partners.iter_mut().for_each(|index| *index = moved(*index));
    }
}

/// The handle of a note. Its arguments are the subject, a leaf of numbers (see [`ENTRY_INDEX`]), and the loop's input
/// values.
#[derive(Clone, Copy)]
pub(super) struct Note(pub(super) TermId);

/// The layout of a note's numbers: the note's index among its history's entries, the index of the loop's first
/// candidate, the number of partners, the partners, and then the start and the end of each range.
const ENTRY_INDEX: usize = 0;
const START: usize = 1;
const PARTNER_COUNT: usize = 2;

impl Note {
    /// The note in a cursor's note slot. A cursor without a note has some other kind of term there.
    #[inline]
    pub(super) fn of(heap: &Heap, term: TermId) -> Option<Note> {
        (heap.header(term).symbol() == Symbol::CURSOR).then_some(Note(term))
    }

    #[inline]
    fn numbers(self, heap: &Heap) -> &[TermId] {
        heap.body(heap.args(self.0)[1])
    }

    #[inline]
    pub(super) fn partners(self, heap: &Heap) -> &[TermId] {
        let numbers = self.numbers(heap);
        &numbers[PARTNER_COUNT + 1..][..numbers[PARTNER_COUNT].index()]
    }

    #[inline]
    fn ranges(self, heap: &Heap) -> &[[TermId; 2]] {
        let numbers = self.numbers(heap);
        numbers[PARTNER_COUNT + 1 + numbers[PARTNER_COUNT].index()..].as_chunks().0
    }

    pub(super) fn rules_out(self, heap: &Heap, index: usize) -> bool {
        self.ranges(heap).iter().any(|[start, end]| (start.index()..end.index()).contains(&index))
    }

    /// The ranges within `indices` that the note does not rule out. Without a note, that is all of `indices`.
    #[inline]
    pub(super) fn gaps(note: Option<Note>, heap: &Heap, indices: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let ranges = note.map_or(&[][..], |note| note.ranges(heap));
        let later = &ranges[ranges.partition_point(|[_, end]| end.index() <= indices.start)..];
        // Each gap runs from the end of one range to the start of the next. An empty range at the end closes the last
        // gap.
        let ends = later.iter().map(|range| range.map(TermId::index)).chain([[indices.end; 2]]);
        let gaps = ends
            .scan(indices.start, move |from, [start, end]| Some(std::mem::replace(from, end)..start.min(indices.end)));
        gaps.filter(|gap| !gap.is_empty())
    }
}

/// Records that a loop started with `note`, and that its candidates before the index `reached` have failed.
#[derive(Clone, Copy, Default)]
struct Entry {
    note: TermId,
    reached: usize,
}

#[derive(Default)]
struct History {
    entries: [Entry; SUBJECTS_PER_LOOP],
    /// The entry that was written last.
    latest: usize,
    /// How many notes have been made from scratch. The count picks the entry for the next such note, in rotation.
    notes_made: usize,
}

/// A worker's histories. They are cleared whenever the matcher is reset.
#[derive(Default)]
pub(in crate::matching) struct Histories {
    /// Keyed by the address of the loop's `Scan` or `Seek`.
    by_loop: HashMap<usize, History>,
    /// Whether a variable's value that was taken out of a bag has ever stood for no arguments or for several. If so, a
    /// history that assumes one argument for each variable cannot be trusted.
    pub(super) has_removed_non_single: bool,
}

/// One run of a loop.
pub(super) struct LoopRun<'a> {
    /// The loop's address.
    pub(super) id: usize,
    pub(super) subject: TermId,
    /// The loop's input values. A note is reused only by a run with equal values.
    pub(super) values: &'a [TermId],
    /// The index of the run's first candidate.
    pub(super) start: usize,
}

impl LoopRun<'_> {
    /// Allocates the run's note, with the failed candidates `ruled_out`, for the history's entry at `entry_index`.
    fn note(&self, heap: &mut Heap, entry_index: usize, mut ruled_out: RuledOut) -> Result<Note> {
        while ruled_out.ranges.len() > MOST_RANGES {
            let smallest = (0..ruled_out.ranges.len()).min_by_key(|&at| ruled_out.ranges[at].len());
            ruled_out.ranges.remove(smallest.expect("there are many"));
        }
        let mut numbers = SmallVec::<[usize; 32]>::from_slice(&[entry_index, self.start, ruled_out.partners.len()]);
        numbers.extend(
            ruled_out.partners.into_iter().chain(ruled_out.ranges.iter().flat_map(|range| [range.start, range.end])),
        );
        let (leaf, words) = heap.young_numbers(numbers.len())?;
        words.iter_mut().zip(numbers).for_each(|(word, number)| *word = TermId(number as u32));
        let mut args = SmallVec::<[TermId; 8]>::from_slice(&[self.subject, leaf]);
        args.extend_from_slice(self.values);
        heap.application(Symbol::CURSOR, &args).map(Note)
    }
}

impl Histories {
    /// A note for the run, if the loop has run before with the same values on a similar subject. `carry_over` gets the
    /// old subject and its ruled-out candidates. It updates the candidates for the new subject, or returns false if the
    /// subjects differ too much.
    #[inline]
    pub(super) fn recall(
        &self,
        heap: &mut Heap,
        run: &LoopRun<'_>,
        mut carry_over: impl FnMut(&Heap, TermId, &mut RuledOut) -> bool,
    ) -> Result<Option<Note>> {
        let Some(history) = self.by_loop.get(&run.id) else { return Ok(None) };
        'entries: for entry_index in (0..SUBJECTS_PER_LOOP).map(|age| (history.latest + age) % SUBJECTS_PER_LOOP) {
            let Entry { note, reached } = history.entries[entry_index];
            let Some(note) = Note::of(heap, note) else { continue };
            // A note's input values follow its subject and its numbers.
            for (index, &value) in (2..).zip(run.values) {
                if !heap.equal(heap.args(note.0)[index], value)? {
                    continue 'entries;
                }
            }
            let mut ruled_out = RuledOut {
                ranges: note.ranges(heap).iter().map(|[start, end]| start.index()..end.index()).collect(),
                partners: note.partners(heap).iter().map(|index| index.index()).collect(),
            };
            ruled_out.add(note.numbers(heap)[START].index()..reached);
            if carry_over(heap, heap.args(note.0)[0], &mut ruled_out) {
                return run.note(heap, entry_index, ruled_out).map(Some);
            }
        }
        Ok(None)
    }

    /// Records that the run's candidates before `reached` have failed, and returns the run's note. `work_saved` is the
    /// work that a history would have saved in this run. If that is small and the run has no note yet, nothing is
    /// recorded and the result is `None`.
    #[inline]
    pub(super) fn record(
        &mut self,
        heap: &mut Heap,
        run: &LoopRun<'_>,
        note: Option<Note>,
        reached: usize,
        work_saved: usize,
    ) -> Result<Option<Note>> {
        if note.is_none() && work_saved <= heap.widest_narrow() / 8 {
            return Ok(None);
        }
        let history = self.by_loop.entry(run.id).or_default();
        let note = match note {
            Some(note) => note,
            None => {
                history.notes_made += 1;
                run.note(heap, history.notes_made % SUBJECTS_PER_LOOP, RuledOut::default())?
            }
        };
        history.latest = note.numbers(heap)[ENTRY_INDEX].index();
        history.entries[history.latest] = Entry { note: note.0, reached };
        Ok(Some(note))
    }

    /// Marks the notes as live, for the garbage collector.
    pub(in crate::matching) fn mark(&self, marks: &mut Marks) {
        self.by_loop.values().flat_map(|history| &history.entries).for_each(|entry| marks.add(entry.note));
    }

    /// The handles of the notes, for the garbage collector to update.
    pub(in crate::matching) fn notes(&mut self) -> impl Iterator<Item = &mut TermId> {
        self.by_loop.values_mut().flat_map(|history| &mut history.entries).map(|entry| &mut entry.note)
    }

    #[inline]
    pub(in crate::matching) fn clear(&mut self) {
        if !self.by_loop.is_empty() {
            self.by_loop.clear();
        }
        self.has_removed_non_single = false;
    }
}
