//! Runs the [`Routine`]s, the functions that are written in Rust. Unlike a primitive, a routine can call functions, so
//! the collector may move terms while the routine runs.
//!
//! [`Routine`] documents each routine's arguments. A routine ends with a [`Transfer`], which tells the dispatcher to
//! return a term or to make a tail call.

use super::dispatch::Transfer;
use super::functions::{Entry, Function, Kind, Mode, Routine};
use super::lazy::Caller;
use super::plan::Watch;
use super::{Plans, Proved, Rewriter, Wanted};
use crate::error::Result;
use crate::rules::{Label, Order};
use crate::term::{Header, Nodes, Symbol, TermId};

impl Rewriter {
    /// Runs a function that has no plan, on the arguments at `sp`.
    pub(super) fn run_routine(&mut self, plans: &Plans, function: Function) -> Result<Transfer> {
        // No routine has more than three arguments. A routine with fewer ignores the extra words.
        let [first, second, third] =
            *self.runtime.stack[self.runtime.sp..].first_chunk().expect("the stack has headroom");
        let (order, constant) = (function.order(), |symbol| plans.rules.image.constant(symbol));
        let is_lazy = !plans.rules.declarations.evaluations.is_empty();
        let routine = match (plans.functions.definition(function).kind, order) {
            (Kind::Routine(routine), _) => routine,
            // The only entry without a plan is `Entry::Walk`, which normalises a term by a traversal in Rust.
            (Kind::Entry(label, _), Order::Innermost) if is_lazy => {
                return self.innermost_lazily(plans, label, first, Caller::Waits);
            }
            (Kind::Entry(label, _), Order::Innermost) => {
                return self.innermost(plans, label, first, constant(Symbol::NIL));
            }
            (Kind::Entry(label, _), Order::Outermost) => {
                return self.outermost(plans, label, first);
            }
            _ => unreachable!("the others have plans"),
        };
        // Decodes a label or a rule's number, which a plan passes as an integer term.
        let number =
            |this: &Rewriter, term| this.runtime.heap.as_integer(term).expect("it is given by its number") as u32;
        let proved = match routine {
            // The dispatcher has run the safepoint before this call, and the result is ignored.
            Routine::Safepoint => Proved::Failed,
            Routine::WalkAbove if is_lazy => {
                let (label, normal) = (Label(number(self, third)), self.runtime.heap.args(second).to_vec());
                self.note_normal(label, &normal);
                return self.innermost_lazily(plans, label, first, Caller::Returns);
            }
            Routine::LaterStages => return self.later_stages(plans, Label(number(self, second)), first),
            Routine::WalkAbove => return self.innermost(plans, Label(number(self, third)), first, second),
            Routine::Plug => Proved::Result(self.plug(plans, Label(number(self, third)))?),
            Routine::RootUnder => return Ok(self.reduce_under(plans, Label(number(self, third)), first, second)),
            // If the strategy is just a label, that label's own normaliser is called, since it is faster than applying
            // a strategy step by step.
            Routine::NormaliseBy => match plans.rules.label_of(self.runtime.heap.intern(first)?) {
                Some(label) => {
                    self.runtime.stack[self.runtime.sp] = second;
                    Proved::TailCall(plans.functions.entry(label, Entry::Normalise, order.into()))
                }
                None if is_lazy && order == Order::Innermost => return self.lazily_by_strategy(plans, first, second),
                None => return self.normalise_by_strategy(plans, order, first, second),
            },
            Routine::Descend => {
                let watch = Watch(self.runtime.heap.as_integer(second).expect("it is given as an integer") as u64);
                return self.outermost_below(plans, Label(number(self, third)), function.mode(), first, watch);
            }
            Routine::Prove => plans.prover.prove(self, plans, order, number(self, second), first)?,
            Routine::Ask if plans.prover.holds(self, plans, order, first)? => Proved::Result(constant(Symbol::NIL)),
            Routine::Ask => Proved::Failed,
            Routine::ListResults => Proved::Result(self.list_results(plans, order, [first, second])?),
            Routine::NextState => self.next_state(plans, first, second)?,
            Routine::Backtrack => plans.prover.transform(self, plans, order, [first, second], Wanted::First)?,
            Routine::BacktrackForTerm => {
                plans.prover.transform(self, plans, order, [first, second], Wanted::FirstTerm)?
            }
            Routine::BacktrackForStep => plans.prover.transform(self, plans, order, [first, second], Wanted::Step)?,
        };
        Ok(match proved {
            Proved::Result(term) => Transfer::Return(term),
            Proved::Failed => Transfer::Return(constant(Symbol::FAILED)),
            Proved::Cut => Transfer::Return(constant(Symbol::CUT)),
            Proved::TailCall(function) => Transfer::Call(function),
        })
    }

    /// Runs [`Routine::NextState`]. The states that are reachable from `start` are numbered from 0, and the result is
    /// `[](state, number)`. `last` is the previous result, or `[]` to get state 0.
    fn next_state(&mut self, plans: &Plans, start: TermId, last: TermId) -> Result<Proved> {
        let heap = &self.runtime.heap;
        let last_number = heap.try_argument(last, 1).and_then(|term| heap.as_integer(term));
        let number = last_number.map_or(0, |last| last + 1);
        let Some(state) = self.reachable_state(plans, start, number as usize)? else { return Ok(Proved::Failed) };
        let heap = &mut self.runtime.heap;
        let number = heap.young_integer(number)?;
        heap.young(Header::new(Symbol::NIL, 2), &[state, number]).map(Proved::Result)
    }

    /// Prepares to rewrite a term at its root. The term's arguments must be normal. Returns a call of the function for
    /// the term's head, or the term itself if there is no such function.
    #[inline]
    pub(super) fn reduce(&mut self, plans: &Plans, label: Label, term: TermId) -> Transfer {
        self.function_at_root(plans, label, Mode::Innermost, term).map_or(Transfer::Return(term), Transfer::Call)
    }

    /// Prepares to rewrite a term at its root, for use as an argument of `parent`. A term with the same associative
    /// symbol as `parent` is returned unchanged, since its arguments will be spliced into the parent.
    fn reduce_under(&mut self, plans: &Plans, label: Label, term: TermId, parent: TermId) -> Transfer {
        let heap = &self.runtime.heap;
        if heap.dissolves(term, heap.header(parent).symbol()) {
            Transfer::Return(term)
        } else {
            self.reduce(plans, label, term)
        }
    }

    /// Runs [`Routine::Plug`]. The context is given as a *path*: the terms from its root down to its hole. Each of
    /// those terms gets a new argument, so they are rebuilt from the hole up. All but the root are normalised.
    fn plug(&mut self, plans: &Plans, label: Label) -> Result<TermId> {
        let place = self.runtime.sp;
        // The path replaces the term on the stack, where the collector can update it during the calls below.
        let mut term = self.runtime.stack[place];
        self.runtime.stack[place] = self.runtime.stack[place + 1];
        self.runtime.sp += 1;
        for level in (0..self.runtime.heap.path_len(self.runtime.stack[place])).rev() {
            let parent = self.runtime.heap.path_term(self.runtime.stack[place], level);
            let transfer = self.reduce_under(plans, label, term, parent);
            let inner = self.complete(plans, transfer)?;
            term = self.runtime.heap.plug_level(self.runtime.stack[place], level, inner)?;
            self.runtime.meter.spend(1 + self.runtime.heap.size(term) / 16);
            term = self.poll(term)?;
        }
        self.runtime.sp = place;
        Ok(term)
    }
}
