//! Sequence, function and context variables, regular constraints, and unordered patterns.

mod properties;
mod random;
mod reference;
mod strategies;

use std::time::Duration;

use hedge_engine::{ErrorKind, Machine, Options, Statistics, Style};

use crate::{STRATEGIES, assert_normal_forms, list, load, load_error, machine, nest, normalize, peano};

/// Far more steps than any test of a search's cost needs, and far fewer than a naive search would.
const STEPS: u64 = 200_000;
const TWICE: &str = "twice(0, X) ==> X.  twice(N, X) ==> twice(M, p(X, X)) :- M is N - 1.";

fn bounded(rules: &str) -> Machine {
    let mut machine = machine(&load(rules), Options::default(), "innermost");
    machine.limits_mut().steps = Some(STEPS);
    machine
}

fn answers(goal: &str) -> Vec<String> {
    let mut out = Vec::new();
    match bounded(TWICE).query(goal, u64::MAX, Style::Canonical, &mut out) {
        Ok(_) => String::from_utf8(out).unwrap().lines().map(str::to_owned).collect(),
        Err(error) => vec![error.to_string()],
    }
}

#[track_caller]
fn assert_answers(goal: &str, expected: &[&str]) {
    assert_eq!(answers(goal), expected, "{}", &goal[..goal.len().min(200)]);
}

/// The number of matches of the patterns against the subject, and the machine's statistics.
fn count_with_statistics(pattern: &str, subject: &str) -> (u64, Statistics) {
    let mut machine = machine(&load("").with_patterns("pattern", pattern).unwrap(), Options::default(), "innermost");
    machine.limits_mut().steps = Some(STEPS);
    let count =
        machine.read(subject).unwrap().matchers(u64::MAX, None).unwrap_or_else(|error| panic!("{pattern}: {error}"));
    (count, machine.statistics())
}

/// The number of matches of the patterns against the subject.
fn count(pattern: &str, subject: &str) -> u64 {
    let (count, _) = count_with_statistics(pattern, subject);
    count
}

fn copies(count: usize, item: &str) -> String {
    list(count, |_| item.to_owned())
}

#[test]
fn a_function_variable_matches_a_number_as_a_head_without_arguments() {
    assert_answers("id :: f(1, 2, 1) ==> f(s_, f_F, s_, f_F(s_A), s_)", &["f_F = 1, s_A = eps"]);
    assert_answers("id :: 1 ==> f_F, X = f_F(a)", &["goal:1:13: `f_F` is 1, which takes no arguments"]);
}

#[test]
fn a_variable_keeps_its_value_from_one_literal_to_the_next() {
    assert_answers(
        "id :: f(g(a), b) ==> c_C(a), id :: f(g(c), b) ==> c_C(X), Y = c_C(h(X))",
        &["c_C = f(g(hole),b), X = c, Y = f(g(h(c)),b)"],
    );
    assert_answers("s_X = (a, b), id :: z ==> _ where [s_X in (a, Y)], s_X \\== eps", &["s_X = (a,b), Y = b"]);
}

#[test]
fn the_matches_of_two_literals_are_combined() {
    assert_answers(
        "id :: (a, b) ==> (s_, X, s_), id :: (1, 1, 2) ==> (s_, Y, s_), Y > 1",
        &["X = a, Y = 2", "X = b, Y = 2"],
    );
}

#[test]
fn a_limit_and_a_cut_stop_the_search() {
    let (x, y) = ("id :: (1, 2, 3) ==> (s_, X, s_)", "id :: (a, b, c) ==> (s_, Y, s_)");
    assert_answers(&format!("{x}, X > 1, !, {y}, Y @> a"), &["X = 2, Y = b", "X = 2, Y = c"]);
    assert_answers(&format!("limit(2, {x}), limit(1, {y})"), &["X = 1, Y = a", "X = 2, Y = a"]);
    assert_answers(&format!("limit(2, ({x}, limit(5, ({y}, !))))"), &["X = 1, Y = a", "X = 2, Y = a"]);
    assert_answers(&format!("limit(0, {x})"), &[]);
}

