//! Search of the graph of states that are reachable from a term, and LTL model checking over that graph.
//!
//! States are hash-consed in a [`store`] that all threads share, outside any heap. An [`Explorer`] copies a state into
//! its thread's heap, runs the plans to find the successors, and copies their new nodes back.
//!
//! The calling thread runs the sequential algorithm, which alone decides the states' numbers, their order and any
//! errors. Other threads only compute successors ahead of it, and it never waits for them. So no result depends on the
//! number of threads.

mod arena;
mod breadth;
mod copier;
mod explorer;
mod helpers;
mod jobs;
mod progress;
mod store;
mod temporal;

pub(crate) use breadth::{Aim, BreadthFirstSearch};
pub(crate) use explorer::{Explorer, Goal, Holds, Step, Test};
pub use progress::Progress;
pub(crate) use progress::{Monitor, Reporter};
pub(crate) use temporal::{Counterexample, Formula, Formulas, Lasso, ModelChecker, model_check, satisfy};
