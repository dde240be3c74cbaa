//! One worker's state for one program: its heap, its stacks, its memo and its budget.

use std::sync::Arc;

use super::dispatch::Control;
use super::general::Candidates;
use super::memo::Memo;
use super::native;
use super::observer::{Prompt, Tracer};
use super::outermost::Zipper;
use super::safepoint::{Collector, Meter};
use super::tier::Tiers;
use crate::budget::Budget;
use crate::error::Result;
use crate::logic::Spare;
use crate::matching::Matcher;
use crate::rules::{Function, Normaliser, Order, RuleBase};
use crate::runtime::{Bindings, Database};
use crate::sorts::LeastSorts;
use crate::term::{CallStack, Graph, Heap, Part, Postfix, Region, TermId};

/// How far the stack of terms can grow. The memory budget is what bounds it.
const STACK_WORDS: usize = 1 << 31;
/// Up to this many nodes, finding a term's repeated subterms costs more than it is likely to save.
const SHORT_TERM: usize = 256;

/// Choices that change speed and never results.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Whether hot symbols are compiled to machine code. On by default.
    pub native: bool,
    /// Whether results are remembered where that pays. On by default.
    pub memo: bool,
    /// For Hedge's own tests: collect at every chance, and compile each symbol as soon as it is used.
    #[doc(hidden)]
    pub stress: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { native: true, memo: true, stress: false }
    }
}

/// What a machine has done since it was made.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// Rewrite steps as the budget counts them, those that the memo saved included.
    pub steps: u64,
    /// Steps that were really made.
    pub steps_made: u64,
    /// Calls that the memo answered.
    pub memo_hits: u64,
    /// Calls that the memo was asked about and could not answer.
    pub memo_misses: u64,
    /// Symbols that this machine compiled to native code.
    pub compiled: u64,
    /// Collections of the nursery.
    pub minor_collections: u64,
    /// Collections of the whole heap.
    pub major_collections: u64,
    /// Rules for the matcher that the net ruled out for a term that had some.
    pub rejected_by_net: u64,
    /// Subjects and subterms with too few nodes for a pattern.
    pub rejected_by_size: u64,
    /// Those not deep enough.
    pub rejected_by_depth: u64,
    /// Those that lack one of its symbols.
    pub rejected_by_symbols: u64,
    /// Subjects whose arguments lack its arguments' heads, in order.
    pub rejected_by_heads: u64,
}

impl std::ops::AddAssign for Statistics {
    fn add_assign(&mut self, other: Statistics) {
        self.steps = self.steps.saturating_add(other.steps);
        self.steps_made += other.steps_made;
        self.memo_hits += other.memo_hits;
        self.memo_misses += other.memo_misses;
        self.compiled += other.compiled;
        self.minor_collections += other.minor_collections;
        self.major_collections += other.major_collections;
        self.rejected_by_net += other.rejected_by_net;
        self.rejected_by_size += other.rejected_by_size;
        self.rejected_by_depth += other.rejected_by_depth;
        self.rejected_by_symbols += other.rejected_by_symbols;
        self.rejected_by_heads += other.rejected_by_heads;
    }
}

/// Every method that takes a [`RuleBase`] must be given the one that the rewriter was made for.
pub(crate) struct Rewriter {
    pub(crate) heap: Heap,
    pub(crate) budget: Budget,
    pub(crate) statistics: Statistics,
    pub(super) options: Options,
    /// The roots of a collection are `stack[..sp]`. A function's arguments and slots start at `sp`.
    pub(crate) stack: Region,
    pub(crate) sp: usize,
    /// What the interpreter does when the running function returns.
    pub(super) control: Vec<Control>,
    /// The stack that it runs on, while it runs.
    pub(super) call_stack: Option<Arc<CallStack>>,
    pub(super) tiers: Tiers,
    pub(super) bridge: native::Bridge,
    pub(crate) meter: Meter,
    pub(crate) collector: Collector,
    pub(super) memo: Memo,
    pub(super) zipper: Zipper,
    pub(crate) matcher: Matcher,
    pub(crate) candidates: Candidates,
    pub(crate) bindings: Bindings,
    pub(crate) spare: Spare,
    /// The memory that the running backtrackers' own stacks took at the last safepoint, and a count of calls of combinators.
    pub(crate) backtracker_bytes: usize,
    pub(crate) strategy_calls: u32,
    pub(crate) tracer: Option<Tracer>,
    pub(crate) prompt: Option<Prompt>,
    pub(crate) database: Option<Box<dyn Database>>,
    /// Whether the memo may hold results that depend on what was stored.
    pub(crate) has_consulted: bool,
    /// Spare buffers for the innermost normaliser.
    pub(super) graphs: Vec<(Graph, Vec<u32>)>,
}

