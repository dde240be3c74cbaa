//! What terms may be made of.

mod dtd;

pub use dtd::Dtd;
