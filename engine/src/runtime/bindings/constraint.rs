//! Constraints on logic variables, as data. To solve them is up to `solver/`.

use crate::error::{Error, Result};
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
    /// A sequence, and `[](sequence, variable…)`. The two are equal, and the variables are anonymous. One that is given as
    /// `[](variable)` is not, but the order of its terms is never looked at.
    Pattern,
    /// As `Pattern`, with a ground sequence. A sequence variable under a commutative symbol takes only one order.
    Match,
    /// A sequence or a context, and a regular expression.
    SequenceIn,
    ContextIn,
    /// `[]([](label…), term…)` and a regular expression, which has the terms in some order, along with others that have
    /// the labels of these numbers.
    BagIn,
    /// A sequence and its sort.
    Sorted,

    // The rest stand for the cases of a choice.
    /// A constraint as a term, and the number of one of the cases that it splits into.
    Case,
    /// A matching problem as a term, and how many of its matchers have been given.
    Matchers,
    /// A problem of sorted unification, and `[]` or `[](effort, solutions given)`.
    Unifiers,
    /// A solution of such a problem, twice.
    Unifier,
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
        let relations = [
            Equal, Terms, Sequences, Contexts, Bags, Pattern, Match, SequenceIn, ContextIn, BagIn, Sorted, Case,
            Matchers, Unifiers, Unifier,
        ];
        let read = |&[relation, left, right]: &[TermId; 3]| {
            Some(relations.get(usize::try_from(heap.as_integer(relation)?).ok()?)?.of(left, right))
        };
        heap.args(term).as_array().and_then(read).ok_or_else(|| Error::eval("this is no constraint"))
    }
}

/// Constraints as one term, `[](constraint…)`.
pub(crate) fn listed(heap: &mut Heap, constraints: impl Iterator<Item = Constraint>) -> Result<TermId> {
    let terms = constraints.map(|constraint| constraint.to_term(heap)).collect::<Result<Vec<_>>>()?;
    heap.apply(Symbol::NIL, &terms)
}