impl Rewriter {
    pub(crate) fn new(rules: &RuleBase, options: Options) -> Result<Rewriter> {
        let heap = Heap::from_image(&rules.image, native::cells(rules.functions()))?;
        Ok(Rewriter {
            collector: Collector::new(&heap, options.stress),
            heap,
            budget: Budget::default(),
            statistics: Statistics::default(),
            options,
            stack: Region::single(STACK_WORDS)?,
            sp: 0,
            control: Vec::new(),
            call_stack: None,
            tiers: Tiers::new(rules.functions()),
            bridge: native::Bridge::default(),
            meter: Meter::new(options.stress),
            memo: Memo::new(rules.functions()),
            zipper: Zipper::default(),
            matcher: Matcher::new(LeastSorts::new(rules.signature.clone())),
            candidates: Candidates::default(),
            bindings: Bindings::default(),
            spare: Spare::default(),
            backtracker_bytes: 0,
            strategy_calls: 0,
            tracer: None,
            prompt: None,
            database: None,
            has_consulted: false,
            graphs: Vec::new(),
        })
    }

    /// The terms that were interned before some work are valid for as long as this stays the same.
    pub(crate) fn generation(&self) -> u64 {
        self.collector.generation
    }

    /// Starts a new piece of work with a full budget. Any handle outside the program's image may become invalid.
    pub(crate) fn begin(&mut self) {
        self.sp = 0;
        self.control.clear();
        self.zipper.reset();
        self.matcher.reset();
        self.candidates.rules.clear();
        self.bindings.reset();
        (self.backtracker_bytes, self.strategy_calls) = (0, 0);
        self.tracer.iter_mut().for_each(|tracer| tracer.leave(0));
        self.meter.restart();
        if std::mem::take(&mut self.has_consulted) {
            self.memo.forget();
            self.database.iter_mut().for_each(|database| database.release());
        }
        if self.tidy() {
            self.stack.shrink(Part::Upper, self.meter.headroom() + 1);
            (self.control, self.graphs, self.zipper) = Default::default();
        }
        self.budget.start(self.heap.bytes());
    }

    /// The normal form of a term. The interned terms that exist now stay where they are.
    pub(crate) fn normalise(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        self.run(|rewriter| rewriter.normal_form(rules, normaliser, term))
    }

    /// The same for a term that has just been read.
    pub(crate) fn normalise_postfix(
        &mut self,
        rules: &RuleBase,
        normaliser: Normaliser,
        term: &Postfix,
    ) -> Result<TermId> {
        let is_plain = self.tracer.is_none() && self.heap.theories.is_empty();
        if normaliser.order == Order::Innermost && term.pieces().len() <= SHORT_TERM && is_plain {
            return self.run(|rewriter| rewriter.innermost_postfix(rules, normaliser, term));
        }
        let term = self.heap.build(term, &self.budget)?;
        self.normalise(rules, normaliser, term)
    }

    /// Does some rewriting on the deep stack, and accounts for it.
    pub(crate) fn run<T>(&mut self, work: impl FnOnce(&mut Rewriter) -> Result<T>) -> Result<T> {
        let call_stack = CallStack::take()?;
        self.call_stack = Some(call_stack.clone());
        self.collector.pin(&self.heap);
        let before = self.meter.steps();
        let outcome = call_stack.run(|| self.reserve_stack(0).and_then(|()| work(self)));
        self.call_stack = None;
        call_stack.put_back();
        self.statistics.steps = self.statistics.steps.saturating_add(self.meter.steps() - before);
        self.statistics.steps_made = self.meter.work();
        let counts = &mut self.statistics;
        [counts.rejected_by_size, counts.rejected_by_depth, counts.rejected_by_symbols, counts.rejected_by_heads] =
            self.matcher.rejections;
        if outcome.is_err() {
            self.memo.abandon_calls();
        }
        // Checked first, so that the outcome does not depend on when the steps were last counted.
        self.budget.check_steps(self.meter.steps())?;
        outcome
    }

    /// Calls a function whose arguments start at `sp + 1`, and keeps `held` up to date across the call.
    pub(super) fn call_holding(&mut self, rules: &RuleBase, function: Function, held: &mut TermId) -> Result<TermId> {
        self.stack[self.sp] = *held;
        self.sp += 1;
        let result = self.call(rules, function)?;
        self.sp -= 1;
        *held = self.stack[self.sp];
        Ok(result)
    }
}
