//! Constraints as the backtracker keeps them: on its agenda, in goals, and with the solutions of `findall`. To solve
//! them is up to `solver/`.

use foldhash::HashSet;

use crate::error::{Error, Result};
use crate::rewrite::Rewriter;
use crate::term::{Heap, Nodes, Number, Symbol, TermId};

/// A sequence is given as the arguments of `[]`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    /// Two terms, for plain unification.
    Equal,
    /// Two terms at which plain unification has stopped.
    Terms,
    Sequences,
    Contexts,
    /// Two sequences in any order. The first has the commutative symbol before its terms.
    Bags,
    /// A sequence, and `[](sequence, variable…)`. The two are equal, and the variables are anonymous.
    Pattern,
    /// A sequence or a context, and a regular expression.
    SequenceIn,
    ContextIn,
    /// `[]([](label…), term…)` and a regular expression, which has the terms in some order, along with others that have
    /// the labels of these numbers.
    BagIn,
    /// A sequence and its sort.
    Sorted,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Constraint {
    pub(crate) relation: Relation,
    pub(crate) sides: [TermId; 2],
}

impl Relation {
    pub(crate) fn of(self, left: TermId, right: TermId) -> Constraint {
        Constraint { relation: self, sides: [left, right] }
    }
}

impl Constraint {
    /// Its form as the argument of a goal.
    pub(crate) fn to_term(self, heap: &mut Heap) -> Result<TermId> {
        let relation = heap.number(&Number::Integer(self.relation as i64))?;
        let args = [relation, heap.intern(self.sides[0])?, heap.intern(self.sides[1])?];
        heap.apply(Symbol::NIL, &args)
    }

    pub(crate) fn of_term(heap: &Heap, term: TermId) -> Result<Constraint> {
        use Relation::*;
        let relations = [Equal, Terms, Sequences, Contexts, Bags, Pattern, SequenceIn, ContextIn, BagIn, Sorted];
        let read = |&[relation, left, right]: &[TermId; 3]| {
            Some(relations.get(usize::try_from(heap.as_integer(relation)?).ok()?)?.of(left, right))
        };
        heap.args(term).as_array().and_then(read).ok_or_else(|| Error::eval("this is no constraint"))
    }
}

/// Constraints as the argument of `$post`.
pub(crate) fn listed(heap: &mut Heap, constraints: impl Iterator<Item = Constraint>) -> Result<TermId> {
    let terms = constraints.map(|constraint| constraint.to_term(heap)).collect::<Result<Vec<_>>>()?;
    heap.apply(Symbol::NIL, &terms)
}

impl Rewriter {
    /// Puts the constraints of `[](Constraint…)` on the agenda.
    pub(crate) fn post(&mut self, constraints: TermId) -> Result<()> {
        for &constraint in self.heap.args(constraints).iter().rev() {
            self.bindings.waiting.agenda.push(Constraint::of_term(&self.heap, constraint)?);
        }
        Ok(())
    }

    pub(crate) fn variables_of(&mut self, terms: &[TermId]) -> Result<Vec<u32>> {
        let all = self.heap.apply(Symbol::NIL, terms)?;
        let variables = self.in_workshop(|workshop| workshop.variables(all))?;
        Ok(variables.into_iter().filter_map(|variable| self.heap.logic_variable(variable)).collect())
    }

    /// A solution of `findall` as it is kept: with the constraints on its variables, and on theirs.
    pub(crate) fn packed(&mut self, solution: TermId) -> Result<TermId> {
        let solution = self.resolved(solution)?;
        if self.bindings.waiting.is_empty() {
            return Ok(solution);
        }
        let (mut pending, mut places, mut found) = (self.variables_of(&[solution])?, HashSet::default(), Vec::new());
        while let Some(variable) = pending.pop() {
            let new: Vec<_> = self.bindings.waiting.on(variable).filter(|&(place, _)| places.insert(place)).collect();
            for (_, constraint) in new {
                pending.extend(self.variables_of(&constraint.sides)?);
                found.push(constraint);
            }
        }
        let constraints = listed(&mut self.heap, found.into_iter())?;
        self.heap.apply(Symbol::WHERE, &[solution, constraints])
    }

    /// A copy of it with new variables. Its constraints go on the agenda.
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
