//! [`Rewriter`], one worker's state for running plans, and the entry points of its normalisers.
//!
//! A *piece of work* is one request, such as normalising one term, under one budget. `sp` is the top of the runtime's
//! stack of terms, where a call finds its arguments. A *label* names the set of rules that a normaliser uses.

use super::candidates::Candidates;
use super::dispatch::Control;
use super::functions::{Entry, Function, Functions, Routine, StrategyRunner};
use super::interactive::Prompt;
use super::lazy::NormalForms;
use super::memo::Memo;
use super::observer::Observer;
use super::positions::Statuses;
use super::reachable::Reachable;
use super::searches::OpenSearch;
use super::successors::Expansions;
use super::tier::Tiers;
use super::zipper::Zipper;
use super::{Plans, Wanted, native};
use crate::error::{Error, ErrorKind, Result};
use crate::matching::Matcher;
use crate::rules::{Label, Normaliser, Order};
use crate::runtime::{Options, Pacing, Runtime};
use crate::sorts::LeastSorts;
use crate::term::{Graph, Header, Heap, Nodes, Postfix, TermId};

/// The most nodes in a term that is normalised without being interned first. Interning finds repeated subterms, but for
/// a term this short it costs more than it is likely to save.
const SHORT_TERM: usize = 256;

/// One worker's mutable state. A method that takes [`Plans`] must be given the plans that [`Rewriter::plans`] returns.
pub(crate) struct Rewriter {
    pub(crate) runtime: Runtime,
    pub(crate) matcher: Matcher,
    pub(crate) options: Options,
    /// The control stack: for each interpreted or memoised call in progress, what to do when it returns.
    pub(super) control: Vec<Control>,
    pub(super) tiers: Tiers,
    pub(super) native: native::NativeState,
    pub(super) memo: Memo,
    pub(super) zipper: Zipper,
    /// The normal forms that the lazy normaliser has cached.
    pub(super) results: NormalForms,
    pub(super) statuses: Statuses,
    pub(super) expansions: Expansions,
    pub(super) reachable: Reachable,
    pub(crate) candidates: Candidates,
    /// The matcher searches that plans have started and not yet closed, innermost last.
    pub(super) open_searches: Vec<OpenSearch>,
    pub(crate) observer: Observer,
    /// How the strategy `interactive` asks its user. Only `hedge repl` sets it.
    pub(crate) prompt: Option<Prompt>,
    /// Spare buffers for the innermost normaliser: a term's graph, and the use count of each node.
    pub(super) graphs: Vec<(Graph, Vec<u32>)>,
}

impl Rewriter {
    pub(crate) fn new(plans: &Plans, options: Options) -> Result<Rewriter> {
        let functions = plans.functions.len();
        Ok(Rewriter {
            runtime: Runtime::new(Heap::from_image(&plans.rules.image, native::cells(functions))?, options)?,
            matcher: Matcher::new(LeastSorts::new(plans.rules.declarations.signature.clone())),
            options,
            control: Vec::new(),
            tiers: Tiers::new(functions),
            native: native::NativeState::default(),
            memo: Memo::new(functions),
            zipper: Zipper::default(),
            results: NormalForms::default(),
            statuses: Statuses::default(),
            expansions: Expansions::default(),
            reachable: Reachable::default(),
            candidates: Candidates::default(),
            open_searches: Vec::new(),
            observer: Observer::default(),
            prompt: None,
            graphs: Vec::new(),
        })
    }

