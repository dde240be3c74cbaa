//! Solves the constraints on the agenda as far as possible without making a choice. A constraint that needs a choice is
//! *split*: the backtracker asks for its cases, and posts each in turn.
//!
//! The *agenda* is the stack of unsolved constraints, and to *post* a constraint is to push it there. A constraint that
//! cannot be reduced yet is *suspended* until one of its variables is bound.

use super::membership::intersect;
use super::{Reduction, Solver, Verdict, reduce};
use crate::error::Result;
use crate::runtime::{Constraint, Domain, Relation, listed};
use crate::term::{Header, Heap, Nodes, Symbol, TermId, VariableKind};

/// The outcome of solving the agenda.
pub(crate) enum Progress {
    Failed,
    Done,
    /// The constraint has several cases. The second field lists the other constraints, which must be posted again after
    /// a case has been solved.
    Split(Constraint, TermId),
}

/// What kind of constraint is left in an answer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Residual {
    Equation,
    Membership,
    Sort,
}

/// The outcome of one step on one constraint.
enum Step {
    Failed,
    Done,
    Split(Constraint),
}

impl Solver<'_> {
    /// Solves the agenda. Constraints that split are put off until the agenda is empty, because a binding made
    /// meanwhile may decide them.
    pub(crate) fn propagate(&mut self) -> Result<Progress> {
        // `later` holds the constraints that split. `first_split` is the first of them, in the form that
        // `Solver::cases` takes.
        let mut later = Vec::new();
        let mut first_split = None;
        // Whether the bindings have changed since a constraint was put in `later`. If so, every constraint in `later`
        // is tried again.
        let mut is_stale = false;
        loop {
            while let Some(constraint) = self.bindings.waiting.agenda.pop() {
                let before = self.bindings.count();
                match self.step(constraint, None)? {
                    Step::Failed => return Ok(Progress::Failed),
                    Step::Done => is_stale |= !later.is_empty() && before != self.bindings.count(),
                    Step::Split(split) => {
                        first_split = first_split.or(Some(split));
                        later.push(constraint);
                    }
                }
            }
            if !std::mem::take(&mut is_stale) {
                break;
            }
            self.bindings.waiting.agenda.extend(later.drain(..).rev());
            first_split = None;
        }
        let Some(split) = first_split else { return Ok(Progress::Done) };
        // A membership that the matcher can test during its search need not be posted afterwards.
        let mut others = Vec::new();
        for &other in &later[1..] {
            let is_guide = split.relation == Relation::Matchers && self.guide_matcher(split.sides[0], other)?;
            others.extend((!is_guide).then_some(other));
        }
        Ok(Progress::Split(split, listed(self.heap, others.into_iter())?))
    }

    /// The cases of a constraint that has split, as `[](case…)`, where each case is `[](constraint…)`. If there are
    /// many cases, only a batch is listed. The last case then stands for the remaining cases, and splits again when it
    /// is posted.
    pub(crate) fn cases(&mut self, split: Constraint) -> Result<TermId> {
        let cases = match split.relation {
            Relation::Matchers => self.matcher_cases(split.sides)?,
            Relation::Unifiers => self.unifier_cases(split.sides)?,
            _ => {
                // A split `Relation::Case` holds the number of cases. Each case is a `Case` that holds its own index.
                let [constraint, count] = split.sides;
                let count = self.heap.as_integer(count).expect("a split counts its cases");
                let case = |number| {
                    let number = self.heap.young_integer(number)?;
                    self.single_case(Relation::Case.of(constraint, number))
                };
                (0..count).map(case).collect::<Result<_>>()?
            }
        };
        self.heap.apply(Symbol::NIL, &cases)
    }

    /// A case that consists of one constraint.
    pub(super) fn single_case(&mut self, constraint: Constraint) -> Result<TermId> {
        listed(self.heap, std::iter::once(constraint))
    }

    /// The constraint with its bound variables replaced by their values.
    pub(super) fn current(&mut self, Constraint { relation, sides }: Constraint) -> Result<Constraint> {
        Ok(relation.of(self.resolved(sides[0])?, self.resolved(sides[1])?))
    }

    /// Makes one step on a constraint. If it has split before, `case` is the number of the case to take.
    fn step(&mut self, constraint: Constraint, case: Option<usize>) -> Result<Step> {
        let outcome = |holds| if holds { Step::Done } else { Step::Failed };
        let [left, right] = constraint.sides;
        match constraint.relation {
            Relation::Equal => return self.unify(left, right).map(outcome),
            Relation::Unifier => return self.adopt(left).map(|()| Step::Done),
            // The search for unifiers has not begun. First separate the sort constraints that must be suspended.
            Relation::Unifiers if self.heap.arity(right) == 0 => {
                let mut tasks = left;
                let put_off = self.put_off_weakenings(&mut tasks)?;
                if put_off.is_empty() {
                    return Ok(Step::Split(constraint));
                }
                self.bindings.waiting.agenda.extend(put_off.into_iter().chain([Relation::Unifiers.of(tasks, right)]));
                return Ok(Step::Done);
            }
            Relation::Sorted => {
                let constraint = self.current(constraint)?;
                if self.must_wait_for_sort(constraint.sides[0])? {
                    // The constraint is suspended, unless its sort is empty and so can never be satisfied.
                    return Ok(outcome(self.sort_term(right)?.is_some() && self.suspend(constraint)?));
                }
            }
            Relation::Matchers | Relation::Unifiers => return Ok(Step::Split(constraint)),
            Relation::Case => {
                let case = self.heap.as_integer(right).map(|case| case as usize);
                let step = self.step(Constraint::of_term(self.heap, left)?, case)?;
                return Ok(outcome(matches!(step, Step::Done)));
            }
            _ => {}
        }
        let (constraint, mut consequences) = (self.current(constraint)?, Vec::new());
        let verdict = self.with_bindings(|workspace, bindings| {
            workspace.spend(8, 0)?;
            let fresh = &mut |heap: &mut Heap, kind| {
                bindings.fresh_in(heap, Domain::any(kind)).and_then(|new| heap.intern(new))
            };
            reduce(Reduction { workspace, fresh, case, consequences: &mut consequences }, constraint)
        })?;
        self.bindings.waiting.agenda.extend(consequences.into_iter().rev());
        let heap = &mut *self.heap;
        Ok(match verdict {
            Verdict::Fails => Step::Failed,
            Verdict::Holds => Step::Done,
            Verdict::Binds([variable, value]) => self.bind_within_sort(variable, value).map(|()| Step::Done)?,
            Verdict::Waits(constraint) => outcome(self.suspend(constraint)?),
            Verdict::Splits(cases) => {
                Step::Split(Relation::Case.of(constraint.to_term(heap)?, heap.young_integer(cases as i64)?))
            }
            // A sort constraint becomes a problem of sorted unification with one task.
            Verdict::Matches(Constraint { relation: Relation::Sorted, sides }) => {
                let problem = heap.apply(Symbol::NIL, &sides).and_then(|task| heap.apply(Symbol::NIL, &[task]))?;
                Step::Split(Relation::Unifiers.of(problem, heap.constant(Symbol::NIL)?))
            }
            Verdict::Matches(problem) => {
                Step::Split(Relation::Matchers.of(problem.to_term(heap)?, heap.young_integer(0)?))
            }
        })
    }

    /// Binds a variable, and posts the constraint that the value has the variable's sort. If the value is an unsorted
    /// variable of the same kind, the binding is made the other way round, so no constraint is needed.
    fn bind_within_sort(&mut self, variable: TermId, value: TermId) -> Result<()> {
        let domain = Domain::of(self.heap, variable);
        let is_unsorted_variable =
            self.heap.header(value) == Header::LOGIC && Domain::of(self.heap, value) == Domain::any(domain.kind);
        let [variable, value] =
            if is_unsorted_variable && domain.is_sorted() { [value, variable] } else { [variable, value] };
        self.bindings.bind(self.heap.logic_variable(variable).expect("only a variable is bound"), value);
        if domain.is_sorted() && !is_unsorted_variable {
            let items = self.heap.items(&value).to_vec();
            let sorted = Relation::Sorted.of(self.heap.apply(Symbol::NIL, &items)?, domain.sort_term(self.heap)?);
            self.bindings.waiting.agenda.push(sorted);
        }
        Ok(())
    }

    /// Suspends a constraint on its variables, unless it is suspended already. Two memberships of the same variable are
    /// replaced by their intersection. Returns false if the constraint is found to have no solution.
    fn suspend(&mut self, constraint: Constraint) -> Result<bool> {
        let variables = self.variables_of(&constraint.sides)?;
        // An equal constraint, or a membership of the same word, has the same variables. So only the first variable's
        // list is searched.
        let others: Vec<_> = variables.iter().take(1).flat_map(|&first| self.bindings.waiting.on(first)).collect();
        for (place, other) in others {
            if other == constraint {
                return Ok(true);
            }
            if let Some(both) = self.in_workspace(|workspace| intersect(workspace, other, constraint))? {
                self.bindings.change(|waiting| waiting.retire(place));
                self.bindings.waiting.agenda.push(both);
                return Ok(true);
            }
        }
        if self.is_refuted(constraint, &variables)? {
            return Ok(false);
        }
        self.bindings.change(|waiting| waiting.add(constraint, variables.into_iter()));
        Ok(true)
    }

    /// The suspended constraints in the form in which an answer shows them: the two sides and the kind of each.
    pub(crate) fn residue(&mut self) -> Result<Vec<([TermId; 2], Residual)>> {
        let mut residue = Vec::new();
        for Constraint { relation, mut sides } in self.bindings.waiting.all().collect::<Vec<_>>() {
            let [left, right] = sides.map(|side| self.heap.args(side).to_vec());
            let sequence = |heap: &mut Heap, items: &[TermId]| heap.apply(Symbol::SEQUENCE, items);
            match relation {
                Relation::Sequences => sides = [sequence(self.heap, &left)?, sequence(self.heap, &right)?],
                Relation::SequenceIn => sides[0] = sequence(self.heap, &left)?,
                Relation::Sorted => {
                    sides = [sequence(self.heap, &left)?, self.sort_term(sides[1])?.unwrap_or(sides[1])]
                }
                Relation::Bags => {
                    let symbol = self.heap.header(left[0]).symbol();
                    sides = [self.heap.apply(symbol, &left[1..])?, self.heap.apply(symbol, &right)?];
                }
                // A context variable alone is written without its hole.
                Relation::ContextIn
                    if let [variable, hole] = left[..]
                        && self.heap.logic_kind(variable) == Some(VariableKind::Context)
                        && self.heap.header(hole) == Header::HOLE =>
                {
                    sides[0] = variable
                }
                _ => {}
            }
            let kind = match relation {
                Relation::SequenceIn | Relation::ContextIn => Residual::Membership,
                Relation::Sorted => Residual::Sort,
                _ => Residual::Equation,
            };
            residue.push((sides, kind));
        }
        Ok(residue)
    }
}
