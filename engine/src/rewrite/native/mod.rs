//! The native back end: plans compiled by Cranelift, and the calls between that code and Rust.
//!
//! Compiled code belongs to the program, and all workers share it. A pinned register holds the base of the current
//! worker's heap. The worker's [`Cell`]s and its table of functions lie just below that base.
//!
//! The table has two words for each function. The *entry* is the function's code, or a stub that calls the dispatcher
//! if the function is not compiled, is memoised or is written in Rust. A direct jump to the function is allowed only if
//! the fuel exceeds the function's *gate*. The gate is zero, or `i64::MAX` for a memoised function, so one comparison
//! tests for both fuel and memoisation.
//!
//! A function takes the fuel, the nursery's top, the stack pointer and its first arguments in registers, and any
//! further arguments on the stack. It returns the new fuel, nursery's top and stack pointer, and its result. After an
//! error the result is `TermId::NONE`, which each caller returns at once.
//!
//! A heap word is 4 bytes. An application's header has the symbol above its low 8 bits (`>> 8`), and the arity in those
//! bits (`& 0xff`). A value of `Header::LONG` or more in the low bits means that the real arity is in the node's body.
//!
//! Start with [`emit`], which translates a plan's operations, and [`call`], which handles calls and returns.

mod arguments;
mod arithmetic;
mod bags;
mod call;
mod compiler;
mod crossing;
mod emit;
mod group;
mod slow;
mod sorts;
mod stubs;
mod switch;
mod table;
mod test;

use std::any::Any;
use std::panic::resume_unwind;

pub(super) use compiler::Compiler;
use crossing::{CallContext, Changes};

use super::plan::{Op, Plan};
use super::{Function, Plans, Rewriter};
use crate::error::{Error, Result};
use crate::matching::fewest_for_history;
use crate::runtime::Runtime;
use crate::term::{Heap, TermId};

/// The address of compiled code. It stays valid as long as the [`Plans`] that it was compiled from.
#[derive(Clone, Copy)]
pub(super) struct Code(u64);

/// A 64-bit variable below the heap's base, which both native code and Rust can access.
#[derive(Clone, Copy)]
enum Cell {
    /// The start of the nursery.
    Nursery,
    /// A collection is due once the nursery's top has passed this value.
    YoungLimit,
    /// See [`Heap::widest_narrow`] and [`Heap::end_sizes`].
    WidestNarrow,
    ShortestEnd,
    LongestEnd,
    /// See [`fewest_for_history`].
    FewestForHistory,
    /// The function that the dispatch stub is to call, or [`POLL`].
    Callee,
    Fuel,
    /// Two counts, which Rust reads and resets whenever control passes from native code to Rust. The low half is the
    /// fuel used for anything but steps, and the high half is the number of combinator calls.
    Spent,
    YoungTop,
    /// The result of a call into Rust through a stub.
    Result,
    /// The bits that [`Op::Watch`] has set during the current step.
    Watch,
    /// See [`Op::Site`].
    Site,
    /// The address of the table of interned terms' sorts, and the first handle that it does not cover. See
    /// [`crate::sorts::LeastSorts::table`].
    Sorts,
    SortsEnd,
    /// The address of the innermost [`CallContext`].
    CallContext,
    /// The addresses of the stubs.
    Dispatch,
    SlowPath,
    /// The first entry of the table of functions.
    Table,
}

impl Cell {
    /// The offset from the pinned register.
    fn offset(self) -> i32 {
        -8 * (self as i32 + 1)
    }

    fn entry_offset(function: Function) -> i32 {
        Cell::Table.offset() - 16 * function.0 as i32
    }

    fn gate_offset(function: Function) -> i32 {
        Cell::entry_offset(function) - 8
    }

    #[inline]
    fn of(self, heap: &mut Heap) -> &mut u64 {
        self.among(Cell::all(heap))
    }

    /// The cells other than the table. They are in reverse order, since they grow down from the heap's base.
    #[inline]
    fn all(heap: &mut Heap) -> &mut [u64; Cell::Table as usize] {
        heap.region().first_cells()
    }

    #[inline]
    fn among(self, all: &mut [u64; Cell::Table as usize]) -> &mut u64 {
        &mut all[Cell::Table as usize - 1 - self as usize]
    }
}

/// A pseudo-function for [`Cell::Callee`], which runs a safepoint and returns its one argument.
const POLL: u32 = u32::MAX;
/// How many of a function's arguments are passed in registers.
const REGISTER_ARGUMENTS: usize = 3;
/// The values that a test leaves in [`Cell::Result`]. They start at 1 because zero, which is `TermId::NONE`, means an
/// error.
const TEST_FALSE: u64 = 1;
const TEST_TRUE: u64 = TEST_FALSE + 1;

/// How many cells a heap needs for a program with this many functions.
pub(super) fn cells(functions: usize) -> usize {
    Cell::Table as usize + 2 * functions
}

/// Whether a plan is small enough to compile. Beyond these sizes, compiling costs more than it saves, and the code does
/// not fit in the cache.
pub(super) fn can_compile(plan: &Plan) -> bool {
    plan.slots <= 1024 && plan.compiled_ops() <= 8192
}

#[inline]
pub(super) fn watch_cell(heap: &mut Heap) -> &mut u64 {
    Cell::Watch.of(heap)
}

#[inline]
pub(super) fn site_cell(heap: &mut Heap) -> &mut u64 {
    Cell::Site.of(heap)
}

/// The number of primitives in the function's native code, which includes the other functions of its [`group`].
pub(super) fn primitives(plans: &Plans, function: Function) -> usize {
    let ops = group::of(plans, function).into_iter().flat_map(|member| &plans.plan(member).ops);
    ops.filter(|op| matches!(op, Op::Primitive { .. })).count()
}

