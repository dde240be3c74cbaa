//! Goals and their answers.

use hedge_engine::{Options, Style};

use crate::{Mode, PEANO, load, machine};

#[track_caller]
fn assert_answer(goal: &str, expected: &str) {
    let program = load(&format!("{PEANO} flip :: a ==> b.  flip :: f(a) ==> outer."));
    let mut out = Vec::new();
    let found =
        match machine(&program, Options::default(), "innermost").query(goal, u64::MAX, Style::Canonical, &mut out) {
            Ok(0) => "false".to_owned(),
            Ok(_) => String::from_utf8(out).unwrap().trim_end().to_owned(),
            Err(error) => error.to_string(),
        };
    assert_eq!(found, expected, "{goal}");
}

#[test]
fn an_answer_lists_the_named_variables_in_order() {
    assert_answer("plus(s(z), z) =>* i_Sum, i_Sum = s(Rest), _ = a", "i_Sum = s(z), Rest = z");
    assert_answer("?- plus(z, z) =>* z.", "true");
    assert_answer("plus(z, z) =>* s(_)", "false");
}

#[test]
fn a_strategy_picks_the_label_and_the_order() {
    assert_answer("innermost(flip) :: f(a) ==> X", "X = f(b)");
    assert_answer("outermost(flip) :: f(a) ==> X", "X = outer");
    assert_answer("id :: f(a, a) ==> f(X, X)", "X = a");
    assert_answer("id :: f(a, b) =\\=> f(_, a)", "true");
}

#[test]
fn a_negation_binds_nothing() {
    assert_answer("\\+ \\+ X = a, X = b", "X = b");
    assert_answer("not(1 < 2)", "false");
}

#[test]
fn the_standard_order_is_numbers_then_strings_then_symbols() {
    assert_answer("1 @< 1.5, 1.5 @< \"a\", \"a\" @< \"b\", \"b\" @< a, a @< a(z), a(y, z) @< a(z), a(z) @< b", "true");
}

#[test]
fn a_faulty_goal_is_an_error_with_its_place() {
    assert_answer("X is Y + 1", "goal:1:6: `Y` has no value here: no left side or earlier condition binds it");
    assert_answer("innermost(flop) :: a ==> X", "goal:1:1: unknown strategy `flop`; did you mean `flip`?");
    assert_answer("X is 1 / 0", "goal:1:3: division by zero");
}

#[test]
fn a_program_runs_its_own_goals_in_order() {
    let program = load("?- a =>* X.  a ==> b.  ?- a =>* c.");
    let (mut machine, mut out) = (machine(&program, Options::default(), "innermost"), Vec::new());
    let counts: Vec<_> =
        (0..program.tasks()).map(|task| machine.run_task(task, Style::Canonical, &mut out).unwrap()).collect();
    assert_eq!((&counts[..], &out[..]), (&[1, 0][..], &b"X = b\n"[..]));
}

#[test]
fn a_repeated_goal_gives_the_same_answers_after_garbage_collections() {
    let goal = "findall(f(N, \"text\"), between(1, 300, N), L), last(L, T), f(s_, X, s_) = T, string(X), \\+ L = [_]";
    for options in [hedge_engine::Options::default(), Mode::GC_AND_JIT_STRESS.options()] {
        let mut machine = crate::machine(&crate::load(""), options, "id");
        let first = crate::answers(&mut machine, goal, 2);
        assert!(first[0].ends_with("T = f(300,\"text\"), X = \"text\""));
        for round in 0..300 {
            crate::normalize(&mut machine, &crate::nest(&format!("g{round}("), 2000, "a")).unwrap();
            assert_eq!(crate::answers(&mut machine, goal, 2), first);
        }
    }
}
