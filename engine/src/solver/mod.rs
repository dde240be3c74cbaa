//! Equations and memberships with variables on both sides. Two procedures solve them, and neither binds a variable itself.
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
mod membership;
mod problem;
mod unification;
mod weakening;
mod word;
mod workshop;

pub(crate) use constraint::{Constraint, Reduction, Relation, Verdict, reduce};
pub(crate) use membership::intersect;
pub(crate) use problem::{Item, Problem, Solution, Variable};
pub(crate) use unification::solve;
pub(crate) use workshop::Workshop;
