//! `f(a, b) = f(b, a)`. A commutative symbol's arguments are kept in the standard order.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Heap, Nodes, Segment, Segments, Symbol, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "comm", effects: Effects::PERMUTES, simplify: None };

/// Up to one term for so many arguments of a bag, each term's place is found by a search of its own. More are merged.
const SPARSE: usize = 16;

impl Heap {
    /// The application of a symbol to some interned arguments in the standard order. Each span is in order already.
    pub(super) fn sorted(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        // The other arguments are put among those of the node that has the longest span.
        let longest =
            segments.iter().filter(|segment| matches!(segment, Segment::Span { .. })).max_by_key(|span| span.len());
        let base = if let Some(&Segment::Span { node, .. }) = longest { node } else { TermId::NONE };
        let (mut kept, mut terms) = (SmallVec::<[Range<usize>; 4]>::new(), std::mem::take(&mut self.items));
        for &segment in segments {
            match segment {
                Segment::Term(term) => terms.push(term),
                Segment::Span { node, start, end } => {
                    let indices = start as usize..end as usize;
                    if node == base && kept.last().is_none_or(|last| last.end <= indices.start) {
                        kept.push(indices);
                    } else {
                        self.runs(node, indices).for_each(|run| terms.extend_from_slice(run));
                    }
                }
            }
        }
        terms.sort_by(|&a, &b| self.compare(a, b));
        let merged = self.merged(base, &kept, &terms);
        terms.clear();
        self.items = if terms.capacity() > 1 << 18 { Vec::new() } else { terms };
        self.concatenate(symbol, &merged)
    }

    /// The arguments of `base` at the `kept` indices, with the sorted `terms` in their places among them.
    #[inline]
    fn merged(&self, base: TermId, kept: &[Range<usize>], terms: &[TermId]) -> Segments {
        let (mut merged, mut kept, len) = (Segments::new(), kept.iter().cloned(), self.arity(base));
        let (mut current, mut place) = (kept.next(), 0);
        for &term in terms {
            let is_before = |arg| self.compare(arg, term).is_le();
            place = match terms.len() * SPARSE <= len.max(2 * SPARSE) {
                true => self.lower_bound(base, is_before).0,
                false => self.find_argument(base, place..len, |_, arg| !is_before(arg)).map_or(len, |found| found.0),
            };
            while let Some(indices) = current.as_mut().filter(|indices| indices.start < place) {
                let end = indices.end.min(place);
                merged.push(Segment::span(base, std::mem::replace(&mut indices.start, end)..end));
                if indices.start == indices.end {
                    current = kept.next();
                }
            }
            merged.push(Segment::Term(term));
        }
        merged.extend(current.into_iter().chain(kept).map(|indices| Segment::span(base, indices)));
        merged
    }
}
