//! Equations with variables on both sides: sequence unification, with weakening built in (Kutsia and Marin, "Regular
//! Expression Order-Sorted Unification and Matching", sections 4.3 and 8.1).
//!
//! Every variable stands for a sequence, and has a regular language of sorts. That of an individual variable has only
//! words of one letter. The language of one without a sort also has the letter for terms without a sort.

mod problem;
mod unification;
mod weakening;

pub(crate) use problem::{Item, Problem, Solution, Variable, Workshop};
pub(crate) use unification::solve;
