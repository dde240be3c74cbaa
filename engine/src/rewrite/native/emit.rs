//! Translates a plan into Cranelift's instructions, path by path.
//!
//! The emitter follows each control-flow path with a [`State`] that says where each value is. In the comments of this
//! folder, code *falls through* when it continues in a new current block. A function's *group* is the functions that
//! are compiled into the same code, so that tail calls among them are jumps: see [`group`].
//!
//! Paths are emitted as a tree, and the state is cloned at each branch. Only a *join*, an operation with several
//! predecessors, gets a block with parameters: the fuel, the nursery's top, the stack pointer, any [`Chain`], and the
//! live slots.
//!
//! Allocation has no check of its own. The safepoint leaves enough room in the nursery for all the steps that the fuel
//! allows, so only a path that allocates without making a step must check (see [`State::must_check`]). Nor does each
//! allocation move the nursery's top. For example, `s(s(X))` is written at the offsets 0 and 3 from the top, and 6 is
//! added to the top once, when the path next calls, returns or reaches a join.

use std::collections::BTreeSet;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::stubs::{MEMORY, begin, load_cell, store_cell};
use super::{Cell, REGISTER_ARGUMENTS, group};
use crate::rewrite::plan::{Liveness, Op, Operand, Plan, Slot, Target};
use crate::rewrite::{Function, Plans};
use crate::term::{BODY, CHAIN_ROOTS, Header, Nodes, Note, TermId};

/// A term during code generation: a constant of the program's image, or a value that is computed at run time.
#[derive(Clone, Copy)]
pub(super) enum Term {
    Known(TermId),
    Register(Value),
}

/// Constructors that have been built around a call before its result is known (tail recursion modulo cons). A chain is
/// its outermost node and the heap index of its *hole*, the word that will receive the result.
#[derive(Clone, Copy)]
pub(super) enum Chain {
    /// The outermost node and the hole are in registers.
    Held([Value; 2]),
    /// The outermost node and the hole have been spilled to the start of the frame.
    Saved,
}

/// Whether a path carries a [`Chain`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Chaining {
    Chained,
    Unchained,
}

/// What the emitter knows at one point on one path through the function.
#[derive(Clone)]
pub(super) struct State {
    pub(super) fuel: Value,
    /// The nursery's top is `young` plus `built` words.
    pub(super) young: Value,
    pub(super) built: u32,
    pub(super) chain: Option<Chain>,
    /// The function's frame, on the runtime's stack of terms, starts `below` words under `sp`. It holds the chain, if
    /// there is one, and then the spilled slots that `frame` lists.
    pub(super) sp: Value,
    pub(super) below: usize,
    pub(super) frame: Vec<Slot>,
    /// Each slot's value, or `None` if the slot is dead or is only in the frame.
    pub(super) slots: Vec<Option<Term>>,
    /// The cases of a [`crate::rewrite::plan::Table`] share one path, and load their differing constants from a row.
    /// This pairs each such constant of the plan with the address to load instead.
    pub(super) replaced: Vec<(TermId, Value)>,
    /// Whether the path has charged a step since its last call. Fuel then bounds what the path allocates, so the
    /// nursery needs no check.
    pub(super) is_fuelled: bool,
    /// Whether the path has allocated while `is_fuelled` was false, and so must check the nursery's limit before it
    /// leaves the function.
    pub(super) must_check: bool,
}

/// A plan that is being emitted, either as a function's body or inlined at a call.
pub(super) struct PlanCopy<'a> {
    pub(super) plan: &'a Plan,
    liveness: Liveness,
    /// The operations with several predecessors, with their blocks. `unfilled` lists the joins whose blocks have not
    /// been emitted yet.
    joins: foldhash::HashMap<Target, Join>,
    unfilled: BTreeSet<Target>,
    /// The block to which an inlined copy jumps instead of returning. It takes the fuel, the nursery's top and the
    /// result.
    pub(super) continuation: Option<Block>,
}

/// The block of an operation with several predecessors. `is_fuelled` is true if [`State::is_fuelled`] is true in every
/// predecessor. `must_check` is true if [`State::must_check`] is true in any predecessor.
#[derive(Clone, Copy)]
struct Join {
    block: Block,
    is_fuelled: bool,
    must_check: bool,
}

/// A jump target that many paths may share. Its block is made when it is first wanted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Label {
    /// The start of a function of the [`group`]. There is one copy for paths with a chain, and one for paths without.
    Start(Function, Chaining),
    /// A call of a function of the group through the dispatcher, for when fuel has run out, the nursery is full or the
    /// function is memoised.
    Dispatched(Function, Chaining),
    /// Returns through a safepoint.
    Poll,
    /// Returns after an error.
    Bail,
}

