//! Hedge's own language: from the syntax of clauses and goals to rules.

mod clause;
mod conditions;
mod constraint;
mod equation;
mod goal;
mod labels;
mod lower;
mod modes;
mod sorts;
mod theory;

pub(crate) use clause::Clause;
pub(crate) use goal::{read_goal, read_strategy};
pub(crate) use labels::Labels;
pub(crate) use lower::{Lowering, Role, check_extent};
pub(crate) use modes::{Classes, Modes};
pub(crate) use sorts::{GOALS, declare_signature, declare_subsort, read_sort};
pub(crate) use theory::{declare_theory, read_variant};
