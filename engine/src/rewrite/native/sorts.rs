//! Least sorts as machine code. A number's sort is in its header, a young node's in its note, and any other's in the table of
//! [`crate::sorts::LeastSorts`], if it has been found yet.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Cell;
use super::emit::{Emitter, block, jump};
use super::stubs::{MEMORY, load_cell};
use super::test::Outcomes;
use crate::sorts::Sort;
use crate::term::{BODY, Header, LINK, Note};

const NUMBERS: [Header; 2] = [Header::INTEGER, Header::FLOAT];

impl Emitter<'_, '_> {
    pub(super) fn has_sort(&mut self, node: Value, is_wanted: &[bool], outcomes: Outcomes) {
        let header = self.load_word(node, 0);
        for number in NUMBERS.into_iter().filter(|&number| is_wanted[Sort::of_leaf(number).letter()]) {
            let is_number = self.is_header(header, number);
            self.divert(is_number, outcomes.yes);
        }
        let (sort, marks) = (self.least_sort(node, outcomes.slow), self.address_of(is_wanted));
        let mark = self.builder.ins().iadd(marks, sort);
        let holds = self.builder.ins().uload8(I64, MEMORY, mark, 0);
        self.decide(holds, outcomes);
    }

    /// Notes the sort of a node that has just been built, by its symbol's automaton, if its arguments' sorts are at hand.
    /// That is much cheaper than the call into Rust that a later test would make.
    pub(super) fn note_sort(&mut self, node: Value, header: Header, args: &[Value]) {
        let base = &*self.plans.rules;
        let Some(automaton) = base.declarations.signature.automaton(header.symbol()).filter(|_| base.has_constraints)
        else {
            return;
        };
        let (done, row_bytes) = (self.builder.create_block(), 4 * base.declarations.signature.letters() as i64);
        let (table, mut state) = (self.address_of(automaton.transitions()), self.constant(0));
        for &arg in args {
            let (sort, row) = (self.least_sort(arg, done), self.builder.ins().imul_imm_u(state, row_bytes));
            let (row, column) = (self.builder.ins().iadd(table, row), self.builder.ins().ishl_imm_u(sort, 2));
            let entry = self.builder.ins().iadd(row, column);
            state = self.builder.ins().uload32(MEMORY, entry, 0);
        }
        let (outputs, offset) = (self.address_of(&automaton.outputs[..]), self.builder.ins().ishl_imm_u(state, 1));
        let output = self.builder.ins().iadd(outputs, offset);
        let sort = self.builder.ins().uload16(I64, MEMORY, output, 0);
        let (link, address) = (self.builder.ins().bxor_imm_u(sort, i64::from(Note(0).link())), self.address(node));
        self.builder.ins().istore32(MEMORY, link, address, 4 * LINK as i32);
        jump(self.builder, done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Goes on with a term's least sort, or to `unknown` if that has yet to be found.
    fn least_sort(&mut self, node: Value, unknown: Block) -> Value {
        const { assert!(BODY == 2 && size_of::<Sort>() == 2) };
        let (found, is_young) = (block(self.builder, 1), self.is_young(node));
        let (young, interned) = self.fork(is_young);

        self.builder.switch_to_block(young);
        let link = self.load_word(node, LINK);
        let note = self.builder.ins().bxor_imm_u(link, i64::from(Note(0).link()));
        let has_note = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, note, i64::from(u16::MAX));
        self.found_if(has_note, found, note);
        let header = self.load_word(node, 0);
        for number in NUMBERS {
            let (is_number, sort) = (self.is_header(header, number), self.constant(Sort::of_leaf(number).0.into()));
            self.found_if(is_number, found, sort);
        }
        jump(self.builder, unknown, &[]);

        self.builder.switch_to_block(interned);
        let [table, end] = [Cell::Sorts, Cell::SortsEnd].map(|cell| load_cell(self.builder, cell.offset()));
        let is_covered = self.builder.ins().icmp(IntCC::UnsignedLessThan, node, end);
        self.require(is_covered, unknown);
        let offset = self.builder.ins().band_imm_s(node, !1);
        let entry = self.builder.ins().iadd(table, offset);
        let sort = self.builder.ins().uload16(I64, MEMORY, entry, 0);
        jump(self.builder, found, &[sort]);

        self.builder.switch_to_block(found);
        self.builder.block_params(found)[0]
    }

    fn found_if(&mut self, condition: Value, found: Block, sort: Value) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, found, &[sort.into()], next, &[]);
        self.builder.switch_to_block(next);
    }
}
