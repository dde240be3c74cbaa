//! The meaning of clauses and goals: loading them as rules, checking their modes, the predicates that they may call, and
//! their answers.

mod answer;
mod built_in;
mod clause;
mod conditions;
mod constraint;
mod equation;
mod goal;
mod labels;
mod lint;
mod load;
mod lower;
mod modes;
mod rec;
mod sorts;
mod stored;
mod theory;

pub(crate) use answer::Answer;
pub(crate) use goal::{read_goal, read_strategy};
pub(crate) use lint::lint;
pub(crate) use load::{Loaded, Purpose, Task, load_ari, load_patterns, load_rho};
pub(crate) use rec::load_rec;
pub(crate) use sorts::read_sort;
