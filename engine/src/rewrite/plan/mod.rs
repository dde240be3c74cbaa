//! The plan: a function's net, conditions and right sides as one list of operations, which both back ends run.
//!
//! Operations read and write *slots*, the plan's local variables. A function's arguments are its first slots, and each
//! operation with a result takes the next slot that is free on its control-flow path. So at a call, the slots that hold
//! terms are exactly those below the result's slot. A jump goes backwards only to try another match, branch or rule,
//! and every such loop contains a [`Primitive`], an operation that is written in Rust.
//!
//! For example, the rules `plus(z, Y) ==> Y` and `plus(s(X), Y) ==> s(plus(X, Y))` give this plan under `innermost`,
//! where `s0` and `s1` are the arguments:
//!
//! ```text
//!        switch on the header of s0: z -> zero, s/1 -> succ, otherwise stuck
//! zero:  step; return s1
//! succ:  s2 = load argument 0 of s0; step; s3 = call plus(s2, s1); s4 = build s(s3); return s4
//! stuck: s2 = build plus(s0, s1); return s2
//! ```
//!
//! Start with [`select`], which emits the choice of a rule, and [`body`], which emits one rule. Both write through the
//! [`assembler`].

mod assembler;
mod body;
mod combinators;
mod entries;
mod liveness;
mod select;
mod tables;
mod threading;
mod watch;

pub(super) use body::{PatternRole, loops_for};
pub(super) use liveness::Liveness;
pub(super) use select::RuleSelection;
pub(super) use tables::Table;
pub(super) use watch::Watch;

use std::sync::Arc;

use smallvec::SmallVec;

use super::Plans;
use super::functions::{Function, Kind};
use super::primitive::Primitive;
use super::test::Test;
use crate::net::Probe;
use crate::runtime::Expressions;
use crate::term::{Header, Note, TermId};

