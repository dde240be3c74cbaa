//! Applying the rules that are not first-order: the index finds candidates, the pretests thin them out, and the solver
//! tries the rest in order.

use super::clause::Clause;
use super::native::watch_cell;
use super::rule_base::Function;
use super::solve::{OnAnswer, Scope};
use super::{Label, Normaliser, Order, Rewriter, Rule, RuleBase};
use crate::error::{Error, Result};
use crate::net::FeatureSearch;
use crate::term::{Header, Nodes, Symbol, TermId};

/// A worker's side of such rules.
#[derive(Default)]
pub(super) struct Candidates {
    /// The candidates of all the attempts that are under way, one above another.
    rules: Vec<u32>,
    search: FeatureSearch,
}

impl Candidates {
    pub(super) fn reset(&mut self) {
        self.rules.clear();
    }
}

/// What a step at the root gave.
pub(super) enum Step {
    NoRule,
    /// Under `innermost`, a normal form.
    Done(TermId),
    /// A term whose arguments are normal.
    Pending(TermId),
}

/// An answer for the caller to write: the index of its pattern, and each named variable that has a value.
pub(crate) type OnBindings<'a> = dyn FnMut(&Rewriter, usize, &[(&str, TermId)]) -> Result<()> + 'a;

const MAIN: Normaliser = Normaliser { label: Label::MAIN, order: Order::Innermost };

impl Rewriter {
    /// Calls `on_answer` for each answer of each rule, for the subject at `sp`, until it stops that.
    fn each_rule(
        &mut self,
        rules: &RuleBase,
        normaliser: Normaliser,
        is_distinct: bool,
        on_answer: &mut OnAnswer<'_>,
    ) -> Result<()> {
        let (general, place, first) = (rules.general(normaliser.label), self.sp, self.candidates.rules.len());
        self.stack[place] = self.heap.intern(self.stack[place])?;
        self.sp += 1;
        let Candidates { rules: found, search } = &mut self.candidates;
        general.index(rules).candidates(&self.heap, self.stack[place], search, found);
        let end = found.len();
        self.statistics.rejected_by_net += (general.len() - (end - first)) as u64;
        self.meter.spend(self.heap.size(self.stack[place]) / 16);
        for candidate in first..end {
            let (rule, clause) = general.rule(rules, &self.heap, self.candidates.rules[candidate])?;
            if let Some(subject) = self.subject_for(&clause.left, self.stack[place])? {
                let frame = self.matcher.push_frame(clause.is_normal.len());
                let wants_more = self.solve(
                    &Scope { rules, rule, clause, frame, normaliser, in_rules: None },
                    subject,
                    is_distinct,
                    on_answer,
                )?;
                self.matcher.pop_frame(frame);
                if !wants_more {
                    break;
                }
            }
        }
        self.candidates.rules.truncate(first);
        self.sp = place;
        Ok(())
    }

    /// Makes a step on the term at `sp`, which stays there.
    pub(super) fn general_step(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<Step> {
        let mut step = Step::NoRule;
        self.each_rule(rules, normaliser, false, &mut |rewriter, scope| {
            let (start, Clause { right, is_sequence, .. }) = (rewriter.sp, scope.clause);
            if *is_sequence {
                // Only a result of one term is a step.
                rewriter.instantiate(scope, right, None)?;
                if std::mem::replace(&mut rewriter.sp, start) != start + 1 {
                    return Ok(true);
                }
            }
            rewriter.meter.fuel -= 1;
            let innermost = (normaliser.order == Order::Innermost).then_some(normaliser);
            let is_pending = rewriter.instantiate(scope, right, innermost)? && innermost.is_some();
            rewriter.sp = start;
            step = if is_pending { Step::Pending(rewriter.stack[start]) } else { Step::Done(rewriter.stack[start]) };
            Ok(false)
        })?;
        let symbol = self.heap.header(self.stack[self.sp]).symbol();
        if normaliser.order == Order::Outermost && rules.general(normaliser.label).looks_deep(symbol) {
            *watch_cell(&mut self.heap) = u64::MAX;
        }
        Ok(step)
    }

    /// The same for a plan, which has to tell the three outcomes from one term.
    pub(super) fn call_out(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<TermId> {
        match self.general_step(rules, normaliser)? {
            Step::NoRule => Ok(rules.image.constant(Symbol::NO_RULE)),
            Step::Done(term) => Ok(term),
            Step::Pending(term) => self.heap.young(Header::PENDING, &[term]),
        }
    }

    /// The function that rewrites the term at its root, if there is one, with its arguments put at `sp`.
    #[inline]
    pub(super) fn call_for(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Option<Function> {
        let function = rules.function(normaliser, self.heap.header(term))?;
        let args = if rules.definition(function).takes_arguments() { self.heap.args(term) } else { &[term] };
        self.stack[self.sp..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        Some(function)
    }

    fn report(&mut self, scope: &Scope<'_>, pattern: usize, on_bindings: &mut OnBindings<'_>) -> Result<()> {
        let mut bindings = smallvec::SmallVec::<[_; 8]>::new();
        for named in &scope.rule.names {
            bindings.extend(self.binding(scope, named.variable)?.map(|value| (named.text.as_str(), value)));
        }
        on_bindings(self, pattern, &bindings)
    }

    /// Finds up to `limit` answers to a goal, which is a rule that has only conditions. Returns their number.
    ///
    /// An error in a rule has an offset in the program's text and not in the goal's, so `in_rules` places it.
    pub(crate) fn answer(
        &mut self,
        rules: &RuleBase,
        goal: &Rule,
        limit: u64,
        in_rules: &dyn Fn(Error) -> Error,
        on_bindings: &mut OnBindings<'_>,
    ) -> Result<u64> {
        self.run(|rewriter| {
            let (clause, mut count) = (&Clause::compile(&rewriter.heap, goal)?, 0);
            let frame = rewriter.matcher.push_frame(clause.is_normal.len());
            let scope = Scope { rules, rule: goal, clause, frame, normaliser: MAIN, in_rules: Some(in_rules) };
            if limit > 0 {
                rewriter.solve(&scope, goal.left, true, &mut |rewriter, scope| {
                    rewriter.budget.check_steps(rewriter.meter.steps())?;
                    count += 1;
                    rewriter.report(scope, 0, on_bindings).map(|()| count < limit)
                })?;
            }
            rewriter.matcher.pop_frame(frame);
            Ok(count)
        })
    }

    /// Finds up to `limit` matchers of the left sides of `main`, which must all be general. Returns their number.
    pub(crate) fn matchers(
        &mut self,
        rules: &RuleBase,
        subject: TermId,
        limit: u64,
        mut on_bindings: Option<&mut OnBindings<'_>>,
    ) -> Result<u64> {
        self.stack[self.sp] = subject;
        self.run(|rewriter| {
            let mut count = 0;
            let mut on_answer = |rewriter: &mut Rewriter, scope: &Scope<'_>| {
                count += 1;
                let pattern = rules.rules.element_offset(scope.rule).expect("the rule is the program's");
                on_bindings
                    .as_mut()
                    .map_or(Ok(()), |on_bindings| rewriter.report(scope, pattern, on_bindings))
                    .map(|()| count < limit)
            };
            if limit > 0 {
                rewriter.each_rule(rules, MAIN, true, &mut on_answer)?;
            }
            Ok(count)
        })
    }
}
