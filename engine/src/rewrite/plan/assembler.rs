//! Emits a plan's operations, resolves its labels and allocates its slots. A *label* here is a jump target, and not the
//! name of a set of rules.
//!
//! The assembler eliminates common subexpressions: it never emits the same computation twice on one path. So a
//! condition that neighbouring rules share is evaluated once, as is a subterm that a rule repeats. A *path* is one
//! route of control flow from the function's entry.
//!
//! To know which results are available, the assembler tracks a [`Scope`]: the computations that every path to the
//! current point has made. For example, after `a = load x; test a, otherwise L; b = load a; test b, otherwise L`, the
//! scope has `a` and `b`. At the label `L` it has only `a`, and the slot of `b` is free again.

use foldhash::HashMap;

use super::{Op, Operand, Plan, Slot, Target, Watch};
use crate::net::{Position, Probe};
use crate::rewrite::functions::Function;
use crate::rewrite::primitive::{Primitive, Pure};
use crate::runtime::Expressions;
use crate::term::{BODY, COPIED_AT_ONCE, Header, Image, LEAF, Note, ROPE_CHILDREN, Symbol, TermId};

/// A computation whose result may already be in a slot: the key for common subexpression elimination.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Content {
    Load(Operand, u32),
    Argument(Operand, i32),
    Build(Header, Box<[Operand]>),
    Call(Function, Box<[Operand]>),
    Compute(Expressions, Box<[Operand]>),
    Primitive(Pure, Box<[Operand]>),
    /// The subterm at this position of the net, however it was loaded.
    At(Position),
}

/// The computations that are available at some point of a plan. Scopes form a tree, in which each adds one [`Fact`] to
/// its parent.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scope(u32);

/// A node in the tree of scopes. It adds an available computation, more slots in use, or both.
struct Fact {
    parent: Scope,
    depth: u32,
    content: Option<(Content, Operand)>,
    /// The number of slots in use, and an upper bound on the heap words that the path has allocated.
    slots: u32,
    built: usize,
}

/// A jump target. Its `address` is `None` until it is placed.
#[derive(Clone, Copy, Default)]
struct Label {
    address: Option<u32>,
    /// The common ancestor of the scopes of all the jumps to this label so far.
    scope: Option<Scope>,
}

pub(super) struct Assembler {
    ops: Vec<Op>,
    /// Until the plan is finished, a [`Target`] is an index into this vector, and not yet an operation's index.
    labels: Vec<Label>,
    facts: Vec<Fact>,
    scope: Scope,
    /// The computations that are available in the current scope, and where their results are.
    known: HashMap<Content, Operand>,
    /// The greatest `slots` and `built` on any path. Their sum is the plan's footprint.
    most_slots: u32,
    most_built: usize,
    /// The arguments that the guards (conditions, constraints and equality tests) of the rules so far read. `outermost`
    /// must retry the rules after a step in such an argument.
    pub(super) watched: Watch,
}

/// The slot of the function's argument with this index.
pub(super) fn parameter(index: usize) -> Operand {
    Operand::Slot(Slot(index as u32))
}

impl Assembler {
    /// The scope at the function's entry, where only the arguments are available.
    pub(super) const ENTRY: Scope = Scope(0);

    pub(super) fn new(arity: usize) -> Assembler {
        let facts = vec![Fact { parent: Assembler::ENTRY, depth: 0, content: None, slots: arity as u32, built: 0 }];
        let (ops, labels, known, most_built, watched) = Default::default();
        Assembler { ops, labels, facts, scope: Assembler::ENTRY, known, most_slots: arity as u32, most_built, watched }
    }

    fn fact(&self, scope: Scope) -> &Fact {
        &self.facts[scope.0 as usize]
    }

    pub(super) fn scope(&self) -> Scope {
        self.scope
    }

    /// The number of slots that are in use in a scope.
    pub(super) fn slots(&self, scope: Scope) -> u32 {
        self.fact(scope).slots
    }

