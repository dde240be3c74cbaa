//! Calling a strategy: the rules of a label, or one of the built-in combinators (Dundua's thesis, section 5.2.3).

use super::procedure::Strategy;
use super::selection::Chosen;
use super::{Alternative, Backtracker, CALLED, Continuation, FIRST_VARIABLE, INPUT, Next, Task};
use crate::error::{Error, Result};
use crate::matching::Value;
use crate::rewrite::Rewriter;
use crate::rules::{Label, Normaliser, Order};
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId};

/// The cells of `iterate` and `map1`: how far they have got, and the latest result or all of them, backwards.
const COUNT: u32 = FIRST_VARIABLE;
const RESULTS: u32 = FIRST_VARIABLE + 1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Combinator {
    Id,
    Compose,
    Choice,
    FirstOne,
    FirstAll,
    Nf,
    Iterate,
    Map1,
    Normalise(Order),
    Interactive,
}

/// Each one's name, and the fewest and the most arguments that it takes.
pub(super) const COMBINATORS: [(&str, Combinator, usize, usize); 11] = [
    ("id", Combinator::Id, 0, 0),
    ("compose", Combinator::Compose, 1, usize::MAX),
    ("choice", Combinator::Choice, 1, usize::MAX),
    ("first_one", Combinator::FirstOne, 1, usize::MAX),
    ("first_all", Combinator::FirstAll, 1, usize::MAX),
    ("nf", Combinator::Nf, 1, 1),
    ("iterate", Combinator::Iterate, 2, 2),
    ("map1", Combinator::Map1, 1, 1),
    ("innermost", Combinator::Normalise(Order::Innermost), 0, 1),
    ("outermost", Combinator::Normalise(Order::Outermost), 0, 1),
    ("interactive", Combinator::Interactive, 0, 0),
];

impl<'a> Backtracker<'a> {
    #[inline(always)]
    pub(super) fn apply(
        &mut self,
        rewriter: &mut Rewriter,
        terms: [TermId; 2],
        continuation: Continuation,
    ) -> Result<Next> {
        let rules = self.rules;
        let procedure = match rules.procedures.strategy(&rewriter.runtime.heap, terms[0]) {
            Some(Strategy::Rules(procedure)) => procedure,
            Some(&Strategy::BuiltIn(combinator)) => return self.start(rewriter, combinator, terms, continuation),
            None => return Err(rules.procedures.unknown_strategy(&rewriter.runtime.heap, terms[0])),
        };
        let chosen = match procedure.select(rules, rewriter, terms[1])? {
            Chosen::Facts([]) => return Ok(Next::Fail),
            Chosen::Facts([first, others @ ..]) => {
                if !others.is_empty() {
                    self.offer(rewriter, self.current, Alternative::Facts(others, continuation));
                }
                rewriter.runtime.meter.fuel -= 1;
                return Ok(Next::Return(*first, continuation));
            }
            Chosen::Few(selection) if selection.len() == 0 => return Ok(Next::Fail),
            chosen => chosen,
        };
        let activation = self.activate(rewriter, Task::Combinator(Combinator::Id), continuation, terms);
        self.poll(rewriter)?;
        if let Chosen::Few(selection) = chosen {
            return Ok(self.try_clauses(rewriter, activation, selection));
        }
        let (first, input) = (self.protected().candidates as usize, self.cell(rewriter, activation, INPUT));
        rewriter.candidates.rules.truncate(first);
        procedure.push_candidates(rules, rewriter, input)?;
        let Some(&number) = rewriter.candidates.rules.get(first) else { return Ok(Next::Fail) };
        if rewriter.candidates.rules.len() > first + 1 {
            self.offer(rewriter, activation, Alternative::Candidates(first + 1..rewriter.candidates.rules.len()));
        }
        Ok(Next::Enter(activation, number))
    }

    #[inline]
    fn count_call(&mut self, rewriter: &mut Rewriter) -> Result<()> {
        rewriter.runtime.meter.count_combinator_call();
        self.poll(rewriter)
    }

    fn argument(&self, rewriter: &Rewriter, activation: u32, index: usize) -> Option<TermId> {
        rewriter.runtime.heap.args(self.cell(rewriter, activation, CALLED)).get(index).copied()
    }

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
        let (rules, input, first) =
            (self.rules, self.cell(rewriter, activation, INPUT), self.argument(rewriter, activation, 0));
        let result = match combinator {
            Combinator::Id => input,
            Combinator::Compose => return self.combine(rewriter, (activation, combinator), 0, input),
            Combinator::Choice | Combinator::FirstOne | Combinator::FirstAll => {
                return self.try_argument(rewriter, activation, 0);
            }
            Combinator::Nf => {
                // It never fails, so if only its first result is wanted, so is that of each step.
                self.offer(rewriter, activation, Alternative::Argument(0));
                let continuation =
                    Continuation::to(activation, 0).and(false, parent.wants_one() && !parent.is_single());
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
            Combinator::Normalise(order) => match first
                .map(|step| rewriter.runtime.heap.intern(step))
                .transpose()?
                .map_or(Some(Label::MAIN), |step| rules.label_of(step))
            {
                Some(label) => rewriter.normal_form(rules, Normaliser { label, order }, input)?,
                None => rewriter.normalise_stepwise(rules, order, [first.expect("it is not `main`"), input])?,
            },
            Combinator::Interactive => rewriter.interact(rules, input)?,
        };
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }

