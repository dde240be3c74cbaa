//! Which candidates of a loop over a bag a new argument makes worth trying again.

use smallvec::SmallVec;

use super::history::RuledOut;
use crate::matching::bag_index::BagIndexes;
use crate::matching::lookup::Lookup;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// After so many candidates have been found one by one, all the later ones are taken for found.
const MOST_FOUND: usize = 64;

/// A later step that takes an argument out of the outer loop's bag. A new argument that it could take may let candidates of
/// that loop succeed.
pub(super) struct Role {
    /// That of the arguments which it can take.
    pub(super) symbol: Option<Symbol>,
    /// Without one, the new argument may help any candidate.
    pub(super) link: Option<Link>,
}

/// Finds the candidates that agree with the new argument on the variables that their patterns share.
pub(super) struct Link {
    pub(super) lookup: Lookup,
    pub(super) keys: Vec<LinkKey>,
}

pub(super) enum LinkKey {
    Term(TermId),
    /// The new argument, or one of its own.
    Whole,
    Argument(usize),
}

impl Link {
    /// Takes the candidates that it finds for the `new` argument out of those that are ruled out.
    pub(super) fn revive(&self, heap: &Heap, indexes: &mut BagIndexes, bag: TermId, new: TermId, known: &mut RuledOut) {
        let key = |key: &LinkKey| match *key {
            LinkKey::Term(term) => Some(term),
            LinkKey::Whole => Some(new),
            LinkKey::Argument(place) => (place < heap.arity(new)).then(|| heap.argument(new, place)),
        };
        let Some(keys) = self.keys.iter().map(key).collect::<Option<SmallVec<[_; 4]>>>() else { return };
        let mut indices = self.lookup.range(heap, bag, &keys);
        for _ in (0..MOST_FOUND).take_while(|_| !self.lookup.is_ordered()) {
            let Some((index, _)) = self.lookup.find(heap, indexes, bag, &keys, indices.clone(), |_, _| true).found
            else {
                return;
            };
            indices.start = heap.after_equal(bag, index);
            known.remove(index..indices.start);
        }
        known.remove(indices);
    }
}
