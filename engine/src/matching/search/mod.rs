//! The matcher: a backtracking machine that runs a [`Pattern`] and yields its matches one at a time.
//!
//! The machine's state is a few stacks, which all the open searches and their callers share. Before resuming a search,
//! the caller must restore the stacks to their state after that search's last result. A search interns the terms that
//! it compares, so the subject may be young.
//!
//! A caller pushes a [`Frame`] for its variables, calls [`Matcher::open`], and then calls [`Matcher::next`] for each
//! match. It reads the bindings from the frame, and ends the search with [`Matcher::undo`].

mod bag;
mod context;
mod missing;
mod modulo;
mod order;
mod part;
mod portion;
mod run;
mod sequence;
mod terms;
mod unordered;
mod walk;

use foldhash::HashMap;

use super::bag::Bag;
use super::bag_index::BagIndexes;
use super::loops::Histories;
use super::pattern::Pattern;
use super::pretest::{Pretest, Summaries, has_heads};
use super::seen::Seen;
use super::value::{Cell, Item, Run, Value};
use crate::budget::Budget;
use crate::error::Result;
use crate::rules::Duplicates;
use crate::sorts::LeastSorts;
use crate::term::{Heap, Marks, Moves, Segment, Segments, Symbol, TermId};

/// This many units of the matcher's work count as one rewrite step, so that a step budget also bounds a search.
const WORK_PER_STEP: u64 = 256;

/// The heights of the stacks that backtracking restores.
#[derive(Clone, Copy)]
struct Heights {
    trail: u32,
    pool: u32,
    words: u32,
    scopes: u32,
}

/// How many optional `Fresh` operations a search skips at its start. Those operations record visited states in order to
/// prune repeats, which a short search would pay for and not gain from.
const FRESH_SKIPS: u8 = 64;

/// The heights of the stacks that the matcher's caller can change. Only searches change the other stacks, and each
/// search saves their heights itself.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) cells: u32,
    trail: u32,
    searches: u32,
}

impl Mark {
    /// The frame that starts `skipped` cells above the mark.
    #[inline]
    pub(crate) fn frame(self, skipped: u32) -> Frame {
        Frame(self.cells + skipped)
    }
}

/// Whether a write to a cell goes on the trail, so that backtracking undoes it.
#[derive(Clone, Copy, PartialEq)]
enum Trailing {
    Trailed,
    Untrailed,
}

/// Whether a run of the matcher may stop early to let the collector run.
#[derive(Clone, Copy, PartialEq)]
enum Pausing {
    Allowed,
    Never,
}

/// A choice point: the operation at address `at` has another alternative.
#[derive(Clone, Copy)]
struct Choice {
    at: usize,
    heights: Heights,
    /// Where the operation is to resume. Each operation has its own meaning for the two words.
    state: [usize; 2],
}

#[derive(Default)]
pub(crate) struct Matcher {
    /// The variables of the frames, and the registers of the searches.
    cells: Vec<Cell>,
    /// The cells to restore on backtracking, each with its old value.
    trail: Vec<(usize, Cell)>,
    /// For each open search, the stack heights and the number of choice points when it was opened.
    searches: Vec<(Heights, u32)>,
    choices: Vec<Choice>,
    /// The items of paths, of bags, and of sequences that are not slices of a node.
    pool: Vec<Item>,
    /// The *stack of words*: the state of choice points that does not fit in [`Choice::state`]. It holds no terms.
    words: Vec<u64>,
    /// The sets of visited states. The first `live_scopes` are in use, and the rest are kept for their allocations.
    scopes: Vec<Seen>,
    live_scopes: usize,
    /// A cache for `may_have_hole`, keyed by an automaton's address and a wide term: whether each argument can be the
    /// hole.
    holes: HashMap<(usize, TermId), Vec<bool>>,
    /// A cache for `next_guided_length`: at each argument, the NFA states from which no prefix is accepted. The key is
    /// the `Split`'s address, the term, the last index at which the prefix may end, and whether it must end there.
    dead_ends: HashMap<(usize, TermId, u32, bool), Vec<u64>>,
    summaries: Summaries,
    pub(super) indexes: BagIndexes,
    pub(super) histories: Histories,
    pub(crate) sorts: LeastSorts,
    /// How many subjects and subterms each pretest has rejected: size, depth, symbols and heads.
    pub(crate) rejections: [u64; 4],
}

/// The variables of one rule or goal. All its patterns share them.
#[derive(Clone, Copy)]
pub(crate) struct Frame(u32);

/// How far a search has got.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    New,
    /// The search has run, but has given no match yet.
    Started,
    /// The first match is often the only one wanted, so it is recorded as given only when a second is asked for.
    HasGivenOne,
    /// Each match is recorded as it is given, to filter out duplicates.
    Recording,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Found,
    Exhausted,
    /// The search has allocated so much that the caller should collect garbage before resuming it.
    Paused,
}

