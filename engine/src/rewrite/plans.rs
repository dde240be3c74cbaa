//! [`Plans`], the compiled form of a program, which all workers share. A function's plan and its native code are each
//! made on first use.
//!
//! A trace or a profile runs a *variant*: a separate [`Plans`] for the same rules, whose plans also report events.

use std::sync::{Arc, OnceLock, Weak};

use super::functions::{Function, Functions, Mode, StrategyRunner};
use super::native::Compiler;
use super::plan::{self, Op, Plan};
use super::{Backtracking, Observation};
use crate::rules::{Class, Combinator, Label, Order, Procedure, RuleBase, Strategy, Use, classify};
use crate::term::Header;

/// A function with at most this many operations, counting those of its callees, is inlined by native code and is not
/// worth memoising.
pub(super) const SMALL: usize = 64;

pub(crate) struct Plans {
    /// A weak reference to this very struct, for [`Plans::shared`]. It is empty in a variant.
    this: Weak<Plans>,
    pub(crate) rules: Arc<RuleBase>,
    pub(super) functions: Arc<Functions>,
    /// The backtracker.
    pub(super) prover: Arc<dyn Backtracking>,
    /// Which events these plans report as they run.
    pub(crate) observation: Observation,
    /// Indexed by function.
    plans: Box<[OnceLock<Box<Plan>>]>,
    /// For each strategy defined by rules, the cached answer of [`Plans::has_plan_for_results`].
    has_results: Box<[OnceLock<bool>]>,
    pub(super) compiler: Compiler,
    /// The variants of these plans for a trace, for a profile and for both, indexed by [`Observation::number`] minus
    /// one.
    observed: [OnceLock<Box<Plans>>; 3],
}

impl Plans {
    pub(crate) fn new(rules: Arc<RuleBase>, prover: Arc<dyn Backtracking>) -> Arc<Plans> {
        let plans = Plans::with(rules.clone(), Functions::new(&rules).into(), prover, Observation::default());
        Arc::new_cyclic(|this| Plans { this: this.clone(), ..plans })
    }

    /// An owned reference for another thread, or `None` for plans that report to an observer.
    pub(crate) fn shared(&self) -> Option<Arc<Plans>> {
        self.this.upgrade()
    }

    fn with(
        rules: Arc<RuleBase>,
        functions: Arc<Functions>,
        prover: Arc<dyn Backtracking>,
        observation: Observation,
    ) -> Plans {
        let plans = (0..functions.len()).map(|_| OnceLock::new()).collect();
        let compiler = Compiler::new(functions.len());
        let has_results = rules.procedures.all().map(|_| OnceLock::new()).collect();
        Plans {
            this: Weak::new(),
            rules,
            functions,
            prover,
            observation,
            plans,
            has_results,
            compiler,
            observed: Default::default(),
        }
    }

    /// The variant of these plans that reports the events of `observation`. It is made on first use.
    #[inline]
    pub(crate) fn observed(&self, observation: Observation) -> &Plans {
        let Some(index) = observation.number().checked_sub(1) else { return self };
        let with = || Plans::with(self.rules.clone(), self.functions.clone(), self.prover.clone(), observation).into();
        self.observed[index].get_or_init(with)
    }

    /// The function's plan, made on first use. The function must not be a *routine*, a function that is written in
    /// Rust. Making a plan recurses as deep as the rules are nested, so the caller must be on the call stack that can
    /// grow.
    #[inline]
    pub(super) fn plan(&self, function: Function) -> &Plan {
        self.plans[function.index()].get_or_init(|| plan::make(self, function).into())
    }

    /// The number of operations in the function if all its calls were inlined. It is `None` if that exceeds `limit`, or
    /// if the function recurses or calls a routine.
    pub(super) fn expanded_size(&self, function: Function, limit: usize) -> Option<usize> {
        // The number of rules is tested first, to avoid making the plan of a function that is plainly too large.
        // Recursion needs no test of its own, since each level of calls lowers `limit` until it runs out.
        if !self.functions.definition(function).has_plan() || self.functions.own_rules(&self.rules, function) > limit {
            return None;
        }
        let ops = &self.plan(function).ops;
        ops.iter().try_fold(ops.len(), |size, op| match op {
            Op::Call { callee, .. } | Op::TailCall { callee, .. } => {
                Some(size + self.expanded_size(*callee, limit.checked_sub(size)?)?)
            }
            _ => (size <= limit).then_some(size),
        })
    }

    /// Whether a plan computes the strategy's first result. It never does under a trace, since only the backtracker
    /// tracks positions within a strategy.
    #[inline]
    pub(crate) fn has_plan(&self, strategy: Procedure) -> bool {
        !self.observation.is_traced && self.rules.verdicts().of_procedure(strategy).has_plan
    }

    /// Whether a plan can collect all the strategy's results, without the backtracker.
    #[inline]
    pub(super) fn has_plan_for_results(&self, strategy: Procedure) -> bool {
        *self.has_results[strategy.index()].get_or_init(|| {
            let rules = self.functions.rules_of(&self.rules, self.functions.results(strategy, Order::Innermost));
            rules
                .into_iter()
                .all(|rule| matches!(classify(&self.rules, self.rules.rule(rule), Use::Results), Class::Plan(_)))
        })
    }

    /// The function that computes a strategy's first result, or `None` if the strategy has no such function. Only `nf`
    /// and the strategies that are defined by rules can have one.
    #[inline]
    pub(crate) fn first_result(&self, strategy: Strategy, order: Order) -> Option<Function> {
        match strategy {
            Strategy::Rules(procedure) if self.has_plan(procedure) => Some(self.functions.strategy(procedure, order)),
            Strategy::BuiltIn(Combinator::Nf) if !self.observation.is_traced => {
                Some(Functions::runner(StrategyRunner::Repeat, order))
            }
            _ => None,
        }
    }

    pub(crate) fn has_rules(&self, label: Label) -> bool {
        !self.functions.with_rules(label, Mode::Step).is_empty()
    }

    /// Whether a rule of `main` could rewrite a term with this header.
    pub(crate) fn may_step(&self, header: Header) -> bool {
        self.functions.for_header(Label::MAIN, Mode::Step, header).is_some()
    }
}
