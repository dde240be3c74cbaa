//! Breadth-first search of the states that a term can be rewritten to, and model checking over them.

mod properties;
mod temporal;

use std::num::NonZero;

use hedge_engine::{ErrorKind, Format, Machine, Options, Program, Search, Style};

use crate::{assert_answers, every_mode, load};

const RING: &str = "step :: n(X) ==> n(Y) :- Y is (X * 2) mod 7.  step :: n(X) ==> n(Y) :- Y is (X + 3) mod 7.
                    down :: n(X) ==> n(Y) :- X > 0, Y is X - 1.  down :: n(2) ==> stop.
                    small(n(X)) :- X < 7.  above(Y, n(X)) :- X > Y.";
const ENDLESS: &str = "step :: X ==> l(X).  step :: X ==> r(X).";

/// Runs a search whose settings are made by `choose`. Returns the lines that it writes, followed by the error message
/// if it ends in an error.
pub(crate) fn lines<'a>(machine: &mut Machine, start: &str, choose: impl FnOnce(&mut Search<'a>)) -> Vec<String> {
    let (mut search, mut out) = (Search::default(), Vec::new());
    choose(&mut search);
    let error = machine.search(start, search, &mut out).err().map(|error| error.to_string());
    String::from_utf8(out).unwrap().lines().map(str::to_owned).chain(error).collect()
}

fn with_threads(mut options: Options, count: usize) -> Options {
    options.threads = NonZero::new(count);
    options
}

#[track_caller]
fn assert_lines<'a>(program: &Program, start: &str, choose: impl Fn(&mut Search<'a>), expected: &[&str]) {
    for options in every_mode() {
        assert_eq!(lines(&mut Machine::new(program, options).unwrap(), start, &choose), expected, "{options:?}");
    }
}

#[test]
fn solutions_come_nearest_first_within_the_bounds() {
    let program = load(RING);
    assert_lines(&program, "n(1)", |search| search.depth = Some(1), &["State = n(1)", "State = n(2)", "State = n(4)"]);
    assert_lines(&program, "n(1)", |search| (search.depth, search.pattern) = (Some(0), Some("n(2)")), &[]);
    let above_three = |search: &mut Search<'_>| {
        (search.pattern, search.condition, search.limit) = (Some("n(X)"), Some("X > 3"), Some(2))
    };
    assert_lines(&program, "n(1)", above_three, &["X = 4", "X = 5"]);
    let last = |search: &mut Search<'_>| (search.step, search.is_final, search.has_paths) = (Some("down"), true, true);
    assert_lines(
        &program,
        "n(2)",
        last,
        &["State = stop", "  n(2)", "  stop", "State = n(0)", "  n(2)", "  n(1)", "  n(0)"],
    );
}

#[test]
fn a_state_may_be_a_sequence_or_wide_or_deep() {
    assert_answers(
        "swap :: (X, s_Y) ==> (s_Y, X).",
        "reachable(swap) :: (a, b) ==> s_Z",
        &["s_Z = (a,b)", "s_Z = (b,a)"],
    );
    let wide = format!("f(x{})", ", o".repeat(700));
    let goal = format!("aggregate_all(count, reachable(move) :: {wide} ==> _, N)");
    assert_answers("move :: f(s_A, x, o, s_B) ==> f(s_A, o, x, s_B).", &goal, &["N = 701"]);
    let goal = format!("aggregate_all(count, reachable(move) :: w({wide}) ==> _, N)");
    assert_answers("move :: w(f(s_A, x, o, s_B)) ==> w(f(s_A, o, x, s_B)).", &goal, &["N = 701"]);
    let nesting =
        "in :: w(p(a, b)) ==> w(p(w(p(a, b)), p(a, b))).  in :: w(p(X, Y)) ==> X.  in :: w(p(X, Y)) ==> w(Y).";
    let states = ["X = w(p(a,b))", "X = w(p(w(p(a,b)),p(a,b)))", "X = a", "X = w(b)"];
    assert_answers(nesting, "reachable(in) :: w(p(a, b)) ==> X", &states);
    let mut machine = Machine::new(&load("step :: s(X) ==> X."), Options::default()).unwrap();
    assert_eq!(lines(&mut machine, &crate::peano(100_000), |search| search.is_final = true), ["State = z"]);
}

