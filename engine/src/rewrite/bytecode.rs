//! Encodes plans as bytecode for the interpreter: a few 32-bit words for each operation, with all of a worker's
//! functions in one array.
//!
//! The bytecode for ten thousand rules fits in the processor's cache, whereas their plans would not.
//!
//! For example, `s2 = load word 2 of s0` is the four words `LOAD, 2, !0, 2`: an operand is either the bitwise
//! complement of a slot's number or a constant's handle.

use std::sync::Arc;

use foldhash::HashMap;

use super::Function;
use super::plan::{Liveness, Op, Operand, Plan, Slot, Target};
use super::primitive::{Primitive, Pure};
use super::test::Test;
use crate::net::{CaseTable, CaseWord, Probe};
use crate::runtime::Predicate;
use crate::term::{Heap, TermId};

/// The opcodes. Each comment lists the words that follow the opcode.
///
/// `to` is the result's slot. `args` is a count and that many operands. `function` is the function that the operation
/// belongs to, and `at` is the operation's index in that function's plan, which has the details that the bytecode
/// omits.
pub(super) mod opcode {
    /// `to, from, word`
    pub(crate) const LOAD: u32 = 0;
    /// `to, from`
    pub(crate) const MOVE: u32 = 1;
    /// `to, header, args`
    pub(crate) const BUILD: u32 = 2;
    /// `to, function, at, args`
    pub(crate) const COMPUTE: u32 = 3;
    /// `to, callee, args`, and a count and that many slots to clear
    pub(crate) const CALL: u32 = 4;
    pub(crate) const STEP: u32 = 5;
    /// `low half, high half` of a [`crate::rewrite::plan::Watch`]
    pub(crate) const WATCH: u32 = 6;
    /// `otherwise, function, at, args`
    pub(crate) const TEST: u32 = 7;
    /// `on, probe, default, count`, and that many pairs of a value and an address
    pub(crate) const SWITCH: u32 = 8;
    /// `on, probe, default, bits`, and a hashed [`crate::net::CaseTable`] of addresses
    pub(crate) const HASHED_SWITCH: u32 = 9;
    /// `to, primitive, args`
    pub(crate) const PRIMITIVE: u32 = 10;
    /// `address`
    pub(crate) const JUMP: u32 = 11;
    /// `callee, args`. The arguments can be copied to slots 0, 1, … in order without overwriting one that is still
    /// needed.
    pub(crate) const TAIL_CALL: u32 = 12;
    /// `result`
    pub(crate) const RETURN: u32 = 13;
    /// `low half, high half` of a source offset
    pub(crate) const SITE: u32 = 14;
    /// `slot, note`
    pub(crate) const NOTE: u32 = 15;
    /// `on, probe, default, first, shift, len`, and a dense [`crate::net::CaseTable`] of addresses
    pub(crate) const DENSE_SWITCH: u32 = 16;
    /// `to, from`
    pub(crate) const INTERN: u32 = 17;
    /// `next, to, arithmetic, a, b`. The fast path of the `COMPUTE` that follows. If the operands and the result are
    /// small integers, it stores the result and jumps to `next`.
    pub(crate) const COMPUTE_SMALL: u32 = 18;
    /// `next, otherwise, function, passes, a, b`. The fast path of the `TEST` that follows. If the operands are small
    /// integers, it jumps to `next` or `otherwise`. Bits 0, 1 and 2 of `passes` say whether less, equal and greater
    /// pass.
    pub(crate) const COMPARE_SMALL: u32 = 19;
    /// `to, from, index`
    pub(crate) const ARGUMENT: u32 = 20;
    /// `yes, no, function, marks, term`, for a [`crate::rewrite::test::Test::Sort`]. `marks` is an offset into
    /// [`super::Bytecode::marks`].
    pub(crate) const SORT: u32 = 21;
    /// `yes, no, function, a, b`. The fast path of the identity test that follows. It jumps to `yes` or `no`, except
    /// that it cannot decide if the handles differ, the headers are equal and either term is young.
    pub(crate) const SAME: u32 = 22;
}

/// One worker's bytecode, and the side tables that it refers to. An address is an index into `words`.
#[derive(Default)]
pub(super) struct Bytecode {
    pub(super) words: Vec<u32>,
    /// The primitives that `PRIMITIVE` refers to by index.
    pub(super) primitives: Vec<Arc<Primitive>>,
    /// The sets of sorts that `SORT` tests for, concatenated. Each has one flag for each sort.
    pub(super) marks: Vec<bool>,
    /// The offset of each distinct set in `marks`.
    mark_offsets: HashMap<Box<[bool]>, u32>,
}

