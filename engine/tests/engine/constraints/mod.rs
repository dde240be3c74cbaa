//! Equations and memberships with variables on both sides, and logic clauses over all four kinds of variable.

mod properties;

use hedge_engine::{Options, Program};

use crate::{answers, assert_answers, load, load_error, machine, nest};

const THEORIES: &str = ":- theory(g, [comm]). :- theory(u, [assoc, comm]). :- theory(cat, [assoc]).";

#[track_caller]
fn assert_goals(cases: &[(&str, &[&str])]) {
    cases.iter().for_each(|(goal, expected)| assert_answers(THEORIES, goal, expected));
}

#[test]
fn equations_with_variables_on_both_sides_are_solved() {
    assert_goals(&[
        ("f(X, s_A) = f(h(s_B), a, s_B)", &["X = h(s_B), s_A = (a,s_B)"]),
        ("(s_A, s_B) = (X, b)", &["s_A = eps, s_B = (X,b)", "s_A = X, s_B = b", "s_A = (X,b), s_B = eps"]),
        ("f_F(X, b) = h(a, Y)", &["f_F = h, X = a, Y = b"]),
        ("T = f_F(s_A), T = 7", &["T = 7, f_F = 7, s_A = eps"]),
        ("T = f_F(a), T = 7", &[]),
        ("c_C(a) = f_F(a)", &["c_C = f_F(hole)"]),
        (
            "c_C(c_D) = f(X, h(hole))",
            &["c_C = hole, c_D = f(X,h(hole))", "c_C = f(X,hole), c_D = h(hole)", "c_C = f(X,h(hole)), c_D = hole"],
        ),
        ("g(X, b) = g(a, Y)", &["X = a, Y = b"]),
        ("g(s_A) = g(a, X)", &["s_A = (X,a)", "s_A = (a,X)"]),
        ("(s_A, a) = (h(s_A), s_B)", &[]),
    ]);
}

#[test]
fn a_variable_equals_a_term_that_contains_it_only_if_the_rest_is_empty() {
    assert_goals(&[
        ("X = c_C(c_D(X))", &["c_C = hole, c_D = hole"]),
        ("X = c_C(f(X))", &[]),
        ("s_A = (s_B, s_A, s_C)", &["s_B = eps, s_C = eps"]),
        ("s_A = (s_A, s_A)", &["s_A = eps"]),
        ("c_C = f(c_C)", &[]),
        ("c_C = f(c_C(a), hole)", &[]),
    ]);
}

#[test]
fn an_unsolved_constraint_waits_and_is_shown_in_the_answer() {
    assert_goals(&[
        ("(s_X, a) = (a, s_X)", &["(s_X,a) = (a,s_X)"]),
        ("(s_X, a) = (a, s_X), (s_X, a) = (a, s_X), Y = 1", &["Y = 1, (s_X,a) = (a,s_X)"]),
        ("c_C(a) = f(X, s_)", &["c_C(a) = f(X,s_G1)"]),
        ("g(a, s_A) = g(b, s_B)", &["g(s_A,a) = g(s_B,b)"]),
        ("g(a, s_A) = g(b, s_B), s_A = b", &["s_A = b, s_B = a"]),
        ("c_C in f(a*, hole)+, X in '*'(_, s_)", &["c_C in f(a*,hole)+, X in '*'(_,s_)"]),
        ("( (s_X, a) = (a, s_X), fail ; s_X = b )", &["s_X = b"]),
        ("\\+ \\+ s_X in a+, s_X = b", &["s_X = b"]),
    ]);
}

#[test]
fn two_memberships_of_a_variable_become_one() {
    assert_goals(&[
        ("s_X in a*, s_X in (a, a(b*)*)", &["s_X in a+"]),
        ("s_X in (a*, b), s_X in (a, b*)", &["s_X = (a,b)"]),
        ("X in f(a*, b?), X in f(_, _)", &["X in f(a,(b|a))"]),
        ("X in f(a+), X in f(b*)", &[]),
        ("c_C in path((f, h*)), c_C in f_(a, hole)*", &["c_C in cconc(f(a,hole),h(a,hole)*)"]),
        ("s_X in a*, s_Y in b*, s_X = s_Y", &["s_X = eps, s_Y = eps"]),
        ("(s_X, b, s_Y) in a*", &[]),
    ]);
}

