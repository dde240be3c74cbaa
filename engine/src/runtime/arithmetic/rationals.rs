//! The arithmetic functions whose results are exact when an operand is a rational.

use dashu_int::IBig;
use dashu_int::ops::{Abs as _, BitTest, DivRemEuclid};

use super::Arithmetic::{self, *};
use super::integers::{multiply, power};
use super::{division_by_zero, precise};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Big, Number, Ratio};

/// An exact root is looked for only in integers of up to this many bits, since the search cannot be interrupted.
const MOST_ROOT_BITS: usize = 1 << 16;

impl Arithmetic {
    /// The fast path for rationals with 64-bit parts, each given as `[numerator, denominator]`. `None` for the cases
    /// that are left to the general code.
    #[inline]
    pub(super) fn on_small_ratios(self, x: [i64; 2], y: [i64; 2]) -> Option<[i64; 2]> {
        let [[a, b], [c, d]] = [x, y].map(|parts| parts.map(i128::from));
        let [numerator, denominator] = match self {
            Add => [a * d + c * b, b * d],
            Subtract => [a * d - c * b, b * d],
            Multiply => [a * c, b * d],
            // `/` on two integers gives an integer or a float, and never a rational.
            Divide if b == 1 && d == 1 => return None,
            Divide | RationalDivide if c != 0 => [a * d * c.signum(), b * c.abs()],
            Negate => return Some([x[0].checked_neg()?, x[1]]),
            Plus => return Some(x),
            Numerator => return Some([x[0], 1]),
            Denominator => return Some([x[1], 1]),
            _ => return None,
        };
        let [numerator, denominator] = [i64::try_from(numerator).ok()?, i64::try_from(denominator).ok()?];
        let divisor = num_integer::gcd(numerator.unsigned_abs(), denominator.unsigned_abs()) as i64;
        Some([numerator / divisor, denominator / divisor])
    }

    /// Applies the function to rationals of any size. `None` if the result is a float, or if the function takes only
    /// integers.
    pub(super) fn on_ratios(self, x: Ratio, y: Ratio, budget: &Budget) -> Result<Option<Ratio>> {
        let (Ratio { numerator: a, denominator: b }, Ratio { numerator: c, denominator: d }) = (&x, &y);
        let (big, times) = (Big::within(budget), |a, b| multiply(a, b, budget));
        let whole = |numerator| Ratio { numerator, denominator: IBig::ONE };
        budget.check_time()?;
        Ok(Some(match self {
            Add => Ratio::reduced(&(times(a, d)? + times(c, b)?), &times(b, d)?, big)?,
            Subtract => Ratio::reduced(&(times(a, d)? - times(c, b)?), &times(b, d)?, big)?,
            Multiply => Ratio::reduced(&times(a, c)?, &times(b, d)?, big)?,
            Divide | RationalDivide if c.is_zero() => return Err(division_by_zero()),
            Divide | RationalDivide => Ratio::reduced(&times(a, d)?, &times(b, c)?, big)?,
            Power | IntegerPower => return exact_power(&x, &y, budget),
            Negate => Ratio { numerator: -x.numerator, ..x },
            Abs => Ratio { numerator: x.numerator.abs(), ..x },
            Sign => whole(a.signum()),
            Numerator => whole(x.numerator),
            Denominator => whole(x.denominator),
            Truncate | IntegerPart => whole(big.divide(a, b)?.0),
            FractionalPart => Ratio { numerator: big.divide(a, b)?.1, ..x },
            Floor => whole(big.divide_floor(a, b)?.0),
            Ceiling => whole(-big.divide_floor(&-a, b)?.0),
            Round => whole(big.divide(&((a << 1) + a.signum() * b), &(b << 1))?.0),
            _ => return Ok(None),
        }))
    }
}

/// `base ^ exponent` as a rational. `None` if the exponent is a fraction and no exact root of the base is found.
fn exact_power(base: &Ratio, exponent: &Ratio, budget: &Budget) -> Result<Option<Ratio>> {
    // Takes the exact `n`th root of the base's numerator or denominator, where `n` is the exponent's denominator. A
    // negative number has no root of even degree.
    let root = |part: &IBig| match usize::try_from(&exponent.denominator) {
        _ if exponent.denominator.is_one() || part.is_zero() || part.is_one() => Some(part.clone()),
        _ if *part < IBig::ZERO && !exponent.denominator.bit(0) => None,
        _ if *part == IBig::NEG_ONE => Some(IBig::NEG_ONE),
        Ok(degree) if degree < part.bit_len() && part.bit_len() <= MOST_ROOT_BITS => {
            Some(part.nth_root(degree)).filter(|root| root.pow(degree) == *part)
        }
        _ => None,
    };
    let (Some(above), Some(below)) = (root(&base.numerator), root(&base.denominator)) else { return Ok(None) };
    let count = (&exponent.numerator).abs();
    let (above, below) = (power(&above, &count, budget)?, power(&below, &count, budget)?);
    match exponent.numerator < IBig::ZERO {
        false => Ok(Some(Ratio { numerator: above, denominator: below })),
        true if above.is_zero() => Err(division_by_zero()),
        true => Ok(Some(Ratio { numerator: below * above.signum(), denominator: above.abs() })),
    }
}

/// `rationalize`: for a float, the first convergent of its continued fraction that rounds to that float. Any other
/// number is unchanged.
pub(super) fn simplest(number: &Number) -> Number {
    let &Number::Float(float) = number else { return number.clone() };
    let Ratio { numerator: mut dividend, denominator: mut divisor } = Ratio::of(number);
    let mut earlier = Ratio { numerator: IBig::ZERO, denominator: IBig::ONE };
    let mut last = Ratio { numerator: IBig::ONE, denominator: IBig::ZERO };
    loop {
        let (quotient, remainder) = dividend.div_rem_euclid(&divisor);
        let next = Ratio {
            numerator: &quotient * &last.numerator + earlier.numerator,
            denominator: quotient * &last.denominator + earlier.denominator,
        };
        if remainder.is_zero() || precise::nearest_float(&next) == float {
            return next.into();
        }
        (dividend, divisor, earlier, last) = (divisor, remainder.into(), last, next);
    }
}
