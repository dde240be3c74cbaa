//! What one worker runs on: its heap, its stack, its meter and its collector, with arithmetic and the built-in functions.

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
pub(crate) use meter::Meter;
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

/// How far the stack of terms can grow. The memory budget is what bounds it.
const STACK_WORDS: usize = 1 << 31;

/// It gets an interned term that a rule reports, and says whether the rule's condition holds.
pub(crate) type Listener = Box<dyn FnMut(&mut Heap, TermId) -> Result<bool> + Send>;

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
    /// What `$report` calls.
    pub(crate) listener: Option<Listener>,
    twister: Option<Box<built_in::Twister>>,
    /// The memory that the stacks of the running backtrackers took at the last safepoint.
    pub(crate) prover_bytes: usize,
    /// The memory of the searches that are open.
    pub(crate) search_bytes: Arc<AtomicUsize>,
    /// The machine stack that the work under way runs on.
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
            prover_bytes: 0,
            search_bytes: Arc::default(),
            call_stack: None,
        })
    }

    /// Starts a new piece of work with a full budget. Returns whether the last was large enough to give memory back.
    pub(crate) fn begin(&mut self, others: &mut dyn Roots) -> bool {
        (self.sp, self.prover_bytes) = (0, 0);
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

    /// Puts a term where the collector finds it, and returns its place.
    #[inline]
    pub(crate) fn push(&mut self, term: TermId) -> Result<usize> {
        self.reserve_stack(1)?;
        (self.stack[self.sp], self.sp) = (term, self.sp + 1);
        Ok(self.sp - 1)
    }

    /// The stack for some work to run on. The interned terms that exist now stay where they are during that work.
    pub(crate) fn take_call_stack(&mut self) -> Result<Arc<CallStack>> {
        self.collector.pin(&self.heap);
        self.heap.limit_ropes(self.budget.limits.memory);
        Ok(self.call_stack.insert(CallStack::take(&self.heap)?).clone())
    }

    /// Accounts for work that began when the meter showed so many steps.
    pub(crate) fn finish_work(&mut self, steps_before: u64) {
        self.call_stack = None;
        self.statistics.steps = self.statistics.steps.saturating_add(self.meter.steps() - steps_before);
        self.statistics.steps_made = self.meter.work();
    }
}
