//! The bytecode interpreter. The interpreter performs a call or a return between two interpreted functions directly
//! where it can, and otherwise hands control to the [dispatcher](super::dispatch). [`opcode`] documents each
//! instruction's words.
//!
//! A function's *slots*, its local variables, are on the runtime's stack of terms, from `sp` on. A call copies its
//! arguments to consecutive slots, starting at the slot for its result, and moves `sp` to that slot. So the arguments
//! become the callee's first slots, and the callee returns its result by writing its own slot 0.

use std::sync::Arc;

use super::bytecode::{opcode, read_operand, read_probe};
use super::dispatch::{Control, Transfer};
use super::plan::Op;
use super::primitive::Primitive;
use super::tier::{DirectCall, FAILURES_PER_CALL};
use super::{Function, Plans, Rewriter, native};
use crate::error::Result;
use crate::net::CaseTable;
use crate::runtime::{Arithmetic, Runtime};
use crate::term::{Header, Heap, Nodes, Note, Symbol, TermId};

/// Reads the next `N` words of bytecode, and advances `at` past them.
#[inline(always)]
fn fetch<const N: usize>(code: &[u32], at: &mut usize) -> [u32; N] {
    let words = *code[*at..].first_chunk().expect("an operation is whole");
    *at += N;
    words
}

#[inline(always)]
fn fetch_slice<'a>(code: &'a [u32], at: &mut usize, len: usize) -> &'a [u32] {
    *at += len;
    &code[*at - len..*at]
}

/// Reads a count and that many operands from the bytecode, and copies the operands' values to the slots from `first`
/// on. Returns those slots.
#[inline(always)]
fn fetch_arguments<'a>(code: &[u32], at: &mut usize, frame: &'a mut [TermId], first: usize) -> &'a [TermId] {
    let [len] = fetch(code, at);
    for (slot, &arg) in (first..).zip(fetch_slice(code, at, len as usize)) {
        frame[slot] = read_operand(frame, arg);
    }
    &frame[first..][..len as usize]
}

/// The address that a case table gave, or `default` if it gave zero for "no case".
#[inline(always)]
fn address_or(found: u32, default: u32) -> usize {
    (if found == 0 { default } else { found }) as usize
}

/// The values of two operands, if both are integers that fit in 64 bits.
#[inline(always)]
fn small_integers(heap: &Heap, frame: &[TermId], [a, b]: [u32; 2]) -> Option<[i64; 2]> {
    Some([heap.as_integer(read_operand(frame, a))?, heap.as_integer(read_operand(frame, b))?])
}

/// Counts a failed test towards making the function hot, that is, worth compiling. A long chain of tests makes each
/// call costly, so [`FAILURES_PER_CALL`] failures count as one call. All functions share the counter `failures`, and
/// the function whose test makes it wrap around is charged.
#[inline(always)]
fn count_failure(failures: &mut u32, direct: &mut [DirectCall], function: u32) {
    *failures = (*failures + 1) % FAILURES_PER_CALL;
    if *failures == 0 {
        let calls_left = &mut direct[function as usize].calls_left;
        *calls_left = calls_left.saturating_sub(1);
    }
}

/// Why the loop over the operations has stopped.
enum Stop {
    Transfer(Transfer),
    /// The primitive with the index `number` must run. That cannot happen inside the loop, since a primitive borrows
    /// the whole rewriter. Its `count` operands start at the slot `to`, which also takes its result. The interpreter
    /// then resumes at the address `next`.
    Primitive {
        number: u32,
        count: u32,
        to: usize,
        next: u32,
    },
}

impl Rewriter {
    /// Runs bytecode from the address `at`, with the function's slots at `sp`, until the dispatcher is needed. The
    /// control stack holds the return addresses. Its entries below the height `floor` belong to an outer run, and are
    /// never popped here.
    pub(super) fn interpret(&mut self, plans: &Plans, at: u32, floor: usize) -> Result<Transfer> {
        let stop = self.run_operations(plans, at, floor)?;
        if let Stop::Transfer(transfer) = stop {
            return Ok(transfer);
        }
        // A primitive borrows the whole rewriter, so the list of primitives is moved out of it. The list cannot grow
        // meanwhile: it grows only when a function is encoded as bytecode, and primitives call no functions.
        let primitives = std::mem::take(&mut self.tiers.bytecode.primitives);
        let transfer = self.run_primitives(plans, &primitives, stop, floor);
        self.tiers.bytecode.primitives = primitives;
        transfer
    }