#[test]
fn an_expression_may_have_variables_and_any_pattern() {
    assert_goals(&[
        ("s_X in h(Y)*, s_X = (h(a), h(a))", &["s_X = (h(a),h(a)), Y = a"]),
        ("s_X in h(Y)*, s_X = (h(a), h(b))", &[]),
        ("s_X in (s_Y)*, s_Y = (a, b), s_X = (a, Z)", &["s_X = (a,b), s_Y = (a,b), Z = b"]),
        ("X in c_(f{a, b}), member(X, [h(f(b, a)), h(a)])", &["X = h(f(b,a))"]),
        ("f(h(hole)) in path((f_F, h))", &["f_F = f"]),
        ("(s_X in (h(_)*) ; s_X = b), s_X = (h(a), h(b))", &["s_X = (h(a),h(b))"]),
        ("g(b, a, a) in g(b, a*)", &["true"]),
    ]);
}

#[test]
fn order_under_a_commutative_symbol_multiplies_neither_answers_nor_work() {
    let mut machine = machine(&load(":- theory(g, [comm])."), Options::default(), "id");
    machine.limits_mut().steps = Some(100_000);
    let list = |item: fn(usize) -> String| (0..12).map(item).collect::<Vec<_>>().join(",");
    assert_eq!(answers(&mut machine, &format!("g({}) in g(a*, b)", list(|n| format!("X{n}"))), 99).len(), 12);
    let clash = format!("g({}, k(Z)) = g({}, m(Z))", list(|n| format!("f(X{n})")), list(|n| format!("f({n})")));
    assert_eq!(answers(&mut machine, &clash, 9), [""; 0]);
    assert_eq!(answers(&mut machine, "f_F(X) = f_F(a)", 9), ["X = a"]);
}

#[test]
fn constraints_work_under_ignore_and_with_a_number_as_a_head() {
    assert_goals(&[
        ("ignore((X = a, s_Y = (X, b))), ignore(X in b)", &["X = a, s_Y = (a,b)"]),
        ("(s_, f_F, s_) = (1, k), f_F(a) = k(a)", &["f_F = k"]),
    ]);
}

#[test]
fn an_equation_under_an_associative_symbol_waits_for_a_ground_side() {
    assert_goals(&[
        ("cat(X, b) = cat(a, Y)", &["cat(X,b) = cat(a,Y)"]),
        ("cat(X, b) = cat(a, Y), Y = cat(c, b)", &["X = cat(a,c), Y = cat(c,b)"]),
        ("u(a, s_R) = u(c, a, b)", &["s_R = (b,c)", "s_R = (c,b)"]),
    ]);
}

#[test]
fn a_head_takes_every_kind_of_variable() {
    let clauses = "in(X, f_(s_, X, s_)).  size(s_, N, N).  pair(g(X, Y), X, Y).
                   reversed(seq, seq).  reversed(seq(X, s_T), seq(s_R, X)) :- reversed(seq(s_T), seq(s_R)).
                   swap(c_C(a), c_C(b)).  :- theory(g, [comm]).
                   turn :: s_X ==> s_Y :- reversed(seq(s_X), seq(s_Y)).
                   deep :: T ==> c_C(f_F(z)) :- part(T, c_C(f_F)).  part(T, T).";
    for (goal, expected) in [
        ("X in f(a, b, a)", &["X = a", "X = b"][..]),
        ("size(a, b, 1, N), size(2, M)", &["N = 1, M = 2"]),
        ("pair(g(b, a), X, Y)", &["X = a, Y = b", "X = b, Y = a"]),
        ("reversed(seq(1, 2, 3), R)", &["R = seq(3,2,1)"]),
        ("reversed(L, seq(1, 2)), !", &["L = seq(2,1)"]),
        ("swap(f(a, a), T)", &["T = f(b,a)", "T = f(a,b)"]),
        ("swap(T, h(b))", &["T = h(a)"]),
        ("turn :: (a, b, c) ==> (X, s_)", &["X = c"]),
        ("deep :: h(k) ==> X", &["X = h(k(z))"]),
    ] {
        assert_answers(clauses, goal, expected);
    }
}

