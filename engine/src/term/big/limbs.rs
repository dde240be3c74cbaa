//! Arithmetic on magnitudes that takes one pass over them, or a few, and allocates nothing.
//!
//! A magnitude is a slice of 64-bit *limbs*, the least significant first. Each function fills all of its `out`, and may
//! leave zeros at the top of it.

use std::cmp::Ordering;

/// One 64-bit digit, stored little-endian. It occupies two words of the heap, and so is aligned to only 4 bytes.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub(super) struct Limb(u64);

impl Limb {
    #[inline(always)]
    pub(super) fn new(value: u64) -> Limb {
        Limb(value.to_le())
    }

    #[inline(always)]
    pub(super) fn get(self) -> u64 {
        u64::from_le(self.0)
    }
}

/// The number of limbs that an unrolled loop handles in one iteration. Unrolling pays because updating the loop counter
/// overwrites the carry flag.
const ROUND: usize = 8;

#[inline(always)]
fn join(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

/// Adds `a`, `b` and `carry`, and updates `carry`. On x86-64, only the intrinsic compiles to an unbroken chain of `adc`
/// instructions.
#[inline(always)]
fn add_with_carry(a: u64, b: u64, carry: &mut u8) -> u64 {
    let mut sum = 0;
    cfg_select! {
        target_arch = "x86_64" => { *carry = std::arch::x86_64::_addcarry_u64(*carry, a, b, &mut sum); }
        _ => {
            let (low, overflows) = a.carrying_add(b, *carry != 0);
            (sum, *carry) = (sum | low, overflows.into());
        }
    }
    sum
}

#[inline(always)]
fn subtract_with_borrow(a: u64, b: u64, borrow: &mut u8) -> u64 {
    let mut difference = 0;
    cfg_select! {
        target_arch = "x86_64" => { *borrow = std::arch::x86_64::_subborrow_u64(*borrow, a, b, &mut difference); }
        _ => {
            let (low, overflows) = a.borrowing_sub(b, *borrow != 0);
            (difference, *borrow) = (difference | low, overflows.into());
        }
    }
    difference
}

/// Compares two magnitudes, neither of which may have a leading zero limb.
pub(super) fn compare(a: &[Limb], b: &[Limb]) -> Ordering {
    a.len().cmp(&b.len()).then_with(|| a.iter().rev().map(|limb| limb.get()).cmp(b.iter().rev().map(|limb| limb.get())))
}

/// Adds or subtracts two magnitudes, according to `step`. It writes `long.len()` limbs, and returns the final carry or
/// borrow.
#[inline(always)]
fn combine(long: &[Limb], short: &[Limb], out: &mut [Limb], step: impl Fn(u64, u64, &mut u8) -> u64) -> u8 {
    let ((paired, alone), (out_paired, out_alone)) = (long.split_at(short.len()), out.split_at_mut(short.len()));
    let ((a, a_rest), (b, b_rest)) = (paired.as_chunks::<ROUND>(), short.as_chunks::<ROUND>());
    let ((rounds, rest), mut carry) = (out_paired.as_chunks_mut::<ROUND>(), 0);
    for ((out, a), b) in rounds.iter_mut().zip(a).zip(b) {
        (0..ROUND).for_each(|at| out[at] = Limb::new(step(a[at].get(), b[at].get(), &mut carry)));
    }
    for ((out, a), b) in rest.iter_mut().zip(a_rest).zip(b_rest) {
        *out = Limb::new(step(a.get(), b.get(), &mut carry));
    }
    // Propagate the carry through the limbs that only `long` has, and copy the limbs that it does not reach.
    let mut at = 0;
    while carry != 0 && at < alone.len() {
        out_alone[at] = Limb::new(step(alone[at].get(), 0, &mut carry));
        at += 1;
    }
    out_alone[at..].copy_from_slice(&alone[at..]);
    carry
}

/// Sets `out` to `long + short`. `out` must have one limb more than `long`.
pub(super) fn add(long: &[Limb], short: &[Limb], out: &mut [Limb]) {
    out[long.len()] = Limb::new(combine(long, short, &mut out[..long.len()], add_with_carry).into());
}

/// Sets `out` to `larger - smaller`. `out` must have as many limbs as `larger`.
pub(super) fn subtract(larger: &[Limb], smaller: &[Limb], out: &mut [Limb]) {
    combine(larger, smaller, out, subtract_with_borrow);
}

/// Multiplies `N` limbs by `factor`. `high` is the carry limb, both into this chunk and out of it.
#[inline(always)]
fn scaled<const N: usize>(limbs: &[Limb; N], factor: u64, high: &mut u64) -> [u64; N] {
    // A multiplication overwrites the carry flag, so all the multiplications come before the additions.
    let (products, mut carry) = (limbs.map(|limb| limb.get().carrying_mul(factor, 0)), 0);
    let sums = products.map(|(low, next)| add_with_carry(low, std::mem::replace(high, next), &mut carry));
    *high = add_with_carry(*high, 0, &mut carry);
    sums
}

/// The number of limbs that are multiplied in one iteration. With more, the products would not fit in registers.
const PRODUCTS: usize = 4;

/// Sets `out` to the low limbs of `a * factor`, and returns the top limb.
#[inline(always)]
fn set_row(a: &[Limb], factor: u64, out: &mut [Limb]) -> u64 {
    let ((a, a_rest), (rounds, rest), mut high) = (a.as_chunks::<PRODUCTS>(), out.as_chunks_mut::<PRODUCTS>(), 0);
    rounds.iter_mut().zip(a).for_each(|(out, a)| *out = scaled(a, factor, &mut high).map(Limb::new));
    rest.iter_mut().zip(a_rest).for_each(|(out, &a)| [*out] = scaled(&[a], factor, &mut high).map(Limb::new));
    high
}

/// Adds `a * factor` to `out` or subtracts it, according to `step`. Returns the carry into the limb above `out`.
#[inline(always)]
fn combine_row(a: &[Limb], factor: u64, out: &mut [Limb], step: impl Fn(u64, u64, &mut u8) -> u64 + Copy) -> u64 {
    #[inline(always)]
    fn round<const N: usize>(
        a: &[Limb; N],
        factor: u64,
        out: &mut [Limb; N],
        high: &mut u64,
        step: impl Fn(u64, u64, &mut u8) -> u64,
    ) {
        let (product, mut carry) = (scaled(a, factor, high), 0);
        (0..N).for_each(|at| out[at] = Limb::new(step(out[at].get(), product[at], &mut carry)));
        *high = add_with_carry(*high, 0, &mut carry);
    }
    let ((a, a_rest), (rounds, rest), mut high) = (a.as_chunks::<PRODUCTS>(), out.as_chunks_mut::<PRODUCTS>(), 0);
    rounds.iter_mut().zip(a).for_each(|(out, a)| round(a, factor, out, &mut high, step));
    rest.iter_mut().zip(a_rest).for_each(|(out, &a)| round(&[a], factor, std::array::from_mut(out), &mut high, step));
    high
}

/// Schoolbook multiplication. `short` must not be empty, and `out` has `long.len() + short.len()` limbs.
pub(super) fn multiply(long: &[Limb], short: &[Limb], out: &mut [Limb]) {
    out[long.len()] = Limb::new(set_row(long, short[0].get(), &mut out[..long.len()]));
    for (at, factor) in short.iter().enumerate().skip(1) {
        out[at + long.len()] = Limb::new(combine_row(long, factor.get(), &mut out[at..][..long.len()], add_with_carry));
    }
}

/// The remainder of a division whose quotient is known, and is one limb. `out` has as many limbs as the divisor.
pub(super) fn remainder_for(dividend: &[Limb], divisor: &[Limb], quotient: u64, out: &mut [Limb]) {
    out.copy_from_slice(&dividend[..divisor.len()]);
    combine_row(divisor, quotient, out, subtract_with_borrow);
}

/// A divisor of one limb with its reciprocal (Möller and Granlund, "Improved Division by Invariant Integers").
struct Divisor {
    /// The divisor, shifted left until its top bit is set.
    normal: u64,
    shift: u32,
    reciprocal: u64,
}

impl Divisor {
    fn new(divisor: u64) -> Divisor {
        let (shift, normal) = (divisor.leading_zeros(), divisor << divisor.leading_zeros());
        Divisor { normal, shift, reciprocal: (join(!normal, u64::MAX) / u128::from(normal)) as u64 }
    }

    /// One step of long division: brings down `limb`, updates `remainder`, and returns a limb of the quotient.
    /// `remainder` is kept shifted left by `shift`, like the divisor.
    #[inline(always)]
    fn step(&self, remainder: &mut u64, limb: u64) -> u64 {
        let shifted = u128::from(limb) << (self.shift % 64);
        let (high, low) = (*remainder | (shifted >> 64) as u64, shifted as u64);
        let estimate = (u128::from(self.reciprocal) * u128::from(high)).wrapping_add(join(high + 1, low));
        // The estimate may be one too large or, rarely, one too small. Each case is corrected below.
        let mut quotient = (estimate >> 64) as u64;
        let rest = low.wrapping_sub(quotient.wrapping_mul(self.normal));
        let is_over = rest > estimate as u64;
        quotient = quotient.wrapping_sub(is_over.into());
        *remainder = std::hint::select_unpredictable(is_over, rest.wrapping_add(self.normal), rest);
        if *remainder >= self.normal {
            std::hint::cold_path();
            (quotient, *remainder) = (quotient + 1, *remainder - self.normal);
        }
        quotient
    }

    fn remainder(&self, dividend: &[Limb]) -> u64 {
        let mut remainder = 0;
        dividend.iter().rev().for_each(|limb| _ = self.step(&mut remainder, limb.get()));
        remainder >> self.shift
    }
}

/// Sets `out` to `dividend / divisor`. The divisor must not be zero. `out` has as many limbs as the dividend.
pub(super) fn quotient_by_limb(dividend: &[Limb], divisor: u64, out: &mut [Limb]) {
    let (pairs, mut above) = (out.iter_mut().zip(dividend).rev(), 0);
    if divisor.is_power_of_two() {
        let shift = divisor.trailing_zeros() % 64;
        return pairs.for_each(|(out, limb)| {
            *out = Limb::new((join(std::mem::replace(&mut above, limb.get()), limb.get()) >> shift) as u64)
        });
    }
    let divisor = Divisor::new(divisor);
    pairs.for_each(|(out, limb)| *out = Limb::new(divisor.step(&mut above, limb.get())));
}

/// Returns `dividend % divisor`. The divisor must not be zero.
pub(super) fn remainder_by_limb(dividend: &[Limb], divisor: u64) -> u64 {
    match *dividend {
        [lowest, ..] if divisor.is_power_of_two() => return lowest.get() & (divisor - 1),
        [low, high] => return (join(high.get(), low.get()) % u128::from(divisor)) as u64,
        _ => {}
    }
    let divisor = Divisor::new(divisor);
    // Plain long division is used if the dividend is too short to repay computing the weights below, or if the divisor
    // has more than 61 bits.
    if dividend.len() < 16 || divisor.shift < 3 {
        return divisor.remainder(dividend);
    }
    // Each limb is multiplied by its place value modulo the divisor, so the multiplications of one iteration do not
    // depend on one another. The weights are below 2^61, so five such products plus one limb fit in 128 bits.
    let mut power = 1 << divisor.shift;
    let weights = [(); 5].map(|()| {
        divisor.step(&mut power, 0);
        u128::from(power >> divisor.shift)
    });
    let (rounds, top) = dividend.as_chunks::<4>();
    let sum = rounds.iter().rfold(u128::from(divisor.remainder(top)), |sum, [lowest, others @ ..]| {
        let limbs = others.iter().map(|limb| limb.get()).chain([sum as u64, (sum >> 64) as u64]);
        limbs.zip(weights).fold(lowest.get().into(), |sum: u128, (limb, weight)| sum + u128::from(limb) * weight)
    });
    divisor.remainder(&[sum as u64, (sum >> 64) as u64].map(Limb::new))
}
