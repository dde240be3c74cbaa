//! The hash of a [wide](Heap::widest_narrow) term's arguments, which is the same whether they are flat or in a tree of
//! any shape.
//!
//! The arguments' handles are the coefficients of a polynomial, which is evaluated at a random point modulo a prime. So
//! a branch's hash follows from those of its subtrees, and interning a rope takes time only for the new nodes of its
//! tree. Young nodes have no hash.
//!
//! For example, the arguments `a, b, c` have the hash `a + b·x + c·x²`, which is `hash(a) + x · hash(b, c)`.

use super::{HASH, Root};
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

const PRIME: u64 = (1 << 31) - 1;
/// Exponents are written in base 64. The table of powers has six rows, which cover any 32-bit exponent.
const DIGIT_BITS: usize = 6;
const DIGITS: usize = 1 << DIGIT_BITS;

/// A partial reduction: a number below 2^34 that is congruent to this one modulo [`PRIME`].
#[inline]
fn fold(number: u64) -> u64 {
    (number & PRIME) + (number >> 31)
}

#[inline]
fn reduce(number: u64) -> u32 {
    let folded = fold(fold(number));
    (if folded >= PRIME { folded - PRIME } else { folded }) as u32
}

#[inline]
fn multiply(a: u32, b: u32) -> u32 {
    reduce(u64::from(a) * u64::from(b))
}

/// A table of the powers of the random point `x`. Entry `[row][digit]` is `x^(digit * DIGITS^row)`.
#[derive(Clone)]
pub(in crate::term) struct SequenceHasher(Box<[[u32; DIGITS]; 6]>);

impl SequenceHasher {
    pub(in crate::term) fn new(seed: u64) -> SequenceHasher {
        let (mut powers, mut base) = (Box::new([[1; DIGITS]; 6]), 2 + (seed % (PRIME - 3)) as u32);
        for row in powers.iter_mut() {
            (1..DIGITS).for_each(|digit| row[digit] = multiply(row[digit - 1], base));
            base = multiply(row[DIGITS - 1], base);
        }
        SequenceHasher(powers)
    }

    /// Multiplies a hash by `x^places`, which gives the hash of the same terms `places` positions further on.
    #[inline]
    fn shifted(&self, mut hash: u32, mut places: usize) -> u32 {
        for row in self.0.iter() {
            (hash, places) = (multiply(hash, row[places % DIGITS]), places >> DIGIT_BITS);
            if places == 0 {
                break;
            }
        }
        hash
    }

    /// The hash of a concatenation, from the hashes of its two parts. `len` is the length of the first.
    #[inline]
    fn joined(&self, first: u32, len: usize, second: u32) -> u32 {
        reduce(u64::from(first) + u64::from(self.shifted(second, len)))
    }

    /// The hash of a flat list of terms, by Horner's rule on chunks of [`DIGITS`] terms.
    #[inline]
    fn of(&self, terms: &[TermId]) -> u32 {
        terms.chunks(DIGITS).rev().fold(0, |later, chunk| {
            let products =
                chunk.iter().zip(&self.0[0]).map(|(term, &power)| fold(u64::from(term.0) * u64::from(power)));
            reduce(products.sum::<u64>() + u64::from(multiply(later, self.0[1][1])))
        })
    }
}

impl Heap {
    /// The hash of some interned arguments.
    pub(crate) fn arguments_hash(&self, args: &[TermId]) -> u32 {
        self.hasher.of(args)
    }

    /// Updates a hash of arguments for the replacement of `old` by `new` at `index`.
    pub(crate) fn rehash(&self, hash: u32, index: usize, old: TermId, new: TermId) -> u32 {
        // Add `(new - old) * x^index`. A handle is below `3 * PRIME`, so adding `3 * PRIME` keeps the difference
        // positive.
        self.hasher.joined(hash, index, reduce(u64::from(new.0) + 3 * PRIME - u64::from(old.0)))
    }

    /// The key in the overflow table for a wide term with this header and this hash of its arguments.
    #[inline]
    pub(in crate::term) fn wide_key(header: Header, hash: u32) -> u32 {
        (hash ^ header.0.rotate_left(16)).wrapping_mul(0x9e37_79b9)
    }

    /// The hash of a wide node's arguments, which are interned.
    #[inline]
    pub(in crate::term) fn wide_hash(&self, node: TermId) -> u32 {
        if self.is_rope(node) { self.word(node, HASH) as u32 } else { self.hasher.of(self.args(node)) }
    }

    /// Computes and stores the hash of a root or a piece. Its children must be interned.
    #[inline]
    pub(in crate::term) fn hash_rope(&mut self, node: TermId) {
        let (hasher, stored) = (&self.hasher, |piece| self.word(piece, HASH) as u32);
        let hash = if self.header(node).symbol() != Symbol::PIECE {
            let Root { front, tree, back } = self.root(node);
            let rest = hasher.joined(stored(tree), self.len_of(tree), hasher.of(back));
            hasher.joined(hasher.of(front), front.len(), rest)
        } else if self.height(node) == 0 {
            hasher.of(self.rope_children(node))
        } else {
            let [left, right] = self.subtrees(node);
            hasher.joined(stored(left), self.len_of(left), stored(right))
        };
        self.words[node.index() + HASH] = TermId(hash);
    }
}