    /// The nearest common ancestor of two scopes, which has the computations that are available in both.
    fn common_scope(&self, mut a: Scope, mut b: Scope) -> Scope {
        while a != b {
            let deeper = if self.fact(a).depth > self.fact(b).depth { &mut a } else { &mut b };
            *deeper = self.fact(*deeper).parent;
        }
        a
    }

    /// Appends an operation that takes no new slot. If it may jump to a label that is not placed yet, that label's
    /// scope is narrowed to what is available here too.
    pub(super) fn emit(&mut self, mut op: Op) {
        // The operands may be passed on the stack, so they count towards the footprint.
        self.most_built = self.most_built.max(self.fact(self.scope).built + op.operands().len());
        op.each_target(|target| {
            if let Label { address: None, scope } = self.labels[target.index()] {
                self.labels[target.index()].scope =
                    Some(scope.map_or(self.scope, |scope| self.common_scope(scope, self.scope)));
            }
        });
        self.ops.push(op);
    }

    pub(super) fn jump(&mut self, target: Target) {
        self.emit(Op::Jump(target));
    }

    /// A new label, which must be placed if anything jumps to it.
    pub(super) fn label(&mut self) -> Target {
        self.labels.push(Label::default());
        Target(self.labels.len() as u32 - 1)
    }

    /// Whether a forward jump to the label has been emitted.
    pub(super) fn is_used(&self, label: Target) -> bool {
        self.labels[label.index()].scope.is_some()
    }

    /// Places a label here. The scope becomes what is common to all the jumps to the label so far, or `otherwise` if
    /// there are none. Any later jump to the label must come from a point at which all the results in that scope are
    /// available.
    pub(super) fn place_or(&mut self, label: Target, otherwise: Scope) {
        self.place_with(label, self.labels[label.index()].scope.unwrap_or(otherwise));
    }

    /// Places a label here, with the scope that is common to all the jumps to it so far. The previous operation must
    /// not fall through.
    pub(super) fn place(&mut self, label: Target) {
        self.place_or(label, self.scope);
    }

    /// Places a label here, and makes `scope` the current scope. The previous operation must not fall through.
    pub(super) fn place_with(&mut self, label: Target, scope: Scope) {
        self.labels[label.index()].address = Some(self.ops.len() as u32);
        // Bring `known` up to date: forget the facts from the old scope up to the common ancestor, and then add those
        // from the new scope up to that ancestor.
        let common = self.common_scope(self.scope, scope);
        while self.scope != common {
            let Fact { parent, ref content, .. } = self.facts[self.scope.0 as usize];
            content.iter().for_each(|(content, _)| _ = self.known.remove(content));
            self.scope = parent;
        }
        let mut next = scope;
        while next != common {
            let Fact { parent, ref content, .. } = self.facts[next.0 as usize];
            self.known.extend(content.clone());
            next = parent;
        }
        self.scope = scope;
    }

    /// A label for the next operation.
    pub(super) fn here(&mut self) -> Target {
        let label = self.label();
        self.jump(label);
        self.place(label);
        label
    }

    /// Falls through if the probe of the term `on` reads `value`, and otherwise jumps to `otherwise`.
    pub(super) fn require(&mut self, on: Operand, probe: Probe, value: u32, otherwise: Target) {
        let next = self.label();
        self.emit(Op::Switch { on, probe, cases: Box::new([(value, next)]), default: otherwise });
        self.place(next);
    }

    /// Jumps to a case's target if the probe of the term `on` reads that case's value, and otherwise falls through.
    pub(super) fn branch_if(&mut self, on: Operand, probe: Probe, cases: impl Into<Box<[(u32, Target)]>>) {
        let next = self.label();
        self.emit(Op::Switch { on, probe, cases: cases.into(), default: next });
        self.place(next);
    }

    pub(super) fn branch_if_failed(&mut self, result: Operand, failure: Target) {
        self.branch_if(result, Probe::HEADER, [(Header::FAILED.0, failure)]);
    }

    pub(super) fn branch_if_sequence(&mut self, term: Operand, otherwise: Target) {
        self.branch_if(term, Probe::Symbol, [(Symbol::SEQUENCE.0, otherwise), (Symbol::SLICE.0, otherwise)]);
    }

