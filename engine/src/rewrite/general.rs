//! Applying the rules that are not first-order, and answering goals: the index finds candidates, the pretests thin them
//! out, and the backtracker tries the rest in order.

use super::Rewriter;
use super::native::watch_cell;
use crate::error::{Error, Result};
use crate::logic::{Backtracker, Clause, Purpose, Scope};
use crate::net::{FeatureIndex, FeatureSearch};
use crate::rules::{Function, Label, Normaliser, Order, Rule, RuleBase};
use crate::term::{Header, Nodes, Symbol, TermId};

/// A worker's side of the indexes.
#[derive(Default)]
pub(crate) struct Candidates {
    /// The candidates of all the attempts that are under way, one above another.
    pub(crate) rules: Vec<u32>,
    search: FeatureSearch,
}

/// Takes an answer's variables, with its pattern's index and whether there may be another. It returns whether that is wanted.
pub(crate) type OnSolution<'a> = dyn FnMut(&mut Rewriter, &Scope<'_>, (usize, bool)) -> Result<bool> + 'a;

/// A goal's code, once it has been run.
#[derive(Default)]
pub(crate) struct GoalCode(Option<Clause>);

/// What a step at the root gave.
pub(super) enum Step {
    NoRule,
    /// Under `innermost`, a normal form.
    Done(TermId),
    /// See [`Rewriter::reduce`].
    Pending(TermId),
}

/// The same for one that is still in the matcher's cells.
type OnAnswer<'a> = dyn FnMut(&mut Rewriter, &Scope<'_>) -> Result<bool> + 'a;

impl Rewriter {
    /// Pushes those of so many rules that may match an interned term or sequence.
    #[inline]
    pub(crate) fn find_candidates(&mut self, index: &FeatureIndex, count: usize, subject: TermId) {
        let Candidates { rules, search } = &mut self.candidates;
        let first = rules.len();
        index.candidates(&self.runtime.heap, subject, search, rules);
        self.runtime.statistics.rejected_by_net += (count - (rules.len() - first)) as u64;
        self.runtime.meter.spend(self.runtime.heap.size(subject) / 16);
    }

    /// Calls `on_answer` for each answer of each general rule, for the subject at `sp`, until that or a cut stops it.
    #[inline]
    fn each_rule(
        &mut self,
        rules: &RuleBase,
        normaliser: Normaliser,
        purpose: Purpose<'_>,
        on_answer: &mut OnAnswer<'_>,
    ) -> Result<()> {
        let (general, place, first) = (rules.general(normaliser.label), self.runtime.sp, self.candidates.rules.len());
        if general.sketch(&mut self.runtime.heap, self.runtime.stack[place], &mut self.candidates.rules) {
            self.runtime.statistics.rejected_by_net += (general.len() + first - self.candidates.rules.len()) as u64;
            self.runtime.meter.spend(self.runtime.heap.size(self.runtime.stack[place]) / 16);
        } else {
            self.runtime.stack[place] = self.runtime.heap.intern(self.runtime.stack[place])?;
            self.find_candidates(general.index(rules), general.len(), self.runtime.stack[place]);
        }
        self.runtime.sp += 1;
        for candidate in first..self.candidates.rules.len() {
            let (rule, clause) = rules.clause(&self.runtime.heap, self.candidates.rules[candidate])?;
            let subject = self.runtime.stack[place];
            if let Some(pattern) = clause.left()
                && self.matcher.subject_for(&mut self.runtime.heap, pattern, subject)?.is_none()
            {
                continue;
            }
            let (mut backtracker, mut wants_more) =
                (Backtracker::running(self, rules, normaliser.order, purpose, (rule, clause), subject), true);
            while wants_more && backtracker.next(self)?.is_some() {
                wants_more = on_answer(self, &backtracker.scope())?;
            }
            let is_over = !wants_more || backtracker.has_cut;
            backtracker.finish(self);
            if is_over {
                break;
            }
        }
        self.candidates.rules.truncate(first);
        self.runtime.sp = place;
        Ok(())
    }

