//! `f(a) = a`. An application to one argument is replaced by the argument.

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Heap, Nodes, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "one_identity", effects: Effects::COLLAPSES, simplify: Some(collapse) };

/// The only argument of an application. The term is unchanged if it has another arity, or if its argument may stand for
/// several terms, as a sequence variable does.
pub(super) fn collapse(heap: &mut Heap, term: TermId) -> Result<TermId> {
    let only = (heap.arity(term) == 1).then(|| heap.argument(term, 0));
    Ok(only.filter(|&only| heap.is_one_term(only)).unwrap_or(term))
}