    /// Tries one of the alternatives of `choice`, `first_one` or `first_all`, or comes back to `nf` without a result.
    #[inline(never)]
    pub(super) fn try_argument(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize) -> Result<Next> {
        let (Task::Combinator(combinator), input) =
            (self.activations[activation as usize].task, self.cell(rewriter, activation, INPUT))
        else {
            unreachable!("only a combinator has arguments to try")
        };
        if combinator == Combinator::Nf {
            return Ok(Next::Return(input, self.leave(rewriter, activation)));
        }
        let strategy = self.argument(rewriter, activation, index).expect("the argument was offered");
        let is_last = self.argument(rewriter, activation, index + 1).is_none();
        if !is_last {
            self.offer(rewriter, activation, Alternative::Argument(index + 1));
        }
        let continuation = match combinator {
            Combinator::FirstOne => Continuation::to(activation, 0).and(false, true),
            Combinator::FirstAll if !is_last => Continuation::to(activation, 0),
            _ => self.leave(rewriter, activation),
        };
        Ok(Next::Apply([strategy, input], continuation))
    }

    /// Goes on with a combinator after one of its arguments has given a result.
    #[inline(never)]
    pub(super) fn combine(
        &mut self,
        rewriter: &mut Rewriter,
        (activation, combinator): (u32, Combinator),
        at: usize,
        result: TermId,
    ) -> Result<Next> {
        let (barrier, parent) =
            (self.activations[activation as usize].barrier as usize, self.activations[activation as usize].parent);
        let (strategy, is_last, next) = match combinator {
            Combinator::Compose => {
                (self.argument(rewriter, activation, at), self.argument(rewriter, activation, at + 1).is_none(), at + 1)
            }
            Combinator::Iterate => return self.iterate(rewriter, activation, self.count(rewriter, activation), result),
            Combinator::Map1 => {
                let results =
                    rewriter.runtime.heap.young(Header::CONS, &[result, self.cell(rewriter, activation, RESULTS)])?;
                return self.map_from(rewriter, activation, self.count(rewriter, activation) as usize, results);
            }
            _ => {
                let commits = combinator == Combinator::FirstOne
                    || (combinator == Combinator::Nf && parent.wants_one() && !parent.is_single());
                if commits {
                    self.choices.truncate(barrier)
                } else {
                    self.spend(barrier)
                }
                ((combinator == Combinator::Nf).then(|| self.cell(rewriter, activation, CALLED)), true, 0)
            }
        };
        let continuation = if is_last { self.leave(rewriter, activation) } else { Continuation::to(activation, next) };
        Ok(strategy
            .map_or(Next::Return(result, continuation), |strategy| Next::Apply([strategy, result], continuation)))
    }

    fn count(&self, rewriter: &Rewriter, activation: u32) -> u64 {
        let Value::Number(count) = rewriter.matcher.value(self.frame(activation), COUNT) else {
            unreachable!("the combinator has counted")
        };
        count
    }

    /// Notes how far a combinator has got, and returns its argument.
    fn advance(&mut self, rewriter: &mut Rewriter, activation: u32, count: u64, results: TermId) -> Result<TermId> {
        let cells = self.cells(self.frame(activation));
        rewriter.bind(cells, COUNT, Value::Number(count));
        rewriter.bind(cells, RESULTS, Value::Term(results));
        self.count_call(rewriter)?;
        Ok(self.argument(rewriter, activation, 0).expect("it has an argument"))
    }

    fn iterate(&mut self, rewriter: &mut Rewriter, activation: u32, left: u64, input: TermId) -> Result<Next> {
        if left == 0 {
            return Ok(Next::Return(input, self.leave(rewriter, activation)));
        }
        let strategy = self.advance(rewriter, activation, left - 1, input)?;
        Ok(Next::Apply([strategy, self.cell(rewriter, activation, RESULTS)], Continuation::to(activation, 0)))
    }

    fn map_from(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize, results: TermId) -> Result<Next> {
        let input = self.cell(rewriter, activation, INPUT);
        if index < rewriter.runtime.heap.items(&input).len() {
            let strategy = self.advance(rewriter, activation, index as u64 + 1, results)?;
            let item = rewriter.runtime.heap.items(&self.cell(rewriter, activation, INPUT))[index];
            return Ok(Next::Apply([strategy, item], Continuation::to(activation, 0).and(true, false)));
        }
        let mut items = rewriter.runtime.heap.elements(results).0;
        items.reverse();
        let result = match items[..] {
            [] => input,
            [only] => only,
            _ => rewriter.runtime.heap.young(Header::new(Symbol::SEQUENCE, items.len()), &items)?,
        };
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }
}
