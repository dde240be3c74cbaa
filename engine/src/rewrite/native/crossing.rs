//! The Rust functions that native code calls: [`dispatch`] to call a function that it cannot jump to directly,
//! [`slow_path`] for the rare cases of a test, a computation or an argument read, and one function for each kind of
//! primitive (see [`function_for`]).
//!
//! Native code keeps the fuel, the nursery's top and the stack pointer in registers. Each function here copies them
//! into the runtime before it works, and afterwards leaves the new fuel and top in the shared [`Cell`]s.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Cell, POLL, TEST_FALSE};
use crate::error::Result;
use crate::rewrite::dispatch::Exit;
use crate::rewrite::plan::Op;
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rewrite::{Function, Plans, Rewriter};
use crate::runtime::Runtime;
use crate::term::{Symbol, TermId};

/// Which of the cells that native code shares with Rust must be updated after a call into Rust.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Changes {
    /// The fuel and the nursery's top.
    Registers,
    /// The fuel, the nursery's top and limit, and the table of sorts.
    Anything,
}

/// The context that native code passes to every Rust function that it calls.
pub(super) struct CallContext<'a> {
    pub(super) rewriter: &'a mut Rewriter,
    pub(super) plans: &'a Plans,
}

impl CallContext<'_> {
    /// Runs `work` for native code, and synchronises the shared state before and after. A panic must not unwind through
    /// native code, so a panic or an error is stored in the rewriter, and zero is returned. Native code then returns
    /// all the way to [`Rewriter::enter`], which passes the panic or the error on.
    #[inline(always)]
    fn serve(
        &mut self,
        fuel: i64,
        young_top: usize,
        sp: *mut TermId,
        changes: Changes,
        work: impl FnOnce(&mut Rewriter) -> Result<u64>,
    ) -> u64 {
        let rewriter = &mut *self.rewriter;
        rewriter.import_state(
            fuel,
            young_top,
            (sp.addr() - rewriter.runtime.stack.base().addr()) / size_of::<TermId>(),
        );
        let outcome = catch_unwind(AssertUnwindSafe(|| work(rewriter)));
        rewriter.export_state(changes);
        rewriter.native.fault = Some(match outcome {
            Ok(Ok(value)) => return value,
            Ok(Err(error)) => Ok(error),
            Err(panic) => Err(panic),
        });
        *Cell::Result.of(&mut rewriter.runtime.heap) = 0;
        0
    }
}

/// Calls the function whose number is in [`Cell::Callee`], on the arguments at `sp`. Returns the address of native code
/// that must continue the call. If the call has finished, it returns zero, and the result is in [`Cell::Result`].
pub(super) extern "C" fn dispatch(context: &mut CallContext<'_>, fuel: i64, young_top: usize, sp: *mut TermId) -> u64 {
    let plans = context.plans;
    context.serve(fuel, young_top, sp, Changes::Anything, |rewriter| {
        let exit = match *Cell::Callee.of(&mut rewriter.runtime.heap) as u32 {
            POLL => Exit::Value(rewriter.poll(rewriter.runtime.stack[rewriter.runtime.sp])?),
            callee => rewriter.dispatch(plans, Function(callee))?,
        };
        Ok(match exit {
            Exit::Jump(code) => code.0,
            Exit::Value(value) => {
                *Cell::Result.of(&mut rewriter.runtime.heap) = u64::from(value.0);
                0
            }
        })
    })
}

/// Runs an operation on the operands at `sp`, in a case that the inline code does not cover. It leaves the result in
/// [`Cell::Result`].
pub(super) extern "C" fn slow_path(context: &mut CallContext<'_>, op: &Op, sp: *mut TermId) {
    let (heap, image) = (&mut context.rewriter.runtime.heap, &context.plans.rules.image);
    let (fuel, young_top) = (*Cell::Fuel.of(heap) as i64, *Cell::YoungTop.of(heap) as usize);
    context.serve(fuel, young_top, sp, Changes::Anything, |rewriter| {
        let Runtime { heap, budget, meter, stack, sp, .. } = &mut rewriter.runtime;
        let args = &stack[*sp..][..op.operands().len()];
        *Cell::Result.of(heap) = match *op {
            Op::Test { ref test, .. } => {
                TEST_FALSE + u64::from(test.holds(heap, budget, &mut rewriter.matcher.sorts, args)?)
            }
            Op::Compute { ref expression, site, .. } => {
                expression.evaluate(heap, budget, meter, args).map_err(|error| error.at(site))?.0.into()
            }
            Op::Argument { index, .. } => {
                heap.try_argument(args[0], index).unwrap_or_else(|| image.constant(Symbol::FAILED)).0.into()
            }
            _ => unreachable!("no other operation has a slow path"),
        };
        Ok(0)
    });
}

/// Runs an [`Op::Primitive`] on the operands at `sp`, and returns its result, or zero after an error. The parameters
/// are the context, the fuel, the nursery's top, `sp` and the operation.
type PrimitiveFunction = extern "C" fn(&mut CallContext<'_>, i64, usize, *mut TermId, &Op) -> u64;

/// The Rust function that runs a primitive. Each common kind of primitive gets a specialised copy, from which the Rust
/// compiler removes the `match` on the kind. That `match` is an indirect jump, which the processor often mispredicts.
pub(super) fn function_for(primitive: &Primitive) -> PrimitiveFunction {
    macro_rules! one_for_each {
        ($($kind:pat => $changes:ident,)*) => {
            match primitive {
                $($kind => {
                    extern "C" fn run(
                        context: &mut CallContext<'_>,
                        fuel: i64,
                        young_top: usize,
                        sp: *mut TermId,
                        op: &Op,
                    ) -> u64 {
                        let (plans, Op::Primitive { primitive, args, .. }) = (context.plans, op) else { return 0 };
                        let primitive: &Primitive = primitive;
                        context.serve(fuel, young_top, sp, Changes::$changes, |rewriter| {
                            assert!(matches!(primitive, $kind));
                            primitive.run(rewriter, plans, args.len()).map(|result| result.0.into())
                        })
                    }
                    run
                })*
            }
        };
    }
    // Each line makes one copy, and says which cells must be updated after it has run.
    one_for_each! {
        Primitive::Pure(Pure::BuiltIn { .. }) => Registers,
        Primitive::Pure(Pure::Apply(..)) => Anything,
        Primitive::Pure(Pure::Group(..)) => Anything,
        Primitive::Pure(Pure::HaveSorts(_)) => Anything,
        Primitive::Pure(Pure::Ends(_)) => Registers,
        Primitive::Pure(Pure::Sequence(_)) => Registers,
        Primitive::Pure(Pure::Fetch(_)) => Registers,
        Primitive::Pure(_) => Registers,
        Primitive::Scan(..) => Registers,
        Primitive::Seek(_) => Registers,
        Primitive::NoteResult(_) => Registers,
        Primitive::NotedResult(_) => Registers,
        Primitive::Close => Registers,
        Primitive::Open(_) => Anything,
        Primitive::Next(_) => Anything,
        _ => Anything,
    }
}
