//! Inline code for argument lists: reading an argument near either end, and building a term by copying a short node or
//! a rope's root, with arguments added or removed at the ends. A *short* node is one whose arity fits in its header.
//!
//! For example, the right side `list(X, s_Rest)` is built by allocating a node, storing `X`, and copying the words of
//! `s_Rest` after it. If `s_Rest` is in a rope, only the root is copied, with `X` added to its front, and the tree is
//! shared.
//!
//! A rope's root has as its *children* the arguments of its front end, then the tree, and then the arguments of its
//! back end. Its word `ROPE_COUNT` is the number of children, and `ROPE_SHAPE` is the number before the tree.
//!
//! The operands from which a term is built are its [`Part`]s. A part is a single term or a *span*: the arguments of
//! another term, without those that a [`Trim`] drops at each end. Each fast path here ends at a `merge` block, where it
//! rejoins the call into Rust that covers the other cases (see [`super::slow`]).

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8X16, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Cell;
use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::{MEMORY, load_cell};
use crate::net::Probe;
use crate::rewrite::lists::{Part, Trim};
use crate::rewrite::plan::Op;
use crate::term::{
    BODY, COPIED_AT_ONCE, Header, Identity, Nodes, ROPE_CHILDREN, ROPE_COUNT, ROPE_SHAPE, Sides, Symbol,
};

/// Where inline code jumps: to `merge` with its result, or to `other` in a case that is left to Rust.
#[derive(Clone, Copy)]
struct Exits {
    merge: Block,
    other: Block,
}

