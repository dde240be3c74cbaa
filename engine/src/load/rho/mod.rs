//! The loader for Hedge's own language, `.rho`. It lowers the syntax trees of clauses and goals to rules.

mod branches;
mod clause;
mod collecting;
mod conditions;
mod constraint;
mod derived;
mod equation;
mod evaluation;
mod goal;
mod goal_arguments;
mod labels;
mod lower;
mod modes;
mod program;
mod sorts;
mod theory;
mod whole_terms;

pub(crate) use clause::Clause;
pub(crate) use goal::{read_goal, read_strategy};
pub(crate) use labels::Labels;
pub(crate) use lower::{Lowering, Role, check_extent};
pub(crate) use modes::Classes;
pub(super) use program::load;
pub(crate) use sorts::read_sort;
pub(super) use theory::settle_elements;
pub(crate) use whole_terms::WholeTerm;
