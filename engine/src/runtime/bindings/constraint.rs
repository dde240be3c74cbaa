//! Constraints on logic variables, as data. The code that solves them is in `solver/`.

use crate::error::{Error, Result};
use crate::term::{Heap, Nodes, Number, Symbol, TermId};

/// What a [`Constraint`] says about its two sides. A sequence is represented as the arguments of the symbol `[]`, as in
/// `[](a, b)`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    /// Two terms are equal, and plain unification is to be tried first.
    Equal,
    /// Two terms are equal, and plain unification could not decide them.
    Terms,
    /// Two sequences are equal.
    Sequences,
    /// Two contexts are equal.
    Contexts,
    /// Two sequences are equal up to order. The first side starts with the commutative symbol, which is followed by its
    /// terms.
    Bags,
    /// A sequence equals a pattern. The second side is `[](pattern, variable…)`, which lists the pattern's anonymous
    /// variables. An entry `[](variable)` instead marks a named variable for which the order of its terms does not
    /// matter.
    Pattern,
    /// A ground sequence matches a pattern, given as `[](pattern, variable…)` like that of `Pattern`. A sequence
    /// variable under a commutative symbol takes only one order.
    Match,
    /// A sequence is in the language of a regular expression.
    SequenceIn,
    /// A context is in the language of a regular expression.
    ContextIn,
    /// Some ordering of a bag is in the language of a regular expression. The first side is `[]([](label…), term…)`.
    /// The bag has those terms, and one more element for each `label`, which is the number of a label in the
    /// expression.
    BagIn,
    /// A sequence has a sort.
    Sorted,

    // The remaining variants are not conditions. Each stands for some of the alternatives at a choice point.
    /// A constraint as a term, and the number of one of the cases that it splits into.
    Case,
    /// A matching problem as a term, and how many of its matches have been returned already.
    Matchers,
    /// A problem of sorted unification, and the progress of its search: `[]` at first, and then
    /// `[](effort, solutions returned)`.
    Unifiers,
    /// One solution of a problem of sorted unification. Both sides hold it.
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
    /// Encodes the constraint as the term `[](relation, left, right)`, so that a goal can take it as an argument.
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
