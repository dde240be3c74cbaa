//! Where a rule's outermost loop has been in vain.
//!
//! A step changes a few arguments of a wide term, and the rule is then tried on the result. A candidate that failed will fail
//! again, unless the change has touched it or has brought it a partner. So each such loop keeps its last few subjects, with the
//! candidates that are *ruled out* in each. When it starts on a new subject it finds the differences from one of those, which
//! is cheap where the two share their pieces, and carries over what still holds. This is the semi-naive evaluation of Datalog.
//!
//! What a loop knew at its start is a *note*: a term with the subject, a [`RuledOut`] and the loop's values. The loop's cursors
//! carry the note, and each turn files it with the place reached. Every such entry is true by itself, so a condition may run
//! the same rule in between.

use std::ops::Range;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::error::Result;
use crate::term::{Heap, Marks, Nodes, Symbol, TermId};

const SUBJECTS_A_LOOP: usize = 4;
/// The smallest ranges beyond this many are forgotten.
const MOST_RANGES: usize = 64;

/// A subject with fewer arguments is as quick to search again as to compare with another.
#[inline]
pub(crate) fn fewest_recalled(heap: &Heap) -> usize {
    heap.widest_narrow() / 4 + 4
}

/// It marks a loop that keeps a history.
#[derive(Clone, Copy)]
pub(super) struct HistoryUse {
    /// In a subject with fewer arguments, a candidate may fail just for lack of others.
    pub(super) shortest: usize,
}

impl HistoryUse {
    #[inline]
    pub(super) fn suits(self, heap: &Heap, subject: TermId) -> bool {
        heap.arity(subject) >= self.shortest.max(fewest_recalled(heap))
    }
}

#[derive(Default)]
pub(super) struct RuledOut {
    /// The indices of the candidates, as increasing ranges that do not touch.
    pub(super) ranges: SmallVec<[Range<usize>; 8]>,
    /// In a bag, the increasing indices of the new arguments that those candidates have yet to be paired with.
    pub(super) partners: SmallVec<[usize; 4]>,
}

impl RuledOut {
    /// Adds the candidates that a loop has been through.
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

    /// Makes some candidates worth trying again.
    pub(super) fn remove(&mut self, gone: Range<usize>) {
        let from = self.ranges.partition_point(|range| range.end <= gone.start);
        let to = self.ranges.partition_point(|range| range.start < gone.end);
        if from < to && !gone.is_empty() {
            let ends = [self.ranges[from].start..gone.start, gone.end..self.ranges[to - 1].end];
            self.ranges.drain(from..to);
            self.ranges.insert_many(from, ends.into_iter().filter(|range| !range.is_empty()));
        }
    }

    /// Follows the replacement of the arguments at some indices by so many others.
    pub(super) fn replace(&mut self, old: Range<usize>, count: usize) {
        let moved = |index: usize| if index >= old.end { index - old.len() + count } else { index.min(old.start) };
        self.ranges.iter_mut().for_each(|range| *range = moved(range.start)..moved(range.end));
        self.ranges.retain(|range| range.start < range.end);
        self.remove(old.start..old.start + count);
        self.ranges.dedup_by(|next, range| (range.end == next.start).then(|| range.end = next.end).is_some());
        self.partners.retain(|index| !old.contains(index));
        self.partners.iter_mut().for_each(|index| *index = moved(*index));
    }
}

/// A note, as a loop reads it. Its arguments are the subject, the numbers below, and the loop's values.
#[derive(Clone, Copy)]
pub(super) struct Note(pub(super) TermId);

/// A note's numbers: its place in its loop's history, the loop's first candidate, the number of partners, the partners, and
/// then the start and the end of each range.
const PLACE: usize = 0;
const START: usize = 1;
const PARTNERS: usize = 2;

impl Note {
    /// What a cursor has in place of a note is some other term.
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
        &numbers[PARTNERS + 1..][..numbers[PARTNERS].index()]
    }

    #[inline]
    fn ranges(self, heap: &Heap) -> &[[TermId; 2]] {
        let numbers = self.numbers(heap);
        numbers[PARTNERS + 1 + numbers[PARTNERS].index()..].as_chunks().0
    }

    pub(super) fn rules_out(self, heap: &Heap, index: usize) -> bool {
        self.ranges(heap).iter().any(|[start, end]| (start.index()..end.index()).contains(&index))
    }

    /// The parts of `indices` that a note does not rule out, if there is one.
    #[inline]
    pub(super) fn gaps(note: Option<Note>, heap: &Heap, indices: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let ranges = note.map_or(&[][..], |note| note.ranges(heap));
        let later = &ranges[ranges.partition_point(|[_, end]| end.index() <= indices.start)..];
        let ends = later.iter().map(|range| range.map(TermId::index)).chain([[indices.end; 2]]);
        let gaps = ends
            .scan(indices.start, move |from, [start, end]| Some(std::mem::replace(from, end)..start.min(indices.end)));
        gaps.filter(|gap| !gap.is_empty())
    }
}