#[test]
fn the_first_of_very_many_matches_comes_at_once() {
    let goal = format!("id :: f({}) ==> f({}), !, s_0 == eps", copies(60, "a"), list(30, |n| format!("s_{n}")));
    assert_eq!(answers(&goal).len(), 1);
}

#[test]
fn path_expressions_follow_symbols_from_the_root() {
    let subject = "id :: f(g(t(1), g(t(2))), h(t(3)), t(4)) ==> c_C(t(N))";
    let numbers = |path| {
        answers(&format!("{subject} where [c_C in path({path})]"))
            .iter()
            .map(|answer| answer.split("N = ").nth(1).unwrap()[..1].to_owned())
            .collect::<String>()
    };
    assert_eq!(
        ["f", "(f, g*)", "(f_, (g | h))", "(c_, h)", "(f, f_F, f_F)", "eps"].map(numbers),
        ["4", "124", "13", "3", "2", ""]
    );
}

#[test]
fn a_constraint_is_matched_once_however_often_its_variable_occurs() {
    let goal = "id :: f(g(a), g(a)) ==> f(s_L) where [s_L in g(s_X)*, s_X in (Y | s_Z)]";
    assert_answers(goal, &["s_L = (g(a),g(a)), s_X = a, Y = a", "s_L = (g(a),g(a)), s_X = a, s_Z = a"]);
}

#[test]
fn a_quoted_operator_is_a_plain_symbol() {
    assert_answers("id :: f(*(a), 1 + 2) ==> f(s_X) where [s_X in ('*'(a), _ + _)]", &["s_X = (*(a),+(1,2))"]);
}

#[test]
fn ambiguity_and_anonymous_variables_cost_one_pass() {
    let (flat, chain) = (format!("f({})", copies(200_000, "a")), peano(200_000));
    let cases = [
        ("f(s_X) where [s_X in (a | (a, a))*]", &flat, 1),
        ("f(s_X) where [s_X in ((a*)*, (a+)+, f)]", &flat, 0),
        ("f(s_X) where [s_X in (Y | (Y, Y) | a)*]", &flat, 2),
        ("f(s_, a, s_, a, s_, a, s_, f_(_), s_)", &flat, 0),
        ("f(s_, X, s_, X, s_, Y, s_)", &flat, 1),
        ("f(s_X, s_X, s_Y, s_Y, a)", &flat, 0),
        ("c_C(a) where [c_C in f(a*, hole, (a, a)*)]", &flat, 100_000),
        ("f(s_, s_X, s_) where [s_X in (a+, f_(_))]", &flat, 0),
        ("f(s_X, s_Y) where [s_X in a*, s_Y in (a*, f_(_))]", &flat, 0),
        ("f{{a, X, a, Y}}", &flat, 1),
        ("c_(s(z))", &chain, 1),
        ("c_C(z) where [c_C in path((s | (s, s))*)]", &chain, 1),
    ];
    for (pattern, subject, expected) in cases {
        assert_eq!(count(pattern, subject), expected, "{pattern}");
    }
}

#[test]
fn an_unordered_pattern_tries_no_hopeless_permutation() {
    let (variables, items) = (list(24, |n| format!("g(X{n})")), list(24, |n| format!("g({n})")));
    assert_eq!(count(&format!("f{{{variables}, g(0)}}"), &format!("f({items}, h(0))")), 0);
    assert_eq!(count(&format!("f{{{}, s_Rest}}", copies(24, "g(_)")), &format!("f(a, {items}, b)")), 1);
    assert_eq!(count(&format!("f{{{variables}}}"), &format!("f({}, g(b))", copies(23, "g(a)"))), 24);
}

