//! Collections: sorted maps from keys to the root nodes of terms, stored in pages.

mod collection;
pub(crate) mod key;
mod leaf;
mod row;
mod runs;
mod scan;

pub(crate) use collection::{Collection, Edit, Header, Lineage, PAGE_TAG};
pub(crate) use key::Key;
pub(crate) use leaf::Leaf;
pub(crate) use row::{Origin, Row, RowPage};
pub(crate) use runs::Runs;
pub(crate) use scan::Rows;
pub use scan::{Entry, Scan};
