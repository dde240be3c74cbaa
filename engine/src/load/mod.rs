//! Each input language, into rules.

mod lint;
mod loader;
mod rec;
mod rho;

pub(crate) use lint::lint;
pub(crate) use loader::{Loaded, Purpose, Task, load_ari, load_patterns, load_rho};
pub(crate) use rec::load_rec;
pub(crate) use rho::{read_goal, read_sort, read_strategy};