#[test]
fn a_proposition_is_a_predicate_or_a_pattern() {
    let program = load(RING);
    for formula in
        ["[] small", "always above(-1)", "n(1) /\\ O ({n(X) :- X > 1} /\\ ~ n(3))", "[] (n(0) -> O (n(0) or n(3)))"]
    {
        assert_lines(&program, "n(1)", |search| search.formula = Some(formula), &["true"]);
    }
    let never_zero = |search: &mut Search<'_>| (search.step, search.formula) = (Some("down"), Some("[] ~ n(0)"));
    assert_lines(&program, "n(1)", never_zero, &["counterexample", "  n(1)", "cycle", "  n(0)"]);
}

#[test]
fn a_counterexample_is_found_in_a_system_that_has_no_end() {
    let program = load(&format!("step :: r(o) ==> o.  step :: o ==> r(o).  {ENDLESS}"));
    assert_lines(
        &program,
        "o",
        |search| search.formula = Some("<> l(_)"),
        &["counterexample", "cycle", "  o", "  r(o)"],
    );
}

#[test]
fn an_error_says_whether_it_is_in_the_pattern_or_the_formula() {
    let mut machine = Machine::new(&load(RING), Options::default()).unwrap();
    for (pattern, formula, expected) in [
        (Some("n(X"), None, "pattern:1:1: this is missing"),
        (None, Some("[] (small"), "formula:1:"),
        (None, Some("<> smal"), "no predicate smal/1"),
        (Some("n(X)"), Some("small"), "takes no pattern"),
    ] {
        let found = lines(&mut machine, "n(1)", |search| (search.pattern, search.formula) = (pattern, formula));
        assert!(found.len() == 1 && found[0].contains(expected), "{found:?}");
    }
}

#[test]
fn a_search_that_runs_out_of_memory_reports_its_progress_and_frees_its_states() {
    for (threads, formula) in [(1, None), (3, None), (1, Some("[] ~ l(x)")), (3, Some("[] ~ l(x)"))] {
        let mut machine = Machine::new(&load(ENDLESS), with_threads(Options::default(), threads)).unwrap();
        machine.limits_mut().memory = 8 << 20;
        let mut search = Search::default();
        (search.formula, search.is_final) = (formula, formula.is_none());
        let error = machine.search("o", search, &mut std::io::sink()).unwrap_err();
        assert!(error.kind() == ErrorKind::Budget && error.to_string().contains("the search had found"), "{error}");
        assert_eq!(lines(&mut machine, "o", |search| search.limit = Some(2)), ["State = o", "State = l(o)"]);
    }
}

#[test]
fn a_drawing_marks_the_path_to_the_solution() {
    let drawn =
        |search: &mut Search<'_>| (search.step, search.pattern, search.is_drawn) = (Some("down"), Some("stop"), true);
    let found = lines(&mut Machine::new(&load(RING), Options::default()).unwrap(), "n(2)", drawn);
    for line in ["  0 -> 1;", "  0 -> 2 [color=red, penwidth=2];", "  1 -> 3;", "  3 [label=\"n(0)\"];"] {
        assert!(found.iter().any(|printed| printed == line), "{found:#?}");
    }
}

#[test]
fn a_maude_module_is_searched_in_its_own_syntax() {
    let module = "mod M is pr NAT . inc SATISFACTION . op <_> : Nat -> State . op big : -> Prop . var N : Nat .
        crl [up] : < N > => < s N > if N < 3 . eq < N > |= big = N > 2 . endm";
    let program = Program::from_text("m", module, Format::Maude).unwrap();
    let sought =
        |search: &mut Search<'_>| (search.pattern, search.condition) = (Some("< s K:Nat >"), Some("K:Nat > 0"));
    assert_lines(&program, "< 0 >", sought, &["K = 1", "K = 2"]);
    assert_lines(&program, "< 0 >", |search| search.formula = Some("<> [] big"), &["true"]);
    let never = |search: &mut Search<'_>| (search.formula, search.style) = (Some("[] ~ {< 2 >}"), Style::Pretty);
    assert_lines(&program, "< 1 + 1 >", never, &["counterexample", "  < 2 >", "cycle", "  < 3 >"]);
}
