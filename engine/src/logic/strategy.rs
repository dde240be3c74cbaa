//! Calling a strategy: the rules of a label, or one of the built-in combinators (Dundua's thesis, section 5.2.3).
//!
//! A *combinator* is a strategy that is written in Rust, and whose arguments are usually strategies. Its activation
//! applies one argument at a time, and [`Backtracker::combine`] receives each result. For example, `compose(a, b)`
//! applies `a` to the input, and then makes a tail call of `b` on each result. An activation's *barrier* is the number
//! of choice points at the time of its call.

use super::{Alternative, Backtracker, CALLED, Continuation, Demand, FIRST_VARIABLE, INPUT, Next, Task};
use crate::error::{Error, Result};
use crate::matching::Value;
use crate::net::Selection;
use crate::rewrite::{Observation, Rewriter};
use crate::rules::{Combinator, Label, Normaliser, Strategy};
use crate::search::{model_check, satisfy};
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId};

/// The cell that holds the remaining iterations of `iterate`, or the index of the next item of `map1`.
const COUNT: u32 = FIRST_VARIABLE;
/// The cell that holds the latest result of `iterate`, or the results of `map1` so far as a reversed list.
const RESULTS: u32 = FIRST_VARIABLE + 1;

impl<'a> Backtracker<'a> {
    /// Applies the strategy `terms[0]` to the input `terms[1]`. If the strategy's rules are all ground facts, the input
    /// is looked up in a table. If only one result is possible or wanted, a plan is run, provided that there is one.
    /// Otherwise the candidate rules are tried in turn.
    #[inline(always)]
    pub(super) fn apply(
        &mut self,
        rewriter: &mut Rewriter,
        mut terms: [TermId; 2],
        continuation: Continuation,
    ) -> Result<Next> {
        let rules = self.rules;
        let Some(strategy) = rules.procedures.strategy(&rewriter.runtime.heap, terms[0]) else {
            return Err(rules.procedures.unknown_strategy(&rewriter.runtime.heap, terms[0]));
        };
        let index = match strategy {
            Strategy::Rules(procedure) => self.prover.strategy(rules, procedure),
            Strategy::BuiltIn(combinator) => {
                let next = self.apply_plan(rewriter, strategy, &mut terms, continuation)?;
                return next.map_or_else(|| self.start(rewriter, combinator, terms, continuation), Ok);
            }
        };
        // The table reports no steps, so it is not used while tracing or profiling.
        if let Some(facts) = index.facts.as_ref().filter(|_| self.plans.observation == Observation::default()) {
            let results = facts.get(&rewriter.runtime.heap.intern(terms[1])?);
            let Some((&first, others)) = results.and_then(|results| results.split_first()) else {
                return Ok(Next::Fail);
            };
            if !others.is_empty() {
                self.push_choice(rewriter, self.current, Alternative::Facts(others, continuation));
            }
            rewriter.runtime.meter.fuel -= 1;
            return Ok(Next::Return(first, continuation));
        }
        if (index.is_deterministic || continuation.wants_one())
            && let Some(next) = self.apply_plan(rewriter, strategy, &mut terms, continuation)?
        {
            return Ok(next);
        }
        // The index would reject none of the rules, so try them all.
        if let Some(all @ [_, ..]) = index.rules.without_look_up() {
            let activation = self.activate(rewriter, Task::Combinator(Combinator::Id), continuation, terms);
            self.poll(rewriter)?;
            return Ok(self.try_clauses(rewriter, activation, Selection::all(all)));
        }
        // No choice point needs the candidates above this height, so they are dropped to make room.
        let first = self.protected().candidates as usize;
        rewriter.candidates.rules.truncate(first);
        rewriter.candidates.push(&mut rewriter.runtime, rules, &index.rules, terms[1])?;
        let Some(&number) = rewriter.candidates.rules.get(first) else { return Ok(Next::Fail) };
        let activation = self.activate(rewriter, Task::Combinator(Combinator::Id), continuation, terms);
        self.poll(rewriter)?;
        if rewriter.candidates.rules.len() > first + 1 {
            self.push_choice(rewriter, activation, Alternative::Candidates(first + 1..rewriter.candidates.rules.len()));
        }
        Ok(Next::Enter(activation, number))
    }

    #[inline]
    fn count_call(&mut self, rewriter: &mut Rewriter) -> Result<()> {
        rewriter.runtime.meter.count_combinator_calls(1);
        self.poll(rewriter)
    }

