//! Rules as strategies, and the combinators.

use hedge_engine::{ErrorKind, Options};

use crate::{answers, assert_answers, load, load_error, machine, nest, normalize};

const RULES: &str = "
    up :: N ==> M :- integer(N), N < 3, M is N + 1.
    both :: a ==> b.  both :: a ==> c.  both :: b ==> (d, d).
    drop :: (_, s_Rest) ==> s_Rest.
    down :: N ==> M :- N > 0, M is N - 1.
    tag(T) :: s_X ==> t(T, s_X).
    any(s_, S, s_) := S.";

#[test]
fn a_strategy_gives_the_results_of_all_its_rules_in_order() {
    assert_answers(RULES, "both :: a ==> X", &["X = b", "X = c"]);
    assert_answers(RULES, "both :: b ==> X", &[]);
    assert_answers(RULES, "both :: b ==> s_X", &["s_X = (d,d)"]);
    assert_answers(RULES, "drop :: a ==> s_X", &["s_X = eps"]);
    assert_answers(RULES, "main :: a ==> X", &[]);
}

#[test]
fn a_label_is_a_pattern() {
    assert_answers(RULES, "tag(f(1)) :: (a, b) ==> X", &["X = t(f(1),a,b)"]);
    assert_answers(RULES, "any(id, both, tag(0)) :: a ==> X", &["X = a", "X = b", "X = c", "X = t(0,a)"]);
    assert_answers("n(0) :: a ==> zero.  n(N) :: a ==> N.", "n(0) :: a ==> X", &["X = zero", "X = 0"]);
}

#[test]
fn the_combinators_backtrack_as_the_thesis_says() {
    assert_answers(RULES, "compose(both, both, drop) :: a ==> X", &["X = d"]);
    assert_answers(RULES, "first_all(up, both, id) :: a ==> X", &["X = b", "X = c"]);
    assert_answers(RULES, "nf(both) :: a ==> s_X", &["s_X = (d,d)", "s_X = c"]);
    assert_answers(RULES, "nf(both) :: a ==> X, !", &["X = c"]);
    assert_answers(RULES, "first_one(nf(both)) :: a ==> X", &[]);
    assert_answers(RULES, "iterate(up, 0) :: a ==> X, iterate(up, 3) :: 0 ==> Y", &["X = a, Y = 3"]);
    assert_answers(RULES, "iterate(up, 4) :: 0 ==> X", &[]);
    assert_answers(RULES, "map1(both) :: (a, a) ==> (X, c)", &["X = b", "X = c"]);
    assert_answers(RULES, "map1(both) :: (a, b) ==> s_X", &[]);
    assert_answers(RULES, "map(tag(0)) :: (a, b) ==> s_X", &["s_X = (t(0,a),t(0,b))", "s_X = t(0,a,b)"]);
}

#[test]
fn a_cut_discards_the_later_matches_and_rules_of_its_own_call_only() {
    let rules = "first :: (s_, X, s_) ==> X :- X > 1, !.  first :: s_ ==> none.
                 twice :: s_X ==> Y :- choice(first, first) :: s_X ==> Y.";
    assert_answers(rules, "twice :: (1, 2, 3) ==> X", &["X = 2", "X = 2"]);
    assert_answers(rules, "first :: (1, 2) ==> none", &[]);
    assert_answers(rules, "first :: 0 ==> X", &["X = none"]);
}

#[test]
fn any_strategy_drives_a_normaliser() {
    assert_answers(RULES, "innermost(choice(up, both)) :: f(0, g(a)) ==> X", &["X = f(3,g(b))"]);
    let rules = "outer :: f(_) ==> outer.  inner :: a ==> b.  outer :: f(b) ==> never.";
    assert_answers(rules, "outermost(first_one(inner, outer)) :: g(f(a), a) ==> X", &["X = g(outer,b)"]);
    let mut machine = machine(&load(RULES), Options::default(), "compose(both, both)");
    assert_eq!(normalize(&mut machine, "a").unwrap(), "(d,d)");
    assert_eq!(normalize(&mut machine, "c").unwrap_err().kind(), ErrorKind::NoResult);
}

#[test]
fn first_order_rules_run_as_native_code_when_a_strategy_calls_them() {
    let rules = "sum :: add(0, S) ==> S.  sum :: add(N, S) ==> add(M, T) :- M is N - 1, T is S + N.
                 total := compose(id, innermost(sum)).";
    let mut machine = machine(&load(rules), Options::default(), "total");
    assert_eq!(normalize(&mut machine, "add(1000000, 0)").unwrap(), "500000500000");
    assert!(machine.statistics().compiled > 0);
}

#[test]
fn a_deterministic_loop_runs_in_constant_memory() {
    let rules = format!(
        "{RULES} loop :: 0 ==> done :- !.  loop :: N ==> R :- M is N - 1, loop :: M ==> R.
         branch :: N ==> R :- ( N =:= 0 -> R = done ; M is N - 1, branch :: M ==> R ).
         count(N) :- ( N =:= 0 -> true ; M is N - 1, count(M) )."
    );
    let mut machine = machine(&load(&rules), Options::default(), "innermost");
    machine.limits_mut().memory = 1 << 20;
    for (goal, answer) in [
        ("nf(down) :: 1000000 ==> X", "X = 0"),
        ("nf(first_one(both, down)) :: 1000000 ==> X", "X = 0"),
        ("iterate(down, 1000000) :: 1000000 ==> X", "X = 0"),
        ("loop :: 1000000 ==> X", "X = done"),
        ("branch :: 1000000 ==> X", "X = done"),
        ("count(1000000)", "true"),
    ] {
        assert_eq!(answers(&mut machine, goal, 2), [answer], "{goal}");
    }
}

