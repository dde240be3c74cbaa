//! Compiles calls, jumps and returns to machine code.
//!
//! No term stays in a register across a call. Live terms are spilled to the runtime's stack, where the collector finds
//! them, and are reloaded on their next use. A small callee is inlined. A tail call within the function's
//! [group](super::group) is a jump.
//!
//! A call under constructors, as in `s(plus(X, Y))`, is a jump too (tail recursion modulo cons). The constructors are
//! built first, as a [`Chain`] with a hole, and the final result is stored in the hole. So `plus(s(s(z)), Y)` builds
//! `s(_)`, extends that to `s(s(_))`, stores `Y` in the hole, and returns the outer node.
//!
//! A `params` slice starts with the fuel (0), the nursery's top (1) and the stack pointer (2), and ends with the
//! arguments.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::compiler::signature;
use super::emit::{Chain, Chaining, Emitter, Label, PlanCopy, State, Term, block, block_args, jump};
use super::stubs::{MEMORY, load_cell, store_cell};
use super::{Cell, POLL, REGISTER_ARGUMENTS};
use crate::rewrite::Function;
use crate::rewrite::plan::{Op, Operand, Slot};
use crate::rewrite::plans::SMALL;
use crate::term::{CHAIN, TermId};

/// The most operations that inlining may add to one copy of a function.
const MOST_INLINED: usize = 4 * SMALL;

