//! The interpreter. It runs bytecode, and makes calls and returns itself unless the dispatcher has to see them.

use super::bytecode::{HANDLE, home, opcode, read_operand};
use super::dispatch::{Control, Transfer};
use super::plan::Op;
use super::{Rewriter, native};
use crate::error::Result;
use crate::rules::{Function, RuleBase};
use crate::runtime::Runtime;
use crate::term::{Header, Heap, Nodes, TermId};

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

#[inline(always)]
fn probe(heap: &Heap, term: TermId, probe: u32) -> u32 {
    if probe == HANDLE { term.0 } else { heap.words()[term.index() + probe as usize].0 }
}

impl Rewriter {
    /// Runs from the address `at`, with the function's slots at `sp`. It does not return past `floor` on the control
    /// stack.
    #[inline(never)]
    pub(super) fn interpret(&mut self, rules: &RuleBase, at: u32, floor: usize) -> Result<Transfer> {
        let Rewriter { runtime: Runtime { heap, budget, stack, sp, meter, collector, .. }, control, tiers, .. } = self;
        let (code, mut at) = (&tiers.bytecode[..], at as usize);
        let mut frame = &mut stack[*sp..];
        loop {
            let [opcode] = fetch(code, &mut at);
            match opcode {
                opcode::LOAD => {
                    let [to, from, word] = fetch(code, &mut at);
                    frame[to as usize] = heap.words()[read_operand(frame, from).index() + word as usize];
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
                opcode::COMPUTE => {
                    let [to, a, b, owner, op] = fetch(code, &mut at);
                    let Op::Compute { function, site, .. } = rules.plan(Function(owner)).ops[op as usize] else {
                        unreachable!("it was encoded from a computation")
                    };
                    let operands = [read_operand(frame, a), read_operand(frame, b)];
                    frame[to as usize] = function.compute(heap, budget, operands).map_err(|error| error.at(site))?;
                    meter.spend_on(heap, frame[to as usize]);
                }
                opcode::STEP => meter.fuel -= 1,
                opcode::WATCH => {
                    let [low, high] = fetch(code, &mut at);
                    *native::watch_cell(heap) |= u64::from(low) | u64::from(high) << 32;
                }
                opcode::TEST => {
                    let [otherwise, a, b, owner, op] = fetch(code, &mut at);
                    let Op::Test { predicate, expected, site, .. } = rules.plan(Function(owner)).ops[op as usize]
                    else {
                        unreachable!("it was encoded from a test")
                    };
                    let operands = [read_operand(frame, a), read_operand(frame, b)];
                    if predicate.holds(heap, budget, operands).map_err(|error| error.at(site))? != expected {
                        at = otherwise as usize;
                    }
                }
                opcode::SWITCH => {
                    let [on, word, default, len] = fetch(code, &mut at);
                    let value = probe(heap, read_operand(frame, on), word);
                    let (cases, _) = fetch_slice(code, &mut at, 2 * len as usize).as_chunks::<2>();
                    at = cases.iter().find(|case| case[0] == value).map_or(default, |case| case[1]) as usize;
                }
                opcode::HASHED_SWITCH => {
                    let [on, word, default, hash @ ..] = fetch::<6>(code, &mut at);
                    let value = probe(heap, read_operand(frame, on), word);
                    let mut place = home(value, hash);
                    at = loop {
                        match fetch(code, &mut (at + 2 * place)) {
                            [_, 0] => break default as usize,
                            [found, address] if found == value => break address as usize,
                            _ => place = (place + 1) & hash[2] as usize,
                        }
                    };
                }
                opcode::SELECT => {
                    let [from, default, owner, table] = fetch(code, &mut at);
                    let (index, _) =
                        rules.plan(Function(owner)).index.as_ref().expect("a plan that selects has an index");
                    at = index.first_match(heap, frame, from).map_or(default, |rule| code[(table + rule) as usize])
                        as usize;
                }
                opcode::JUMP => at = code[at] as usize,
                opcode::CALL | opcode::TAIL_CALL => {
                    let [to] = if opcode == opcode::CALL { fetch(code, &mut at) } else { [0] };
                    let [callee, len] = fetch(code, &mut at);
                    for (slot, &arg) in (to as usize..).zip(fetch_slice(code, &mut at, len as usize)) {
                        frame[slot] = read_operand(frame, arg);
                    }
                    if opcode == opcode::CALL {
                        control.push(Control::Resume { at: at as u32, frame: *sp as u32 });
                        *sp += to as usize;
                        frame = &mut frame[to as usize..];
                    }
                    let door = &mut tiers.doors[callee as usize];
                    if door.address == 0 || door.calls_left == 0 || meter.fuel <= 0 || collector.is_due(heap) {
                        return Ok(Transfer::Call(Function(callee)));
                    }
                    door.calls_left -= 1;
                    at = door.address as usize;
                }
                opcode::RETURN => {
                    let value = read_operand(frame, code[at]);
                    match control[floor..].last() {
                        Some(&Control::Resume { at: after, frame: start }) if !collector.is_due(heap) => {
                            control.pop();
                            frame[0] = value;
                            (at, *sp) = (after as usize, start as usize);
                            frame = &mut stack[*sp..];
                        }
                        _ => return Ok(Transfer::Return(value)),
                    }
                }
                _ => unreachable!("the encoder writes no other opcode"),
            }
        }
    }
}
