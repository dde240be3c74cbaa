//! Terms: symbols, the heap that holds them, its collector, the standard order, and the theories' canonical form.

mod big;
mod chain;
mod collect;
mod graph;
mod heap;
mod intern;
mod leaf;
mod node;
mod order;
mod overflow;
mod portable;
mod postfix;
mod region;
mod sequence;
mod symbol;
mod theory;
mod variable;
mod wide;

pub(crate) use big::Big;
pub(crate) use chain::{CHAIN, CHAIN_ROOTS};
pub(crate) use collect::{Marks, Moves};
pub(crate) use graph::Graph;
pub(crate) use heap::{Heap, Image};
pub(crate) use leaf::{Number, View};
pub(crate) use node::{BODY, Header, Nodes, TermId};
pub use portable::{Node, TermGraph};
pub(crate) use postfix::{Piece, Postfix};
pub(crate) use region::{CallStack, Region, large_table, release_free_memory};
pub(crate) use symbol::{Spelling, Symbol, is_name_char, is_name_start, is_sign};
pub(crate) use theory::{Theories, Theory, Variant};
pub(crate) use variable::{Variable, VariableKind};
pub(crate) use wide::first_twin;
