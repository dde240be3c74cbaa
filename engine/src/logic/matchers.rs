//! Lists the matches of a subject against a set of patterns. The patterns are loaded as the left sides of the rules of
//! `main`.

use std::ops::ControlFlow;

use super::clause::Literal;
use super::{Backtracker, FIRST_VARIABLE, OnSolution, Prover, Purpose, Scope, Solution};
use crate::error::Result;
use crate::matching::{Outcome, Pattern};
use crate::net::Precision;
use crate::rewrite::{Plans, Rewriter};
use crate::rules::{Duplicates, Label, Order, Strategy};
use crate::term::TermId;

/// The state of listing one subject's matches.
struct MatcherListing<'a, 'b> {
    prover: &'a Prover,
    plans: &'a Plans,
    count: u64,
    limit: u64,
    on_solution: &'a mut OnSolution<'b>,
}

impl Prover {
    /// Finds up to `limit` matches of the left sides of `main`, and returns their number.
    pub(crate) fn matchers(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        subject: TermId,
        limit: u64,
        on_solution: &mut OnSolution<'_>,
    ) -> Result<u64> {
        let base = &*plans.rules;
        let Some(Strategy::Rules(main)) = base.procedures.strategy(&base.image, base.labels[Label::MAIN.0 as usize])
        else {
            unreachable!("every program has `main`")
        };
        let mut listing = MatcherListing { prover: self, plans, count: 0, limit, on_solution };
        rewriter.run(|rewriter| {
            let place = rewriter.runtime.sp;
            rewriter.runtime.stack[place] = subject;
            rewriter.runtime.sp = place + 1;
            let index = &self.strategy(base, main).rules;
            let precision = rewriter.candidates.push(&mut rewriter.runtime, base, index, subject)?;
            for candidate in 0..rewriter.candidates.rules.len() {
                if listing.count >= listing.limit {
                    break;
                }
                let (number, subject) = (rewriter.candidates.rules[candidate], rewriter.runtime.stack[place]);
                listing.list_matches(rewriter, number, subject, precision)?;
            }
            rewriter.candidates.rules.clear();
            rewriter.runtime.sp = place;
            Ok(listing.count)
        })
    }
}

impl MatcherListing<'_, '_> {
    /// Lists the matches of one rule's left side. The rule has no conditions, so the matcher can be run directly,
    /// without a backtracker.
    fn list_matches(
        &mut self,
        rewriter: &mut Rewriter,
        number: u32,
        subject: TermId,
        precision: Precision,
    ) -> Result<()> {
        let rules = &*self.plans.rules;
        let Rewriter { runtime, matcher, .. } = &mut *rewriter;
        let (rule, clause) = (rules.rule(number), self.prover.clause(rules, &runtime.heap, number)?);
        // Literal 1 matches the left side. If it is not a `Literal::Search`, there is at most one match, and a
        // backtracker finds it.
        let Literal::Search { pattern, .. } = &clause.literals[1] else {
            let mut backtracker =
                Backtracker::new(rewriter, self.prover, self.plans, Order::Innermost, Purpose::Matchers);
            backtracker.begin_clause(rewriter, rule, clause, subject);
            if backtracker.next(rewriter)?.is_some() {
                _ = self.report_match(rewriter, backtracker.scope(), number)?;
            }
            backtracker.finish(rewriter);
            return Ok(());
        };
        // Run the pretests, unless the index has already filtered the candidates.
        let subject = match precision {
            Precision::Sifted => Some(subject),
            Precision::Rough => matcher.subject_for(&mut runtime.heap, pattern, subject)?,
        };
        let Some(subject) = subject else { return Ok(()) };
        let mark = matcher.mark();
        matcher.push_terms([rule.strategy, subject]);
        matcher.push_frame(clause.cells as usize);
        let scope = Scope { rules, rule, clause, call: mark.frame(0), frame: mark.frame(FIRST_VARIABLE) };
        self.search(rewriter, scope, pattern, subject, number)?;
        rewriter.matcher.undo(mark);
        Ok(())
    }

    #[inline]
    fn search(
        &mut self,
        rewriter: &mut Rewriter,
        scope: Scope<'_>,
        pattern: &Pattern,
        subject: TermId,
        number: u32,
    ) -> Result<()> {
        let mut search = rewriter.matcher.open(pattern, scope.frame, subject, Duplicates::Filtered);
        loop {
            match rewriter.matcher.advance(&mut rewriter.runtime, &mut search, pattern)? {
                Outcome::Exhausted => return Ok(()),
                Outcome::Paused => rewriter.safepoint(0)?,
                Outcome::Found => {
                    if self.report_match(rewriter, scope, number)?.is_break() || !rewriter.matcher.has_more(&search) {
                        return Ok(());
                    }
                    rewriter.runtime.meter.spend(1);
                    if rewriter.runtime.needs_safepoint() {
                        rewriter.safepoint(0)?;
                    }
                }
            }
        }
    }

    /// Passes the match in `scope` to the callback, and returns whether to look for another.
    #[inline]
    fn report_match(&mut self, rewriter: &mut Rewriter, scope: Scope<'_>, number: u32) -> Result<ControlFlow<()>> {
        self.count += 1;
        if !(self.on_solution)(rewriter, Solution { scope, pattern: number as usize, may_have_more: true })? {
            self.limit = self.count;
        }
        Ok(if self.count < self.limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    }
}
