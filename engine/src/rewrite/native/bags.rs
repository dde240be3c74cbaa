//! Inline code for loops over a short bag. A loop *takes* one of the bag's arguments at a time, its *element*, and
//! records the choice in a *cursor* (see [`BagCursor`]). A bag is *short* if one bit mask can record all the indices
//! that are taken.
//!
//! For example, if `set(a, b, c)` is searched and `b` is taken, the cursor holds the bag's node, the element `b`, its
//! index 1 and the mask `0b010`. The next iteration of the same loop resumes at index 2. An inner loop starts at index
//! 0, and skips the arguments whose bits are set.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Cell;
use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::load_cell;
use crate::matching::{BagCursor, Seek, Size};
use crate::term::{BODY, Header, Nodes, Symbol};

/// A short bag, with a record of the arguments that loops have taken from it.
#[derive(Clone, Copy)]
struct ShortBag {
    node: Value,
    len: Value,
    /// A bit for each index that is taken.
    mask: Value,
}

/// The fast paths of three primitives. Each jumps to `merge` with the primitive's result, and falls through in any case
/// that it does not cover.
impl Emitter<'_, '_> {
    /// Emits one iteration of a loop that seeks an element by its symbol and by some of its arguments. `args` are the
    /// primitive's operands: the previous cursor (the constant `NONE` at first), the bag, and the *keys*, the values
    /// that the element's arguments must have. For example, the pattern `e(Key, V)` with `Key` bound seeks an element
    /// with the symbol `e` and with that key as its first argument.
    pub(super) fn seek_in_short_bag(&mut self, state: &State, seek: &Seek, args: &[Term], merge: Block) {
        let Some((symbol, places)) = seek.by_arguments() else { return };
        let (keys, other) = (self.values(&args[2..][..places.len()]), self.builder.create_block());
        let bag = self.short_bag(args[1], other);
        // For a large enough bag, Rust keeps a history of the failed candidates in order to skip them. Inline code
        // keeps none, so such a bag is left to Rust.
        if seek.has_history() {
            let limit = load_cell(self.builder, Cell::FewestForHistory.offset());
            let is_short = self.builder.ins().icmp(IntCC::UnsignedLessThan, bag.len, limit);
            self.require(is_short, other);
        }
        // The only cursor that is known at compile time is `NONE`, which starts the loop.
        let (start, previous) = match args[0] {
            Term::Known(_) => (self.constant(0), None),
            Term::Register(cursor) => {
                // If the fuel has run out, this iteration is left to Rust, which pauses the loop for a safepoint.
                let has_fuel = self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, state.fuel, 0);
                self.require(has_fuel, other);
                let numbers = self.load_word(cursor, BagCursor::NUMBERS);
                let index = self.load_word(numbers, BagCursor::INDEX);
                (self.builder.ins().iadd_imm_u(index, 1), Some(self.load_word(cursor, BagCursor::ELEMENT)))
            }
        };
        let endings = self.first_wanted(bag, start, |this, element, next| {
            if let Some(symbol) = symbol {
                this.require_symbol(element, symbol, places.last().map_or(0, |last| last + 1), next, other);
            }
            for (place, key) in places.iter().zip(keys) {
                let argument = this.load_word(element, BODY + place);
                this.require_key(argument, key, next, other);
            }
            // Equal arguments would give the same match, so copies of the previous element are skipped.
            if let Some(previous) = previous {
                let is_copy = this.builder.ins().icmp(IntCC::Equal, element, previous);
                this.branch_if(is_copy, next);
            }
        });
        for ending in endings {
            let mut state = state.clone();
            self.builder.switch_to_block(ending);
            // Each iteration after the first uses fuel, so that a long search reaches a safepoint.
            if previous.is_some() {
                self.count_call(&mut state);
            }
            let result = self.outcome(&mut state, bag, ending);
            self.jump_to_merge(&state, merge, result);
        }
        self.builder.switch_to_block(other);
    }

    /// Emits the removal of one copy of an interned term from a bag. `args` are the bag and the term. A term that is
    /// not found may still stand for several arguments or for none, modulo the theory. That case is left to Rust,
    /// unless it can be ruled out at compile time.
    pub(super) fn remove_from_short_bag(&mut self, state: &State, args: &[Term], merge: Block) {
        let (term, start, other) = (self.value(args[1]), self.constant(0), self.builder.create_block());
        let (bag, image) = (self.short_bag(args[0], other), &self.plans.rules.image);
        // Whether the term surely stands for exactly one argument, so that not finding it is a failure.
        let is_single = matches!(args[1], Term::Known(known)
            if image.theories().of(image.header(known).symbol()).is_free()
                && image.theories().identities(None).all(|identity| identity.element != known));
        let [found, exhausted] = self.first_wanted(bag, start, |this, element, next| {
            let is_same = this.builder.ins().icmp(IntCC::Equal, element, term);
            this.require(is_same, next);
        });
        for ending in [found, exhausted] {
            let mut state = state.clone();
            self.builder.switch_to_block(ending);
            if ending == found || is_single {
                let result = self.outcome(&mut state, bag, ending);
                self.jump_to_merge(&state, merge, result);
            } else {
                jump(self.builder, other, &[]);
            }
        }
        self.builder.switch_to_block(other);
    }

    /// Emits the test of whether the number of untaken arguments fits `size`. The fast path covers only a `list` that
    /// is a bag's cursor.
    pub(super) fn size_of_short_bag(&mut self, state: &State, size: Size, list: Term, merge: Block) {
        let (cursor, other) = (self.value(list), self.builder.create_block());
        let head = self.symbol(cursor);
        let is_cursor = self.builder.ins().icmp_imm_u(IntCC::Equal, head, i64::from(Symbol::CURSOR.0));
        self.require(is_cursor, other);
        let bag = self.short_bag(list, other);
        let taken = self.builder.ins().popcnt(bag.mask);
        let left = self.builder.ins().isub(bag.len, taken);
        let (condition, count) = match size {
            Size::AtLeast(fewest) => (IntCC::UnsignedGreaterThanOrEqual, fewest),
            Size::Exactly(count) => (IntCC::Equal, count),
        };
        let (holds, failed) = (self.builder.ins().icmp_imm_u(condition, left, count as i64), self.failed());
        let result = self.builder.ins().select(holds, cursor, failed);
        self.jump_to_merge(state, merge, result);
        self.builder.switch_to_block(other);
    }
}