impl Emitter<'_, '_> {
    /// Emits [`Op::Argument`], and returns the argument, or the constant `FAILED` if there is none. The code is inline
    /// if the node is short, or if the node is a rope whose root holds the argument. Other cases call Rust.
    pub(super) fn argument(&mut self, state: &mut State, op: &Op, index: i32) -> Term {
        let (term, image) = (self.term(state, op.operands()[0]), &self.plans.rules.image);
        let failed = image.constant(Symbol::FAILED);
        let node = match term {
            Term::Known(term) => {
                let args = image.args(term);
                let place =
                    if index < 0 { args.len().checked_add_signed(index as isize) } else { Some(index as usize) };
                return Term::Known(place.and_then(|place| args.get(place)).map_or(failed, |&arg| arg));
            }
            Term::Register(node) => node,
        };
        let (found, [long, missing, slow]) = (block(self.builder, 1), [(); 3].map(|()| self.builder.create_block()));
        let (count, needed) = (self.probe(node, Probe::Arity), i64::from(if index < 0 { -index } else { index + 1 }));
        let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, count, Header::LONG as i64);
        self.require(is_short, long);
        let has_it = self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, count, needed);
        self.require(has_it, missing);
        let argument = self.word_at_end(node, BODY, count, index);
        jump(self.builder, found, &[argument]);

        self.builder.switch_to_block(missing);
        let failed = self.constant(failed.0);
        jump(self.builder, found, &[failed]);

        self.builder.switch_to_block(long);
        let is_rope = self.builder.ins().band_imm_u(count, i64::from(Header::ROPE));
        self.require(is_rope, slow);
        let [count, front] = [ROPE_COUNT, ROPE_SHAPE].map(|word| self.load_word(node, word));
        // `count - front` counts the tree as well as the back end, so an index from the end needs one more child.
        let (at_end, least) =
            if index < 0 { (self.builder.ins().isub(count, front), needed + 1) } else { (front, needed) };
        let has_it = self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, at_end, least);
        self.require(has_it, slow);
        let argument = self.word_at_end(node, ROPE_CHILDREN, count, index);
        jump(self.builder, found, &[argument]);

        let argument = self.slow_path(state, slow, op, &[term]);
        jump(self.builder, found, &[argument]);
        self.builder.switch_to_block(found);
        Term::Register(self.builder.block_params(found)[0])
    }

    /// Loads one of the `count` words that start at the node's word `first`. A negative `index` counts from the end.
    fn word_at_end(&mut self, node: Value, first: usize, count: Value, index: i32) -> Value {
        let start = if index < 0 { self.builder.ins().iadd(node, count) } else { node };
        let address = self.address(start);
        self.builder.ins().uload32(MEMORY, address, 4 * (first as i32 + index))
    }

    /// Emits the fast path for an application that needs no sorting, no change to a rope's tree, and the flattening of
    /// at most one argument. The fast path jumps to `merge`, and any other case falls through.
    pub(super) fn application(&mut self, state: &State, symbol: Symbol, parts: &[Part], args: &[Term], merge: Block) {
        // The code grows with the number of parts, so an application with many is left to Rust.
        if !self.is_concatenated(symbol) || parts.len() > 16 {
            return;
        }
        let (values, other) = (self.values(args), self.builder.create_block());
        let merge = self.noting_bound(symbol, &values, merge);
        let plain: Vec<_> = parts.iter().map(|&part| if part == Part::Nested { Part::Term } else { part }).collect();
        // A nested argument is one that is likely to have `symbol` as its head. If it does, its arguments are spliced
        // in like a span. The code tries this for the last nested argument, which suits a list that grows at its front,
        // and then for the first. If neither has that head, all the nested arguments are treated as single terms.
        let mut nested = (0..parts.len()).filter(|&at| parts[at] == Part::Nested);
        for at in [nested.next_back(), nested.next()].into_iter().flatten() {
            let is_single = self.builder.create_block();
            let head = self.symbol(values[at]);
            let is_same = self.builder.ins().icmp_imm_u(IntCC::Equal, head, i64::from(symbol.0));
            self.require(is_same, is_single);
            let mut spliced = plain.clone();
            spliced[at] = Part::Span(Trim::NONE);
            self.concatenation(state.clone(), symbol, &spliced, &values, Exits { merge, other });
            self.builder.switch_to_block(is_single);
        }
        self.concatenation(state.clone(), symbol, &plain, &values, Exits { merge, other });
        self.builder.switch_to_block(other);
    }

    /// Emits the fast path for `Pure::Group`, which turns a trimmed list into one term. For an associative `f`, the
    /// list `a` gives `a`, the list `a, b` gives `f(a, b)`, and the empty list gives the identity element of `f`. The
    /// fast path jumps to `merge`, and any other case falls through.
    pub(super) fn group_of_terms(&mut self, state: &State, symbol: Symbol, trim: Trim, list: Term, merge: Block) {
        if !self.is_concatenated(symbol) {
            return;
        }
        let (node, [other, several, none]) = (self.value(list), [(); 3].map(|()| self.builder.create_block()));
        let (header, trimmed) = (self.load_word(node, 0), (trim.first + trim.last) as usize);
        let identity = self.plans.rules.image.theories().of(symbol).identity();
        // If one term is left after trimming, the result is that term.
        let has_one = self.is_header(header, Header::new(symbol, trimmed + 1));
        self.require(has_one, none);
        if trimmed + 1 < Header::LONG {
            let only = self.load_word(node, BODY + trim.first as usize);
            self.jump_to_merge(state, merge, only);
        } else {
            jump(self.builder, other, &[]);
        }
        self.builder.switch_to_block(none);
        // If no term is left, the result is the identity element.
        if let Some(Identity { element, .. }) = identity.filter(|_| trimmed < Header::LONG) {
            let has_none = self.is_header(header, Header::new(symbol, trimmed));
            self.require(has_none, several);
            let element = self.constant(element.0);
            self.jump_to_merge(state, merge, element);
        } else {
            jump(self.builder, several, &[]);
        }
        self.builder.switch_to_block(several);
        let merge = self.noting_bound(symbol, &[node], merge);
        self.concatenation(state.clone(), symbol, &[Part::Span(trim)], &[node], Exits { merge, other });
        self.builder.switch_to_block(other);
    }

    /// Whether the symbol's canonical form is the plain concatenation of its parts, provided that no part needs
    /// flattening and no part is the identity element.
    fn is_concatenated(&self, symbol: Symbol) -> bool {
        let theory = self.plans.rules.image.theories().of(symbol);
        !theory.permutes() && !theory.merges() && theory.identity().is_none_or(|identity| identity.sides == Sides::Both)
    }

    /// Ends the block with code that builds `symbol` applied to the parts, which must be terms and spans. The code
    /// checks that plain concatenation gives the canonical form, adds up the parts' lengths, and copies them into a new
    /// node. If a span's node is not short, the code tries [`Emitter::rope_with_new_ends`] instead.
    fn concatenation(&mut self, mut state: State, symbol: Symbol, parts: &[Part], values: &[Value], exits: Exits) {
        let theory = self.plans.rules.image.theories().of(symbol);
        let (identity, Exits { merge, other }, long) = (theory.identity(), exits, self.builder.create_block());
        for (&part, &value) in parts.iter().zip(values) {
            let head = self.symbol(value);
            let is_same = self.builder.ins().icmp_imm_u(IntCC::Equal, head, i64::from(symbol.0));
            match part {
                Part::Term if theory.is_free() => {}
                // The arguments of a symbol with a theory must be interned, flattened and free of the identity element.
                // A term that needs any of that work is left to Rust.
                Part::Term | Part::Nested => {
                    [self.is_young(value), is_same].into_iter().for_each(|condition| self.branch_if(condition, other));
                    if let Some(Identity { element, .. }) = identity {
                        let vanishes = self.builder.ins().icmp_imm_u(IntCC::Equal, value, i64::from(element.0));
                        self.branch_if(vanishes, other);
                    }
                }
                // The symbols up to `PAUSED` include those of slices and cursors, whose words cannot be copied as
                // arguments. So a span with such a symbol is left to Rust.
                Part::Span(_) if theory.is_free() => {
                    let is_node =
                        self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, head, i64::from(Symbol::PAUSED.0));
                    self.require(is_node, other);
                }
                // Under a theory, a span is known to be canonical only if it comes from a term with the same symbol.
                Part::Span(_) => self.require(is_same, other),
            }
        }
        let (mut total, mut sources) = (self.constant(0), Vec::new());
        for (&part, &value) in parts.iter().zip(values) {
            let Part::Span(trim) = part else {
                total = self.builder.ins().iadd_imm_u(total, 1);
                sources.push((value, None));
                continue;
            };
            let header = self.load_word(value, 0);
            let count = self.builder.ins().band_imm_u(header, 0xff);
            let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, count, Header::LONG as i64);
            self.require(is_short, long);
            let len = self.builder.ins().iadd_imm_s(count, -i64::from(trim.first + trim.last));
            let first = self.builder.ins().iadd_imm_u(value, BODY as i64 + i64::from(trim.first));
            total = self.builder.ins().iadd(total, len);
            sources.push((first, Some(len)));
        }
        // Rust handles a result without arguments, since a constant is never young. Rust also handles a single argument
        // if the term may collapse to that argument, and a result that is wide enough to be a rope.
        let fewest = 1 + i64::from(theory.may_collapse());
        let is_enough = self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, total, fewest);
        let widest = load_cell(self.builder, Cell::WidestNarrow.offset());
        let is_narrow = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, total, widest);
        [is_enough, is_narrow].into_iter().for_each(|condition| self.require(condition, other));

        let header = self.builder.ins().bor_imm_u(total, i64::from(Header::new(symbol, 0).0));
        let before = state.clone();
        let (node, address, offset) = self.allocate(&mut state, header, BODY);
        self.write_words(address, offset, &sources);
        let young = self.builder.ins().iadd(state.young, total);
        self.jump_to_merge(&State { young, ..state }, merge, node);

        self.builder.switch_to_block(long);
        if let Some((state, rope)) = self.rope_with_new_ends(before, symbol, parts, values, other) {
            self.jump_to_merge(&state, merge, rope);
        }
    }

    /// Emits code that builds a new root for a rope, and returns the emitter's state after that code, and the new root.
    /// The code covers one span of a rope with single terms around it, provided that both ends of the new root have an
    /// allowed size. Any other case jumps to `other`. The result is `None` if it is known at compile time that the
    /// parts do not have that form.
    fn rope_with_new_ends(
        &mut self,
        mut state: State,
        symbol: Symbol,
        parts: &[Part],
        values: &[Value],
        other: Block,
    ) -> Option<(State, Value)> {
        let mut spans = parts.iter().enumerate().filter(|(_, part)| **part != Part::Term);
        let (Some((at, &Part::Span(trim))), None) = (spans.next(), spans.next()) else {
            jump(self.builder, other, &[]);
            return None;
        };
        let (rope, header) = (values[at], self.load_word(values[at], 0));
        let is_rope = self.builder.ins().band_imm_u(header, i64::from(Header::ROPE));
        self.require(is_rope, other);
        // A young rope with an interned copy is left to Rust, which builds on the copy so that equal ropes share
        // subtrees and stay quick to compare.
        let forwarded = self.forwarded(rope);
        let has_copy = self.builder.ins().icmp(IntCC::NotEqual, forwarded, rope);
        self.branch_if(has_copy, other);
        // `len` is the rope's arity, `count` the number of the root's children, and `front` the size of its front end.
        let [len, count, front] = [BODY, ROPE_COUNT, ROPE_SHAPE].map(|word| self.load_word(rope, word));
        let back = self.builder.ins().isub(count, front);
        let back = self.builder.ins().iadd_imm_s(back, -1);
        let [fewest, most, widest] = [Cell::ShortestEnd, Cell::LongestEnd, Cell::WidestNarrow]
            .map(|cell| load_cell(self.builder, cell.offset()));
        // For each end: its size, how many terms are trimmed from it, and how many are added.
        let ends = [(front, trim.first, at), (back, trim.last, parts.len() - at - 1)];
        let [front, _] = ends.map(|(size, dropped, added)| {
            let new = self.builder.ins().iadd_imm_s(size, added as i64 - i64::from(dropped));
            if dropped > 0 {
                let has_them =
                    self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, size, i64::from(dropped));
                let is_enough = self.builder.ins().icmp(IntCC::SignedGreaterThanOrEqual, new, fewest);
                [has_them, is_enough].into_iter().for_each(|condition| self.require(condition, other));
            }
            if added > dropped as usize {
                let fits = self.builder.ins().icmp(IntCC::SignedLessThanOrEqual, new, most);
                self.require(fits, other);
            }
            new
        });
        let (added, dropped) = (parts.len() as i64 - 1, i64::from(trim.first + trim.last));
        let [len, total] = [len, count].map(|old| self.builder.ins().iadd_imm_s(old, added - dropped));
        // A result with few arguments must be a flat node, which Rust builds.
        let flat = self.constant(self.plans.rules.image.flat_arities.of(symbol) as u32);
        let flat = self.builder.ins().umax(flat, widest);
        let is_wide = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, len, flat);
        self.require(is_wide, other);

        let long = self.constant(Header::LONG as u32);
        let arity = self.builder.ins().umin(len, long);
        let header = self.builder.ins().bor_imm_u(arity, i64::from(Header::new(symbol, 0).0 | Header::ROPE));
        let (node, address, offset) = self.allocate(&mut state, header, ROPE_CHILDREN);
        let word = |word: usize| offset + 4 * (word - BODY) as i32;
        for (place, value) in [(BODY, len), (ROPE_COUNT, total), (ROPE_SHAPE, front)] {
            self.builder.ins().istore32(MEMORY, value, address, word(place));
        }
        let mut sources: Vec<_> = values.iter().map(|&value| (value, None)).collect();
        let first = self.builder.ins().iadd_imm_u(rope, ROPE_CHILDREN as i64 + i64::from(trim.first));
        sources[at] = (first, Some(self.builder.ins().iadd_imm_s(count, -dropped)));
        self.write_words(address, word(ROPE_CHILDREN), &sources);
        state.young = self.builder.ins().iadd(state.young, total);
        Some((state, node))
    }

    /// Stores the sources one after another at `address + offset`. A source is `(term, None)`, or `(index, Some(len))`
    /// for the `len` words of the heap that start at `index`.
    fn write_words(&mut self, address: Value, offset: i32, sources: &[(Value, Option<Value>)]) {
        let mut to = self.builder.ins().iadd_imm_s(address, i64::from(offset));
        for &(value, len) in sources {
            to = match len {
                Some(len) => self.copy_words(value, len, to),
                None => {
                    self.builder.ins().istore32(MEMORY, value, to, 0);
                    self.builder.ins().iadd_imm_u(to, 4)
                }
            };
        }
    }

    /// Copies `len` heap words, from the heap index `first` on, to the address `to`. Returns the address after the
    /// copy. The code may copy up to [`COPIED_AT_ONCE`] words too many. That is safe, since the heap always has that
    /// much spare memory.
    fn copy_words(&mut self, first: Value, len: Value, to: Value) -> Value {
        let (from, bytes) = (self.address(first), self.builder.ins().ishl_imm_u(len, 2));
        let (copy, done, zero) =
            (block(self.builder, 1), self.builder.create_block(), self.builder.ins().iconst(I64, 0));
        jump(self.builder, copy, &[zero]);
        self.builder.switch_to_block(copy);
        let offset = self.builder.block_params(copy)[0];
        let [source, target] = [from, to].map(|start| self.builder.ins().iadd(start, offset));
        let places = (0..4 * COPIED_AT_ONCE as i32).step_by(I8X16.bytes() as usize);
        let vectors: Vec<_> =
            places.map(|place| (place, self.builder.ins().load(I8X16, MEMORY, source, place))).collect();
        vectors.into_iter().for_each(|(place, words)| _ = self.builder.ins().store(MEMORY, words, target, place));
        let next = self.builder.ins().iadd_imm_u(offset, 4 * COPIED_AT_ONCE as i64);
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, next, bytes);
        self.builder.ins().brif(has_more, copy, &[next.into()], done, &[]);
        self.builder.switch_to_block(done);
        self.builder.ins().iadd(to, bytes)
    }
}
