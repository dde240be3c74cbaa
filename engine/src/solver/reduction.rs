//! What one step of the solver makes of a constraint.
//!
//! A step sees interned terms in which no variable has a value. Where the thesis's rule gives a disjunction, the step only
//! counts its cases, and is made again for each as the caller backtracks.

use super::word::Axis;
use super::workspace::Workspace;
use crate::error::Result;
use crate::runtime::{Constraint, Relation};
use crate::term::{Heap, Nodes, TermId, VariableKind};

pub(super) enum Verdict {
    Fails,
    /// It holds if the step's consequences do.
    Holds,
    /// It holds if the step's consequences do, once the variable has the value.
    Binds([TermId; 2]),
    /// It holds if the step's consequences and this constraint do. The constraint waits until one of its variables has a
    /// value.
    Waits(Constraint),
    /// It has so many cases, and the step has no consequences.
    Splits(usize),
    /// It is this, whose first side is ground, and the step has no consequences.
    Matches(Constraint),
}

/// Makes a new logic variable, interned.
type Fresh<'a> = dyn FnMut(&mut Heap, VariableKind) -> Result<TermId> + 'a;

pub(super) struct Reduction<'a, 'w> {
    pub(super) workspace: &'a mut Workspace<'w>,
    pub(super) fresh: &'a mut Fresh<'a>,
    /// The case to take, if it has been counted before.
    pub(super) case: Option<usize>,
    /// In the order in which they are best solved.
    pub(super) consequences: &'a mut Vec<Constraint>,
}

pub(super) fn reduce(mut step: Reduction<'_, '_>, constraint: Constraint) -> Result<Verdict> {
    let [left, right] = constraint.sides;
    let verdict = match constraint.relation {
        Relation::Equal | Relation::Terms => step.terms(left, right),
        Relation::Sequences => step.equation(Axis::Across, [left, right]),
        Relation::Contexts => step.equation(Axis::Down, [left, right]),
        Relation::Bags => step.bags(left, right),
        Relation::Pattern if step.workspace.is_ground(left)? => Ok(Verdict::Matches(constraint)),
        Relation::Pattern => {
            let pattern = step.workspace.heap.args(right).first().copied().unwrap_or(right);
            step.equation(Axis::Across, [left, pattern])
        }
        Relation::SequenceIn => step.membership(Axis::Across, constraint),
        Relation::ContextIn => step.membership(Axis::Down, constraint),
        Relation::BagIn => step.bag_membership(constraint),
        Relation::Match | Relation::Sorted => Ok(Verdict::Matches(constraint)),
        Relation::Case | Relation::Matchers | Relation::Unifiers | Relation::Unifier => {
            unreachable!("propagation takes the cases of a choice")
        }
    }?;
    if matches!(verdict, Verdict::Splits(_) | Verdict::Matches(_)) {
        step.consequences.clear();
    }
    Ok(if let Verdict::Splits(0) = verdict { Verdict::Fails } else { verdict })
}

impl Reduction<'_, '_> {
    /// The case to take of so many, or `None` if they are only to be counted.
    pub(super) fn choose(&self, cases: usize) -> Option<usize> {
        if cases == 1 { Some(0) } else { self.case.filter(|&case| case < cases) }
    }

    pub(super) fn require(&mut self, constraint: Constraint) -> Verdict {
        self.consequences.push(constraint);
        Verdict::Holds
    }

    pub(super) fn variable(&mut self, kind: VariableKind) -> Result<TermId> {
        (self.fresh)(self.workspace.heap, kind)
    }

    pub(super) fn words(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Constraint> {
        let relation = if axis == Axis::Across { Relation::Sequences } else { Relation::Contexts };
        Ok(relation.of(self.workspace.join(axis, a)?, self.workspace.join(axis, b)?))
    }

    pub(super) fn require_words(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        self.words(axis, a, b).map(|equation| self.require(equation))
    }

    pub(super) fn bag_equation(&mut self, head: TermId, a: &[TermId], b: &[TermId]) -> Result<Constraint> {
        let first = self.workspace.join(Axis::Across, &[&[head], a].concat())?;
        Ok(Relation::Bags.of(first, self.workspace.join(Axis::Across, b)?))
    }

    pub(super) fn require_bags(&mut self, head: TermId, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        self.bag_equation(head, a, b).map(|equation| self.require(equation))
    }
}
