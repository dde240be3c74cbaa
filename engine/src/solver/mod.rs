//! Equations and memberships with variables on both sides. Two procedures solve them, as functions on terms. `propagation`,
//! `matchers` and `sorted` put them to work on the backtracker's logic variables.
//!
//! - [`reduce`] makes one step of the constraint solver of Dundua's thesis, section 3.4. It takes all four kinds of
//!   variable and always ends, so it leaves some constraints to wait.
//! - [`solve`] enumerates all the sorted unifiers, of which there may be no end (Kutsia and Marin, "Regular Expression
//!   Order-Sorted Unification and Matching", sections 4.3 and 8.1). To it every variable stands for a sequence, and has a
//!   regular language of sorts. That of an individual variable has only words of one letter. The language of one without
//!   a sort also has the letter for terms without a sort.

mod constraint;
mod equation;
mod hedges;
mod matchers;
mod membership;
mod problem;
mod propagation;
mod reduction;
mod sorted;
mod unification;
mod unify;
mod weakening;
mod word;
mod workshop;

pub(crate) use constraint::{Constraint, Relation, listed};
pub(crate) use unify::unbound;

use problem::{Item, Problem, Solution, Variable};
use reduction::{Reduction, Verdict, reduce};
use unification::solve;

use crate::logic::BuiltIn;

/// Those whose names start with `$` are the library's own.
pub(crate) const PREDICATES: [(&str, usize, BuiltIn); 8] = [
    ("subsort_of", 2, sorted::subsort_of),
    ("glb", 3, sorted::glb),
    ("$least_sort", 2, sorted::least_sort),
    ("$solutions", 5, sorted::solutions),
    ("$adopt", 1, sorted::adopt),
    ("$post", 1, |rewriter, args| rewriter.post(args[0]).map(|()| true)),
    ("$case", 2, propagation::case),
    ("$matchers", 4, matchers::matchers),
];
