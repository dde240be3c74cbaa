//! Examples of reduction in the pattern calculus. `\{x} p -> b` is an abstraction that binds `x` in the pattern `p`,
//! and `a | b` is a sum of alternative results.

mod properties;

use hedge_engine::{Calculus, Machine, Options};

use crate::{load, machine, nest};

/// A term without a normal form.
const OMEGA: &str = r"((\{x} x -> x x) (\{x} x -> x x))";

fn reduce(machine: &mut Machine, calculus: Calculus<'_>, term: &str) -> String {
    let mut text = Vec::new();
    machine
        .reduce(term, calculus, &mut text)
        .map_or_else(|error| error.to_string(), |()| String::from_utf8(text).unwrap())
}

#[track_caller]
fn assert_reduces(rules: &str, calculus: Calculus<'_>, cases: &[(&str, &str)]) {
    let mut machine = machine(&load(rules), Options::default(), "id");
    machine.limits_mut().steps = Some(10_000);
    cases.iter().for_each(|(term, expected)| assert_eq!(reduce(&mut machine, calculus, term), *expected, "{term}"));
}

#[test]
fn sums_are_sets_and_distribute() {
    assert_reduces(
        "",
        Calculus::Sequence,
        &[
            ("(g | f) (b | a | b) c", "f a c | f b c | g a c | g b c"),
            (r"(\{x} x -> x) | (\{y} y -> y)", r"\{x} x -> x"),
            (r"(\{x, y} f x y -> x) | (\{u, v} f v u -> v)", r"\{x, y} f x y -> x"),
            (r"\{x} f x | g x -> x | a", r"(\{x} f x -> a) | (\{x} f x -> x) | (\{x} g x -> a) | (\{x} g x -> x)"),
            (r"(\{x} x -> p x x) (a | b)", "p a a | p b b"),
        ],
    );
}

#[test]
fn substitution_captures_nothing() {
    assert_reduces(
        "",
        Calculus::Sequence,
        &[
            (r"(\{x} x -> \{y} y -> x y) y", r"\{y1} y1 -> y y1"),
            (r"\{y} y -> (\{x} x -> \{y} y -> x y) y", r"\{y} y -> \{y1} y1 -> y y1"),
            (r"(\{x} x -> \{} x -> yes) a a", "yes"),
            (r"(\{xs*} f xs* -> \{xs*} g xs* -> h xs*) (f a) (g b c)", "h b c"),
        ],
    );
}

#[test]
fn a_redex_that_the_side_conditions_forbid_is_not_contracted() {
    let same = |term| (term, term);
    assert_reduces(
        "",
        Calculus::Sequence,
        &[
            same(r"(\{x} f x -> x) (g a)"),
            same(r"\{y} y -> (\{x} f x -> x) (f y)"),
            same(r"(\{x, y} f x -> x) (f a)"),
            same(r"(\{x} x -> x) (\{xs*} f xs* -> a)"),
            (r"(\{x} x -> x x) ((\{xs*, ys*} f xs* ys* -> f xs*) (f a))", "f a (f a) | f f"),
            (r"(\{x, y} x y -> y x) ((\{z} z -> z) (f a))", "a f"),
            (r"(\{x} f x x -> x) (f a ((\{y} y -> y) a))", "a"),
        ],
    );
    assert_reduces(
        "",
        Calculus::Unordered(&["f".to_owned()]),
        &[
            same(r"(\{x} x -> x) (f a)"),
            (r"(\{x, y} f x y -> g x y) (f b a)", "g a b | g b a"),
            (r"(\{h, x} h x a -> g h x) (f a b)", "g f b"),
            (r"(\{x} g x x -> x) (g (f a b) (f b a))", "f a b"),
        ],
    );
    assert_reduces("", Calculus::Linear, &[same(r"(\{x} f x x -> x) (f a a)"), same(r"(\{x} x a -> x) (f a)")]);
}

