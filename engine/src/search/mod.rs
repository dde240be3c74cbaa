//! The graph of the states that some steps reach from a term, and temporal logic over it.
//!
//! States are hash-consed in a [`store`] that all threads share, outside any heap. An [`Explorer`] copies a state into its thread's
//! heap, has the plans find the successors, and copies what is new in those back.
//!
//! The calling thread runs the sequential algorithm, which alone decides numbers, order and errors. Other threads only work out
//! successors ahead of it, and it never waits for them. So no result depends on how many there are.

mod arena;
mod breadth;
mod copier;
mod explorer;
mod helpers;
mod jobs;
mod progress;
mod store;
mod temporal;

pub(crate) use breadth::{Aim, Breadth};
pub(crate) use explorer::{Explorer, Goal, Holds, Step, Test};
pub use progress::Progress;
pub(crate) use progress::{Monitor, Reporter};
pub(crate) use temporal::{Counterexample, Formula, Formulas, Lasso, ModelChecker, model_check, satisfy};
