//! `is` and the comparisons.

use crate::assert_normal_forms;

/// Each expression is computed twice: with its operator written in a rule, and as a term that a variable holds.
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
fn arithmetic_without_a_value_blames_its_condition() {
    let cases = [
        ("f(1, 0)", "test.rho:2:20: division by zero"),
        ("f(1, a)", "test.rho:2:20: arithmetic needs a number, but found a"),
        ("f(1, 2.0)", "test.rho:2:20: `//` needs integers, but was given a float"),
        ("f(6, 2)", "3"),
    ];
    assert_normal_forms("\nf(X, Y) ==> Z :- Z is X // Y.", "innermost", &cases);
}
