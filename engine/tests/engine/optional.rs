//! Identity elements, idempotence, and arguments with a default.

use crate::{STRATEGIES, assert_answers, assert_normal_forms, load_error};

const THEORIES: &str = ":- theory(p, [assoc, comm, identity(0)]). :- theory(w, [assoc, identity(nil)]).
                        :- theory(r, [assoc, right_identity(e)]). :- theory(l, [left_identity(e)]).\n";
const ALGEBRA: &str = ":- theory(+, [assoc, comm, one_identity]). :- theory(*, [assoc, comm, one_identity]). :- theory(^, [one_identity]).\n";

#[track_caller]
fn assert_rewrites(rules: &str, cases: &[(&str, &str)]) {
    STRATEGIES.into_iter().for_each(|strategy| assert_normal_forms(&format!("{THEORIES}{rules}"), strategy, cases));
}

#[test]
fn an_identity_element_vanishes_only_on_its_declared_side() {
    let cases = [
        ("f(p(), p(0), p(b, 0, a), w(nil, nil))", "f(0,0,p(a,b),nil)"),
        ("f(r(e, a, e), r(a, r(e, b)), r(e, e))", "f(r(e,a),r(a,b),e)"),
        ("f(l(e, a), l(a, e), l(e, a, e), l(e, e))", "f(a,l(a,e),l(a,e),e)"),
    ];
    assert_rewrites("", &cases);
}

#[test]
fn an_identity_element_that_a_rule_computes_vanishes() {
    let rules = "less(X, p(s_R)) ==> p(Y, s_R) :- Y is X - 1.  cons(X, W) ==> w(X, W).";
    assert_rewrites(rules, &[("less(1, p(a, b))", "p(a,b)"), ("less(1, a)", "a"), ("cons(nil, w(a, b))", "w(a,b)")]);
}

#[test]
fn a_symbol_may_be_its_own_identity_element() {
    let rules = ":- theory(set, [assoc, comm, identity(set)]).  size(set) ==> z.  size(set(k(_), S)) ==> s(size(S)).";
    assert_rewrites(rules, &[("size(set(k(1), set, k(2)))", "s(s(z))")]);
}

#[test]
fn a_variables_value_may_include_a_one_sided_identity_element() {
    assert_answers(THEORIES, "id :: r(a, b) ==> r(a, X)", &["X = b", "X = r(e,b)"]);
    assert_answers(THEORIES, "id :: r(a, b) ==> r(s_A, X, Y), X == e, s_A = eps", &[]);
}

#[test]
fn the_matches_that_use_the_identity_element_come_last() {
    let rules = "cut(w(X, Y, Z)) ==> t(X, Y, Z) :- Y \\== b, Y \\== w(b, c).  halve(p(X, Y)) ==> t(X, Y).";
    let cases = [
        ("cut(w(a, b, c, d))", "t(w(a,b),c,d)"),
        ("halve(p(a, b))", "t(a,b)"),
        ("halve(a)", "t(a,0)"),
        ("halve(0)", "t(0,0)"),
    ];
    assert_rewrites(rules, &cases);
}

#[test]
fn a_rule_applies_to_the_term_that_its_left_side_collapses_to() {
    let rules = "p(k(X), s_Rest) ==> p(m(X), s_Rest).  w(N, Rest) ==> done(Rest) :- integer(N), N > 5.";
    assert_rewrites(rules, &[("f(k(1), p(a, k(2)))", "f(m(1),p(a,m(2)))"), ("f(3, 7)", "f(3,done(nil))")]);
}

#[test]
fn an_identity_element_with_a_rule_is_rewritten_wherever_it_comes_from() {
    let rules = "nil ==> end.  tail(w(a, X)) ==> t(X).  rest(w(b, s_X)) ==> t(w(s_X)).";
    assert_rewrites(rules, &[("tail(a)", "t(end)"), ("rest(b)", "t(end)")]);
}

#[test]
fn a_rule_for_part_of_a_bag_needs_at_least_two_arguments() {
    let rules = "p(X, X) ==> X :- X \\== 0.";
    assert_rewrites(rules, &[("p(a, b, a, c)", "p(a,b,c)"), ("p(a, b)", "p(a,b)")]);
}

#[test]
fn a_pattern_that_collapses_may_take_several_of_its_parents_arguments() {
    assert_answers(THEORIES, "id :: p(a, b, c) ==> p(c, w(X, Y)), Y == nil", &["X = p(a,b), Y = nil"]);
}