/// The state of one pattern's search on one subject, between two matches.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    frame: Frame,
    /// The index of the cell that is register zero.
    registers: u32,
    /// The number of choice points that belong to earlier searches.
    choices: u32,
    /// If duplicates must be filtered out, the index of the scope that records the matches given so far.
    given: Option<u32>,
    stage: Stage,
    fresh_skips_left: u8,
    /// The units of work that have not been charged to the budget yet. See [`WORK_PER_STEP`].
    work: u64,
}

/// The heap and the limits that a search runs with.
pub(crate) struct Surroundings<'a> {
    pub(crate) heap: &'a mut Heap,
    /// The search pauses for a collection once the nursery's top passes this address.
    pub(crate) young_limit: usize,
    pub(crate) budget: &'a Budget,
    /// The steps that the budget has been charged so far.
    pub(crate) steps: u64,
}

impl Search {
    /// The work done since the last call, in steps of the budget.
    pub(crate) fn take_steps(&mut self) -> u64 {
        let steps = self.work / WORK_PER_STEP;
        self.work %= WORK_PER_STEP;
        steps
    }
}

impl Matcher {
    pub(crate) fn new(sorts: LeastSorts) -> Matcher {
        Matcher { sorts, ..Matcher::default() }
    }

    /// Drops every frame and search.
    pub(crate) fn reset(&mut self) {
        self.histories.clear();
        self.indexes.clear();
        // Free the stacks if searches were left open, or if the stacks have grown large.
        if !self.cells.is_empty() || self.stack_capacity() > 1 << 20 {
            let Matcher { summaries, sorts, rejections, .. } = std::mem::take(self);
            (self.summaries, self.sorts, self.rejections) = (summaries, sorts, rejections);
        }
    }

    fn stack_capacity(&self) -> usize {
        self.trail.capacity() + self.pool.capacity() + self.words.capacity()
    }

    /// The memory that the open searches take. Of the scopes, only the last 64 are counted, to keep this quick. The
    /// older scopes are not the ones that grow.
    pub(crate) fn search_bytes(&self) -> usize {
        let stacks = size_of_val(&self.cells[..]) + size_of_val(&self.trail[..]) + size_of_val(&self.choices[..]);
        let scopes: usize = self.scopes[..self.live_scopes].iter().rev().take(64).map(Seen::bytes).sum();
        stacks + size_of_val(&self.searches[..]) + size_of_val(&self.pool[..]) + size_of_val(&self.words[..]) + scopes
    }

    /// Every cell that may hold a term: the live cells, and the old values on the trail.
    fn stored(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.cells.iter_mut().chain(self.trail.iter_mut().map(|(_, cell)| cell))
    }

    /// Visits every term that the matcher holds, as roots for a major collection.
    pub(crate) fn each_term(&mut self, mut visit: impl FnMut(&mut TermId)) {
        self.stored().for_each(|cell| cell.with_term(&mut visit));
        self.pool.iter_mut().for_each(|item| visit(&mut item.term));
        self.scopes[..self.live_scopes].iter_mut().for_each(|scope| scope.each_term(&mut visit));
    }

    /// Keeps the subjects of the loops' histories alive, so that what a search tries does not depend on the timing of
    /// collections.
    pub(crate) fn mark_histories(&self, heap: &Heap, marks: &mut Marks) {
        self.histories.mark(marks);
        heap.trace(marks);
    }

    /// The bytes that the bags' hash indexes take. A major collection frees those indexes.
    pub(crate) fn index_bytes(&self) -> usize {
        self.indexes.bytes()
    }

    /// Updates the handles after a major collection, and drops the caches that the collection has made invalid.
    pub(crate) fn update(&mut self, moves: &Moves) {
        self.each_term(|term| moves.update(std::slice::from_mut(term)));
        self.summaries.forget(moves.floor());
        self.sorts.forget(moves.floor());
        self.histories.notes().for_each(|note| *note = moves.get(*note).unwrap_or_default());
        self.indexes.clear();
        self.holes.clear();
        self.dead_ends.clear();
    }

    /// Interns the young terms that the matcher holds, before a minor collection. Only subjects, and values that the
    /// caller has put in cells, can be young.
    pub(crate) fn intern(&mut self, heap: &mut Heap) -> Result<()> {
        let mut outcome = Ok(());
        let mut intern = |term: &mut TermId| match heap.intern(*term) {
            Ok(interned) => *term = interned,
            Err(error) => outcome = Err(error),
        };
        self.stored().for_each(|cell| cell.with_term(&mut intern));
        self.scopes[..self.live_scopes].iter_mut().for_each(|scope| scope.each_node(&mut intern));
        self.pool.iter_mut().for_each(|item| intern(&mut item.term));
        self.indexes.bags().chain(self.histories.notes()).for_each(&mut intern);
        self.dead_ends.retain(|&(_, node, _, _), _| !heap.is_young(node));
        outcome
    }