#[test]
fn later_subpatterns_prune_the_search_for_an_unordered_pattern() {
    let (variables, items) = (list(12, |n| format!("g(X{n})")), list(20, |n| format!("g({n}), h({n}, a)")));
    assert_eq!(count(&format!("f{{{{ {variables}, h(Y, Y) }}}}"), &format!("f({items})")), 0);
    assert_eq!(count(&format!("f{{{{ {variables}, g(Y), h(_, Y) }}}}"), &format!("f({items})")), 0);
    assert_eq!(count("f{s_G, s_H} where [s_G in g(_)*, s_H in h(s_)*]", &format!("f({items})")), 1);
    assert_eq!(count("f{s_X, s_Y} where [s_Y in a*]", &format!("f({items})")), 1);
}

#[test]
fn a_context_search_does_not_unfold_shared_subterms() {
    assert_answers("\\+ \\+ (twice(60, g(a)) =>* T, id :: T ==> c_(g(X)), X == b)", &[]);
    assert_answers("\\+ (twice(60, g(a, b)) =>* T, id :: T ==> c_C(g(b, a)))", &["true"]);
}

#[test]
fn each_pretest_counts_what_it_rejects() {
    let rejections = |pattern, subject| {
        let (count, counts) = count_with_statistics(pattern, subject);
        [
            count,
            counts.rejected_by_net,
            counts.rejected_by_size,
            counts.rejected_by_depth,
            counts.rejected_by_symbols,
            counts.rejected_by_heads,
        ]
    };
    assert_eq!(rejections("f(s_, b, s_)", "f(a, a)"), [0, 1, 0, 0, 0, 0]);
    assert_eq!(rejections("f(c_C(a), f_F(X), s_Y)", "f(a, a)"), [0, 0, 1, 0, 0, 0]);
    assert_eq!(rejections("f(c_C(f_F(f_G(a))), s_)", "f(g(a), a, a)"), [0, 0, 0, 1, 0, 0]);
    assert_eq!(rejections("f(s_X, c_C(a), b)", "f(b, b)"), [0, 0, 0, 0, 1, 0]);
    assert_eq!(rejections("f(s_, g(X), s_, g(Y), s_)", "f(a, g(a), f(a))"), [0, 0, 0, 0, 0, 1]);
}

#[test]
fn hundreds_of_patterns_are_told_apart_before_any_is_searched_for() {
    let patterns: String = (0..200).map(|n| format!("f(s_, {}, g(s_, k{}, X), s_).\n", n % 20, n / 20)).collect();
    let (found, counts) = count_with_statistics(&patterns, "f(g(k1, a), 7, g(a, k2, b), 8, g(k3), 9, a, g(k4, b))");
    assert_eq!((found, counts.rejected_by_net), (1, 199));
    // A term that is too large for one pass is looked up by its features.
    assert_eq!(count(&patterns, &format!("f(7, g({}, k2, b))", copies(1000, "a"))), 1);
}

#[test]
fn a_hard_match_obeys_the_budgets() {
    let goal = format!("id :: f({}) ==> f({}, f_(_), s_)", copies(60, "a"), list(30, |n| format!("s_{n}")));
    assert_answers(&goal.replace("f(a,", "f(g(a,a),"), &["the limit of 200000 steps ran out"]);
    let mut machine = machine(&load(""), Options::default(), "innermost");
    machine.limits_mut().time = Some(Duration::from_millis(20));
    let outcome = machine.query(&goal.replace("f(a,", "f(g(a,a),"), 1, Style::Canonical, &mut Vec::new());
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Budget);
    assert_eq!(machine.query("id :: f(a) ==> f(s_X, s_Y)", 9, Style::Canonical, &mut Vec::new()).unwrap(), 2);
}

#[test]
fn rules_keep_their_order_whichever_back_end_runs_them() {
    let rules = "f(a, a) ==> one.  f(a, s_) ==> two.  f(_, b) ==> three.  f(s_, b) ==> four.  f(_, _) ==> five.";
    let cases = [("[f(a,a), f(a,b), f(c,b), f(c,c,b), f(c,c), f(c)]", "[one,two,three,four,five,f(c)]")];
    STRATEGIES.iter().for_each(|strategy| assert_normal_forms(rules, strategy, &cases));
}

