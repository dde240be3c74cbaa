//! The arithmetic functions whose results are integers.

use dashu_int::IBig;
use dashu_int::ops::{Abs as _, BitTest, UnsignedAbs};

use super::Arithmetic::{self, *};
use super::division_by_zero;
use crate::budget::Budget;
use crate::error::{Error, Fault, Result};
use crate::term::{Big, Heap, Integer, TermId};

/// The most bits in a computed integer. Larger results are refused, since one division of this size already takes
/// seconds.
const MOST_BITS: usize = 1 << 26;
/// The time limit is checked before each operation on more bits than this.
const MANY_BITS: usize = 1 << 15;

impl Arithmetic {
    /// Computes directly on the operands' nodes in the heap. `None` for the operations and operands that need
    /// `dashu-int`.
    pub(super) fn in_place(self, heap: &mut Heap, budget: &Budget, [a, b]: [Integer; 2]) -> Result<Option<TermId>> {
        let bits = (a.len() + b.len()) * u64::BITS as usize;
        if bits > MANY_BITS {
            budget.check_time()?;
        }
        match self {
            Add => heap.sum(a, b).map(Some),
            Subtract => heap.difference(a, b).map(Some),
            Multiply if bits <= MOST_BITS => heap.product(a, b),
            Quotient => heap.quotient(a, b),
            Remainder => heap.remainder(a, b),
            // With operands of one sign, rounding down is the same as rounding towards zero.
            FloorQuotient if a.has_sign_of(b) => heap.quotient(a, b),
            Modulo if a.has_sign_of(b) => heap.remainder(a, b),
            _ => Ok(None),
        }
    }