#[test]
fn findall_copies_the_constraints_of_its_solutions() {
    assert_goals(&[
        ("findall(f(s_X), s_X in a+, [T]), member(T, [f, f(b), f(a, a)])", &["T = f(a,a)"]),
        ("X in f(a*), copy_term(X, Y), Y = f(a)", &["Y = f(a), X in f(a*)"]),
    ]);
}

#[test]
fn a_term_whose_head_or_arity_is_unknown_cannot_be_inspected() {
    let error = "a term's head and its number of arguments must be known here, and a variable hides them";
    assert_goals(&[
        ("T = f(s_X), functor(T, _, N)", &[&format!("goal:1:13: {error}")]),
        ("T = f(s_X), s_X = (a, b), functor(T, _, N)", &["T = f(a,b), s_X = (a,b), N = 2"]),
        ("s_X in a*, member(s_X)", &[&format!("goal:1:12: {error}")]),
        ("s_X = s_Y, s_X == s_Y, s_X \\== (s_Y, a)", &["s_X = s_Y"]),
    ]);
    assert!(load_error("p :- f(hole, hole) = c_C.").contains("this has 2 holes"));
    assert!(load_error("p :- c_C = a.").contains("this has 0 holes"));
}

#[test]
fn the_first_of_very_many_solutions_comes_at_once() {
    let (items, variables) = (["a"; 200].join(","), (0..12).map(|n| format!("s_{n}")).collect::<Vec<_>>().join(","));
    let distinct = (0..30).map(|n| n.to_string()).collect::<Vec<_>>().join(",");
    let mut machine = machine(&load(&format!("{THEORIES} p(f({variables})).")), Options::default(), "id");
    machine.limits_mut().steps = Some(100_000);
    for goal in [format!("p(f({items}))"), format!("p(f({items}, _))"), format!("\\+ \\+ g(s_X) = g({distinct})")] {
        assert_eq!(answers(&mut machine, &goal, 1), ["true"]);
    }
    assert_eq!(answers(&mut machine, &format!("g({distinct}) in g(_*, a)"), 1), [""; 0]);
    assert_eq!(answers(&mut machine, &format!("p(f({items}, _)), fail"), 1), ["the limit of 100000 steps ran out"]);
}

#[test]
fn constraints_handle_shared_and_deep_terms() {
    let rules = "twice(0, X) ==> X.  twice(N, X) ==> twice(M, p(X, X)) :- M is N - 1.  same(f(s_, X, s_), X).";
    assert_answers(rules, "\\+ \\+ (twice(80, a) =>* T, same(f(b, T), T), s_X in T*, s_X = (T, _))", &["true"]);
    let goal = format!("\\+ \\+ (T = c_C(z), T = {}, c_C in s(hole)*)", nest("s(", 100_000, "z"));
    assert_eq!(answers(&mut machine(&load(""), Options::default(), "id"), &goal, 2), ["true"]);
}

/// What `hedge check` finds. Each verdict is `yes`, or the reason why not.
struct Verdicts {
    well_moded: String,
    /// In *KIF form* there is no context variable, and each sequence variable is the last argument of an ordered
    /// symbol.
    kif_form: String,
    warnings: usize,
}

fn verdicts(program: &str) -> Verdicts {
    let file = tempfile::Builder::new().suffix(".rho").tempfile().unwrap();
    std::fs::write(&file, program).unwrap();
    let found = Program::check(&file).unwrap();
    let reason = |error: hedge_engine::Error| {
        error.to_string().split_once(".rho:").map(|(_, reason)| reason.to_owned()).unwrap()
    };
    let [well_moded, kif_form] =
        [found.well_moded, found.kif_form].map(|verdict| verdict.unwrap().map_or_else(reason, |()| "yes".into()));
    Verdicts { well_moded, kif_form, warnings: found.warnings.len() }
}

