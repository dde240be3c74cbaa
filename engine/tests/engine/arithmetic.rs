//! `is` and the comparisons.

use crate::{Mode, assert_normal_forms};

/// Each case is a left operand, an operator, a right operand and the expected value. It is computed twice: with the
/// operator written in a rule, and as a term that a variable holds.
#[track_caller]
fn assert_values(cases: &[(&str, &str, &str, &str)]) {
    for &(a, operator, b, expected) in cases {
        let rules = format!("written(X, Y) ==> Z :- Z is {operator}(X, Y).\nheld(E) ==> Z :- Z is E.");
        let terms = [format!("written({a}, {b})"), format!("held({operator}({a}, {b}))")];
        assert_normal_forms(&rules, "innermost", &[(&terms[0], expected), (&terms[1], expected)]);
    }
}

#[test]
fn integers_grow_past_64_bits_and_shrink_back() {
    assert_values(&[
        ("9223372036854775807", "+", "1", "9223372036854775808"),
        ("-9223372036854775808", "-", "1", "-9223372036854775809"),
        ("9223372036854775808", "-", "1", "9223372036854775807"),
        ("4294967296", "*", "4294967296", "18446744073709551616"),
        ("-9223372036854775808", "//", "-1", "9223372036854775808"),
        ("-9223372036854775808", "rem", "-1", "0"),
        ("2", "^", "100", "1267650600228229401496703205376"),
        ("1", "<<", "64", "18446744073709551616"),
        ("-5", ">>", "70", "-1"),
    ]);
}

#[test]
fn the_four_divisions_round_as_in_prolog() {
    assert_values(&[
        ("-7", "//", "2", "-3"),
        ("-7", "rem", "2", "-1"),
        ("-7", "div", "2", "-4"),
        ("-7", "mod", "2", "1"),
        ("7", "div", "-2", "-4"),
        ("7", "mod", "-2", "-1"),
        ("6", "/", "3", "2"),
        ("7", "/", "2", "3.5"),
        ("2 ^ 2000 + 1", "/", "2 ^ 1999", "2.0"),
    ]);
}

#[test]
fn a_float_makes_the_result_a_float() {
    assert_values(&[("1", "+", "0.5", "1.5"), ("2.0", "*", "3", "6.0"), ("1.0e300", "/", "4", "2.5e299")]);
}

#[test]
fn numbers_compare_by_exact_value() {
    let rules = "cmp(X, Y) ==> lt :- X < Y.  cmp(X, Y) ==> eq :- X =:= Y.  cmp(X, Y) ==> gt :- X > Y.";
    let cases = [
        ("cmp(1, 1.0)", "eq"),
        ("cmp(9007199254740993, 9007199254740992.0)", "gt"),
        ("cmp(-100000000000000000000, 3)", "lt"),
        ("cmp(1 + 1, 2)", "eq"),
    ];
    assert_normal_forms(rules, "innermost", &cases);
}

#[test]
fn a_computed_number_matches_a_written_one() {
    let rules = "next(X) ==> name(Y) :- Y is X - 1.  name(0) ==> zero.  name(9223372036854775807) ==> most.
                 name(18446744073709551616) ==> big.  name(0.5) ==> half.";
    let cases = [
        ("next(1)", "zero"),
        ("next(1.0)", "name(0.0)"),
        ("next(9223372036854775808)", "most"),
        ("next(18446744073709551617)", "big"),
        ("next(1.5)", "half"),
    ];
    assert_normal_forms(rules, "innermost", &cases);
}

#[test]
fn equal_big_integers_are_one_term_however_they_were_computed() {
    let rules = ":- theory(set, [assoc, comm, one_identity]).
                 both(N, F) ==> f_F(X, Y) :- X is (1 << N) * 6, Y is (3 << N) + (3 << N), F = f_F.
                 same(X, X) ==> yes.  tested(X, Y) ==> yes :- X == Y.  set(X, X) ==> yes.
                 nested(X, Y) ==> same(g(X), g(Y)).  searched(X, Y) ==> found(a, X, b, Y).
                 found(s_, X, s_, X) ==> yes.  unified(X, Y) ==> yes :- twin(X, Y).  twin(X, X).
                 listed(X, _) ==> yes :- known(X).  known(1).  known(110680464442257309696).
                 matched(X, _) ==> yes :- g(X) = g(110680464442257309696).";
    let terms = ["same", "tested", "set", "nested", "searched", "unified", "listed", "matched"];
    let terms = terms.map(|name| format!("both(64, {name})"));
    assert_normal_forms(rules, "innermost", &terms.each_ref().map(|term| (term.as_str(), "yes")));
}

#[test]
fn the_arithmetic_functions_accept_big_integers() {
    assert_values(&[
        ("-36893488147419103232", "div", "3", "-12297829382473034411"),
        ("-36893488147419103232", "mod", "3", "1"),
        ("-36893488147419103232", "mod", "-3", "-2"),
        ("36893488147419103232", "mod", "-18446744073709551616", "0"),
        ("-36893488147419103233", ">>", "1", "-18446744073709551617"),
        ("-36893488147419103232", ">>", "500", "-1"),
        ("-36893488147419103233", "/\\", "36893488147419103487", "255"),
        ("-36893488147419103232", "xor", "-1", "36893488147419103231"),
        ("-36893488147419103232", "gcd", "0", "36893488147419103232"),
        ("-36893488147419103232", "gcd", "24", "8"),
        ("-1", "^", "-36893488147419103233", "-1"),
        ("-2", "^", "65", "-36893488147419103232"),
        ("36893488147419103233", "+", "0.0", "3.6893488147419103e19"),
        ("truncate(-1.0e20)", "+", "floor(-0.5) + round(0.0)", "-100000000000000000001"),
        ("0x20000000000000000", "-", "1", "36893488147419103231"),
    ]);
}