/// The loop had this note, and has tried its candidates before `reached`.
#[derive(Clone, Copy, Default)]
struct Entry {
    note: TermId,
    reached: usize,
}

#[derive(Default)]
struct History {
    entries: [Entry; SUBJECTS_A_LOOP],
    /// The entry that was written last.
    latest: usize,
    made: usize,
}

/// A worker's histories. They last for one piece of work.
#[derive(Default)]
pub(in crate::matching) struct Histories {
    /// By the addresses of their loops.
    by_loop: HashMap<usize, History>,
    /// Whether a value that was to be taken out of a bag has come to several of its arguments.
    pub(super) has_seen_group: bool,
}

/// One run of a loop.
pub(super) struct LoopRun<'a> {
    /// The loop's address.
    pub(super) id: usize,
    pub(super) subject: TermId,
    pub(super) values: &'a [TermId],
    /// The index of its first candidate.
    pub(super) start: usize,
}

impl LoopRun<'_> {
    fn note(&self, heap: &mut Heap, place: usize, mut known: RuledOut) -> Result<Note> {
        while known.ranges.len() > MOST_RANGES {
            let smallest = (0..known.ranges.len()).min_by_key(|&at| known.ranges[at].len());
            known.ranges.remove(smallest.expect("there are many"));
        }
        let mut numbers = SmallVec::<[usize; 32]>::from_slice(&[place, self.start, known.partners.len()]);
        numbers
            .extend(known.partners.into_iter().chain(known.ranges.iter().flat_map(|range| [range.start, range.end])));
        let (leaf, words) = heap.young_numbers(numbers.len())?;
        words.iter_mut().zip(numbers).for_each(|(word, number)| *word = TermId(number as u32));
        let mut args = SmallVec::<[TermId; 8]>::from_slice(&[self.subject, leaf]);
        args.extend_from_slice(self.values);
        heap.application(Symbol::CURSOR, &args).map(Note)
    }
}

impl Histories {
    /// A note for the run, if the loop has had the same values and a similar subject. `carry_over` is given that subject and
    /// what is ruled out in it. It brings that up to date, or returns false if the subjects differ too much.
    #[inline]
    pub(super) fn recall(
        &self,
        heap: &mut Heap,
        run: &LoopRun<'_>,
        mut carry_over: impl FnMut(&Heap, TermId, &mut RuledOut) -> bool,
    ) -> Result<Option<Note>> {
        let Some(history) = self.by_loop.get(&run.id) else { return Ok(None) };
        'entries: for place in (0..SUBJECTS_A_LOOP).map(|age| (history.latest + age) % SUBJECTS_A_LOOP) {
            let Entry { note, reached } = history.entries[place];
            let Some(note) = Note::of(heap, note) else { continue };
            for (index, &value) in (2..).zip(run.values) {
                if !heap.equal(heap.args(note.0)[index], value)? {
                    continue 'entries;
                }
            }
            let mut known = RuledOut {
                ranges: note.ranges(heap).iter().map(|[start, end]| start.index()..end.index()).collect(),
                partners: note.partners(heap).iter().map(|index| index.index()).collect(),
            };
            known.add(note.numbers(heap)[START].index()..reached);
            if carry_over(heap, heap.args(note.0)[0], &mut known) {
                return run.note(heap, place, known).map(Some);
            }
        }
        Ok(None)
    }

    /// Notes that the run has tried its candidates before `reached`, and returns its note. One that has none gets one if it
    /// has `passed` enough candidates for that to pay.
    #[inline]
    pub(super) fn record(
        &mut self,
        heap: &mut Heap,
        run: &LoopRun<'_>,
        note: Option<Note>,
        reached: usize,
        passed: usize,
    ) -> Result<Option<Note>> {
        if note.is_none() && passed <= heap.widest_narrow() / 8 {
            return Ok(None);
        }
        let history = self.by_loop.entry(run.id).or_default();
        let note = match note {
            Some(note) => note,
            None => {
                history.made += 1;
                run.note(heap, history.made % SUBJECTS_A_LOOP, RuledOut::default())?
            }
        };
        history.latest = note.numbers(heap)[PLACE].index();
        history.entries[history.latest] = Entry { note: note.0, reached };
        Ok(Some(note))
    }

    pub(in crate::matching) fn mark(&self, marks: &mut Marks) {
        self.by_loop.values().flat_map(|history| &history.entries).for_each(|entry| marks.add(entry.note));
    }

    pub(in crate::matching) fn notes(&mut self) -> impl Iterator<Item = &mut TermId> {
        self.by_loop.values_mut().flat_map(|history| &mut history.entries).map(|entry| &mut entry.note)
    }

    #[inline]
    pub(in crate::matching) fn clear(&mut self) {
        if !self.by_loop.is_empty() {
            self.by_loop.clear();
        }
        self.has_seen_group = false;
    }
}
