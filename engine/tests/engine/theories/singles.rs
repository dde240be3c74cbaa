//! Tests of variables that can take only single arguments of an associative symbol. An individual variable under such a
//! symbol may normally take a *group* of arguments, as `X = p(a, b)` does in `p(X, c)`. If a sort, a constraint or a
//! test would reject every group, the matcher must not try the groups at all.
//!
//! In the tests below, `p` is associative and commutative, and `a` is associative. Most subjects have 40 arguments or
//! more, so trying every group would exceed the step budget.

use hedge_engine::Options;

use super::bounded;
use crate::features::tree::THEORIES;
use crate::{answers, list, load, machine};

/// Under this signature, no group has the sort `item`. A group under `p` has the sort `many`. A group under `a` has no
/// sort, since `a` is declared for one argument only.
const SORTS: &str = ":- subsort(item, many). :- signature(x, eps, item). :- signature(y, eps, item).
                     :- signature(p, many*, many). :- signature(a, item, item).";

/// Tests that fail whenever `X` is a group. `R` is the pattern's other variable.
const SINGLE: [&str; 9] = [
    "( number(X) ; atom(X) )",
    "( number(X) -> X > 0 ; X = k(_) )",
    "( compound(X) -> fail ; true )",
    "( X == x ; X == k(y) )",
    "once(( atom(X) ; string(X) ))",
    "\\+ compound(X)",
    "\\+ R == x, ( atom(R) ; true ), number(X)",
    "X : item",
    "X \\= p(_, _), X \\= a(_, s_)",
];

/// Tests for which the groups must still be tried: either some group passes the test, or a group reaches a cut or
/// raises an error in it.
const SEVERAL: [&str; 10] = [
    "( number(X) ; atom(R) )",
    "( number(X) ; X = p(_, _) ; X == a(x, y) )",
    "( number(X) -> X > 0 ; true )",
    "( atom(R) -> true ; atom(X) )",
    "( number(X) ; X > 0 )",
    "( compound(X), !, fail ; atom(X) )",
    "\\+ ( atom(R) -> fail ; true ), true",
    "X : many",
    "X \\= p(_, _, _)",
    "X \\= p(x, _)",
];

#[test]
fn a_sort_or_a_constraint_avoids_the_search_through_groups() {
    let terms = list(40, |n| format!("k({n})"));
    for constraint in ["X : number", "X : item", "X : (item | string)", "X in (j(_) | 1)", "X in j(_)+"] {
        let rule = format!("{SORTS} p(R, X) ==> R where [{constraint}].");
        assert_eq!(bounded(&rule, &format!("p({terms}) =>* p(s_)"), 1), ["true"], "{constraint}");
        let goal = format!("id :: p({terms}) ==> p(X, R) where [{constraint}]");
        assert_eq!(bounded(SORTS, &goal, 1), [""; 0], "{constraint}");
    }
}

#[test]
fn a_disjunction_of_tests_avoids_the_search_through_groups() {
    let terms = list(40, |n| format!("j({n})"));
    for test in SINGLE {
        let rule = format!("{SORTS} f(p(R, X)) ==> z :- {test}, R == none.");
        assert_eq!(bounded(&rule, &format!("f(p({terms})) =>* f(_)"), 1), ["true"], "{test}");
    }
}

#[test]
fn a_variable_limited_to_single_arguments_is_bound_before_unlimited_variables() {
    for test in ["number(N) ; atom(N)", "number(N) -> N > 0 ; N = j(_)", "is_list(N) -> true"] {
        let rule = format!("p(M, N) ==> z :- ( {test} ), compound(M).");
        assert_eq!(bounded(&rule, &format!("p({}) =>* p(s_)", list(40, |n| format!("k({n})"))), 1), ["true"], "{test}");
    }
}

#[test]
fn listing_the_matches_of_a_pattern_also_skips_groups() {
    let program = load(THEORIES).with_patterns("patterns", "p(R, N) where [N : number].").unwrap();
    let mut machine = machine(&program, Options::default(), "innermost");
    machine.limits_mut().steps = Some(100_000);
    let subject = format!("p({})", list(40, |n| format!("{n},k({n})")));
    assert_eq!(machine.read(&subject).unwrap().matchers(u64::MAX, None).unwrap(), 40);
}

/// The full search is forced by putting `_ is 0` before the test. Arithmetic could raise an error, which pruning must
/// not hide, so the matcher does not prune by any test that follows arithmetic.
#[test]
fn the_pruned_search_gives_the_same_answers_as_the_full_search() {
    let constraints =
        ["X : number", "X : item", "X : many", "X in (k(_) | x)", "X in (p(_, _) | a(x, _) | x)", "X in _"];
    for variant in ["plain", "strict", "mathematica"] {
        let program = load(&format!("{THEORIES}{SORTS} :- matching({variant})."));
        let mut machine = machine(&program, Options::default(), "id");
        for (symbol, head) in [("p", "p"), ("a", "a"), ("p", "f_F"), ("a", "f_F")] {
            for items in ["R, X", "X, R, s_"] {
                let search = format!("id :: {symbol}(x, y, 1, k(y)) ==> {head}({items})");
                let mut check = |pruned: String, full: String| {
                    let expected = answers(&mut machine, &full, u64::MAX);
                    // An error's position differs between the two goals, so drop it.
                    let without_places = |lines: Vec<String>| -> Vec<String> {
                        lines.iter().map(|line| line.rsplit(": ").next().unwrap().to_owned()).collect()
                    };
                    let found = answers(&mut machine, &pruned, u64::MAX);
                    let [mut found, mut expected] = [found, expected].map(without_places);
                    // In a bag, a variable that a test restricts is bound first, so the order of the answers differs.
                    if symbol == "p" {
                        found.sort();
                        expected.sort();
                    }
                    assert_eq!(found, expected, "{pruned} under {variant}");
                };
                for test in SINGLE.iter().chain(&SEVERAL) {
                    check(format!("{search}, {test}"), format!("{search}, _ is 0, {test}"));
                }
                for constraint in constraints {
                    let full = format!("{search} where [X in _], _ is 0, id :: X ==> X where [{constraint}]");
                    check(format!("{search} where [{constraint}]"), full);
                }
            }
        }
    }
}
