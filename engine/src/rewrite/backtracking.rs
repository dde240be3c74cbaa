//! The interface through which plans call the backtracker. The backtracker is in `logic/`, which depends on this folder
//! because it calls the normalisers.

use super::{Function, Plans, Rewriter};
use crate::error::Result;
use crate::rules::Order;
use crate::term::TermId;

/// Which of a strategy's results is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    First,
    /// The first result that is a single term, and not a sequence.
    FirstTerm,
    /// The first result that is a single term, where a rule for an associative symbol may also match just some of the
    /// arguments, as it does in a normaliser's step.
    Step,
}

/// The outcome of a call of the backtracker.
pub(crate) enum Proved {
    Result(TermId),
    Failed,
    /// The rule has failed after a cut, so no later rule may be tried.
    Cut,
    /// To get the result, the caller must call this function, whose arguments are at the top of the runtime's stack. A
    /// loop that alternates between plans and the backtracker then runs in constant memory.
    TailCall(Function),
}

/// The backtracker, as plans see it. In each method, `order` is the normaliser that `=>*` means.
pub(crate) trait Backtracking: Send + Sync {
    /// The outputs of a rule's [`crate::rules::Subproof`], as the arguments of `[]`.
    fn prove(&self, rewriter: &mut Rewriter, plans: &Plans, order: Order, rule: u32, subject: TermId)
    -> Result<Proved>;

    /// The first result of a strategy that is of the `wanted` kind. `terms` is `[strategy, input]`.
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
