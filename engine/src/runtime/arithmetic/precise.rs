//! Computes the float results that would be wrong if the operands were first rounded to floats, as when an integer has
//! more than 53 bits.
//!
//! Sums, differences, products and quotients are computed exactly, and the other functions to [`PRECISION`] bits. The
//! result is then rounded once.
//!
//! For example, `9007199254740993 + 0.5` is `9007199254740994.0`. Rounding the integer to a float first would give
//! `9007199254740992.0`.

use dashu_float::round::mode::HalfEven;
use dashu_float::{Context, FBig, FpResult, Repr};
use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

use super::Arithmetic::{self, *};
use super::floats;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Big, Number, Ratio};

const PRECISION: usize = 192;
/// An operand is truncated to this many bits. Further bits could matter only to a periodic function, and the periodic
/// functions reject a larger operand.
const OPERAND_BITS: usize = 4096;
/// Two to this power is far beyond the largest float, and its inverse far below the smallest.
const BEYOND_FLOATS: f64 = 2000.0;
const HALF_LOG_OF_TAU: f64 = 0.918_938_533_204_672_8;

/// A number as `significand * 2 ^ exponent`.
struct Dyadic {
    significand: IBig,
    exponent: isize,
}

impl Dyadic {
    /// Converts a number exactly, except that a rational is truncated, to more bits than any result depends on.
    fn of(number: &Number, big: Big<'_>) -> Result<Dyadic> {
        Ok(match number {
            &Number::Float(float) => {
                let (significand, exponent) = Repr::<2>::try_from(float).expect("floats are finite").into_parts();
                Dyadic { significand, exponent }
            }
            Number::Rational(ratio) => Dyadic::of_ratio(ratio, 2 * OPERAND_BITS, big)?,
            _ => Dyadic { significand: number.floor().into_owned(), exponent: 0 },
        })
    }

    fn of_ratio(ratio: &Ratio, bits: usize, big: Big<'_>) -> Result<Dyadic> {
        let [a, b] =
            [&ratio.numerator, &ratio.denominator].map(|part| Dyadic { significand: part.clone(), exponent: 0 });
        a.quotient(b, bits, big)
    }

    fn sum(self, other: Dyadic) -> Dyadic {
        let exponent = self.exponent.min(other.exponent);
        let [a, b] = [self, other].map(|addend| addend.significand << (addend.exponent - exponent) as usize);
        Dyadic { significand: a + b, exponent }
    }

    /// A quotient of at least `bits` bits that rounds to the same float as the exact one. Its last bit is a sticky bit,
    /// set if the division was inexact.
    fn quotient(self, divisor: Dyadic, bits: usize, big: Big<'_>) -> Result<Dyadic> {
        let shift = (bits + divisor.significand.bit_len()) as isize - self.significand.bit_len() as isize;
        let (quotient, remainder) = big
            .divide(&(self.significand << shift.max(0) as usize), &(divisor.significand << (-shift).max(0) as usize))?;
        let lost = if remainder.is_zero() { IBig::ZERO } else { quotient.signum() };
        Ok(Dyadic { significand: (quotient << 1) + lost, exponent: self.exponent - divisor.exponent - shift - 1 })
    }

    /// The number truncated to [`OPERAND_BITS`]. The last bit is a sticky bit, set if any dropped bit was.
    fn shortened(self) -> Repr<2> {
        let (sign, magnitude) = self.significand.into_parts();
        let excess = magnitude.bit_len().saturating_sub(OPERAND_BITS);
        let is_lossy = magnitude.trailing_zeros().is_some_and(|zeros| zeros < excess);
        Repr::new(IBig::from_parts(sign, magnitude >> excess | u8::from(is_lossy)), self.exponent + excess as isize)
    }

    fn into_float(self) -> f64 {
        self.shortened().to_f64().value()
    }
}