    /// An argument of the combinator that an activation runs.
    pub(super) fn argument(&self, rewriter: &Rewriter, activation: u32, index: usize) -> Option<TermId> {
        rewriter.runtime.heap.args(self.cell(rewriter, activation, CALLED)).get(index).copied()
    }

    /// Starts to apply a built-in combinator.
    #[inline(never)]
    fn start(
        &mut self,
        rewriter: &mut Rewriter,
        combinator: Combinator,
        terms: [TermId; 2],
        parent: Continuation,
    ) -> Result<Next> {
        let activation = self.activate(rewriter, Task::Combinator(combinator), parent, terms);
        self.count_call(rewriter)?;
        let plans = self.plans;
        let input = self.cell(rewriter, activation, INPUT);
        let first = self.argument(rewriter, activation, 0);
        let result = match combinator {
            Combinator::Id => input,
            Combinator::Compose => return self.combine(rewriter, activation, combinator, 0, input),
            Combinator::Choice | Combinator::FirstOne | Combinator::FirstAll => {
                return self.try_argument(rewriter, activation, 0);
            }
            Combinator::Nf => {
                // `nf` never fails. So if its caller wants only one result, only the first result of each step is
                // needed.
                self.push_choice(rewriter, activation, Alternative::Argument(0));
                let continuation = Continuation::to(activation, 0)
                    .and(Demand { is_single: false, wants_one: parent.wants_one() && !parent.is_single() });
                return Ok(Next::Apply([first.expect("it has an argument"), input], continuation));
            }
            Combinator::Iterate => {
                let count = self.argument(rewriter, activation, 1).expect("it has two arguments");
                let Some(count @ 0..) = rewriter.runtime.heap.as_integer(count) else {
                    return Err(Error::eval(format!(
                        "`iterate` needs a natural number, but found {}",
                        describe(&rewriter.runtime.heap, count)
                    )));
                };
                rewriter.matcher.push_frame(2);
                return self.iterate(rewriter, activation, count as u64, input);
            }
            Combinator::Map1 => {
                let nil = rewriter.runtime.heap.constant(Symbol::NIL)?;
                rewriter.matcher.push_frame(2);
                return self.map_from(rewriter, activation, 0, nil);
            }
            Combinator::Normalise(_) if rewriter.runtime.heap.is_sequence(input) => return Ok(Next::Fail),
            Combinator::Normalise(order) => {
                let normalise = |rewriter: &mut Rewriter| match first {
                    Some(step) => rewriter.normal_form_by(plans, order, [step, input]),
                    None => rewriter.normal_form(plans, Normaliser { label: Label::MAIN, order }, input),
                };
                self.traced_within(rewriter, activation, |rewriter| self.in_plans(rewriter, normalise))?
            }
            Combinator::Search(listing) => return self.first_state(rewriter, activation, listing),
            Combinator::Rewrites => return self.rewritten_state(rewriter, activation, 0),
            Combinator::ModelCheck => self.in_plans(rewriter, |rewriter| model_check(rewriter, plans, input))?,
            Combinator::Satisfy => self.in_plans(rewriter, |rewriter| satisfy(rewriter, plans, input))?,
            Combinator::Interactive => self.in_plans(rewriter, |rewriter| rewriter.interact(plans, input))?,
        };
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }

    /// Tries the argument with this index of `choice`, `first_one` or `first_all`. For `nf`, backtracking calls this
    /// when the step has no result, and it returns the input as the normal form.
    #[inline(never)]
    pub(super) fn try_argument(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize) -> Result<Next> {
        let Task::Combinator(combinator) = self.activations[activation as usize].task else {
            unreachable!("only a combinator has arguments to try")
        };
        let input = self.cell(rewriter, activation, INPUT);
        if combinator == Combinator::Nf {
            return Ok(Next::Return(input, self.leave(rewriter, activation)));
        }
        let strategy = self.argument(rewriter, activation, index).expect("the argument was offered");
        let is_last = self.argument(rewriter, activation, index + 1).is_none();
        if !is_last {
            self.push_choice(rewriter, activation, Alternative::Argument(index + 1));
        }
        let continuation = match combinator {
            // `first_one` and `first_all` must get control back after a result, in order to discard their later
            // arguments. `choice`, and `first_all` at its last argument, make a tail call.
            Combinator::FirstOne => Continuation::to(activation, 0).and(Demand { is_single: false, wants_one: true }),
            Combinator::FirstAll if !is_last => Continuation::to(activation, 0),
            _ => self.leave(rewriter, activation),
        };
        Ok(Next::Apply([strategy, input], continuation))
    }

