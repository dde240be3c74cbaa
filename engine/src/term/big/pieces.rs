//! The operations on big integers that can take seconds. A call into `dashu-int` cannot be interrupted, so each
//! operation is split into *pieces* of a few tens of milliseconds, and the time limit is checked between them.

use dashu_int::fast_div::ConstDivisor;
use dashu_int::ops::{BitTest, DivRem, Gcd, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::budget::Budget;
use crate::error::Result;

/// Big arithmetic within a budget.
#[derive(Clone, Copy)]
pub(crate) struct Big<'a> {
    pub(super) budget: &'a Budget,
    /// Roughly the most bits in an operand of one call into `dashu-int`.
    pub(super) piece: usize,
}

impl Big<'_> {
    /// Chooses the size of a piece: 2^21 bits, or 2^40 bits, which no number reaches, so that nothing is split.
    /// Splitting loses the fastest algorithms of `dashu-int`, so work is split only if the budget has a way to
    /// interrupt it.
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

    /// Whether multiplying numbers of `a` and `b` bits is cheap enough for one call. The cost is taken to be the longer
    /// length times the square root of the shorter.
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
        // A long quotient is found in two halves, as in long division with two very large digits.
        if 3 * quotient_bits > 2 * b.bit_len() {
            let half = quotient_bits / 2;
            let (low, high) = a.clone().split_bits(half);
            let (upper, rest) = self.quotient(&high, b)?;
            let (lower, remainder) = self.quotient(&((rest << half) + low), b)?;
            return Ok(((upper << half) + lower, remainder));
        }
        // A short quotient depends on the operands' top bits. The estimate from those bits is either exact or too large
        // by 1.
        let dropped = b.bit_len().saturating_sub(quotient_bits + 2);
        let (mut quotient, _) = self.quotient(&(a >> dropped), &(b >> dropped))?;
        let mut product = self.product(&quotient, b)?;
        while product > *a {
            (quotient, product) = (quotient - 1u8, product - b);
        }
        Ok((quotient, a - product))
    }

    /// The greatest common divisor. The `gcd` of `dashu-int` takes quadratic time, so the operands are first reduced
    /// here to an eighth of the usual size of a piece.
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

    /// `base` to the power `exponent`, modulo a positive `modulus`.
    pub(crate) fn power_modulo(self, base: &UBig, exponent: &UBig, modulus: &UBig) -> Result<UBig> {
        if modulus.is_one() {
            return Ok(UBig::ZERO);
        }
        let reduced = |number: &UBig| self.quotient(number, modulus).map(|(_, remainder)| remainder);
        let base = reduced(base)?;
        // Each bit of the exponent costs a squaring. A piece has time for about 16 products of limbs for each of its bits.
        let limb_products = exponent.bit_len().saturating_mul(modulus.bit_len().div_ceil(64).pow(2));
        if limb_products <= 16 * self.piece {
            return Ok(ConstDivisor::new(modulus.clone()).reduce(base).pow(exponent).residue());
        }
        let mut power = UBig::ONE;
        for bit in (0..exponent.bit_len()).rev() {
            self.budget.check_time()?;
            power = reduced(&self.product(&power, &power)?)?;
            if exponent.bit(bit) {
                power = reduced(&self.product(&power, &base)?)?;
            }
        }
        Ok(power)
    }

    /// The pairs `(n, 10^n)` for `n` = `first`, `2 * first`, `4 * first` and so on, while `n` is below `digits`.
    fn powers_of_ten(self, first: usize, digits: usize) -> Result<Vec<(usize, UBig)>> {
        let mut powers = vec![(first, UBig::from(10u8).pow(first))];
        while let Some((zeros, power)) = powers.last().filter(|(zeros, _)| 2 * zeros < digits) {
            powers.push((2 * zeros, self.product(power, power)?));
        }
        Ok(powers)
    }

    /// Parses decimal digits by divide and conquer. Reading them one by one would take quadratic time.
    pub(crate) fn read_decimal(self, digits: &str) -> Result<UBig> {
        let chunk_digits = (self.piece / 8).max(1);
        let powers =
            if digits.len() > chunk_digits { self.powers_of_ten(chunk_digits, digits.len())? } else { Vec::new() };
        self.read_halves(digits, &powers)
    }

    /// Parses digits as `high * 10^n + low`, for the largest `n` in `powers` that leaves at least one digit for `high`.
    /// `powers` comes from [`Big::powers_of_ten`].
    fn read_halves(self, digits: &str, powers: &[(usize, UBig)]) -> Result<UBig> {
        let Some((zeros, power)) = powers.iter().rfind(|(zeros, _)| *zeros < digits.len()) else {
            return Ok(UBig::from_str_radix(digits, 10).expect("the lexer checked the digits"));
        };
        self.budget.check_time()?;
        let (high, low) = digits.split_at(digits.len() - zeros);
        Ok(self.product(&self.read_halves(high, powers)?, power)? + self.read_halves(low, powers)?)
    }

    pub(crate) fn write_decimal(self, number: &UBig, out: &mut Vec<u8>) -> Result<()> {
        // 0.30103 is log10(2), so `digits` estimates the number of decimal digits.
        let (chunk_digits, digits) = (self.piece / 8, number.bit_len() * 30103 / 100_000);
        let powers = if digits > chunk_digits { self.powers_of_ten(chunk_digits, digits)? } else { Vec::new() };
        self.write_halves(number, 0, &powers, out)
    }

    /// Writes the number in decimal, padded with leading zeros to at least `width` digits.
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

/// Runs as many steps of Euclid's algorithm as the top bits of two numbers determine (Lehmer's method; Knuth, algorithm
/// 4.5.2 L). Returns the matrix that maps the two numbers to the remainders after those steps, or `None` if no step is
/// determined.
fn euclid_steps(larger: &UBig, smaller: &UBig) -> Option<[[i128; 2]; 2]> {
    // Using the top 120 bits leaves room in an `i128` for the sums below.
    let dropped = larger.bit_len().saturating_sub(120);
    let [mut x, mut y] = [larger, smaller].map(|number| i128::try_from(number >> dropped).expect("it has 120 bits"));
    let [[mut a, mut b], [mut c, mut d]] = [[1, 0], [0, 1]];
    while y + c > 0 && y + d > 0 && (x + a) / (y + c) == (x + b) / (y + d) {
        let quotient = (x + a) / (y + c);
        [a, b, x, c, d, y] = [c, d, y, a - quotient * c, b - quotient * d, x - quotient * y];
    }
    (b != 0).then_some([[a, b], [c, d]])
}
