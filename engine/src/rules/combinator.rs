//! The *combinators*, which are the built-in strategies (Dundua, "Programming with Sequence and Context Variables",
//! section 5.2.3). [`COMBINATORS`] gives their names, and `docs/strategies.md` defines their results.

use super::Order;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Combinator {
    Id,
    Compose,
    Choice,
    FirstOne,
    FirstAll,
    Nf,
    Iterate,
    Map1,
    /// `innermost` or `outermost`.
    Normalise(Order),
    Interactive,
    /// `reachable`, `terminal` or `paths`.
    Search(Listing),
    /// The states that can be reached from the input by the program's [`super::Transitions`].
    Rewrites,
    /// Maude's `modelCheck` and `satSolve`. Their input is a `[]` node that holds the operator's arguments.
    ModelCheck,
    Satisfy,
}

/// What a search returns. The search explores the states that repeated steps of a strategy reach from the input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Listing {
    /// Every reachable state.
    States,
    /// The reachable states for which the strategy has no result.
    FinalStates,
    /// A shortest path to each reachable state.
    Paths,
}

impl Combinator {
    pub(crate) const REWRITES: &str = "$rewrites";
    pub(crate) const MODEL_CHECK: &str = "$model_check";
    pub(crate) const SATISFY: &str = "$satisfy";
}

/// Each combinator's name, and the fewest and the most arguments that it takes.
pub(crate) const COMBINATORS: [(&str, Combinator, usize, usize); 17] = [
    ("id", Combinator::Id, 0, 0),
    ("compose", Combinator::Compose, 1, usize::MAX),
    ("choice", Combinator::Choice, 1, usize::MAX),
    ("first_one", Combinator::FirstOne, 1, usize::MAX),
    ("first_all", Combinator::FirstAll, 1, usize::MAX),
    ("nf", Combinator::Nf, 1, 1),
    ("iterate", Combinator::Iterate, 2, 2),
    ("map1", Combinator::Map1, 1, 1),
    ("innermost", Combinator::Normalise(Order::Innermost), 0, 1),
    ("outermost", Combinator::Normalise(Order::Outermost), 0, 1),
    ("interactive", Combinator::Interactive, 0, 0),
    ("reachable", Combinator::Search(Listing::States), 1, 1),
    ("terminal", Combinator::Search(Listing::FinalStates), 1, 1),
    ("paths", Combinator::Search(Listing::Paths), 1, 1),
    (Combinator::REWRITES, Combinator::Rewrites, 0, 0),
    (Combinator::MODEL_CHECK, Combinator::ModelCheck, 0, 0),
    (Combinator::SATISFY, Combinator::Satisfy, 0, 0),
];
