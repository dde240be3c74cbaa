//! Equations and memberships with variables on both sides. Two procedures solve them, as functions on terms. `propagation`,
//! `matchers` and `sorted` put them to work on logic variables, and `unify` does the plain unification that comes first.
//!
//! - [`reduce`] makes one step of the constraint solver of Dundua's thesis, section 3.4. It takes all four kinds of
//!   variable and always ends, so it leaves some constraints to wait.
//! - [`solve`] enumerates all the sorted unifiers, of which there may be no end (Kutsia and Marin, "Regular Expression
//!   Order-Sorted Unification and Matching", sections 4.3 and 8.1). To it every variable stands for a sequence, and has a
//!   regular language of sorts. That of an individual variable has only words of one letter. The language of one without
//!   a sort also has the letter for terms without a sort.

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

/// The parts of a worker that unification and constraint solving use. No collection comes while it exists.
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

/// A predicate of the solver's, which has at most one answer. Its arguments have been followed to their values.
pub(crate) type SolverPredicate = fn(&mut Solver<'_>, &[TermId]) -> Result<bool>;

/// The loader and the library call those whose names start with `$`.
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