#[test]
fn an_arithmetic_error_is_reported_at_its_condition() {
    let cases = [
        ("f(1, 0)", "test.rho:2:20: division by zero"),
        ("f(1, a)", "test.rho:2:20: arithmetic needs a number, but found a"),
        ("f(1, 2.0)", "test.rho:2:20: `//` needs integers, but was given a float"),
        ("f(6, 2)", "3"),
    ];
    assert_normal_forms("\nf(X, Y) ==> Z :- Z is X // Y.", "innermost", &cases);
}

#[track_caller]
fn assert_expressions(cases: &[(&str, &str)]) {
    for &(expression, expected) in cases {
        crate::assert_answers("", &format!("X is {expression}"), &[&format!("X = {expected}")]);
    }
}

#[test]
fn an_integer_too_large_for_a_float_is_not_rounded_before_the_operation() {
    assert_values(&[
        ("10 ** 400 + 1", "/", "10 ** 399", "10.0"),
        ("10 ** 309 + 1", "/", "1000", "1.0e306"),
        ("1", "/", "10 ** 310", "1.0e-310"),
        ("-1", "/", "10 ** 400", "-0.0"),
        ("3", "/", "2 ** 1075", "1.0e-323"),
        ("9007199254740993", "/", "7", "1286742750677284.8"),
        ("9007199254740993", "+", "0.5", "9007199254740994.0"),
        ("10 ** 400", "*", "1.0e-300", "1.0e100"),
        ("10 ** 400", "**", "0.5", "1.0e200"),
        ("-1.0", "**", "10 ** 400 + 1", "-1.0"),
        ("10", "**", "-310", "1.0e-310"),
        ("10", "log", "1000", "3.0"),
        ("10 ** 400", "atan2", "10 ** 400", "0.7853981633974483"),
    ]);
    assert_expressions(&[
        ("log(10 ** 400)", "921.0340371976183"),
        ("log2(2 ** 5000)", "5000.0"),
        ("log10(10 ** 400)", "400.0"),
        ("sqrt(10 ** 400)", "1.0e200"),
        ("atan(10 ** 400)", "1.5707963267948966"),
    ]);
}

/// No float is nearer to the exact quotient than the one that `/` gives.
#[test]
fn a_quotient_of_integers_is_the_nearest_float() {
    use num_bigint::{BigInt, Sign};
    let program = crate::load("quotient(A, B) ==> Q :- Q is A / B.");
    crate::random::check(300, |choices| {
        let [a, b] = [(); 2].map(|()| {
            let len = choices.pick(&[1, 7, 8, 9, 30, 125]);
            BigInt::from_bytes_le(Sign::Plus, &choices.several(len, |choices| choices.below(256) as u8)) + 1
        });
        let mut machine =
            crate::machine(&program, Mode { memo: false, ..Mode::GC_AND_JIT_STRESS }.options(), "innermost");
        let text = crate::normalize(&mut machine, &format!("quotient({a}, {b})")).unwrap();
        // The exact error `|float - a / b|`, multiplied by `b * 2^1075` to make it an integer. A normal float is its
        // 53-bit significand times `2^(exponent - 1075)`.
        let distance = |float: f64| {
            let (bits, scale) = (float.to_bits(), 1075usize);
            let scaled = BigInt::from(bits & ((1 << 52) - 1) | 1 << 52) << (bits >> 52) as usize;
            let difference: BigInt = scaled * &b - (&a << scale);
            difference.magnitude().clone()
        };
        if text.contains('.') {
            let found: f64 = text.parse().unwrap();
            let is_nearest = distance(found) <= distance(found.next_up()).min(distance(found.next_down()));
            proptest::prop_assert!(is_nearest, "{} / {} is not {}", a, b, found);
        }
        Ok(())
    });
}

#[test]
fn prologs_other_arithmetic_functions_are_supported() {
    assert_expressions(&[
        ("msb(1000) + lsb(1000) + popcount(1000) + getbit(1000, 3)", "19"),
        ("msb(2 ** 100) + lsb(2 ** 100) + popcount(2 ** 100 - 1) + getbit(2 ** 100, 100)", "301"),
        ("lcm(-4, 6) + succ(1) + plus(1, 2) + trunc(2.7) + cmp(1, 2.0)", "18"),
        ("log2(8)", "3.0"),
        ("lgamma(646641320662066203)", "2.5872486637154587e19"),
        ("log(2, 1024)", "10.0"),
        ("asin(1) + acos(-1)", "4.71238898038469"),
        ("atan2(1, -1)", "2.356194490192345"),
        ("acot(-1)", "-0.7853981633974483"),
        ("acoth(2)", "0.5493061443340549"),
        ("cosh(0) + sinh(0) + tanh(0) + acosh(1) + asinh(0) + atanh(0) + erf(0) + lgamma(1)", "1.0"),
        ("copysign(2, -0.0)", "-2.0"),
        ("nexttoward(1, 2) - 1 - epsilon", "0.0"),
        ("float_integer_part(-2.5) * float_fractional_part(-2.5)", "1.0"),
    ]);
    crate::assert_answers("", "X is msb(0)", &["goal:1:3: `msb` needs a positive integer"]);
    crate::assert_answers(
        "",
        "X is asin(2)",
        &["goal:1:3: the result of `asin` is undefined or too large for a float"],
    );
}
