//! Tiered execution. A worker encodes a function as bytecode on its first call, counts its calls, and compiles it to
//! native code once it is hot. The *dispatcher* is the Rust loop in [`super::dispatch`], which makes the calls that a
//! back end cannot make directly.

use super::functions::{Entry, Function, Kind, Mode};
use super::native::Code;
use super::plans::{Plans, SMALL};
use super::{Rewriter, bytecode};
use crate::error::Result;

/// Compiling a function costs about as much as interpreting `CALLS_TO_COMPILE` calls, plus `CALLS_TO_COMPILE_PER_OP`
/// calls for each of its operations.
const CALLS_TO_COMPILE: u32 = 6000;
const CALLS_TO_COMPILE_PER_OP: u32 = 250;
/// The extra cost for each primitive. A call into Rust is costly to compile, and gains little from compilation.
const CALLS_TO_COMPILE_PER_PRIMITIVE: u32 = 1000;
/// Interpreting this many failed tests costs about as much as interpreting one call. So failed tests count towards
/// making a function hot.
pub(super) const FAILURES_PER_CALL: u32 = 8;
/// A function that is called less than once in this many steps stays interpreted. The work is then spread over so many
/// functions that native code would miss the instruction cache, and run slower than bytecode.
const MOST_STEPS_PER_CALL: u64 = 1024;

/// What the interpreter needs to call a function without the dispatcher. It is separate from [`Tier`] so that the hot
/// table stays small.
#[derive(Clone, Copy, Default)]
pub(super) struct DirectCall {
    /// The address of the function's bytecode, or zero if calls must go through the dispatcher.
    pub(super) address: u32,
    /// How many more calls are interpreted before compiling is considered.
    pub(super) calls_left: u32,
}

/// How one worker runs one function.
#[derive(Clone, Copy, Default)]
pub(super) struct Tier {
    /// Whether [`Rewriter::prepare`] has run for the function.
    pub(super) is_prepared: bool,
    /// The address of the function's bytecode, or zero if it has no plan.
    pub(super) address: u32,
    pub(super) code: Option<Code>,
    /// How many calls are interpreted before compiling is considered, or zero if the function is compiled already or is
    /// never to be compiled.
    calls: u32,
    /// The meter's count of work when the countdown of calls started.
    counted_from: u64,
    /// Whether [`Rewriter::postpone_for_primitives`] has already added the cost of compiling primitives.
    has_counted_primitives: bool,
}

/// Where a call that reaches the dispatcher comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CallOrigin {
    /// Native code or Rust has entered the dispatcher for this call.
    Outside,
    /// The interpreter, or a routine, has handed the call to a dispatcher loop that was already running.
    Bytecode,
}

/// One worker's bytecode, and its tables indexed by function.
pub(super) struct Tiers {
    pub(super) bytecode: bytecode::Bytecode,
    pub(super) direct: Vec<DirectCall>,
    pub(super) of: Vec<Tier>,
    /// The interpreted tests that have failed, modulo [`FAILURES_PER_CALL`].
    pub(super) failures: u32,
}

impl Tiers {
    pub(super) fn new(functions: usize) -> Tiers {
        Tiers {
            bytecode: Default::default(),
            direct: vec![DirectCall::default(); functions],
            of: vec![Tier::default(); functions],
            failures: 0,
        }
    }
}

