//! Schemas for terms: regular expression sorts (Kutsia and Marin, "Regular Expression Order-Sorted Unification and
//! Matching"), and DTDs. Section numbers in this folder refer to that paper.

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
