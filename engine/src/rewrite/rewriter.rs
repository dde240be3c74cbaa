//! One worker's state for one program: its heap, its stacks, its memo and its budget.

use super::dispatch::Control;
use super::general::Candidates;
use super::memo::Memo;
use super::native;
use super::observer::{Prompt, Tracer};
use super::outermost::Zipper;
use super::tier::Tiers;
use crate::error::Result;
use crate::matching::Matcher;
use crate::rules::{Function, Normaliser, Order, RuleBase};
use crate::runtime::{Options, Runtime};
use crate::sorts::LeastSorts;
use crate::term::{Graph, Heap, Postfix, TermId};

/// Up to this many nodes, finding a term's repeated subterms costs more than it is likely to save.
const SHORT_TERM: usize = 256;

/// Every method that takes a [`RuleBase`] must be given the one that the rewriter was made for.
pub(crate) struct Rewriter {
    pub(crate) runtime: Runtime,
    pub(crate) matcher: Matcher,
    pub(super) options: Options,
    /// What the interpreter does when the running function returns.
    pub(super) control: Vec<Control>,
    pub(super) tiers: Tiers,
    pub(super) bridge: native::Bridge,
    pub(super) memo: Memo,
    pub(super) zipper: Zipper,
    pub(crate) candidates: Candidates,
    pub(crate) tracer: Option<Tracer>,
    pub(crate) prompt: Option<Prompt>,
    /// Spare buffers for the innermost normaliser.
    pub(super) graphs: Vec<(Graph, Vec<u32>)>,
}

impl Rewriter {
    pub(crate) fn new(rules: &RuleBase, options: Options) -> Result<Rewriter> {
        Ok(Rewriter {
            runtime: Runtime::new(Heap::from_image(&rules.image, native::cells(rules.functions()))?, options)?,
            matcher: Matcher::new(LeastSorts::new(rules.signature.clone())),
            options,
            control: Vec::new(),
            tiers: Tiers::new(rules.functions()),
            bridge: native::Bridge::default(),
            memo: Memo::new(rules.functions()),
            zipper: Zipper::default(),
            candidates: Candidates::default(),
            tracer: None,
            prompt: None,
            graphs: Vec::new(),
        })
    }

    /// Starts a new piece of work with a full budget. Any handle outside the program's image may become invalid.
    pub(crate) fn begin(&mut self) {
        self.control.clear();
        self.zipper.reset();
        self.matcher.reset();
        self.candidates.rules.clear();
        self.tracer.iter_mut().for_each(|tracer| tracer.leave(0));
        if self.runtime.database.release() {
            self.memo.forget();
        }
        let (runtime, mut roots) = self.runtime_and_roots();
        if runtime.begin(&mut roots) {
            (self.control, self.graphs, self.zipper) = Default::default();
        }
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
        let is_plain = self.tracer.is_none() && self.runtime.heap.theories.is_empty();
        if normaliser.order == Order::Innermost && term.pieces().len() <= SHORT_TERM && is_plain {
            return self.run(|rewriter| rewriter.innermost_postfix(rules, normaliser, term));
        }
        let term = self.runtime.heap.build(term, &self.runtime.budget)?;
        self.normalise(rules, normaliser, term)
    }

    /// Does some rewriting on the deep stack, and accounts for it.
    pub(crate) fn run<T>(&mut self, work: impl FnOnce(&mut Rewriter) -> Result<T>) -> Result<T> {
        let (call_stack, before) = (self.runtime.take_call_stack()?, self.runtime.meter.steps());
        let outcome = call_stack.run(|| self.runtime.reserve_stack(0).and_then(|()| work(self)));
        self.runtime.finish_work(before);
        call_stack.put_back();
        let counts = &mut self.runtime.statistics;
        [counts.rejected_by_size, counts.rejected_by_depth, counts.rejected_by_symbols, counts.rejected_by_heads] =
            self.matcher.rejections;
        if outcome.is_err() {
            self.memo.abandon_calls();
        }
        // Checked first, so that the outcome does not depend on when the steps were last counted.
        self.runtime.budget.check_steps(self.runtime.meter.steps())?;
        outcome
    }

    /// Calls a function whose arguments start at `sp + 1`, and keeps `held` up to date across the call.
    pub(super) fn call_holding(&mut self, rules: &RuleBase, function: Function, held: &mut TermId) -> Result<TermId> {
        self.runtime.stack[self.runtime.sp] = *held;
        self.runtime.sp += 1;
        let result = self.call(rules, function)?;
        self.runtime.sp -= 1;
        *held = self.runtime.stack[self.runtime.sp];
        Ok(result)
    }
}
