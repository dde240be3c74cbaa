//! The successors of a term under [`crate::rules::Transitions`]: positions breadth first, then rules, then matchers.
//!
//! A rule whose condition searches may give a term endlessly many successors, or search for ever for one that is not needed. So an
//! *expansion* is told how many are needed. Once it has those, it goes on only while that takes few further expansions, and says whether
//! it has found all. A caller that needs more expands the term again. That repeats little, since [`super::reachable`] keeps the searches.

use super::{Plans, Rewriter, Status};
use crate::error::Result;
use crate::rules::{Label, Position, SymbolEntry};
use crate::term::TermId;

/// The expansions that one may start after it has the successors that are needed: so many, and some for each state that its own
/// conditions have taken. The second part makes the repeated expansions of one term grow geometrically.
const SPARE_EXPANSIONS: u64 = 64;
const EXPANSIONS_A_STATE: u64 = 4;
/// For a condition, at most so many times the needed successors are found.
const SPARE_SUCCESSORS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    All,
    /// The first few, after which there may be more.
    First,
}

/// The innermost expansion that is under way. Its counts of successors are lengths of the runtime's collected results.
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    needed: usize,
    /// The count of all expansions at which its conditions stop searching.
    deadline: u64,
    /// How many states its own conditions have taken.
    states: u64,
    /// The successors that it had when a condition was first stopped. Later ones may have skipped some, and are dropped.
    stopped_at: Option<usize>,
}

#[derive(Default)]
pub(super) struct Expansions {
    current: Option<Expansion>,
    count: u64,
    /// Spare walks.
    descents: Vec<super::Descent>,
}

impl Expansions {
    /// Forgets what an error has left under way.
    pub(super) fn reset(&mut self) {
        self.current = None;
    }

    #[inline]
    pub(super) fn note_state(&mut self) {
        self.current.iter_mut().for_each(|own| own.states += 1);
    }
}

impl Rewriter {
    /// Adds the successors of a normal, interned term to the results that the runtime has collected: all, or at least `needed`.
    #[inline]
    pub(crate) fn expand(&mut self, plans: &Plans, state: TermId, needed: usize) -> Result<Extent> {
        let (needed, deadline) = (self.runtime.collected.len().saturating_add(needed), u64::MAX);
        self.run_expansion(plans, state, Expansion { needed, deadline, states: 0, stopped_at: None }, usize::MAX)
    }

    /// As [`Rewriter::expand`], for a condition's search. It gives `None` if the expansion that the condition belongs to has the
    /// successors that are needed, and no more effort to spare. A trace shows all the work, so it gets none that is not needed.
    pub(super) fn expand_for_condition(
        &mut self,
        plans: &Plans,
        state: TermId,
        needed: usize,
    ) -> Result<Option<Extent>> {
        let (first, count, is_traced) =
            (self.runtime.collected.len(), self.expansions.count, self.runtime.listener.is_some());
        let mut deadline = u64::MAX;
        if let Some(outer) = &mut self.expansions.current {
            if first >= outer.needed {
                outer.deadline = outer.deadline.min(count + SPARE_EXPANSIONS + EXPANSIONS_A_STATE * outer.states);
            }
            if count >= outer.deadline {
                outer.stopped_at.get_or_insert(first);
                return Ok(None);
            }
            deadline = outer.deadline;
        }
        self.expansions.count += 1;
        let most = first + needed * if is_traced { 1 } else { SPARE_SUCCESSORS };
        self.run_expansion(
            plans,
            state,
            Expansion { needed: first + needed, deadline, states: 0, stopped_at: None },
            most,
        )
        .map(Some)
    }

    /// It stops once the runtime has collected `most` results.
    #[inline]
    fn run_expansion(&mut self, plans: &Plans, state: TermId, expansion: Expansion, most: usize) -> Result<Extent> {
        let (outer, outer_limit) =
            (self.expansions.current.replace(expansion), std::mem::replace(&mut self.runtime.collected.limit, most));
        let mut descent = self.expansions.descents.pop().unwrap_or_default();
        let root = self.runtime.push(state).map(|_| descent.start(self))?;
        let (mut place, mut extent) = (root, Extent::All);
        while let Some(position) = descent.position(place) {
            let (term, first) = (self.runtime.stack[place], self.runtime.collected.len());
            if self.status(plans, term) == Status::MayBeRedex
                && let Some(&SymbolEntry { collecting: Some([eager, lazy]), is_counter, .. }) =
                    plans.rules.declarations.transitions.entry(&self.runtime.heap, term)
            {
                let call =
                    self.runtime.heap.application(if position == Position::Eager { eager } else { lazy }, &[term])?;
                self.normal_form_at_root(plans, Label::MAIN, call)?;
                let stopped_at = self.expansions.current.and_then(|own| own.stopped_at);
                stopped_at.into_iter().for_each(|len| self.runtime.collected.truncate(len));
                for at in first..self.runtime.collected.len() {
                    let whole = descent.plug(self, plans, place, self.runtime.collected.terms[at])?;
                    self.runtime.collected.terms[at] = whole;
                }
                if stopped_at.is_some() || self.runtime.collected.len() >= most {
                    extent = Extent::First;
                    break;
                } else if self.runtime.collected.len() == first && !is_counter {
                    self.note_no_redex(plans, self.runtime.stack[place]);
                }
            }
            descent.enter(self, plans, place)?;
            place += 1;
        }
        (self.runtime.sp, self.expansions.current, self.runtime.collected.limit) = (root, outer, outer_limit);
        self.expansions.descents.push(descent);
        Ok(extent)
    }
}