/// Compiles a function to its plan.
pub(super) fn make(plans: &Plans, function: Function) -> Plan {
    match plans.functions.definition(function).kind {
        Kind::Entry(label, entry) => entries::make(plans, label, entry, function.mode()),
        Kind::Combinator(runner) => combinators::make(plans, runner, function.order()),
        _ => select::make(plans, function),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Slot(pub(super) u32);

impl Slot {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The index of an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Target(pub(super) u32);

impl Target {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operand {
    Slot(Slot),
    /// A constant: a term of the program's image, which holds the terms that were made at load time.
    Term(TermId),
}

/// An operation of a plan. `to` is the slot that gets its result.
pub(super) enum Op {
    /// Reads the word at the offset `word` in the node `from`, usually an argument of a term whose header has been
    /// tested.
    Load {
        to: Slot,
        from: Operand,
        word: u32,
    },
    /// Reads an argument of any node, a rope included. A negative index counts from the end. The result is
    /// [`crate::term::Symbol::FAILED`] if there is no such argument.
    Argument {
        to: Slot,
        from: Operand,
        index: i32,
    },
    /// Copies a value to a slot, as is needed where paths merge. It is the only operation that may overwrite a slot.
    Move {
        to: Slot,
        from: Operand,
    },
    /// Allocates a young node. `note` is the node's least sort, if that is known.
    Build {
        to: Slot,
        header: Header,
        note: Option<Note>,
        args: Box<[Operand]>,
    },
    /// Evaluates one expression, with `args` as its inputs. `site` is the source offset to blame for an error.
    Compute {
        to: Slot,
        expression: Expressions,
        args: Box<[Operand]>,
        site: usize,
    },
    /// Calls a function. It is the only operation during which the collector may move terms.
    Call {
        to: Slot,
        callee: Function,
        args: Box<[Operand]>,
    },
    /// Runs an operation that is written in Rust and calls no function.
    Primitive {
        to: Slot,
        primitive: Arc<Primitive>,
        args: Box<[Operand]>,
    },
    /// Records the source offset to blame for an error that has no position of its own, such as an error in the
    /// library.
    Site(usize),
    /// Charges one rewrite step to the budget.
    Step,
    /// Tells the outermost normaliser which arguments the next guard (a condition, a constraint or an equality test)
    /// depends on.
    Watch(Watch),
    /// Runs a built-in test on `args`. Falls through if the outcome equals `expected`, and jumps to `otherwise` if not.
    Test {
        test: Box<Test>,
        args: Box<[Operand]>,
        expected: bool,
        otherwise: Target,
    },
    /// Reads the value that `probe` names, such as the header, from the term `on`. Jumps to the case for that value, or
    /// to `default` if there is none. The net's tests are compiled to switches.
    Switch {
        on: Operand,
        probe: Probe,
        cases: Box<[(u32, Target)]>,
        default: Target,
    },
    Jump(Target),
    /// Calls a function in place of this one, so that a rule whose right side is a call does not grow the stack.
    TailCall {
        callee: Function,
        args: Box<[Operand]>,
    },
    Return(Operand),
}

pub(super) struct Plan {
    pub(super) ops: Vec<Op>,
    /// The most slots in use at once.
    pub(super) slots: usize,
    /// The words of stack and of nursery that one call of the plan can need, not counting its callees.
    pub(super) footprint: usize,
    /// The table of each switch that native code compiles to a [`Table`], by the switch's index.
    pub(super) tables: foldhash::HashMap<Target, Table>,
}

impl Plan {
    /// The number of operations that need native code, which excludes the cases that tables replace.
    pub(super) fn compiled_ops(&self) -> usize {
        self.ops.len() - self.tables.values().map(|table| table.saved).sum::<usize>()
    }
}

impl Op {
    pub(super) fn result(&self) -> Option<Slot> {
        match *self {
            Op::Load { to, .. } | Op::Move { to, .. } | Op::Build { to, .. } | Op::Compute { to, .. } => Some(to),
            Op::Argument { to, .. } | Op::Call { to, .. } | Op::Primitive { to, .. } => Some(to),
            _ => None,
        }
    }

    /// The result's slot if the operation has no other effect, and so may be skipped when that slot is dead.
    pub(super) fn pure_result(&self) -> Option<Slot> {
        self.result()
            .filter(|_| matches!(self, Op::Load { .. } | Op::Argument { .. } | Op::Move { .. } | Op::Build { .. }))
    }

    pub(super) fn operands(&self) -> &[Operand] {
        match self {
            Op::Load { from: one, .. }
            | Op::Argument { from: one, .. }
            | Op::Move { from: one, .. }
            | Op::Switch { on: one, .. }
            | Op::Return(one) => std::slice::from_ref(one),
            Op::Build { args, .. } | Op::Call { args, .. } | Op::Primitive { args, .. } | Op::TailCall { args, .. } => {
                args
            }
            Op::Compute { args, .. } | Op::Test { args, .. } => args,
            Op::Step | Op::Watch(_) | Op::Site(_) | Op::Jump(_) => &[],
        }
    }

    fn each_target(&mut self, mut visit: impl FnMut(&mut Target)) {
        match self {
            Op::Switch { cases, default, .. } => {
                cases.iter_mut().map(|(_, target)| target).chain([default]).for_each(visit)
            }
            Op::Test { otherwise: target, .. } | Op::Jump(target) => visit(target),
            _ => {}
        }
    }

    /// Where control may go from the operation at `at`.
    pub(super) fn successors(&self, at: usize) -> SmallVec<[Target; 2]> {
        let next = Target(at as u32 + 1);
        match self {
            Op::Test { otherwise, .. } => [next, *otherwise].into(),
            Op::Switch { cases, default, .. } => cases.iter().map(|&(_, target)| target).chain([*default]).collect(),
            Op::Jump(target) => SmallVec::from_slice(&[*target]),
            Op::TailCall { .. } | Op::Return(_) => SmallVec::new(),
            _ => SmallVec::from_slice(&[next]),
        }
    }
}
