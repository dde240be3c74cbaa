//! Rule files in the ARI format.

use hedge_engine::{Format, Options, Program};

use crate::{machine, nest, normalize};

fn normal_form(system: &str, term: &str) -> String {
    let found = Program::from_text("t.ari", system, Format::Ari)
        .and_then(|program| normalize(&mut machine(&program, Options::default(), "innermost"), term));
    found.unwrap_or_else(|error| error.to_string())
}

#[test]
fn an_undeclared_name_is_a_variable_whatever_it_looks_like() {
    let system =
        "; a note\n(meta-info (origin \"a ; ) b\"))\n(format TRS)\n(fun X 0) (fun |a b| 2) (fun ==> 1) (fun eps 0)
                  (rule (|a b| _ _) X) (rule (|a b| s_ |y|) (==> y) :cost 0) (rule (X) eps)";
    assert_eq!(normal_form(system, "f('a b'(1, 1), 'a b'(1, 2))"), "f('eps',==>(2))");
}

#[test]
fn a_numeral_is_a_number() {
    let system = "(format TRS) (fun 0 0) (fun s 1) (fun p 1) (rule (p (s x)) x) (rule (p |0|) 0)";
    assert_eq!(normal_form(system, "f(p(0), p('0'), p(s(s(0))))"), "f(0,0,s(0))");
}

#[test]
fn a_condition_holds_if_its_normal_form_matches() {
    let system = "(format CTRS oriented) (fun z 0) (fun s 1) (fun pair 2) (fun halve 1) (fun even 1) (fun yes 0)
        (rule (halve z) (pair z z)) (rule (halve (s z)) (pair z (s z)))
        (rule (halve (s (s n))) (pair (s q) r) (= (halve n) (pair q r)))
        (rule (even n) yes (= (halve n) (pair q r)) (= r z))";
    assert_eq!(normal_form(system, "f(even(s(s(z))), even(s(z)))"), "f(yes,even(s(z)))");
}

#[test]
fn associative_symbols_are_binary() {
    let system = "(format ETRS) (fun + 2 :theory AC) (fun cat 2 :theory A) (fun eq 2 :theory C) (fun e 0) (fun t 0)
        (rule (+ x x) x) (rule (cat x e) x) (rule (eq e x) t)";
    assert_eq!(normal_form(system, "f(b + a + b, a + a, cat(a, cat(e, b)), eq(a, e))"), "f(+(a,b),a,cat(a,b),t)");
}

#[test]
fn an_unsupported_or_malformed_system_is_refused_with_its_cause_and_place() {
    let rule = |text: &str| format!("(format TRS)\n(fun f 1)\n{text}");
    for (system, expected) in [
        ("(format LCTRS :smtlib 2.6)".to_owned(), "1:1: the format `LCTRS :smtlib 2.6` is not supported"),
        ("(format CTRS join)".to_owned(), "1:1: the format `CTRS join` is not supported"),
        ("(fun f 1)".to_owned(), "1:1: expected `(format TRS)` first"),
        ("(format ETRS) (fun f 2 :theory ACU)".to_owned(), "1:32: the theory `ACU` is not supported"),
        (rule("(rule x (f x))"), "3:7: this rule cannot be run: its left side is the variable `x`"),
        (rule("(rule (f x) y)"), "3:13: `y` has no value here"),
        (rule("(rule (f x x) x)"), "3:7: `f` takes 1 arguments, not 2"),
        (rule("(rule (g x) x)"), "3:7: `g` is not declared"),
        (rule("(rule (f x) x (= x x))"), "3:15: a condition needs `(format CTRS oriented)`"),
        (rule("(rule (f x) x :guard x)"), "3:15: `:guard` is not supported"),
        (rule("(sort Nat)"), "3:1: `sort` is not supported"),
        (rule("(rule (f x) x"), "3:1: no `)` closes this"),
        (
            rule(&format!("(rule {} x)", nest("(f ", 200_000, "x"))),
            "a variable may be nested at most 10000 levels deep",
        ),
    ] {
        let found = normal_form(&system, "a");
        assert!(found.starts_with("t.ari:") && found.contains(expected), "{found}");
    }
}