#[test]
fn a_step_is_the_first_result_that_is_one_term() {
    let cases = [("f(a, b, c)", "c"), ("f", "f"), ("g(x)", "g(y)")];
    STRATEGIES.iter().for_each(|strategy| {
        assert_normal_forms("f(s_, s_X) ==> s_X.  (s_1, x, s_2) ==> (s_1, y, s_2).", strategy, &cases)
    });
}

#[test]
fn a_loop_of_rules_with_sequence_and_context_variables_runs_in_constant_memory() {
    let rules = "down(s_, 0) ==> done.  c_C(down(s_X, N)) ==> c_C(down(s_X, M)) :- N > 0, M is N - 1.";
    let mut machine = machine(&load(rules), Options::default(), "innermost");
    machine.limits_mut().memory = 8 << 20;
    assert_eq!(normalize(&mut machine, "down(a, b, 500000)").unwrap(), "done");
}

#[test]
fn a_context_may_be_a_million_levels_deep() {
    let found = normalize(&mut bounded("top(c_C(z)) ==> c_C(y)."), &format!("top({})", peano(1_000_000))).unwrap();
    assert!(found == nest("s(", 1_000_000, "y"));
}

#[test]
fn the_error_for_a_malformed_pattern_names_the_variable() {
    let cases = [
        (
            "f(c_C(s_X)) ==> a.",
            "1:3: the context variable `c_C` takes exactly one term, as in `c_C(i_X)`, and `s_X` is a sequence",
        ),
        (
            "f(s_X(a)) ==> a.",
            "1:3: `s_X` stands for whole terms, so it takes no arguments; a variable for a head is written `f_F`",
        ),
        (
            "f([a, s_X]) ==> a.",
            "1:3: a list is made of pairs, so `s_X` cannot stand in it; use `[Head | Tail]`, or a symbol's arguments",
        ),
        ("f(X) ==> g{X}.", "1:10: only a pattern may be unordered or partial; write `g(…)` here"),
        ("f(s_X) ==> a where [s_Y in a].", "1:21: `s_Y` has a constraint, but does not occur in the pattern"),
        (
            "f(s_X) ==> a where [s_X in g(s_X)].",
            "1:21: the constraint on `s_X` refers back to `s_X`; constraints may have no cycle",
        ),
        (
            "f(s_X) ==> a where [s_X in g(hole)].",
            "1:30: in the constraint on `s_X`, a context stands where a term is wanted",
        ),
        (
            "c_C(a) ==> a where [c_C in g(a)*].",
            "1:28: in the constraint on `c_C`, this has 0 holes, and a context has exactly one",
        ),
        (
            "c_C(a) ==> a where [c_C in path(g(a))].",
            "1:33: in the constraint on `c_C`, a path is made of symbols, function variables and context variables",
        ),
        (
            "f(s_X) ==> a where [s_X in a | b].",
            "1:20: expected a list of constraints, such as `[s_X in a*]`; write `|` inside parentheses",
        ),
        (
            "f(s_X) ==> a where [s_X in [a*]].",
            "1:29: in the constraint on `s_X`, a list is made of pairs, so a sequence cannot stand in it",
        ),
        (
            "f(s_X) ==> a where [s_X in sor(a)].",
            "1:28: in the constraint on `s_X`, `sor` has the wrong number of operands; group a sequence as `(a, b)`, and quote a symbol as `'sor'`",
        ),
        ("f(s_) ==> a where [s_ in a].", "1:20: `s_` is anonymous, so a constraint cannot refer to it"),
        ("f(s_X) ==> a :- s_X =>* a.", "1:17: `s_X` is a sequence, where one term is wanted"),
    ];
    cases.iter().for_each(|(rule, message)| assert_eq!(load_error(rule), format!("test.rho:{message}")));
}

#[test]
fn a_variable_that_the_match_left_unbound_is_an_error_where_it_is_used() {
    let unbound = "test.rho:1:14: `Y` has no value where it is needed";
    assert_normal_forms(
        "f(s_X) ==> h(Y) where [s_X in g(Y)*].",
        "innermost",
        &[("f(g(a), g(a))", "h(a)"), ("f", unbound)],
    );
}
