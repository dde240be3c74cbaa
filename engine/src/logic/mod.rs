//! The meaning of clauses and goals: loading them as rules, and checking their modes.

mod conditions;
mod constraint;
mod goal;
mod load;
mod lower;
mod rec;

pub(crate) use conditions::normaliser;
pub(crate) use goal::read_goal;
pub(crate) use load::{Loaded, Task, load_patterns, load_rho};
pub(crate) use lower::Lowering;
pub(crate) use rec::load_rec;