/// A [`Probe`] says which value a switch reads from a term. A probe for a word of the node is encoded as that word's
/// index. The other probes have these three codes.
const HANDLE: u32 = u32::MAX;
const SYMBOL: u32 = HANDLE - 1;
const ARITY: u32 = HANDLE - 2;
/// Dead slots are cleared at calls only in a plan with at most this many slots. In a larger plan the lists of dead
/// slots would take too much space.
const MOST_CLEARED: usize = 256;
/// An operand word of at least this value is the bitwise complement of a slot number. A smaller word is the handle of a
/// term in the program's image, which lies below any nursery and so below this value.
const FIRST_SLOT: u32 = 0xc000_0000;
/// A switch with at most this many cases is a linear search. A larger one gets a table.
const FEW_CASES: usize = 3;

/// Decodes an operand word. `frame` has the function's slots.
#[inline]
pub(super) fn read_operand(frame: &[TermId], word: u32) -> TermId {
    if word >= FIRST_SLOT { frame[!word as usize] } else { TermId(word) }
}

#[inline(always)]
pub(super) fn read_probe(heap: &Heap, term: TermId, probe: u32) -> u32 {
    match probe {
        ..ARITY => Probe::Word(probe).read(heap, term),
        ARITY => Probe::Arity.read(heap, term),
        SYMBOL => Probe::Symbol.read(heap, term),
        HANDLE => term.0,
    }
}

/// Encodes an operand as a word.
fn operand(operand: &Operand) -> u32 {
    match operand {
        Operand::Slot(slot) => !slot.0,
        Operand::Term(term) => term.0,
    }
}

struct Encoder<'a> {
    words: &'a mut Vec<u32>,
    /// The indices of the words that hold a [`Target`], to be patched with its address at the end.
    targets: Vec<usize>,
}

/// Appends a function's bytecode, and returns its address. The address is never zero, which stands for "no address".
pub(super) fn encode(plan: &Plan, function: Function, bytecode: &mut Bytecode) -> u32 {
    use opcode::*;
    let Bytecode { words, primitives, marks, mark_offsets } = bytecode;
    words.resize(words.len().max(1), 0);
    let mut addresses = Vec::with_capacity(plan.ops.len());
    let mut code = Encoder { words, targets: Vec::new() };
    // A primitive may build a term as large as the subject, which must not stay alive during a deep recursion. So a
    // plan with primitives clears its dead slots at each call.
    let has_primitives = plan.ops.iter().any(|op| matches!(op, Op::Primitive { .. }));
    let liveness = (has_primitives && plan.slots <= MOST_CLEARED).then(|| Liveness::of(plan));
    for (at, op) in (0..).zip(&plan.ops) {
        addresses.push(code.words.len() as u32);
        let is_dead = |slot: Slot| liveness.as_ref().is_some_and(|liveness| !liveness.is_live(at as usize + 1, slot));
        match *op {
            // An operation whose result is dead is not run, since its operands may have been cleared.
            _ if let Some(to) = op.pure_result().filter(|&to| is_dead(to)) => {
                code.words.extend([MOVE, to.0, TermId::NONE.0])
            }
            Op::Move { to, from } => code.words.extend([MOVE, to.0, operand(&from)]),
            Op::Load { to, from, word } => code.words.extend([LOAD, to.0, operand(&from), word]),
            Op::Argument { to, from, index } => code.words.extend([ARGUMENT, to.0, operand(&from), index as u32]),
            Op::Build { to, header, note, ref args } => {
                code.with_args(&[BUILD, to.0, header.0], args);
                code.words.extend(note.into_iter().flat_map(|note| [NOTE, to.0, note.0.into()]));
            }
            Op::Compute { to, ref expression, ref args, .. } => {
                if let Some(arithmetic) = expression.lone_function() {
                    let [a, b] = [0, args.len() - 1].map(|index| operand(&args[index]));
                    code.with_target(&[COMPUTE_SMALL], Target(at + 1), &[to.0, arithmetic.number(), a, b]);
                }
                code.with_args(&[COMPUTE, to.0, function.0, at], args)
            }
            Op::Call { to, callee, ref args } => {
                code.with_args(&[CALL, to.0, callee.0], args);
                // The dead slots below the result's, or none if liveness has not been computed.
                let dead: Vec<_> = liveness.iter().flat_map(|_| 0..to.0).filter(|&slot| is_dead(Slot(slot))).collect();
                code.words.extend([dead.len() as u32].into_iter().chain(dead));
            }
            Op::Primitive { to, ref primitive, ref args } => match &**primitive {
                Primitive::Pure(Pure::Intern) => code.words.extend([INTERN, to.0, operand(&args[0])]),
                _ => {
                    code.with_args(&[PRIMITIVE, to.0, primitives.len() as u32], args);
                    primitives.push(primitive.clone());
                }
            },
            Op::Site(site) => code.words.extend([SITE, site as u32, (site as u64 >> 32) as u32]),
            Op::Step => code.words.push(STEP),
            Op::Watch(watch) => code.words.extend([WATCH, watch.0 as u32, (watch.0 >> 32) as u32]),
            Op::Test { ref test, ref args, expected, otherwise } if let Test::Sort(is_wanted) = &**test => {
                // Equal sets of sorts are stored once.
                let start = *mark_offsets.entry(is_wanted.clone()).or_insert(marks.len() as u32);
                if start as usize == marks.len() {
                    marks.extend(is_wanted);
                }
                code.branch(SORT, if expected { [Target(at + 1), otherwise] } else { [otherwise, Target(at + 1)] });
                code.words.extend([function.0, start, operand(&args[0])]);
            }
            Op::Test { ref test, ref args, expected, otherwise } => {
                // Up to two fast paths come first. Each falls through to the general `TEST` if it cannot decide.
                if let Test::Predicate(Predicate::Identical) = **test {
                    code.branch(SAME, if expected { [Target(at + 1), otherwise] } else { [otherwise, Target(at + 1)] });
                    code.words.extend([function.0, operand(&args[0]), operand(&args[1])]);
                }
                if let Some(order) = test.order_of_integers() {
                    let passes = (1 << (order as i8 + 1)) ^ if expected { 0 } else { 0b111 };
                    code.with_target(&[COMPARE_SMALL], Target(at + 1), &[]);
                    code.with_target(&[], otherwise, &[function.0, passes, operand(&args[0]), operand(&args[1])]);
                }
                code.with_target(&[TEST], otherwise, &[]);
                code.with_args(&[function.0, at], args)
            }
            Op::Switch { on, probe, ref cases, default } => code.switch(on, probe, cases, default),
            Op::Jump(target) => code.with_target(&[JUMP], target, &[]),
            Op::TailCall { callee, ref args } => code.tail_call(callee, args, plan.slots as u32),
            Op::Return(result) => code.words.extend([RETURN, operand(&result)]),
        }
    }
    code.targets.iter().for_each(|&word| code.words[word] = addresses[code.words[word] as usize]);
    addresses[0]
}

