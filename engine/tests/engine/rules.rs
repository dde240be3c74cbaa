//! What a rule means under each normaliser, and which rules are refused.

use crate::{PEANO, STRATEGIES, assert_normal_forms, load_error, peano};

#[track_caller]
fn assert_under_both(rules: &str, cases: &[(&str, &str)]) {
    STRATEGIES.iter().for_each(|strategy| assert_normal_forms(rules, strategy, cases));
}

#[test]
fn the_first_rule_that_applies_wins() {
    let rules = "f(a, _) ==> first.  f(_, b) ==> second.  f(X, X) ==> third.";
    assert_under_both(rules, &[("f(a,b)", "first"), ("f(b,b)", "second"), ("f(c,c)", "third"), ("f(c,d)", "f(c,d)")]);
}

#[test]
fn a_symbol_takes_any_number_of_arguments() {
    let rules = "f ==> none.  f(_) ==> one.  f(_, _) ==> two.";
    assert_under_both(rules, &[("[f, f(), f(a), f(a,a), f(a,a,a)]", "[none,none,one,two,f(a,a,a)]")]);
}

#[test]
fn a_repeated_variable_compares_fresh_terms_by_value() {
    let cases = [("same(plus(s(z), s(z)), times(s(s(z)), s(z)))", "yes"), ("same(1, 1.0)", "same(1,1.0)")];
    assert_under_both(&format!("{PEANO} same(X, X) ==> yes."), &cases);
}

#[test]
fn numbers_and_strings_may_be_rewritten() {
    assert_under_both(
        "1 ==> one.  \"a\" ==> 1.  X ==> neg :- integer(X), X < 0.",
        &[("f(1, \"a\", -2, 2)", "f(one,one,neg,2)")],
    );
}

#[test]
fn innermost_normalises_arguments_first_and_outermost_last() {
    let rules = "f(a) ==> outer.  a ==> b.";
    assert_normal_forms(rules, "leftmost-innermost", &[("g(f(a))", "g(f(b))")]);
    assert_normal_forms(rules, "leftmost-outermost", &[("g(f(a))", "g(outer)")]);
}

#[test]
fn outermost_takes_what_it_needs_of_an_endless_term() {
    let rules = "from(N) ==> [N | from(s(N))].  take(z, _) ==> [].  take(s(N), [X | Xs]) ==> [X | take(N, Xs)].";
    assert_normal_forms(rules, "outermost", &[(&format!("take({}, from(z))", peano(3)), "[z,s(z),s(s(z))]")]);
}

#[test]
fn outermost_returns_to_an_ancestor_as_soon_as_it_is_a_redex() {
    let rules = "f(X, X) ==> equal.  g(X) ==> passed :- X == h(h(h(b))).  k(h(X)) ==> X :- integer(X).  n ==> 1.  1 ==> late.  a ==> b.  b ==> c.";
    assert_normal_forms(
        rules,
        "outermost",
        &[("f(h(h(h(a))), h(h(h(b))))", "equal"), ("g(h(h(h(a))))", "passed"), ("k(h(n))", "late")],
    );
}

#[test]
fn a_condition_normalises_under_its_own_label() {
    let rules = "a ==> main.  other :: a ==> other.  other :: f ==> got(X) :- a =>* X.
                 g(X) ==> Y :- innermost(other) :: X ==> Y.";
    assert_under_both(rules, &[("g(f)", "got(other)"), ("f", "f")]);
    assert_normal_forms(rules, "outermost(other)", &[("p(a, g(a))", "p(other,g(other))")]);
}

#[test]
fn a_failed_condition_passes_on_to_the_next_rule() {
    let rules = "sign(X) ==> other :- \\+ number(X).  sign(X) ==> minus :- X < 0.  sign(X) ==> plus :- X > 0.";
    assert_under_both(rules, &[("[sign(a), sign(-1), sign(2.5), sign(0)]", "[other,minus,plus,sign(0)]")]);
}

#[test]
fn a_program_may_declare_operators() {
    assert_under_both(":- op(720, xfy, [and, or]).  true and X ==> X.", &[("true and a or b", "or(a,b)")]);
}

#[test]
fn a_faulty_rule_is_refused_with_its_place_and_cause() {
    let cases = [
        ("a ==> b.\nf(X) ==> Y.", "test.rho:2:10: `Y` has no value here: no left side or earlier condition binds it"),
        (
            "f(X) ==> Y :- \\+ Y = X.",
            "test.rho:1:10: `Y` has no value here: no left side or earlier condition binds it",
        ),
        ("f(X) -> X.", "test.rho:1:6: a rule's arrow is `==>`, not `->`"),
        ("f(X) ==> Y :- Y is half(X).", "test.rho:1:20: `half/1` is not an arithmetic function"),
        ("f(a ==> b.", "test.rho:1:1: this is missing its closing `)`"),
        ("a ==> b\nc ==> d.", "test.rho:2:1: expected an operator or the `.` that ends the term, found `c`"),
    ];
    cases.iter().for_each(|(rules, message)| assert_eq!(load_error(rules), *message));
}