impl Rewriter {
    /// Gets a function ready for its first call: encodes its plan, starts the countdown to compiling it, and decides
    /// whether to memoise it.
    #[cold]
    pub(super) fn prepare(&mut self, plans: &Plans, function: Function) -> Result<()> {
        let definition = plans.functions.definition(function);
        if definition.has_plan() {
            self.runtime.allow_for(plans.plan(function).footprint)?;
        }
        let tier = &mut self.tiers.of[function.index()];
        tier.is_prepared = true;
        if definition.has_plan() {
            let plan = plans.plan(function);
            tier.address = bytecode::encode(plan, function, &mut self.tiers.bytecode);
            if self.options.native && super::native::can_compile(plan) {
                let cost = CALLS_TO_COMPILE + CALLS_TO_COMPILE_PER_OP * plan.compiled_ops() as u32;
                // The stress option compiles after one to three calls, so that tests mix the two back ends.
                tier.calls = if self.options.stress { 1 + function.0 % 3 } else { cost };
            }
        }
        self.restart_countdown(function);
        // A call that expands to only a few operations is cheaper to repeat than to look up in the memo.
        let is_large = || plans.expanded_size(function, SMALL).is_none();
        let has_effects = || {
            let (base, rules) = (&plans.rules, plans.functions.rules_of(&plans.rules, function));
            rules.into_iter().any(|rule| base.rule(rule).has_effects(&base.image))
        };
        let is_worth_memoising = match definition.kind {
            // A trace must show every step, and a memo hit would skip some.
            _ if plans.observation.is_traced => false,
            Kind::Entry(_, entry) => entry == Entry::Walk,
            Kind::FixedArity(..) | Kind::Symbol(..) | Kind::Other(_) => {
                function.mode() != Mode::Step && is_large() && !has_effects()
            }
            Kind::Predicate(_) => is_large(),
            Kind::Strategy(_) | Kind::Results(_) | Kind::Combinator(_) | Kind::Routine(_) => false,
        };
        if self.options.memo && is_worth_memoising {
            self.memo.open_account(function);
        }
        self.route(function);
        Ok(())
    }

    /// Restarts the countdown of calls after which compiling is considered.
    fn restart_countdown(&mut self, function: Function) {
        let tier = &mut self.tiers.of[function.index()];
        tier.counted_from = self.runtime.meter.work();
        self.tiers.direct[function.index()].calls_left = tier.calls.checked_sub(1).unwrap_or(u32::MAX);
    }

    /// Counts a call, and returns the function's native code if it has any. A function that has just become hot is
    /// compiled first.
    #[inline]
    pub(super) fn code(&mut self, plans: &Plans, function: Function, origin: CallOrigin) -> Option<Code> {
        if self.tiers.of[function.index()].code.is_none() {
            let direct = &mut self.tiers.direct[function.index()];
            match direct.calls_left.checked_sub(1) {
                Some(left) => direct.calls_left = left,
                None => self.consider_compiling(plans, function, origin),
            }
        }
        self.tiers.of[function.index()].code
    }

    /// Compiles a function whose countdown has ended, unless it is called too rarely. If compiling fails, as on a
    /// system that forbids executable memory, the function stays interpreted.
    #[cold]
    fn consider_compiling(&mut self, plans: &Plans, function: Function, origin: CallOrigin) {
        let Tier { calls, counted_from, .. } = self.tiers.of[function.index()];
        // Entering the interpreter from outside is costly in itself, so a callee of native code or Rust is compiled
        // however rarely it is called.
        let is_rare = origin == CallOrigin::Bytecode
            && self.runtime.meter.work() - counted_from > u64::from(calls) * MOST_STEPS_PER_CALL;
        if calls > 0 && !is_rare && !self.postpone_for_primitives(plans, function) {
            let code = self.compile(plans, function);
            self.tiers.of[function.index()] = Tier { code, calls: 0, ..self.tiers.of[function.index()] };
            self.route(function);
        }
        self.restart_countdown(function);
    }

    /// Postpones compiling, at most once, by the cost of compiling the primitives in the function's group (the
    /// functions that are compiled into its code). Returns whether it has postponed. The primitives are not counted
    /// earlier, since counting them requires plans to be made for functions that may never run.
    fn postpone_for_primitives(&mut self, plans: &Plans, function: Function) -> bool {
        let tier = &mut self.tiers.of[function.index()];
        if self.options.stress || std::mem::replace(&mut tier.has_counted_primitives, true) {
            return false;
        }
        let calls = CALLS_TO_COMPILE_PER_PRIMITIVE * super::native::primitives(plans, function) as u32;
        if calls > 0 {
            tier.calls = calls;
        }
        calls > 0
    }

    /// Tells both back ends whether they may call the function directly.
    pub(super) fn route(&mut self, function: Function) {
        let (tier, is_memoised) = (self.tiers.of[function.index()], self.memo.is_on(function));
        self.tiers.direct[function.index()].address = if is_memoised || tier.code.is_some() { 0 } else { tier.address };
        self.route_native(function);
    }
}
