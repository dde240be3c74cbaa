//! Emits the calls into Rust for the cases that inline code does not cover, and the fast paths of some primitives. The
//! collector never runs during such a call, so terms stay in their registers.
//!
//! A primitive's fast path is emitted first. For a case that it does not cover, it falls through to the call into Rust.
//! Both end at a `merge` block, whose parameters are the fuel, the nursery's top and the result.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;

use super::Cell;
use super::compiler::words;
use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::{MEMORY, load_cell, store_cell};
use crate::net::{Probe, Selector};
use crate::rewrite::lists::{Application, Part};
use crate::rewrite::plan::Op;
use crate::rewrite::primitive::{Primitive, Pure};
use crate::runtime::{BUILT_INS, BuiltIn};
use crate::term::{BODY, Header, LINK, Nodes, PADDING_BITS, Symbol, UNCOUNTED};

impl Emitter<'_, '_> {
    /// The address of a Rust value, as a constant in the code. The value must live as long as the code does.
    pub(super) fn address_of<T: ?Sized>(&mut self, item: *const T) -> Value {
        self.builder.ins().iconst(I64, item.expose_provenance() as i64)
    }

    /// Stores operands at `sp`, where Rust will read them. The function's own frame ends at or below `sp`, so those
    /// words are free.
    fn pass_on_stack(&mut self, state: &State, args: &[Term]) {
        for (index, arg) in (0..).zip(self.values(args)) {
            self.builder.ins().istore32(MEMORY, arg, state.sp, 4 * index);
        }
    }

    /// Fills the block `slow` with a call of [`super::crossing::slow_path`], which runs the whole operation in Rust.
    /// Returns the operation's result.
    pub(super) fn slow_path(&mut self, state: &State, slow: Block, op: &Op, args: &[Term]) -> Value {
        self.builder.set_cold_block(slow);
        self.builder.switch_to_block(slow);
        self.pass_on_stack(state, args);
        let young = self.young_top(state);
        store_cell(self.builder, Cell::Fuel, state.fuel);
        store_cell(self.builder, Cell::YoungTop, young);
        let signature = self.builder.import_signature(words(CallConv::PreserveAll, 2, 0));
        let (op, stub) = (self.address_of(op), load_cell(self.builder, Cell::SlowPath.offset()));
        self.builder.ins().call_indirect(signature, stub, &[op, state.sp]);
        let result = load_cell(self.builder, Cell::Result.offset());
        self.bail_if_none(result);
        self.builder.set_cold_block(self.builder.current_block().expect("a block is being filled"));
        result
    }

    /// Ends a fast path with a jump to the `merge` block.
    pub(super) fn jump_to_merge(&mut self, state: &State, merge: Block, result: Value) {
        let young = self.young_top(state);
        jump(self.builder, merge, &[state.fuel, young, result]);
    }

    /// Ends the path of a call into Rust with a jump to `merge`, and continues in that block. Returns the merged
    /// result.
    pub(super) fn merge_after_call(&mut self, state: &mut State, merge: Block, result: Value) -> Term {
        let [fuel, young] = [Cell::Fuel, Cell::YoungTop].map(|cell| load_cell(self.builder, cell.offset()));
        jump(self.builder, merge, &[fuel, young, result]);
        self.builder.switch_to_block(merge);
        let [fuel, young, result] = *self.builder.block_params(merge) else { unreachable!("it was given three") };
        (state.fuel, state.young, state.built) = (fuel, young, 0);
        state.note_allocation();
        Term::Register(result)
    }

    /// Emits a primitive: its fast path if it has one, and the call into Rust.
    pub(super) fn primitive(&mut self, state: &mut State, op: &Op, primitive: &Primitive) -> Term {
        if let Primitive::CountCall = primitive {
            self.count_call(state);
            return Term::Known(self.plans.rules.image.constant(Symbol::FAILED));
        }
        let args = self.terms(state, op.operands());
        if let Primitive::FirstCandidate(selector) = primitive
            && let Selector::Trie(trie) = &**selector
            && let Some(tables) = trie.root_tables()
        {
            return self.first_in_tables(state, &tables, &args);
        }
        let merge = block(self.builder, 3);
        match primitive {
            Primitive::IsNormal(_) => self.young_is_not_normal(state.clone(), args[0], merge),
            Primitive::Seek(seek) => self.seek_in_short_bag(state, seek, &args, merge),
            Primitive::Pure(Pure::RemoveTerm { times: 1, .. }) => self.remove_from_short_bag(state, &args, merge),
            &Primitive::Pure(Pure::Size(size)) => self.size_of_short_bag(state, size, args[0], merge),
            Primitive::Pure(Pure::Intern) => self.already_interned(state, args[0], merge),
            &Primitive::Pure(Pure::BuiltIn { index, .. }) if BUILT_INS[index].name == BuiltIn::LENGTH => {
                self.length_of_string(state.clone(), args[0], merge)
            }
            &Primitive::Pure(Pure::Apply(Application::Of(symbol), ref parts)) => {
                self.application(state, symbol, parts, &args, merge)
            }
            &Primitive::Pure(Pure::Group(trim, symbol)) => self.group_of_terms(state, symbol, trim, args[0], merge),
            Primitive::Pure(pure) => self.plain_head(state.clone(), pure, &args, merge),
            _ => {}
        }
        let function = super::crossing::function_for(primitive) as *const ();
        self.pass_on_stack(state, &args);
        let (function, op) = (self.address_of(function), self.address_of(op));
        let params =
            [load_cell(self.builder, Cell::CallContext.offset()), state.fuel, self.young_top(state), state.sp, op];
        let signature = self.builder.import_signature(words(self.host, params.len(), 1));
        let call = self.builder.ins().call_indirect(signature, function, &params);
        let result = self.builder.inst_results(call)[0];
        self.bail_if_none(result);
        self.merge_after_call(state, merge, result)
    }

