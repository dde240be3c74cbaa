//! Rational numbers that are not integers.
//!
//! If the numerator and the denominator both fit 64 bits, the node's body is those two values. Otherwise it is the
//! numerator's length in words, and then both parts, each laid out like a big integer.

use dashu_int::IBig;
use dashu_int::ops::UnsignedAbs;
use smallvec::SmallVec;

use super::big::{body_len, read_body, write_body};
use super::leaf::{join, split};
use super::{Big, Header, Heap, Nodes, Number, TermId};
use crate::error::Result;

/// The words in the body of a rational whose parts both fit 64 bits.
const SMALL_BODY: usize = 4;

/// A fraction in lowest terms, with a positive denominator. Inside a [`Number`], the denominator is never 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ratio {
    pub(crate) numerator: IBig,
    pub(crate) denominator: IBig,
}

impl Ratio {
    /// The fraction in lowest terms. The denominator must not be zero.
    pub(crate) fn reduced(numerator: &IBig, denominator: &IBig, big: Big<'_>) -> Result<Ratio> {
        let divisor = denominator.signum() * big.gcd(numerator.unsigned_abs(), denominator.unsigned_abs())?;
        Ok(Ratio { numerator: big.divide(numerator, &divisor)?.0, denominator: big.divide(denominator, &divisor)?.0 })
    }

    /// A number's exact value.
    pub(crate) fn of(number: &Number) -> Ratio {
        match number {
            Number::Rational(ratio) => (**ratio).clone(),
            Number::Float(float) if float.fract() != 0.0 => {
                let exact = dashu_float::Repr::<2>::try_from(*float).expect("floats are finite");
                let (numerator, exponent) = exact.into_parts();
                Ratio { numerator, denominator: IBig::ONE << exponent.unsigned_abs() }
            }
            _ => Ratio { numerator: number.floor().into_owned(), denominator: IBig::ONE },
        }
    }

    fn body(&self) -> SmallVec<[TermId; SMALL_BODY]> {
        let Ratio { numerator, denominator } = self;
        if let (Ok(numerator), Ok(denominator)) = (i64::try_from(numerator), i64::try_from(denominator)) {
            return SmallVec::from_slice([split(numerator as u64), split(denominator as u64)].as_flattened());
        }
        let len = body_len(numerator);
        let mut body = SmallVec::from_elem(TermId(len as u32), 1 + len + body_len(denominator));
        write_body(numerator, &mut body[1..=len]);
        write_body(denominator, &mut body[1 + len..]);
        body
    }

    pub(super) fn from_body(body: &[TermId]) -> Ratio {
        let [numerator, denominator] = match body.len() {
            SMALL_BODY => [&body[..2], &body[2..]].map(|part| IBig::from(join(part) as i64)),
            _ => <[_; 2]>::from(body[1..].split_at(body[0].index())).map(read_body),
        };
        Ratio { numerator, denominator }
    }
}

impl From<Ratio> for Number {
    fn from(ratio: Ratio) -> Number {
        if ratio.denominator.is_one() { ratio.numerator.into() } else { Number::Rational(Box::new(ratio)) }
    }
}

impl Heap {
    pub(super) fn is_negative_ratio(&self, ratio: TermId) -> bool {
        match self.as_small_ratio(ratio) {
            Some([numerator, _]) => numerator < 0,
            None => Ratio::from_body(self.body(ratio)).numerator < IBig::ZERO,
        }
    }

    /// The numerator and the denominator of an integer or a rational, if both fit 64 bits.
    #[inline]
    pub(crate) fn as_small_ratio(&self, term: TermId) -> Option<[i64; 2]> {
        match self.header(term) {
            Header::RATIONAL if let body @ [_, _, _, _] = self.body(term) => {
                Some([&body[..2], &body[2..]].map(|part| join(part) as i64))
            }
            _ => self.as_integer(term).map(|integer| [integer, 1]),
        }
    }

    /// Compares two integers or rationals. `None` unless all their parts fit 64 bits.
    pub(crate) fn compare_small_ratios(&self, a: TermId, b: TermId) -> Option<std::cmp::Ordering> {
        let ([a, b], [c, d]) = (self.as_small_ratio(a)?.map(i128::from), self.as_small_ratio(b)?.map(i128::from));
        Some((a * d).cmp(&(c * b)))
    }

    /// A young rational, or an integer if the denominator is 1. The fraction must be in lowest terms, with a positive
    /// denominator.
    #[inline]
    pub(crate) fn young_small_ratio(&mut self, [numerator, denominator]: [i64; 2]) -> Result<TermId> {
        if denominator == 1 {
            return self.young_integer(numerator);
        }
        let (term, body) = self.allocate(Header::RATIONAL, SMALL_BODY)?;
        body.copy_from_slice([split(numerator as u64), split(denominator as u64)].as_flattened());
        Ok(term)
    }

    pub(super) fn interned_ratio(&mut self, ratio: &Ratio) -> Result<TermId> {
        self.make(Header::RATIONAL, &ratio.body())
    }

    pub(crate) fn young_ratio(&mut self, ratio: &Ratio) -> Result<TermId> {
        let words = ratio.body();
        let (term, body) = self.allocate(Header::RATIONAL, words.len())?;
        body.copy_from_slice(&words);
        Ok(term)
    }
}
