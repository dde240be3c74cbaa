//! `f(a, b, a) = f(a, b)`. If several arguments are equal, only the first is kept.

use foldhash::HashSet;

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Heap, Nodes, Segment, Segments, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "idempotent", effects: Effects::MERGES, simplify: Some(merge) };

/// Removes the repeated arguments of an application.
fn merge(heap: &mut Heap, term: TermId) -> Result<TermId> {
    let (symbol, len) = (heap.header(term).symbol(), heap.arity(term));
    if !heap.theories.of(symbol).permutes() {
        let (mut args, mut seen) = (heap.args(term).to_vec(), HashSet::default());
        args.retain(|&arg| seen.insert(arg));
        return if args.len() == len { Ok(term) } else { heap.application(symbol, &args) };
    }
    // In a bag, equal arguments are adjacent. In a rope, `next_twin` searches only the new parts of the tree.
    let (mut kept, mut from) = (Segments::new(), 0);
    while let Some(twin) = heap.next_twin(term, from) {
        kept.push(Segment::span(term, from..twin + 1));
        from = heap.after_equal(term, twin);
    }
    if kept.is_empty() {
        return Ok(term);
    }
    kept.extend((from < len).then(|| Segment::span(term, from..len)));
    heap.concatenate(symbol, &kept)
}
