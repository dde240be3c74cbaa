//! `catch/3`. It pushes a choice point before it runs its goal. An error backtracks to the nearest such choice point
//! whose goal is still running. The clause then continues at that `catch`'s *handler*, the code that tests the error
//! and runs the recovery goal. The *ball* is the error as a term, as in Prolog.

use super::clause::Slot;
use super::{Alternative, Backtracker, CallSite, FIRST_VARIABLE, Next};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::matching::{Frame, Value};
use crate::rewrite::{Rewriter, StackHeights};
use crate::solver::Solver;
use crate::term::{Heap, TermId};

/// What the choice point of a `catch` remembers.
#[derive(Clone, Copy)]
pub(super) struct Handler {
    /// Holds the choice point's index while the goal runs, and is unbound once the goal has succeeded.
    slot: Slot,
    /// The index of the handler's first literal.
    address: u32,
    /// The height of the stack of `findall` solutions when the `catch` was entered.
    solutions: u32,
}

/// The state that all the `catch`es of one backtracker share.
pub(super) struct Catching {
    /// The heights of the rewriter's stacks, which are restored after an error. They are the same at the start of every
    /// literal, so one copy serves every `catch`.
    heights: StackHeights,
    caught: Option<Error>,
}

fn named_term(heap: &mut Heap, name: &str, args: &[TermId]) -> Result<TermId> {
    heap.symbol(name).and_then(|symbol| heap.canonical(symbol, args))
}

impl Backtracker<'_> {
    fn variables(&self, activation: u32) -> Frame {
        self.activations[activation as usize].mark.frame(FIRST_VARIABLE)
    }

    /// Pushes the choice point of a `catch` whose handler is at `address`, and enables it by storing its index in
    /// `slot`.
    pub(super) fn enter_catch(&mut self, rewriter: &mut Rewriter, activation: u32, slot: Slot, address: usize) {
        self.catching.get_or_insert_with(|| Catching { heights: rewriter.stack_heights(), caught: None }.into());
        let (choice, solutions) = (self.choices.len() as u64, rewriter.runtime.bindings.solutions.len() as u32);
        self.push_choice(
            rewriter,
            activation,
            Alternative::Catch(Handler { slot, address: address as u32, solutions }),
        );
        rewriter.matcher.set(self.variables(activation), slot.0, Value::Number(choice));
    }

    /// Disables the handler once its goal has succeeded. Backtracking into the goal restores the slot, which enables
    /// the handler again.
    pub(super) fn leave_catch(&mut self, rewriter: &mut Rewriter, activation: u32, slot: Slot) {
        let frame = self.variables(activation);
        // If the goal has left no choice points, nothing can backtrack into it, so the handler's own choice point can
        // be popped.
        if rewriter.matcher.value(frame, slot.0) == Value::Number(self.choices.len() as u64 - 1) {
            self.choices.pop();
        }
        rewriter.matcher.set(frame, slot.0, Value::Unbound);
    }

    /// Continues at the nearest enabled handler, or returns the error if there is none. Budget, busy and I/O errors
    /// cannot be caught.
    #[cold]
    pub(super) fn recover(&mut self, rewriter: &mut Rewriter, error: Error) -> Result<Next> {
        let error = self.blame(error);
        let can_be_caught = !matches!(error.kind(), ErrorKind::Budget | ErrorKind::Busy | ErrorKind::Io(_));
        let enabled_handler = |(index, choice): (usize, &super::Choice<'_>)| match choice.alternative {
            Alternative::Catch(handler) => {
                let slot = rewriter.matcher.value(self.variables(choice.activation), handler.slot.0);
                (slot == Value::Number(index as u64)).then_some((index, handler))
            }
            _ => None,
        };
        let found = can_be_caught.then(|| self.choices.iter().enumerate().rev().find_map(enabled_handler)).flatten();
        let (Some((index, handler)), Some(catching)) = (found, &mut self.catching) else { return Err(error) };
        let super::Choice { activation, heights, .. } = self.choices[index];
        catching.caught = Some(error);
        rewriter.unwind(&catching.heights);
        rewriter.runtime.bindings.solutions.truncate(handler.solutions as usize);
        heights.restore(rewriter);
        self.choices.truncate(index);
        self.activations.truncate(heights.activations as usize);
        self.site = CallSite { offset: Error::NOWHERE, activation };
        Ok(Next::Run(activation, handler.address as usize, TermId::NONE))
    }

    pub(super) fn caught(&self) -> &Error {
        self.catching.as_ref().and_then(|catching| catching.caught.as_ref()).expect("an error has been caught")
    }

    /// The caught error as a term: a copy of the thrown term, or `error(Formal, Message)` for an error that Hedge
    /// raised.
    pub(super) fn ball(&self, rewriter: &mut Rewriter) -> Result<TermId> {
        let (error, mut solver) = (self.caught(), Solver::of(rewriter));
        // `Formal` has the shape that ISO Prolog gives it, as in `type_error(Kind, Culprit)`. The culprit, which is the
        // offending term, is not recorded, so a fresh variable stands in its place.
        let (formal, kind, has_culprit) = match error.fault() {
            Fault::Thrown => return solver.renamed(solver.bindings.thrown),
            Fault::System => ("system_error", None, false),
            Fault::Instantiation => ("instantiation_error", None, false),
            Fault::Evaluation(kind) => ("evaluation_error", Some(kind), false),
            Fault::Type(kind) => ("type_error", Some(kind), true),
            Fault::Existence(kind) => ("existence_error", Some(kind), true),
        };
        let Solver { heap, bindings, .. } = solver;
        let args = [kind.map(|kind| heap.named_constant(kind)), has_culprit.then(|| bindings.fresh(heap))];
        let formal =
            args.into_iter().flatten().collect::<Result<Vec<_>>>().and_then(|args| named_term(heap, formal, &args))?;
        let message = heap.string(error.message())?;
        named_term(heap, "error", &[formal, message])
    }
}
