//! Divides a bag for a variable that may take several arguments. The result is the first part that the matcher would
//! choose, so this serves only where no other part will be asked for.

use smallvec::SmallVec;

use super::BagCursor;
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::term::{BODY, Header, Heap, Nodes, Symbol, TermId};

/// Which arguments of a bag the variable takes. `times` is the number of the variable's occurrences in the bag.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Share {
    /// The first half of the arguments, or fewer if that is needed to leave `left` of them.
    Half { left: u32 },
    /// The first argument of which the bag has `times` copies.
    First { times: u32 },
    /// One copy of an argument for every `times` copies that the bag has.
    Most { times: u32 },
    /// The whole bag, divided by `times`. It fails unless each argument's number of copies is a multiple of `times`.
    All { times: u32 },
}

impl Share {
    /// The word offsets in the result of [`Share::of`]: a node with the variable's arguments, and the bag that is left.
    pub(crate) const PART: usize = BODY;
    pub(crate) const REST: usize = BODY + 1;

    /// Divides `operand`, a bag's node or cursor. Returns a pair of the part and the rest, or `None` if there is no
    /// such part.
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
