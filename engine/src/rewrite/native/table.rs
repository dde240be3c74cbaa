//! Inline look-ups in a [`CaseTable`], which maps a value that is read from a term to a non-zero number. They have two
//! uses:
//!
//! - A switch with a [`Table`] has many cases that differ only in their constants. Those cases share a *sequence* of
//!   operations. Each case has a *row*, which holds the number of its sequence and then its constants.
//! - A [`Trie`] may be so shallow that it only looks up its *roots*, the function's arguments, in case tables. The rule
//!   is then chosen without a call into Rust.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emit::{Emitter, PlanCopy, State, Term, block, jump};
use super::stubs::MEMORY;
use crate::net::{CaseTable, Probe, RootTable, Trie};
use crate::rewrite::plan::{Operand, Table, Target};
use crate::term::Header;

impl<'a> Emitter<'a, '_> {
    /// Emits the look-up of the switch's value, and the shared sequences of the cases that have a row. For a value
    /// without a row, the code falls through. Returns the cases that still have to be emitted.
    pub(super) fn cases_with_rows(
        &mut self,
        copy: &mut PlanCopy<'a>,
        state: &mut State,
        on: Operand,
        probe: Probe,
        table: &'a Table,
    ) -> &'a [(u32, Target)] {
        let (term, rest) = (self.term(state, on), self.builder.create_block());
        let node = self.value(term);
        let value = self.probe(node, probe);
        let (entry, is_inside) = self.entry(table.layout, &table.words, value);
        self.require(is_inside, rest);
        let (rows, offset) =
            (self.address_of(&*table.rows), self.builder.ins().imul_imm_u(entry, 4 * table.width as i64));
        let row = self.builder.ins().iadd(rows, offset);
        // The row's first word is its sequence's number, from 1 on. An unused row has zero, which selects no sequence.
        let chosen = self.builder.ins().uload32(MEMORY, row, 0);
        for (number, sequence) in (1..).zip(&table.sequences) {
            let is_chosen = self.builder.ins().icmp_imm_u(IntCC::Equal, chosen, number);
            let (this_sequence, next) = self.fork(is_chosen);
            self.builder.switch_to_block(this_sequence);
            let cell = |(column, &constant)| (constant, self.builder.ins().iadd_imm_u(row, 4 * column));
            let replaced = (1i64..).zip(&sequence.constants).map(cell).collect();
            self.go_to(copy, sequence.start, State { replaced, ..state.clone() });
            self.builder.switch_to_block(next);
        }
        jump(self.builder, rest, &[]);
        self.builder.switch_to_block(rest);
        &table.others
    }

    /// Emits [`Trie::first_match`] for a trie that consists only of these tables. The result is an integer term: the
    /// first matching rule's number, or -1.
    pub(super) fn first_in_tables(&mut self, state: &mut State, tables: &[RootTable<'_>], roots: &[Term]) -> Term {
        // The first matching rule is the one with the lowest number in any table. The minimum is unsigned, so the -1
        // that stands for no match loses to every rule's number.
        let none = self.builder.ins().iconst(I64, -1);
        let mut best = none;
        for &RootTable { root, probe, layout, words } in tables {
            let node = self.value(roots[root]);
            let value = self.probe(node, probe);
            let (entry, is_inside) = self.entry(layout, words, value);
            // A dense entry is one word. A hashed entry is two, the key and then the number.
            let (stride, offset) = if let CaseTable::Dense { .. } = layout { (4, 0) } else { (8, 4) };
            let (words, place) = (self.address_of(words), self.builder.ins().imul_imm_u(entry, stride));
            let address = self.builder.ins().iadd(words, place);
            let edge = self.builder.ins().uload32(MEMORY, address, offset);
            // An entry holds `LEAF` plus a rule's number. An unused entry holds zero, so the subtraction gives a
            // negative number, which is then raised to -1.
            let pattern = self.builder.ins().iadd_imm_s(edge, -i64::from(Trie::LEAF));
            let pattern = self.builder.ins().smax(pattern, none);
            let found = self.builder.ins().select(is_inside, pattern, none);
            best = self.builder.ins().umin(best, found);
        }
        // An integer's node holds its 64 bits as two words, the low half first.
        let (header, high) = (self.constant(Header::INTEGER.0), self.builder.ins().ushr_imm_u(best, 32));
        Term::Register(self.node(state, header, &[best, high]))
    }

    /// Emits the look-up of `value`. Returns an entry's index, which is always in bounds, and a flag that is set if
    /// that entry is the one for `value`. Even if the flag is set, the entry may be unused, so the caller must also
    /// allow for a stored number of zero.
    fn entry(&mut self, layout: CaseTable, words: &[u32], value: Value) -> (Value, Value) {
        let value = self.builder.ins().ireduce(I32, value);
        match layout {
            CaseTable::Dense { first, shift, len } => {
                // Rotating moves any bits below `shift` to the top, so a value between two entries is out of range.
                let distance = self.builder.ins().iadd_imm_s(value, i64::from(first.wrapping_neg() as i32));
                let index = self.builder.ins().rotr_imm_u(distance, i64::from(shift));
                let (index, last) = (self.builder.ins().uextend(I64, index), self.constant(len - 1));
                (
                    self.builder.ins().umin(index, last),
                    self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, index, last),
                )
            }
            CaseTable::Hashed { bits } => {
                // Multiplicative hashing with linear probing, which stops at the value or at an unused entry.
                let product = self.builder.ins().imul_imm_s(value, i64::from(CaseTable::MULTIPLIER as i32));
                let home = self.builder.ins().ushr_imm_u(product, i64::from(u32::BITS - bits));
                let (home, probing, found) =
                    (self.builder.ins().uextend(I64, home), block(self.builder, 1), self.builder.create_block());
                jump(self.builder, probing, &[home]);
                self.builder.switch_to_block(probing);
                let (entry, words) = (self.builder.block_params(probing)[0], self.address_of(words));
                let offset = self.builder.ins().ishl_imm_u(entry, 3);
                let address = self.builder.ins().iadd(words, offset);
                let [stored, number] = [0, 4].map(|offset| self.builder.ins().load(I32, MEMORY, address, offset));
                let is_found = self.builder.ins().icmp(IntCC::Equal, stored, value);
                self.branch_if(is_found, found);
                self.require(number, found);
                let next = self.builder.ins().iadd_imm_u(entry, 1);
                let next = self.builder.ins().band_imm_u(next, (1 << bits) - 1);
                jump(self.builder, probing, &[next]);
                self.builder.switch_to_block(found);
                (entry, is_found)
            }
        }
    }
}