    /// The variant of the program's plans that reports the events which the current observer wants.
    #[inline]
    pub(crate) fn plans<'a>(&self, program: &'a Plans) -> &'a Plans {
        program.observed(self.observer.observation())
    }

    /// Changes the observer between two pieces of work. If that selects another variant of the plans, this worker's
    /// bytecode, native code and memo are dropped.
    pub(crate) fn observe(&mut self, change: impl FnOnce(&mut Observer)) {
        let (before, functions) = (self.observer.observation(), self.tiers.of.len());
        change(&mut self.observer);
        if self.observer.observation() != before {
            self.runtime.meter.set_pacing(if self.observer.tracer.is_some() {
                Pacing::EachStep
            } else {
                Pacing::Slices
            });
            (self.tiers, self.memo, self.native) =
                (Tiers::new(functions), Memo::new(functions), native::NativeState::default());
        }
    }

    /// Starts a new piece of work with a full budget. Any handle may become invalid, except for those in the program's
    /// image (the terms that were made at load time).
    pub(crate) fn begin(&mut self) {
        self.control.clear();
        self.zipper.reset();
        self.results.reset();
        self.expansions.reset();
        self.reachable.reset();
        self.matcher.reset();
        self.candidates.rules.clear();
        self.open_searches.clear();
        if self.runtime.database.release() {
            self.memo.forget();
        }
        let (runtime, mut roots) = self.runtime_and_roots();
        // `begin` returns true if the previous work used much memory. These buffers are then freed too.
        if runtime.begin(&mut roots) {
            (self.control, self.graphs, self.zipper, self.open_searches, self.statuses) = Default::default();
        }
    }

    /// The normal form of a term. Terms that are already interned keep their handles.
    pub(crate) fn normalise(&mut self, plans: &Plans, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        self.run(|rewriter| rewriter.normal_form(plans, normaliser, term))
    }

    /// Normalises a term that the reader has left in post-order. A short term is normalised straight from that form
    /// where possible. Any other term is built on the heap first.
    pub(crate) fn normalise_postfix(
        &mut self,
        plans: &Plans,
        normaliser: Normaliser,
        term: &Postfix,
    ) -> Result<TermId> {
        let is_plain = !plans.observation.is_traced
            && self.runtime.heap.theories.is_empty()
            && plans.rules.declarations.evaluations.is_empty();
        if normaliser.order == Order::Innermost && term.pieces().len() <= SHORT_TERM && is_plain {
            return self.run(|rewriter| rewriter.innermost_postfix(plans, normaliser.label, term));
        }
        let term = self.runtime.heap.build(term, &self.runtime.budget)?;
        self.normalise(plans, normaliser, term)
    }

    /// The first result of a strategy on a term, if it has one.
    pub(crate) fn transform(&mut self, plans: &Plans, strategy: TermId, term: TermId) -> Result<Option<TermId>> {
        self.run(|rewriter| rewriter.first_result(plans, Order::Innermost, [strategy, term], Wanted::First))
    }

    /// Runs `work` on a call stack that can grow very deep, then updates the statistics and checks the step budget. The
    /// methods below that run plans must be called from within `work`.
    pub(crate) fn run<T>(&mut self, work: impl FnOnce(&mut Rewriter) -> Result<T>) -> Result<T> {
        let (call_stack, before) = (self.runtime.take_call_stack()?, self.runtime.meter.steps());
        self.replace_site(Error::NOWHERE);
        let outcome = call_stack.run(|| self.runtime.reserve_stack(0).and_then(|()| work(self)));
        let outcome = outcome.map_err(|error| self.blame(error));
        self.observer.finish();
        self.runtime.finish_work(before);
        call_stack.put_back();
        let counts = &mut self.runtime.statistics;
        [counts.rejected_by_size, counts.rejected_by_depth, counts.rejected_by_symbols, counts.rejected_by_heads] =
            self.matcher.rejections;
        if outcome.is_err() {
            self.memo.abandon_calls(0);
        }
        // The step budget is checked before `outcome` is returned, so the result does not depend on when the last
        // safepoint counted the steps.
        self.runtime.budget.check_steps(self.runtime.meter.steps())?;
        outcome
    }

    pub(crate) fn normal_form(&mut self, plans: &Plans, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        self.call_with(
            plans,
            plans.functions.entry(normaliser.label, Entry::Normalise, normaliser.order.into()),
            [term],
        )
    }

    /// The innermost normal form of a term whose arguments are already normal, apart from those that its symbol
    /// evaluates lazily.
    pub(crate) fn normal_form_at_root(&mut self, plans: &Plans, label: Label, term: TermId) -> Result<TermId> {
        self.runtime.reserve_stack(0)?;
        let transfer = self.reduce(plans, label, term);
        self.complete(plans, transfer)
    }

    /// The normal form of a term, where a step is one application of the given strategy. `terms` is `[strategy, term]`.
    pub(crate) fn normal_form_by(&mut self, plans: &Plans, order: Order, terms: [TermId; 2]) -> Result<TermId> {
        self.call_with(plans, Functions::routine(Routine::NormaliseBy, order), terms)
    }

    /// The innermost normal form of `term`. The arguments of `normal` are subterms that are known to be normal, and are
    /// not visited.
    pub(crate) fn normal_form_above(
        &mut self,
        plans: &Plans,
        label: Label,
        term: TermId,
        normal: TermId,
    ) -> Result<TermId> {
        let args = [term, normal, self.runtime.heap.young_integer(label.0.into())?];
        self.call_with(plans, Functions::routine(Routine::WalkAbove, Order::Innermost), args)
    }

    /// The first result of a strategy that is of the `wanted` kind, or `None` if there is none. `terms` is
    /// `[strategy, input]`.
    pub(super) fn first_result(
        &mut self,
        plans: &Plans,
        order: Order,
        terms: [TermId; 2],
        wanted: Wanted,
    ) -> Result<Option<TermId>> {
        let function = match wanted {
            Wanted::First => Functions::runner(StrategyRunner::First, order),
            Wanted::Step if plans.rules.has_extensions => Functions::routine(Routine::BacktrackForStep, order),
            Wanted::Step | Wanted::FirstTerm => Functions::runner(StrategyRunner::FirstTerm, order),
        };
        match self.call_with(plans, function, terms)? {
            result if self.runtime.heap.header(result) == Header::FAILED => Ok(None),
            result => self.runtime.heap.unsliced(result).map(Some),
        }
    }

    /// The contractum of one step at a term's root with the rules of `main`, or `None` if no rule applies there.
    pub(crate) fn step_at_root(&mut self, plans: &Plans, term: TermId) -> Result<Option<TermId>> {
        self.first_result(plans, Order::Innermost, [plans.rules.labels[Label::MAIN.0 as usize], term], Wanted::Step)
    }

    /// Charges the budget for steps that were made without a plan, such as those of the pattern calculus.
    pub(crate) fn count_steps(&mut self, steps: i64) -> Result<()> {
        self.runtime.meter.fuel -= steps;
        self.runtime.budget.check_steps(self.runtime.meter.steps())?;
        self.poll(TermId::NONE).map(drop)
    }

    #[inline]
    pub(crate) fn call_with<const N: usize>(
        &mut self,
        plans: &Plans,
        function: Function,
        args: [TermId; N],
    ) -> Result<TermId> {
        self.runtime.stack[self.runtime.sp..][..N].copy_from_slice(&args);
        self.call(plans, function)
    }

    /// Sets the *site*, which is the source offset of the latest call that a plan has made, and returns the previous
    /// offset.
    #[inline]
    pub(crate) fn replace_site(&mut self, site: usize) -> usize {
        std::mem::replace(native::site_cell(&mut self.runtime.heap), site as u64) as usize
    }

    /// Adds a source position to an error that has none, such as an error from the library. The position is that of the
    /// latest call whose position is known. A budget error is left as it is.
    #[cold]
    pub(crate) fn blame(&mut self, error: Error) -> Error {
        let site = self.replace_site(Error::NOWHERE);
        if error.kind() == ErrorKind::Budget { error } else { error.at(site) }
    }
}
