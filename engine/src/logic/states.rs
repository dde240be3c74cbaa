//! The strategies that list the states of a search, such as `reachable`, `terminal` and `paths`. Each keeps its
//! breadth-first search open, and takes one more state from it on backtracking.

use super::{Alternative, Backtracker, INPUT, Next};
use crate::error::Result;
use crate::rewrite::Rewriter;
use crate::rules::Listing;
use crate::search::{Aim, BreadthFirstSearch, Explorer, Monitor, Step};
use crate::term::{Nodes, Symbol};

pub(super) struct OpenSearch {
    search: BreadthFirstSearch,
    listing: Listing,
    /// The index of the choice point that resumes this search.
    choice: usize,
}

impl Backtracker<'_> {
    /// Returns the state with this number among those that the program's transitions reach from the input, leaving a
    /// choice point for the next.
    #[inline(never)]
    pub(super) fn rewritten_state(&mut self, rewriter: &mut Rewriter, activation: u32, number: usize) -> Result<Next> {
        let input = self.cell(rewriter, activation, INPUT);
        let state = self.in_plans(rewriter, |rewriter| rewriter.reachable_state(self.plans, input, number))?;
        let Some(state) = state else { return Ok(Next::Fail) };
        self.push_choice(rewriter, activation, Alternative::Rewrites(number + 1));
        Ok(Next::Return(state, self.leave(rewriter, activation)))
    }

    /// Opens a search from the activation's input, and returns its first result.
    #[inline(never)]
    pub(super) fn first_state(&mut self, rewriter: &mut Rewriter, activation: u32, listing: Listing) -> Result<Next> {
        // A cut removes a search's choice point but does not free the search. So free such searches here.
        while let Some(last) = self.searches.last()
            && !self.choices.get(last.choice).is_some_and(
                |choice| matches!(choice.alternative, Alternative::States(index) if index + 1 == self.searches.len()),
            )
        {
            self.searches.pop();
        }
        let (strategy, input) = (self.argument(rewriter, activation, 0), self.cell(rewriter, activation, INPUT));
        let step = Step::Strategy(strategy.expect("it takes one argument"), self.order);
        let explorer = Explorer::new(rewriter, step, Vec::new())?;
        let start = rewriter.runtime.heap.unsliced(input)?;
        let aim = if listing == Listing::FinalStates { Aim::Final } else { Aim::Any };
        let search = BreadthFirstSearch::new(explorer, Monitor::new(&rewriter.runtime, None), rewriter, start, aim)?;
        self.searches.push(OpenSearch { search, listing, choice: self.choices.len() });
        self.next_state(rewriter, activation, self.searches.len() - 1)
    }

    /// Returns the next state or path of the search with this index, leaving a choice point. Fails if there are no
    /// more.
    #[inline(never)]
    pub(super) fn next_state(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize) -> Result<Next> {
        // The searches after this one have lost their choice points, so drop them. The vector is then moved out of
        // `self`, because `in_plans` borrows `self`.
        self.searches.truncate(index + 1);
        let mut searches = std::mem::take(&mut self.searches);
        let OpenSearch { search, listing, .. } = &mut searches[index];
        let result = self.in_plans(rewriter, |rewriter| match search.next(rewriter, self.plans)? {
            Some(number) if *listing == Listing::Paths => {
                let states = search.path(number).into_iter().map(|number| search.term(rewriter, number));
                let states = states.collect::<Result<Vec<_>>>()?;
                let heap = &mut rewriter.runtime.heap;
                // A state that is a sequence becomes a list, so that it stays one argument of `path(…)`.
                let as_one_term = |state| {
                    if heap.is_sequence(state) {
                        let items = heap.args(state).to_vec();
                        heap.list(&items, self.rules.image.constant(Symbol::NIL))
                    } else {
                        Ok(state)
                    }
                };
                let states = states.into_iter().map(as_one_term).collect::<Result<Vec<_>>>()?;
                rewriter.runtime.meter.spend(states.len());
                heap.symbol("path").and_then(|path| heap.canonical(path, &states)).map(Some)
            }
            number => number.map(|number| search.term(rewriter, number)).transpose(),
        });
        // Drop this search if it is exhausted or has raised an error.
        searches.truncate(index + usize::from(matches!(result, Ok(Some(_)))));
        self.searches = searches;
        let Some(result) = result? else { return Ok(Next::Fail) };
        self.push_choice(rewriter, activation, Alternative::States(index));
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }
}
