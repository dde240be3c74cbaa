//! Collects all the results of a strategy at once, which is how a search finds a state's successors. The results go on
//! the runtime's [`Collected`] stack.
//!
//! Plans compute the results where they can, since that is faster than backtracking. The [`Order`] that is passed
//! around says which normaliser the strategy's conditions use.

use super::{Plans, Rewriter, Wanted};
use crate::error::Result;
use crate::rules::{Combinator, Label, Order, Strategy};
use crate::runtime::Collected;
use crate::term::{Header, Nodes, Symbol, TermId};

impl Rewriter {
    /// Pushes all of a strategy's results on the collected stack, in the order in which the backtracker would give
    /// them. `terms` is `[strategy, input]`.
    pub(crate) fn collect_results(&mut self, plans: &Plans, order: Order, terms: [TermId; 2]) -> Result<()> {
        let (base, heap) = (&*plans.rules, &self.runtime.heap);
        match base.procedures.strategy(heap, terms[0]) {
            // Under a trace or a profile, the backtracker at the end of this function collects the results.
            _ if plans.observation != Default::default() => {}
            Some(Strategy::Rules(procedure)) if plans.has_plan_for_results(procedure) => {
                return self.call_with(plans, plans.functions.results(procedure, order), terms).map(drop);
            }
            Some(Strategy::BuiltIn(Combinator::Choice)) => return self.collect_choice(plans, order, terms),
            Some(Strategy::BuiltIn(Combinator::Compose)) => return self.collect_composition(plans, order, terms),
            // A strategy with at most one result needs only its first.
            _ if base.verdicts().of_strategy(base, heap, terms[0]).is_deterministic => {
                let result = self.first_result(plans, order, terms, Wanted::First)?;
                result.into_iter().for_each(|result| self.runtime.collected.push(result, Collected::NO_RULE));
                return Ok(());
            }
            _ => {}
        }
        plans.prover.collect(self, plans, order, terms)
    }

    /// Rewrites `function(term)` with the rules of `main`, and returns the terms that those rules have pushed by
    /// calling `$collect`. A search uses this to get all the matches of its pattern in a state. `term` must be normal.
    /// The results are interned, and their handles stay valid until the next step.
    pub(crate) fn collected_by(&mut self, plans: &Plans, function: Symbol, term: TermId) -> Result<Vec<TermId>> {
        let (call, first) = (self.runtime.heap.application(function, &[term])?, self.runtime.collected.len());
        self.normal_form_at_root(plans, Label::MAIN, call)?;
        let results =
            self.runtime.collected.terms[first..].iter().map(|&result| self.runtime.heap.intern(result)).collect();
        self.runtime.collected.truncate(first);
        results
    }

    /// All of a strategy's results as a list term. `terms` is `[strategy, input]`.
    pub(super) fn list_results(&mut self, plans: &Plans, order: Order, terms: [TermId; 2]) -> Result<TermId> {
        let first = self.runtime.collected.len();
        self.runtime.reserve_stack(0).and_then(|()| self.collect_results(plans, order, terms))?;
        let (heap, results) = (&mut self.runtime.heap, &self.runtime.collected.terms[first..]);
        let nil = plans.rules.image.constant(Symbol::NIL);
        let list = results.iter().try_rfold(nil, |rest, &result| heap.young(Header::CONS, &[result, rest]))?;
        self.runtime.meter.spend(results.len());
        self.runtime.collected.truncate(first);
        Ok(list)
    }

    /// Collects the results of each of a `choice`'s argument strategies in turn.
    fn collect_choice(&mut self, plans: &Plans, order: Order, [choice, input]: [TermId; 2]) -> Result<()> {
        // A strategy may run the collector, which moves terms. So `choice` and `input` are kept on the stack, and are
        // read from there each time.
        let place = self.runtime.push(choice)?;
        self.runtime.push(input)?;
        for index in 0..self.runtime.heap.arity(choice) {
            let strategy = self.runtime.heap.argument(self.runtime.stack[place], index);
            self.collect_results(plans, order, [strategy, self.runtime.stack[place + 1]])?;
        }
        self.runtime.sp = place;
        Ok(())
    }

    /// Collects the results of a `compose`. Each argument strategy is applied to all the results of the previous
    /// strategy, which are then removed from the collected stack.
    fn collect_composition(&mut self, plans: &Plans, order: Order, [compose, input]: [TermId; 2]) -> Result<()> {
        let (place, first) = (self.runtime.push(compose)?, self.runtime.collected.len());
        self.runtime.collected.push(input, Collected::NO_RULE);
        for index in 0..self.runtime.heap.arity(compose) {
            let inputs = first..self.runtime.collected.len();
            for at in inputs.clone() {
                let strategy = self.runtime.heap.argument(self.runtime.stack[place], index);
                self.collect_results(plans, order, [strategy, self.runtime.collected.terms[at]])?;
            }
            self.runtime.collected.remove(inputs);
        }
        self.runtime.sp = place;
        Ok(())
    }
}
