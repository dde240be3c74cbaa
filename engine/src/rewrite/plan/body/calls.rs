//! Compiles the goals that compute something: matches, tests, and calls of functions, predicates and strategies.
//!
//! - A *goal* is a rule's condition in compiled form.
//! - A *template* is a term as written in the rule. Its *instance* has the variables replaced by their values.
//! - A *path* is one route of control flow through the rule's code. The *failure target* is where the path jumps if a
//!   goal fails.
//! - A value's [`Normality`] says how much of the value is known to be in normal form.
//! - A `site` is the source offset to blame for an error.
//!
//! For example, the goals `M is N + 1, p(M, R)` become: compute `M`; charge a step; call the function for `p` on `M`;
//! jump to the failure target if the call has failed; bind `R` to the result.

use super::pattern::Subject;
use super::{Body, Checked, PatternRole};
use crate::error::Error;
use crate::net::Probe;
use crate::rewrite::Event;
use crate::rewrite::functions::{Entry, Function, Functions, Kind, Routine, StrategyRunner};
use crate::rewrite::plan::assembler::parameter;
use crate::rewrite::plan::{Op, Operand};
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rewrite::test::Test;
use crate::rules::{CallMode, Goal, Label, Normaliser, Normality, Order, Shape, Strategy, Value, is_sequence};
use crate::runtime::{Arithmetic, BUILT_INS, ExpressionPart, Expressions, Predicate};
use crate::term::{BODY, Header, Nodes, Symbol, TermId};

/// Whether control reaches the next goal after a goal's code.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    GoesOn,
    /// The goal's result is returned as the function's result, so the path has ended.
    TailCall,
}

