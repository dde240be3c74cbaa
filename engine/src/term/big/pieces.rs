//! The operations on big integers that can take seconds. The library cannot be interrupted, so each is cut into pieces
//! that it does in a few tens of milliseconds, and the time limit is checked between them.

use dashu_int::ops::{BitTest, DivRem, Gcd, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::budget::Budget;
use crate::error::Result;

/// Big arithmetic within a budget.
#[derive(Clone, Copy)]
pub(crate) struct Big<'a> {
    pub(super) budget: &'a Budget,
    /// The library is given operands of at most about so many bits.
    pub(super) piece: usize,
}

impl Big<'_> {
    /// Pieces forgo the library's fastest methods, so work that nothing can interrupt is not cut.
    pub(crate) fn within(budget: &Budget) -> Big<'_> {
        Big { budget, piece: if budget.may_interrupt() { 1 << 21 } else { 1 << 40 } }
    }

    pub(crate) fn multiply(self, a: &IBig, b: &IBig) -> Result<IBig> {
        if self.is_one_piece(a.bit_len(), b.bit_len()) {
            return Ok(a * b);
        }
        Ok(IBig::from_parts(a.sign() * b.sign(), self.product(&a.unsigned_abs(), &b.unsigned_abs())?))
    }

    /// The quotient, rounded towards zero, and the remainder.
    pub(crate) fn divide(self, a: &IBig, b: &IBig) -> Result<(IBig, IBig)> {
        if self.is_one_piece(a.bit_len().saturating_sub(b.bit_len()), b.bit_len()) {
            return Ok(a.div_rem(b));
        }
        let (quotient, remainder) = self.quotient(&a.unsigned_abs(), &b.unsigned_abs())?;
        Ok((IBig::from_parts(a.sign() * b.sign(), quotient), IBig::from_parts(a.sign(), remainder)))
    }

    /// The quotient, rounded down, and the remainder.
    pub(crate) fn divide_floor(self, a: &IBig, b: &IBig) -> Result<(IBig, IBig)> {
        let (quotient, remainder) = self.divide(a, b)?;
        Ok(if remainder.is_zero() || remainder.sign() == b.sign() {
            (quotient, remainder)
        } else {
            (quotient - 1, remainder + b)
        })
    }

    /// Whether work on operands of these sizes is one piece. It is linear in the longer, and grows about as the square
    /// root of the shorter.
    fn is_one_piece(self, a: usize, b: usize) -> bool {
        let cost = |long: usize, short: usize| long.saturating_mul(short.isqrt());
        a.max(b) <= self.piece || cost(a.max(b), a.min(b)) <= cost(self.piece, self.piece)
    }

    /// Karatsuba's method.
    fn product(self, a: &UBig, b: &UBig) -> Result<UBig> {
        if self.is_one_piece(a.bit_len(), b.bit_len()) {
            return Ok(a * b);
        }
        self.budget.check_time()?;
        let (long, short) = if a.bit_len() >= b.bit_len() { (a, b) } else { (b, a) };
        let half = long.bit_len() / 2;
        let (low, high) = long.clone().split_bits(half);
        if short.bit_len() <= half {
            return Ok((self.product(&high, short)? << half) + self.product(&low, short)?);
        }
        let (short_low, short_high) = short.clone().split_bits(half);
        let (top, bottom) = (self.product(&high, &short_high)?, self.product(&low, &short_low)?);
        let middle = self.product(&(high + low), &(short_high + short_low))? - &top - &bottom;
        Ok((((top << half) + middle) << half) + bottom)
    }

    /// Recursive division (Burnikel and Ziegler, "Fast Recursive Division").
    fn quotient(self, a: &UBig, b: &UBig) -> Result<(UBig, UBig)> {
        let quotient_bits = a.bit_len().saturating_sub(b.bit_len());
        if self.is_one_piece(quotient_bits, b.bit_len()) {
            return Ok(a.div_rem(b));
        }
        self.budget.check_time()?;
        if 3 * quotient_bits > 2 * b.bit_len() {
            let half = quotient_bits / 2;
            let (low, high) = a.clone().split_bits(half);
            let (upper, rest) = self.quotient(&high, b)?;
            let (lower, remainder) = self.quotient(&((rest << half) + low), b)?;
            return Ok(((upper << half) + lower, remainder));
        }
        // A short quotient depends on the operands' top bits. The estimate from those is right, or one too large.
        let dropped = b.bit_len().saturating_sub(quotient_bits + 2);
        let (mut quotient, _) = self.quotient(&(a >> dropped), &(b >> dropped))?;
        let mut product = self.product(&quotient, b)?;
        while product > *a {
            (quotient, product) = (quotient - 1u8, product - b);
        }
        Ok((quotient, a - product))
    }

    /// The library's method takes quadratic time, so it is given only much shorter operands than for a product.
    pub(crate) fn gcd(self, a: UBig, b: UBig) -> Result<UBig> {
        let (mut larger, mut smaller) = if a >= b { (a, b) } else { (b, a) };
        while !smaller.is_zero() && larger.bit_len() > self.piece / 8 {
            self.budget.check_time()?;
            [larger, smaller] = match euclid_steps(&larger, &smaller) {
                Some(rows) => rows.map(|[x, y]| (larger.as_ibig() * x + smaller.as_ibig() * y).unsigned_abs()),
                None => self.quotient(&larger, &smaller).map(|(_, remainder)| [smaller, remainder])?,
            };
        }
        Ok(if smaller.is_zero() { larger } else { larger.gcd(smaller) })
    }

    /// Ten to the power of `first`, and its repeated squares for as long as they have fewer than `digits` zeros.
    fn powers_of_ten(self, first: usize, digits: usize) -> Result<Vec<(usize, UBig)>> {
        let mut powers = vec![(first, UBig::from(10u8).pow(first))];
        while let Some((zeros, power)) = powers.last().filter(|(zeros, _)| 2 * zeros < digits) {
            powers.push((2 * zeros, self.product(power, power)?));
        }
        Ok(powers)
    }

    /// The number that these decimal digits spell. Reading them one by one would take quadratic time.
    pub(crate) fn read_decimal(self, digits: &str) -> Result<UBig> {
        let run = (self.piece / 8).max(1);
        let powers = if digits.len() > run { self.powers_of_ten(run, digits.len())? } else { Vec::new() };
        self.read_halves(digits, &powers)
    }

    fn read_halves(self, digits: &str, powers: &[(usize, UBig)]) -> Result<UBig> {
        let Some((zeros, power)) = powers.iter().rfind(|(zeros, _)| *zeros < digits.len()) else {
            return Ok(UBig::from_str_radix(digits, 10).expect("the lexer checked the digits"));
        };
        self.budget.check_time()?;
        let (high, low) = digits.split_at(digits.len() - zeros);
        Ok(self.product(&self.read_halves(high, powers)?, power)? + self.read_halves(low, powers)?)
    }

    pub(crate) fn write_decimal(self, number: &UBig, out: &mut Vec<u8>) -> Result<()> {
        let (run, digits) = (self.piece / 8, number.bit_len() * 30103 / 100_000);
        let powers = if digits > run { self.powers_of_ten(run, digits)? } else { Vec::new() };
        self.write_halves(number, 0, &powers, out)
    }

    /// Writes at least `width` digits.
    fn write_halves(self, number: &UBig, width: usize, powers: &[(usize, UBig)], out: &mut Vec<u8>) -> Result<()> {
        let Some((zeros, power)) = powers.iter().rfind(|(_, power)| power <= number) else {
            let digits = number.to_string();
            out.extend(std::iter::repeat_n(b'0', width.saturating_sub(digits.len())).chain(digits.bytes()));
            return Ok(());
        };
        self.budget.check_time()?;
        let (high, low) = self.quotient(number, power)?;
        self.write_halves(&high, width.saturating_sub(*zeros), powers, out)?;
        self.write_halves(&low, *zeros, powers, out)
    }
}

/// The steps of Euclid's algorithm that the top bits of two numbers decide, if there are any, as the matrix that takes the
/// numbers to the remainders after those steps. This is Lehmer's method (Knuth, algorithm 4.5.2 L).
fn euclid_steps(larger: &UBig, smaller: &UBig) -> Option<[[i128; 2]; 2]> {
    let dropped = larger.bit_len().saturating_sub(120);
    let [mut x, mut y] = [larger, smaller].map(|number| i128::try_from(number >> dropped).expect("it has 120 bits"));
    let [[mut a, mut b], [mut c, mut d]] = [[1, 0], [0, 1]];
    while y + c > 0 && y + d > 0 && (x + a) / (y + c) == (x + b) / (y + d) {
        let quotient = (x + a) / (y + c);
        [a, b, x, c, d, y] = [c, d, y, a - quotient * c, b - quotient * d, x - quotient * y];
    }
    (b != 0).then_some([[a, b], [c, d]])
}
