//! Schemas for terms: regular expression sorts (Kutsia and Marin, "Regular Expression Order-Sorted Unification and
//! Matching"), and DTDs. Section numbers in this folder refer to that paper.
//!
//! The files of this folder share these terms:
//!
//! - An *overload* is one `signature` directive of a symbol: a regular expression over the sorts of the arguments, and
//!   a result sort. An *operator* is a symbol with all its overloads.
//! - A symbol's *automaton* reads the least sorts of a term's arguments, and outputs the least sort of the term. It
//!   starts in state 0, and its *letters* are the numbers of the basic sorts.
//! - A sort is *below* another if it is that sort or one of its subsorts.

mod bounds;
mod checks;
mod closure;
mod collapse;
mod domains;
mod dtd;
mod expression;
mod least;
mod meets;
mod operator;
mod regrouping;
mod signature;
mod validation;

pub use dtd::Dtd;
pub(crate) use expression::{expression_term, read_expression, show_expression, sort_term};
pub(crate) use least::{LeastSorts, validate};
pub(crate) use signature::{Declarations, Signature, Sort};