#[test]
fn unification_waits_for_a_term_that_may_collapse() {
    let rules = format!("{THEORIES}same(X, X).  one(k(1)).");
    assert_answers(&rules, "same(p(X, Y), k(Z)), Y = 0, Z = 1", &["X = k(1), Y = 0, Z = 1"]);
    assert_answers(&rules, "same(X, p(X, Y)), X = a", &["X = a, Y = 0"]);
    assert_answers(&rules, "one(p(k(X), Y))", &["X = 1, Y = 0"]);
}

#[test]
fn equal_arguments_of_an_idempotent_symbol_become_one() {
    let rules = ":- theory(set, [assoc, comm, idempotent]). :- theory(seen, [assoc, idempotent]).
                 fill(0, S) ==> S.  fill(N, S) ==> fill(M, set(K, S)) :- M is N - 1, K is N mod 100.
                 size(S) ==> N :- functor(S, _, N).";
    assert_normal_forms(
        rules,
        "innermost",
        &[("f(set(a, a), seen(b, a, b))", "f(set(a),seen(b,a))"), ("size(fill(1000, set))", "100")],
    );
}

#[test]
fn one_rule_with_defaults_serves_for_each_form() {
    let rules =
        format!("{ALGEBRA}parts(A * x ^ N + B) ==> t(A, N, B) where [default(A, 1), default(N, 1), default(B, 0)].");
    let cases = [
        ("parts(x)", "t(1,1,0)"),
        ("parts(3 * y * x ^ 2)", "t(*(3,y),2,0)"),
        ("parts(x + 1 + y)", "t(1,1,+(1,y))"),
        ("parts(y)", "parts(y)"),
    ];
    STRATEGIES.into_iter().for_each(|strategy| assert_normal_forms(&rules, strategy, &cases));
}

#[test]
fn a_default_is_normalised_and_must_meet_the_constraints() {
    let rules = "two ==> 2.  f(X, Y) ==> t(X, Y) where [default(Y, g(two))].  h(N) ==> t(N) where [default(N, none), N : integer].";
    assert_rewrites(rules, &[("f(a)", "t(a,g(2))"), ("h(3)", "t(3)"), ("h", "h")]);
}

#[test]
fn malformed_declarations_name_their_cause() {
    for (program, message) in [
        (":- theory(f, [identity(X)]).", "1:24: an identity element can have no variable, and `X` is one"),
        (":- theory(f, [identity(f(a))]).", "1:24: an identity element cannot be an application of its own symbol"),
        (":- theory(f, [left_identity(a), right_identity(b)]).", "1:48: `f` has another identity element already"),
        ("f(X) ==> X where [default(X, g(X))].", "1:32: a default can have no variable, and `X` is one"),
        ("f(s_X) ==> a where [default(s_X, a)].", "1:29: only a named individual variable can have a default"),
        (
            "X ==> a where [default(X, a)].",
            "1:24: `X` is no argument of a symbol in the pattern of this `where`, so it cannot be absent; \
             a body gives a default as in `id :: TERM ==> PATTERN where […]`",
        ),
    ] {
        assert_eq!(load_error(program), format!("test.rho:{message}"));
    }
}

#[test]
fn a_clause_head_collapses_under_a_symbol_that_only_has_an_identity() {
    assert_answers(":- theory(d, [left_identity(y)]).  twice(d(X, X), X).", "twice(y, X)", &["X = y"]);
}

#[test]
fn a_collapsing_pattern_may_match_a_group_with_a_one_sided_identity_element() {
    let goal = "id :: r(a, b) ==> r(a, p(c_C(b), X))";
    assert_answers(THEORIES, goal, &["c_C = hole, X = 0", "c_C = r(e,hole), X = 0"]);
}

#[test]
fn one_identity_does_not_collapse_a_regular_expression_in_either_order_of_goals() {
    assert_answers(":- theory(n, [one_identity]).", "X in n(x | x), X = x", &[]);
    assert_answers(":- theory(n, [one_identity]).", "X = x, X in n(x | x)", &[]);
}

#[test]
fn braces_under_their_own_bag_symbol_do_not_keep_a_pattern_from_collapsing() {
    let goal = "id :: f(x) ==> '+'(X, '+'{s_Y, f(Z)}) where [default(X, 0)]";
    assert_answers(ALGEBRA, goal, &["X = 0, s_Y = eps, Z = x"]);
}

#[test]
fn a_spliced_application_may_take_no_arguments_where_a_one_sided_element_stays() {
    assert_answers(
        ":- theory(l, [assoc, left_identity(z)]).",
        "id :: y ==> X where [X in l((s_, l(c_(z)*))+)]",
        &["X = y"],
    );
}
