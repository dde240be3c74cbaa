//! Rules with control, clauses, built-ins and sorts, which a normaliser runs as plans.

mod programs;
mod properties;

use hedge_engine::{Options, Profile};

use crate::{Mode, STRATEGIES, assert_normal_forms, load, machine, normalize};

/// A condition that always holds, and that forces its rule to run on the backtracker.
pub(crate) const NEEDS_THE_BACKTRACKER: &str = "findall(x, true, _), \\+ fail";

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
fn a_long_disjunction_becomes_native_code_after_few_calls() {
    let branches = (0..200).map(|n| format!("X = {n}")).collect::<Vec<_>>().join(" ; ");
    let rules = format!("go(0) ==> done.  go(N) ==> go(M) :- ( {branches} ), X == 199, M is N - 1.");
    let mut machine = machine(&load(&rules), Mode { native: true, ..Mode::PLAIN }.options(), "innermost");
    assert_eq!(normalize(&mut machine, "go(30000)").unwrap(), "done");
    assert_eq!(machine.statistics().compiled, 1);
}

#[test]
fn a_rule_with_thousands_of_variables_and_branches_is_left_to_the_backtracker() {
    let choices = (0..3000).map(|n| format!("( X{n} > 5 -> X{0} = 0 ; X{0} is X{n} + 1 )", n + 1));
    let rules = format!("f(X0) ==> X3000 :- {}.", choices.collect::<Vec<_>>().join(", "));
    assert!(explanations(&rules)[0].ends_with("because it has thousands of both variables and branches"));
    assert_eq!(normalize(&mut machine(&load(&rules), Options::default(), "innermost"), "f(0)").unwrap(), "4");
}

#[test]
fn ground_patterns_with_a_theory_are_told_apart_by_the_net() {
    let rules = ":- theory(p, [comm]).  :- theory(q, [assoc]).
                 t(p(x, 1)) ==> one.  t(p(2, x)) ==> two.  t(q(a, q(b, c))) ==> three.  p(y, 1) ==> four.";
    assert!(load(rules).explain(false).unwrap().contains("head at 1.2"));
    for strategy in STRATEGIES {
        let cases = [("t(p(1, x))", "one"), ("t(p(x, 2))", "two"), ("t(q(q(a, b), c))", "three"), ("p(1, y)", "four")];
        assert_normal_forms(rules, strategy, &cases);
        assert_normal_forms(rules, strategy, &[("t(p(x, 3))", "t(p(3,x))"), ("t(q(a, c, b))", "t(q(a,c,b))")]);
    }
}

#[test]
fn combinators_cost_the_same_steps_in_plans_and_on_the_backtracker() {
    let program = load(
        "a :: X ==> s(X).  b :: s(X) ==> X.
         go(0) ==> done.  go(N) ==> go(M) :- compose(a, a, id, first_one(nf(b), a)) :: z ==> _, M is N - 1.",
    );
    // Each of the 512 rounds costs six steps: the rule for `go`, its call, and four applications of `a` or `b`. It also
    // makes six calls of combinators, and 256 such calls cost one step.
    let expected = 1 + 512 * 6 + 512 * 6 / 256;
    for (is_native, is_traced) in [(true, false), (false, false), (false, true)] {
        let mut machine =
            machine(&program, Mode { native: is_native, stress: true, ..Mode::PLAIN }.options(), "innermost");
        machine.set_trace(is_traced.then(|| Box::new(std::io::sink()) as _));
        assert_eq!(normalize(&mut machine, "go(512)").unwrap(), "done");
        assert_eq!(machine.statistics().steps, expected, "native: {is_native}, traced: {is_traced}");
    }
}

#[test]
fn an_error_in_a_clause_reached_by_backtracking_is_raised() {
    let program = load("p(X, _, a) :- X > 0.  p(X, Y, b) :- Y > 0, X =< 0.  f(X, Y) ==> R :- p(X, Y, R), R == b.");
    let error = normalize(&mut machine(&program, Options::default(), "innermost"), "f(1, foo)").unwrap_err();
    assert!(error.to_string().contains("arithmetic needs a number, but found foo"), "{error}");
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
fn string_length_counts_characters_under_both_back_ends() {
    let rules = "all(l(S, s_R)) ==> [N | all(l(s_R))] :- string_length(S, N).  all(l) ==> [].";
    let case = (r#"all(l("", "abc", "abcd", "abcde", "ünï", "日本語😀", name, -12, "x"))"#, "[0,3,4,5,3,4,4,3,1]");
    assert_normal_forms(rules, "innermost", &[case]);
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
fn sort_tests_stay_right_on_a_term_that_grows_across_collections() {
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
    let rules = "f(X) ==> Y :- half(X, Y), Y > 1.\nf(l(s_, X, s_)) ==> X.\ng(L) ==> X :- member(X, L), X > 1.\nhalf(X, Y) :- Y is X / 2.\nh(c_(k(X))) ==> X.";
    let plan = "a plan, because it matches in one way and its conditions have known inputs";
    let expected = [
        format!("test.rho:1, as a normaliser's step: {plan}"),
        "test.rho:2, as a normaliser's step: a plan, with loops of its own for its sequences and bags".to_owned(),
        "test.rho:3, as a normaliser's step: the backtracker, because `member/2` may have to give a second answer"
            .to_owned(),
        format!("test.rho:4, called as half(+, -): {plan}"),
        "test.rho:4, called from a goal: the backtracker, because a goal may want every answer".to_owned(),
        "test.rho:5, as a normaliser's step: a plan around the matcher, because its left side needs a search"
            .to_owned(),
    ];
    assert_eq!(explanations(rules), expected);
}

#[test]
fn a_profile_counts_attempts_and_applications_under_both_back_ends() {
    let program = load("f(N) ==> f(M) :- less(N, M).\nf(_) ==> done.\nless(N, M) :- N > 0, M is N - 1.\nunused ==> x.");
    for is_native in [true, false] {
        let (mut machine, profile) = (
            machine(&program, Mode { native: is_native, stress: true, ..Mode::PLAIN }.options(), "innermost"),
            Profile::new(&program),
        );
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

#[test]
fn a_collapsing_list_pattern_compiles_to_loops_if_sorts_rule_out_groups() {
    let module = "mod M is sorts Tile Row Board . subsorts Tile < Row < Board . ops a b : -> Tile . op nil : -> Row .
        op __ : Row Row -> Row [assoc id: nil prec 25] . op _;_ : Board Board -> Board [assoc] . var T : Tile . vars L R M S : Row .
        eq L a R ; M T S = L T R . endm";
    let program = hedge_engine::Program::from_text("rows.maude", module, hedge_engine::Format::Maude).unwrap();
    let explanation = program.explain(false).unwrap();
    let ways: Vec<_> = explanation.lines().filter(|line| line.contains("rows.maude:3, as")).collect();
    assert!(!ways.is_empty() && ways.iter().all(|line| line.contains("with loops of its own")), "{ways:?}");
}