    /// A variable's value, after building it if it is a [`Value::Rest`]. The built value is equivalent, so the write is
    /// not trailed.
    pub(crate) fn build_value(&mut self, heap: &mut Heap, frame: Frame, variable: u32) -> Result<Value> {
        if let Value::Rest(run, is_sequence) = self.value(frame, variable) {
            let node = Bag::from_pool(&self.pool, run).build(heap)?;
            self.bind(
                frame,
                variable,
                if is_sequence { Value::Run(Run::arguments(heap, node)) } else { Value::Term(node) },
                0,
            );
        }
        Ok(self.value(frame, variable))
    }

    /// Builds and interns a variable's value, so that a search can compare it by handle.
    #[inline]
    pub(crate) fn intern_value(&mut self, heap: &mut Heap, frame: Frame, variable: u32) -> Result<()> {
        self.build_value(heap, frame, variable)?;
        let cell = &mut self.cells[(frame.0 + variable) as usize];
        cell.with_term(|term| heap.intern(*term).map(|interned| *term = interned))
    }

    #[inline(always)]
    pub(crate) fn push_frame(&mut self, variables: usize) -> Frame {
        self.cells.extend(std::iter::repeat_n(Cell::default(), variables));
        Frame((self.cells.len() - variables) as u32)
    }

    /// Pushes two cells that hold these terms, where the collector will see them.
    #[inline(always)]
    pub(crate) fn push_terms(&mut self, terms: [TermId; 2]) {
        self.cells.extend([Cell::from(Value::Term(terms[0])), Cell::from(Value::Term(terms[1]))]);
    }

    #[inline(always)]
    pub(crate) fn value(&self, frame: Frame, variable: u32) -> Value {
        self.cells[(frame.0 + variable) as usize].get()
    }

    #[inline(always)]
    fn write(&mut self, cell: usize, value: Value, trailing: Trailing) {
        let old = std::mem::replace(&mut self.cells[cell], value.into());
        if trailing == Trailing::Trailed {
            self.trail.push((cell, old));
        }
    }

    /// Binds a variable. The write is trailed only if the cell's index is below `protected`, so backtracking does not
    /// restore the cells from there on.
    #[inline(always)]
    pub(crate) fn bind(&mut self, frame: Frame, variable: u32, value: Value, protected: u32) {
        let trailing = if frame.0 + variable < protected { Trailing::Trailed } else { Trailing::Untrailed };
        self.write((frame.0 + variable) as usize, value, trailing);
    }

    /// Binds a variable, and always trails the write.
    #[inline]
    pub(crate) fn set(&mut self, frame: Frame, variable: u32, value: Value) {
        self.bind(frame, variable, value, u32::MAX);
    }

    #[inline(always)]
    pub(crate) fn mark(&self) -> Mark {
        Mark { cells: self.cells.len() as u32, trail: self.trail.len() as u32, searches: self.searches.len() as u32 }
    }

    /// Goes back to a mark, and unbinds what was bound since.
    #[inline(always)]
    pub(crate) fn undo(&mut self, mark: Mark) {
        self.unbind(mark.trail);
        self.release(mark);
    }

    /// Drops what was made since the mark, without unbinding. If a cell below the mark may have been bound, use
    /// [`Matcher::undo`] instead.
    #[inline(always)]
    pub(crate) fn release(&mut self, mark: Mark) {
        self.trail.truncate(mark.trail as usize);
        self.cells.truncate(mark.cells as usize);
        if self.searches.len() > mark.searches as usize {
            self.close_searches(mark.searches as usize);
        }
    }

    /// Drops the open searches from index `first` on, without unbinding.
    fn close_searches(&mut self, first: usize) {
        let (heights, choices) = self.searches[first];
        // A trail height above the top unbinds nothing.
        self.restore(Heights { trail: u32::MAX, ..heights });
        self.choices.truncate(choices as usize);
        self.searches.truncate(first);
        if first == 0 && !(self.holes.is_empty() && self.dead_ends.is_empty()) {
            (self.holes, self.dead_ends) = Default::default();
        }
    }

    /// False only if `symbol` does not occur in the interned term.
    #[inline]
    pub(crate) fn may_contain(&mut self, heap: &Heap, term: TermId, symbol: Symbol) -> bool {
        self.summaries.cover(heap, term);
        self.summaries.get(term).may_contain(symbol)
    }

    #[inline]
    pub(crate) fn item(&self, heap: &Heap, run: Run, index: usize) -> Item {
        run.item(index, heap, &self.pool)
    }

