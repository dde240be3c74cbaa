//! Matching with individual, sequence, function and context variables and regular constraints
//! (Kutsia and Marin, "Matching with Regular Constraints").
//!
//! A pattern is compiled to a small program, which one lazy backtracking machine runs on an interned subject.

mod compile;
mod guard;
mod pattern;
mod pretest;
mod search;
mod seen;
mod shape;
mod value;

pub(crate) use guard::Guard;
pub(crate) use pattern::Pattern;
pub(crate) use search::{Frame, Mark, Matcher, Search, Surroundings};
pub(crate) use shape::{Head, Shape, each_variable, without_constraints};
pub(crate) use value::{Value, have_same_head};
