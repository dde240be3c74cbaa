//! Running the constraint solver, and backtracking over the cases of a constraint that splits.
//!
//! A constraint *splits* if it can be satisfied in several ways, its *cases*. Only one constraint is split at a time.
//! Any other constraints that need splitting are put off until a case has been solved, since that case's bindings may
//! decide them.

use super::{Alternative, Backtracker, CALLED, Continuation, INPUT, Next, Task};
use crate::error::Result;
use crate::rewrite::Rewriter;
use crate::solver::{Progress, Solver};
use crate::term::{Nodes, TermId};

/// In the activation of a constraint that splits, this cell holds the list of the constraint's cases.
const CASES: u32 = CALLED;
/// In the activation of a constraint that splits, this cell holds the constraints that were put off. They are posted
/// again after each case.
const LATER: u32 = INPUT;

impl Backtracker<'_> {
    /// Solves the constraints that a unification has posted or woken, and then continues at `continuation`.
    #[cold]
    pub(super) fn propagate(&mut self, rewriter: &mut Rewriter, continuation: Continuation) -> Result<Next> {
        let mut solver = Solver::of(rewriter);
        solver.bindings.protect(self.protected().bindings);
        let cells = match solver.propagate()? {
            Progress::Failed => return Ok(Next::Fail),
            Progress::Done => return Ok(Next::Return(TermId::NONE, continuation)),
            Progress::Split(split, later) => [solver.cases(split)?, later],
        };
        let activation = self.activate(rewriter, Task::Split, continuation, cells);
        self.poll(rewriter)?;
        self.try_case(rewriter, activation, 0)
    }

    /// Posts the case with this index, leaving a choice point for the next. Each case costs one unit of fuel.
    #[cold]
    pub(super) fn try_case(&mut self, rewriter: &mut Rewriter, activation: u32, index: usize) -> Result<Next> {
        let [cases, later] =
            [CASES, LATER].map(|cell| rewriter.runtime.heap.args(self.cell(rewriter, activation, cell)));
        let Some(&case) = cases.get(index) else { return Ok(Next::Fail) };
        let has_none_later = later.is_empty();
        if index + 1 < cases.len() {
            self.push_choice(rewriter, activation, Alternative::Case(index + 1));
        }
        rewriter.runtime.meter.fuel -= 1;
        Solver::of(rewriter).post(case)?;
        Ok(Next::Propagate(if has_none_later {
            self.leave(rewriter, activation)
        } else {
            Continuation::to(activation, 0)
        }))
    }

    /// Posts the constraints that were put off, once a case has been solved.
    #[cold]
    pub(super) fn after_case(&mut self, rewriter: &mut Rewriter, activation: u32) -> Result<Next> {
        let later = self.cell(rewriter, activation, LATER);
        Solver::of(rewriter).post(later)?;
        Ok(Next::Propagate(self.leave(rewriter, activation)))
    }
}
