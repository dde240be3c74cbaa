//! Integer arithmetic that reads its operands in the heap, and writes its result straight into the nursery.

use std::cmp::Ordering;

use dashu_int::Sign;
use dashu_int::ops::DivRem;

use super::limbs::{self, Limb};
use super::{WORDS_PER_LIMB, as_limbs, as_limbs_mut, magnitude, sign_of, sign_word};
use crate::error::Result;
use crate::term::{BODY, Header, Heap, Nodes, TermId};

/// The most limbs in the shorter factor of a schoolbook multiplication. Beyond that, `dashu-int` is faster.
const SHORT_FACTOR: usize = 48;
/// Where a node's limbs start: after its length and its sign.
const FIRST_LIMB: usize = BODY + 2;

/// A reference to an integer of any size in the heap, for use as an operand. It is valid until the next collection.
#[derive(Clone, Copy)]
pub(crate) struct Integer {
    term: TermId,
    sign: Sign,
    /// The number of limbs in the magnitude. It is 0 for zero.
    len: usize,
    /// The magnitude, if the node is a 64-bit integer and so has no limbs to point to.
    small: Option<Limb>,
}

impl Integer {
    /// The number of 64-bit limbs in its magnitude.
    pub(crate) fn len(self) -> usize {
        self.len
    }

    pub(crate) fn has_sign_of(self, other: Integer) -> bool {
        self.sign == other.sign
    }

    #[inline]
    fn limbs<'a>(&'a self, words: &'a [TermId]) -> &'a [Limb] {
        match &self.small {
            Some(limb) => &std::slice::from_ref(limb)[..self.len],
            None => as_limbs(&words[self.term.index() + FIRST_LIMB..][..self.len * WORDS_PER_LIMB]),
        }
    }
}

impl Integer {
    pub(crate) fn is_negative(self) -> bool {
        self.sign == Sign::Negative
    }
}

impl Heap {
    /// `None` unless the term is an integer.
    #[inline]
    pub(crate) fn integer(&self, term: TermId) -> Option<Integer> {
        if let Some(value) = self.as_integer(term) {
            let (sign, small) = (Sign::from(value < 0), Some(Limb::new(value.unsigned_abs())));
            return Some(Integer { term, sign, len: usize::from(value != 0), small });
        }
        let body = (self.header(term) == Header::BIG).then(|| self.body(term))?;
        Some(Integer { term, sign: sign_of(body), len: body.len() / WORDS_PER_LIMB, small: None })
    }

    pub(crate) fn compare_integers(&self, a: Integer, b: Integer) -> Ordering {
        match (a.sign, b.sign) {
            (Sign::Positive, Sign::Positive) => self.compare_magnitudes(a, b),
            (Sign::Negative, Sign::Negative) => self.compare_magnitudes(b, a),
            (Sign::Positive, Sign::Negative) => Ordering::Greater,
            (Sign::Negative, Sign::Positive) => Ordering::Less,
        }
    }

    pub(crate) fn sum(&mut self, a: Integer, b: Integer) -> Result<TermId> {
        if a.sign == b.sign {
            let [long, short] = if a.len >= b.len { [a, b] } else { [b, a] };
            return self.computed(a.sign, long.len + 1, [long, short], limbs::add);
        }
        let [larger, smaller] = if self.compare_magnitudes(a, b).is_ge() { [a, b] } else { [b, a] };
        self.computed(larger.sign, larger.len, [larger, smaller], limbs::subtract)
    }

    pub(crate) fn difference(&mut self, a: Integer, b: Integer) -> Result<TermId> {
        self.sum(a, Integer { sign: -b.sign, ..b })
    }

    /// The product, or `None` if both factors have more than [`SHORT_FACTOR`] limbs.
    pub(crate) fn product(&mut self, a: Integer, b: Integer) -> Result<Option<TermId>> {
        let [long, short] = if a.len >= b.len { [a, b] } else { [b, a] };
        match short.len {
            0 => Ok(Some(short.term)),
            1..=SHORT_FACTOR => self.computed(a.sign * b.sign, a.len + b.len, [long, short], limbs::multiply).map(Some),
            _ => Ok(None),
        }
    }

    /// The quotient, rounded towards zero. `None` if the divisor is zero, or if it has several limbs and
    /// [`Heap::short_quotient`] cannot find the result.
    pub(crate) fn quotient(&mut self, a: Integer, b: Integer) -> Result<Option<TermId>> {
        let sign = a.sign * b.sign;
        if b.len == 1 {
            let divide = |a: &[Limb], b: &[Limb], out: &mut [Limb]| limbs::quotient_by_limb(a, b[0].get(), out);
            return self.computed(sign, a.len, [a, b], divide).map(Some);
        }
        self.short_quotient(a, b).map(|quotient| self.of_limb(sign, quotient)).transpose()
    }

