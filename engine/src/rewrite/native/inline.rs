//! Tests and arithmetic as machine code: the common case inline, and a call into Rust for the rest.

use std::cmp::Ordering;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;

use super::compiler::words;
use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::{MEMORY, load_cell, store_cell};
use super::{Cell, TEST_TRUE};
use crate::rewrite::plan::{Op, Operand};
use crate::runtime::{Arithmetic, Predicate};
use crate::term::{BODY, Header, Nodes};

impl Emitter<'_, '_> {
    /// Ends the current block, and returns those in which the predicate holds and does not.
    pub(super) fn test(
        &mut self,
        state: &mut State,
        op: &Op,
        predicate: Predicate,
        operands: [Operand; 2],
    ) -> (Block, Block) {
        let terms = operands.map(|operand| self.term(state, operand));
        let [a, b] = terms.map(|term| self.value(term));
        let is_constant = |term| matches!(term, Term::Known(term) if self.plans.rules.image.header(term).is_constant());
        if predicate == Predicate::Identical && terms.into_iter().any(is_constant) {
            let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
            return self.fork(is_same);
        }
        let [yes, no, slow] = [(); 3].map(|()| self.builder.create_block());
        match predicate {
            Predicate::Identical => {
                let differ = self.builder.ins().icmp(IntCC::NotEqual, a, b);
                self.require(differ, yes);
                let (youngest, nursery) =
                    (self.builder.ins().umax(a, b), load_cell(self.builder, Cell::Nursery.offset()));
                let is_young = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, youngest, nursery);
                self.require(is_young, no);
                let headers = [a, b].map(|node| self.load_word(node, 0));
                let may_be_same = self.builder.ins().icmp(IntCC::Equal, headers[0], headers[1]);
                self.require(may_be_same, no);
                self.compare_integers(terms, IntCC::Equal, [yes, no, slow]);
            }
            Predicate::Numeric(Ordering::Less) => self.compare_integers(terms, IntCC::SignedLessThan, [yes, no, slow]),
            Predicate::Numeric(Ordering::Equal) => self.compare_integers(terms, IntCC::Equal, [yes, no, slow]),
            Predicate::Numeric(Ordering::Greater) => {
                self.compare_integers(terms, IntCC::SignedGreaterThan, [yes, no, slow])
            }
            Predicate::Integer | Predicate::Number => {
                let (other, header) = (self.builder.create_block(), self.load_word(a, 0));
                let is_small = self.builder.ins().icmp_imm_u(IntCC::Equal, header, i64::from(Header::INTEGER.0));
                self.builder.ins().brif(is_small, yes, &[], other, &[]);
                self.builder.switch_to_block(other);
                let is_leaf = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, header, i64::from(Header::NIL.0));
                self.builder.ins().brif(is_leaf, slow, &[], no, &[]);
            }
            _ => jump(self.builder, slow, &[]),
        }
        let outcome = self.slow_path(state, slow, op, [a, b]);
        let holds = self.builder.ins().icmp_imm_u(IntCC::Equal, outcome, TEST_TRUE as i64);
        self.builder.ins().brif(holds, yes, &[], no, &[]);
        (yes, no)
    }

    fn compare_integers(&mut self, terms: [Term; 2], order: IntCC, [yes, no, slow]: [Block; 3]) {
        let [a, b] = terms.map(|term| self.unbox(term, slow));
        let holds = self.builder.ins().icmp(order, a, b);
        self.builder.ins().brif(holds, yes, &[], no, &[]);
    }

    pub(super) fn compute(&mut self, state: &mut State, op: &Op, function: Arithmetic, operands: [Operand; 2]) -> Term {
        let terms = operands.map(|operand| self.term(state, operand));
        let values = terms.map(|term| self.value(term));
        let (before, slow, done) = (state.clone(), self.builder.create_block(), block(self.builder, 3));
        let [a, b] = terms.map(|term| self.unbox(term, slow));
        match self.small_arithmetic(function, a, b, slow) {
            Some(value) => {
                let (node, address, offset) = self.allocate(state, Header::INTEGER, BODY + 2);
                self.builder.ins().store(MEMORY, value, address, offset);
                let young = self.young_top(state);
                jump(self.builder, done, &[state.fuel, young, node]);
            }
            None => jump(self.builder, slow, &[]),
        }
        let result = self.slow_path(&before, slow, op, values);
        let [fuel, young] = [Cell::Fuel, Cell::YoungTop].map(|cell| load_cell(self.builder, cell.offset()));
        jump(self.builder, done, &[fuel, young, result]);

        self.builder.switch_to_block(done);
        let [fuel, young, result] = *self.builder.block_params(done) else { unreachable!("it was given three") };
        (state.fuel, state.young, state.built) = (fuel, young, 0);
        state.note_allocation();
        Term::Register(result)
    }

    /// The 64-bit result, with a branch to `slow` where there is none.
    fn small_arithmetic(&mut self, function: Arithmetic, a: Value, b: Value, slow: Block) -> Option<Value> {
        use Arithmetic::*;
        let (value, overflow) = match function {
            Add => self.builder.ins().sadd_overflow(a, b),
            Subtract => self.builder.ins().ssub_overflow(a, b),
            Multiply => self.builder.ins().smul_overflow(a, b),
            Quotient | Remainder | FloorQuotient | Modulo => {
                let is_positive = self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, b, 0);
                self.require(is_positive, slow);
                let quotient = self.builder.ins().sdiv(a, b);
                let product = self.builder.ins().imul(quotient, b);
                let remainder = self.builder.ins().isub(a, product);
                // All ones if truncation rounded up.
                let sign = self.builder.ins().sshr_imm_u(remainder, 63);
                let borrowed = self.builder.ins().band(sign, b);
                return Some(match function {
                    Quotient => quotient,
                    Remainder => remainder,
                    FloorQuotient => self.builder.ins().iadd(quotient, sign),
                    _ => self.builder.ins().iadd(remainder, borrowed),
                });
            }
            ShiftRight => {
                let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, b, 64);
                self.require(is_short, slow);
                return Some(self.builder.ins().sshr(a, b));
            }
            Min => return Some(self.builder.ins().smin(a, b)),
            Max => return Some(self.builder.ins().smax(a, b)),
            And => return Some(self.builder.ins().band(a, b)),
            Or => return Some(self.builder.ins().bor(a, b)),
            Xor => return Some(self.builder.ins().bxor(a, b)),
            Plus => return Some(a),
            _ => return None,
        };
        let next = self.builder.create_block();
        self.builder.ins().brif(overflow, slow, &[], next, &[]);
        self.builder.switch_to_block(next);
        Some(value)
    }

    /// The term's value as a 64-bit integer, with a branch to `slow` if it is anything else.
    fn unbox(&mut self, term: Term, slow: Block) -> Value {
        if let Term::Known(term) = term
            && let Some(value) = self.plans.rules.image.as_integer(term)
        {
            return self.builder.ins().iconst(I64, value);
        }
        let node = self.value(term);
        let header = self.load_word(node, 0);
        let is_small = self.builder.ins().icmp_imm_u(IntCC::Equal, header, i64::from(Header::INTEGER.0));
        self.require(is_small, slow);
        let address = self.address(node);
        self.builder.ins().load(I64, MEMORY, address, 4 * BODY as i32)
    }

    /// Fills the block `slow` with the call into Rust, and returns its result. Nothing moves during the call.
    fn slow_path(&mut self, state: &State, slow: Block, op: &Op, [a, b]: [Value; 2]) -> Value {
        self.builder.set_cold_block(slow);
        self.builder.switch_to_block(slow);
        let young = self.young_top(state);
        store_cell(self.builder, Cell::Fuel, state.fuel);
        store_cell(self.builder, Cell::YoungTop, young);
        let signature = self.builder.import_signature(words(CallConv::PreserveAll, 3, 0));
        let op = self.builder.ins().iconst(I64, std::ptr::from_ref(op).expose_provenance() as i64);
        let stub = load_cell(self.builder, Cell::SlowPath.offset());
        self.builder.ins().call_indirect(signature, stub, &[op, a, b]);
        let result = load_cell(self.builder, Cell::Result.offset());
        self.bail_if_none(result);
        self.builder.set_cold_block(self.builder.current_block().expect("a block is being filled"));
        result
    }
}
