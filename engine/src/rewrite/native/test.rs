//! Compiles the [`Test`]s that a plan branches on. The common cases are decided by inline code, and the others by a
//! call into Rust, the *slow path*.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::emit::{Emitter, State, Term, jump};
use super::stubs::load_cell;
use super::{Cell, TEST_TRUE};
use crate::net::Probe;
use crate::rewrite::plan::Op;
use crate::rewrite::test::Test;
use crate::runtime::Predicate;
use crate::term::{Header, LINK, Nodes};

/// The blocks that a test jumps to: `yes` if it holds, `no` if it does not, and `slow` if the inline code cannot tell.
#[derive(Clone, Copy)]
pub(super) struct Outcomes {
    pub(super) yes: Block,
    pub(super) no: Block,
    pub(super) slow: Block,
}

impl Emitter<'_, '_> {
    /// Ends the current block with a test. Returns the block for when it holds, and the block for when it does not.
    pub(super) fn test(&mut self, state: &mut State, op: &Op, test: &Test) -> (Block, Block) {
        let (args, [yes, no, slow]) = (self.terms(state, op.operands()), [(); 3].map(|()| self.builder.create_block()));
        let outcomes = Outcomes { yes, no, slow };
        match *test {
            Test::Compare { ref expressions, order, .. } => self.compare(expressions, &args, order, outcomes),
            Test::Sort(ref is_wanted) => {
                let node = self.value(args[0]);
                self.has_sort(node, is_wanted, outcomes)
            }
            Test::Predicate(Predicate::Identical) => self.identical([args[0], args[1]], outcomes),
            Test::Predicate(Predicate::Standard(order) | Predicate::Numeric(order)) => {
                self.compare_integers([args[0], args[1]], order, outcomes)
            }
            Test::Predicate(predicate) => {
                let node = self.value(args[0]);
                self.kind_of_term(predicate, node, outcomes)
            }
        }
        let outcome = self.slow_path(state, slow, op, &args);
        let holds = self.builder.ins().icmp_imm_u(IntCC::Equal, outcome, TEST_TRUE as i64);
        self.decide(holds, outcomes);
        (yes, no)
    }

    /// Ends the block with a jump to `yes` if `holds` is not zero, and otherwise to `no`.
    pub(super) fn decide(&mut self, holds: Value, Outcomes { yes, no, .. }: Outcomes) {
        self.builder.ins().brif(holds, yes, &[], no, &[]);
    }

    /// Jumps to `to` if the condition holds, and otherwise falls through.
    pub(super) fn branch_if(&mut self, condition: Value, to: Block) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, to, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    pub(super) fn is_header(&mut self, header: Value, wanted: Header) -> Value {
        self.builder.ins().icmp_imm_u(IntCC::Equal, header, i64::from(wanted.0))
    }

    pub(super) fn is_young(&mut self, node: Value) -> Value {
        let nursery = load_cell(self.builder, Cell::Nursery.offset());
        self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, node, nursery)
    }

    /// Emits [`crate::term::Heap::forwarded`], which gives a young node's interned copy if it has one, and otherwise
    /// the node itself.
    pub(super) fn forwarded(&mut self, node: Value) -> Value {
        let (nursery, link) = (load_cell(self.builder, Cell::Nursery.offset()), self.load_word(node, LINK));
        let (is_young, before) = (self.is_young(node), self.builder.ins().iadd_imm_s(link, -1));
        // One unsigned comparison tests that the link is not zero and lies below the nursery, which means that it is an
        // interned term and not a cached sort. Subtracting 1 has turned a zero link into the greatest number.
        let is_copy = self.builder.ins().icmp(IntCC::UnsignedLessThan, before, nursery);
        let has_copy = self.builder.ins().band(is_young, is_copy);
        self.builder.ins().select(has_copy, link, node)
    }

    /// Ends the block with an equality test. Interned terms are equal exactly if their handles are. If either term is
    /// young, the code compares the headers, then any interned copies, and then the values if both terms are small
    /// integers. It takes the slow path if none of these settles the question.
    fn identical(&mut self, terms: [Term; 2], outcomes: Outcomes) {
        let [a, b] = terms.map(|term| self.value(term));
        let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
        if terms
            .iter()
            .any(|term| matches!(*term, Term::Known(term) if self.plans.rules.image.header(term).is_constant()))
        {
            // A constant is never young, so the handles decide.
            return self.decide(is_same, outcomes);
        }
        // Young handles are higher than interned ones, so testing the greater handle tells whether either term is
        // young.
        self.branch_if(is_same, outcomes.yes);
        let youngest = self.builder.ins().umax(a, b);
        let is_young = self.is_young(youngest);
        self.require(is_young, outcomes.no);
        let headers = [a, b].map(|node| self.load_word(node, 0));
        let may_be_same = self.builder.ins().icmp(IntCC::Equal, headers[0], headers[1]);
        self.require(may_be_same, outcomes.no);
        if !terms
            .iter()
            .any(|term| matches!(*term, Term::Known(known) if self.plans.rules.image.header(known).is_leaf()))
        {
            // If each term is interned or has an interned copy, comparing the interned handles decides the test.
            let ([a, b], undecided) = ([a, b].map(|node| self.forwarded(node)), self.builder.create_block());
            let youngest = self.builder.ins().umax(a, b);
            let (is_young, is_same) = (self.is_young(youngest), self.builder.ins().icmp(IntCC::Equal, a, b));
            self.branch_if(is_young, undecided);
            self.decide(is_same, outcomes);
            self.builder.switch_to_block(undecided);
        }
        self.compare_integers(terms, std::cmp::Ordering::Equal, outcomes);
    }

    /// Ends the block with a type test, such as `integer` or `atom`.
    fn kind_of_term(&mut self, predicate: Predicate, node: Value, outcomes: Outcomes) {
        let Outcomes { yes, no, slow } = outcomes;
        let (headers, otherwise): (&[Header], _) = match predicate {
            Predicate::Integer => (&[Header::INTEGER, Header::BIG], no),
            Predicate::Float => (&[Header::FLOAT], no),
            Predicate::Number => (&Header::NUMBERS, no),
            Predicate::String => (&[Header::STRING], no),
            Predicate::Atom => {
                let header = self.load_word(node, 0);
                // Only an atom has zero in its header's low bits.
                let len = self.builder.ins().band_imm_u(header, 0xff);
                return self.decide(len, Outcomes { yes: no, no: yes, slow });
            }
            // A plan sees no logic variables, so every term is either atomic or compound.
            Predicate::Atomic | Predicate::Compound => {
                let arity = self.probe(node, Probe::Arity);
                return self.decide(
                    arity,
                    if predicate == Predicate::Compound { outcomes } else { Outcomes { yes: no, no: yes, slow } },
                );
            }
            // The other predicates have no inline code.
            _ => (&[], slow),
        };
        let header = self.load_word(node, 0);
        for &wanted in headers {
            let is_wanted = self.is_header(header, wanted);
            self.branch_if(is_wanted, yes);
        }
        jump(self.builder, otherwise, &[]);
    }
}
