//! `frewrite`, which is fair to positions. A pass goes through the term from the bottom up and from left to right, and makes at most
//! so many steps at each position. The term around a step is normalised when the pass gets there.

use super::redexes::Rules;
use super::running::Work;
use crate::error::Result;
use crate::rewrite::Status;
use crate::rules::Position;
use crate::term::{Nodes, TermId};

/// A term that the pass is in. On the stack it has the term, and then its present arguments.
struct Frame {
    place: usize,
    position: Position,
    /// The arguments that are yet to be visited, from the last to the first.
    pending: Vec<(usize, Position)>,
    /// The one that is being visited.
    current: usize,
    is_changed: bool,
    /// How many more steps may be made at its root.
    gas: u64,
}

pub(super) struct Fair {
    gas: u64,
    frames: Vec<Frame>,
    has_progressed: bool,
}

impl Fair {
    /// The term is at the bottom of the stack.
    pub(super) fn new(gas: u64) -> Fair {
        Fair { gas, frames: Vec::new(), has_progressed: true }
    }

    /// Opens the term at the top of the stack.
    fn enter(&mut self, work: &mut Work<'_>, position: Position) -> Result<()> {
        let place = work.rewriter.runtime.sp - 1;
        let term = work.rewriter.runtime.stack[place];
        let mut open: Vec<_> = work
            .plans
            .rules
            .declarations
            .transitions
            .open_arguments(&work.rewriter.runtime.heap, term, position)
            .collect();
        open.retain(|&(_, arg, _)| work.status(arg) != Status::Final);
        if !open.is_empty() {
            work.rewriter.runtime.heap.args(term).to_vec().into_iter().try_for_each(|arg| work.push(arg).map(drop))?;
        }
        let pending = open.into_iter().rev().map(|(index, _, position)| (index, position)).collect();
        self.frames.push(Frame { place, position, pending, current: 0, is_changed: false, gas: self.gas });
        Ok(())
    }

    /// Makes up to `limit` steps. It returns the term, and whether that is normal, which it need not be in the middle of a pass.
    pub(super) fn run(&mut self, work: &mut Work<'_>, mut limit: u64) -> Result<(TermId, bool)> {
        loop {
            let Some(frame) = self.frames.last_mut() else {
                if !std::mem::take(&mut self.has_progressed) {
                    return Ok((work.rewriter.runtime.stack[0], true));
                }
                self.enter(work, Position::Eager)?;
                continue;
            };
            let (place, position) = (frame.place, frame.position);
            if let Some((index, position)) = frame.pending.pop() {
                frame.current = index;
                work.push(work.rewriter.runtime.stack[place + 1 + index])?;
                self.enter(work, position)?;
                continue;
            }
            let runtime = &mut work.rewriter.runtime;
            let args = place + 1..std::mem::replace(&mut runtime.sp, place + 1);
            if std::mem::take(&mut frame.is_changed) {
                let rebuilt =
                    runtime.heap.canonical(runtime.heap.header(runtime.stack[place]).symbol(), &runtime.stack[args])?;
                work.rewriter.runtime.stack[place] = work.settled(rebuilt, position)?;
            }
            let apply = |work: &mut Work<'_>, symbol| match work.is_configuration(symbol) {
                true => work.deliver_messages(place, position),
                false => work.apply(Rules::At(symbol), place, position),
            };
            while frame.gas > 0
                && let Some(result) = work.rewrite_root(place, apply)?
            {
                (work.rewriter.runtime.stack[place], self.has_progressed) = (result, true);
                (frame.gas, limit) = (frame.gas - 1, limit - 1);
                if limit == 0 {
                    return Ok((self.whole(work)?, self.frames.len() == 1));
                }
            }
            self.frames.pop();
            if let Some(parent) = self.frames.last_mut() {
                let (runtime, slot) = (&mut work.rewriter.runtime, parent.place + 1 + parent.current);
                parent.is_changed |= runtime.stack[slot] != runtime.stack[place];
                (runtime.stack[slot], runtime.sp) = (runtime.stack[place], place);
            }
        }
    }

    /// The term with what the pass has changed so far, and nothing evaluated or put in order.
    fn whole(&self, work: &mut Work<'_>) -> Result<TermId> {
        let (runtime, (last, outer)) =
            (&mut work.rewriter.runtime, self.frames.split_last().expect("a pass is under way"));
        outer.iter().try_rfold(runtime.stack[last.place], |inner, frame| {
            let term = runtime.stack[frame.place];
            let mut args = runtime.stack[frame.place + 1..][..runtime.heap.arity(term)].to_vec();
            args[frame.current] = inner;
            runtime.heap.apply(runtime.heap.header(term).symbol(), &args)
        })
    }
}
