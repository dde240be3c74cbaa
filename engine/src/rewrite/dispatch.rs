//! The dispatcher. Every call goes through it that a back end cannot make directly: to a function that is new,
//! memoised, built in or run by the other back end, and any call when a safepoint is due.

use super::functions::{Function, Mode};
use super::memo::Lookup;
use super::native::Code;
use super::tier::CallOrigin;
use super::{Plans, Rewriter};
use crate::error::Result;
use crate::rules::Label;
use crate::runtime::Runtime;
use crate::term::Nodes;
use crate::term::TermId;

/// What to do with a function's result.
#[derive(Clone, Copy)]
pub(super) enum Control {
    /// Go on with the caller's bytecode, whose slots start at `frame`.
    Resume { at: u32, frame: u32 },
    /// Store it in the memo, for the innermost call that waits there.
    Memoise,
}

/// How a dispatched call ends.
pub(super) enum Exit {
    Value(TermId),
    /// The caller should jump to this code with the arguments at `sp`, so that a tail call stays one.
    Jump(Code),
}

/// How the interpreter or a routine hands control back. A call has its arguments at `sp`.
pub(super) enum Transfer {
    Call(Function),
    Return(TermId),
}

impl Rewriter {
    /// Calls a function on the arguments at `sp`.
    #[inline]
    pub(crate) fn call(&mut self, plans: &Plans, function: Function) -> Result<TermId> {
        // The usual case for a normaliser's call is short enough to spare the loop.
        match self.tiers.of[function.index()].code {
            Some(code) if !self.memo.is_on(function) && !self.runtime.needs_safepoint() => self.enter(plans, code),
            _ => match self.dispatch(plans, function)? {
                Exit::Value(value) => Ok(value),
                Exit::Jump(code) => self.enter(plans, code),
            },
        }
    }

    /// The function that rewrites a term at its root, if there is one. Its arguments are put at `sp`.
    #[inline]
    pub(super) fn function_at_root(
        &mut self,
        plans: &Plans,
        label: Label,
        mode: Mode,
        term: TermId,
    ) -> Option<Function> {
        let Runtime { heap, stack, sp, .. } = &mut self.runtime;
        let function = plans.functions.for_header(label, mode, heap.header(term))?;
        let args = if plans.functions.definition(function).takes_arguments() { heap.args(term) } else { &[term] };
        stack[*sp..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        Some(function)
    }

    /// Makes the call, if that is what is left to do.
    #[inline]
    pub(super) fn complete(&mut self, plans: &Plans, transfer: Transfer) -> Result<TermId> {
        match transfer {
            Transfer::Call(function) => self.call(plans, function),
            Transfer::Return(term) => Ok(term),
        }
    }

    pub(super) fn dispatch(&mut self, plans: &Plans, function: Function) -> Result<Exit> {
        let floor = self.control.len();
        let (mut transfer, mut origin) = (Transfer::Call(function), CallOrigin::Outside);
        loop {
            transfer = match transfer {
                Transfer::Call(function) => {
                    let definition = plans.functions.definition(function);
                    if !self.tiers.of[function.index()].is_prepared {
                        self.prepare(plans, function)?;
                    }
                    if self.runtime.needs_safepoint() {
                        self.safepoint(definition.arity)?;
                    }
                    if self.memo.is_on(function)
                        && let Lookup::Hit(value) = self.look_up_in_memo(function, definition.arity)?
                    {
                        Transfer::Return(value)
                    } else if let Some(code) = self.code(plans, function, origin) {
                        if self.control.len() == floor {
                            return Ok(Exit::Jump(code));
                        }
                        Transfer::Return(self.enter(plans, code)?)
                    } else if definition.has_plan() {
                        self.interpret(plans, self.tiers.of[function.index()].address, floor)?
                    } else {
                        self.run_routine(plans, function)?
                    }
                }
                Transfer::Return(value) if self.control.len() == floor => return Ok(Exit::Value(value)),
                Transfer::Return(value) => match self.control.pop().expect("the control stack is above its floor") {
                    Control::Memoise => Transfer::Return(self.store_in_memo(value)?),
                    Control::Resume { at, frame } => {
                        // Unwinding a deep recursion allocates without making a call.
                        self.runtime.stack[self.runtime.sp] = self.poll(value)?;
                        self.runtime.sp = frame as usize;
                        self.interpret(plans, at, floor)?
                    }
                },
            };
            origin = CallOrigin::Bytecode;
        }
    }
}