    /// Alternates between running the primitive that has stopped the interpreter and resuming the interpreter, until
    /// the dispatcher is needed. `all` is the bytecode's list of primitives.
    fn run_primitives(
        &mut self,
        plans: &Plans,
        all: &[Arc<Primitive>],
        mut stop: Stop,
        floor: usize,
    ) -> Result<Transfer> {
        loop {
            match stop {
                Stop::Transfer(transfer) => return Ok(transfer),
                Stop::Primitive { number, count, to, next } => {
                    let place = self.runtime.sp + to;
                    self.runtime.sp = place;
                    self.runtime.stack[place] = all[number as usize].run(self, plans, count as usize)?;
                    self.runtime.sp = place - to;
                    stop = self.run_operations(plans, next, floor)?;
                }
            }
        }
    }

    /// The interpreter's main loop, which runs until a primitive or the dispatcher is needed. In an instruction,
    /// `owner` is the function that it belongs to, and `op` is its index in that function's plan.
    #[inline(never)]
    fn run_operations(&mut self, plans: &Plans, at: u32, floor: usize) -> Result<Stop> {
        let Rewriter {
            runtime: Runtime { heap, budget, stack, sp, meter, collector, .. },
            control,
            tiers,
            matcher,
            ..
        } = self;
        let (code, mut at) = (&tiers.bytecode.words[..], at as usize);
        let mut frame = &mut stack[*sp..];
        loop {
            let [opcode] = fetch(code, &mut at);
            match opcode {
                opcode::LOAD => {
                    let [to, from, word] = fetch(code, &mut at);
                    frame[to as usize] = heap.words()[read_operand(frame, from).index() + word as usize];
                }
                opcode::ARGUMENT => {
                    let [to, from, index] = fetch(code, &mut at);
                    let argument = heap.try_argument(read_operand(frame, from), index as i32);
                    frame[to as usize] = argument.unwrap_or_else(|| plans.rules.image.constant(Symbol::FAILED));
                }
                opcode::MOVE => {
                    let [to, from] = fetch(code, &mut at);
                    frame[to as usize] = read_operand(frame, from);
                }
                opcode::BUILD => {
                    let [to, header, len] = fetch(code, &mut at);
                    let (term, body) = heap.allocate(Header(header), len as usize)?;
                    let args = fetch_slice(code, &mut at, len as usize);
                    body.iter_mut().zip(args).for_each(|(word, &arg)| *word = read_operand(frame, arg));
                    frame[to as usize] = term;
                }
                opcode::NOTE => {
                    let [slot, note] = fetch(code, &mut at);
                    heap.set_note(frame[slot as usize], Note(note as u16));
                }
                opcode::COMPUTE => {
                    let [to, owner, op] = fetch(code, &mut at);
                    let Op::Compute { ref expression, site, .. } = plans.plan(Function(owner)).ops[op as usize] else {
                        unreachable!("it was encoded from a computation")
                    };
                    let args = fetch_arguments(code, &mut at, frame, to as usize);
                    frame[to as usize] = match expression.on_small(heap, args) {
                        Some([value, _]) => heap.young_integer(value)?,
                        None => expression.evaluate(heap, budget, meter, args).map_err(|error| error.at(site))?,
                    };
                }
                // `COMPUTE_SMALL`, `COMPARE_SMALL` and `SAME` are fast paths. If one does not apply, `at` is left at
                // the general instruction that follows it.
                opcode::COMPUTE_SMALL => {
                    let [next, to, function, a, b] = fetch(code, &mut at);
                    if let Some([a, b]) = small_integers(heap, frame, [a, b])
                        && let Some(value) = Arithmetic::numbered(function).on_small(a, b)
                    {
                        (frame[to as usize], at) = (heap.young_integer(value)?, next as usize);
                    }
                }
                opcode::COMPARE_SMALL => {
                    let [next, otherwise, owner, passes, a, b] = fetch(code, &mut at);
                    match small_integers(heap, frame, [a, b]) {
                        Some([a, b]) if passes >> (a.cmp(&b) as i8 + 1) & 1 != 0 => at = next as usize,
                        Some(_) => {
                            at = otherwise as usize;
                            count_failure(&mut tiers.failures, &mut tiers.direct, owner);
                        }
                        None => {}
                    }
                }
                opcode::SORT => {
                    let [yes, no, owner, marks, term] = fetch(code, &mut at);
                    let marks = &tiers.bytecode.marks[marks as usize..];
                    at =
                        if matcher.sorts.is_among(heap, read_operand(frame, term), marks)? { yes } else { no } as usize;
                    count_failure(&mut tiers.failures, &mut tiers.direct, owner);
                }
                opcode::SAME => {
                    let [yes, no, owner, a, b] = fetch(code, &mut at);
                    let (a, b) = (read_operand(frame, a), read_operand(frame, b));
                    if a == b {
                        at = yes as usize;
                    } else if !heap.is_young(a.max(b)) || heap.header(a) != heap.header(b) {
                        at = no as usize;
                        count_failure(&mut tiers.failures, &mut tiers.direct, owner);
                    }
                }
                opcode::STEP => meter.fuel -= 1,
                opcode::WATCH => {
                    let [low, high] = fetch(code, &mut at);
                    *native::watch_cell(heap) |= u64::from(low) | u64::from(high) << 32;
                }
                opcode::TEST => {
                    let [otherwise, owner, op] = fetch(code, &mut at);
                    let plan = plans.plan(Function(owner));
                    let Op::Test { ref test, expected, .. } = plan.ops[op as usize] else {
                        unreachable!("it was encoded from a test")
                    };
                    if test.holds(
                        heap,
                        budget,
                        &mut matcher.sorts,
                        fetch_arguments(code, &mut at, frame, plan.slots),
                    )? != expected
                    {
                        at = otherwise as usize;
                        count_failure(&mut tiers.failures, &mut tiers.direct, owner);
                    }
                }
                opcode::SWITCH => {
                    let [on, word, default, len] = fetch(code, &mut at);
                    let value = read_probe(heap, read_operand(frame, on), word);
                    let (cases, _) = fetch_slice(code, &mut at, 2 * len as usize).as_chunks::<2>();
                    at = cases.iter().find(|case| case[0] == value).map_or(default, |case| case[1]) as usize;
                }
                opcode::HASHED_SWITCH => {
                    let [on, word, default, bits] = fetch(code, &mut at);
                    let value = read_probe(heap, read_operand(frame, on), word);
                    at = address_or(CaseTable::Hashed { bits }.find(&code[at..], value), default);
                }
                opcode::DENSE_SWITCH => {
                    let [on, word, default, first, shift, len] = fetch(code, &mut at);
                    let value = read_probe(heap, read_operand(frame, on), word);
                    at = address_or(CaseTable::Dense { first, shift, len }.find(&code[at..], value), default);
                }
                opcode::INTERN => {
                    let [to, from] = fetch(code, &mut at);
                    frame[to as usize] = heap.intern(read_operand(frame, from))?;
                }
                opcode::PRIMITIVE => {
                    let [to, number] = fetch(code, &mut at);
                    let count = fetch_arguments(code, &mut at, frame, to as usize).len() as u32;
                    return Ok(Stop::Primitive { number, count, to: to as usize, next: at as u32 });
                }
                opcode::SITE => {
                    let [low, high] = fetch(code, &mut at);
                    *native::site_cell(heap) = u64::from(low) | u64::from(high) << 32;
                }
                opcode::JUMP => at = code[at] as usize,
                opcode::CALL | opcode::TAIL_CALL => {
                    let [to] = if opcode == opcode::CALL { fetch(code, &mut at) } else { [0] };
                    let [callee] = fetch(code, &mut at);
                    fetch_arguments(code, &mut at, frame, to as usize);
                    if opcode == opcode::CALL {
                        // Dead slots are cleared, so that their terms do not stay alive during the call.
                        let [dead] = fetch(code, &mut at);
                        fetch_slice(code, &mut at, dead as usize)
                            .iter()
                            .for_each(|&slot| frame[slot as usize] = TermId::NONE);
                        control.push(Control::Resume { at: at as u32, frame: *sp as u32 });
                        *sp += to as usize;
                        frame = &mut frame[to as usize..];
                    }
                    let direct = &mut tiers.direct[callee as usize];
                    // The dispatcher makes the call if the callee has no direct address or may have become hot, or if a
                    // safepoint is due.
                    if direct.address == 0 || direct.calls_left == 0 || meter.fuel <= 0 || collector.is_due(heap) {
                        return Ok(Stop::Transfer(Transfer::Call(Function(callee))));
                    }
                    direct.calls_left -= 1;
                    at = direct.address as usize;
                }
                opcode::RETURN => {
                    let value = read_operand(frame, code[at]);
                    // Return straight to an interpreted caller, unless the memo awaits the result or a collection is
                    // due.
                    match control[floor..].last() {
                        Some(&Control::Resume { at: after, frame: start }) if !collector.is_due(heap) => {
                            control.pop();
                            frame[0] = value;
                            (at, *sp) = (after as usize, start as usize);
                            frame = &mut stack[*sp..];
                        }
                        _ => return Ok(Stop::Transfer(Transfer::Return(value))),
                    }
                }
                _ => unreachable!("the encoder writes no other opcode"),
            }
        }
    }
}