    /// The remainder, with the sign of `a`. It is `None` in the same cases as [`Heap::quotient`].
    pub(crate) fn remainder(&mut self, a: Integer, b: Integer) -> Result<Option<TermId>> {
        if let [divisor] = b.limbs(self.words()) {
            let remainder = limbs::remainder_by_limb(a.limbs(self.words()), divisor.get());
            return self.of_limb(a.sign, remainder).map(Some);
        }
        match self.short_quotient(a, b) {
            None => Ok(None),
            Some(0) => Ok(Some(a.term)),
            Some(quotient) => {
                let subtract = |a: &[Limb], b: &[Limb], out: &mut [Limb]| limbs::remainder_for(a, b, quotient, out);
                self.computed(a.sign, b.len, [a, b], subtract).map(Some)
            }
        }
    }

    fn compare_magnitudes(&self, a: Integer, b: Integer) -> Ordering {
        limbs::compare(a.limbs(self.words()), b.limbs(self.words()))
    }

    /// The quotient of the magnitudes, if it fits one limb and the operands' top limbs are enough to determine it.
    ///
    /// Dropping the same low limbs from both operands can only raise the quotient, to an estimate `q`. Restoring the
    /// divisor's low limbs lowers the remainder of the top limbs by less than `q`. So `q` is exact if that remainder is
    /// at least `q`.
    fn short_quotient(&self, a: Integer, b: Integer) -> Option<u64> {
        if a.len < b.len {
            return Some(0);
        }
        if b.len == 0 || a.len > b.len + 1 {
            return None;
        }
        // Keep the divisor's top three limbs. The remainder is then nearly always far larger than a one-limb quotient.
        let dropped = b.len.saturating_sub(3);
        let [dividend, divisor] = [a, b].map(|operand| magnitude(&operand.limbs(self.words())[dropped..]));
        let (quotient, remainder) = dividend.div_rem(divisor);
        u64::try_from(&quotient).ok().filter(|_| dropped == 0 || remainder >= quotient)
    }

    /// The young integer with this sign and magnitude.
    fn of_limb(&mut self, sign: Sign, magnitude: u64) -> Result<TermId> {
        if let Some(value) = small_value(sign, magnitude) {
            return self.young_integer(value);
        }
        let (term, body) = self.allocate(Header::BIG, 1 + WORDS_PER_LIMB)?;
        body[0] = sign_word(sign);
        as_limbs_mut(&mut body[1..])[0] = Limb::new(magnitude);
        Ok(term)
    }

    /// Allocates a young integer of `len` limbs, and has `fill` compute them from the operands' limbs. Leading zeros
    /// are then trimmed, and a result that fits 64 bits becomes a small integer.
    #[inline]
    fn computed(
        &mut self,
        sign: Sign,
        len: usize,
        [a, b]: [Integer; 2],
        fill: impl FnOnce(&[Limb], &[Limb], &mut [Limb]),
    ) -> Result<TermId> {
        let (term, body) = self.allocate(Header::BIG, 1 + len * WORDS_PER_LIMB)?;
        body[0] = sign_word(sign);
        // The new node has the highest address, so splitting the heap there leaves both operands in `below`.
        let (below, node) = self.words.split_at_mut(term.index());
        let out = as_limbs_mut(&mut node[FIRST_LIMB..][..len * WORDS_PER_LIMB]);
        fill(a.limbs(below), b.limbs(below), out);
        let used = out.iter().rposition(|limb| limb.get() != 0).map_or(0, |top| top + 1);
        if used <= 1
            && let Some(value) = small_value(sign, out.first().map_or(0, |limb| limb.get()))
        {
            // Free the big node, which is the last in the nursery, and make a small one in its place.
            self.young_top = term.index();
            return self.young_integer(value);
        }
        node[BODY] = TermId((1 + used * WORDS_PER_LIMB) as u32);
        self.young_top = term.index() + FIRST_LIMB + used * WORDS_PER_LIMB;
        Ok(term)
    }
}

/// The integer with this sign and magnitude, or `None` if it does not fit an `i64`.
fn small_value(sign: Sign, magnitude: u64) -> Option<i64> {
    match sign {
        Sign::Positive => magnitude.try_into().ok(),
        Sign::Negative => 0i64.checked_sub_unsigned(magnitude),
    }
}