#[test]
fn recursion_is_bounded_by_memory_alone() {
    let rules = "depth :: z ==> 0.  depth :: s(X) ==> N :- depth :: X ==> M, N is M + 1.";
    let mut machine = machine(&load(rules), Options::default(), "depth");
    assert_eq!(normalize(&mut machine, &nest("s(", 500_000, "z")).unwrap(), "500000");
}

#[test]
fn recursion_on_the_rest_of_a_sequence_does_not_copy_it() {
    let rules =
        "sum :: eps ==> 0.  sum :: (X, s_Rest) ==> S :- sum :: s_Rest ==> T, S is T + X.  all :: f(s_X) ==> s_X.
                 drop :: (X, s_Rest) ==> s_Rest :- X < 99950.  last :: (s_, 99998, X) ==> X.";
    let term = format!("f({})", (0..100_000).map(|n| n.to_string()).collect::<Vec<_>>().join(","));
    for (strategy, result) in [("compose(all, sum)", "4999950000"), ("compose(all, iterate(drop, 3), last)", "99999")] {
        let mut machine = machine(&load(rules), Options::default(), strategy);
        machine.limits_mut().memory = 64 << 20;
        assert_eq!(normalize(&mut machine, &term).unwrap(), result);
    }
}

#[test]
fn an_endless_strategy_runs_out_of_budget() {
    let program = load("loop := loop.  grow := compose(grow, id).  fact :: a ==> a.  p :- p, p.");
    for goal in ["nf(id)", "loop", "grow", "iterate(fact, 1000000000000)", "innermost(id)", "outermost(choice(fact))"]
        .map(|strategy| format!("{strategy} :: a ==> b"))
        .into_iter()
        .chain(["p".to_owned(), "between(1, inf, N), N < 0".to_owned()])
    {
        let mut machine = machine(&program, Options::default(), "innermost");
        machine.limits_mut().steps = Some(1000);
        assert!(answers(&mut machine, &goal, 1)[0].ends_with("the limit of 1000 steps ran out"), "{goal}");
    }
}

#[test]
fn answers_come_one_at_a_time() {
    let mut machine =
        machine(&load("from :: N ==> N.  from :: N ==> R :- M is N + 1, from :: M ==> R."), Options::default(), "id");
    assert_eq!(answers(&mut machine, "from :: 0 ==> X", 2), ["X = 0", "X = 1"]);
}

#[test]
fn a_rule_is_found_among_many_without_trying_them() {
    let rules: String = (0..5000).map(|n| format!("big :: f(k{n}, X) ==> r({n}, X).\n")).collect();
    let mut machine = machine(&load(&(rules + "big :: f(_, a) ==> other.")), Options::default(), "big");
    assert_eq!(normalize(&mut machine, "f(k4321, a)").unwrap(), "r(4321,a)");
    assert_eq!(answers(&mut machine, "big :: f(k4321, a) ==> X", 3), ["X = r(4321,a)", "X = other"]);
    assert_eq!(machine.statistics().rejected_by_net, 4999);
}

#[test]
fn a_rule_that_is_not_well_moded_is_refused_with_the_variable_and_its_line() {
    let unbound = |place, name| {
        format!("test.rho:{place}: `{name}` has no value here: no left side or earlier condition binds it")
    };
    assert_eq!(load_error("a ==> b.\nr :: a ==> s_X."), unbound("2:12", "s_X"));
    assert_eq!(load_error("r :: a ==> b :- i_S :: a ==> b."), unbound("1:17", "i_S"));
    assert_eq!(load_error("r := nf(S)."), unbound("1:9", "S"));
    assert_eq!(load_error("r :: a ==> X :- \\+ r :: b ==> X."), unbound("1:12", "X"));
    assert!(load_error("r :: X ==> Y :- ( X > 0 -> Y = 1 ; true ).").ends_with("only one branch before this binds it"));
    assert!(load_error("r :: a ==> b :- r :: a =\\=> X.").starts_with("test.rho:1:29: `X` has no value here"));
}

#[test]
fn an_unknown_strategy_is_an_error_with_the_nearest_name() {
    assert_answers(RULES, "nf(dwon) :: 1 ==> X", &["goal:1:1: unknown strategy `dwon`; did you mean `down`?"]);
    assert_answers(RULES, "tag :: 1 ==> X", &["goal:1:1: unknown strategy `tag` with 0 arguments; `tag` takes 1"]);
    assert_answers("r := gone.", "r :: a ==> X", &["test.rho:1:6: unknown strategy `gone`"]);
}

#[test]
fn the_interactive_strategy_applies_the_strategies_typed_at_its_prompt() {
    let mut machine = machine(&load(RULES), Options::default(), "innermost");
    assert!(answers(&mut machine, "interactive :: 0 ==> X", 1)[0].contains("only in `hedge repl`"));
    let mut replies = ["up", "both", "nonsense(", "tag(1).", "finish"].into_iter();
    machine.set_prompt(move |_| replies.next().map(str::to_owned));
    assert_eq!(answers(&mut machine, "interactive :: 0 ==> X", 9), ["X = t(1,1)"]);
}