    /// The operand that holds `content` in the current scope, if it has been computed.
    pub(super) fn known(&self, content: &Content) -> Option<Operand> {
        self.known.get(content).copied()
    }

    /// Enters a child scope that adds `content`, `slots` more slots in use, and `words` more words built.
    fn learn(&mut self, content: Option<(Content, Operand)>, slots: u32, words: usize) {
        let Fact { depth, slots: before, built, .. } = *self.fact(self.scope);
        self.known.extend(content.clone());
        self.facts.push(Fact {
            parent: self.scope,
            depth: depth + 1,
            content,
            slots: before + slots,
            built: built + words,
        });
        self.scope = Scope(self.facts.len() as u32 - 1);
        (self.most_slots, self.most_built) = (self.most_slots.max(before + slots), self.most_built.max(built + words));
    }

    /// Records that `operand` holds `content` from here on, and returns `operand`.
    pub(super) fn remember(&mut self, content: Content, operand: Operand) -> Operand {
        self.learn(Some((content, operand)), 0, 0);
        operand
    }

    /// Counts the first `slots` slots as in use, with unknown contents. This is needed at a merge point, so that the
    /// values which the incoming paths have left in those slots are not overwritten.
    pub(super) fn keep_slots(&mut self, slots: u32) {
        self.learn(None, slots.saturating_sub(self.slots(self.scope)), 0);
    }

    /// Makes room for a primitive that uses `words` words of stack above the slots.
    pub(super) fn reserve_scratch(&mut self, words: usize) {
        self.most_built = self.most_built.max(words);
    }

    /// The slot that holds `content`. If there is none, or if `content` is `None`, it emits `op` with a new slot.
    fn reuse_or_emit(&mut self, content: Option<Content>, op: impl FnOnce(Slot) -> Op) -> Operand {
        content.as_ref().and_then(|content| self.known(content)).unwrap_or_else(|| {
            let to = Slot(self.slots(self.scope));
            let op = op(to);
            // Native code builds some results itself: an application with few arguments, the root of a rope, or a
            // loop's cursor. So the footprint must include room for them.
            let is_built_natively = matches!(&op, Op::Primitive { primitive, .. } if matches!(
                **primitive,
                Primitive::Pure(Pure::Apply(..) | Pure::Group(..) | Pure::RemoveTerm { .. }) | Primitive::Seek(_)
            ));
            // An upper bound on the words that the operation allocates. The 2 covers the body of an integer or a float,
            // and the length word of a long node.
            let words = BODY
                + 2
                + op.operands().len()
                + if is_built_natively { ROPE_CHILDREN + 2 * LEAF + COPIED_AT_ONCE } else { 0 };
            self.learn(content.zip(Some(Operand::Slot(to))), 1, words);
            self.ops.push(op);
            Operand::Slot(to)
        })
    }

    /// A new slot with the initial value `from`, which [`Assembler::assign`] may overwrite.
    pub(super) fn variable(&mut self, from: Operand) -> Operand {
        self.reuse_or_emit(None, |to| Op::Move { to, from })
    }

    pub(super) fn assign(&mut self, variable: Operand, from: Operand) {
        let Operand::Slot(to) = variable else { unreachable!("only a slot is assigned") };
        self.emit(Op::Move { to, from });
    }

    pub(super) fn load(&mut self, from: Operand, word: usize) -> Operand {
        let word = word as u32;
        self.reuse_or_emit(Some(Content::Load(from, word)), |to| Op::Load { to, from, word })
    }

    pub(super) fn argument(&mut self, from: Operand, index: i32) -> Operand {
        self.reuse_or_emit(Some(Content::Argument(from, index)), |to| Op::Argument { to, from, index })
    }

    pub(super) fn build(&mut self, header: Header, args: Box<[Operand]>) -> Operand {
        self.build_noted(header, None, args)
    }

