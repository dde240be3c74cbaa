//! The plan: a function's net, conditions and right sides as one list of operations, which both back ends run.
//!
//! A function's arguments are its first slots, and each operation with a result takes the next slot on its path. So
//! at a call, the slots below the result's are exactly those that hold terms. Jumps only go forwards.

mod assembler;
mod body;
mod select;
mod watch;

pub(crate) use select::{make, selection};

use crate::net::{Index, Probe};
use crate::rules::Function;
use crate::runtime::{Arithmetic, Predicate};
use crate::term::{Header, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub(crate) u32);

impl Slot {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The index of an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Target(pub(crate) u32);

impl Target {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Slot(Slot),
    /// A term of the program's image.
    Term(TermId),
}

#[derive(Debug)]
pub(crate) enum Op {
    /// Takes an argument out of a node.
    Load {
        to: Slot,
        from: Operand,
        word: u32,
    },
    /// Makes a young node.
    Build {
        to: Slot,
        header: Header,
        args: Box<[Operand]>,
    },
    /// Evaluates the operands and applies the function. A unary one ignores the second.
    Compute {
        to: Slot,
        function: Arithmetic,
        operands: [Operand; 2],
        site: usize,
    },
    /// The only operation across which terms may move.
    Call {
        to: Slot,
        callee: Function,
        args: Box<[Operand]>,
    },
    /// Charges one step to the budget.
    Step,
    /// Tells the outermost normaliser which arguments the next guard depends on.
    Watch(Watch),
    /// Goes on if the predicate is as expected.
    Test {
        predicate: Predicate,
        operands: [Operand; 2],
        expected: bool,
        otherwise: Target,
        site: usize,
    },
    Switch {
        on: Operand,
        probe: Probe,
        cases: Box<[(u32, Target)]>,
        default: Target,
    },
    /// Asks the plan's index for the first rule from `from` on that matches the arguments, and goes to it.
    Select {
        from: u32,
        default: Target,
    },
    Jump(Target),
    TailCall {
        callee: Function,
        args: Box<[Operand]>,
    },
    Return(Operand),
}

pub(crate) struct Plan {
    pub(crate) ops: Vec<Op>,
    /// The most slots in use at once.
    pub(crate) slots: usize,
    /// The words of stack and of nursery that one run can need.
    pub(crate) footprint: usize,
    /// For a function too large for a net: its index, and where each rule's operations start.
    pub(crate) index: Option<(Index, Vec<Target>)>,
}

/// Two sets of argument numbers, where the last bit stands for all later arguments too.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Watch(pub(crate) u64);

impl Watch {
    pub(crate) const ANY_EQUALITY: Watch = Watch(u32::MAX as u64);

    pub(crate) fn equality(argument: usize) -> Watch {
        Watch(1 << argument.min(31))
    }

    pub(crate) fn condition(argument: usize) -> Watch {
        Watch(Watch::equality(argument).0 << 32)
    }

    pub(crate) fn has(self, other: Watch) -> bool {
        self.0 & other.0 != 0
    }
}

impl Op {
    pub(crate) fn result(&self) -> Option<Slot> {
        match *self {
            Op::Load { to, .. } | Op::Build { to, .. } | Op::Compute { to, .. } | Op::Call { to, .. } => Some(to),
            _ => None,
        }
    }

    pub(crate) fn operands(&self) -> &[Operand] {
        match self {
            Op::Load { from: one, .. } | Op::Switch { on: one, .. } | Op::Return(one) => std::slice::from_ref(one),
            Op::Build { args, .. } | Op::Call { args, .. } | Op::TailCall { args, .. } => args,
            Op::Compute { operands, .. } | Op::Test { operands, .. } => operands,
            Op::Step | Op::Watch(_) | Op::Select { .. } | Op::Jump(_) => &[],
        }
    }

    /// Where control may go from the operation at `at`, apart from the rules that `Select` finds.
    pub(crate) fn successors(&self, at: usize) -> Vec<Target> {
        let next = Target(at as u32 + 1);
        match self {
            Op::Test { otherwise, .. } => vec![next, *otherwise],
            Op::Switch { cases, default, .. } => cases.iter().map(|case| case.1).chain([*default]).collect(),
            Op::Select { default: target, .. } | Op::Jump(target) => vec![*target],
            Op::TailCall { .. } | Op::Return(_) => Vec::new(),
            _ => vec![next],
        }
    }
}
