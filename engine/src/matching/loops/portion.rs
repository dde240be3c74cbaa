//! The first part of a bag that the matcher would give to a variable which may take several arguments.

use smallvec::SmallVec;

use super::BagCursor;
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::term::{BODY, Header, Heap, Nodes, Symbol, TermId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Share {
    /// The first half, as far as that leaves so many.
    Half {
        left: u32,
    },
    /// For a variable that occurs so many times: the first argument that the bag has that often, all that it has that often,
    /// or the same where that must leave nothing.
    First {
        times: u32,
    },
    Most {
        times: u32,
    },
    All {
        times: u32,
    },
}

impl Share {
    /// The words of its result: a node with the variable's arguments, and the bag that is left.
    pub(crate) const PART: usize = BODY;
    pub(crate) const REST: usize = BODY + 1;

    /// Divides a bag, as a plan holds it.
    pub(crate) fn of(self, heap: &mut Heap, operand: TermId) -> Result<Option<TermId>> {
        let node = BagCursor::read(heap, operand).build(heap)?;
        let halves = match self {
            Share::Half { left } => {
                let len = heap.arity(node);
                let middle = (len / 2).min(len - left as usize).max(1);
                Some([heap.with_arguments(node, 0..middle)?, heap.with_arguments(node, middle..len)?])
            }
            Share::First { times } | Share::Most { times } | Share::All { times } => {
                self.repeated(heap, node, times as usize)?
            }
        };
        halves.map(|halves| heap.young(Header::new(Symbol::NIL, 2), &halves)).transpose()
    }

    fn repeated(self, heap: &mut Heap, node: TermId, times: usize) -> Result<Option<[TermId; 2]>> {
        let (mut rest, mut part, mut from) = (Bag::of(node), SmallVec::<[TermId; 8]>::new(), 0);
        let (is_first, is_all) = (matches!(self, Share::First { .. }), matches!(self, Share::All { .. }));
        if is_all && !heap.arity(node).is_multiple_of(times) {
            return Ok(None);
        }
        while let Some(start) = heap.next_twin(node, from).filter(|&start| !is_all || start == rest.taken.len()) {
            from = heap.after_equal(node, start);
            let count = ((from - start) / times).min(if is_first { 1 } else { usize::MAX });
            part.extend(std::iter::repeat_n(heap.argument(node, start), count));
            rest.taken.extend((start..start + count * times).map(|index| index as u32));
            if is_first && count > 0 {
                break;
            }
        }
        if part.is_empty() || (is_all && rest.len(heap) > 0) {
            return Ok(None);
        }
        let part = heap.application(heap.header(node).symbol(), &part)?;
        Ok(Some([part, BagCursor::holding(rest, heap)?]))
    }
}
