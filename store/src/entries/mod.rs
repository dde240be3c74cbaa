//! Collections: keys in order, each with the root of a term.

mod collection;
pub(crate) mod key;
mod leaf;
mod row;
mod runs;
mod scan;

pub(crate) use collection::{Collection, Edit, Header, Lineage, PAGES};
pub(crate) use key::Key;
pub(crate) use leaf::Leaf;
pub(crate) use row::{Origin, Row, RowPage};
pub(crate) use runs::Runs;
pub(crate) use scan::Rows;
pub use scan::{Entry, Scan};
