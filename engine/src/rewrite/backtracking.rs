//! What plans ask of the backtracker. It lives in `logic/`, which calls the normalisers in its turn.

use super::{Function, Plans, Rewriter};
use crate::error::Result;
use crate::rules::Order;
use crate::term::TermId;

/// Which of a strategy's results is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    First,
    /// The first that is one term.
    FirstTerm,
    /// The first that is one term, with the extensions of the rules for associative symbols.
    Step,
}

pub(crate) enum Proved {
    Result(TermId),
    Failed,
    /// It has failed after a cut, so no later rule may be tried.
    Cut,
    /// The result is that of a plan, whose arguments are at `sp`. So a loop through both runs in constant memory.
    TailCall(Function),
}

/// `order` is the normaliser that `=>*` means.
pub(crate) trait Backtracking: Send + Sync {
    /// The outputs of a rule's [`crate::rules::Subproof`], as the arguments of `[]`.
    fn prove(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, rule: u32, subject: TermId)
    -> Result<Proved>;

    /// `terms` are the strategy and its input.
    fn transform(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        order: Order,
        terms: [TermId; 2],
        wanted: Wanted,
    ) -> Result<Proved>;

    /// Adds all the results of a strategy to those that the runtime has collected.
    fn collect(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, terms: [TermId; 2]) -> Result<()>;

    /// Whether a ground goal holds.
    fn holds(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, goal: TermId) -> Result<bool>;
}
