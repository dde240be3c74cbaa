//! The matcher: a backtracking machine that gives one matcher at a time.
//!
//! Its state is a few stacks, which searches share. A search that is opened while another waits must be closed before
//! that one goes on. A waiting search holds only interned terms, and the collector updates them.

mod context;
mod run;
mod sequence;
mod unordered;

use foldhash::HashMap;

use super::pattern::Pattern;
use super::pretest::{Pretest, Summaries, has_heads};
use super::seen::Seen;
use super::value::{Item, Run, Value};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Heap, Moves, TermId};

/// This much of the matcher's work counts as one step, so that a step budget bounds a search too.
const WORK_A_STEP: u64 = 256;

/// How full the stacks were.
#[derive(Clone, Copy)]
struct Heights {
    trail: usize,
    pool: usize,
    words: usize,
    scopes: usize,
}

/// An operation that has another alternative.
#[derive(Clone, Copy)]
struct Choice {
    at: usize,
    heights: Heights,
    /// How far it had got.
    state: [usize; 2],
}

#[derive(Default)]
pub(crate) struct Matcher {
    /// The variables of the frames and the registers of the searches, and the values to put back when backtracking.
    cells: Vec<Value>,
    trail: Vec<(usize, Value)>,
    choices: Vec<Choice>,
    /// The items of paths, and of sequences that are no slice.
    pool: Vec<Item>,
    /// What choices keep besides terms.
    words: Vec<u64>,
    /// The first `live_scopes` are in use. The rest are kept for their allocations.
    scopes: Vec<Seen>,
    live_scopes: usize,
    /// For a wide term and a step's automaton: the arguments at which the hole may be.
    holes: HashMap<(usize, TermId), Vec<bool>>,
    /// For a sequence variable with an automaton, a term, and the last place where it may end there: at each argument,
    /// the positions from which the automaton is known to accept nothing.
    dead_ends: HashMap<(usize, TermId, u32, bool), Vec<u64>>,
    summaries: Summaries,
    /// How many subjects and subterms each pretest has rejected: size, depth, symbols and heads.
    pub(crate) rejections: [u64; 4],
}

/// The variables of one rule or goal. All its patterns share them.
#[derive(Clone, Copy)]
pub(crate) struct Frame(usize);

pub(crate) struct Search {
    frame: Frame,
    registers: usize,
    choices: usize,
    heights: Heights,
    /// The scope of the matchers that it has given, if it must not repeat them.
    given: Option<usize>,
    is_started: bool,
    /// Once set, it gives no more matchers.
    pub(crate) is_cut: bool,
    work: u64,
}

/// What a search runs in.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    pub(crate) heap: &'a Heap,
    pub(crate) budget: &'a Budget,
    /// The steps that the budget has been charged so far.
    pub(crate) steps: u64,
}

impl Search {
    /// The steps that its work has come to since this was last called.
    pub(crate) fn take_steps(&mut self) -> u64 {
        let steps = self.work / WORK_A_STEP;
        self.work %= WORK_A_STEP;
        steps
    }
}

impl Matcher {
    /// Drops every frame and search.
    pub(crate) fn reset(&mut self) {
        if !self.cells.is_empty() || self.stack_capacity() > 1 << 20 {
            let Matcher { summaries, rejections, .. } = std::mem::take(self);
            (self.summaries, self.rejections) = (summaries, rejections);
        }
    }

    fn stack_capacity(&self) -> usize {
        self.trail.capacity() + self.pool.capacity() + self.words.capacity()
    }

    /// The memory that the open searches take. Only the last scopes can still be growing, and only they are counted.
    pub(crate) fn search_bytes(&self) -> usize {
        let stacks = size_of_val(&self.cells[..]) + size_of_val(&self.trail[..]) + size_of_val(&self.choices[..]);
        let scopes: usize = self.scopes[..self.live_scopes].iter().rev().take(64).map(Seen::bytes).sum();
        stacks + size_of_val(&self.pool[..]) + size_of_val(&self.words[..]) + scopes
    }

    /// Visits the terms that it holds.
    pub(crate) fn each_term(&mut self, mut visit: impl FnMut(&mut TermId)) {
        let values = self.cells.iter_mut().chain(self.trail.iter_mut().map(|(_, value)| value));
        values.filter_map(Value::term_mut).chain(self.pool.iter_mut().map(|item| &mut item.term)).for_each(&mut visit);
        self.scopes[..self.live_scopes].iter_mut().for_each(|scope| scope.each_term(&mut visit));
    }

