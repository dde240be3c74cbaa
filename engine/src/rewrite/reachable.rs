//! The searches of conditions that rewrite, such as Maude's `T => P`.
//!
//! An operational semantics makes millions of them, each of a few states, and most of them again and again. So their states stay in the
//! heap, and each search is kept under its first state, as far as it has come. A condition only asks for the state with some number.

use foldhash::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::successors::Extent;
use super::{Plans, Rewriter, Status};
use crate::error::Result;
use crate::term::{Marks, Moves, TermId};

/// Up to so many states, a new one is compared with each.
const FEW: usize = 32;

/// A breadth-first search.
struct Search {
    states: SmallVec<[TermId; 4]>,
    /// The states again, once there are more than a few.
    seen: Option<Box<HashSet<TermId>>>,
    /// The states whose successors have all been found, and how many of the next one's have.
    expanded: usize,
    successors: usize,
    /// How many of its expansions are under way.
    active: u32,
    /// Whether it has been asked since the last major collection. The next one drops it otherwise.
    is_used: bool,
}

#[derive(Default)]
pub(super) struct Reachable {
    searches: HashMap<TermId, Search>,
    states: usize,
}

impl Search {
    fn from(start: TermId) -> Search {
        Search { states: smallvec![start], seen: None, expanded: 0, successors: 0, active: 0, is_used: true }
    }

    /// Returns whether the state is new.
    fn add(&mut self, state: TermId) -> bool {
        let is_new = match self.states.len() {
            ..=FEW => !self.states.contains(&state),
            _ => self.seen.get_or_insert_with(|| Box::new(self.states.iter().copied().collect())).insert(state),
        };
        self.states.extend(is_new.then_some(state));
        is_new
    }
}

impl Reachable {
    #[inline]
    pub(super) fn reset(&mut self) {
        if !self.searches.is_empty() {
            *self = Reachable::default();
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.searches.len() * size_of::<(TermId, Search)>() + self.states * 3 * size_of::<TermId>()
    }

    pub(super) fn mark(&mut self, marks: &mut Marks) {
        self.searches.retain(|_, search| std::mem::take(&mut search.is_used) || search.active > 0);
        self.searches.values().flat_map(|search| &search.states).for_each(|&state| marks.add(state));
    }

    pub(super) fn update(&mut self, moves: &Moves) {
        let moved = |mut search: Search| {
            moves.update(&mut search.states);
            (search.states[0], Search { seen: None, ..search })
        };
        self.searches = std::mem::take(&mut self.searches).into_values().map(moved).collect();
        self.states = self.searches.values().map(|search| search.states.len()).sum();
    }
}

impl Rewriter {
    /// The state with this number in a breadth-first search from a normal term, which is the state 0. It is `None` if there are
    /// not so many, or if [`Rewriter::expand_for_condition`] has no effort to spare. Terms may move.
    pub(crate) fn reachable_state(&mut self, plans: &Plans, start: TermId, number: usize) -> Result<Option<TermId>> {
        self.expansions.note_state();
        let mut start = self.runtime.heap.intern(start)?;
        if number == 0 || self.status(plans, start) == Status::Final {
            return Ok((number == 0).then_some(start));
        }
        loop {
            let search = self.reachable.searches.entry(start).or_insert_with(|| Search::from(start));
            search.is_used = true;
            if number < search.states.len() || search.expanded == search.states.len() {
                return Ok(search.states.get(number).copied());
            }
            let (expanded, state, needed) = (search.expanded, search.states[search.expanded], search.successors + 1);
            search.active += 1;
            let (place, first) = (self.runtime.push(start)?, self.runtime.collected.len());
            let extent =
                self.runtime.reserve_stack(0).and_then(|()| self.expand_for_condition(plans, state, needed))?;
            (start, self.runtime.sp) = (self.runtime.stack[place], place);
            let Rewriter { reachable: Reachable { searches, states }, runtime, .. } = self;
            let search = searches.get_mut(&start).expect("an active search is kept");
            search.active -= 1;
            let Some(extent) = extent else { return Ok(None) };
            // A condition within the expansion may have taken the same search further.
            if search.expanded == expanded {
                let successors = &runtime.collected.terms[first..];
                for &successor in successors.iter().skip(search.successors) {
                    *states += usize::from(search.add(runtime.heap.intern(successor)?));
                }
                (search.expanded, search.successors) = match extent {
                    Extent::All => (expanded + 1, 0),
                    Extent::First => (expanded, search.successors.max(successors.len())),
                };
            }
            runtime.collected.truncate(first);
            runtime.meter.spend(1);
            start = self.poll(start)?;
        }
    }
}