    /// The fast path for 64-bit integers. `None` if the result is not such an integer, and in some rare cases that are
    /// left to the general code.
    #[inline]
    pub(crate) fn on_small(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Add => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            Quotient => a.checked_div(b),
            Remainder => a.checked_rem(b),
            FloorQuotient if b > 0 => Some(a.div_euclid(b)),
            Modulo if b > 0 => Some(a.rem_euclid(b)),
            Min => Some(a.min(b)),
            Max => Some(a.max(b)),
            And => Some(a & b),
            Or => Some(a | b),
            Xor => Some(a ^ b),
            ShiftLeft if (0..63).contains(&b) => a.checked_mul(1 << b),
            ShiftRight if (0..64).contains(&b) => Some(a >> b),
            Plus | Decimal => Some(a),
            Negate => a.checked_neg(),
            Abs => a.checked_abs(),
            Divide if a.checked_rem(b)? == 0 => a.checked_div(b),
            Sign => Some(a.signum()),
            Not => Some(!a),
            Truncate | Floor | Ceiling | Round | Numerator | ToRational | Rationalize => Some(a),
            Denominator => Some(1),
            Successor => a.checked_add(1),
            Compare => Some(a.cmp(&b) as i64),
            HighestBit => a.checked_ilog2().map(i64::from),
            LowestBit if a > 0 => Some(a.trailing_zeros().into()),
            CountOnes if a >= 0 => Some(a.count_ones().into()),
            GetBit if a >= 0 && b >= 0 => Some(a >> b.min(63) & 1),
            Power | IntegerPower => a.checked_pow(b.try_into().ok()?),
            Gcd => num_integer::gcd(a.unsigned_abs(), b.unsigned_abs()).try_into().ok(),
            _ => None,
        }
    }

    /// Applies the function to integers of any size. `None` if the result is a float.
    pub(super) fn on_integers(self, a: &IBig, b: &IBig, budget: &Budget) -> Result<Option<IBig>> {
        if matches!(self, Divide | Quotient | Remainder | FloorQuotient | Modulo) && b.is_zero() {
            return Err(division_by_zero());
        }
        if a.bit_len() > MANY_BITS {
            budget.check_time()?;
        }
        let big = Big::within(budget);
        Ok(Some(match self {
            Add => a + b,
            Subtract => a - b,
            Multiply => multiply(a, b, budget)?,
            Divide => return big.divide(a, b).map(|(quotient, remainder)| remainder.is_zero().then_some(quotient)),
            Quotient => big.divide(a, b)?.0,
            Remainder => big.divide(a, b)?.1,
            FloorQuotient => big.divide_floor(a, b)?.0,
            Modulo => big.divide_floor(a, b)?.1,
            Gcd => big.gcd(a.unsigned_abs(), b.unsigned_abs())?.into(),
            // A negative exponent gives an integer only for the bases 1 and -1, which have one bit.
            Power | IntegerPower if *b >= IBig::ZERO || a.bit_len() == 1 => power(a, &b.abs(), budget)?,
            IntegerPower => {
                let error = Error::eval("`^` on integers needs an exponent that is not negative");
                return Err(error.because(Fault::Type("float")));
            }
            And => a & b,
            Or => a | b,
            Xor => a ^ b,
            ShiftLeft => shift(a, b)?,
            ShiftRight => shift(a, &-b)?,
            Negate => -a,
            Abs => a.abs(),
            Sign => a.signum(),
            Not => !a,
            Truncate | Floor | Ceiling | Round | IntegerPart | Numerator => a.clone(),
            Denominator => IBig::ONE,
            FractionalPart => IBig::ZERO,
            Successor => a + 1,
            Lcm if a.is_zero() || b.is_zero() => IBig::ZERO,
            Lcm => {
                let gcd = big.gcd(a.unsigned_abs(), b.unsigned_abs())?.into();
                multiply(&big.divide(a, &gcd)?.0, b, budget)?.abs()
            }
            HighestBit | LowestBit if *a <= IBig::ZERO => return Err(self.needs("a positive integer")),
            CountOnes | GetBit if *a < IBig::ZERO || *b < IBig::ZERO => {
                return Err(self.needs("integers that are not negative"));
            }
            HighestBit => (a.bit_len() - 1).into(),
            LowestBit => a.trailing_zeros().unwrap_or(0).into(),
            CountOnes => a.unsigned_abs().count_ones().into(),
            GetBit => u8::from(b.try_into().is_ok_and(|place| a.bit(place))).into(),
            MaxInteger => i64::MAX.into(),
            MinInteger => i64::MIN.into(),
            _ => return Ok(None),
        }))
    }

    fn needs(self, what: &str) -> Error {
        Error::eval(format!("`{}` needs {what}", self.name())).because(Fault::Type("not_less_than_zero"))
    }
}

/// Fails if an integer of this many bits would be too large to compute.
fn check_bits(bits: usize) -> Result<()> {
    if bits > MOST_BITS {
        return Err(Error::budget(format!("an integer would pass the memory limit for one number, {MOST_BITS} bits")));
    }
    Ok(())
}

pub(super) fn multiply(a: &IBig, b: &IBig, budget: &Budget) -> Result<IBig> {
    check_bits(a.bit_len() + b.bit_len()).and_then(|()| Big::within(budget).multiply(a, b))
}

/// `base ^ exponent` by repeated squaring. The exponent must not be negative.
pub(super) fn power(base: &IBig, exponent: &IBig, budget: &Budget) -> Result<IBig> {
    check_bits(base.bit_len().saturating_sub(1).saturating_mul(exponent.try_into().unwrap_or(usize::MAX)))?;
    (0..exponent.bit_len()).rev().try_fold(IBig::from(1), |result, bit| {
        budget.check_time()?;
        let square = multiply(&result, &result, budget)?;
        if exponent.bit(bit) { multiply(&square, base, budget) } else { Ok(square) }
    })
}

/// Shifts a value left by `left` bits, or right if `left` is negative.
fn shift(value: &IBig, left: &IBig) -> Result<IBig> {
    let distance = left.unsigned_abs().try_into().unwrap_or(usize::MAX);
    if *left < IBig::ZERO || value.is_zero() {
        let distance = distance.min(value.bit_len());
        return Ok(value >> distance);
    }
    check_bits(value.bit_len().saturating_add(distance)).map(|()| value << distance)
}
