//! The unsolved constraints. Those on the *agenda* are ready for the solver, and the others are suspended until one of
//! their variables is bound.

use foldhash::HashMap;

use super::constraint::Constraint;
use crate::term::TermId;

/// An entry of the undo log.
enum Change {
    Added,
    Watched(u32),
    Retired(usize),
}

#[derive(Default)]
pub(crate) struct Waiting {
    /// A stack of the constraints to solve next. It is empty whenever the backtracker starts a literal of a goal.
    pub(crate) agenda: Vec<Constraint>,
    /// Each suspended constraint, and whether it is still waiting (true) or has been retired.
    constraints: Vec<(Constraint, bool)>,
    /// For each variable, the indices in `constraints` of the constraints that contain the variable.
    watchers: HashMap<u32, Vec<usize>>,
    changes: Vec<Change>,
}

impl Waiting {
    /// Whether no constraint has been suspended, not even one that has since been retired. It ignores the agenda.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.agenda[..]) + size_of_val(&self.constraints[..]) + 2 * size_of_val(&self.changes[..])
    }

    /// The length of the undo log. Each [`Waiting::undo`] reverts one entry.
    pub(crate) fn changes(&self) -> usize {
        self.changes.len()
    }

    /// Suspends a constraint until one of these variables is bound.
    pub(crate) fn add(&mut self, constraint: Constraint, variables: impl Iterator<Item = u32>) {
        self.changes.push(Change::Added);
        for variable in variables {
            self.watchers.entry(variable).or_default().push(self.constraints.len());
            self.changes.push(Change::Watched(variable));
        }
        self.constraints.push((constraint, true));
    }

    /// The constraints that wait for a variable, each with its index for [`Waiting::retire`].
    pub(crate) fn on(&self, variable: u32) -> impl Iterator<Item = (usize, Constraint)> {
        let places = self.watchers.get(&variable).into_iter().flatten();
        places.filter_map(|&place| {
            let (constraint, is_waiting) = self.constraints[place];
            is_waiting.then_some((place, constraint))
        })
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = Constraint> {
        self.constraints.iter().filter(|(_, waits)| *waits).map(|&(constraint, _)| constraint)
    }

    /// Marks the constraint with this index as not waiting any more. It stays in the list, so that backtracking can
    /// revive it.
    pub(crate) fn retire(&mut self, place: usize) {
        let (_, is_waiting) = &mut self.constraints[place];
        *is_waiting = false;
        self.changes.push(Change::Retired(place));
    }

    /// Moves the constraints that wait for the variable to the agenda.
    pub(crate) fn wake(&mut self, variable: u32) {
        for (place, constraint) in self.on(variable).collect::<Vec<_>>().into_iter().rev() {
            self.retire(place);
            self.agenda.push(constraint);
        }
    }

    #[cold]
    pub(crate) fn undo(&mut self) {
        match self.changes.pop().expect("each change is on the trail") {
            Change::Added => _ = self.constraints.pop(),
            Change::Watched(variable) => _ = self.watchers.get_mut(&variable).map(Vec::pop),
            Change::Retired(place) => {
                let (_, is_waiting) = &mut self.constraints[place];
                *is_waiting = true;
            }
        }
    }

    pub(crate) fn terms(&mut self) -> impl Iterator<Item = &mut TermId> {
        let constraints = self.constraints.iter_mut().map(|(constraint, _)| constraint);
        constraints.chain(&mut self.agenda).flat_map(|constraint| &mut constraint.sides)
    }
}
