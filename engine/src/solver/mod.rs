//! The solver for equations and membership constraints in which both sides may have variables.
//!
//! `unify` does plain unification first, and puts what it cannot decide on the *agenda*, the stack of unsolved
//! constraints. Two procedures solve the constraints on the agenda. Both are functions on terms that bind nothing
//! themselves; `propagation`, `matchers` and `sorted` apply their results to logic variables.
//!
//! - [`reduce`] makes one step of the constraint solver of Dundua's thesis, section 3.4. It handles all four kinds of
//!   variable. To terminate, it leaves some constraints suspended until a variable is bound.
//! - [`solve`] enumerates all the sorted unifiers, which may be infinitely many (Kutsia and Marin, "Regular Expression
//!   Order-Sorted Unification and Matching", sections 4.3 and 8.1). It treats every variable as a sequence variable
//!   with a regular language over sorts. An individual variable's language has only words of length one. An unsorted
//!   variable's language also has a letter for the terms that have no sort.
//!
//! Lists are passed around as terms with the symbol `[]`, written `[](a, b, …)` in the comments.

mod counting;
mod equation;
mod hedges;
mod matchers;
mod membership;
mod passed;
mod posting;
mod problem;
mod propagation;
mod reduction;
mod refutation;
mod revisits;
mod sorted;
mod unification;
mod unify;
mod weakening;
mod witnesses;
mod word;
mod workspace;

pub(crate) use propagation::{Progress, Residual};

use problem::{Item, Problem, Solution, Variable};
use reduction::{Reduction, Verdict, reduce};
use unification::solve;

use crate::budget::Budget;
use crate::error::Result;
use crate::matching::Matcher;
use crate::rewrite::Rewriter;
use crate::rules::Condition;
use crate::runtime::{Bindings, Meter, Runtime};
use crate::term::{Header, Heap, Nodes, TermId};

/// The parts of a worker that unification and constraint solving use. No garbage is collected while a `Solver` exists.
pub(crate) struct Solver<'a> {
    pub(crate) heap: &'a mut Heap,
    pub(crate) bindings: &'a mut Bindings,
    pub(crate) matcher: &'a mut Matcher,
    pub(crate) budget: &'a Budget,
    pub(crate) meter: &'a mut Meter,
}

impl Solver<'_> {
    #[inline(always)]
    pub(crate) fn of(rewriter: &mut Rewriter) -> Solver<'_> {
        let Rewriter { runtime: Runtime { heap, bindings, budget, meter, .. }, matcher, .. } = rewriter;
        Solver { heap, bindings, matcher, budget, meter }
    }
}

/// A built-in predicate with at most one answer, which returns whether it succeeds. Its arguments have been
/// dereferenced.
pub(crate) type SolverPredicate = fn(&mut Solver<'_>, &[TermId]) -> Result<bool>;

/// Each predicate's name, arity and code. Names that start with `$` are for the loader and the library.
pub(crate) const PREDICATES: [(&str, usize, SolverPredicate); 12] = [
    ("=", 2, |solver, args| solver.unify(args[0], args[1])),
    ("var", 1, |solver, args| Ok(solver.heap.header(args[0]) == Header::LOGIC)),
    ("nonvar", 1, |solver, args| Ok(solver.heap.header(args[0]) != Header::LOGIC)),
    ("ground", 1, |solver, args| solver.is_ground(args[0])),
    ("subsort_of", 2, sorted::subsort_of),
    ("glb", 3, sorted::glb),
    ("$least_sort", 2, sorted::least_sort),
    ("$match", 2, passed::matches),
    ("$in", 2, passed::is_member),
    ("$witness", 3, witnesses::witness),
    ("$groups", 2, witnesses::groups),
    (Condition::POST, 1, |solver, args| solver.post(args[0]).map(|()| true)),
];
