//! The breadth-first searches that rewrite conditions make, such as Maude's `T => P`.
//!
//! An operational semantics makes millions of these searches. Each has few states, and most are repeated many times. So
//! the states stay in the heap, and each search is cached under its start state, to be resumed where it stopped. A
//! condition asks for states one at a time, by their number in breadth-first order. To *expand* a state is to find its
//! successors: see [`super::successors`].

use foldhash::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::successors::Extent;
use super::{Plans, Rewriter, Status};
use crate::error::Result;
use crate::term::{Marks, Moves, TermId};

/// With at most this many states, a search finds duplicates by a linear scan and needs no hash set.
const FEW: usize = 32;

/// A breadth-first search.
struct Search {
    states: SmallVec<[TermId; 4]>,
    /// A hash set of `states`, made once there are more than [`FEW`].
    seen: Option<Box<HashSet<TermId>>>,
    /// How many states have had all their successors added.
    expanded: usize,
    /// How many successors of `states[expanded]` have been added.
    successors: usize,
    /// How many expansions of this search's states are in progress. An active search is never dropped.
    active: u32,
    /// Whether the search has been used since the last major collection. If not, the next major collection drops it.
    is_used: bool,
}

/// The cached searches by their start states, and their total number of states.
#[derive(Default)]
pub(super) struct Reachable {
    searches: HashMap<TermId, Search>,
    states: usize,
}

impl Search {
    fn from(start: TermId) -> Search {
        Search { states: smallvec![start], seen: None, expanded: 0, successors: 0, active: 0, is_used: true }
    }

    /// Appends a state unless the search has it already. Returns whether the state was new.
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

    /// During a major collection, drops the searches that have not been used since the previous major collection, and
    /// marks the states of the searches that remain.
    pub(super) fn mark(&mut self, marks: &mut Marks) {
        self.searches.retain(|_, search| std::mem::take(&mut search.is_used) || search.active > 0);
        self.searches.values().flat_map(|search| &search.states).for_each(|&state| marks.add(state));
    }

    /// Updates the states' handles after a major collection. The hash sets are dropped, and rebuilt when next needed.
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
    /// The state with this number in a breadth-first search from the normal term `start`, which is state 0. It is
    /// `None` if there are too few states, or if [`Rewriter::expand_for_condition`] refuses to search further. This may
    /// run the collector, so terms may move.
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
            // Expand the first state that is not finished, asking for one more successor than it has given so far. That
            // may collect garbage, so `start` is kept on the stack, and the search is looked up again afterwards.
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
            // A condition inside the expansion may have advanced this same search, in which case these successors are
            // in it already.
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
