//! Translates a plan into Cranelift's instructions.
//!
//! No term stays in a register across a call: the live ones go on the root stack, where the collector finds them, and
//! come back when they are next used. Small callees are inlined, and a function's tail call to itself is a loop.

use std::collections::BTreeMap;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;

use super::compiler::signature;
use super::liveness::Liveness;
use super::stubs::{MEMORY, begin, load_cell, store_cell};
use super::{Cell, POLL, REGISTER_ARGUMENTS};
use crate::rewrite::RuleBase;
use crate::rewrite::interpret::SMALL;
use crate::rewrite::plan::{Op, Operand, Plan, Slot, Target};
use crate::rewrite::rule_base::Function;
use crate::term::{BODY, Header, Nodes, TermId};

/// The operations that inlining may add to one function.
const MOST_INLINED: usize = 4 * SMALL;

/// Past this many slots, register allocation takes longer than the code would save.
pub(super) fn can_compile(plan: &Plan) -> bool {
    plan.index.is_none() && plan.slots <= 1024
}

/// A term as the emitter knows it.
#[derive(Clone, Copy)]
pub(super) enum Term {
    Known(TermId),
    Register(Value),
}

/// What holds at a point on one path through the function.
#[derive(Clone)]
pub(super) struct State {
    pub(super) fuel: Value,
    /// The nursery's top is `young` plus `built` words.
    pub(super) young: Value,
    pub(super) built: u32,
    /// The function's frame starts `below` words under `sp`. It holds these slots.
    sp: Value,
    below: usize,
    frame: Vec<Slot>,
    /// `None` for a slot that is only in the frame.
    slots: Vec<Option<Term>>,
    /// Fuel bounds what is built between a step and the next call. Anything else calls for a look at the nursery's end.
    is_fuelled: bool,
    must_check: bool,
}

/// One copy of a plan: the function's own, or an inlined one.
pub(super) struct Instance<'a> {
    pub(super) plan: &'a Plan,
    liveness: Liveness,
    /// The blocks of the operations with several ways in, and whether some way in must check the nursery or is unfuelled.
    joins: BTreeMap<Target, (Block, bool, bool)>,
    /// Where an inlined copy goes with the fuel, the nursery's top and its result, instead of returning.
    continuation: Option<Block>,
}

pub(super) struct Emitter<'a, 'b> {
    pub(super) builder: &'a mut FunctionBuilder<'b>,
    pub(super) rules: &'a RuleBase,
    function: Function,
    /// Takes the fuel, the nursery's top, the stack pointer and all the arguments.
    start: Block,
    inlined: usize,
    /// Whether an inlined copy has built something that fuel does not bound.
    inlined_must_check: bool,
    /// Made when first wanted: the block that returns after an error, and the one that returns through a safepoint.
    bail: Option<Block>,
    poll: Option<Block>,
}

pub(super) fn function(builder: &mut FunctionBuilder<'_>, rules: &RuleBase, function: Function) {
    let arity = rules.definition(function).arity;
    let mut params = begin(builder);
    for index in REGISTER_ARGUMENTS..arity {
        params.push(builder.ins().uload32(MEMORY, params[2], 4 * index as i32));
    }
    let start = block(builder, params.len());
    jump(builder, start, &params);
    builder.switch_to_block(start);
    let params = builder.block_params(start).to_vec();
    let mut emitter =
        Emitter { builder, rules, function, start, inlined: 0, inlined_must_check: false, bail: None, poll: None };
    let args: Vec<_> = params[3..].iter().map(|&arg| Term::Register(arg)).collect();
    let state = State::new(&params, rules.plan(function), &args);

    let is_empty = emitter.builder.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, state.fuel, 0);
    let (refuel, go) = emitter.fork(is_empty);
    emitter.builder.set_cold_block(refuel);
    emitter.builder.switch_to_block(go);
    emitter.copy(rules.plan(function), state, None);
    emitter.builder.switch_to_block(refuel);
    let stub = load_cell(emitter.builder, Cell::Dispatch.offset());
    emitter.tail_call(function.0, stub, &params);
    emitter.finish();
}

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
    /// `registers` starts with the fuel, the nursery's top and the stack pointer.
    fn new(registers: &[Value], plan: &Plan, args: &[Term]) -> State {
        let mut slots: Vec<_> = args.iter().copied().map(Some).collect();
        slots.resize(plan.slots, None);
        let [fuel, young, sp, ..] = *registers else { unreachable!("three registers come first") };
        State { fuel, young, built: 0, sp, below: 0, frame: Vec::new(), slots, is_fuelled: false, must_check: false }
    }

    /// Records that on this path a slot holds a term of the image.
    pub(super) fn learn(&mut self, slot: Slot, term: TermId) {
        self.slots[slot.index()] = Some(Term::Known(term));
    }

    pub(super) fn note_allocation(&mut self) {
        self.must_check |= !self.is_fuelled;
    }
}

