//! Tests big arithmetic against `num-bigint`, which shares no code with it.

use dashu_int::IBig;
use dashu_int::ops::UnsignedAbs;
use num_bigint::BigInt;
use num_integer::Integer;
use proptest::prelude::*;

use super::Big;
use crate::budget::Budget;
use crate::term::{Heap, TermId};

/// Runs of zero bits, of one bits and of zero digits are where carries and padding go wrong.
fn numbers() -> impl Strategy<Value = BigInt> {
    let shifted = (any::<u64>(), 0..64).prop_map(|(bits, shift)| bits >> shift);
    let limb = prop_oneof![Just(0), Just(u64::MAX), (0..64).prop_map(|bit| 1u64 << bit), shifted, any::<u64>()];
    let limbs = prop_oneof![0..3usize, 0..12usize, 0..60usize].prop_flat_map(move |len| vec![limb.clone(); len]);
    (limbs, any::<bool>(), prop_oneof![3 => Just(0), 1 => 0..90u32]).prop_map(|(limbs, is_negative, zeros)| {
        let magnitude = limbs.iter().fold(BigInt::ZERO, |high, &limb| (high << 64) + limb);
        magnitude * BigInt::from(10).pow(zeros) * if is_negative { -1 } else { 1 }
    })
}

/// Pairs of numbers. Often the first is a small multiple of the second, or differs from such a multiple by one.
fn pairs() -> impl Strategy<Value = [BigInt; 2]> {
    let near = (numbers(), prop_oneof![-2..3i128, any::<i64>().prop_map(|factor| 3 * i128::from(factor))], -1..2);
    prop_oneof![[numbers(), numbers()], near.prop_map(|(b, factor, offset)| [&b * factor + offset, b])]
}

fn to_dashu(number: &BigInt) -> IBig {
    IBig::from_le_bytes(&number.to_signed_bytes_le())
}

fn interned(heap: &mut Heap, number: &BigInt) -> TermId {
    heap.number(&to_dashu(number).into()).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn in_place_arithmetic_gives_the_canonical_node_of_the_right_value([a, b] in pairs()) {
        let heap = &mut Heap::new().unwrap();
        let [x, y] = [&a, &b].map(|number| interned(heap, number)).map(|term| heap.integer(term).unwrap());
        prop_assert_eq!(heap.compare_integers(x, y), a.cmp(&b));
        let young = heap.sum(x, y).unwrap();
        let results = [
            (Some(young), Some(&a + &b)),
            (heap.difference(heap.integer(young).unwrap(), y).ok(), Some(a.clone())),
            (heap.difference(x, y).ok(), Some(&a - &b)),
            (heap.product(x, y).unwrap(), Some(&a * &b)),
            (heap.quotient(x, y).unwrap(), a.checked_div(&b)),
            (heap.remainder(x, y).unwrap(), (b != BigInt::ZERO).then(|| &a % &b)),
        ];
        for (place, (found, expected)) in results.into_iter().enumerate() {
            if let Some(found) = found {
                let expected = expected.map(|number| interned(heap, &number));
                prop_assert_eq!(heap.intern(found).ok(), expected, "result {}", place);
            }
        }
    }

    #[test]
    fn splitting_an_operation_into_pieces_does_not_change_its_result([a, b] in pairs(), factor in numbers()) {
        let (budget, mut text, x, y) = (Budget::default(), Vec::new(), to_dashu(&a), to_dashu(&b));
        let big = Big { budget: &budget, piece: 128 };
        prop_assert_eq!(big.multiply(&x, &y).unwrap(), to_dashu(&(&a * &b)));
        if b != BigInt::ZERO {
            let [towards_zero, down] = [a.div_rem(&b), a.div_mod_floor(&b)].map(|(q, r)| (to_dashu(&q), to_dashu(&r)));
            prop_assert_eq!(big.divide(&x, &y).unwrap(), towards_zero);
            prop_assert_eq!(big.divide_floor(&x, &y).unwrap(), down);
        }
        let [c, d] = [&a, &b].map(|number| number * &factor);
        prop_assert_eq!(big.gcd(to_dashu(&c).unsigned_abs(), to_dashu(&d).unsigned_abs()).unwrap(), to_dashu(&c.gcd(&d)).unsigned_abs());
        if b != BigInt::ZERO {
            let exponent = factor.magnitude() % 1_000_000u32;
            let power = big.power_modulo(&(&x).unsigned_abs(), &to_dashu(&exponent.clone().into()).unsigned_abs(), &(&y).unsigned_abs());
            prop_assert_eq!(IBig::from(power.unwrap()), to_dashu(&a.magnitude().modpow(&exponent, b.magnitude()).into()));
        }
        big.write_decimal(&(&x).unsigned_abs(), &mut text).unwrap();
        prop_assert_eq!(&text, &a.magnitude().to_string().into_bytes());
        prop_assert_eq!(big.read_decimal(std::str::from_utf8(&text).unwrap()).unwrap(), x.unsigned_abs());
    }

    /// The store looks a number up by these bytes, so each value must have only one encoding.
    #[test]
    fn a_number_is_exported_in_the_fewest_bytes(number in numbers(), shift in 0..200) {
        for number in [number, BigInt::from(-1) << shift, (BigInt::from(1) << shift) + 1] {
            if number != BigInt::ZERO {
                prop_assert_eq!(to_dashu(&number).to_le_bytes().into_vec(), number.to_signed_bytes_le());
            }
        }
    }
}
