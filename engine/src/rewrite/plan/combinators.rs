//! Compiles the [`StrategyRunner`]s: the plans that compute the first result of a strategy which is only known at run
//! time, as a term. These plans switch on the strategy's header. A strategy is passed to the backtracker if the switch
//! has no case for it, or if it may need a second result from one of its argument strategies.
//!
//! For example, the plan for [`StrategyRunner::First`] runs `choice(S, T)` by calling itself on `S`, and returning the
//! result if that call succeeds. Otherwise the plan tail-calls itself on `T`.

use foldhash::HashMap;

use super::assembler::{Assembler, parameter};
use super::body::failed;
use super::{Op, Operand, Plan, Target};
use crate::net::Probe;
use crate::rewrite::Plans;
use crate::rewrite::functions::{Entry, Function, Functions, Routine, StrategyRunner};
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rules::{Combinator, Label, Order, Strategy};
use crate::term::BODY;

/// A strategy with more arguments than this is left to the backtracker.
const MOST_ARGUMENTS: usize = 12;

struct RunnerCompiler<'a> {
    plans: &'a Plans,
    order: Order,
    code: Assembler,
    strategy: Operand,
    input: Operand,
}

/// The code to run for a strategy. Headers with equal actions share one copy of the code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Action {
    Call(Function),
    Identity,
    /// Tries this many argument strategies in order, and returns the first result found.
    Alternatives(usize),
    /// Applies this many argument strategies, each to the previous one's result.
    Composition(usize),
    /// Calls a normaliser. The number is the strategy's arity: 1 if an argument gives the strategy for each step, and
    /// otherwise 0.
    Normalise(Function, usize),
}

pub(super) fn make(plans: &Plans, runner: StrategyRunner, order: Order) -> Plan {
    let mut compiler =
        RunnerCompiler { plans, order, code: Assembler::new(2), strategy: parameter(0), input: parameter(1) };
    match runner {
        StrategyRunner::First => compiler.first(),
        StrategyRunner::FirstTerm => compiler.first_term(),
        StrategyRunner::Repeat => compiler.repeat(),
    }
    compiler.code.finish(&plans.rules.image)
}