    /// Emits code that counts one call of a strategy combinator, as [`Primitive::CountCall`] does. Loops also use this
    /// to count each candidate that they try, as in [`crate::runtime::Meter::count_search`].
    pub(super) fn count_call(&mut self, state: &mut State) {
        // Adds one to each half of `Cell::Spent`: the high half counts combinator calls, and the low half fuel.
        self.spend(state, 1 << 32 | 1);
    }

    /// Emits code that uses a unit of fuel without counting a step. `counts` is added to [`Cell::Spent`], and must have
    /// 1 in its low half, which tells Rust that the unit was not a step.
    fn spend(&mut self, state: &mut State, counts: i64) {
        let spent = load_cell(self.builder, Cell::Spent.offset());
        let spent = self.builder.ins().iadd_imm_s(spent, counts);
        store_cell(self.builder, Cell::Spent, spent);
        state.fuel = self.builder.ins().iadd_imm_s(state.fuel, -1);
    }

    /// The fast path of [`Primitive::IsNormal`], which fails at once for a young application without an interned copy,
    /// since only interned terms are cached as normal. Any other term falls through.
    fn young_is_not_normal(&mut self, mut state: State, term: Term, merge: Block) {
        let (node, other) = (self.value(term), self.builder.create_block());
        let (is_young, arity, link) = (self.is_young(node), self.probe(node, Probe::Arity), self.load_word(node, LINK));
        let has_no_link = self.builder.ins().icmp_imm_u(IntCC::Equal, link, 0);
        [is_young, arity, has_no_link].into_iter().for_each(|condition| self.require(condition, other));
        self.spend(&mut state, 1);
        let failed = self.failed();
        self.jump_to_merge(&state, merge, failed);
        self.builder.switch_to_block(other);
    }

    /// The fast path of [`Pure::Intern`], for a term that is already interned. A young term falls through.
    fn already_interned(&mut self, state: &State, term: Term, merge: Block) {
        let node = self.value(term);
        let is_young = self.is_young(node);
        let (young, interned) = self.fork(is_young);
        self.builder.switch_to_block(interned);
        self.jump_to_merge(state, merge, node);
        self.builder.switch_to_block(young);
    }

    /// The fast path of a string's length, for a string that stores its count of characters. Any other term falls
    /// through.
    fn length_of_string(&mut self, mut state: State, term: Term, merge: Block) {
        let (node, other) = (self.value(term), self.builder.create_block());
        let header = self.load_word(node, 0);
        let is_string = self.is_header(header, Header::STRING);
        self.require(is_string, other);
        let sizes = self.load_word(node, Header::STRING.first_argument());
        let count = self.builder.ins().ushr_imm_u(sizes, i64::from(PADDING_BITS));
        let is_counted = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, count, i64::from(UNCOUNTED));
        self.require(is_counted, other);
        let header = self.constant(Header::INTEGER.0);
        let (length, address, offset) = self.allocate(&mut state, header, BODY + 2);
        self.builder.ins().store(MEMORY, count, address, offset);
        self.jump_to_merge(&state, merge, length);
        self.builder.switch_to_block(other);
    }

    /// The fast paths for a function variable, whose value is the head of the last operand. One builds an application
    /// of that head to single terms, as in `f_F(X, Y)`, if the head is a name without a theory. The other, for
    /// [`Pure::SameHead`], succeeds if both operands have the same name as their head. Any other case falls through.
    fn plain_head(&mut self, mut state: State, pure: &Pure, args: &[Term], merge: Block) {
        let is_short = |count| count > 0 && Header::new(Symbol::NIL, count).short_len().is_some();
        let is_plain = |parts: &[Part]| is_short(parts.len()) && parts.iter().all(|&part| part == Part::Term);
        // The lowest symbol that the fast path covers. Lower symbols stand for leaves, or may have a theory.
        let least = match pure {
            Pure::Apply(Application::HeadOfLast { .. }, parts) if is_plain(parts) => {
                self.plans.rules.image.theories().first_free()
            }
            Pure::SameHead => Symbol::FIRST_NAME,
            _ => return,
        };
        let (values, other) = (self.values(args), self.builder.create_block());
        let (&head_source, args) = values.split_last().expect("a head is given");
        let symbol = self.symbol(head_source);
        let is_common = self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, symbol, i64::from(least.0));
        self.require(is_common, other);
        let result = if *pure == Pure::SameHead {
            let other_symbol = self.symbol(args[0]);
            let is_same = self.builder.ins().icmp(IntCC::Equal, other_symbol, symbol);
            self.require(is_same, other);
            head_source
        } else {
            let shifted = self.builder.ins().ishl_imm_u(symbol, 8);
            let header = self.builder.ins().bor_imm_u(shifted, args.len() as i64);
            self.node(&mut state, header, args)
        };
        self.jump_to_merge(&state, merge, result);
        self.builder.switch_to_block(other);
        self.builder.set_cold_block(other);
    }
}