#[test]
fn a_check_says_whether_a_program_is_well_moded_or_in_kif_form() {
    let step = "step(c_C(X), c_C(Y)) :- rule(X, Y).\nrule(f(s_A), f(s_B)) :- s_A in a*, s_B = (s_A, b).\n";
    let context = "1:6: `c_C` is a context variable";
    let found = verdicts(&format!("{step}:- mode(step(in, out)). :- mode(rule(in, out))."));
    assert_eq!((&*found.well_moded, &*found.kif_form, found.warnings), ("yes", context, 0));
    let found = verdicts(&format!("{step}:- mode(step(out, in)). :- mode(rule(in, out))."));
    assert_eq!(
        (&*found.well_moded, found.warnings),
        ("1:30: `X` may have no value here, and an input of `rule` needs one", 1)
    );
    let found =
        verdicts("join(seq, S, S). join(seq(X, s_T), seq(s_U), seq(X, s_R)) :- join(seq(s_T), seq(s_U), seq(s_R)).");
    assert_eq!((&*found.kif_form, found.warnings), ("yes", 0));
    assert!(found.well_moded.contains("an output of the head"));
    assert!(
        verdicts(":- theory(g, [comm]). p(g(a, s_)).").kif_form.contains("not the last argument of an ordered symbol")
    );
    assert_eq!(verdicts("p(a). ?- s_X in a*, f(s_X) = f(Y), p(Y).").well_moded, "yes");
    for goal in ["call(p, X)", "ignore(p(X))", "f in f(X*)", "var(X)"] {
        assert!(
            verdicts(&format!("p(a). ?- {goal}, c_C(a) = f(X).")).well_moded.contains("may have no value"),
            "{goal}"
        );
    }
    assert!(load_error(":- mode(p(in, maybe)).").contains("a mode is `in` or `out`"));
    assert!(load_error(":- mode(p(in)). :- mode(p(out)).").contains("`p/1` has another mode already"));
}

/// The first two answers to a goal, within a budget that trying every order of a bag would exceed.
fn bounded(rules: &str, goal: &str) -> Vec<String> {
    let mut machine = machine(&load(&format!("{THEORIES}\n{rules}")), Options::default(), "innermost");
    machine.limits_mut().steps = Some(20_000);
    answers(&mut machine, goal, 2)
}

#[test]
fn a_clause_that_ignores_the_order_of_a_bag_tries_only_one_order() {
    let rules = "within(g(), g(s_Any)).  within(g(X, s_A), g(X, s_B)) :- within(g(s_A), g(s_B)).
                 again(f_F(s_A), f_F(s_A)).  listed(g(s_A), f(s_A)).";
    assert_eq!(bounded(rules, "within(g(a, b, z), g(a, b, c, d, e, h, i, j, k, l))"), [""; 0]);
    assert_eq!(bounded(rules, "again(g(a, b, c), T)"), ["T = g(a,b,c)"]);
    assert_eq!(bounded(rules, "listed(g(a, b), T)"), ["T = f(a,b)", "T = f(b,a)"]);
}

/// Example 3.8 of Dundua's thesis, with more arguments.
#[test]
fn memberships_prune_an_equation_whether_they_come_before_or_after_it() {
    let equation = "c_C(g(s_X, s_Y)) = f(b, g(a, c, d, e, h, i, j, k, l, m, n, o, p, q, r, s, t, v, w, x))";
    for language in ["z+", "z", "(z | b)", "(a, c, z)"] {
        let memberships = format!("c_C in f(b*, hole), s_X in {language}");
        for goal in [format!("{equation}, {memberships}"), format!("{memberships}, {equation}")] {
            assert_eq!(bounded("", &goal), [""; 0], "{goal}");
        }
    }
    let bag = "g(a, c, d, e, h, i, j, k, l, m, n, o, p, q, r, s, t, v, w, x)";
    assert_eq!(bounded("part(g(s_X, s_), f(s_X)) :- s_X in ((x, w) | z).", &format!("part({bag}, T)")), ["T = f(x,w)"]);
}
