//! The loaders, which turn each input language into rules, and the lints of `hedge check`.

mod ari;
mod format;
mod lint;
mod loader;
pub(crate) mod maude;
mod rec;
mod rho;

pub use format::Format;
pub(crate) use format::Input;
pub(crate) use lint::lint;
pub(crate) use loader::{Loaded, Purpose, Task, load_patterns};
pub(crate) use rho::{read_goal, read_sort, read_strategy};
