//! Hedge's embedded store: named collections of hash-consed terms, and programs, in one folder.
//!
//! Each distinct subterm is one numbered node in the whole store. A collection maps keys to such nodes. The format is
//! described in `docs/store.md`.

mod error;

// Each module below may use only the modules listed before it, and the handle `Store`.
mod folder;

mod sled_files;

mod backend;
mod witness;

mod page;

mod nodes;

mod entries;

mod catalogue;

mod data;

mod editor;

mod backup;
mod check;
mod derivation;
#[cfg(feature = "fuzzing")]
mod fuzzing;
mod garbage;
mod import;
mod salvage;
mod store;

pub use backup::{Backup, Reclaimed};
pub use check::Inventory;
pub use derivation::{Derivation, Pending, Recipe, Recorder, Skipped};
pub use entries::{Entry, Scan};
pub use error::Error;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use fuzzing::decode_as_anything;
pub use garbage::Garbage;
pub use import::{Import, Staged};
pub use nodes::Pretest;
pub use salvage::Loss;
pub use store::{Store, StoredJob, StoredProgram, check_key, check_name};
