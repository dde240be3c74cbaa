//! The cases in which the zipper hands work to a label's plans, which make many steps without returning to the zipper.
//!
//! The *focus* is the zipper's current subterm. A term is *hidden* if it has rules and no left side looks for its
//! header below the root. For example, take rules for `len(cons(X, Y))` and `app(X, Y)`. In `len(app(…))`, a plan
//! rewrites the hidden `app(…)` until it becomes `cons(…)`, and only then does the zipper retry `len`.

use super::{Steps, Traversal};
use crate::error::Result;
use crate::rewrite::dispatch::Transfer;
use crate::rewrite::functions::{Entry, Mode};
use crate::rules::Label;
use crate::term::{Header, Nodes, TermId};

/// How deep zippers and plans may call each other. Beyond this depth the zipper makes the steps itself, since its
/// frames take much less memory than such calls.
const MOST_NESTING: usize = 200;

/// The result of running a plan on the focus.
pub(super) enum Progress {
    /// The focus's normal form, which cannot have made an ancestor a redex.
    Normal(TermId),
    /// The plan has stopped at a term that is not hidden, so the ancestors must be retried. The term need not be
    /// normal.
    MayAffectAncestor(TermId),
}

impl Traversal<'_> {
    /// The label whose plans may take over. It is `None` under a strategy, and under a trace, which needs the zipper's
    /// position at each step.
    fn untraced_label(&self) -> Option<Label> {
        match self.steps {
            Steps::Label(label) if !self.plans.observation.is_traced => Some(label),
            _ => None,
        }
    }

    /// The value of [`super::Frame::is_barrier`] for a new frame with this header. The header must have no rules, and
    /// no ancestor's left side may reach into the frame's arguments: either the parent is a barrier too, or no left
    /// side has the header below its root.
    pub(super) fn is_barrier(&self, header: Header) -> bool {
        let (functions, parent) = (&self.plans.functions, self.rewriter.zipper.frames[self.floor..].last());
        self.untraced_label().is_some_and(|label| {
            functions.for_header(label, Mode::Step, header).is_none()
                && (parent.is_none_or(|parent| parent.is_barrier) || !functions.reach(label).is_inner(header))
        })
    }

    /// Runs a plan on the focus, until the focus is normal or a step may have made an ancestor a redex. Returns `None`
    /// if no plan can do that here.
    pub(super) fn shortcut(&mut self, focus: TermId) -> Result<Option<Progress>> {
        let (Some(label), Some(level)) = (self.untraced_label(), self.parent_level()) else { return Ok(None) };
        let (rewriter, plans) = (&mut *self.rewriter, self.plans);
        let (parent, header) = (rewriter.zipper.frames[level], rewriter.runtime.heap.header(focus));
        if !parent.is_unwatched() || rewriter.zipper.nesting >= MOST_NESTING {
            return Ok(None);
        }
        let mode = match parent.is_barrier {
            // No step in the focus can affect an ancestor, so a plan may normalise it completely.
            true => Mode::Outermost,
            // No ancestor looks at the focus's head, so a plan may go on for as long as that stays true.
            false if plans.functions.is_hidden(label, header) => Mode::Head,
            false => return Ok(None),
        };
        let walk = plans.functions.entry(label, Entry::Walk, mode);
        let function = match rewriter.function_at_root(plans, label, mode, focus) {
            Some(function) => function,
            // A constructor term has no function. Normalising it by a separate call lets the memo cache its normal
            // form.
            None if rewriter.memo.is_on(walk) && parent.arity > 1 && rewriter.runtime.heap.arity(focus) > 0 => {
                rewriter.runtime.stack[rewriter.runtime.sp] = focus;
                walk
            }
            None => return Ok(None),
        };
        rewriter.zipper.nesting += 1;
        let result = rewriter.call(plans, function)?;
        rewriter.zipper.nesting -= 1;
        let is_normal =
            mode == Mode::Outermost || plans.functions.is_hidden(label, rewriter.runtime.heap.header(result));
        Ok(Some(if is_normal { Progress::Normal(result) } else { Progress::MayAffectAncestor(result) }))
    }

    /// After a step at the root of the whole term, returns the call or the result that ends the traversal. Returns
    /// `None` if the zipper must continue.
    pub(super) fn hand_over(&mut self, focus: TermId) -> Option<Transfer> {
        let label = self.untraced_label().filter(|_| self.parent_level().is_none())?;
        let (functions, header) = (&self.plans.functions, self.rewriter.runtime.heap.header(focus));
        if self.mode == Mode::Head && !functions.is_hidden(label, header) {
            return Some(Transfer::Return(focus));
        }
        self.rewriter.function_at_root(self.plans, label, self.mode, focus).map(Transfer::Call)
    }
}