impl<'a> Emitter<'a, '_> {
    /// Decides whether to inline a callee, and counts its size if so. An inlined copy has no frame to spill to, so all
    /// its own callees must be inlined too. Those callees are not counted again, since the copy's size includes them.
    fn should_inline(&mut self, copy: &PlanCopy<'a>, callee: Function) -> bool {
        let must_inline = copy.continuation.is_some();
        let size = self.plans.expanded_size(callee, SMALL).filter(|size| self.inlined + size <= MOST_INLINED);
        self.inlined += if must_inline { 0 } else { size.unwrap_or(0) };
        must_inline || size.is_some()
    }

    /// Emits a call that is not a tail call. `live` are the slots that are needed afterwards.
    pub(super) fn call(
        &mut self,
        copy: &PlanCopy<'a>,
        state: &mut State,
        callee: Function,
        args: &[Term],
        live: &[Slot],
    ) -> Term {
        if self.should_inline(copy, callee) {
            return self.inline(state, callee, args);
        }
        let (args, code) = (self.values(args), load_cell(self.builder, Cell::entry_offset(callee)));
        Term::Register(self.call_code(state, callee, code, &args, live))
    }

    /// Emits a copy of the callee's plan in place of a call, and returns its result.
    fn inline(&mut self, state: &mut State, callee: Function, args: &[Term]) -> Term {
        let (plan, continuation) = (self.plans.plan(callee), block(self.builder, 3));
        let mut inner = State::new(&[state.fuel, state.young, state.sp], Chaining::Unchained, plan.slots, args);
        (inner.built, inner.is_fuelled) = (state.built, state.is_fuelled);
        let outer_must_check = std::mem::take(&mut self.inlined_must_check);
        self.emit_copy(plan, inner, Some(continuation));
        state.must_check |= std::mem::replace(&mut self.inlined_must_check, outer_must_check);
        self.builder.switch_to_block(continuation);
        let [fuel, young, result] = *self.builder.block_params(continuation) else {
            unreachable!("it was given three")
        };
        (state.fuel, state.young, state.built) = (fuel, young, 0);
        Term::Register(result)
    }

    /// Stores the callee's number for the dispatch stub, and puts the arguments that get no register on the stack.
    /// Returns the parameters that go in registers.
    fn pass<'v>(&mut self, callee: u32, params: &'v [Value]) -> &'v [Value] {
        let callee = self.builder.ins().iconst(I64, i64::from(callee as i32));
        store_cell(self.builder, Cell::Callee, callee);
        for (index, &arg) in params[3..].iter().enumerate().skip(REGISTER_ARGUMENTS) {
            self.builder.ins().istore32(MEMORY, arg, params[2], 4 * index as i32);
        }
        &params[..params.len().min(3 + REGISTER_ARGUMENTS)]
    }

    /// Ends the block with a tail call of `code`. `callee` is the function's number, or [`POLL`].
    pub(super) fn tail_call(&mut self, callee: u32, code: Value, params: &[Value]) {
        let (signature, params) =
            (self.builder.import_signature(signature(params.len() - 3)), self.pass(callee, params));
        self.builder.ins().return_call_indirect(signature, code, params);
    }

    /// Spills the chain and the `live` slots, calls `code`, and returns its result.
    fn call_code(&mut self, state: &mut State, callee: Function, code: Value, args: &[Value], live: &[Slot]) -> Value {
        if let Some(Chain::Held([first, hole])) = state.chain {
            for (word, value) in [self.constant(CHAIN.0), first, hole].into_iter().enumerate() {
                self.builder.ins().istore32(MEMORY, value, state.sp, state.offset(word));
            }
            state.chain = Some(Chain::Saved);
        }
        // Spill each live value that is not in the frame yet, reusing a dead slot's word if there is one.
        for &slot in live {
            if let Some(Term::Register(value)) = state.slots[slot.index()].filter(|_| !state.frame.contains(&slot)) {
                let frame_index =
                    state.frame.iter().position(|spilled| !live.contains(spilled)).unwrap_or(state.frame.len());
                self.builder.ins().istore32(MEMORY, value, state.sp, state.offset(state.first_slot() + frame_index));
                state.frame.splice(frame_index..state.frame.len().min(frame_index + 1), [slot]);
            }
        }
        while state.frame.pop_if(|spilled| !live.contains(spilled)).is_some() {}

        let words = state.first_slot() + state.frame.len();
        let params = [&self.registers(state, words), args].concat();
        let (signature, params) = (self.builder.import_signature(signature(args.len())), self.pass(callee.0, &params));
        let call = self.builder.ins().call_indirect(signature, code, params);
        let [fuel, young, sp, result] = *self.builder.inst_results(call) else {
            unreachable!("a call returns four words")
        };
        self.bail_if_none(result);

        (state.fuel, state.young, state.built, state.sp, state.below) = (fuel, young, 0, sp, words);
        state.is_fuelled = false;
        // The collector may have moved terms, so the values in registers are stale. Constants stay valid.
        state.slots.iter_mut().for_each(|slot| _ = slot.take_if(|term| matches!(term, Term::Register(_))));
        result
    }

    /// Adds the constructors around the call at `at` to the chain, outermost first, and ends the path with that call.
    /// `spine` has the indices of the operations that build those constructors, innermost first.
    pub(super) fn extend_chain(&mut self, copy: &PlanCopy<'a>, mut state: State, at: usize, spine: &[usize]) {
        let ops = &copy.plan.ops;
        let Op::Call { callee, ref args, .. } = ops[at] else { unreachable!("a spine starts at a call") };
        // The nodes that do not wrap the result are built first, since the wrappers may have them as arguments.
        for (index, op) in ops.iter().enumerate().skip(at + 1) {
            let Op::Build { to, header, note, ref args } = *op else { break };
            if !spine.contains(&index) {
                let node = self.build(&mut state, header, note, args);
                state.set(to, Some(node));
            }
        }
        let mut chain = self.chain(&state);
        for (level, &index) in spine.iter().enumerate().rev() {
            let Op::Build { header, ref args, .. } = ops[index] else { unreachable!("a spine is made of builds") };
            let inner = ops[if level == 0 { at } else { spine[level - 1] }].result().map(Operand::Slot);
            let position = args.iter().position(|&arg| Some(arg) == inner).expect("each wraps the one before");
            let mut args = args.to_vec();
            args[position] = Operand::Term(TermId::NONE);
            let node = self.build(&mut state, header, None, &args);
            let node = self.value(node);
            let hole = self.builder.ins().iadd_imm_u(node, (header.first_argument() + position) as i64);
            chain = Some([self.fill(chain, node), hole]);
        }
        // The arguments are read before the chain is set, since a chain changes the offsets of the frame's slots.
        let args = self.terms(&mut state, args);
        state.chain = chain.map(Chain::Held);
        self.leave_for(copy, state, callee, &args);
    }

    /// Stores a term in the chain's hole, and returns the chain's outermost node. Without a chain, it returns the term.
    fn fill(&mut self, chain: Option<[Value; 2]>, term: Value) -> Value {
        let Some([first, hole]) = chain else { return term };
        let address = self.address(hole);
        self.builder.ins().istore32(MEMORY, term, address, 0);
        first
    }

    /// Ends the path with a call whose result is the function's result, or goes in the hole of its chain.
    pub(super) fn leave_for(&mut self, copy: &PlanCopy<'a>, state: State, callee: Function, args: &[Term]) {
        let (mut params, chaining) = (self.carried(&state), state.chaining());
        if self.should_inline(copy, callee) {
            let plan = self.plans.plan(callee);
            let mut inner = State::new(&params, chaining, plan.slots, args);
            (inner.is_fuelled, inner.must_check) = (state.is_fuelled, state.must_check);
            return self.emit_copy(plan, inner, copy.continuation);
        }
        params.extend(self.values(args));
        if state.must_check {
            let dispatched = self.labelled(Label::Dispatched(callee, chaining));
            self.check_nursery(params[1], dispatched, &params);
        }
        // Within the group, jump to the callee's start if there is fuel and the callee is not memoised. One comparison
        // with the callee's *gate* tests both.
        if self.group.contains(&callee) {
            let gate = load_cell(self.builder, Cell::gate_offset(callee));
            let is_open = self.builder.ins().icmp(IntCC::SignedGreaterThan, state.fuel, gate);
            let [start, dispatched] =
                [Label::Start, Label::Dispatched].map(|label| self.labelled(label(callee, chaining)));
            self.builder.ins().brif(is_open, start, &block_args(&params), dispatched, &block_args(&params));
        } else {
            let code = load_cell(self.builder, Cell::entry_offset(callee));
            self.leave_through(callee, code, chaining, &params);
        }
    }

    /// Ends the path with a call of `code`, which is a tail call unless there is a chain to fill afterwards. `params`
    /// has the values that [`State::carries`] counts, and then the arguments.
    pub(super) fn leave_through(&mut self, callee: Function, code: Value, chaining: Chaining, params: &[Value]) {
        if chaining == Chaining::Unchained {
            return self.tail_call(callee.0, code, params);
        }
        let mut state = State::new(params, chaining, 0, &[]);
        let result = self.call_code(&mut state, callee, code, &params[State::carries(chaining)..], &[]);
        self.leave_with(None, &state, result);
    }

    /// Jumps to `if_full` with `params` if the nursery is full, and otherwise falls through.
    fn check_nursery(&mut self, young: Value, if_full: Block, params: &[Value]) {
        let (limit, next) = (load_cell(self.builder, Cell::YoungLimit.offset()), self.builder.create_block());
        let is_full = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, young, limit);
        self.builder.ins().brif(is_full, if_full, &block_args(params), next, &[]);
        self.builder.switch_to_block(next);
    }

    /// Ends the path with a result. An inlined copy jumps to its `continuation`. Otherwise the code stores the result
    /// in the hole of the path's chain, if there is one, and returns.
    pub(super) fn leave_with(&mut self, continuation: Option<Block>, state: &State, result: Value) {
        if let Some(continuation) = continuation {
            self.inlined_must_check |= state.must_check;
            let young = self.young_top(state);
            return jump(self.builder, continuation, &[state.fuel, young, result]);
        }
        let ([fuel, young, sp], chain) = (self.registers(state, 0), self.chain(state));
        let returned = [fuel, young, sp, self.fill(chain, result)];
        if state.must_check {
            let poll = self.labelled(Label::Poll);
            self.check_nursery(young, poll, &returned);
        }
        self.builder.ins().return_(&returned);
    }

    /// Emits the code of a label's block.
    pub(super) fn define(&mut self, label: Label, params: &[Value]) {
        match label {
            Label::Start(function, chaining) => {
                let plan = self.plans.plan(function);
                let args: Vec<_> = params[State::carries(chaining)..].iter().map(|&arg| Term::Register(arg)).collect();
                (self.inlined, self.footprint) = (0, 0);
                self.emit_copy(plan, State::new(params, chaining, plan.slots, &args), None);
            }
            Label::Dispatched(function, chaining) => {
                let stub = load_cell(self.builder, Cell::Dispatch.offset());
                self.leave_through(function, stub, chaining, params);
                self.builder.set_cold_block(self.builder.current_block().expect("a block was filled"));
            }
            Label::Poll => {
                let stub = load_cell(self.builder, Cell::Dispatch.offset());
                self.tail_call(POLL, stub, params);
            }
            Label::Bail => {
                let [fuel, young] = [Cell::Fuel, Cell::YoungTop].map(|cell| load_cell(self.builder, cell.offset()));
                let none = self.constant(0);
                self.builder.ins().return_(&[fuel, young, none, none]);
            }
        }
    }
}
