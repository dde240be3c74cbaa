//! Exact rational numbers.

use hedge_engine::{Format, Machine, Options, Program, Style, TermGraph};
use num_bigint::BigInt;
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::{answers, assert_answers, assert_normal_forms, load, load_error, machine};

#[test]
fn each_function_is_exact_or_correctly_rounded() {
    let rules = "value(E) ==> V :- V is E.";
    for (expression, expected) in [
        ("2r4 + 1r2", "1"),
        ("1r3 / 2", "1r6"),
        ("1 / 3", "0.3333333333333333"),
        ("1r3 + 0.5", "0.8333333333333334"),
        ("-2r3 ** -3", "-27r8"),
        ("8r27 ** 2r3", "4r9"),
        ("2 ** 1r2", "1.4142135623730951"),
        ("floor(-7r2) * 1000 + ceiling(-7r2) * 100 + round(-7r2) * 10 + truncate(-7r2)", "-4343"),
        ("rational(0.25) + rationalize(0.1)", "7r20"),
        ("max(1r3, 0.3)", "1r3"),
        ("float(10 ** 400 rdiv (3 * 10 ** 399 + 1))", "3.3333333333333335"),
        ("log(1 + 1 rdiv 10 ** 30)", "1.0e-30"),
        ("1r3 mod 2", "`mod` needs integers, but was given a rational"),
        ("0.5 rdiv 2", "`rdiv` needs rationals, but was given a float"),
        ("1r3 rdiv 0", "division by zero"),
    ] {
        for goal in [format!("X is {expression}"), format!("value({expression}) =>* X")] {
            let found = answers(&mut machine(&load(rules), Options::default(), "innermost"), &goal, 1).concat();
            assert!(
                found == format!("X = {expected}") || (!found.starts_with("X =") && found.contains(expected)),
                "{goal}: {found}"
            );
        }
    }
    assert_eq!(load_error("a ==> 1r0."), "test.rho:1:7: this rational number has the denominator zero");
}

#[test]
fn sums_and_products_agree_with_cross_multiplication() {
    let fraction = |choices: &mut Choices| {
        let mut part = || (BigInt::from(1) << choices.pick(&[0usize, 3, 31, 62, 63, 64, 130])) + choices.below(7);
        [part() - 5, part()]
    };
    let program = load("same(A, B) ==> yes :- A == B.");
    check(300, |choices| {
        let ([a, b], [c, d]) = (fraction(choices), fraction(choices));
        let (x, y) = (format!("({a}r{b})"), format!("({c}r{d})"));
        let goal = format!(
            "_S is {x} + {y}, _S == {}r{bd}, _D is {x} - {y}, _D == {}r{bd}, _P is {x} * {y}, _P == {}r{bd}, compare(O, {x}, {y})",
            &a * &d + &c * &b,
            &a * &d - &c * &b,
            &a * &c,
            bd = &b * &d
        );
        let order = ["<", "=", ">"][((&a * &d).cmp(&(&c * &b)) as i8 + 1) as usize];
        let found = answers(&mut machine(&program, Options::default(), "innermost"), &goal, 1).concat();
        prop_assert!(found.ends_with(&format!("O = {order}")), "{goal}: {found}");
        Ok(())
    });
}

#[test]
fn a_rational_is_a_leaf_to_patterns_and_tests() {
    let rules = "half(1r2) ==> yes.  double(X) ==> half(Y) :- Y is 2 * X.  kind(X) ==> i where [X : integer].
                 kind(X) ==> q where [X : rational].  kind(X) ==> n :- number(X).  after(X) ==> kind(Y) :- Y is X rdiv 2.";
    let cases = [("double(1r4)", "yes"), ("f(after(4), after(3), kind(0.5))", "f(i,q,n)")];
    assert_normal_forms(rules, "innermost", &cases);
}

#[test]
fn a_program_may_define_its_own_sort_and_predicate_named_rational() {
    let rules = ":- signature(frac, (integer, integer), rational).  rational(yes).";
    assert_answers(
        rules,
        "rational(X), frac(1, 2) : rational, \\+ 3 : rational, \\+ frac(1, 2) : number",
        &["X = yes"],
    );
    assert_answers(
        ":- signature(half, rational, part).",
        "least_sort(half(3), A), least_sort(half(1r3), B)",
        &["A = part, B = part"],
    );
}

#[test]
fn a_rational_survives_export_and_import() {
    let mut machine = Machine::new(&Program::from_text("", "", Format::Rho).unwrap(), Options::default()).unwrap();
    let wide = format!("f({})", (1..200).map(|n| format!("g({n}r1000003,a)")).collect::<Vec<_>>().join(","));
    for text in ["-1r3", "f(1r3,100000000000000000000001r3)", &wide] {
        let (mut graph, mut out) = (TermGraph::default(), Vec::new());
        machine.read(text).unwrap().export(&mut graph).unwrap();
        machine.import(&graph).unwrap().write(Style::Canonical, &mut out).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), text);
    }
}

#[test]
fn between_stops_below_a_bound_that_is_no_integer() {
    assert_answers("", "between(1, 5r2, X)", &["X = 1", "X = 2"]);
    assert_answers("", "numlist(1, 2.5, X)", &["X = [1,2]"]);
}
