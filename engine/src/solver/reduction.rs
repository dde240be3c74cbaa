//! One step of the constraint solver: the dispatch to its rules, and the helpers that they share.
//!
//! The terms that a step is given are interned, and their bound variables have been replaced by their values. Where a
//! rule of Dundua's thesis gives a disjunction, the step returns only the number of cases. Backtracking then runs the
//! step again with each case's number.

use super::word::Axis;
use super::workspace::Workspace;
use crate::error::Result;
use crate::runtime::{Constraint, Relation};
use crate::term::{Heap, Nodes, TermId, VariableKind};

/// What a step found out about its constraint. The step's *consequences* are the simpler constraints that it has added
/// to [`Reduction::consequences`].
pub(super) enum Verdict {
    Fails,
    /// The constraint holds if the consequences do.
    Holds,
    /// The constraint holds if the consequences do, once the variable (the first term) is bound to the value (the
    /// second).
    Binds([TermId; 2]),
    /// The constraint holds if the consequences and this remainder do. The remainder is suspended until one of its
    /// variables is bound.
    Waits(Constraint),
    /// The constraint has this many cases. There are no consequences.
    Splits(usize),
    /// The constraint is equivalent to this one. A sort constraint goes to sorted unification. Any other has a ground
    /// first side, and goes to the matcher. There are no consequences.
    Matches(Constraint),
}

/// Makes a new logic variable, interned.
type Fresh<'a> = dyn FnMut(&mut Heap, VariableKind) -> Result<TermId> + 'a;

/// The state of one step.
pub(super) struct Reduction<'a, 'w> {
    pub(super) workspace: &'a mut Workspace<'w>,
    pub(super) fresh: &'a mut Fresh<'a>,
    /// The case to take, if an earlier run of this step returned [`Verdict::Splits`].
    pub(super) case: Option<usize>,
    /// The constraints that replace the one being reduced, in the order in which they are best solved.
    pub(super) consequences: &'a mut Vec<Constraint>,
}

/// Makes one step on a constraint, by the rule for its relation.
pub(super) fn reduce(mut step: Reduction<'_, '_>, constraint: Constraint) -> Result<Verdict> {
    let [left, right] = constraint.sides;
    let verdict = match constraint.relation {
        Relation::Equal | Relation::Terms => step.terms(left, right),
        Relation::Sequences => step.equation(Axis::Across, [left, right]),
        Relation::Contexts => step.equation(Axis::Down, [left, right]),
        Relation::Bags => step.bags(left, right),
        Relation::Pattern if step.workspace.is_ground(left)? => Ok(Verdict::Matches(constraint)),
        Relation::Pattern => {
            // The subject is not ground, so this is an ordinary equation. `right` is `[](pattern, annotation…)`, and
            // the annotations are dropped because only the matcher uses them.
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
    /// Which of `cases` cases to take. `None` means that the rule should return [`Verdict::Splits`].
    pub(super) fn choose(&self, cases: usize) -> Option<usize> {
        if cases == 1 { Some(0) } else { self.case.filter(|&case| case < cases) }
    }

    /// Adds a consequence. It returns [`Verdict::Holds`], so that a rule can end with this call.
    pub(super) fn require(&mut self, constraint: Constraint) -> Verdict {
        self.consequences.push(constraint);
        Verdict::Holds
    }

    pub(super) fn variable(&mut self, kind: VariableKind) -> Result<TermId> {
        (self.fresh)(self.workspace.heap, kind)
    }

    /// The equation between two sequences or two contexts, given as their letters.
    pub(super) fn words(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Constraint> {
        let relation = if axis == Axis::Across { Relation::Sequences } else { Relation::Contexts };
        Ok(relation.of(self.workspace.join(axis, a)?, self.workspace.join(axis, b)?))
    }

    pub(super) fn require_words(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        self.words(axis, a, b).map(|equation| self.require(equation))
    }

    /// The equation between two lists of arguments of the commutative symbol `head`.
    pub(super) fn bag_equation(&mut self, head: TermId, a: &[TermId], b: &[TermId]) -> Result<Constraint> {
        let first = self.workspace.join(Axis::Across, &[&[head], a].concat())?;
        Ok(Relation::Bags.of(first, self.workspace.join(Axis::Across, b)?))
    }

    pub(super) fn require_bags(&mut self, head: TermId, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        self.bag_equation(head, a, b).map(|equation| self.require(equation))
    }
}
