//! The meaning of clauses and goals: loading a program, checking its modes, and answering a goal.

mod conditions;
mod goal;
mod load;
mod lower;
mod rec;

pub(crate) use conditions::normaliser;
pub(crate) use goal::Goal;
pub(crate) use load::{Loaded, Task, load_rho};
pub(crate) use lower::Lowering;
pub(crate) use rec::load_rec;
