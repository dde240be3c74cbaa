//! `f(a) = a`. An application to one argument is replaced by the argument.

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Heap, Nodes, TermId, VariableKind};

pub(super) const AXIOM: Axiom = Axiom { name: "one_identity", effects: Effects::COLLAPSES, simplify: Some(collapse) };

fn collapse(heap: &mut Heap, term: TermId) -> Result<TermId> {
    let only = (heap.arity(term) == 1).then(|| heap.argument(term, 0));
    Ok(only.filter(|&only| is_one_term(heap, only)).unwrap_or(term))
}

/// False for a sequence variable or a regular operator.
fn is_one_term(heap: &Heap, term: TermId) -> bool {
    match heap.variable(term).map(|variable| variable.kind).or(heap.logic_kind(term)) {
        Some(kind) => kind != VariableKind::Sequence,
        None => !heap.header(term).symbol().is_regular_operator(),
    }
}