impl Encoder<'_> {
    /// Appends the words `before`, then the number of operands, then the operands.
    fn with_args(&mut self, before: &[u32], args: &[Operand]) {
        self.words.extend(before.iter().copied().chain([args.len() as u32]).chain(args.iter().map(operand)));
    }

    /// Appends the words `before`, then a jump target to be patched, then the words `after`.
    fn with_target(&mut self, before: &[u32], target: Target, after: &[u32]) {
        self.targets.push(self.words.len() + before.len());
        self.words.extend(before.iter().chain([&target.0]).chain(after));
    }

    fn branch(&mut self, opcode: u32, [yes, no]: [Target; 2]) {
        self.with_target(&[opcode], yes, &[]);
        self.with_target(&[], no, &[]);
    }

    /// Encodes a tail call. An argument whose slot an earlier argument would overwrite is first copied to a free slot.
    /// The slots from `spare` on are free.
    fn tail_call(&mut self, callee: Function, args: &[Operand], spare: u32) {
        let mut safe_args = args.to_vec();
        for (index, arg) in (0..).zip(&mut safe_args) {
            if matches!(*arg, Operand::Slot(slot) if slot.0 < index && args[slot.index()] != *arg) {
                let copy = spare.max(args.len() as u32) + index;
                self.words.extend([opcode::MOVE, copy, operand(arg)]);
                *arg = Operand::Slot(Slot(copy));
            }
        }
        self.with_args(&[opcode::TAIL_CALL, callee.0], &safe_args);
    }

    fn switch(&mut self, on: Operand, probe: Probe, cases: &[(u32, Target)], default: Target) {
        let read = match probe {
            Probe::Word(word) => word,
            Probe::Handle | Probe::Interned => HANDLE,
            Probe::Symbol => SYMBOL,
            Probe::Arity => ARITY,
        };
        if cases.len() <= FEW_CASES {
            self.with_target(&[opcode::SWITCH, operand(&on), read], default, &[cases.len() as u32]);
            return cases.iter().for_each(|&(value, target)| self.with_target(&[value], target, &[]));
        }
        let ((table, words), on) = (CaseTable::new(cases), operand(&on));
        match table {
            CaseTable::Dense { first, shift, len } => {
                self.with_target(&[opcode::DENSE_SWITCH, on, read], default, &[first, shift, len])
            }
            CaseTable::Hashed { bits } => self.with_target(&[opcode::HASHED_SWITCH, on, read], default, &[bits]),
        }
        for word in words {
            match word {
                CaseWord::Number(target) => self.with_target(&[], target, &[]),
                CaseWord::Plain(word) => self.words.push(word),
            }
        }
    }
}
