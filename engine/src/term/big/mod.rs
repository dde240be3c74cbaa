//! Integers that do not fit 64 bits.
//!
//! The body of such a node is a word for its sign, and then the limbs of its magnitude, with no zero at the top. The
//! operations that take about linear time are done on the nodes themselves, in `in_place.rs`. For the others, copying the
//! operands to the library and back costs little beside the work, and `pieces.rs` keeps that work within the time limit.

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

const WORDS_A_LIMB: usize = size_of::<Limb>() / size_of::<TermId>();

fn sign_word(sign: Sign) -> TermId {
    TermId(u32::from(sign == Sign::Negative))
}

fn sign_of(body: &[TermId]) -> Sign {
    if body[0].0 == 0 { Sign::Positive } else { Sign::Negative }
}

#[inline]
fn as_limbs(words: &[TermId]) -> &[Limb] {
    // SAFETY: the limbs lie within the words and are aligned as those are, and any bits are a valid limb.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len() / WORDS_A_LIMB) }
}

#[inline]
fn as_limbs_mut(words: &mut [TermId]) -> &mut [Limb] {
    // SAFETY: as in `as_limbs`, and any bits are a valid word too.
    unsafe { std::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), words.len() / WORDS_A_LIMB) }
}

/// A copy for the library.
fn magnitude(limbs: &[Limb]) -> UBig {
    // SAFETY: a limb is initialised and has no padding, and bytes need no alignment.
    UBig::from_le_bytes(unsafe { std::slice::from_raw_parts(limbs.as_ptr().cast(), size_of_val(limbs)) })
}

pub(super) fn body_len(value: &IBig) -> usize {
    1 + value.as_sign_words().1.len() * WORDS_A_LIMB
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

    /// The value must not fit 64 bits.
    pub(super) fn interned_big(&mut self, value: &IBig) -> Result<TermId> {
        let mut body = vec![TermId::NONE; body_len(value)];
        write_body(value, &mut body);
        self.make(Header::BIG, &body)
    }

    /// The value must not fit 64 bits.
    pub(crate) fn young_big(&mut self, value: &IBig) -> Result<TermId> {
        let (term, body) = self.allocate(Header::BIG, body_len(value))?;
        write_body(value, body);
        Ok(term)
    }
}