impl<'a> Emitter<'a, '_> {
    fn finish(&mut self) {
        if let Some(bail) = self.bail {
            self.builder.switch_to_block(bail);
            let [fuel, young] = [Cell::Fuel, Cell::YoungTop].map(|cell| load_cell(self.builder, cell.offset()));
            let none = self.constant(0);
            self.builder.ins().return_(&[fuel, young, none, none]);
        }
        if let Some(poll) = self.poll {
            self.builder.switch_to_block(poll);
            let (params, stub) =
                (self.builder.block_params(poll).to_vec(), load_cell(self.builder, Cell::Dispatch.offset()));
            self.tail_call(POLL, stub, &params);
        }
    }

    fn copy(&mut self, plan: &'a Plan, state: State, continuation: Option<Block>) {
        let mut copy = Instance { plan, liveness: Liveness::of(plan), joins: BTreeMap::new(), continuation };
        self.path(&mut copy, 0, state);
        while let Some((target, (block, must_check, is_unfuelled))) = copy.joins.pop_first() {
            self.builder.switch_to_block(block);
            let params = self.builder.block_params(block);
            let mut state = State { must_check, is_fuelled: !is_unfuelled, ..State::new(params, plan, &[]) };
            for (slot, &value) in copy.liveness.live(target.index()).zip(&params[3..]) {
                state.slots[slot.index()] = Some(Term::Register(value));
            }
            self.path(&mut copy, target.index(), state);
        }
    }

    /// Continues the current block at `target`.
    pub(super) fn go_to(&mut self, copy: &mut Instance<'a>, target: Target, mut state: State) {
        if !copy.liveness.is_join(target) {
            return self.path(copy, target.index(), state);
        }
        let mut values = self.registers(&state, 0).to_vec();
        values.extend(copy.liveness.live(target.index()).map(|slot| self.read(&mut state, Operand::Slot(slot))));
        let join = copy.joins.entry(target).or_insert_with(|| (block(self.builder, values.len()), false, false));
        (join.1, join.2) = (join.1 | state.must_check, join.2 | !state.is_fuelled);
        jump(self.builder, join.0, &values);
    }

    fn path(&mut self, copy: &mut Instance<'a>, start: usize, mut state: State) {
        for (at, op) in copy.plan.ops.iter().enumerate().skip(start) {
            let result = match *op {
                Op::Load { to, .. } | Op::Build { to, .. } if !copy.liveness.is_live(at + 1, to) => None,
                Op::Load { from, word, .. } => Some(match self.term(&mut state, from) {
                    Term::Known(term) => Term::Known(self.rules.image.words()[term.index() + word as usize]),
                    Term::Register(node) => Term::Register(self.load_word(node, word as usize)),
                }),
                Op::Build { header, ref args, .. } => Some(self.build(&mut state, header, args)),
                Op::Compute { function, operands, .. } => Some(self.compute(&mut state, op, function, operands)),
                Op::Call { to, callee, ref args } => {
                    let args = self.terms(&mut state, args);
                    let live: Vec<_> = copy.liveness.live(at + 1).filter(|&slot| slot != to).collect();
                    let must_inline = copy.continuation.is_some();
                    Some(match self.should_inline(callee, must_inline) {
                        true => self.inline(&mut state, callee, &args),
                        false => self.call(&mut state, callee, &args, &live),
                    })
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
                Op::Test { predicate, operands, expected, otherwise, .. } => {
                    let (holds, fails) = self.test(&mut state, op, predicate, operands);
                    let (pass, fail) = if expected { (holds, fails) } else { (fails, holds) };
                    self.builder.switch_to_block(pass);
                    self.go_to(copy, Target(at as u32 + 1), state.clone());
                    self.builder.switch_to_block(fail);
                    return self.go_to(copy, otherwise, state);
                }
                Op::Switch { on, probe, ref cases, default } => {
                    return self.switch(copy, state, on, probe, cases, default);
                }
                Op::Select { .. } => unreachable!("plans with an index are not compiled"),
                Op::Jump(target) => return self.go_to(copy, target, state),
                Op::TailCall { callee, ref args } => {
                    let args = self.terms(&mut state, args);
                    return self.leave_for(copy, state, callee, &args);
                }
                Op::Return(result) => {
                    let result = self.read(&mut state, result);
                    return self.leave_with(copy, &state, result);
                }
            };
            if let Some(to) = op.result() {
                state.slots[to.index()] = result;
            }
        }
    }

    pub(super) fn constant(&mut self, value: u32) -> Value {
        self.builder.ins().iconst(I64, i64::from(value))
    }

    /// Branches to one of two new blocks.
    pub(super) fn fork(&mut self, condition: Value) -> (Block, Block) {
        let (yes, no) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(condition, yes, &[], no, &[]);
        (yes, no)
    }

    /// Goes on in a new block if the condition holds, and else to `otherwise`.
    pub(super) fn require(&mut self, condition: Value, otherwise: Block) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, next, &[], otherwise, &[]);
        self.builder.switch_to_block(next);
    }

    pub(super) fn bail_if_none(&mut self, result: Value) {
        let bail = *self.bail.get_or_insert_with(|| self.builder.create_block());
        self.builder.set_cold_block(bail);
        self.require(result, bail);
    }

    pub(super) fn term(&mut self, state: &mut State, operand: Operand) -> Term {
        let slot = match operand {
            Operand::Slot(slot) => slot,
            Operand::Term(term) => return Term::Known(term),
        };
        *state.slots[slot.index()].get_or_insert_with(|| {
            let place = state.frame.iter().position(|&held| held == slot).expect("a live slot is in the frame");
            Term::Register(self.builder.ins().uload32(MEMORY, state.sp, 4 * (place as i32 - state.below as i32)))
        })
    }

    fn terms(&mut self, state: &mut State, operands: &[Operand]) -> Vec<Term> {
        operands.iter().map(|&operand| self.term(state, operand)).collect()
    }

    pub(super) fn value(&mut self, term: Term) -> Value {
        match term {
            Term::Known(term) => self.constant(term.0),
            Term::Register(value) => value,
        }
    }

    fn read(&mut self, state: &mut State, operand: Operand) -> Value {
        let term = self.term(state, operand);
        self.value(term)
    }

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

    pub(super) fn young_top(&mut self, state: &State) -> Value {
        self.add(state.young, i64::from(state.built))
    }

    /// The fuel, the nursery's top, and the address `words` into the frame.
    fn registers(&mut self, state: &State, words: usize) -> [Value; 3] {
        [state.fuel, self.young_top(state), self.add(state.sp, 4 * (words as i64 - state.below as i64))]
    }

    /// Starts a node of `size` words. Returns it, and the address and offset of its body.
    pub(super) fn allocate(&mut self, state: &mut State, header: Header, size: usize) -> (Value, Value, i32) {
        let (node, address, offset) = (self.young_top(state), self.address(state.young), 4 * state.built as i32);
        // One store writes the header and clears the link.
        let header = self.constant(header.0);
        self.builder.ins().store(MEMORY, header, address, offset);
        state.built += size as u32;
        state.note_allocation();
        (node, address, offset + 4 * BODY as i32)
    }

    fn build(&mut self, state: &mut State, header: Header, args: &[Operand]) -> Term {
        let length = header.short_len().is_none().then_some(Operand::Term(TermId(args.len() as u32)));
        let body: Vec<_> = length.iter().chain(args).map(|&arg| self.read(state, arg)).collect();
        let (node, address, offset) = self.allocate(state, header, BODY + body.len());
        for (index, word) in (0..).zip(body) {
            self.builder.ins().istore32(MEMORY, word, address, offset + 4 * index);
        }
        Term::Register(node)
    }

    /// An inlined copy has no frame, so all that it calls is inlined too, which its size has allowed for.
    fn should_inline(&mut self, callee: Function, must: bool) -> bool {
        let size = self.rules.expanded_size(callee, SMALL).filter(|size| self.inlined + size <= MOST_INLINED);
        self.inlined += if must { 0 } else { size.unwrap_or(0) };
        must || size.is_some()
    }

    fn inline(&mut self, state: &mut State, callee: Function, args: &[Term]) -> Term {
        let (plan, continuation) = (self.rules.plan(callee), block(self.builder, 3));
        let inner = State {
            built: state.built,
            is_fuelled: state.is_fuelled,
            ..State::new(&[state.fuel, state.young, state.sp], plan, args)
        };
        let outer_must_check = std::mem::take(&mut self.inlined_must_check);
        self.copy(plan, inner, Some(continuation));
        state.must_check |= std::mem::replace(&mut self.inlined_must_check, outer_must_check);
        self.builder.switch_to_block(continuation);
        let [fuel, young, result] = *self.builder.block_params(continuation) else {
            unreachable!("it was given three")
        };
        (state.fuel, state.young, state.built) = (fuel, young, 0);
        Term::Register(result)
    }

    /// Names the callee for the stub, and puts the arguments that have no register on the stack.
    fn pass<'v>(&mut self, callee: u32, params: &'v [Value]) -> &'v [Value] {
        let callee = self.builder.ins().iconst(I64, i64::from(callee as i32));
        store_cell(self.builder, Cell::Callee, callee);
        for (index, &arg) in params[3..].iter().enumerate().skip(REGISTER_ARGUMENTS) {
            self.builder.ins().istore32(MEMORY, arg, params[2], 4 * index as i32);
        }
        &params[..params.len().min(3 + REGISTER_ARGUMENTS)]
    }

    fn tail_call(&mut self, callee: u32, code: Value, params: &[Value]) {
        let (signature, params) =
            (self.builder.import_signature(signature(params.len() - 3)), self.pass(callee, params));
        self.builder.ins().return_call_indirect(signature, code, params);
    }

    fn call(&mut self, state: &mut State, callee: Function, args: &[Term], live: &[Slot]) -> Term {
        for &slot in live {
            if let Some(Term::Register(value)) = state.slots[slot.index()].filter(|_| !state.frame.contains(&slot)) {
                let place = state.frame.iter().position(|held| !live.contains(held)).unwrap_or(state.frame.len());
                self.builder.ins().istore32(MEMORY, value, state.sp, 4 * (place as i32 - state.below as i32));
                state.frame.splice(place..state.frame.len().min(place + 1), [slot]);
            }
        }
        while state.frame.pop_if(|held| !live.contains(held)).is_some() {}

        let mut params = self.registers(state, state.frame.len()).to_vec();
        params.extend(args.iter().map(|&arg| self.value(arg)));
        let (signature, params) = (self.builder.import_signature(signature(args.len())), self.pass(callee.0, &params));
        let code = load_cell(self.builder, Cell::entry_offset(callee));
        let call = self.builder.ins().call_indirect(signature, code, params);
        let [fuel, young, sp, result] = *self.builder.inst_results(call) else {
            unreachable!("a call returns four words")
        };
        self.bail_if_none(result);

        (state.fuel, state.young, state.built, state.sp, state.below) = (fuel, young, 0, sp, state.frame.len());
        state.is_fuelled = false;
        state.slots.iter_mut().for_each(|slot| _ = slot.take_if(|term| matches!(term, Term::Register(_))));
        Term::Register(result)
    }

    /// Ends the path with a tail call.
    fn leave_for(&mut self, copy: &Instance<'a>, state: State, callee: Function, args: &[Term]) {
        let registers = self.registers(&state, 0);
        if self.should_inline(callee, copy.continuation.is_some()) {
            let plan = self.rules.plan(callee);
            let inner = State {
                is_fuelled: state.is_fuelled,
                must_check: state.must_check,
                ..State::new(&registers, plan, args)
            };
            return self.copy(plan, inner, copy.continuation);
        }
        let params: Vec<_> = registers.into_iter().chain(args.iter().map(|&arg| self.value(arg))).collect();
        let code = load_cell(self.builder, Cell::entry_offset(callee));
        if callee == self.function {
            // The loop is taken unless the memo wants to see the call.
            let stub = load_cell(self.builder, Cell::Dispatch.offset());
            let (is_direct, indirect) =
                (self.builder.ins().icmp(IntCC::NotEqual, code, stub), self.builder.create_block());
            self.builder.ins().brif(is_direct, self.start, &block_args(&params), indirect, &[]);
            self.builder.set_cold_block(indirect);
            self.builder.switch_to_block(indirect);
        }
        self.tail_call(callee.0, code, &params);
    }

    /// Ends the path with a result.
    fn leave_with(&mut self, copy: &Instance<'a>, state: &State, result: Value) {
        if let Some(continuation) = copy.continuation {
            self.inlined_must_check |= state.must_check;
            let young = self.young_top(state);
            return jump(self.builder, continuation, &[state.fuel, young, result]);
        }
        let [fuel, young, sp] = self.registers(state, 0);
        let returned = [fuel, young, sp, result];
        if state.must_check {
            let poll = *self.poll.get_or_insert_with(|| block(self.builder, 4));
            self.builder.set_cold_block(poll);
            let limit = load_cell(self.builder, Cell::YoungLimit.offset());
            let (is_full, next) =
                (self.builder.ins().icmp(IntCC::UnsignedGreaterThan, young, limit), self.builder.create_block());
            self.builder.ins().brif(is_full, poll, &block_args(&returned), next, &[]);
            self.builder.switch_to_block(next);
        }
        self.builder.ins().return_(&returned);
    }
}
