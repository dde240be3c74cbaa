//! `frewrite`, which is fair to positions. Each *pass* traverses the term bottom-up and from left to right, and makes a
//! bounded number of steps at each position. As in Maude, that bound is called the *gas*. The ancestors of a rewritten
//! subterm are normalised only when the pass reaches them.
//!
//! For example, with the rule `c(N) => c(s N)` and a gas of 1, one pass turns `f(c(0), c(0))` into `f(c(1), c(1))`. In
//! contrast, `rewrite` would make both steps in the first argument.
//!
//! A [`Position`] here only says whether a subterm is evaluated (eager) or not (lazy).

use super::redexes::Rules;
use super::running::Work;
use crate::error::Result;
use crate::rewrite::Status;
use crate::rules::Position;
use crate::term::{Nodes, TermId};

/// A term that the pass has entered and not yet left. The runtime's stack holds the term, and above it the current
/// values of its arguments, if any need a visit.
struct Frame {
    /// The term's index on the runtime's stack.
    term_index: usize,
    position: Position,
    /// The indices of the arguments that are yet to be visited. They are in reverse order, so popping gives the
    /// leftmost.
    pending: Vec<(usize, Position)>,
    /// The index of the argument that is being visited.
    current: usize,
    /// Whether an argument has been rewritten, so that the term must be rebuilt.
    is_changed: bool,
    /// How many more steps may be made at the term's root.
    gas: u64,
}

/// The state of an `frewrite`, which `continue` can resume in the middle of a pass.
pub(super) struct Fair {
    gas: u64,
    frames: Vec<Frame>,
    /// Whether the current pass has made a step. A pass without a step ends the command.
    has_progressed: bool,
}

impl Fair {
    /// The state before the first pass. The term must be at the bottom of the runtime's stack.
    pub(super) fn new(gas: u64) -> Fair {
        Fair { gas, frames: Vec::new(), has_progressed: true }
    }

    /// Pushes a frame for the term at the top of the runtime's stack.
    fn enter(&mut self, work: &mut Work<'_>, position: Position) -> Result<()> {
        let term_index = work.rewriter.runtime.sp - 1;
        let term = work.rewriter.runtime.stack[term_index];
        let mut arguments_to_visit: Vec<_> = work
            .plans
            .rules
            .declarations
            .transitions
            .open_arguments(&work.rewriter.runtime.heap, term, position)
            .collect();
        // Skip the arguments that are known to contain no redex.
        arguments_to_visit.retain(|&(_, arg, _)| work.status(arg) != Status::Final);
        if !arguments_to_visit.is_empty() {
            work.rewriter.runtime.heap.args(term).to_vec().into_iter().try_for_each(|arg| work.push(arg).map(drop))?;
        }
        let pending = arguments_to_visit.into_iter().rev().map(|(index, _, position)| (index, position)).collect();
        self.frames.push(Frame { term_index, position, pending, current: 0, is_changed: false, gas: self.gas });
        Ok(())
    }

    /// Makes up to `limit` steps. Returns the whole term, and whether it is in normal form under the equations. If the
    /// limit is reached in the middle of a pass, it may not be.
    pub(super) fn run(&mut self, work: &mut Work<'_>, mut limit: u64) -> Result<(TermId, bool)> {
        loop {
            // With no frame left, a pass has ended. Another starts only if that pass made a step.
            let Some(frame) = self.frames.last_mut() else {
                if !std::mem::take(&mut self.has_progressed) {
                    return Ok((work.rewriter.runtime.stack[0], true));
                }
                self.enter(work, Position::Eager)?;
                continue;
            };
            let (term_index, position) = (frame.term_index, frame.position);
            // Visit the next argument.
            if let Some((index, position)) = frame.pending.pop() {
                frame.current = index;
                work.push(work.rewriter.runtime.stack[term_index + 1 + index])?;
                self.enter(work, position)?;
                continue;
            }
            // All the arguments are done. Pop them, and rebuild the term if any has changed.
            let runtime = &mut work.rewriter.runtime;
            let args = term_index + 1..runtime.sp;
            runtime.sp = term_index + 1;
            if std::mem::take(&mut frame.is_changed) {
                let rebuilt = runtime
                    .heap
                    .canonical(runtime.heap.header(runtime.stack[term_index]).symbol(), &runtime.stack[args])?;
                work.rewriter.runtime.stack[term_index] = work.normalised_if_eager(rebuilt, position)?;
            }
            let apply = |work: &mut Work<'_>, symbol| match work.is_configuration(symbol) {
                true => work.deliver_messages(term_index, position),
                false => work.apply(Rules::At(symbol), term_index, position),
            };
            // Rewrite at the root. If the limit is reached, the frames stay as they are, so that `continue` resumes
            // here.
            while frame.gas > 0
                && let Some(result) = work.rewrite_root(term_index, apply)?
            {
                work.rewriter.runtime.stack[term_index] = result;
                self.has_progressed = true;
                frame.gas -= 1;
                limit -= 1;
                if limit == 0 {
                    return Ok((self.whole(work)?, self.frames.len() == 1));
                }
            }
            // Leave the term, and store it as its parent's argument.
            self.frames.pop();
            if let Some(parent) = self.frames.last_mut() {
                let (runtime, slot) = (&mut work.rewriter.runtime, parent.term_index + 1 + parent.current);
                parent.is_changed |= runtime.stack[slot] != runtime.stack[term_index];
                runtime.stack[slot] = runtime.stack[term_index];
                runtime.sp = term_index;
            }
        }
    }

    /// Rebuilds the whole term with the changes of the pass so far, without evaluating it or making it canonical.
    fn whole(&self, work: &mut Work<'_>) -> Result<TermId> {
        let runtime = &mut work.rewriter.runtime;
        let (last, outer) = self.frames.split_last().expect("a pass is under way");
        outer.iter().try_rfold(runtime.stack[last.term_index], |inner, frame| {
            let term = runtime.stack[frame.term_index];
            let mut args = runtime.stack[frame.term_index + 1..][..runtime.heap.arity(term)].to_vec();
            args[frame.current] = inner;
            runtime.heap.apply(runtime.heap.header(term).symbol(), &args)
        })
    }
}