    /// Appends the terms of a sequence to `segments`.
    #[inline]
    pub(crate) fn add_segments(&self, run: Run, segments: &mut Segments) {
        match run.place() {
            Some((node, indices)) => segments.push(Segment::span(node, indices)),
            None => segments
                .extend(self.pool[run.start as usize..][..run.len()].iter().map(|item| Segment::Term(item.term))),
        }
    }

    #[inline]
    fn heights(&self) -> Heights {
        let [trail, pool, words, scopes] =
            [self.trail.len(), self.pool.len(), self.words.len(), self.live_scopes].map(|len| len as u32);
        Heights { trail, pool, words, scopes }
    }

    #[inline(always)]
    fn unbind(&mut self, trail: u32) {
        if let Some(undone) = self.trail.get(trail as usize..) {
            undone.iter().rev().for_each(|&(cell, value)| self.cells[cell] = value);
            self.trail.truncate(trail as usize);
        }
    }

    #[inline]
    fn restore(&mut self, heights: Heights) {
        self.unbind(heights.trail);
        self.pool.truncate(heights.pool as usize);
        self.words.truncate(heights.words as usize);
        while self.live_scopes > heights.scopes as usize {
            self.live_scopes -= 1;
            self.scopes[self.live_scopes].clear();
        }
    }

    /// Opens an empty set of visited states, and returns its index.
    fn open_scope(&mut self) -> usize {
        self.live_scopes += 1;
        self.scopes.resize_with(self.scopes.len().max(self.live_scopes), Seen::default);
        self.live_scopes - 1
    }

    /// False only if the pattern has no match for the subject.
    #[inline]
    pub(crate) fn pretest(&mut self, heap: &Heap, pattern: &Pattern, subject: TermId) -> bool {
        let Some((least, heads)) = pattern.pretest.as_ref().filter(|_| !heap.is_young(subject)) else { return true };
        self.summaries.cover(heap, subject);
        let verdict = least
            .rejects(self.summaries.get(subject))
            .or_else(|| (!has_heads(heap, heads, subject)).then_some(Pretest::Heads));
        verdict.inspect(|&pretest| self.rejections[pretest as usize] += 1).is_none()
    }

    /// Starts a search for the matches of `subject`.
    #[inline]
    pub(crate) fn open(&mut self, pattern: &Pattern, frame: Frame, subject: TermId, duplicates: Duplicates) -> Search {
        self.searches.push((self.heights(), self.choices.len() as u32));
        let Frame(registers) = self.push_frame(pattern.registers as usize);
        self.cells[registers as usize] = Value::Term(subject).into();
        let given =
            (duplicates == Duplicates::Filtered && pattern.duplicate_key.is_some()).then(|| self.open_scope() as u32);
        Search {
            frame,
            registers,
            choices: self.choices.len() as u32,
            given,
            stage: Stage::New,
            fresh_skips_left: FRESH_SKIPS,
            work: 0,
        }
    }

    /// Binds the frame's variables to the next match, if there is one.
    #[inline]
    pub(crate) fn next(
        &mut self,
        search: &mut Search,
        pattern: &Pattern,
        surroundings: Surroundings<'_>,
    ) -> Result<Outcome> {
        let Search { choices, given, stage, .. } = *search;
        let pausing = if pattern.is_modulo { Pausing::Allowed } else { Pausing::Never };
        let mut execution = run::Execution::new(self, pattern, surroundings, search);
        // Records the current match, and says whether it is new. Without a filter, every match counts as new.
        let is_fresh = |execution: &mut run::Execution<'_>| {
            given
                .zip(pattern.duplicate_key.as_ref())
                .map_or(Ok(true), |(given, names)| execution.is_fresh(given as usize, [], names))
        };
        if stage == Stage::HasGivenOne {
            is_fresh(&mut execution)?;
        }
        let has_given = matches!(stage, Stage::HasGivenOne | Stage::Recording);
        let mut is_found = execution.run((stage == Stage::New).then_some(0), choices as usize, pausing)?;
        while is_found && has_given && !is_fresh(&mut execution)? {
            is_found = execution.run(None, choices as usize, pausing)?;
        }
        (search.work, search.fresh_skips_left) = (execution.work, execution.fresh_skips_left);
        search.stage = if has_given {
            Stage::Recording
        } else if is_found {
            Stage::HasGivenOne
        } else {
            Stage::Started
        };
        Ok(if is_found {
            Outcome::Found
        } else if execution.is_paused {
            Outcome::Paused
        } else {
            Outcome::Exhausted
        })
    }

    /// Whether the search has a choice point left. False means that there is no further match.
    #[inline]
    pub(crate) fn has_more(&self, search: &Search) -> bool {
        self.choices.len() > search.choices as usize
    }
}
