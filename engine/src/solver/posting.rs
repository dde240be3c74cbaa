//! Puts constraints on the agenda (the stack of unsolved constraints), and saves and restores the suspended constraints
//! that belong to a solution of `findall`.

use foldhash::HashSet;

use super::Solver;
use crate::error::Result;
use crate::runtime::{Constraint, listed};
use crate::term::{Nodes, Symbol, TermId};

impl Solver<'_> {
    /// Puts the constraints of `[](Constraint…)` on the agenda.
    pub(crate) fn post(&mut self, constraints: TermId) -> Result<()> {
        for &constraint in self.heap.args(constraints).iter().rev() {
            self.bindings.waiting.agenda.push(Constraint::of_term(self.heap, constraint)?);
        }
        Ok(())
    }

    /// The numbers of the distinct logic variables in the terms.
    pub(crate) fn variables_of(&mut self, terms: &[TermId]) -> Result<Vec<u32>> {
        let all = self.heap.apply(Symbol::NIL, terms)?;
        let variables = self.in_workspace(|workspace| workspace.variables(all))?;
        Ok(variables.into_iter().filter_map(|variable| self.heap.logic_variable(variable)).collect())
    }

    /// Packs a solution of `findall` into one term, together with every suspended constraint that is connected to it
    /// through shared variables. Backtracking would otherwise discard those constraints.
    pub(crate) fn packed(&mut self, solution: TermId) -> Result<TermId> {
        let solution = self.resolved(solution)?;
        if self.bindings.waiting.is_empty() {
            return Ok(solution);
        }
        let mut pending = self.variables_of(&[solution])?;
        let (mut places, mut found) = (HashSet::default(), Vec::new());
        while let Some(variable) = pending.pop() {
            let new: Vec<_> = self.bindings.waiting.on(variable).filter(|&(place, _)| places.insert(place)).collect();
            for (_, constraint) in new {
                pending.extend(self.variables_of(&constraint.sides)?);
                found.push(constraint);
            }
        }
        let constraints = listed(self.heap, found.into_iter())?;
        self.heap.apply(Symbol::WHERE, &[solution, constraints])
    }

    /// Copies a packed solution with fresh variables, and puts its constraints on the agenda.
    pub(crate) fn unpacked(&mut self, packed: TermId) -> Result<TermId> {
        let copy = self.renamed(packed)?;
        match *self.heap.args(copy) {
            [solution, constraints] if self.heap.header(copy).symbol() == Symbol::WHERE => {
                self.post(constraints).map(|()| solution)
            }
            _ => Ok(copy),
        }
    }
}
