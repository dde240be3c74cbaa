//! What one worker runs on: its heap, its stack, its meter and its collector, with arithmetic and the built-in functions.

mod arithmetic;
mod bindings;
mod database;
mod predicate;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use bindings::{Bindings, BindingsMark, Domain};
pub use database::Database;
pub(crate) use predicate::Predicate;