/// A worker's side of the native back end.
#[derive(Default)]
pub(super) struct NativeState {
    /// The small pieces of code through which Rust and native code call each other. `None` until the worker has native
    /// code to run.
    stubs: Option<stubs::Stubs>,
    /// The error, or the payload of the panic, that is making native code return `TermId::NONE`.
    fault: Option<Result<Error, Box<dyn Any + Send>>>,
}

impl Rewriter {
    /// Compiles the function unless another worker has, and prepares this worker to run the code. Returns `None` if the
    /// function cannot be compiled, or if there is no memory for its footprint.
    #[cold]
    pub(super) fn compile(&mut self, plans: &Plans, function: Function) -> Option<Code> {
        let (compiled, stubs) = plans.compiler.code(plans, function)?;
        // This is the worker's first native code, so the constant cells and the table of functions are filled in.
        if self.native.stubs.replace(stubs).is_none() {
            *Cell::Nursery.of(&mut self.runtime.heap) = self.runtime.heap.nursery().start as u64;
            let (widest, ends) = (self.runtime.heap.widest_narrow(), self.runtime.heap.end_sizes());
            for (cell, size) in
                [(Cell::WidestNarrow, widest), (Cell::ShortestEnd, *ends.start()), (Cell::LongestEnd, *ends.end())]
            {
                *cell.of(&mut self.runtime.heap) = size as u64;
            }
            *Cell::FewestForHistory.of(&mut self.runtime.heap) = fewest_for_history(&self.runtime.heap) as u64;
            *Cell::Dispatch.of(&mut self.runtime.heap) = stubs.dispatch.0;
            *Cell::SlowPath.of(&mut self.runtime.heap) = stubs.slow_path.0;
            (0..plans.functions.len()).for_each(|function| self.route_native(Function(function as u32)));
        }
        self.runtime.allow_for(compiled.footprint).ok()?;
        self.runtime.statistics.compiled += 1;
        Some(compiled.code)
    }

    /// Brings the function's entry and gate up to date.
    pub(super) fn route_native(&mut self, function: Function) {
        if let Some(stubs) = self.native.stubs {
            let (entry, is_memoised) = (Cell::Table as usize + 2 * function.index(), self.memo.is_on(function));
            let direct = self.tiers.of[function.index()].code.filter(|_| !is_memoised);
            *self.runtime.heap.region().cell(entry) = direct.unwrap_or(stubs.dispatch).0;
            *self.runtime.heap.region().cell(entry + 1) = if is_memoised { i64::MAX as u64 } else { 0 };
        }
    }

    /// Runs compiled code on the arguments at `sp`.
    #[inline]
    pub(super) fn enter(&mut self, plans: &Plans, code: Code) -> Result<TermId> {
        let stubs = self.native.stubs.expect("code comes with its stubs");
        self.export_state(Changes::Anything);
        let sp = self.runtime.sp;
        let base = self.runtime.heap.region().base();
        let stack = self.runtime.stack.base().wrapping_add(sp);
        let cell: *mut u64 = Cell::CallContext.of(&mut self.runtime.heap);
        let mut context = CallContext { rewriter: self, plans };
        // SAFETY: the stub has this signature. The code was compiled from `plans`, which outlives the call, for a heap
        // made from its image. The code touches only that heap's nodes and cells and the stack above `sp`. The last
        // safepoint left enough room in both to run until the fuel is used up. The code reaches the rewriter only
        // through `context`.
        let result = unsafe {
            let enter: extern "C" fn(*mut TermId, u64, *mut TermId) -> u64 =
                std::mem::transmute(stubs.enter.0 as usize);
            let outer = cell.replace((&raw mut context).expose_provenance() as u64);
            let result = enter(base, code.0, stack);
            cell.write(outer);
            result
        };
        let cells = Cell::all(&mut self.runtime.heap);
        let (fuel, young_top) = (*Cell::Fuel.among(cells) as i64, *Cell::YoungTop.among(cells) as usize);
        self.import_state(fuel, young_top, sp);
        match self.native.fault.take() {
            None => Ok(TermId(result as u32)),
            Some(Ok(error)) => Err(error),
            Some(Err(panic)) => resume_unwind(panic),
        }
    }

    /// Copies the runtime's state into the cells, for native code to read.
    #[inline(always)]
    fn export_state(&mut self, changes: Changes) {
        let Runtime { heap, meter, collector, .. } = &mut self.runtime;
        let young_top = heap.young_top;
        let cells = Cell::all(heap);
        *Cell::Fuel.among(cells) = meter.fuel as u64;
        *Cell::YoungTop.among(cells) = young_top as u64;
        if changes == Changes::Anything {
            let (sorts, end) = self.matcher.sorts.table();
            *Cell::YoungLimit.among(cells) = collector.young_limit as u64;
            *Cell::Sorts.among(cells) = sorts.expose_provenance() as u64;
            *Cell::SortsEnd.among(cells) = end as u64;
        }
    }

    /// Brings the runtime up to date with native code's registers.
    #[inline(always)]
    fn import_state(&mut self, fuel: i64, young_top: usize, sp: usize) {
        (self.runtime.meter.fuel, self.runtime.heap.young_top, self.runtime.sp) = (fuel, young_top, sp);
        if let cell @ 1.. = Cell::Spent.of(&mut self.runtime.heap) {
            let (both, meter) = (std::mem::take(cell), &mut self.runtime.meter);
            // Native code has already subtracted this fuel, which the meter would count as steps. So it is given back,
            // and spent again as other work.
            meter.fuel += i64::from(both as u32);
            meter.spend(both as u32 as usize);
            meter.count_combinator_calls((both >> 32) as u32);
        }
    }
}