    /// Makes a step on the term at `sp`, which stays there.
    pub(super) fn general_step(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<Step> {
        let mut step = Step::NoRule;
        self.each_rule(rules, normaliser, Purpose::Step, &mut |rewriter, scope| {
            let innermost = (normaliser.order == Order::Innermost).then_some(normaliser);
            let Some((result, is_pending)) = rewriter.right_side(scope, innermost)? else { return Ok(true) };
            step = if is_pending { Step::Pending(result) } else { Step::Done(result) };
            Ok(false)
        })?;
        let symbol = self.runtime.heap.header(self.runtime.stack[self.runtime.sp]).symbol();
        if normaliser.order == Order::Outermost && rules.general(normaliser.label).looks_deep(symbol) {
            *watch_cell(&mut self.runtime.heap) = u64::MAX;
        }
        Ok(step)
    }

    /// The same for a plan, which has to tell the three outcomes from one term.
    pub(super) fn call_out(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<TermId> {
        match self.general_step(rules, normaliser)? {
            Step::NoRule => Ok(rules.image.constant(Symbol::NO_RULE)),
            Step::Done(term) => Ok(term),
            Step::Pending(term) => self.runtime.heap.young(Header::PENDING, &[term]),
        }
    }

    /// The function that rewrites the term at its root, if there is one, with its arguments put at `sp`.
    #[inline]
    pub(super) fn call_for(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Option<Function> {
        let function = rules.function(normaliser, self.runtime.heap.header(term))?;
        let args = if rules.definition(function).takes_arguments() { self.runtime.heap.args(term) } else { &[term] };
        self.runtime.stack[self.runtime.sp..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        Some(function)
    }

    /// Finds up to `limit` answers to a goal, and returns their number.
    ///
    /// An error in a rule has an offset in the program's text and not in the goal's, so `in_rules` places it.
    pub(crate) fn answer(
        &mut self,
        rules: &RuleBase,
        (goal, GoalCode(code), input): (&Rule, &mut GoalCode, TermId),
        limit: u64,
        in_rules: &dyn Fn(Error) -> Error,
        on_solution: &mut OnSolution<'_>,
    ) -> Result<u64> {
        self.run(|rewriter| {
            let clause = code.take().map_or_else(|| Clause::compile(&rewriter.runtime.heap, goal), Ok)?;
            let (clause, mut count) = (&*code.insert(clause), 0);
            let mut backtracker =
                Backtracker::running(rewriter, rules, Order::Innermost, Purpose::Goal(in_rules), (goal, clause), input);
            while count < limit && backtracker.next(rewriter)?.is_some() {
                rewriter.runtime.budget.check_steps(rewriter.runtime.meter.steps())?;
                count += 1;
                if !on_solution(rewriter, &backtracker.scope(), (0, backtracker.has_more()))? {
                    break;
                }
            }
            backtracker.finish(rewriter);
            Ok(count)
        })
    }

    /// The step that a normaliser would make at a term's root with the rules of `main`, within [`Rewriter::run`].
    pub(crate) fn step_at_root(&mut self, rules: &RuleBase, term: TermId) -> Result<Option<TermId>> {
        self.first_result(rules, Order::Innermost, [rules.labels[Label::MAIN.0 as usize], term], true)
    }

    /// Counts steps that were made outside the heap.
    pub(crate) fn count_steps(&mut self, steps: i64) -> Result<()> {
        self.runtime.meter.fuel -= steps;
        self.runtime.budget.check_steps(self.runtime.meter.steps())?;
        self.poll(TermId::NONE).map(drop)
    }

    /// The first result of a strategy on a term, if it has one.
    pub(crate) fn transform(&mut self, rules: &RuleBase, strategy: TermId, term: TermId) -> Result<Option<TermId>> {
        self.run(|rewriter| rewriter.first_result(rules, Order::Innermost, [strategy, term], false))
    }

    /// Finds up to `limit` matchers of the left sides of `main`, which must all be general. Returns their number.
    pub(crate) fn matchers(
        &mut self,
        rules: &RuleBase,
        subject: TermId,
        limit: u64,
        mut on_solution: Option<&mut OnSolution<'_>>,
    ) -> Result<u64> {
        self.run(|rewriter| {
            rewriter.runtime.stack[rewriter.runtime.sp] = subject;
            let mut count = 0;
            let mut on_answer = |rewriter: &mut Rewriter, scope: &Scope<'_>| {
                count += 1;
                let pattern = rules.rules.element_offset(scope.rule).expect("the rule is the program's");
                let written =
                    on_solution.as_mut().map_or(Ok(true), |on_solution| on_solution(rewriter, scope, (pattern, true)));
                written.map(|wants_more| wants_more && count < limit)
            };
            if limit > 0 {
                rewriter.each_rule(
                    rules,
                    Normaliser { label: Label::MAIN, order: Order::Innermost },
                    Purpose::Matchers,
                    &mut on_answer,
                )?;
            }
            Ok(count)
        })
    }
}