#[test]
fn a_lazy_pattern_waits_for_a_redex_that_could_add_a_match() {
    let term = r"(\{xs*, ys*} f xs* a ys* -> h xs*) (f a ((\{y} y -> y) a))";
    assert_reduces("", Calculus::Linear, &[(term, "h | h a")]);
}

#[test]
fn an_unused_sequence_variable_is_matched_in_only_one_order() {
    let names: Vec<_> = (10..40).map(|n| format!("a{n}")).collect();
    let term = format!(r"(\{{x, xs*}} f x xs* -> x) (f {})", names.join(" "));
    assert_reduces("", Calculus::Unordered(&["f".to_owned()]), &[(&term, &names.join(" | "))]);
}

#[test]
fn the_normal_order_skips_what_is_not_needed() {
    let (first, endless) = (format!(r"(\{{x, y}} p x y -> x) (p a {OMEGA})"), "the limit of 10000 steps ran out");
    assert_reduces("", Calculus::Sequence, &[(&format!(r"(\{{x}} x -> a) {OMEGA}"), "a"), (&first, endless)]);
    assert_reduces("", Calculus::Linear, &[(&first, "a"), (OMEGA, endless)]);
}

#[test]
fn a_programs_rules_are_reduction_rules() {
    let rules = "plus(X, Y) ==> Z :- number(X), number(Y), Z is X + Y.  if(true, X, _) ==> X.  twice(F) ==> compose(F, F).
                 apply(compose(F, G), X) ==> call(F, G, X).  pick(s_, X, s_) ==> X :- string(X).  bad(X) ==> Y :- Y is X.";
    assert_reduces(
        rules,
        Calculus::Sequence,
        &[
            (r"(\{x} x -> plus x (plus x -1)) 21", "41"),
            (&format!(r"if true (\{{x}} x -> f x) {OMEGA} a"), "f a"),
            (r"\{y} y -> twice (g y)", r"\{y} y -> compose (g y) (g y)"),
            (r#"pick a "b c" 'D e'"#, r#""b c""#),
            (r"(\{x} f x -> x) (f (plus 1 (2 | 3)))", "3 | 4"),
        ],
    );
    let error = reduce(&mut machine(&load(rules), Options::default(), "id"), Calculus::Sequence, "bad a");
    assert!(error.starts_with("test.rho:2:"), "{error}");
}

#[test]
fn a_faulty_term_is_refused_at_its_place() {
    assert_reduces(
        "",
        Calculus::Sequence,
        &[
            ("", "term:1:1: expected a term, found the end of the input"),
            ("f (a", "term:1:5: expected `)`, found the end of the input"),
            ("f xs*", "term:1:3: nothing binds `xs*`"),
            (r"\{xs*} xs* -> a", "term:1:8: a sequence variable stands only as an argument"),
            (r"\{x, x} x -> a", "term:1:6: `x` is in these braces twice"),
            (r"\x -> x", "term:1:2: expected `{`, found `x`"),
            ("a -> b", "term:1:3: expected nothing more, found `->`"),
        ],
    );
}

#[test]
fn the_stack_grows_for_a_term_near_the_depth_limit() {
    let (mut machine, deep) = (machine(&load(""), Options::default(), "id"), nest("s (", 900_000, "s z"));
    assert!(reduce(&mut machine, Calculus::Sequence, &format!(r"(\{{x}} p x x -> x) (p ({deep}) ({deep}))")) == deep);
}

#[test]
fn deep_terms_reduce_and_growing_ones_meet_their_budget() {
    let mut machine = machine(&load(""), Options::default(), "id");
    let two = r"(\{f} f -> \{x} x -> f (f x))";
    let expected = nest("s (", 65_535, "s z");
    assert!(reduce(&mut machine, Calculus::Sequence, &format!("{two} {two} {two} {two} s z")) == expected);
    machine.limits_mut().memory = 16 << 20;
    for term in [format!("f {}", "(a | b) ".repeat(60)), nest(r"(\{x} x -> p x x) (", 60, "a")] {
        assert_eq!(reduce(&mut machine, Calculus::Sequence, &term), "the memory limit of 16 MiB ran out");
    }
}
