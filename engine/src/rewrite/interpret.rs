//! The plan's interpreter, and the dispatcher that every call not made directly by native code goes through.

use super::memo::Recall;
use super::native::Code;
use super::plan::{Op, Operand, Plan};
use super::rule_base::{Function, Shape};
use super::{Normaliser, Order, Rewriter, RuleBase};
use crate::error::Result;
use crate::term::{Nodes, TermId};

/// Compiling costs about as much as interpreting this many calls, and this many more for each operation.
const CALLS_TO_COMPILE: u64 = 4000;
const CALLS_TO_COMPILE_AN_OP: u64 = 150;
/// A function this small with its calls expanded is inlined by native code, and is not worth a look in the memo.
pub(super) const SMALL: usize = 64;

/// What to do with a function's result.
#[derive(Clone, Copy)]
pub(super) enum Control {
    /// Go on with the caller, whose slots start at `frame`.
    Resume { function: Function, at: u32, frame: u32 },
    /// Store it in the memo. The key is just below `sp`, and the call began when `steps` were counted.
    Remember { function: Function, steps: u64 },
}

/// How a dispatched call ends.
pub(super) enum Exit {
    Value(TermId),
    /// The caller should jump to this code with the arguments at `sp`, so that a tail call stays one.
    Jump(Code),
}

/// Why the interpreter stopped running a plan.
enum Transfer {
    Call(Function),
    Return(TermId),
}

impl Rewriter {
    /// Calls a function on the arguments at `sp`.
    #[inline]
    pub(super) fn call(&mut self, rules: &RuleBase, function: Function) -> Result<TermId> {
        match self.dispatch(rules, function)? {
            Exit::Value(value) => Ok(value),
            Exit::Jump(code) => self.enter(rules, code),
        }
    }

    pub(super) fn dispatch(&mut self, rules: &RuleBase, function: Function) -> Result<Exit> {
        let floor = self.control.len();
        let mut transfer = Transfer::Call(function);
        loop {
            transfer = match transfer {
                Transfer::Call(function) => {
                    let definition = rules.definition(function);
                    if !self.tiers[function.index()].is_prepared {
                        self.prepare(rules, function);
                    }
                    if self.needs_safepoint() {
                        self.safepoint(definition.arity)?;
                    }
                    if self.memo.is_on(function)
                        && let Recall::Known(value) = self.recall(function, definition.arity)?
                    {
                        Transfer::Return(value)
                    } else if let Some(code) = self.code(rules, function) {
                        if self.control.len() == floor {
                            return Ok(Exit::Jump(code));
                        }
                        Transfer::Return(self.enter(rules, code)?)
                    } else if definition.shape == Shape::Normaliser {
                        let normaliser = Normaliser { label: definition.label, order: function.order() };
                        Transfer::Return(match normaliser.order {
                            Order::Innermost => self.innermost(rules, normaliser)?,
                            Order::Outermost => self.outermost(rules, normaliser)?,
                        })
                    } else {
                        self.interpret(rules.plan(function), function, 0)?
                    }
                }
                Transfer::Return(value) if self.control.len() == floor => return Ok(Exit::Value(value)),
                Transfer::Return(value) => match self.control.pop().expect("the control stack is above its floor") {
                    Control::Remember { function, steps } => Transfer::Return(self.remember(function, steps, value)?),
                    Control::Resume { function, at, frame } => {
                        // Unwinding a deep recursion allocates without making a call.
                        self.stack[self.sp] = self.poll(value)?;
                        self.sp = frame as usize;
                        self.interpret(rules.plan(function), function, at as usize)?
                    }
                },
            };
        }
    }

