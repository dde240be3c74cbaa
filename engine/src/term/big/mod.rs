//! Integers that do not fit 64 bits.
//!
//! The body of such a node is a word for the sign, and then the 64-bit limbs of the magnitude, with no leading zero.
//! `in_place.rs` does the operations that take about linear time, directly on the nodes. The slower operations use
//! `dashu-int`, since copying their operands costs little compared with the operation. `pieces.rs` splits the work of
//! `dashu-int` up so that the time limit can stop it.

mod in_place;
mod limbs;
mod pieces;
#[cfg(test)]
mod tests;

use dashu_int::{IBig, Sign, UBig};

use super::{Header, Heap, Nodes, TermId};
use crate::error::Result;
pub(crate) use in_place::Integer;
use limbs::Limb;
pub(crate) use pieces::Big;

const WORDS_PER_LIMB: usize = size_of::<Limb>() / size_of::<TermId>();

fn sign_word(sign: Sign) -> TermId {
    TermId(u32::from(sign == Sign::Negative))
}

fn sign_of(body: &[TermId]) -> Sign {
    if body[0].0 == 0 { Sign::Positive } else { Sign::Negative }
}

#[inline]
fn as_limbs(words: &[TermId]) -> &[Limb] {
    // SAFETY: the length is rounded down, so the limbs lie within `words`. `Limb` is packed to the alignment of a word,
    // and any bits are a valid `Limb`.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len() / WORDS_PER_LIMB) }
}

#[inline]
fn as_limbs_mut(words: &mut [TermId]) -> &mut [Limb] {
    // SAFETY: the limbs lie within `words`, which is borrowed uniquely, and `Limb` is packed to the alignment of a
    // word. Any bits are valid both as a `Limb` and as a `TermId`.
    unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), words.len() / WORDS_PER_LIMB) }
}

/// Copies limbs into a `dashu-int` number.
fn magnitude(limbs: &[Limb]) -> UBig {
    // SAFETY: the bytes are exactly those of `limbs`, which are initialised and have no padding. Bytes need no
    // alignment.
    UBig::from_le_bytes(unsafe { std::slice::from_raw_parts(limbs.as_ptr().cast(), size_of_val(limbs)) })
}

/// The number of words in the body of the node for this value.
pub(super) fn body_len(value: &IBig) -> usize {
    1 + value.as_sign_words().1.len() * WORDS_PER_LIMB
}

pub(super) fn read_body(body: &[TermId]) -> IBig {
    IBig::from_parts(sign_of(body), magnitude(as_limbs(&body[1..])))
}

pub(super) fn write_body(value: &IBig, body: &mut [TermId]) {
    let (sign, limbs) = value.as_sign_words();
    body[0] = sign_word(sign);
    as_limbs_mut(&mut body[1..]).iter_mut().zip(limbs).for_each(|(out, &limb)| *out = Limb::new(limb));
}

impl Heap {
    /// The value of a node with the header [`Header::BIG`].
    pub(super) fn big_value(&self, term: TermId) -> IBig {
        read_body(self.body(term))
    }

    /// An interned big integer. Its value must not fit 64 bits.
    pub(super) fn interned_big(&mut self, value: &IBig) -> Result<TermId> {
        let mut body = vec![TermId::NONE; body_len(value)];
        write_body(value, &mut body);
        self.make(Header::BIG, &body)
    }

    /// A young big integer. Its value must not fit 64 bits.
    pub(crate) fn young_big(&mut self, value: &IBig) -> Result<TermId> {
        let (term, body) = self.allocate(Header::BIG, body_len(value))?;
        write_body(value, body);
        Ok(term)
    }
}