    /// Continues a combinator after one of its arguments has given a result. For `compose`, `at` is the index of the
    /// argument to apply next.
    #[inline(never)]
    pub(super) fn combine(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        combinator: Combinator,
        at: usize,
        result: TermId,
    ) -> Result<Next> {
        let barrier = self.activations[activation as usize].barrier as usize;
        let parent = self.activations[activation as usize].parent;
        // `strategy` is applied to the result, or is `None` if the result is returned as it is. If `is_last`, the
        // combinator then ends. Otherwise it resumes at the argument with the index `next`.
        let (strategy, is_last, next) = match combinator {
            Combinator::Compose => {
                (self.argument(rewriter, activation, at), self.argument(rewriter, activation, at + 1).is_none(), at + 1)
            }
            Combinator::Iterate => {
                return self.iterate(rewriter, activation, self.saved_count(rewriter, activation), result);
            }
            Combinator::Map1 => {
                let results =
                    rewriter.runtime.heap.young(Header::CONS, &[result, self.cell(rewriter, activation, RESULTS)])?;
                return self.map_from(rewriter, activation, self.saved_count(rewriter, activation) as usize, results);
            }
            _ => {
                // This is `first_one`, `first_all` or `nf`. A result disables the choice point at index `barrier`,
                // which would try the next argument or, for `nf`, return the input. If `commits`, the current
                // argument's other results are discarded too. `nf` then applies itself to the result.
                let commits = combinator == Combinator::FirstOne
                    || (combinator == Combinator::Nf && parent.wants_one() && !parent.is_single());
                if commits {
                    self.choices.truncate(barrier)
                } else {
                    self.soft_cut(barrier)
                }
                ((combinator == Combinator::Nf).then(|| self.cell(rewriter, activation, CALLED)), true, 0)
            }
        };
        let continuation = if is_last { self.leave(rewriter, activation) } else { Continuation::to(activation, next) };
        Ok(strategy
            .map_or(Next::Return(result, continuation), |strategy| Next::Apply([strategy, result], continuation)))
    }

    /// The number in the `COUNT` cell of `iterate` or `map1`.
    fn saved_count(&self, rewriter: &Rewriter, activation: u32) -> u64 {
        let Value::Number(count) = rewriter.matcher.value(self.frame(activation), COUNT) else {
            unreachable!("the combinator has counted")
        };
        count
    }

    /// Stores the progress of `iterate` or `map1` in its cells, and returns the strategy that the combinator applies.
    fn save_progress(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        count: u64,
        results: TermId,
    ) -> Result<TermId> {
        let cells = self.cells(self.frame(activation));
        cells.bind(rewriter, COUNT, Value::Number(count));
        cells.bind(rewriter, RESULTS, Value::Term(results));
        self.count_call(rewriter)?;
        Ok(self.argument(rewriter, activation, 0).expect("it has an argument"))
    }

    /// Continues `iterate`, starting from `input`. `remaining` is the number of applications still to make.
    fn iterate(&mut self, rewriter: &mut Rewriter, activation: u32, remaining: u64, input: TermId) -> Result<Next> {
        if remaining == 0 {
            return Ok(Next::Return(input, self.leave(rewriter, activation)));
        }
        let strategy = self.save_progress(rewriter, activation, remaining - 1, input)?;
        Ok(Next::Apply([strategy, self.cell(rewriter, activation, RESULTS)], Continuation::to(activation, 0)))
    }

    /// Continues `map1` at the input's item `index`. `results` lists the earlier items' results in reverse.
    fn map_from(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize, results: TermId) -> Result<Next> {
        let input = self.cell(rewriter, activation, INPUT);
        if index < rewriter.runtime.heap.items(&input).len() {
            let strategy = self.save_progress(rewriter, activation, index as u64 + 1, results)?;
            let item = rewriter.runtime.heap.items(&self.cell(rewriter, activation, INPUT))[index];
            return Ok(Next::Apply(
                [strategy, item],
                Continuation::to(activation, 0).and(Demand { is_single: true, wants_one: false }),
            ));
        }
        let (mut items, _) = rewriter.runtime.heap.elements(results);
        items.reverse();
        let result = match items[..] {
            [] => input,
            [only] => only,
            _ => rewriter.runtime.heap.young(Header::new(Symbol::SEQUENCE, items.len()), &items)?,
        };
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }
}