pub(super) struct Emitter<'a, 'b> {
    pub(super) builder: &'a mut FunctionBuilder<'b>,
    pub(super) plans: &'a Plans,
    /// The convention for calls into Rust.
    pub(super) host: CallConv,
    pub(super) group: Vec<Function>,
    labels: foldhash::HashMap<Label, Block>,
    /// The labels whose blocks have not been emitted yet.
    undefined: Vec<(Label, Block)>,
    /// For the [`Label::Start`] being emitted: how many operations have been inlined into it, and the total footprint
    /// of its plans.
    pub(super) inlined: usize,
    pub(super) footprint: usize,
    /// Whether an inlined copy has built something that fuel does not bound.
    pub(super) inlined_must_check: bool,
}

/// Emits a function and the other functions of its group. Returns the most words of stack and of nursery that the code
/// can need between two checks of the fuel.
pub(super) fn function(builder: &mut FunctionBuilder<'_>, plans: &Plans, host: CallConv, function: Function) -> usize {
    // The parameters are the fuel (0), the nursery's top (1), the stack pointer (2), and then the arguments.
    let mut params = begin(builder);
    for index in REGISTER_ARGUMENTS..plans.functions.definition(function).arity {
        params.push(builder.ins().uload32(MEMORY, params[2], 4 * index as i32));
    }
    let (labels, undefined, inlined, mut footprint, inlined_must_check) = Default::default();
    let group = group::of(plans, function);
    let mut emitter =
        Emitter { builder, plans, host, group, labels, undefined, inlined, footprint, inlined_must_check };

    let has_fuel = emitter.builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, params[0], 0);
    let [start, refuel] =
        [Label::Start, Label::Dispatched].map(|label| emitter.labelled(label(function, Chaining::Unchained)));
    emitter.builder.ins().brif(has_fuel, start, &block_args(&params), refuel, &block_args(&params));
    while let Some((label, block)) = emitter.undefined.pop() {
        emitter.builder.switch_to_block(block);
        let params = emitter.builder.block_params(block).to_vec();
        emitter.define(label, &params);
        footprint = footprint.max(emitter.footprint);
    }
    footprint + CHAIN_ROOTS
}

/// A new block with this many 64-bit parameters.
pub(super) fn block(builder: &mut FunctionBuilder<'_>, params: usize) -> Block {
    let block = builder.create_block();
    (0..params).for_each(|_| _ = builder.append_block_param(block, I64));
    block
}

pub(super) fn block_args(values: &[Value]) -> Vec<BlockArg> {
    values.iter().map(|&value| value.into()).collect()
}

pub(super) fn jump(builder: &mut FunctionBuilder<'_>, to: Block, values: &[Value]) {
    builder.ins().jump(to, &block_args(values));
}

impl State {
    /// How many values a path carries into a block: the fuel, the nursery's top, the stack pointer, and any chain.
    pub(super) fn carries(chaining: Chaining) -> usize {
        if chaining == Chaining::Chained { 5 } else { 3 }
    }

    /// The state at the start of a block. `carried` starts with the values that [`State::carries`] counts, and `args`
    /// fill the first slots.
    pub(super) fn new(carried: &[Value], chaining: Chaining, slots: usize, args: &[Term]) -> State {
        let slots = args.iter().copied().map(Some).chain(std::iter::repeat(None)).take(slots).collect();
        let [fuel, young, sp, ..] = *carried else { unreachable!("three registers come first") };
        let (chain, frame) =
            ((chaining == Chaining::Chained).then(|| Chain::Held([carried[3], carried[4]])), Vec::new());
        let (built, below, replaced, is_fuelled, must_check) = Default::default();
        State { fuel, young, built, chain, sp, below, frame, slots, replaced, is_fuelled, must_check }
    }

    pub(super) fn chaining(&self) -> Chaining {
        if self.chain.is_some() { Chaining::Chained } else { Chaining::Unchained }
    }

    /// The index of the frame's first word for spilled slots. A chain, if there is one, comes before that word.
    pub(super) fn first_slot(&self) -> usize {
        if self.chain.is_some() { CHAIN_ROOTS } else { 0 }
    }

    /// The distance in bytes from `sp` to a word of the frame.
    pub(super) fn offset(&self, word: usize) -> i32 {
        4 * (word as i32 - self.below as i32)
    }

