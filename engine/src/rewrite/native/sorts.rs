//! Inline code for least sorts. A number's sort follows from its header and its sign. A young node caches its sort in a
//! [`Note`]. An interned node's sort is in the table of [`crate::sorts::LeastSorts`]. In these last two cases the sort
//! may be missing, since it is computed on demand.
//!
//! A note may hold only a *bound*, which is a sort that is known to be equal to or above the node's least sort.
//!
//! A note is kept in the node's link word, as its bitwise complement. So a link is zero, the handle of an interned
//! copy, or a note.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Cell;
use super::emit::{Emitter, block, jump};
use super::stubs::{MEMORY, load_cell};
use super::test::Outcomes;
use crate::sorts::Sort;
use crate::term::{BODY, Header, LINK, Note, Symbol};

/// The numbers whose sorts inline code computes: small integers and floats.
const NUMBERS: [Header; 2] = [Header::INTEGER, Header::FLOAT];

impl Emitter<'_, '_> {
    /// Ends the block with a test of whether the node's least sort is wanted. `is_wanted` has one flag for each sort.
    pub(super) fn has_sort(&mut self, node: Value, is_wanted: &[bool], outcomes: Outcomes) {
        let (header, signature) = (self.load_word(node, 0), &self.plans.rules.declarations.signature);
        for number in NUMBERS {
            // `of_header` gives one sort for floats, and three for integers: the sorts of zero, of the positive
            // integers and of the negative integers. The two commonest kinds of test need no look-up.
            match signature.of_header(number).map(|sort| is_wanted[sort.letter()]).collect::<Vec<_>>()[..] {
                // Every number with this header is wanted.
                [true] | [true, true, true] => {
                    let is_number = self.is_header(header, number);
                    self.branch_if(is_number, outcomes.yes);
                }
                // The positive integers are wanted, and perhaps zero, so the test is `value > 0` or `value > -1`.
                [has_zero, true, false] => {
                    let (is_integer, other) = (self.is_header(header, number), self.builder.create_block());
                    self.require(is_integer, other);
                    let value = self.integer_in(node);
                    let holds = self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, value, -i64::from(has_zero));
                    self.decide(holds, outcomes);
                    self.builder.switch_to_block(other);
                }
                _ => {}
            }
        }
        let (note, marks) = (self.least_sort(node, outcomes.slow), self.address_of(is_wanted));
        let sort = self.sort_in(note);
        let mark = self.builder.ins().iadd(marks, sort);
        let holds = self.builder.ins().uload8(I64, MEMORY, mark, 0);
        self.branch_if(holds, outcomes.yes);
        // If the note is only a bound, the least sort may still be a wanted one, so Rust must compute it.
        let is_bound = self.builder.ins().band_imm_u(note, i64::from(Note::BOUND));
        self.builder.ins().brif(is_bound, outcomes.slow, &[], outcomes.no, &[]);
    }

    /// A note's sort, without the flag that marks a bound.
    fn sort_in(&mut self, note: Value) -> Value {
        self.builder.ins().band_imm_u(note, i64::from(!Note::BOUND))
    }

    /// Emits code that gives a new concatenation of `sources` a bound, so that a later sort test need not read all its
    /// arguments. The bound is one of the symbol's *closed* sorts: a sort, such as that of lists, which a concatenation
    /// has whenever all its parts do. It is stored only if the cached sorts of all the sources lead to the same closed
    /// sort.
    ///
    /// Returns a block to jump to instead of `merge`, with the same parameters: the fuel, the nursery's top and the new
    /// node. The block stores the bound and then jumps to `merge`. If the symbol has no closed sorts, or the program
    /// tests no sorts, `merge` itself is returned.
    pub(super) fn noting_bound(&mut self, symbol: Symbol, sources: &[Value], merge: Block) -> Block {
        let base = &*self.plans.rules;
        let Some(closed) = base.declarations.signature.closed(symbol).filter(|_| base.has_constraints) else {
            return merge;
        };
        let (noting, after) = (block(self.builder, 3), self.builder.create_block());
        jump(self.builder, after, &[]);
        self.builder.switch_to_block(noting);
        let results = self.builder.block_params(noting).to_vec();
        let (done, links, mut first) = (self.builder.create_block(), self.address_of(&*closed.links), None);
        for &source in sources {
            let note = self.noted_sort(source, done, |_, _| {});
            let sort = self.sort_in(note);
            let offset = self.builder.ins().ishl_imm_u(sort, 2);
            let entry = self.builder.ins().iadd(links, offset);
            let link = self.builder.ins().uload32(MEMORY, entry, 0);
            let is_same = self.builder.ins().icmp(IntCC::Equal, link, *first.get_or_insert(link));
            self.require(is_same, done);
        }
        if let Some(link) = first {
            let address = self.address(results[2]);
            self.builder.ins().istore32(MEMORY, link, address, 4 * LINK as i32);
        }
        jump(self.builder, done, &[]);
        self.builder.switch_to_block(done);
        jump(self.builder, merge, &results);
        self.builder.switch_to_block(after);
        noting
    }

    /// Emits code that runs the symbol's sort automaton and stores the sort in a newly built node, if the arguments'
    /// sorts are already known. That is much cheaper than the call into Rust that a later test would make.
    pub(super) fn note_sort(&mut self, node: Value, header: Header, args: &[Value]) {
        let base = &*self.plans.rules;
        let Some(automaton) = base.declarations.signature.automaton(header.symbol()).filter(|_| base.has_constraints)
        else {
            return;
        };
        let (done, row_bytes) = (self.builder.create_block(), 4 * base.declarations.signature.letters() as i64);
        let (table, mut state) = (self.address_of(automaton.transitions()), self.constant(0));
        // The bitwise or of the arguments' notes, of which only the flag for a bound is used.
        let mut notes = self.constant(0);
        for &arg in args {
            let (note, row) = (self.least_sort(arg, done), self.builder.ins().imul_imm_u(state, row_bytes));
            let sort = self.sort_in(note);
            notes = self.builder.ins().bor(notes, note);
            let (row, column) = (self.builder.ins().iadd(table, row), self.builder.ins().ishl_imm_u(sort, 2));
            let entry = self.builder.ins().iadd(row, column);
            state = self.builder.ins().uload32(MEMORY, entry, 0);
        }
        let (outputs, offset) = (self.address_of(&automaton.outputs[..]), self.builder.ins().ishl_imm_u(state, 1));
        let output = self.builder.ins().iadd(outputs, offset);
        let sort = self.builder.ins().uload16(I64, MEMORY, output, 0);
        // A signature is monotonic, so if any argument's sort is only a bound, the result is a bound for the node.
        let is_bound = self.builder.ins().band_imm_u(notes, i64::from(Note::BOUND));
        let sort = self.builder.ins().bor(sort, is_bound);
        let (link, address) = (self.builder.ins().bxor_imm_u(sort, i64::from(Note(0).link())), self.address(node));
        self.builder.ins().istore32(MEMORY, link, address, 4 * LINK as i32);
        jump(self.builder, done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Falls through with a term's least sort or bound, encoded as a [`Note`]. Jumps to `unknown` if neither has been
    /// computed yet.
    fn least_sort(&mut self, node: Value, unknown: Block) -> Value {
        self.noted_sort(node, unknown, |this, found| {
            let header = this.load_word(node, 0);
            for number in NUMBERS {
                let (is_number, other) = (this.is_header(header, number), this.builder.create_block());
                this.require(is_number, other);
                let sort = this.sort_of_number(node, number);
                jump(this.builder, found, &[sort]);
                this.builder.switch_to_block(other);
            }
        })
    }

    /// Falls through with the sort or bound that is stored for a term, or jumps to `unknown`. `otherwise` emits the
    /// code for a young node with neither a note nor an interned copy. If that code can find the sort, it jumps with
    /// the sort to the block that `otherwise` is given. If not, it falls through.
    fn noted_sort(&mut self, node: Value, unknown: Block, otherwise: impl FnOnce(&mut Self, Block)) -> Value {
        const { assert!(BODY == 2 && size_of::<Sort>() == 2) };
        let (found, is_young) = (block(self.builder, 1), self.is_young(node));
        let (young, interned) = (self.builder.create_block(), block(self.builder, 1));
        self.builder.ins().brif(is_young, young, &[], interned, &[node.into()]);

        self.builder.switch_to_block(young);
        let link = self.load_word(node, LINK);
        let note = self.builder.ins().bxor_imm_u(link, i64::from(Note(0).link()));
        let has_note = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, note, i64::from(u16::MAX));
        self.found_if(has_note, found, note);
        // Any other link that is not zero is the interned copy, whose sort is in the table.
        self.found_if(link, interned, link);
        otherwise(self, found);
        jump(self.builder, unknown, &[]);

        self.builder.switch_to_block(interned);
        let node = self.builder.block_params(interned)[0];
        let [table, end] = [Cell::Sorts, Cell::SortsEnd].map(|cell| load_cell(self.builder, cell.offset()));
        let is_covered = self.builder.ins().icmp(IntCC::UnsignedLessThan, node, end);
        self.require(is_covered, unknown);
        // The table is indexed by `handle / BODY`, `BODY` is 2, and a sort takes two bytes. So the byte offset is the
        // handle rounded down to an even number.
        let offset = self.builder.ins().band_imm_s(node, !1);
        let entry = self.builder.ins().iadd(table, offset);
        let sort = self.builder.ins().uload16(I64, MEMORY, entry, 0);
        jump(self.builder, found, &[sort]);

        self.builder.switch_to_block(found);
        self.builder.block_params(found)[0]
    }

    /// Loads the value of a node that is known to be a small integer.
    pub(super) fn integer_in(&mut self, node: Value) -> Value {
        let address = self.address(node);
        self.builder.ins().load(I64, MEMORY, address, 4 * BODY as i32)
    }

    /// The least sort of a number with this header. An integer's sort may depend on its sign.
    fn sort_of_number(&mut self, node: Value, header: Header) -> Value {
        let sorts: Vec<_> = self.plans.rules.declarations.signature.of_header(header).collect();
        let &[zero, positive, negative] = &sorts[..] else { return self.constant(sorts[0].0.into()) };
        let (value, mut sort) = (self.integer_in(node), self.constant(zero.0.into()));
        for (signed_sort, condition) in [(positive, IntCC::SignedGreaterThan), (negative, IntCC::SignedLessThan)] {
            if signed_sort != zero {
                let holds = self.builder.ins().icmp_imm_s(condition, value, 0);
                let if_holds = self.constant(signed_sort.0.into());
                sort = self.builder.ins().select(holds, if_holds, sort);
            }
        }
        sort
    }

    /// Jumps to `found` with `sort` if the condition holds, and otherwise falls through.
    fn found_if(&mut self, condition: Value, found: Block, sort: Value) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, found, &[sort.into()], next, &[]);
        self.builder.switch_to_block(next);
    }
}
