//! The store's hash-consed nodes: immutable, numbered in order of creation, and packed into pages.
//!
//! A node is an *atom* (a name, a number or a string), or an application of a name to arguments. A *page* is a run of
//! consecutive nodes that is stored as one value.

mod draft;
pub(crate) mod encoding;
mod index;
mod interner;
mod load;
mod outline;
mod pages;

pub(crate) use draft::Draft;
pub(crate) use interner::{Interner, Session};
pub(crate) use load::{load, preload};
pub(crate) use outline::Outline;
pub use outline::Pretest;
pub(crate) use pages::{NodePage, PAGE_TAG, Pages, page_number_in};

use crate::error::Error;

/// The most nodes in a page. A page that fills up by bytes has fewer, and its remaining node numbers are never used.
pub(crate) const PAGE_NODES: u32 = 1024;

/// A node's number: its page's number times [`PAGE_NODES`], plus its place in the page. It is higher than the numbers
/// of the node's name and arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub(crate) u32);

impl NodeId {
    /// A sentinel that is no node's number.
    pub(crate) const NONE: NodeId = NodeId(u32::MAX);

    pub(crate) fn new(page: usize, place: usize) -> NodeId {
        NodeId(page as u32 * PAGE_NODES + place as u32)
    }

    pub(crate) fn page(self) -> usize {
        (self.0 / PAGE_NODES) as usize
    }

    pub(crate) fn place(self) -> usize {
        (self.0 % PAGE_NODES) as usize
    }

    #[cold]
    pub(crate) fn damaged(self) -> Error {
        Error::Damaged(format!("node {} is missing or malformed", self.0))
    }
}
