//! The operations on big integers that can take seconds. The library cannot be interrupted, so each is cut into pieces
//! that it does in a few tens of milliseconds, and the time limit is checked between them.

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;

use crate::budget::Budget;
use crate::error::Result;

/// Big arithmetic within a budget.
#[derive(Clone, Copy)]
pub(crate) struct Big<'a> {
    budget: &'a Budget,
    /// The library is given operands of at most about so many bits.
    piece: u64,
}

/// The bits from `at` up, and those below.
fn split(number: &BigUint, at: u64) -> (BigUint, BigUint) {
    let high = number >> at;
    let low = number - (&high << at);
    (high, low)
}

impl Big<'_> {
    pub(crate) fn within(budget: &Budget) -> Big<'_> {
        Big { budget, piece: 1 << 20 }
    }

    pub(crate) fn multiply(self, a: &BigInt, b: &BigInt) -> Result<BigInt> {
        Ok(BigInt::from_biguint(a.sign() * b.sign(), self.product(a.magnitude(), b.magnitude())?))
    }

    /// The quotient, rounded towards zero, and the remainder.
    pub(crate) fn divide(self, a: &BigInt, b: &BigInt) -> Result<(BigInt, BigInt)> {
        let (quotient, remainder) = self.quotient(a.magnitude(), b.magnitude())?;
        Ok((BigInt::from_biguint(a.sign() * b.sign(), quotient), BigInt::from_biguint(a.sign(), remainder)))
    }

    /// The quotient, rounded down, and the remainder.
    pub(crate) fn divide_floor(self, a: &BigInt, b: &BigInt) -> Result<(BigInt, BigInt)> {
        let (quotient, remainder) = self.divide(a, b)?;
        Ok(if remainder.sign() == -b.sign() { (quotient - 1, remainder + b) } else { (quotient, remainder) })
    }

    /// Whether work on operands of these sizes is one piece. A long operand beside a short one takes linear time.
    fn is_one_piece(self, a: u64, b: u64) -> bool {
        a.saturating_mul(b) <= self.piece * self.piece
    }

    /// Karatsuba's method.
    fn product(self, a: &BigUint, b: &BigUint) -> Result<BigUint> {
        if self.is_one_piece(a.bits(), b.bits()) {
            return Ok(a * b);
        }
        self.budget.check_time()?;
        let (long, short) = if a.bits() >= b.bits() { (a, b) } else { (b, a) };
        let half = long.bits() / 2;
        let (high, low) = split(long, half);
        if short.bits() <= half {
            return Ok((self.product(&high, short)? << half) + self.product(&low, short)?);
        }
        let (short_high, short_low) = split(short, half);
        let (top, bottom) = (self.product(&high, &short_high)?, self.product(&low, &short_low)?);
        let middle = self.product(&(high + low), &(short_high + short_low))? - &top - &bottom;
        Ok((((top << half) + middle) << half) + bottom)
    }

    /// Recursive division (Burnikel and Ziegler, "Fast Recursive Division").
    fn quotient(self, a: &BigUint, b: &BigUint) -> Result<(BigUint, BigUint)> {
        let quotient_bits = a.bits().saturating_sub(b.bits());
        if self.is_one_piece(quotient_bits, b.bits()) {
            return Ok(a.div_rem(b));
        }
        self.budget.check_time()?;
        if 3 * quotient_bits > 2 * b.bits() {
            let half = quotient_bits / 2;
            let (high, low) = split(a, half);
            let (upper, rest) = self.quotient(&high, b)?;
            let (lower, remainder) = self.quotient(&((rest << half) + low), b)?;
            return Ok(((upper << half) + lower, remainder));
        }
        // A short quotient depends on the operands' top bits. The estimate from those is right, or one too large.
        let dropped = b.bits().saturating_sub(quotient_bits + 2);
        let (mut quotient, _) = self.quotient(&(a >> dropped), &(b >> dropped))?;
        let mut product = self.product(&quotient, b)?;
        while product > *a {
            (quotient, product) = (quotient - 1u8, product - b);
        }
        Ok((quotient, a - product))
    }

    /// Ten to the power of `first`, and its repeated squares for as long as they have fewer than `digits` zeros.
    fn powers_of_ten(self, first: usize, digits: usize) -> Result<Vec<(usize, BigUint)>> {
        let mut powers = vec![(first, num_traits::pow(BigUint::from(10u8), first))];
        while let Some((zeros, power)) = powers.last().filter(|(zeros, _)| 2 * zeros < digits) {
            powers.push((2 * zeros, self.product(power, power)?));
        }
        Ok(powers)
    }

    /// The number that these decimal digits spell. Reading them one by one would take quadratic time.
    pub(crate) fn read_decimal(self, digits: &[u8]) -> Result<BigUint> {
        let run = (self.piece as usize / 256).max(1);
        let powers = if digits.len() > run { self.powers_of_ten(run, digits.len())? } else { Vec::new() };
        self.read_halves(digits, &powers)
    }

    fn read_halves(self, digits: &[u8], powers: &[(usize, BigUint)]) -> Result<BigUint> {
        let Some((zeros, power)) = powers.iter().rfind(|(zeros, _)| *zeros < digits.len()) else {
            return Ok(BigUint::parse_bytes(digits, 10).expect("the lexer checked the digits"));
        };
        self.budget.check_time()?;
        let (high, low) = digits.split_at(digits.len() - zeros);
        Ok(self.product(&self.read_halves(high, powers)?, power)? + self.read_halves(low, powers)?)
    }

    pub(crate) fn write_decimal(self, number: &BigUint, out: &mut Vec<u8>) -> Result<()> {
        let (run, digits) = (self.piece as usize / 8, number.bits() as usize * 30103 / 100_000);
        let powers = if digits > run { self.powers_of_ten(run, digits)? } else { Vec::new() };
        self.write_halves(number, 0, &powers, out)
    }

    /// Writes at least `width` digits.
    fn write_halves(
        self,
        number: &BigUint,
        width: usize,
        powers: &[(usize, BigUint)],
        out: &mut Vec<u8>,
    ) -> Result<()> {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Runs of zero bits, of one bits and of zero digits are where carries and padding go wrong.
    fn numbers() -> impl Strategy<Value = BigInt> {
        let bytes = prop::collection::vec(prop_oneof![Just(0), Just(255), any::<u8>()], 0..80);
        (bytes, prop_oneof![Just(0), 0..90usize])
            .prop_map(|(bytes, zeros)| BigInt::from_signed_bytes_le(&bytes) * num_traits::pow(BigInt::from(10), zeros))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn work_in_pieces_gives_what_the_library_does(a in numbers(), b in numbers()) {
            let (budget, mut text) = (Budget::default(), Vec::new());
            let big = Big { budget: &budget, piece: 32 };
            prop_assert_eq!(big.multiply(&a, &b).unwrap(), &a * &b);
            if b != BigInt::ZERO {
                prop_assert_eq!(big.divide(&a, &b).unwrap(), a.div_rem(&b));
                prop_assert_eq!(big.divide_floor(&a, &b).unwrap(), a.div_mod_floor(&b));
            }
            big.write_decimal(a.magnitude(), &mut text).unwrap();
            prop_assert_eq!(&text, &a.magnitude().to_string().into_bytes());
            prop_assert_eq!(&big.read_decimal(&text).unwrap(), a.magnitude());
        }
    }
}
