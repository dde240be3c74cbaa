//! Matching with individual, sequence, function and context variables and regular constraints (Kutsia and Marin,
//! "Matching with Regular Constraints"), and modulo theories.
//!
//! A *match* is a substitution under which a pattern equals the subject. The papers call it a matcher, but here *the
//! matcher* is the machine that finds matches.
//!
//! [`compile`] turns a pattern into a small program, and the backtracking machine in [`search`] runs it to give one
//! match at a time. Calling that machine from a plan is slow, so [`loops`] translates most such programs into loads,
//! tests and loops that the plan runs itself.

mod bag;
mod bag_index;
mod compile;
mod guard;
mod lookup;
mod loops;
mod modulo;
mod needs;
mod pattern;
mod pretest;
mod search;
mod seen;
mod value;

pub(crate) use loops::{BagCursor, Loops, Scan, Seek, Setting, Share, Size, Step, Vanishing, fewest_for_history};
pub use needs::Needs;
pub(crate) use pattern::Pattern;
pub(crate) use search::{Frame, Mark, Matcher, Outcome, Search, Surroundings};
pub(crate) use value::{Run, Value, have_same_head};
