//! Finds the arguments of a bag that may match a pattern, from what is already known: the symbol, and some arguments.
//!
//! A bag is sorted, so its arguments with the same symbol and the same leading arguments form one range, which a binary
//! search finds. Other requirements are tested by scanning that range, until the scans have cost enough to justify a
//! [hash table](super::bag_index).
//!
//! For example, if `X` is bound, the pattern `edge(X, Y)` has the symbol `edge`, the places `[0]`, and the value of `X`
//! as its key. A binary search answers that. For `edge(Y, X)` the places are `[1]`, so the `edge` terms are scanned for
//! one with the right *digest*: a hash of its arguments at those places.

use std::cmp::Ordering;

use super::bag::FEW;
use super::bag_index::BagIndexes;
use crate::rules::TermClass;
use crate::term::{Heap, Nodes, Symbol, TermId};

/// A description of the wanted term. The values that are known only at run time are passed as *keys*: one term for each
/// of `places`, and one more if `ignored` is set. Keys must be interned, except that a small integer may be young if
/// [`Lookup::is_ordered`] holds.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Lookup {
    pub(super) symbol: Option<Symbol>,
    /// The indices of the wanted term's arguments that are known, in increasing order.
    places: Vec<usize>,
    /// How many of `places` are the leading arguments 0, 1, 2 and so on. The binary search uses only these.
    leading_places: usize,
    /// For a commutative symbol: the wanted term has the same arguments as the last key, ignoring arguments of these
    /// classes. A key with another symbol counts as a single argument.
    pub(super) ignored: Option<Vec<TermClass>>,
    /// The wanted term shares this many leading arguments with one of its two neighbours in the bag. It is 1 for the
    /// first subpattern of `k(X, Y), k(X, Z)`, since the bag's order puts two such terms side by side.
    pub(super) shared_prefix: usize,
    /// The class of terms that the wanted term belongs to.
    pub(super) class: Option<TermClass>,
}

/// The result of [`Lookup::find`].
pub(super) struct Finding {
    /// The index and the term of the argument that was found.
    pub(super) found: Option<(usize, TermId)>,
    /// The cost of the search, as a number of arguments scanned.
    pub(super) passed: usize,
}