impl RunnerCompiler<'_> {
    /// Ends the path with a tail call of `function` on the same strategy and input.
    fn pass_to(&mut self, function: Function) {
        self.code.tail_call(function, &[self.strategy, self.input]);
    }

    /// Emits a call for the first result of the strategy's argument at `index`.
    fn apply(&mut self, index: usize, input: Operand) -> Operand {
        let strategy = self.code.load(self.strategy, BODY + index);
        self.code.call(Functions::runner(StrategyRunner::First, self.order), &[strategy, input])
    }

    /// Emits a switch on the strategy's header, with the action that `choose` gives for each strategy and arity. A
    /// strategy without an action falls through.
    fn switch(&mut self, choose: impl Fn(Strategy, usize) -> Option<Action>) {
        let (mut labels, mut actions, mut cases) = (HashMap::default(), Vec::new(), Vec::new());
        for (header, strategy) in self.plans.rules.procedures.strategies(MOST_ARGUMENTS) {
            let Some(action) = header.short_len().and_then(|arity| choose(strategy, arity)) else { continue };
            let label = *labels.entry(action).or_insert_with(|| {
                let label = self.code.label();
                actions.push((action, label));
                label
            });
            cases.push((header.0, label));
        }
        let [default, failure] = [(); 2].map(|()| self.code.label());
        self.code.emit(Op::Switch { on: self.strategy, probe: Probe::HEADER, cases: cases.into(), default });
        for (action, label) in actions {
            self.code.place(label);
            self.act(action, failure, default);
        }
        self.code.place_with(failure, Assembler::ENTRY);
        self.code.emit(Op::Return(failed(&self.plans.rules)));
        self.code.place_with(default, Assembler::ENTRY);
    }

    /// Charges the budget for a call of a combinator, as the backtracker does.
    fn count_call(&mut self) {
        self.code.primitive(Primitive::CountCall, &[]);
    }

    /// Emits an action, and ends its path. `backtrack` is the label that passes the strategy to the backtracker.
    fn act(&mut self, action: Action, failure: Target, backtrack: Target) {
        let result = match action {
            Action::Call(function) => return self.pass_to(function),
            Action::Identity => {
                self.count_call();
                self.input
            }
            Action::Alternatives(count) => {
                self.count_call();
                for index in 0..count - 1 {
                    let (result, next) = (self.apply(index, self.input), self.code.label());
                    self.code.branch_if_failed(result, next);
                    self.code.emit(Op::Return(result));
                    self.code.place(next);
                }
                self.apply(count - 1, self.input)
            }
            Action::Composition(count) => {
                let is_sequential = self.code.pure(Pure::IsSequential, &[self.strategy]);
                self.code.branch_if_failed(is_sequential, backtrack);
                self.count_call();
                let last = (0..count - 1).fold(self.input, |input, index| {
                    let result = self.apply(index, input);
                    self.code.branch_if_failed(result, failure);
                    result
                });
                self.apply(count - 1, last)
            }
            Action::Normalise(function, arity) => {
                self.count_call();
                self.code.branch_if_sequence(self.input, failure);
                let mut args: Vec<_> = (0..arity).map(|index| self.code.load(self.strategy, BODY + index)).collect();
                args.push(self.input);
                self.code.call(function, &args)
            }
        };
        self.code.finish_path(result);
    }

    /// Emits [`StrategyRunner::First`].
    fn first(&mut self) {
        let (plans, order) = (self.plans, self.order);
        self.switch(|strategy, arity| match strategy {
            _ if plans.observation.is_traced => None,
            _ if let Some(function) = plans.first_result(strategy, order) => Some(Action::Call(function)),
            Strategy::BuiltIn(Combinator::Id) => Some(Action::Identity),
            Strategy::BuiltIn(Combinator::Choice | Combinator::FirstOne | Combinator::FirstAll) => {
                Some(Action::Alternatives(arity))
            }
            Strategy::BuiltIn(Combinator::Compose) => Some(Action::Composition(arity)),
            Strategy::BuiltIn(Combinator::Normalise(named_order)) if arity == 0 => {
                Some(Action::Normalise(plans.functions.entry(Label::MAIN, Entry::Normalise, named_order.into()), 0))
            }
            Strategy::BuiltIn(Combinator::Normalise(named_order)) => {
                Some(Action::Normalise(Functions::routine(Routine::NormaliseBy, named_order), 1))
            }
            _ => None,
        });
        self.pass_to(Functions::routine(Routine::Backtrack, order));
    }

    /// Emits [`StrategyRunner::FirstTerm`]. The first result is nearly always a single term. If it is a sequence, the
    /// backtracker runs the strategy again from the start.
    fn first_term(&mut self) {
        let (plans, order) = (self.plans, self.order);
        let backtrack = Functions::routine(Routine::BacktrackForTerm, order);
        self.switch(|strategy, _| match strategy {
            _ if plans.observation.is_traced => Some(Action::Call(backtrack)),
            Strategy::Rules(procedure) if !plans.has_plan(procedure) => Some(Action::Call(backtrack)),
            Strategy::Rules(procedure) if plans.rules.verdicts().of_procedure(procedure).gives_terms => {
                plans.first_result(strategy, order).map(Action::Call)
            }
            _ => None,
        });
        let (first, sequence) = (Functions::runner(StrategyRunner::First, order), self.code.label());
        let result = self.code.call(first, &[self.strategy, self.input]);
        self.code.branch_if_sequence(result, sequence);
        self.code.emit(Op::Return(result));
        self.code.place(sequence);
        self.pass_to(backtrack);
    }

    /// Emits [`StrategyRunner::Repeat`], which applies the argument of `nf(S)` until it fails, and returns the last
    /// result.
    fn repeat(&mut self) {
        self.count_call();
        let (result, normal) = (self.apply(0, self.input), self.code.label());
        self.code.branch_if_failed(result, normal);
        self.code.tail_call(Functions::runner(StrategyRunner::Repeat, self.order), &[self.strategy, result]);
        self.code.place(normal);
        self.code.emit(Op::Return(self.input));
    }
}