impl Body<'_> {
    /// Emits one goal. `rest` are the goals that follow it.
    pub(super) fn emit_goal(&mut self, goal: &Goal, rest: &[Goal]) -> Ending {
        let image = &self.base.image;
        match *goal {
            Goal::Match { value, pattern, .. } => {
                let (subject, normality) = self.emit_subject(value);
                self.match_pattern(pattern, subject, normality);
                self.forget_unevaluated(pattern);
            }
            Goal::Search(value, ref search) => {
                let (Subject::Term(subject) | Subject::Sequence(subject), normality) = self.emit_subject(value);
                self.search(subject, normality, search, rest, PatternRole::Other);
                self.forget_unevaluated(search.pattern);
            }
            Goal::Test { predicate, operands, expected, site } => {
                let (test, args) = match (predicate, operands) {
                    (Predicate::Numeric(order), [Value::Number(a, _), Value::Number(b, _)]) => {
                        let (expressions, args) = self.emit_expressions(&[a, b]);
                        (Test::Compare { expressions, order, site }, args)
                    }
                    _ => (Test::Predicate(predicate), operands.map(|value| self.emit_value(value).0).into()),
                };
                self.code.emit(Op::Test { test: test.into(), args, expected, otherwise: self.path.failure });
            }
            // The argument after the inputs, if there is one, is a pattern for the result.
            Goal::Function { built_in, goal, site } => {
                let (inputs, result) = image.args(goal).split_at(built_in.inputs);
                let args = self.instances(inputs);
                self.code.emit(Op::Step);
                let index = BUILT_INS.element_offset(built_in).expect("it is from the table");
                let value = self.check(Pure::BuiltIn { index, site }, &args);
                result.iter().for_each(|&result| self.bind(result, value, Normality::Unknown, Checked::No));
            }
            Goal::Ask { goal, site } => {
                let goal = self.instantiate(goal);
                let holds = self.emit_call(self.routine(Routine::Ask), &[goal], site);
                self.go_on_unless_failed(holds);
            }
            Goal::Call { mode, goal, site } => return self.call_predicate(mode, goal, site, rest),
            Goal::Transform { strategy, input, pattern, can_mismatch, site } => {
                let args = [self.instantiate(strategy), self.sequence(input)];
                // An unbound individual variable matches any one term, but no other sequence. For such a pattern, ask
                // for the strategy's first result that is one term.
                let wants_term = !can_mismatch && !is_sequence(image, pattern);
                let callee = self.strategy_function(
                    strategy,
                    if wants_term { StrategyRunner::FirstTerm } else { StrategyRunner::First },
                );
                // In `s :: X ==> Y :- t :: X ==> Y`, the result of `t` is the rule's result, so this is a tail call.
                if matches!(self.kind, Kind::Strategy(_))
                    && !can_mismatch
                    && pattern == self.rule.right
                    && self.is_tail_position(rest)
                {
                    return self.emit_tail_call(callee, &args, site);
                }
                self.observe(Event::Enter);
                let result = self.emit_call(callee, &args, site);
                self.observe(Event::Leave);
                self.go_on_unless_failed(result);
                let subject = if wants_term { Subject::Term(result) } else { Subject::Sequence(result) };
                self.match_pattern(pattern, subject, Normality::Unknown);
            }
            Goal::EachResult { strategy, input, pattern, site } => {
                let args = [self.instantiate(strategy), self.sequence(input)];
                let results = self.emit_call(self.routine(Routine::ListResults), &args, site);
                let result = self.loop_over_elements(results);
                self.match_pattern(pattern, Subject::Sequence(result), Normality::Unknown);
            }
            Goal::EachState { start, variable } => {
                let start = self.instantiate(start);
                let state = self.loop_over_states(start);
                let is_same_normaliser =
                    self.normaliser == Some(Normaliser { label: Label::MAIN, order: Order::Innermost });
                self.bind(
                    variable,
                    state,
                    if is_same_normaliser { Normality::Whole } else { Normality::Unknown },
                    Checked::No,
                );
            }
            _ => unreachable!("the conjunction takes the others"),
        }
        Ending::GoesOn
    }

    /// Emits the head of a loop over a cons list, and returns the current element. From here on, a failure jumps back
    /// for the next element. The loop's body may make no call, so the head itself polls for a safepoint.
    fn loop_over_elements(&mut self, list: Operand) -> Operand {
        let rest = self.code.variable(list);
        let (next, pause) = (self.code.here(), self.code.label());
        let poll = self.code.primitive(Primitive::Poll, &[]);
        self.code.branch_if(poll, Probe::HEADER, [(Header::PAUSED.0, pause)]);
        self.out_of_line(pause, |this| this.safepoint_then(next));
        let cell = self.code.variable(rest);
        self.code.require(cell, Probe::HEADER, Header::CONS.0, self.path.failure);
        let [element, tail] = [BODY, BODY + 1].map(|word| self.code.load(cell, word));
        self.code.assign(rest, tail);
        self.path.failure = next;
        element
    }

    /// Emits the head of a loop over the states that are reachable from `start`, and returns the current state. From
    /// here on, a failure jumps back for the next state. The loop needs no poll, since each iteration calls a routine
    /// that can reach a safepoint itself.
    fn loop_over_states(&mut self, start: Operand) -> Operand {
        let last = self.code.variable(Operand::Term(self.base.image.constant(Symbol::NIL)));
        let next = self.code.here();
        // A cursor is the node `[](state, number)`. `last` holds the previous cursor, or `[]` at first.
        let cursor = self.code.call_again(self.routine(Routine::NextState), &[start, last]);
        self.code.branch_if_failed(cursor, self.path.failure);
        self.code.assign(last, cursor);
        self.path.failure = next;
        self.code.load(cursor, BODY)
    }

    /// Emits code that builds the instance of each template, without normalising it.
    pub(super) fn instances(&mut self, terms: &[TermId]) -> Vec<Operand> {
        terms.iter().map(|&term| self.instantiate(term)).collect()
    }

    /// Emits a call, and charges a step for it so that recursion uses up the budget.
    fn emit_call(&mut self, callee: Function, args: &[Operand], site: usize) -> Operand {
        if site != Error::NOWHERE {
            self.code.emit(Op::Site(site));
        }
        self.code.emit(Op::Step);
        self.code.call(callee, args)
    }

    /// Emits what follows a call: an event that tells the profiler that this rule is running again, and a jump to the
    /// failure target if the call has failed.
    fn go_on_unless_failed(&mut self, result: Operand) {
        self.observe(Event::Resume(self.number));
        self.code.branch_if_failed(result, self.path.failure);
    }

    /// Whether a goal followed by `rest` is in tail position: nothing is left to do after it, whether it holds or
    /// fails.
    fn is_tail_position(&self, rest: &[Goal]) -> bool {
        matches!(rest, [Goal::Succeed]) && self.path.failure == self.exits.no_rule
    }

    /// Ends the path with a call whose result is the rule's result.
    fn emit_tail_call(&mut self, callee: Function, args: &[Operand], site: usize) -> Ending {
        self.close_searches();
        self.observe(Event::Apply(self.number));
        let result = self.emit_call(callee, args, site);
        self.code.finish_path(result);
        Ending::TailCall
    }

    /// Emits a call of a predicate's function on the goal's inputs, and binds the goal's outputs to the result. The
    /// call is a tail call if the goal comes last in a clause whose head has the same outputs, as in `p(X, Y) :- q(X,
    /// Y)` with the output `Y`. `mode` says which arguments are inputs.
    fn call_predicate(&mut self, mode: CallMode, goal: TermId, site: usize, rest: &[Goal]) -> Ending {
        let (base, args) = (self.base, self.base.image.args(goal));
        let number = base.call_modes.number(mode).expect("a mode without a number has no plan");
        let callee = self.plans.functions.predicate(number, self.function.order());
        let inputs = self.instances(&mode.inputs(args));
        let resolve_aliases =
            |outputs: Vec<TermId>| outputs.into_iter().map(|output| self.followed(output)).collect::<Vec<_>>();
        let outputs = resolve_aliases(mode.outputs(args));
        if let Kind::Predicate(caller_mode) = self.kind
            && resolve_aliases(caller_mode.outputs(base.image.args(self.rule.left))) == outputs
            && self.is_tail_position(rest)
        {
            return self.emit_tail_call(callee, &inputs, site);
        }
        let result = self.emit_call(callee, &inputs, site);
        self.go_on_unless_failed(result);
        // A single output is the result itself. Several outputs are the arguments of a `[]` node.
        for (word, &output) in (Header::new(Symbol::NIL, outputs.len()).first_argument()..).zip(&outputs) {
            let value = if outputs.len() == 1 { result } else { self.code.load(result, word) };
            self.bind(output, value, Normality::Unknown, Checked::No);
        }
        Ending::GoesOn
    }

    /// The function that runs a strategy's template: the strategy's own function if that is known at compile time, and
    /// otherwise `runner`, which inspects the strategy at run time. A strategy's own function may return a sequence, so
    /// it can replace [`StrategyRunner::FirstTerm`] only if all its results are single terms.
    fn strategy_function(&self, template: TermId, runner: StrategyRunner) -> Function {
        let (base, order) = (self.base, self.function.order());
        // A sequence variable among the arguments would leave the strategy's arity unknown.
        let has_fixed_arity = base.image.args(template).iter().all(|&arg| Shape::of(&base.image, arg).is_single());
        let known = base.procedures.strategy(&base.image, template).filter(|&strategy| {
            let gives_terms =
                matches!(strategy, Strategy::Rules(procedure) if base.verdicts().of_procedure(procedure).gives_terms);
            has_fixed_arity && (gives_terms || runner == StrategyRunner::First)
        });
        known.and_then(|strategy| self.plans.first_result(strategy, order)).unwrap_or(Functions::runner(runner, order))
    }

    /// Emits code that computes the term or sequence that a pattern is to match. Returns it with its [`Normality`].
    fn emit_subject(&mut self, value: Value) -> (Subject, Normality) {
        match value {
            Value::Term(term) if is_sequence(&self.base.image, term) => {
                (Subject::Sequence(self.sequence(term)), Normality::Unknown)
            }
            _ => {
                let (term, normality) = self.emit_value(value);
                (Subject::Term(term), normality)
            }
        }
    }

    /// Emits code that computes a value which is one term, and not a sequence. Returns it with its [`Normality`].
    fn emit_value(&mut self, value: Value) -> (Operand, Normality) {
        match value {
            Value::Term(term) => (self.instantiate(term), self.normality(term)),
            Value::NormalForm(term, named_normaliser) => {
                self.observe(Event::Enter);
                let result = self.emit_normal_form(term, named_normaliser.or(self.normaliser));
                self.observe(Event::Leave);
                self.observe(Event::Resume(self.number));
                result
            }
            Value::Number(term, site) => {
                // The result is normal unless some rule rewrites numbers.
                let is_normal = Header::NUMBERS.into_iter().all(|header| self.is_constructor(header));
                let (mut expression, args) = self.emit_expressions(&[term]);
                // In `X is Y`, the value of `Y` must still be evaluated. Only the operands of an arithmetic function
                // are evaluated, so the goal is compiled as `X is +Y`.
                if expression.0.len() == 1 {
                    expression.0.push(ExpressionPart::Unary(Arithmetic::Plus));
                }
                let number = self.code.compute(expression, args, site);
                self.learn_number(number);
                (number, if is_normal { Normality::Whole } else { Normality::Unknown })
            }
        }
    }

    /// Emits code that normalises a template's instance with `normaliser`. The [`Normality`] that is returned refers to
    /// this rule's own normaliser, so it is unknown if another normaliser is used.
    fn emit_normal_form(&mut self, term: TermId, normaliser: Option<Normaliser>) -> (Operand, Normality) {
        let is_same_normaliser = normaliser == self.normaliser;
        let result = match normaliser {
            // A trace must print the instance, so the instance is built first. The next arm avoids building it.
            Some(Normaliser { order: Order::Innermost, .. })
                if is_same_normaliser && self.plans.observation.is_traced =>
            {
                let instance = self.instantiate(term);
                self.normalise_instance(term, instance)
            }
            Some(Normaliser { order: Order::Innermost, .. }) if is_same_normaliser => self.evaluate(term),
            Some(Normaliser { label, order }) => {
                let instance = self.instantiate(term);
                return (
                    self.code.call(self.plans.functions.entry(label, Entry::Normalise, order.into()), &[instance]),
                    Normality::Unknown,
                );
            }
            // The rule's label has variables, so it names no fixed set of rules. Each step of `=>*` then applies the
            // label's instance in this call, a strategy that is the function's first argument.
            None => {
                let instance = self.instantiate(term);
                return (
                    self.code.call(self.routine(Routine::NormaliseBy), &[parameter(0), instance]),
                    Normality::Unknown,
                );
            }
        };
        (result, Normality::Whole)
    }

    /// The arithmetic function at the root of a template, such as `+` in `X + 1`. It is `None` if the template is to be
    /// passed whole as an operand, and evaluated at run time: a variable, a constant, a large ground term, a term that
    /// has been matched already, or a term whose symbol is not arithmetic.
    fn operator(&self, term: TermId) -> Option<Arithmetic> {
        let (image, args) = (&self.base.image, self.base.image.args(term));
        let is_operation = !args.is_empty() && !self.base.is_large(term) && !self.path.bound.contains_key(&term);
        Arithmetic::named(image.name(image.header(term).symbol()), args.len()).filter(|_| is_operation)
    }

    /// Compiles templates to arithmetic expressions. Returns the operators in postfix order, and the instances of the
    /// subterms that are their operands. For example, `X + 2 * Y` gives the parts `operand operand operand * +`, and
    /// the operands `X`, `2` and `Y`.
    fn emit_expressions(&mut self, terms: &[TermId]) -> (Expressions, Box<[Operand]>) {
        let (mut expressions, mut args) = (Expressions::default(), Vec::new());
        terms.iter().for_each(|&term| self.add_expression(term, &mut expressions.0, &mut args));
        (expressions, args.into())
    }

    fn add_expression(&mut self, term: TermId, parts: &mut Vec<ExpressionPart>, args: &mut Vec<Operand>) {
        let (Some(function), operands) = (self.operator(term), self.base.image.args(term)) else {
            args.push(self.instantiate(term));
            return parts.push(ExpressionPart::Operand);
        };
        operands.iter().for_each(|&operand| self.add_expression(operand, parts, args));
        parts.push(if operands.len() == 1 {
            ExpressionPart::Unary(function)
        } else {
            ExpressionPart::Binary(function)
        });
    }
}
