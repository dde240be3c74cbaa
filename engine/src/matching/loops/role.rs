//! For a loop over a bag that keeps a [history](super::history): which failed candidates must be tried again when an
//! argument is added to the bag.
//!
//! For example, in `set(k(X), v(X), s_)` the outer loop looks for `k(X)`, and the step for `v(X)` is a [`Role`]. If
//! `v(3)` is added to the bag, the role's [`Link`] finds `k(3)`, and only that candidate is *revived*: tried again.

use smallvec::SmallVec;

use super::history::RuledOut;
use crate::matching::bag_index::BagIndexes;
use crate::matching::lookup::Lookup;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// The most candidates that a link finds one by one. After that, it revives all the remaining candidates in its
/// lookup's range without testing them.
const MOST_FOUND: usize = 64;

/// A step after the outer loop that takes an argument out of the same bag. If the bag gains an argument that this step
/// could take, some of the outer loop's failed candidates may succeed.
pub(super) struct Role {
    /// The root symbol of the arguments that the step can take, or `None` for any.
    pub(super) symbol: Option<Symbol>,
    /// How to find the candidates that the new argument may help. Without a link, it may help any of them.
    pub(super) link: Option<Link>,
}

/// Finds the candidates that agree with the new argument on the variables that their patterns share.
pub(super) struct Link {
    pub(super) lookup: Lookup,
    pub(super) keys: Vec<LinkKey>,
}

/// Where a key of a link's lookup comes from.
pub(super) enum LinkKey {
    Term(TermId),
    /// The new argument itself.
    Whole,
    /// The new argument's own argument at this index.
    Argument(usize),
}

impl Link {
    /// Finds the candidates that agree with the argument `new`, and stops ruling them out in `known`.
    pub(super) fn revive(&self, heap: &Heap, indexes: &mut BagIndexes, bag: TermId, new: TermId, known: &mut RuledOut) {
        let key = |key: &LinkKey| match *key {
            LinkKey::Term(term) => Some(term),
            LinkKey::Whole => Some(new),
            LinkKey::Argument(index) => (index < heap.arity(new)).then(|| heap.argument(new, index)),
        };
        let Some(keys) = self.keys.iter().map(key).collect::<Option<SmallVec<[_; 4]>>>() else { return };
        // If a binary search accounts for all the keys, the whole range agrees with `new`. Otherwise search within it.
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
