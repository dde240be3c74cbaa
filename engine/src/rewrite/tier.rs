//! How a worker runs each function: not yet, as bytecode, or as native code, and when it moves up.

use super::functions::{Entry, Function, Kind, Mode};
use super::native::Code;
use super::plans::{Plans, SMALL};
use super::{Rewriter, bytecode};
use crate::error::Result;

/// Compiling costs about as much as interpreting this many calls, and this many more for each operation.
const CALLS_TO_COMPILE: u32 = 6000;
const CALLS_TO_COMPILE_AN_OP: u32 = 250;
/// A call into Rust is costly to compile, and runs little faster for it.
const CALLS_TO_COMPILE_A_PRIMITIVE: u32 = 1000;
/// Interpreting so many tests that fail costs about as much as a call.
pub(super) const FAILURES_A_CALL: u32 = 8;
/// Where the work is spread thinner than one call in this many steps, native code would miss the instruction cache
/// and run slower than the bytecode does.
const MOST_STEPS_A_CALL: u64 = 1024;

/// What the interpreter needs to call a function by itself. It is apart from [`Tier`] to keep it small.
#[derive(Clone, Copy, Default)]
pub(super) struct DirectCall {
    /// The function's bytecode, or zero if calls must go through the dispatcher.
    pub(super) address: u32,
    /// How many more calls are interpreted before compiling is considered.
    pub(super) calls_left: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tier {
    pub(super) is_prepared: bool,
    /// The function's bytecode, if it has a plan.
    pub(super) address: u32,
    pub(super) code: Option<Code>,
    /// What `calls_left` started from, or zero if it is never compiled, and the work that was done by then.
    calls: u32,
    counted_from: u64,
    /// Whether the count so far has allowed for the primitives of the functions that would be compiled with it.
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

pub(super) struct Tiers {
    pub(super) bytecode: bytecode::Bytecode,
    pub(super) direct: Vec<DirectCall>,
    pub(super) of: Vec<Tier>,
    /// The interpreted tests that have failed, modulo [`FAILURES_A_CALL`].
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
    /// Gets a function ready for its first call.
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
                let cost = CALLS_TO_COMPILE + CALLS_TO_COMPILE_AN_OP * plan.compiled_ops() as u32;
                tier.calls = if self.options.stress { 1 + function.0 % 3 } else { cost };
            }
        }
        self.count_calls(function);
        let is_large = || plans.expanded_size(function, SMALL).is_none();
        let has_effects = || {
            let (base, rules) = (&plans.rules, plans.functions.rules_of(&plans.rules, function));
            rules.into_iter().any(|rule| base.rule(rule).has_effects(&base.image))
        };
        let can_pay = match definition.kind {
            // A trace shows every step.
            _ if plans.observation.is_traced => false,
            Kind::Entry(_, entry) => entry == Entry::Walk,
            Kind::FixedArity(..) | Kind::Symbol(..) | Kind::Other(_) => {
                function.mode() != Mode::Step && is_large() && !has_effects()
            }
            Kind::Predicate(_) => is_large(),
            Kind::Strategy(_) | Kind::Results(_) | Kind::Combinator(_) | Kind::Routine(_) => false,
        };
        if self.options.memo && can_pay {
            self.memo.open_account(function);
        }
        self.route(function);
        Ok(())
    }

    fn count_calls(&mut self, function: Function) {
        let tier = &mut self.tiers.of[function.index()];
        tier.counted_from = self.runtime.meter.work();
        self.tiers.direct[function.index()].calls_left = tier.calls.checked_sub(1).unwrap_or(u32::MAX);
    }

    /// Counts a call, and returns the function's native code, made now if it has just become hot.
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

    /// If no code can be made, as on a system that forbids it, the function stays interpreted.
    #[cold]
    fn consider_compiling(&mut self, plans: &Plans, function: Function, origin: CallOrigin) {
        let Tier { calls, counted_from, .. } = self.tiers.of[function.index()];
        // A call from outside the interpreter costs more than its steps, so it is worth compiling however rare.
        let is_rare = origin == CallOrigin::Bytecode
            && self.runtime.meter.work() - counted_from > u64::from(calls) * MOST_STEPS_A_CALL;
        if calls > 0 && !is_rare && !self.waits_for_primitives(plans, function) {
            let code = self.compile(plans, function);
            self.tiers.of[function.index()] = Tier { code, calls: 0, ..self.tiers.of[function.index()] };
            self.route(function);
        }
        self.count_calls(function);
    }

    /// Puts off compiling, once, by the cost of the primitives. Counting them sooner would make plans that may never run.
    fn waits_for_primitives(&mut self, plans: &Plans, function: Function) -> bool {
        let tier = &mut self.tiers.of[function.index()];
        if self.options.stress || std::mem::replace(&mut tier.has_counted_primitives, true) {
            return false;
        }
        let calls = CALLS_TO_COMPILE_A_PRIMITIVE * super::native::primitives(plans, function) as u32;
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
