//! The dispatcher, which makes the calls that a back end cannot make directly. A call needs the dispatcher if a
//! safepoint is due, or if the callee has not run yet, is memoised, is a *routine* (a function written in Rust) or runs
//! on the other back end. The two back ends are the interpreter and native code.
//!
//! A call's arguments are on the runtime's stack of terms, starting at the index `sp`.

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
    /// Resume the caller's bytecode at the address `at`, with its slots starting at the stack index `frame`.
    Resume { at: u32, frame: u32 },
    /// Store the result in the memo, under the key of the most recent call whose result the memo is waiting for.
    Memoise,
}

/// How a dispatched call ends.
pub(super) enum Exit {
    Value(TermId),
    /// The caller must jump to this native code, with the arguments at `sp`. A tail call then uses no stack.
    Jump(Code),
}

/// What is left to do when the interpreter or a routine hands control back: make a call, whose arguments are at `sp`,
/// or return a term.
pub(super) enum Transfer {
    Call(Function),
    Return(TermId),
}

impl Rewriter {
    /// Calls a function on the arguments at `sp`.
    #[inline]
    pub(crate) fn call(&mut self, plans: &Plans, function: Function) -> Result<TermId> {
        // Fast path: a normaliser usually calls compiled code that is not memoised, which needs no dispatcher loop.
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

    /// Carries out a [`Transfer`], and returns the resulting term.
    #[inline]
    pub(super) fn complete(&mut self, plans: &Plans, transfer: Transfer) -> Result<TermId> {
        match transfer {
            Transfer::Call(function) => self.call(plans, function),
            Transfer::Return(term) => Ok(term),
        }
    }

    /// Runs a call until it returns, or until all that is left is a tail call of native code.
    ///
    /// This is a trampoline: the interpreter and the routines hand back a [`Transfer`], and the loop carries it out.
    /// The control stack's entries below `floor` belong to outer dispatcher loops. When the stack is at `floor`,
    /// nothing is waiting for the current call, so its result is the final result.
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
                        // Returning from a deep recursion allocates without making any call, so returns poll for a
                        // safepoint too.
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
