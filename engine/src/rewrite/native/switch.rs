//! Compiles a plan's switch to a few comparisons, a jump table or a binary search.
//!
//! A switch reads one value from a term, as its [`Probe`] says, and jumps to the case for that value. An *arm* is a
//! case's value together with the block that will hold the case's code.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value};

use super::emit::{Emitter, PlanCopy, State, Term};
use crate::net::Probe;
use crate::rewrite::plan::{Operand, Target};
use crate::term::Header;

/// Up to this many cases are compared one by one.
const FEW: usize = 4;
/// A jump table may have at most this many entries for each case. Sparser cases are split by binary search.
const SPARSEST: u32 = 16;

impl<'a> Emitter<'a, '_> {
    /// Ends the block with an `Op::Switch`, and emits the path of each case and of the default. If the term is known
    /// at compile time, only the path that it selects is emitted.
    pub(super) fn switch(
        &mut self,
        copy: &mut PlanCopy<'a>,
        mut state: State,
        on: Operand,
        probe: Probe,
        cases: &[(u32, Target)],
        default: Target,
    ) {
        let node = match self.term(&mut state, on) {
            Term::Register(_) if cases.is_empty() => return self.go_to(copy, default, state),
            Term::Register(node) => node,
            Term::Known(term) => {
                let case = cases.iter().find(|&&(value, _)| value == probe.read(&self.plans.rules.image, term));
                return self.go_to(copy, case.map_or(default, |&(_, target)| target), state);
            }
        };
        let mut cases = cases.to_vec();
        cases.sort_by_key(|&(_, target)| target);
        let mut arms: Vec<_> = cases.iter().map(|&(value, _)| (value, self.builder.create_block())).collect();
        let (blocks, otherwise) = (arms.clone(), self.builder.create_block());

        // A constant (a symbol without arguments) has a unique handle. So if there are few cases and all are constants,
        // the code compares handles, which saves loading the header.
        let constant = |value| Some(Header(value)).filter(|header| probe == Probe::HEADER && header.is_constant());
        let handle = |value| constant(value).map(|header| self.plans.rules.image.constant(header.symbol()));
        let handles: Option<Vec<_>> = arms.iter().map(|&(value, block)| Some((handle(value)?.0, block))).collect();
        match (handles.filter(|_| arms.len() <= FEW), probe) {
            (Some(handles), _) => self.compare_each(node, &handles, otherwise),
            (None, probe) => {
                let value = self.probe(node, probe);
                // Many arms are sorted by value, as `search` requires. A few arms are compared in turn, with the
                // constants last, since a constant is usually the base case of a recursion and so is less likely.
                arms.sort_by_key(
                    |&(case, _)| if blocks.len() > FEW { case } else { u32::from(constant(case).is_some()) },
                );
                self.search(value, &arms, if probe == Probe::HEADER { 8 } else { 0 }, otherwise);
            }
        }

        // Emit the cases' code, with the likelier cases first. Within the case for a constant, the switch's slot is
        // known to hold that constant.
        let mut order: Vec<_> = blocks.iter().zip(&cases).collect();
        order.sort_by_key(|&(&(value, _), _)| constant(value).is_some());
        for (&(value, block), &(_, target)) in order {
            self.builder.switch_to_block(block);
            let mut state = state.clone();
            if let (Some(header), Operand::Slot(slot)) = (constant(value), on) {
                state.learn(slot, self.plans.rules.image.constant(header.symbol()));
            }
            self.go_to(copy, target, state);
        }
        self.builder.switch_to_block(otherwise);
        self.mark_cold_if_stuck(copy.plan, default);
        self.go_to(copy, default, state);
    }

    /// Loads a node's symbol.
    pub(super) fn symbol(&mut self, node: Value) -> Value {
        let header = self.load_word(node, 0);
        self.builder.ins().ushr_imm_u(header, 8)
    }

    /// Emits [`Probe::read`].
    pub(super) fn probe(&mut self, node: Value, probe: Probe) -> Value {
        match probe {
            Probe::Handle | Probe::Interned => node,
            Probe::Word(word) => self.load_word(node, word as usize),
            Probe::Symbol => self.symbol(node),
            Probe::Arity => {
                // The headers below that of `[]` are leaves, such as numbers. Their low bits are not an arity.
                let (header, zero) = (self.load_word(node, 0), self.constant(0));
                let is_leaf = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, header, i64::from(Header::NIL.0));
                let len = self.builder.ins().band_imm_u(header, 0xff);
                self.builder.ins().select(is_leaf, zero, len)
            }
        }
    }

    /// Ends the block with a comparison of `value` against each arm in turn.
    fn compare_each(&mut self, value: Value, arms: &[(u32, Block)], otherwise: Block) {
        let word = self.builder.ins().ireduce(I32, value);
        for (index, &(wanted, block)) in arms.iter().enumerate() {
            let next = if index + 1 == arms.len() { otherwise } else { self.builder.create_block() };
            let is_equal = self.builder.ins().icmp_imm_u(IntCC::Equal, word, i64::from(wanted));
            self.builder.ins().brif(is_equal, block, &[], next, &[]);
            if next != otherwise {
                self.builder.switch_to_block(next);
            }
        }
    }

    /// Emits the jump to the arm for `value`. If there are more than [`FEW`] arms, they must be sorted by value. A jump
    /// table is indexed by `value >> shift`. For headers `shift` is 8, which drops the arity and leaves the symbol. So
    /// `f/1` and `f/2` share an entry, whose code then compares the whole header.
    fn search(&mut self, value: Value, arms: &[(u32, Block)], shift: u32, otherwise: Block) {
        if arms.len() <= FEW {
            return self.compare_each(value, arms, otherwise);
        }
        let (lowest, highest) = (arms[0].0 >> shift, arms[arms.len() - 1].0 >> shift);
        // If all the arms would share one entry of a jump table, or the table would be too sparse, one comparison
        // splits the arms in half.
        if lowest == highest || (highest - lowest) / SPARSEST > arms.len() as u32 {
            let (low, high) = arms.split_at(arms.len() / 2);
            let is_low = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, value, i64::from(high[0].0));
            let (low_block, high_block) = self.fork(is_low);
            for (block, half) in [(low_block, low), (high_block, high)] {
                self.builder.switch_to_block(block);
                self.search(value, half, shift, otherwise);
            }
            return;
        }
        // Arms that differ only in their lowest `shift` bits share an entry of the table, which leads to a further
        // search among them.
        let groups: Vec<_> = arms
            .chunk_by(|(a, _), (b, _)| a >> shift == b >> shift)
            .map(|group| (if shift == 0 { group[0].1 } else { self.builder.create_block() }, group))
            .collect();
        let mut blocks = vec![otherwise; (highest - lowest) as usize + 1];
        groups.iter().for_each(|(block, group)| blocks[((group[0].0 >> shift) - lowest) as usize] = *block);
        let mut call = |block| self.builder.func.dfg.block_call(block, &[]);
        let table = JumpTableData::new(call(otherwise), &blocks.into_iter().map(call).collect::<Vec<_>>());
        let table = self.builder.create_jump_table(table);
        let key = self.builder.ins().ushr_imm_u(value, i64::from(shift));
        let index = self.builder.ins().iadd_imm_s(key, -i64::from(lowest));
        let index = self.builder.ins().ireduce(I32, index);
        self.builder.ins().br_table(index, table);
        for (block, group) in groups.into_iter().filter(|_| shift > 0) {
            self.builder.switch_to_block(block);
            self.search(value, group, shift, otherwise);
        }
    }
}