/// The function's value, which may be infinite or NaN. `None` if rounding the operands to floats first would give the
/// same value, or if the function does not take floats.
pub(super) fn result(function: Arithmetic, a: &Number, b: &Number, budget: &Budget) -> Result<Option<f64>> {
    let big = Big::within(budget);
    let (x, y) = (Dyadic::of(a, big)?, Dyadic::of(b, big)?);
    let has_rational = [a, b].iter().any(|number| matches!(number, Number::Rational(_)));
    Ok(Some(match function {
        // The sign of a zero result comes from the operands' signs.
        Multiply | Divide if x.significand.is_zero() || y.significand.is_zero() => {
            0.0f64.copysign(floats::nearest_float(a).0.signum() * floats::nearest_float(b).0.signum())
        }
        Add | Subtract | Multiply | Divide if has_rational => {
            return Ok(function.on_ratios(Ratio::of(a), Ratio::of(b), budget)?.as_ref().map(nearest_float));
        }
        Add => x.sum(y).into_float(),
        Subtract => x.sum(Dyadic { significand: -y.significand, ..y }).into_float(),
        Multiply => {
            let significand = big.multiply(&x.significand, &y.significand)?;
            Dyadic { significand, exponent: x.exponent + y.exponent }.into_float()
        }
        Divide => x.quotient(y, PRECISION, big)?.into_float(),
        Power | IntegerPower => power(x, y),
        Atan2 if x.significand.is_zero() || y.significand.is_zero() => return Ok(None),
        Sin | Cos | Tan | Cot if x.significand.bit_len() as isize + x.exponent > OPERAND_BITS as isize => {
            return Err(Error::eval(format!("`{}` takes integers of at most {OPERAND_BITS} bits", function.name())));
        }
        _ => return Ok(transcendental(function, &x.shortened(), &y.shortened())),
    }))
}

/// The float nearest to a rational. It may be infinite.
pub(super) fn nearest_float(ratio: &Ratio) -> f64 {
    let quotient = Dyadic::of_ratio(ratio, PRECISION, Big::within(&Budget::default()));
    quotient.expect("only a time limit stops a division").into_float()
}

fn to_float(value: Option<Repr<2>>) -> f64 {
    value.map_or(f64::NAN, |value| value.to_f64().value())
}

/// `None` where the value is undefined or infinite.
fn finite(value: FpResult<FBig<HalfEven>>) -> Option<Repr<2>> {
    value.ok().map(|value| value.value().into_repr()).filter(Repr::is_finite)
}

/// The function's value, computed to [`PRECISION`] bits and then rounded. It is NaN where the function is undefined,
/// and `None` for a function that is not handled here.
fn transcendental(function: Arithmetic, x: &Repr<2>, y: &Repr<2>) -> Option<f64> {
    let context = Context::<HalfEven>::new(PRECISION);
    let ln = |x: &Repr<2>| finite(context.ln(x, None));
    let inverse = |x: Repr<2>| finite(context.div(&Repr::one(), &x));
    Some(to_float(match function {
        Sqrt => finite(context.sqrt(x)),
        Cbrt => finite(context.cbrt(x)),
        Log => ln(x),
        Log2 => finite(context.log2(x, None)),
        Log10 => finite(context.log10(x, None)),
        LogInBase => ln(y).zip(ln(x)).and_then(|(number, base)| finite(context.div(&number, &base))),
        Sin => finite(context.sin(x, None)),
        Cos => finite(context.cos(x, None)),
        Tan => finite(context.tan(x, None)),
        Cot => finite(context.tan(x, None)).and_then(inverse),
        Acot => inverse(x.clone()).and_then(|x| finite(context.atan(&x, None))),
        Acoth => inverse(x.clone()).and_then(|x| finite(context.atanh(&x, None))),
        Atan2 => finite(context.atan2(x, y, None)),
        Asinh => finite(context.asinh(x, None)),
        Acosh => finite(context.acosh(x, None)),
        // Stirling's formula. For an operand above 2^53, the omitted terms are less than 2^-110 of the result.
        LogGamma if *x.significand() > IBig::ZERO => ln(x).and_then(|logarithm| {
            let [half, constant] = [0.5, HALF_LOG_OF_TAU].map(|value| Repr::try_from(value).expect("it is finite"));
            let product = finite(context.mul(&finite(context.sub(x, &half))?, &logarithm))?;
            finite(context.add(&finite(context.sub(&product, x))?, &constant))
        }),
        _ => return None,
    }))
}

/// `base ^ exponent` as a float. It is NaN for a negative base with a fractional exponent.
fn power(base: Dyadic, exponent: Dyadic) -> f64 {
    let is_odd = exponent.exponent == 0 && exponent.significand.bit(0);
    let sign = match base.significand < IBig::ZERO {
        true if exponent.exponent < 0 => return f64::NAN,
        true if is_odd => -1.0,
        _ => 1.0,
    };
    let base = Dyadic { significand: base.significand.unsigned_abs().into(), ..base }.shortened();
    let (exponent, context) = (exponent.shortened(), Context::<HalfEven>::new(PRECISION));
    // Estimate the result's binary exponent first, so that a power far outside the range of floats is never computed.
    let bits = match finite(context.log2(&base, None)) {
        Some(logarithm) => to_float(finite(context.mul(&logarithm, &exponent))),
        // The base is zero.
        None => -exponent.to_f64().value(),
    };
    let is_extreme = bits.abs() > BEYOND_FLOATS;
    sign * if is_extreme { bits.exp2() } else { to_float(finite(context.powf(&base, &exponent, None))) }
}