/// Spreads the bits of a handle, so that sums of such numbers seldom agree by chance.
#[inline]
fn mix_bits(number: u64) -> u64 {
    let product = u128::from(number ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl Lookup {
    pub(super) fn new(symbol: Option<Symbol>, places: Vec<usize>) -> Lookup {
        let leading_places = places.iter().zip(0..).take_while(|&(&place, index)| place == index).count();
        Lookup { symbol, places, leading_places, ..Lookup::default() }
    }

    /// A lookup for the value of a variable, which may be restricted to a class of terms.
    pub(super) fn of_class(class: Option<TermClass>) -> Lookup {
        match class {
            Some(TermClass::Head(symbol)) => Lookup::new(Some(symbol), Vec::new()),
            class => Lookup { class, ..Lookup::default() },
        }
    }

    /// Whether a binary search accounts for all the keys, so that no digest is needed.
    #[inline]
    pub(super) fn is_ordered(&self) -> bool {
        self.leading_places == self.places.len() && self.ignored.is_none()
    }

    /// The symbol and the indices of the known arguments, or `None` if the lookup has any further requirement.
    pub(super) fn by_arguments(&self) -> Option<(Option<Symbol>, &[usize])> {
        let is_plain = self.ignored.is_none() && self.shared_prefix == 0 && self.class.is_none();
        (is_plain && (self.symbol.is_some() || self.places.is_empty())).then_some((self.symbol, &self.places))
    }

    /// Whether `term` sorts before, within or after the range of terms with the wanted symbol and leading arguments.
    #[inline(always)]
    fn compare_to_range(&self, heap: &Heap, term: TermId, keys: &[TermId]) -> Ordering {
        let (header, Some(symbol)) = (heap.header(term), self.symbol) else {
            return if self.covers(heap, term, keys) { Ordering::Equal } else { Ordering::Greater };
        };
        if header.symbol() != symbol {
            return heap.compare_with_symbol(term, symbol);
        }
        let arity = heap.arity(term);
        for (place, &key) in keys[..self.leading_places].iter().enumerate() {
            match if place < arity { heap.compare(heap.argument(term, place), key) } else { Ordering::Less } {
                Ordering::Equal => {}
                order => return order,
            }
        }
        Ordering::Equal
    }

    /// Whether `term` is in the lookup's range: it has the wanted symbol and leading arguments.
    #[inline(always)]
    pub(super) fn covers(&self, heap: &Heap, term: TermId, keys: &[TermId]) -> bool {
        let Some(symbol) = self.symbol else {
            // Leaves sort before applications, so the range for numbers ends at the last leaf. If the program defines
            // its own order, the range is the whole bag.
            return self.class != Some(TermClass::Number) || heap.header(term).is_leaf() || heap.has_own_order();
        };
        let is_key = |(place, &key): (usize, &TermId)| {
            let arg = heap.argument(term, place);
            arg == key || (heap.is_young(key) && heap.as_integer(arg) == heap.as_integer(key))
        };
        heap.header(term).symbol() == symbol
            && heap.arity(term) >= self.leading_places
            && keys[..self.leading_places].iter().enumerate().all(is_key)
    }

    /// The index and the term of the first argument of `bag` in the lookup's range.
    #[inline(always)]
    pub(super) fn first(&self, heap: &Heap, bag: TermId, keys: &[TermId]) -> Option<(usize, TermId)> {
        match heap.arity(bag) {
            _ if self.symbol.is_none() => {
                heap.try_argument(bag, 0).filter(|&arg| self.covers(heap, arg, keys)).map(|arg| (0, arg))
            }
            len if len <= 2 * FEW && !heap.is_rope(bag) => {
                heap.args(bag).iter().copied().enumerate().find(|&(_, arg)| self.covers(heap, arg, keys))
            }
            _ => match heap.lower_bound(bag, |arg| self.compare_to_range(heap, arg, keys).is_lt()) {
                (index, Some(term)) if self.covers(heap, term, keys) => Some((index, term)),
                _ => None,
            },
        }
    }

    /// The indices of all the arguments of `bag` in the lookup's range.
    pub(super) fn range(&self, heap: &Heap, bag: TermId, keys: &[TermId]) -> std::ops::Range<usize> {
        let end = || heap.lower_bound(bag, |arg| self.compare_to_range(heap, arg, keys).is_le()).0;
        self.first(heap, bag, keys).map_or(0..0, |(start, _)| start..end())
    }

    /// A hash of the term's arguments outside the `ignored` classes, whatever their order. Zero if `ignored` is not
    /// set.
    fn arguments_hash(&self, heap: &Heap, term: TermId) -> u64 {
        let Some(ignored) = &self.ignored else { return 0 };
        let args =
            if self.symbol == Some(heap.header(term).symbol()) { heap.args(term) } else { std::slice::from_ref(&term) };
        let counted = args.iter().filter(|&&arg| !ignored.iter().any(|class| class.has(heap, arg)));
        counted.fold(0, |sum, arg| sum.wrapping_add(mix_bits(arg.0.into())))
    }

    fn digest(places: impl Iterator<Item = TermId>, arguments_hash: u64) -> u64 {
        places.fold(arguments_hash, |digest, term| mix_bits(digest ^ u64::from(term.0)))
    }

    /// A hash of the parts of `term` that the keys describe, or `None` if `term` has the wrong symbol or too few
    /// arguments.
    pub(super) fn digest_of_term(&self, heap: &Heap, term: TermId) -> Option<u64> {
        let has_places = self.places.last().is_none_or(|&last| last < heap.arity(term));
        let known = self.places.iter().map(|&place| heap.argument(term, place));
        (has_places && self.symbol == Some(heap.header(term).symbol()))
            .then(|| Lookup::digest(known, self.arguments_hash(heap, term)))
    }

    /// The digest that a term must have to agree with `keys`.
    fn digest_of_keys(&self, heap: &Heap, keys: &[TermId]) -> u64 {
        let (known, similar_to) = keys.split_at(self.places.len());
        Lookup::digest(
            known.iter().copied(),
            similar_to.first().map_or(0, |&similar_to| self.arguments_hash(heap, similar_to)),
        )
    }

    /// Whether `term`, the bag's argument at `index`, passes the two tests that need no keys: `class` and
    /// `shared_prefix`.
    #[inline]
    fn admits(&self, heap: &Heap, bag: TermId, index: usize, term: TermId) -> bool {
        let shares_prefix = |index: usize| {
            let other = if index < heap.arity(bag) { heap.argument(bag, index) } else { TermId::NONE };
            heap.arity(term).min(heap.arity(other)) >= self.shared_prefix
                && (0..self.shared_prefix).all(|place| heap.argument(term, place) == heap.argument(other, place))
        };
        self.class.is_none_or(|class| class.has(heap, term))
            && (self.shared_prefix == 0 || shares_prefix(index + 1) || shares_prefix(index.wrapping_sub(1)))
    }

    /// For a term in the lookup's range: true if [`Lookup::find`] is sure to accept it. False promises nothing.
    #[inline]
    pub(super) fn surely_accepts(&self, heap: &Heap, bag: TermId, index: usize, term: TermId) -> bool {
        self.is_ordered() && self.admits(heap, bag, index, term)
    }

    /// The first argument within `indices` that may match and passes `is_available`. The scan ends at the first
    /// argument outside the lookup's range, so `indices` must not start before [`Lookup::first`], unless it is a single
    /// index.
    #[inline]
    pub(super) fn find(
        &self,
        heap: &Heap,
        indexes: &mut BagIndexes,
        bag: TermId,
        keys: &[TermId],
        indices: std::ops::Range<usize>,
        is_available: impl Fn(usize, TermId) -> bool,
    ) -> Finding {
        let is_wanted = |index, term| self.admits(heap, bag, index, term) && is_available(index, term);
        let digest = (!self.is_ordered()).then(|| self.digest_of_keys(heap, keys));
        // With a hash table, go through the distinct terms with this digest, and find their indices by binary search.
        if let Some(digest) = digest.filter(|_| indices.len() > heap.widest_narrow())
            && let Some(by_digest) = indexes.by_digest(heap, self, bag, digest)
        {
            let from = heap.argument(bag, indices.start);
            let later = &by_digest[by_digest.partition_point(|&term| heap.compare(term, from).is_lt())..];
            let found = later.chunk_by(|a, b| a == b).find_map(|copies| {
                let first = heap.lower_bound(bag, |arg| heap.compare(arg, copies[0]).is_lt()).0;
                let mut places = first.max(indices.start)..indices.end.min(first + copies.len());
                places.find(|&index| is_wanted(index, copies[0])).map(|index| (index, copies[0]))
            });
            return Finding { found, passed: FEW };
        }
        // Otherwise scan, and count the cost towards building a table.
        let (start, end, mut is_past) = (indices.start, indices.end, false);
        let stop = heap.find_argument(bag, indices, |index, term| {
            is_past = !self.covers(heap, term, keys);
            is_past || ((digest.is_none() || self.digest_of_term(heap, term) == digest) && is_wanted(index, term))
        });
        let passed = stop.map_or(end, |(index, _)| index).saturating_sub(start);
        if digest.is_some() && passed > heap.widest_narrow() {
            indexes.count_scan(heap, self, bag, passed);
        }
        Finding { found: stop.filter(|_| !is_past), passed }
    }
}