    #[cold]
    fn prepare(&mut self, rules: &RuleBase, function: Function) {
        let is_normaliser = rules.definition(function).shape == Shape::Normaliser;
        let mut calls_left = u64::MAX;
        if !is_normaliser {
            let plan = rules.plan(function);
            self.meter.allow_for(plan.footprint);
            if self.options.native {
                let cost = CALLS_TO_COMPILE + CALLS_TO_COMPILE_AN_OP * plan.ops.len() as u64;
                calls_left = if self.options.stress { u64::from(function.0 % 3) } else { cost };
            }
        }
        let tier = &mut self.tiers[function.index()];
        (tier.is_prepared, tier.calls_left) = (true, calls_left);
        let can_pay =
            is_normaliser || (function.order() == Order::Innermost && rules.expanded_size(function, SMALL).is_none());
        if self.options.memo && can_pay {
            self.memo.open_account(function);
        }
    }

    /// The function's native code, made now if it has just become hot.
    #[inline]
    fn code(&mut self, rules: &RuleBase, function: Function) -> Option<Code> {
        let tier = &mut self.tiers[function.index()];
        if tier.code.is_none() {
            match tier.calls_left.checked_sub(1) {
                Some(left) => tier.calls_left = left,
                None => self.compile(rules, function),
            }
        }
        self.tiers[function.index()].code
    }

    /// Runs a plan from `at` to its next call or return. The function's slots start at `sp`.
    #[inline]
    fn interpret(&mut self, plan: &Plan, function: Function, mut at: usize) -> Result<Transfer> {
        let frame = &mut self.stack[self.sp..];
        let get = |frame: &[TermId], operand: Operand| match operand {
            Operand::Slot(slot) => frame[slot.index()],
            Operand::Term(term) => term,
        };
        loop {
            let op = &plan.ops[at];
            at += 1;
            match *op {
                Op::Load { to, from, word } => {
                    frame[to.index()] = self.heap.words()[get(frame, from).index() + word as usize];
                }
                Op::Build { to, header, ref args } => {
                    let (term, body) = self.heap.allocate(header, args.len())?;
                    body.iter_mut().zip(args).for_each(|(word, &arg)| *word = get(frame, arg));
                    frame[to.index()] = term;
                }
                Op::Compute { to, function, operands, site } => {
                    let operands = operands.map(|operand| get(frame, operand));
                    let value =
                        function.compute(&mut self.heap, &self.budget, operands).map_err(|error| error.at(site))?;
                    self.meter.spend_on(&self.heap, value);
                    frame[to.index()] = value;
                }
                Op::Call { to, callee, ref args } => {
                    for (index, &arg) in args.iter().enumerate() {
                        frame[to.index() + index] = get(frame, arg);
                    }
                    self.control.push(Control::Resume { function, at: at as u32, frame: self.sp as u32 });
                    self.sp += to.index();
                    return Ok(Transfer::Call(callee));
                }
                Op::Step => self.meter.fuel -= 1,
                Op::Watch(watch) => *super::native::watch_cell(&mut self.heap) |= watch.0,
                Op::Test { predicate, operands, expected, otherwise, site } => {
                    let operands = operands.map(|operand| get(frame, operand));
                    if predicate.holds(&mut self.heap, &self.budget, operands).map_err(|error| error.at(site))?
                        != expected
                    {
                        at = otherwise.index();
                    }
                }
                Op::Switch { on, probe, ref cases, default } => {
                    at = cases.get(probe.read(&self.heap, get(frame, on))).unwrap_or(default).index();
                }
                Op::Select { from, default } => {
                    let (index, starts) = plan.index.as_ref().expect("a plan that selects has an index");
                    at = index
                        .first_match(&self.heap, frame, from)
                        .map_or(default, |rule| starts[rule as usize])
                        .index();
                }
                Op::Jump(target) => at = target.index(),
                Op::TailCall { callee, ref args } => {
                    for (index, &arg) in args.iter().enumerate() {
                        frame[plan.slots + index] = get(frame, arg);
                    }
                    for index in 0..args.len() {
                        frame[index] = frame[plan.slots + index];
                    }
                    return Ok(Transfer::Call(callee));
                }
                Op::Return(result) => return Ok(Transfer::Return(get(frame, result))),
            }
        }
    }
}