    /// Gives a slot a new value. Any word of the frame with the old value is marked free, as `Slot(u32::MAX)`.
    pub(super) fn set(&mut self, slot: Slot, term: Option<Term>) {
        self.slots[slot.index()] = term;
        self.frame.iter_mut().filter(|spilled| **spilled == slot).for_each(|spilled| *spilled = Slot(u32::MAX));
    }

    /// Records that on this path a slot holds a term of the image.
    pub(super) fn learn(&mut self, slot: Slot, term: TermId) {
        self.slots[slot.index()] = Some(Term::Known(term));
    }

    /// Records that the path has allocated, so that it checks the nursery unless fuel bounds the allocation.
    pub(super) fn note_allocation(&mut self) {
        self.must_check |= !self.is_fuelled;
    }
}

impl<'a> Emitter<'a, '_> {
    /// The block for a label. A new one is queued to be emitted later.
    pub(super) fn labelled(&mut self, label: Label) -> Block {
        *self.labels.entry(label).or_insert_with(|| {
            let params = match label {
                Label::Start(function, chaining) | Label::Dispatched(function, chaining) => {
                    State::carries(chaining) + self.plans.functions.definition(function).arity
                }
                Label::Poll => 4,
                Label::Bail => 0,
            };
            let block = block(self.builder, params);
            if !matches!(label, Label::Start(..)) {
                self.builder.set_cold_block(block);
            }
            self.undefined.push((label, block));
            block
        })
    }

    /// Emits one copy of a plan, starting in the current block. `continuation` is the block that an inlined copy jumps
    /// to instead of returning.
    pub(super) fn emit_copy(&mut self, plan: &'a Plan, state: State, continuation: Option<Block>) {
        let (joins, unfilled) = Default::default();
        let mut copy = PlanCopy { plan, liveness: Liveness::of(plan), joins, unfilled, continuation };
        let chaining = state.chaining();
        self.footprint += plan.footprint;
        self.path(&mut copy, 0, state);
        while let Some(target) = copy.unfilled.pop_first() {
            let Join { block, is_fuelled, must_check } = copy.joins[&target];
            self.builder.switch_to_block(block);
            let params = self.builder.block_params(block);
            let mut state = State::new(params, chaining, plan.slots, &[]);
            (state.must_check, state.is_fuelled) = (must_check, is_fuelled);
            for (slot, &value) in copy.liveness.live(target.index()).zip(&params[State::carries(chaining)..]) {
                state.slots[slot.index()] = Some(Term::Register(value));
            }
            self.mark_cold_if_stuck(plan, target);
            self.path(&mut copy, target.index(), state);
        }
    }

    /// Marks the current block as cold if `target` only builds a term and returns it. That is the case in which no rule
    /// applies, which is rare in a hot loop.
    pub(super) fn mark_cold_if_stuck(&mut self, plan: &Plan, target: Target) {
        if matches!(plan.ops[target.index()..], [Op::Build { .. }, Op::Return(_), ..]) {
            self.builder.set_cold_block(self.builder.current_block().expect("a block is being filled"));
        }
    }

    /// Continues the current block at `target`: by emitting the code there at once if `target` has one predecessor, and
    /// otherwise by a jump to the join's block, which is emitted later.
    pub(super) fn go_to(&mut self, copy: &mut PlanCopy<'a>, target: Target, mut state: State) {
        if !copy.liveness.is_join(target) {
            return self.path(copy, target.index(), state);
        }
        let mut values = self.carried(&state);
        values.extend(copy.liveness.live(target.index()).map(|slot| self.read(&mut state, Operand::Slot(slot))));
        let join = copy.joins.entry(target).or_insert_with(|| {
            copy.unfilled.insert(target);
            // In a loop, back edges are found only after the block has been emitted, so the flags start at their worst
            // case.
            let has_loops = copy.liveness.has_loops;
            Join { block: block(self.builder, values.len()), is_fuelled: !has_loops, must_check: has_loops }
        });
        (join.is_fuelled, join.must_check) = (join.is_fuelled & state.is_fuelled, join.must_check | state.must_check);
        jump(self.builder, join.block, &values);
    }

    /// Emits the operations from `start` on, until the path ends or reaches a join.
    fn path(&mut self, copy: &mut PlanCopy<'a>, start: usize, mut state: State) {
        for (at, op) in copy.plan.ops.iter().enumerate().skip(start) {
            let result = match *op {
                _ if at > start && copy.liveness.is_join(Target(at as u32)) => {
                    return self.go_to(copy, Target(at as u32), state);
                }
                _ if op.pure_result().is_some_and(|to| !copy.liveness.is_live(at + 1, to)) => None,
                Op::Move { from, .. } => Some(self.term(&mut state, from)),
                Op::Primitive { ref primitive, .. } => Some(self.primitive(&mut state, op, primitive)),
                Op::Site(site) => {
                    let site = self.builder.ins().iconst(I64, site as i64);
                    store_cell(self.builder, Cell::Site, site);
                    None
                }
                Op::Load { from, word, .. } => Some(match self.term(&mut state, from) {
                    Term::Known(term) => Term::Known(self.plans.rules.image.words()[term.index() + word as usize]),
                    Term::Register(node) => Term::Register(self.load_word(node, word as usize)),
                }),
                Op::Argument { index, .. } => Some(self.argument(&mut state, op, index)),
                Op::Build { header, note, ref args, .. } => Some(self.build(&mut state, header, note, args)),
                Op::Compute { ref expression, .. } => Some(self.compute(&mut state, op, expression)),
                // A call within the group whose result is only wrapped in constructors becomes a jump.
                Op::Call { callee, .. }
                    if copy.continuation.is_none()
                        && self.group.contains(&callee)
                        && let Some(spine) = group::spine(copy.plan, at) =>
                {
                    return self.extend_chain(copy, state, at, &spine);
                }
                Op::Call { to, callee, ref args } => {
                    let args = self.terms(&mut state, args);
                    let live: Vec<_> = copy.liveness.live(at + 1).filter(|&slot| slot != to).collect();
                    Some(self.call(copy, &mut state, callee, &args, &live))
                }
                Op::Step => {
                    (state.fuel, state.is_fuelled) = (self.builder.ins().iadd_imm_s(state.fuel, -1), true);
                    None
                }
                Op::Watch(watch) => {
                    let old = load_cell(self.builder, Cell::Watch.offset());
                    let new = self.builder.ins().bor_imm_s(old, watch.0 as i64);
                    store_cell(self.builder, Cell::Watch, new);
                    None
                }
                Op::Test { ref test, expected, otherwise, .. } => {
                    let (holds, fails) = self.test(&mut state, op, test);
                    let (pass, fail) = if expected { (holds, fails) } else { (fails, holds) };
                    self.builder.switch_to_block(pass);
                    self.go_to(copy, Target(at as u32 + 1), state.clone());
                    self.builder.switch_to_block(fail);
                    return self.go_to(copy, otherwise, state);
                }
                Op::Switch { on, probe, ref cases, default } => {
                    let cases = match copy.plan.tables.get(&Target(at as u32)) {
                        Some(table) => self.cases_with_rows(copy, &mut state, on, probe, table),
                        None => cases,
                    };
                    return self.switch(copy, state, on, probe, cases, default);
                }
                Op::Jump(target) => return self.go_to(copy, target, state),
                Op::TailCall { callee, ref args } => {
                    let args = self.terms(&mut state, args);
                    return self.leave_for(copy, state, callee, &args);
                }
                Op::Return(result) => {
                    let result = self.read(&mut state, result);
                    return self.leave_with(copy.continuation, &state, result);
                }
            };
            if let Some(to) = op.result() {
                state.set(to, result);
            }
        }
    }

    pub(super) fn constant(&mut self, value: u32) -> Value {
        self.builder.ins().iconst(I64, i64::from(value))
    }

    /// Branches on a condition, and returns the new blocks for true and for false.
    pub(super) fn fork(&mut self, condition: Value) -> (Block, Block) {
        let (yes, no) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(condition, yes, &[], no, &[]);
        (yes, no)
    }

    /// Falls through if the condition holds, and otherwise jumps to `otherwise`.
    pub(super) fn require(&mut self, condition: Value, otherwise: Block) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, next, &[], otherwise, &[]);
        self.builder.switch_to_block(next);
    }

    /// Returns from the function if `result` is `TermId::NONE`, which signals an error.
    pub(super) fn bail_if_none(&mut self, result: Value) {
        let bail = self.labelled(Label::Bail);
        self.require(result, bail);
    }

    /// An operand's value. A spilled slot is reloaded from the frame.
    pub(super) fn term(&mut self, state: &mut State, operand: Operand) -> Term {
        let slot = match operand {
            Operand::Slot(slot) => slot,
            Operand::Term(term)
                if let Some(&(_, cell)) = state.replaced.iter().find(|&&(constant, _)| constant == term) =>
            {
                return Term::Register(self.builder.ins().uload32(MEMORY, cell, 0));
            }
            Operand::Term(term) => return Term::Known(term),
        };
        let start = state.offset(state.first_slot());
        *state.slots[slot.index()].get_or_insert_with(|| {
            let frame_index =
                state.frame.iter().position(|&spilled| spilled == slot).expect("a live slot is in the frame");
            Term::Register(self.builder.ins().uload32(MEMORY, state.sp, start + 4 * frame_index as i32))
        })
    }

    pub(super) fn terms(&mut self, state: &mut State, operands: &[Operand]) -> Vec<Term> {
        operands.iter().map(|&operand| self.term(state, operand)).collect()
    }

    pub(super) fn value(&mut self, term: Term) -> Value {
        match term {
            Term::Known(term) => self.constant(term.0),
            Term::Register(value) => value,
        }
    }

    pub(super) fn values(&mut self, terms: &[Term]) -> Vec<Value> {
        terms.iter().map(|&term| self.value(term)).collect()
    }

    fn read(&mut self, state: &mut State, operand: Operand) -> Value {
        let term = self.term(state, operand);
        self.value(term)
    }

    /// The machine address of a heap index.
    pub(super) fn address(&mut self, node: Value) -> Value {
        let (base, offset) = (self.builder.ins().get_pinned_reg(I64), self.builder.ins().ishl_imm_u(node, 2));
        self.builder.ins().iadd(base, offset)
    }

    pub(super) fn load_word(&mut self, node: Value, word: usize) -> Value {
        let address = self.address(node);
        self.builder.ins().uload32(MEMORY, address, 4 * word as i32)
    }

    fn add(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.builder.ins().iadd_imm_s(value, amount) }
    }

    /// The nursery's current top, as a heap index.
    pub(super) fn young_top(&mut self, state: &State) -> Value {
        self.add(state.young, i64::from(state.built))
    }

    /// The fuel, the nursery's top, and the address `words` into the frame.
    pub(super) fn registers(&mut self, state: &State, words: usize) -> [Value; 3] {
        [state.fuel, self.young_top(state), self.add(state.sp, i64::from(state.offset(words)))]
    }

    /// The chain's outermost node and its hole, reloaded if they were spilled.
    pub(super) fn chain(&mut self, state: &State) -> Option<[Value; 2]> {
        state.chain.map(|chain| match chain {
            Chain::Held(values) => values,
            // Word 0 of the frame is the marker `CHAIN`, which tells the collector that a chain follows.
            Chain::Saved => [1, 2].map(|word| self.builder.ins().uload32(MEMORY, state.sp, state.offset(word))),
        })
    }

    /// The values that [`State::carries`] counts.
    pub(super) fn carried(&mut self, state: &State) -> Vec<Value> {
        self.registers(state, 0).into_iter().chain(self.chain(state).into_iter().flatten()).collect()
    }

    /// Allocates a node of `size` words, and writes the 64-bit `header`, whose upper half is the link word. Returns the
    /// node, and a base address and byte offset for its body.
    pub(super) fn allocate(&mut self, state: &mut State, header: Value, size: usize) -> (Value, Value, i32) {
        let (node, address, offset) = (self.young_top(state), self.address(state.young), 4 * state.built as i32);
        // One store writes the header and, from the upper half, the link.
        self.builder.ins().store(MEMORY, header, address, offset);
        state.built += size as u32;
        state.note_allocation();
        (node, address, offset + 4 * BODY as i32)
    }

    /// Emits [`Op::Build`]. A long node gets its length as the first word of its body.
    pub(super) fn build(&mut self, state: &mut State, header: Header, note: Option<Note>, args: &[Operand]) -> Term {
        let length = header.short_len().is_none().then_some(Operand::Term(TermId(args.len() as u32)));
        let body: Vec<_> = length.iter().chain(args).map(|&arg| self.read(state, arg)).collect();
        let first = self.builder.ins().iconst(I64, i64::from(header.0) | i64::from(note.map_or(0, Note::link)) << 32);
        let node = self.node(state, first, &body);
        // The node's sort is cached unless it is known already, the node is long, or an argument is a chain's hole,
        // which has no sort yet.
        if note.is_none() && length.is_none() && !args.contains(&Operand::Term(TermId::NONE)) {
            self.note_sort(node, header, &body);
        }
        Term::Register(node)
    }

    /// Allocates a node with this header and these words as its body.
    pub(super) fn node(&mut self, state: &mut State, header: Value, body: &[Value]) -> Value {
        let (node, address, offset) = self.allocate(state, header, BODY + body.len());
        for (index, &word) in (0..).zip(body) {
            self.builder.ins().istore32(MEMORY, word, address, offset + 4 * index);
        }
        node
    }
}
