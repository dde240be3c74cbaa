//! Rules with control, clauses, built-ins and sorts, which a normaliser runs as plans.

mod programs;
mod properties;

use hedge_engine::{Options, Profile};

use crate::{STRATEGIES, assert_normal_forms, load, machine, normalize};

/// What `explain` says of each rule.
fn explanations(rules: &str) -> Vec<String> {
    let text = load(rules).explain(false).unwrap();
    text.lines().skip_while(|line| *line != "how each rule runs").skip(1).map(|line| line.trim().to_owned()).collect()
}

#[test]
fn a_chain_of_alternatives_may_have_any_length() {
    let branches =
        |arrow: &str| (0..3000).map(|n| format!("N == {n} {arrow} R = r{n}")).collect::<Vec<_>>().join(" ; ");
    let rules = format!("f(N) ==> R :- ( {} ; R = other ).  g(N) ==> R :- ( {} ).", branches("->"), branches(","));
    assert_normal_forms(
        &rules,
        "innermost",
        &[("f(2999)", "r2999"), ("f(x)", "other"), ("g(1500)", "r1500"), ("g(x)", "g(x)")],
    );
}

#[test]
fn a_failure_goes_back_into_a_disjunction_and_a_search_but_not_past_a_cut() {
    let rules = "f(l(s_, X, s_)) ==> Y :- ( Y is X + 1 ; Y is X * 10 ), Y > 15.
                 g(l(s_, X, s_)) ==> X :- X > 1, !, X > 2.  g(_) ==> later.";
    for strategy in STRATEGIES {
        let cases =
            [("f(l(1, 2, 30))", "20"), ("f(l(1))", "f(l(1))"), ("g(l(1, 2, 3))", "g(l(1,2,3))"), ("g(l(1))", "later")];
        assert_normal_forms(rules, strategy, &cases);
    }
}

#[test]
fn a_float_that_is_computed_matches_a_float_in_a_pattern() {
    let rules = "half(X) ==> name(Y) :- Y is X / 2.  name(0.5) ==> a_half.  same(X, X) ==> yes.";
    assert_normal_forms(
        rules,
        "innermost",
        &[("half(1)", "a_half"), ("half(3.0)", "name(1.5)"), ("same(half(3), half(3.0))", "yes")],
    );
}

#[test]
fn sort_tests_follow_a_term_that_grows_across_collections() {
    let rules = ":- signature(z, eps, nat).  :- signature(s, nat, nat).
                 up(0, X) ==> down(X, 0).  up(N, X) ==> up(M, s(X)) where [X : nat] :- M is N - 1.
                 down(s(X), N) ==> down(X, M) where [X : nat] :- M is N + 1.";
    let mut machine = machine(&load(rules), Options::default(), "innermost");
    assert_eq!(normalize(&mut machine, "up(1000000, z)").unwrap(), "down(z,1000000)");
    assert_eq!(normalize(&mut machine, "up(5, s(x))").unwrap(), "up(5,s(x))");
}

#[test]
fn a_node_that_is_built_has_the_sort_that_its_arguments_give_it() {
    let rules = ":- subsort(exact, box).  :- signature(b, integer, exact).  :- signature(b, number, box).
                 :- signature(p, (exact, exact), exact).  :- signature(p, (box, box), box).
                 half(X, Y) ==> kind(p(b(H), b(Y))) :- H is X / 2.
                 kind(X) ==> exact where [X : exact].  kind(X) ==> box where [X : box].  kind(_) ==> none.";
    let cases = [("half(4, 1)", "exact"), ("half(3.0, 1)", "box"), ("half(4, 0.5)", "box"), ("half(4, a)", "none")];
    assert_normal_forms(rules, "innermost", &cases);
}

#[test]
fn a_loop_through_clauses_and_strategies_runs_in_constant_memory() {
    let rules = "count(N) ==> done :- down(N).  down(0) :- !.  down(N) :- M is N - 1, down(M).
                 turn(N) ==> R :- spin :: N ==> R.  spin :: 0 ==> done :- !.  spin :: N ==> R :- M is N - 1, spin :: M ==> R.";
    let mut machine = machine(&load(rules), Options::default(), "innermost");
    machine.limits_mut().memory = 8 << 20;
    for term in ["count(5000000)", "turn(5000000)"] {
        assert_eq!(normalize(&mut machine, term).unwrap(), "done");
    }
}

#[test]
fn explain_says_how_each_rule_runs_and_why() {
    let rules = "f(X) ==> Y :- half(X, Y), Y > 1.\nf(l(s_, X, s_)) ==> X.\ng(L) ==> X :- member(X, L), X > 1.\nhalf(X, Y) :- Y is X / 2.";
    let plan = "a plan, because it matches in one way and its conditions have known inputs";
    let expected = [
        format!("test.rho:1, as a normaliser's step: {plan}"),
        "test.rho:2, as a normaliser's step: a plan around the matcher, because its left side needs a search"
            .to_owned(),
        "test.rho:3, as a normaliser's step: the backtracker, because `member/2` may have to give a second answer"
            .to_owned(),
        format!("test.rho:4, called as half(+, -): {plan}"),
        "test.rho:4, called from a goal: the backtracker, because a goal may want every answer".to_owned(),
    ];
    assert_eq!(explanations(rules), expected);
}

#[test]
fn a_profile_counts_attempts_and_applications_under_both_back_ends() {
    let program = load("f(N) ==> f(M) :- less(N, M).\nf(_) ==> done.\nless(N, M) :- N > 0, M is N - 1.\nunused ==> x.");
    for is_native in [true, false] {
        let (mut machine, profile) =
            (machine(&program, crate::options(is_native, false, true), "innermost"), Profile::new(&program));
        normalize(&mut machine, "f(50)").unwrap();
        machine.set_profile(Some(&profile));
        assert_eq!(normalize(&mut machine, "f(100)").unwrap(), "done");
        let text = profile.to_string();
        let mut rows: Vec<_> =
            text.lines().skip(1).map(|line| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" ")).collect();
        rows.sort();
        assert_eq!(rows, ["1 1 test.rho:2", "101 100 test.rho:1", "101 100 test.rho:3"]);
    }
}
