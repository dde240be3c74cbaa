//! Finds the successors of a term under [`crate::rules::Transitions`]. They are ordered by position (breadth first),
//! then by rule, then by match. Finding one term's successors is an *expansion*. A *state* is a term of the transition
//! system. A *rewrite condition*, such as Maude's `T => P`, searches the states that are reachable from `T`, and so
//! starts nested expansions.
//!
//! A rule with a rewrite condition may give infinitely many successors, or search for ever for a successor that is not
//! needed. So an expansion is told how many successors are needed. Once it has that many, its conditions may start only
//! a few more nested expansions. The expansion then reports whether it has found all successors. A caller that needs
//! more expands the term again, which repeats little work because [`super::reachable`] caches the conditions' searches.
//!
//! For example, if a rule's condition searches an infinite graph, an expansion that needs one successor stops soon
//! after it has one, and returns [`Extent::First`].

use super::{Plans, Rewriter, Status};
use crate::error::Result;
use crate::rules::{Label, Position, SymbolEntry};
use crate::term::TermId;

/// Once an expansion has the needed successors, it may start `SPARE_EXPANSIONS` more nested expansions, plus
/// `EXPANSIONS_PER_STATE` for each state that its own conditions have asked for. Because of the second term, the work
/// grows geometrically when one term is expanded again and again, so there are few repeats.
const SPARE_EXPANSIONS: u64 = 64;
const EXPANSIONS_PER_STATE: u64 = 4;
/// An expansion for a condition stops once it has this many times the needed successors. The spare ones save expanding
/// the state again.
const SPARE_SUCCESSORS: usize = 4;

/// Which of a term's successors an expansion has found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    All,
    /// The first few, after which there may be more.
    First,
}

/// An expansion in progress. Its successors go on the runtime's stack of collected results, and it has enough once that
/// stack has the height `needed`.
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    needed: usize,
    /// The value of [`Expansions::count`] at which this expansion's conditions stop searching.
    deadline: u64,
    /// How many states this expansion's own conditions have asked for.
    states: u64,
    /// The height of the stack of collected results when the deadline first stopped a condition. Successors found after
    /// that are dropped, since the stopped condition may have missed some that come before them.
    stopped_at: Option<usize>,
}

#[derive(Default)]
pub(super) struct Expansions {
    /// The innermost expansion in progress.
    current: Option<Expansion>,
    /// How many expansions have been started for conditions.
    count: u64,
    /// Spare buffers for walking a term's positions.
    walks: Vec<super::PositionWalk>,
}

impl Expansions {
    /// Forgets an expansion that an error has cut short.
    pub(super) fn reset(&mut self) {
        self.current = None;
    }

    #[inline]
    pub(super) fn note_state(&mut self) {
        self.current.iter_mut().for_each(|expansion| expansion.states += 1);
    }
}

impl Rewriter {
    /// Pushes successors of a normal, interned term on the runtime's stack of collected results: all of them, or at
    /// least `needed`.
    #[inline]
    pub(crate) fn expand(&mut self, plans: &Plans, state: TermId, needed: usize) -> Result<Extent> {
        let (needed, deadline) = (self.runtime.collected.len().saturating_add(needed), u64::MAX);
        self.run_expansion(plans, state, Expansion { needed, deadline, states: 0, stopped_at: None }, usize::MAX)
    }

    /// Collects at least `needed` successors of a state, or all, for a condition's search. Returns `None`, and collects
    /// nothing, if the enclosing expansion has its needed successors and has used up its spare expansions. Under a
    /// trace, no spare successors are sought, since the trace would show that extra work.
    pub(super) fn expand_for_condition(
        &mut self,
        plans: &Plans,
        state: TermId,
        needed: usize,
    ) -> Result<Option<Extent>> {
        let first = self.runtime.collected.len();
        let count = self.expansions.count;
        let is_traced = self.runtime.listener.is_some();
        let mut deadline = u64::MAX;
        if let Some(outer) = &mut self.expansions.current {
            if first >= outer.needed {
                outer.deadline = outer.deadline.min(count + SPARE_EXPANSIONS + EXPANSIONS_PER_STATE * outer.states);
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

    /// Collects the successors of `state`. At each position that may be a redex, it collects the results of the rules,
    /// and replaces each result by the whole state with that result at the position. It stops early once the stack of
    /// collected results has the height `most`, or once a condition has been stopped.
    #[inline]
    fn run_expansion(&mut self, plans: &Plans, state: TermId, expansion: Expansion, most: usize) -> Result<Extent> {
        let outer = self.expansions.current.replace(expansion);
        let outer_limit = std::mem::replace(&mut self.runtime.collected.limit, most);
        let mut walk = self.expansions.walks.pop().unwrap_or_default();
        let root = self.runtime.push(state).map(|_| walk.start(self))?;
        let (mut stack_index, mut extent) = (root, Extent::All);
        while let Some(position) = walk.position(stack_index) {
            let (term, first) = (self.runtime.stack[stack_index], self.runtime.collected.len());
            if self.status(plans, term) == Status::MayBeRedex
                && let Some(&SymbolEntry { collecting: Some([eager, lazy]), is_counter, .. }) =
                    plans.rules.declarations.transitions.entry(&self.runtime.heap, term)
            {
                let call =
                    self.runtime.heap.application(if position == Position::Eager { eager } else { lazy }, &[term])?;
                self.normal_form_at_root(plans, Label::MAIN, call)?;
                let stopped_at = self.expansions.current.and_then(|current| current.stopped_at);
                stopped_at.into_iter().for_each(|len| self.runtime.collected.truncate(len));
                for at in first..self.runtime.collected.len() {
                    let whole = walk.plug(self, plans, stack_index, self.runtime.collected.terms[at])?;
                    self.runtime.collected.terms[at] = whole;
                }
                if stopped_at.is_some() || self.runtime.collected.len() >= most {
                    extent = Extent::First;
                    break;
                } else if self.runtime.collected.len() == first && !is_counter {
                    // No rule has applied. That is cached, except for Maude's `counter`: a search leaves that constant
                    // alone, but the command `rewrite` replaces it.
                    self.note_no_redex(plans, self.runtime.stack[stack_index]);
                }
            }
            walk.enter(self, plans, stack_index)?;
            stack_index += 1;
        }
        (self.runtime.sp, self.expansions.current, self.runtime.collected.limit) = (root, outer, outer_limit);
        self.expansions.walks.push(walk);
        Ok(extent)
    }
}
