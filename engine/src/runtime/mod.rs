//! One worker's runtime: its heap, its stack, its step meter and its collector, with arithmetic and the built-in
//! functions.

mod arithmetic;
mod bindings;
mod built_in;
mod collected;
mod database;
mod expression;
mod meter;
mod options;
mod predicate;
mod safepoint;
mod statistics;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use bindings::{Bindings, BindingsMark, Constraint, Domain, Relation, listed};
pub(crate) use built_in::{BUILT_INS, BuiltIn, Reads, maude_function, unbound};
pub(crate) use collected::Collected;
pub use database::Database;
pub(crate) use expression::{ExpressionPart, Expressions};
pub(crate) use meter::{Meter, Pacing};
pub use options::Options;
pub(crate) use predicate::Predicate;
pub(crate) use safepoint::{Collector, RootSizes, Roots};
pub use statistics::Statistics;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use database::Connection;

use crate::budget::Budget;
use crate::error::Result;
use crate::term::{CallStack, Heap, Region, TermId};

/// The most words in the stack of terms. In practice the memory budget is reached first.
const STACK_WORDS: usize = 1 << 31;

/// The callback behind `$report`. It receives the reported term, interned, and returns whether the call succeeds.
pub(crate) type Listener = Box<dyn FnMut(&mut Heap, TermId) -> Result<bool> + Send>;

/// The mutable state of one worker, which the plans and the backtracker share.
pub(crate) struct Runtime {
    pub(crate) heap: Heap,
    /// The roots of a collection are `stack[..sp]`. A function's arguments and slots start at `sp`.
    pub(crate) stack: Region,
    pub(crate) sp: usize,
    pub(crate) bindings: Bindings,
    pub(crate) collected: Collected,
    pub(crate) budget: Budget,
    pub(crate) meter: Meter,
    pub(crate) collector: Collector,
    pub(crate) statistics: Statistics,
    pub(crate) database: Connection,
    /// The callback for `$report`, if one is set.
    pub(crate) listener: Option<Listener>,
    /// The generator behind Maude's `random`, once it has been used.
    twister: Option<Box<built_in::Twister>>,
    /// The memory that the stacks of the running backtrackers took at the last safepoint.
    pub(crate) backtracker_bytes: usize,
    /// The bytes that this worker's open state searches take.
    pub(crate) search_bytes: Arc<AtomicUsize>,
    /// The call stack that the current work runs on.
    call_stack: Option<Arc<CallStack>>,
}

impl Runtime {
    pub(crate) fn new(mut heap: Heap, options: Options) -> Result<Runtime> {
        if options.stress {
            heap.set_leaf_size(1);
        }
        Ok(Runtime {
            collector: Collector::new(&heap, options),
            heap,
            stack: Region::single(STACK_WORDS)?,
            sp: 0,
            bindings: Bindings::default(),
            collected: Collected::default(),
            budget: Budget::default(),
            meter: Meter::new(options),
            statistics: Statistics::default(),
            database: Connection::default(),
            listener: None,
            twister: None,
            backtracker_bytes: 0,
            search_bytes: Arc::default(),
            call_stack: None,
        })
    }

    /// Starts a new request with a full budget. Returns true if the previous request used much memory. That memory has
    /// then been released, and the caller should shrink its own buffers too.
    pub(crate) fn begin(&mut self, others: &mut dyn Roots) -> bool {
        (self.sp, self.backtracker_bytes) = (0, 0);
        self.bindings.reset();
        if self.collected.terms.capacity() > 0 {
            self.collected = Collected::default();
        }
        self.collected.limit = usize::MAX;
        self.meter.restart();
        let was_large = self.clean_up(others);
        self.budget.start(self.heap.bytes());
        was_large
    }

    /// Pushes a term on the stack, where it is a root for the collector, and returns its index.
    #[inline]
    pub(crate) fn push(&mut self, term: TermId) -> Result<usize> {
        self.reserve_stack(1)?;
        (self.stack[self.sp], self.sp) = (term, self.sp + 1);
        Ok(self.sp - 1)
    }

    /// Gets a call stack to run on. It also pins the interned terms that exist now, so that no collection moves them
    /// during the run.
    pub(crate) fn take_call_stack(&mut self) -> Result<Arc<CallStack>> {
        self.collector.pin(&self.heap);
        self.heap.limit_ropes(self.budget.limits.memory);
        Ok(self.call_stack.insert(CallStack::take(&self.heap)?).clone())
    }

    /// Lets go of the call stack and updates the statistics. `steps_before` is the meter's step count when the run
    /// began.
    pub(crate) fn finish_work(&mut self, steps_before: u64) {
        self.call_stack = None;
        self.statistics.steps = self.statistics.steps.saturating_add(self.meter.steps() - steps_before);
        self.statistics.steps_made = self.meter.work();
    }
}
