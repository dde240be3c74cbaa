//! The interface between the backtracker and the plans, in both directions: [`Backtracking`], through which a plan
//! calls the backtracker, and the backtracker's own calls of plans.

use super::{Backtracker, CALLER, Continuation, Demand, INPUT, Next, Prover, Purpose};
use crate::error::{Error, Result};
use crate::rewrite::{Backtracking, Plans, Proved, Rewriter, Wanted};
use crate::rules::{Order, Strategy};
use crate::runtime::Collected;
use crate::term::{Header, Nodes, Symbol, TermId};

impl Backtracking for Prover {
    fn prove(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        order: Order,
        rule: u32,
        subject: TermId,
    ) -> Result<Proved> {
        let step = self.step_clause(&plans.rules, &rewriter.runtime.heap, rule)?;
        if !step.clause.may_match(rewriter, subject)? {
            return Ok(Proved::Failed);
        }
        let mut backtracker = Backtracker::new(rewriter, self, plans, order, Purpose::Step(&step.subproof));
        backtracker.begin_clause(rewriter, plans.rules.rule(rule), &step.clause, subject);
        let proved = loop {
            if backtracker.next(rewriter)?.is_none() {
                break if backtracker.has_cut { Proved::Cut } else { Proved::Failed };
            }
            let scope = backtracker.scope();
            // A rewrite step must give exactly one term, so skip an answer whose right side is a sequence.
            if step.clause.is_sequence {
                let result = scope.instance(rewriter, &step.clause.right)?;
                if rewriter.runtime.heap.is_sequence(result) {
                    continue;
                }
            }
            let variables = step.subproof.outputs.iter().filter_map(|&output| plans.rules.image.variable(output));
            let values = variables
                .map(|variable| scope.operand(rewriter, variable))
                .collect::<Result<smallvec::SmallVec<[_; 8]>>>()?;
            break Proved::Result(rewriter.runtime.heap.application(Symbol::NIL, &values)?);
        };
        backtracker.finish(rewriter);
        Ok(proved)
    }

    fn transform(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        order: Order,
        terms: [TermId; 2],
        wanted: Wanted,
    ) -> Result<Proved> {
        let mut backtracker = Backtracker::new(rewriter, self, plans, order, Purpose::Result);
        let demand = Demand { is_single: wanted != Wanted::First, wants_one: true };
        backtracker.next = Next::Apply(terms, Continuation::to(CALLER, 0).and(demand));
        // Keep the input in a cell as the focus, the only term on which extensions are tried.
        if wanted == Wanted::Step {
            rewriter.matcher.push_terms(terms);
            backtracker.focus = Some(backtracker.start.matcher.frame(INPUT));
        }
        let result = backtracker.next(rewriter)?.map_or(Proved::Failed, Proved::Result);
        let proved = backtracker.tail_call.map_or(result, Proved::TailCall);
        backtracker.finish(rewriter);
        Ok(proved)
    }

    fn collect(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, terms: [TermId; 2]) -> Result<()> {
        let mut backtracker = Backtracker::new(rewriter, self, plans, order, Purpose::Result);
        backtracker.next = Next::Apply(terms, Continuation::to(CALLER, 0));
        while let Some(mut result) = backtracker.next(rewriter)? {
            if let Some(function) = backtracker.tail_call.take() {
                result = rewriter.call(plans, function)?;
            }
            if rewriter.runtime.heap.header(result) != Header::FAILED {
                let result = rewriter.runtime.heap.unsliced(result)?;
                rewriter.runtime.collected.push(result, Collected::NO_RULE);
            }
        }
        backtracker.finish(rewriter);
        Ok(())
    }

    fn holds(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, goal: TermId) -> Result<bool> {
        let mut backtracker = Backtracker::new(rewriter, self, plans, order, Purpose::Result);
        backtracker.next = Next::Call(goal, Continuation::to(CALLER, 0));
        let holds = backtracker.next(rewriter)?.is_some();
        backtracker.finish(rewriter);
        Ok(holds)
    }
}

impl Backtracker<'_> {
    /// Runs `work`, which calls plans, and records that any error's offset refers to the program's text and not to a
    /// goal's.
    pub(super) fn in_plans<T>(
        &self,
        rewriter: &mut Rewriter,
        work: impl FnOnce(&mut Rewriter) -> Result<T>,
    ) -> Result<T> {
        self.count_stacks(rewriter);
        let outer_site = rewriter.replace_site(Error::NOWHERE);
        let outcome = work(rewriter).map_err(|error| self.in_rules(rewriter.blame(error)));
        rewriter.replace_site(outer_site);
        outcome
    }

    /// Applies a strategy through its plan, if the strategy has a plan, and either is deterministic or is asked for
    /// only one result. `None` means that the caller must apply the strategy itself. `terms` are the strategy and its
    /// input. They are updated in place, since a garbage collection may move them.
    #[inline]
    pub(super) fn apply_plan(
        &mut self,
        rewriter: &mut Rewriter,
        strategy: Strategy,
        terms: &mut [TermId; 2],
        continuation: Continuation,
    ) -> Result<Option<Next>> {
        let verdict = if let Strategy::Rules(procedure) = strategy {
            Some(self.rules.verdicts().of_procedure(procedure))
        } else {
            None
        };
        let is_deterministic = verdict.is_some_and(|verdict| verdict.is_deterministic);
        // A normaliser's step needs the extensions (see `Backtracker::focus`), which a strategy's plan leaves out. So
        // no plan is used during such a step.
        if !(is_deterministic || continuation.wants_one()) || (self.focus.is_some() && self.rules.has_extensions) {
            return Ok(None);
        }
        let Some(function) = self.plans.first_result(strategy, self.order) else { return Ok(None) };
        let place = rewriter.runtime.sp;
        let accepts_any_result = !continuation.is_single() || verdict.is_some_and(|verdict| verdict.gives_terms);
        rewriter.runtime.stack[place..][..2].copy_from_slice(terms);
        // The plan's result would be the run's only result. So end the run and let its caller call the plan, which
        // keeps the stacks from growing in a loop that alternates between plans and the backtracker.
        if accepts_any_result && continuation.activation == CALLER && self.choices.is_empty() {
            self.tail_call = Some(function);
            if self.site.offset != Error::NOWHERE {
                rewriter.replace_site(self.site.offset);
            }
            return Ok(Some(Next::Answer(TermId::NONE)));
        }
        // If the plan's first result is a sequence and the caller needs one term, the backtracker must start again and
        // look for a later result. So the terms stay on the stack as roots.
        let may_start_again = !accepts_any_result && !is_deterministic;
        rewriter.runtime.sp += if may_start_again { 2 } else { 0 };
        let result = self.in_plans(rewriter, |rewriter| rewriter.call_with(self.plans, function, *terms))?;
        rewriter.runtime.sp = place;
        if may_start_again && rewriter.runtime.heap.is_sequence(result) {
            terms.copy_from_slice(&rewriter.runtime.stack[place..][..2]);
            return Ok(None);
        }
        Ok(Some(if rewriter.runtime.heap.header(result) == Header::FAILED {
            Next::Fail
        } else {
            Next::Return(result, continuation)
        }))
    }
}
