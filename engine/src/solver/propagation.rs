//! Solves the agenda of constraints as far as that takes no choice. What does take one becomes a goal of the library's, so
//! a disjunction is explored by the same backtracking as a predicate's clauses.

use super::constraint::{Relation, listed};
use super::membership::intersect;
use super::{Constraint, Reduction, Verdict, reduce};
use crate::error::Result;
use crate::logic::Progress;
use crate::rewrite::Rewriter;
use crate::runtime::Domain;
use crate::term::{Header, Heap, Nodes, Symbol, TermId, VariableKind};

fn goal(heap: &mut Heap, name: &str, args: &[TermId]) -> Result<TermId> {
    heap.symbol(name).and_then(|symbol| heap.application(symbol, args))
}

impl Rewriter {
    /// A choice is put off until nothing else can be done, since that may decide it.
    pub(crate) fn propagate(&mut self) -> Result<Progress> {
        let (mut later, mut first_goal, mut is_stale) = (Vec::new(), TermId::NONE, false);
        loop {
            while let Some(constraint) = self.bindings.waiting.agenda.pop() {
                let before = self.bindings.count();
                match self.step(constraint, None)? {
                    Progress::Failed => return Ok(Progress::Failed),
                    Progress::Done => is_stale |= !later.is_empty() && before != self.bindings.count(),
                    Progress::Goal(goal) => {
                        first_goal = if later.is_empty() { goal } else { first_goal };
                        later.push(constraint);
                    }
                }
            }
            if !std::mem::take(&mut is_stale) {
                break;
            }
            self.bindings.waiting.agenda.extend(later.drain(..).rev());
        }
        Ok(match later[..] {
            [] => Progress::Done,
            [_] => Progress::Goal(first_goal),
            [_, ref rest @ ..] => {
                let rest = listed(&mut self.heap, rest.iter().copied())?;
                Progress::Goal(goal(&mut self.heap, "$then", &[first_goal, rest])?)
            }
        })
    }

    /// With the values of its variables in their places.
    pub(super) fn current(&mut self, Constraint { relation, sides }: Constraint) -> Result<Constraint> {
        Ok(relation.of(self.resolved(sides[0])?, self.resolved(sides[1])?))
    }

    fn step(&mut self, constraint: Constraint, case: Option<usize>) -> Result<Progress> {
        let progress = |holds| if holds { Progress::Done } else { Progress::Failed };
        if constraint.relation == Relation::Equal {
            return self.unify(constraint.sides[0], constraint.sides[1]).map(progress);
        }
        let (constraint, mut consequences) = (self.current(constraint)?, Vec::new());
        let verdict = self.with_bindings(|workshop, bindings| {
            workshop.spend(8, 0)?;
            let fresh = &mut |heap: &mut Heap, kind| {
                bindings.fresh_in(heap, Domain::any(kind)).and_then(|new| heap.intern(new))
            };
            reduce(Reduction { workshop, fresh, case, consequences: &mut consequences }, constraint)
        })?;
        self.bindings.waiting.agenda.extend(consequences.into_iter().rev());
        let heap = &mut self.heap;
        match verdict {
            Verdict::Fails => return Ok(Progress::Failed),
            Verdict::Holds => {}
            Verdict::Binds([variable, value]) => self.bind_within_sort(variable, value)?,
            Verdict::Waits(constraint) => self.suspend(constraint)?,
            Verdict::Splits(cases) => {
                let args = [constraint.to_term(heap)?, heap.young_integer(cases as i64 - 1)?];
                return goal(heap, "$cases", &args).map(Progress::Goal);
            }
            Verdict::Matches(Constraint { relation: Relation::Sorted, sides }) => {
                let problem = heap.apply(Symbol::NIL, &sides).and_then(|task| heap.apply(Symbol::NIL, &[task]))?;
                return goal(heap, "$solve", &[problem]).map(Progress::Goal);
            }
            Verdict::Matches(problem) => {
                return problem.to_term(heap).and_then(|problem| goal(heap, "$match", &[problem])).map(Progress::Goal);
            }
        }
        Ok(Progress::Done)
    }

    fn bind_within_sort(&mut self, variable: TermId, value: TermId) -> Result<()> {
        let domain = Domain::of(&self.heap, variable);
        let is_freer =
            self.heap.header(value) == Header::LOGIC && Domain::of(&self.heap, value) == Domain::any(domain.kind);
        let [variable, value] = if is_freer && domain.is_sorted() { [value, variable] } else { [variable, value] };
        self.bindings.bind(self.heap.logic_variable(variable).expect("only a variable is bound"), value);
        if domain.is_sorted() && !is_freer {
            let items = self.heap.items(&value).to_vec();
            let sorted = Relation::Sorted.of(self.heap.apply(Symbol::NIL, &items)?, domain.sort_term(&mut self.heap)?);
            self.bindings.waiting.agenda.push(sorted);
        }
        Ok(())
    }

    /// One that waits already is not added again, and two memberships of one variable become one.
    fn suspend(&mut self, constraint: Constraint) -> Result<()> {
        let variables = self.variables_of(&constraint.sides)?;
        let others: Vec<_> = variables.iter().take(1).flat_map(|&first| self.bindings.waiting.on(first)).collect();
        for (place, other) in others {
            if other == constraint {
                return Ok(());
            }
            if let Some(both) = self.in_workshop(|workshop| intersect(workshop, other, constraint))? {
                self.bindings.change(|waiting| waiting.retire(place));
                self.bindings.waiting.agenda.push(both);
                return Ok(());
            }
        }
        self.bindings.change(|waiting| waiting.add(constraint, variables.into_iter()));
        Ok(())
    }

    /// The constraints that wait, as two terms and what stands between them.
    pub(crate) fn residue(&mut self) -> Result<Vec<([TermId; 2], bool)>> {
        let mut residue = Vec::new();
        for Constraint { relation, mut sides } in self.bindings.waiting.all().collect::<Vec<_>>() {
            let [left, right] = sides.map(|side| self.heap.args(side).to_vec());
            let sequence = |heap: &mut Heap, items: &[TermId]| heap.apply(Symbol::SEQUENCE, items);
            match relation {
                Relation::Sequences => sides = [sequence(&mut self.heap, &left)?, sequence(&mut self.heap, &right)?],
                Relation::SequenceIn => sides[0] = sequence(&mut self.heap, &left)?,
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
            residue.push((sides, matches!(relation, Relation::SequenceIn | Relation::ContextIn)));
        }
        Ok(residue)
    }
}

/// `$case(Constraint, N)` takes one of its cases, from zero.
pub(super) fn case(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let case = rewriter.heap.as_integer(args[1]).map(|case| case as usize);
    let progress = rewriter.step(Constraint::of_term(&rewriter.heap, args[0])?, case)?;
    Ok(matches!(progress, Progress::Done))
}