impl Emitter<'_, '_> {
    /// The constant with which a primitive fails.
    pub(super) fn failed(&mut self) -> Value {
        self.constant(self.plans.rules.image.constant(Symbol::FAILED).0)
    }

    /// Loads a [`ShortBag`] from an operand, which is a cursor, or a bag's node from which nothing is taken yet. The
    /// code jumps to `other` if the bag is not short.
    fn short_bag(&mut self, operand: Term, other: Block) -> ShortBag {
        let (operand, zero, read) = (self.value(operand), self.constant(0), block(self.builder, 2));
        let (head, cursor) = (self.symbol(operand), self.builder.create_block());
        let is_cursor = self.builder.ins().icmp_imm_u(IntCC::Equal, head, i64::from(Symbol::CURSOR.0));
        self.builder.ins().brif(is_cursor, cursor, &[], read, &[operand.into(), zero.into()]);
        self.builder.switch_to_block(cursor);
        let [node, numbers] = [BagCursor::NODE, BagCursor::NUMBERS].map(|word| self.load_word(operand, word));
        let mask = self.load_word(numbers, BagCursor::MASK);
        jump(self.builder, read, &[node, mask]);

        self.builder.switch_to_block(read);
        let [node, mask] = *self.builder.block_params(read) else { unreachable!("it was given two") };
        let header = self.load_word(node, 0);
        let len = self.builder.ins().band_imm_u(header, 0xff);
        let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, len, BagCursor::MASKED as i64);
        self.require(is_short, other);
        ShortBag { node, len, mask }
    }

    /// Ends the block with a loop over the bag's untaken arguments, from the index `start` on. `test` emits code that
    /// falls through for a wanted argument, and otherwise jumps to the block that it is given. Returns the blocks
    /// `[found, exhausted]`. The parameters of `found` are the index and the argument.
    fn first_wanted(&mut self, bag: ShortBag, start: Value, test: impl FnOnce(&mut Self, Value, Block)) -> [Block; 2] {
        let (iteration, found, [next, exhausted]) =
            (block(self.builder, 1), block(self.builder, 2), [(); 2].map(|()| self.builder.create_block()));
        jump(self.builder, iteration, &[start]);
        self.builder.switch_to_block(iteration);
        let index = self.builder.block_params(iteration)[0];
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, index, bag.len);
        self.require(has_more, exhausted);
        let place = self.builder.ins().iadd(bag.node, index);
        let element = self.load_word(place, BODY);
        test(self, element, next);
        let shifted = self.builder.ins().ushr(bag.mask, index);
        let is_taken = self.builder.ins().band_imm_u(shifted, 1);
        self.builder.ins().brif(is_taken, next, &[], found, &[index.into(), element.into()]);

        self.builder.switch_to_block(next);
        let following = self.builder.ins().iadd_imm_u(index, 1);
        jump(self.builder, iteration, &[following]);
        [found, exhausted]
    }

    /// Emits the primitive's result in `ending`, one of the two blocks from [`Emitter::first_wanted`]. In `found` the
    /// result is a new cursor that has taken the argument. In `exhausted`, which has no parameters, it is `FAILED`.
    fn outcome(&mut self, state: &mut State, bag: ShortBag, ending: Block) -> Value {
        let [index, element] = *self.builder.block_params(ending) else { return self.failed() };
        let (zero, one) = (self.constant(0), self.constant(1));
        let bit = self.builder.ins().ishl(one, index);
        let numbers = BagCursor::short_numbers(index, self.builder.ins().bor(bag.mask, bit), zero);
        let header = self.constant(Header::new(Symbol::NUMBERS, numbers.len()).0);
        let parts = BagCursor::parts(element, bag.node, self.node(state, header, &numbers), None);
        let header = self.constant(Header::new(Symbol::CURSOR, parts.len()).0);
        self.node(state, header, &parts)
    }

    /// Falls through if a term has the symbol and at least `count` arguments, and jumps to `unequal` if not. If the
    /// term has the symbol but its arity does not fit in its header, the code jumps to `long`.
    fn require_symbol(&mut self, term: Value, symbol: Symbol, count: usize, unequal: Block, long: Block) {
        // A header is a symbol above an 8-bit arity. After subtracting the least acceptable header, one unsigned
        // comparison tests both the symbol and the arity.
        let (header, least) = (self.load_word(term, 0), Header::new(symbol, count));
        let spare = self.builder.ins().iadd_imm_s(header, -i64::from(least.0));
        let is_wanted = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, spare, (0x100 - count) as i64);
        self.require(is_wanted, unequal);
        let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, spare, (Header::LONG - count) as i64);
        self.require(is_short, long);
    }

    /// Falls through if the interned `term` equals `key`, and jumps to `unequal` if not. It jumps to `unknown` if only
    /// interning the key could tell.
    fn require_key(&mut self, term: Value, key: Value, unequal: Block, unknown: Block) {
        let (equal, is_same) = (self.builder.create_block(), self.builder.ins().icmp(IntCC::Equal, term, key));
        self.branch_if(is_same, equal);
        // An interned key with another handle is unequal. A young key can be compared here only if it is a small
        // integer.
        let is_young = self.is_young(key);
        self.require(is_young, unequal);
        let headers = [term, key].map(|node| self.load_word(node, 0));
        let is_integer = self.is_header(headers[1], Header::INTEGER);
        self.require(is_integer, unknown);
        let is_integer = self.is_header(headers[0], Header::INTEGER);
        self.require(is_integer, unequal);
        let [a, b] = [term, key].map(|node| self.integer_in(node));
        let is_equal = self.builder.ins().icmp(IntCC::Equal, a, b);
        self.builder.ins().brif(is_equal, equal, &[], unequal, &[]);
        self.builder.switch_to_block(equal);
    }
}
