//! The dispatcher. Every call goes through it that a back end cannot make directly: to a function that is new,
//! memoised, built in or run by the other back end, and any call when a safepoint is due.

use super::Rewriter;
use super::general::Step;
use super::memo::Recall;
use super::native::Code;
use crate::error::Result;
use crate::rules::{Function, Kind, Normaliser, Order, RuleBase};
use crate::term::TermId;

/// What to do with a function's result.
#[derive(Clone, Copy)]
pub(super) enum Control {
    /// Go on with the caller's bytecode, whose slots start at `frame`.
    Resume { at: u32, frame: u32 },
    /// Store it in the memo, for the innermost call that waits there.
    Remember,
}

/// How a dispatched call ends.
pub(super) enum Exit {
    Value(TermId),
    /// The caller should jump to this code with the arguments at `sp`, so that a tail call stays one.
    Jump(Code),
}

/// Why the interpreter stopped.
pub(super) enum Transfer {
    Call(Function),
    Return(TermId),
}

impl Rewriter {
    /// Calls a function on the arguments at `sp`.
    #[inline]
    pub(super) fn call(&mut self, rules: &RuleBase, function: Function) -> Result<TermId> {
        // The usual case for a normaliser's call is short enough to spare the loop.
        match self.tiers.of[function.index()].code {
            Some(code) if !self.memo.is_on(function) && !self.runtime.needs_safepoint() => self.enter(rules, code),
            _ => match self.dispatch(rules, function)? {
                Exit::Value(value) => Ok(value),
                Exit::Jump(code) => self.enter(rules, code),
            },
        }
    }

    /// Runs a function that has no plan, on the term at `sp`.
    fn built_in(&mut self, rules: &RuleBase, shape: Kind, normaliser: Normaliser) -> Result<Transfer> {
        let step = match (shape, normaliser.order) {
            (Kind::Normaliser, Order::Innermost) => Step::Done(self.innermost(rules, normaliser)?),
            (Kind::Normaliser, Order::Outermost) => Step::Done(self.outermost(rules, normaliser)?),
            (Kind::CallOut, _) => Step::Done(self.call_out(rules, normaliser)?),
            (Kind::Reduce, _) => Step::Pending(self.runtime.stack[self.runtime.sp]),
            _ => self.general_step(rules, normaliser)?,
        };
        Ok(match step {
            Step::NoRule if normaliser.order == Order::Outermost => Transfer::Return(TermId::NONE),
            Step::NoRule => Transfer::Return(self.runtime.stack[self.runtime.sp]),
            Step::Done(term) => Transfer::Return(term),
            Step::Pending(term) => self.reduce(rules, normaliser, term)?,
        })
    }

    pub(super) fn dispatch(&mut self, rules: &RuleBase, function: Function) -> Result<Exit> {
        let floor = self.control.len();
        let (mut transfer, mut is_from_bytecode) = (Transfer::Call(function), false);
        loop {
            transfer = match transfer {
                Transfer::Call(function) => {
                    let definition = rules.definition(function);
                    if !self.tiers.of[function.index()].is_prepared {
                        self.prepare(rules, function)?;
                    }
                    if self.runtime.needs_safepoint() {
                        self.safepoint(definition.arity)?;
                    }
                    if self.memo.is_on(function)
                        && let Recall::Known(value) = self.recall(function, definition.arity)?
                    {
                        Transfer::Return(value)
                    } else if let Some(code) = self.code(rules, function, is_from_bytecode) {
                        if self.control.len() == floor {
                            return Ok(Exit::Jump(code));
                        }
                        Transfer::Return(self.enter(rules, code)?)
                    } else if definition.has_plan() {
                        self.interpret(rules, self.tiers.of[function.index()].address, floor)?
                    } else {
                        self.built_in(
                            rules,
                            definition.shape,
                            Normaliser { label: definition.label, order: function.order() },
                        )?
                    }
                }
                Transfer::Return(value) if self.control.len() == floor => return Ok(Exit::Value(value)),
                Transfer::Return(value) => match self.control.pop().expect("the control stack is above its floor") {
                    Control::Remember => Transfer::Return(self.remember(value)?),
                    Control::Resume { at, frame } => {
                        // Unwinding a deep recursion allocates without making a call.
                        self.runtime.stack[self.runtime.sp] = self.poll(value)?;
                        self.runtime.sp = frame as usize;
                        self.interpret(rules, at, floor)?
                    }
                },
            };
            is_from_bytecode = true;
        }
    }
}
