//! Lays operations out, and never emits the same computation twice on one path. That is what shares a condition
//! between neighbouring rules, and a repeated subterm within a rule.

use foldhash::HashMap;

use super::{Op, Operand, Plan, Slot, Target};
use crate::net::{Index, Position};
use crate::rules::Function;
use crate::runtime::Arithmetic;
use crate::term::{BODY, Header};

/// Something that a slot can hold.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Content {
    Load(Operand, u32),
    Build(Header, Box<[Operand]>),
    Call(Function, Box<[Operand]>),
    Compute(Arithmetic, [Operand; 2]),
    /// Another name for what was loaded from this position.
    At(Position),
}

/// What is known at some point of a path. An earlier point has a smaller scope.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Scope {
    known: usize,
    slots: u32,
}

pub(super) struct Assembler {
    ops: Vec<Op>,
    /// Until the plan is finished, a target is an index into this.
    addresses: Vec<Target>,
    known: HashMap<Content, Operand>,
    trail: Vec<Content>,
    slots: u32,
    most_slots: u32,
    /// The words built on the path up to each slot, and the most on any path.
    built: Vec<usize>,
    most_built: usize,
}

impl Assembler {
    pub(super) fn new(arity: usize) -> Assembler {
        let (ops, known, trail) = Default::default();
        let slots = arity as u32;
        Assembler {
            ops,
            addresses: vec![Target(0)],
            known,
            trail,
            slots,
            most_slots: slots,
            built: vec![0; arity],
            most_built: 0,
        }
    }

    pub(super) fn emit(&mut self, op: Op) {
        self.ops.push(op);
    }

    pub(super) fn target(&mut self) -> Target {
        self.addresses.push(Target(0));
        Target(self.addresses.len() as u32 - 1)
    }

    pub(super) fn scope(&self) -> Scope {
        Scope { known: self.trail.len(), slots: self.slots }
    }

    /// Puts `target` here, with what was known at `scope`.
    pub(super) fn place(&mut self, target: Target, scope: Scope) {
        self.addresses[target.index()] = Target(self.ops.len() as u32);
        self.trail.drain(scope.known..).for_each(|content| _ = self.known.remove(&content));
        self.slots = scope.slots;
        self.built.truncate(scope.slots as usize);
    }

    pub(super) fn known(&self, content: &Content) -> Option<Operand> {
        self.known.get(content).copied()
    }

    pub(super) fn remember(&mut self, content: Content, operand: Operand) -> Operand {
        self.known.insert(content.clone(), operand);
        self.trail.push(content);
        operand
    }

    /// The slot that holds `content`, filled now if none does yet.
    fn value(&mut self, content: Content, op: impl FnOnce(Slot) -> Op) -> Operand {
        self.known(&content).unwrap_or_else(|| {
            let to = Slot(self.slots);
            self.ops.push(op(to));
            let words = BODY + 2 + self.ops.last().map_or(0, |op| op.operands().len());
            self.built.push(self.built.last().unwrap_or(&0) + words);
            self.slots += 1;
            self.most_slots = self.most_slots.max(self.slots);
            self.most_built = self.most_built.max(self.built[to.index()]);
            self.remember(content, Operand::Slot(to))
        })
    }

    pub(super) fn load(&mut self, from: Operand, word: u32) -> Operand {
        self.value(Content::Load(from, word), |to| Op::Load { to, from, word })
    }

    pub(super) fn build(&mut self, header: Header, args: Box<[Operand]>) -> Operand {
        self.value(Content::Build(header, args.clone()), |to| Op::Build { to, header, args })
    }

    pub(super) fn call(&mut self, callee: Function, args: Box<[Operand]>) -> Operand {
        self.value(Content::Call(callee, args.clone()), |to| Op::Call { to, callee, args })
    }

    pub(super) fn compute(&mut self, function: Arithmetic, operands: [Operand; 2], site: usize) -> Operand {
        self.value(Content::Compute(function, operands), |to| Op::Compute { to, function, operands, site })
    }

    /// Ends the path. If the result comes from the call just made, that call becomes a tail call.
    pub(super) fn finish_path(&mut self, result: Operand) {
        let is_last_call = |op: &mut Op| matches!(op, Op::Call { to, .. } if Operand::Slot(*to) == result);
        let op = match self.ops.pop_if(is_last_call) {
            Some(Op::Call { callee, args, .. }) => Op::TailCall { callee, args },
            _ => Op::Return(result),
        };
        self.ops.push(op);
    }

    pub(super) fn finish(mut self, mut index: Option<(Index, Vec<Target>)>, scratch: usize) -> Plan {
        let resolve = |target: &mut Target| *target = self.addresses[target.index()];
        for op in &mut self.ops {
            match op {
                Op::Switch { cases, default, .. } => {
                    cases.iter_mut().map(|case| &mut case.1).chain([default]).for_each(resolve)
                }
                Op::Test { otherwise: target, .. } | Op::Select { default: target, .. } | Op::Jump(target) => {
                    resolve(target)
                }
                _ => {}
            }
        }
        index.iter_mut().flat_map(|(_, targets)| targets).for_each(resolve);
        let slots = self.most_slots as usize;
        Plan { ops: self.ops, slots, footprint: slots + self.most_built + scratch, index }
    }
}
