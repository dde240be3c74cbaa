//! The first turn of a loop over a short bag as machine code, where a symbol and some first arguments say what is wanted.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Cell;
use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::{MEMORY, load_cell};
use crate::matching::{BagCursor, Seek};
use crate::term::{BODY, Header, Symbol, TermId};

impl Emitter<'_, '_> {
    /// Has the cursor or the failure inline, and goes on for any other case. `args` are those of the primitive.
    pub(super) fn first_in_short_bag(&mut self, state: State, seek: &Seek, args: &[Term], meeting: Block) {
        let (Term::Known(TermId::NONE), Some((symbol, count))) = (args[0], seek.by_first_arguments()) else { return };
        let (bag, keys) = (self.value(args[1]), self.values(&args[2..][..count]));
        let [other, next, exhausted] = [(); 3].map(|()| self.builder.create_block());
        let (header, own) = (self.load_word(bag, 0), self.symbol(bag));
        let is_cursor = self.builder.ins().icmp_imm_u(IntCC::Equal, own, i64::from(Symbol::CURSOR.0));
        self.divert(is_cursor, other);
        let (len, limit) =
            (self.builder.ins().band_imm_u(header, 0xff), load_cell(self.builder, Cell::FewestRecalled.offset()));
        let is_short = self.builder.ins().icmp(IntCC::UnsignedLessThan, len, limit);
        self.require(is_short, other);

        let (turn, zero) = (block(self.builder, 1), self.constant(0));
        jump(self.builder, turn, &[zero]);
        self.builder.switch_to_block(turn);
        let index = self.builder.block_params(turn)[0];
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(has_more, exhausted);
        let place = self.builder.ins().iadd(bag, index);
        let element = self.load_word(place, BODY);
        // Less the least header that will do, that of a short node with the symbol and enough arguments is a small number.
        let (header, least) = (self.load_word(element, 0), Header::new(symbol, count));
        let spare = self.builder.ins().iadd_imm_s(header, -i64::from(least.0));
        let is_wanted = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, spare, (0x100 - count) as i64);
        self.require(is_wanted, next);
        let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, spare, (Header::LONG - count) as i64);
        self.require(is_short, other);
        for (word, key) in (BODY..).zip(keys) {
            let argument = self.load_word(element, word);
            self.require_key(argument, key, next, other);
        }
        let numbers = BagCursor::first_numbers(index, zero);
        let header = self.constant(Header::new(Symbol::NUMBERS, numbers.len()).0);
        let mut found = state.clone();
        let numbers = self.node(&mut found, header, &numbers);
        let parts = BagCursor::parts(element, bag, numbers, None);
        let header = self.constant(Header::new(Symbol::CURSOR, parts.len()).0);
        let cursor = self.node(&mut found, header, &parts);
        self.meet(&found, meeting, cursor);

        self.builder.switch_to_block(next);
        let following = self.builder.ins().iadd_imm_u(index, 1);
        jump(self.builder, turn, &[following]);
        self.builder.switch_to_block(exhausted);
        let failed = self.constant(self.plans.rules.image.constant(Symbol::FAILED).0);
        self.meet(&state, meeting, failed);
        self.builder.switch_to_block(other);
    }

    /// Goes on if an interned term equals a key, to `unequal` if it does not, and to `unknown` if only interning could tell.
    fn require_key(&mut self, term: Value, key: Value, unequal: Block, unknown: Block) {
        let (equal, is_same) = (self.builder.create_block(), self.builder.ins().icmp(IntCC::Equal, term, key));
        self.divert(is_same, equal);
        let is_young = self.is_young(key);
        self.require(is_young, unequal);
        let headers = [term, key].map(|node| self.load_word(node, 0));
        let is_integer = self.is_header(headers[1], Header::INTEGER);
        self.require(is_integer, unknown);
        let is_integer = self.is_header(headers[0], Header::INTEGER);
        self.require(is_integer, unequal);
        let [a, b] = [term, key].map(|node| {
            let address = self.address(node);
            self.builder.ins().load(I64, MEMORY, address, 4 * BODY as i32)
        });
        let is_equal = self.builder.ins().icmp(IntCC::Equal, a, b);
        self.builder.ins().brif(is_equal, equal, &[], unequal, &[]);
        self.builder.switch_to_block(equal);
    }
}
