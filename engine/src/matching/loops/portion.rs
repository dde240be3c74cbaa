//! Divides a bag for a variable that may take several arguments. The result is the first *part* (sub-multiset) that the
//! matcher would choose, and no other part is offered. So a plan uses this only if no later failure can ask for another
//! part.

use smallvec::SmallVec;

use super::BagCursor;
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::term::{BODY, Header, Heap, Nodes, Symbol, TermId};

/// Which arguments of a bag the variable takes. `times` is the number of the variable's occurrences in the bag.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Share {
    /// The first half of the arguments, or fewer if that is needed to leave `left` of them. From `a, b, c, d` the
    /// variable gets `a, b`. If the rule recurses on both parts, halving keeps the depth logarithmic.
    Half { left: u32 },
    /// The first argument of which the bag has at least `times` copies. From `a, b, b, c, c`, with `times` 2, the
    /// variable gets `b`.
    OneRepeated { times: u32 },
    /// One copy of an argument for every `times` copies that the bag has. From `a, b, b, c, c`, with `times` 2, the
    /// variable gets `b, c`.
    AllRepeated { times: u32 },
    /// The whole bag, divided by `times`. It fails unless each argument's number of copies is a multiple of `times`.
    /// From `b, b, c, c`, with `times` 2, the variable gets `b, c`.
    WholeBag { times: u32 },
}

impl Share {
    /// The word offsets in the result of [`Share::of`]: a node with the variable's arguments, and the bag that is left.
    pub(crate) const PART: usize = BODY;
    pub(crate) const REST: usize = BODY + 1;

    /// Divides `operand`, a bag's node or cursor. Returns a pair of the part and the rest, or `None` if there is no
    /// such part.
    pub(crate) fn of(self, heap: &mut Heap, operand: TermId) -> Result<Option<TermId>> {
        let node = BagCursor::read(heap, operand).build(heap)?;
        let part_and_rest = match self {
            Share::Half { left } => {
                let len = heap.arity(node);
                let middle = (len / 2).min(len - left as usize).max(1);
                Some([heap.with_arguments(node, 0..middle)?, heap.with_arguments(node, middle..len)?])
            }
            Share::OneRepeated { times } | Share::AllRepeated { times } | Share::WholeBag { times } => {
                self.repeated(heap, node, times as usize)?
            }
        };
        part_and_rest.map(|part_and_rest| heap.young(Header::new(Symbol::NIL, 2), &part_and_rest)).transpose()
    }

    /// Divides a bag for a variable that occurs `times` times, at least twice. Returns the part and the rest, or `None`
    /// if there is no such part.
    fn repeated(self, heap: &mut Heap, node: TermId, times: usize) -> Result<Option<[TermId; 2]>> {
        let (mut rest, mut part, mut from) = (Bag::of(node), SmallVec::<[TermId; 8]>::new(), 0);
        let (takes_one, takes_whole_bag) =
            (matches!(self, Share::OneRepeated { .. }), matches!(self, Share::WholeBag { .. }));
        if takes_whole_bag && !heap.arity(node).is_multiple_of(times) {
            return Ok(None);
        }
        // Visit each run of two or more equal arguments. To take the whole bag, each run must start where the arguments
        // taken so far end.
        while let Some(start) =
            heap.next_twin(node, from).filter(|&start| !takes_whole_bag || start == rest.taken.len())
        {
            from = heap.after_equal(node, start);
            let count = ((from - start) / times).min(if takes_one { 1 } else { usize::MAX });
            part.extend(std::iter::repeat_n(heap.argument(node, start), count));
            rest.taken.extend((start..start + count * times).map(|index| index as u32));
            if takes_one && count > 0 {
                break;
            }
        }
        if part.is_empty() || (takes_whole_bag && rest.len(heap) > 0) {
            return Ok(None);
        }
        let part = heap.application(heap.header(node).symbol(), &part)?;
        Ok(Some([part, BagCursor::holding(rest, heap)?]))
    }
}