    /// Follows a major collection, for which its terms were roots.
    pub(crate) fn update(&mut self, moves: &Moves) {
        self.each_term(|term| moves.update(std::slice::from_mut(term)));
        self.summaries.forget(moves.floor());
        self.holes.clear();
        self.dead_ends.clear();
    }

    #[inline]
    pub(crate) fn push_frame(&mut self, variables: usize) -> Frame {
        self.cells.resize(self.cells.len() + variables, Value::Unbound);
        Frame(self.cells.len() - variables)
    }

    /// Its searches must be closed.
    #[inline]
    pub(crate) fn pop_frame(&mut self, frame: Frame) {
        self.cells.truncate(frame.0);
    }

    #[inline]
    pub(crate) fn value(&self, frame: Frame, variable: u32) -> Value {
        self.cells[frame.0 + variable as usize]
    }

    #[inline]
    pub(crate) fn item(&self, heap: &Heap, run: Run, index: usize) -> Item {
        run.item(index, heap, &self.pool)
    }

    /// Copies the terms of a sequence.
    #[inline]
    pub(crate) fn copy(&self, heap: &Heap, run: Run, to: &mut [TermId]) {
        match run.slice(heap) {
            Some(terms) => to.copy_from_slice(terms),
            None => to.iter_mut().zip(&self.pool[run.start as usize..]).for_each(|(term, item)| *term = item.term),
        }
    }

    #[inline]
    fn heights(&self) -> Heights {
        Heights { trail: self.trail.len(), pool: self.pool.len(), words: self.words.len(), scopes: self.live_scopes }
    }

    #[inline]
    fn restore(&mut self, heights: Heights) {
        while self.trail.len() > heights.trail
            && let Some((cell, value)) = self.trail.pop()
        {
            self.cells[cell] = value;
        }
        self.pool.truncate(heights.pool);
        self.words.truncate(heights.words);
        while self.live_scopes > heights.scopes {
            self.live_scopes -= 1;
            self.scopes[self.live_scopes].clear();
        }
    }

    fn open_scope(&mut self) -> usize {
        self.live_scopes += 1;
        self.scopes.resize_with(self.scopes.len().max(self.live_scopes), Seen::default);
        self.live_scopes - 1
    }

    /// False only if the pattern has no matcher for the subject.
    #[inline]
    pub(crate) fn pretest(&mut self, heap: &Heap, pattern: &Pattern, subject: TermId) -> bool {
        let Some((least, heads)) = &pattern.pretest else { return true };
        self.summaries.cover(heap, subject);
        let verdict = least
            .rejects(self.summaries.get(subject))
            .or_else(|| (!has_heads(heap, heads, subject)).then_some(Pretest::Heads));
        verdict.inspect(|&pretest| self.rejections[pretest as usize] += 1).is_none()
    }

    /// Starts to match an interned subject. Unless it `is_distinct`, it may give a matcher more than once.
    #[inline]
    pub(crate) fn open(&mut self, pattern: &Pattern, frame: Frame, subject: TermId, is_distinct: bool) -> Search {
        let (heights, Frame(registers)) = (self.heights(), self.push_frame(pattern.registers as usize));
        self.cells[registers] = Value::Term(subject);
        let given = (is_distinct && pattern.repeats.is_some()).then(|| self.open_scope());
        Search {
            frame,
            registers,
            choices: self.choices.len(),
            heights,
            given,
            is_started: false,
            is_cut: false,
            work: 0,
        }
    }

    /// Binds the frame's variables to the next matcher, if there is one.
    #[inline]
    pub(crate) fn next(
        &mut self,
        search: &mut Search,
        pattern: &Pattern,
        surroundings: Surroundings<'_>,
    ) -> Result<bool> {
        if search.is_cut {
            return Ok(false);
        }
        let start = (!std::mem::replace(&mut search.is_started, true)).then_some(0);
        let Search { frame, registers, choices, given, work, .. } = *search;
        let mut machine = run::Machine::new(self, pattern, surroundings, (frame.0, registers), work);
        let mut is_found = machine.run(start, choices)?;
        while let (true, Some(given), Some(names)) = (is_found, given, &pattern.repeats)
            && !machine.is_fresh(given, [], names)
        {
            is_found = machine.run(None, choices)?;
        }
        search.work = machine.work;
        Ok(is_found)
    }

    /// Ends a search, and unbinds what it bound.
    #[inline]
    pub(crate) fn close(&mut self, search: Search) {
        self.restore(search.heights);
        self.choices.truncate(search.choices);
        self.cells.truncate(search.registers);
        if !self.holes.is_empty() || !self.dead_ends.is_empty() {
            (self.holes, self.dead_ends) = Default::default();
        }
    }
}