    pub(super) fn build_noted(&mut self, header: Header, note: Option<Note>, args: Box<[Operand]>) -> Operand {
        self.reuse_or_emit(Some(Content::Build(header, args.clone())), |to| Op::Build { to, header, note, args })
    }

    /// Builds a small integer, which [`Probe::LOW_WORD`] reads back.
    pub(super) fn integer(&mut self, value: u32) -> Operand {
        self.integer_of_bits(value.into())
    }

    /// Builds a small integer with these 64 bits. The two halves are passed as if they were term handles.
    pub(super) fn integer_of_bits(&mut self, bits: u64) -> Operand {
        self.build(Header::INTEGER, [bits, bits >> 32].map(|word| Operand::Term(TermId(word as u32))).into())
    }

    pub(super) fn call(&mut self, callee: Function, args: &[Operand]) -> Operand {
        self.reuse_or_emit(Some(Content::Call(callee, args.into())), |to| Op::Call { to, callee, args: args.into() })
    }

    /// Emits a call without common subexpression elimination, so it runs even if the path has made an identical call.
    pub(super) fn call_again(&mut self, callee: Function, args: &[Operand]) -> Operand {
        self.reuse_or_emit(None, |to| Op::Call { to, callee, args: args.into() })
    }

    pub(super) fn tail_call(&mut self, callee: Function, args: &[Operand]) {
        self.emit(Op::TailCall { callee, args: args.into() });
    }

    pub(super) fn compute(&mut self, expression: Expressions, args: Box<[Operand]>, site: usize) -> Operand {
        self.reuse_or_emit(Some(Content::Compute(expression.clone(), args.clone())), |to| Op::Compute {
            to,
            expression,
            args,
            site,
        })
    }

    pub(super) fn primitive(&mut self, primitive: Primitive, args: &[Operand]) -> Operand {
        let content = if let Primitive::Pure(pure) = &primitive {
            Some(Content::Primitive(pure.clone(), args.into()))
        } else {
            None
        };
        self.reuse_or_emit(content, |to| Op::Primitive { to, primitive: primitive.into(), args: args.into() })
    }

    pub(super) fn pure(&mut self, pure: Pure, args: &[Operand]) -> Operand {
        self.primitive(Primitive::Pure(pure), args)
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

    /// Resolves the labels, threads jumps, and drops unreachable operations and jumps to the next operation.
    pub(super) fn finish(mut self, image: &Image) -> Plan {
        let address =
            |label: Target| Target(self.labels[label.index()].address.expect("a label that is used is placed"));
        self.ops.iter_mut().for_each(|op| op.each_target(|target| *target = address(*target)));
        super::threading::thread_jumps(&mut self.ops, image);
        // Keep the operations that are reachable from the entry.
        let (mut is_kept, mut pending) = (vec![false; self.ops.len()], vec![Target(0)]);
        while let Some(at) = pending.pop().map(Target::index) {
            if !std::mem::replace(&mut is_kept[at], true) {
                pending.extend(self.ops[at].successors(at));
            }
        }
        // Drop each forward jump that skips no kept operation.
        let mut next_kept = self.ops.len();
        for at in (0..self.ops.len()).rev() {
            is_kept[at] &=
                !matches!(self.ops[at], Op::Jump(target) if at < target.index() && target.index() <= next_kept);
            next_kept = if is_kept[at] { at } else { next_kept };
        }
        // An operation's new address is the number of kept operations before it.
        let addresses: Vec<_> = is_kept
            .iter()
            .scan(0, |count, &is_kept| Some(Target(std::mem::replace(count, *count + u32::from(is_kept)))))
            .collect();
        let mut ops: Vec<_> =
            self.ops.into_iter().zip(is_kept).filter_map(|(op, is_kept)| is_kept.then_some(op)).collect();
        ops.iter_mut().for_each(|op| op.each_target(|target| *target = addresses[target.index()]));
        let slots = self.most_slots as usize;
        let plan = Plan { ops, slots, footprint: slots + self.most_built, tables: HashMap::default() };
        Plan { tables: super::tables::find(&plan), ..plan }
    }
}
