//! Signatures, sorted variables, weakening and unification, by example.

mod properties;

use crate::{STRATEGIES, assert_answers, assert_normal_forms, load_error, nest};

const PARITY: &str = include_str!("../../../../examples/sorts.rho");

#[test]
fn a_bad_signature_is_refused_with_a_counterexample() {
    let diamond = ":- subsort(s, p). :- subsort(s, q). :- subsort(a, p). :- subsort(b, p).";
    for (program, expected) in [
        (
            ":- subsort(a, b). :- subsort(b, c).\n:- subsort(c, a).",
            "2:12: this makes a cycle of subsorts: c < a < b < c",
        ),
        (":- subsort(number, float).", "number < float < number"),
        (
            ":- signature(f, a, s). :- signature(f, a*, r).",
            "it takes a to s and a* to r, and a is below a*, but s is not below r",
        ),
        (
            &format!("{diamond} :- signature(f, (p, q*), p). :- signature(f, (q, q), q)."),
            "on arguments of the sort (s, s) it has the sorts p and q",
        ),
        (
            &format!(
                "{diamond} :- signature(f, (a | b | c), p). :- signature(f, (a | b | d), q). :- signature(f, a, s). :- signature(f, b, s)."
            ),
            "not preregular: on arguments of the sort (a | b)",
        ),
        (":- signature(f, g(a), s).", "1:17: expected a sort, found g(a)"),
        (":- signature(f, a, s*).", "1:20: expected the name of a basic sort"),
        ("f(X) ==> X where [X : numbr].", "1:23: unknown sort `numbr`; did you mean `number`?"),
        ("c_C(a) ==> a where [c_C : number].", "`c_C` is a context variable, which has no sort"),
        (&format!(":- signature(f, ((a | b)*, a{}), s).", ", (a | b)".repeat(14)), "at most 4096 states"),
        (&format!(":- signature(f, {}, s).", nest("sstar(", 100_000, "a")), "nested 200 deep"),
    ] {
        assert!(load_error(program).contains(expected), "{}", load_error(program));
    }
}

#[test]
fn sorted_rules_run_under_every_strategy() {
    let rules = format!(
        "{PARITY} half(X) ==> exact where [X : even]. all(s_X) ==> numbers where [s_X : number+, s_X in (1, s_)]."
    );
    for strategy in STRATEGIES {
        let cases = [
            ("f(half(sum(one, one)), half(one), half(x))", "f(exact,half(one),half(x))"),
            ("f(all(1, 2.5), all(2), all)", "f(numbers,all(2),all)"),
        ];
        assert_normal_forms(&rules, strategy, &cases);
    }
    assert_normal_forms(PARITY, "nf(parity)", &[("sum(one, two, one, n)", "sum(n)")]);
}

#[test]
fn sorts_combine_with_theories_contexts_and_unordered_patterns() {
    let rules = ":- theory(u, [assoc, comm]). :- signature(u, integer*, ints).";
    assert_answers(
        rules,
        "id :: u(a, 2, 1, \"s\") ==> u(s_X, Y, a) where [s_X : integer*, Y : string]",
        &["s_X = (1,2), Y = \"s\""],
    );
    assert_answers(rules, "id :: u(a, 2, 1) ==> u(X, a) where [X : ints]", &["X = u(1,2)"]);
    assert_answers(rules, "id :: f(a, g(1.5), 2) ==> c_(X) where [X : float]", &["X = 1.5"]);
    assert_answers(rules, "id :: f(1, a, 2) ==> f{s_X, _} where [s_X : (number, number)]", &["s_X = (1,2)"]);
}

#[test]
fn finding_a_least_sort_does_not_unfold_shared_subterms() {
    let rules = format!("{PARITY} twice(X) ==> sum(X, X, one). sort(X) ==> S :- least_sort(X, S).");
    assert_normal_forms(&rules, "innermost", &[(&format!("sort({})", nest("twice(", 70, "two")), "odd")]);
    assert_answers(
        PARITY,
        "least_sort((one, 1), S), least_sort(eps, R), \\+ least_sort(sum(x), _)",
        &["S = sconc(odd,integer), R = 'eps'"],
    );
}

#[test]
fn weakening_gives_the_papers_solutions() {
    let order = ":- subsort(s, q1). :- subsort(s, q2). :- subsort(r, p1). :- subsort(r, p2).";
    let solutions = ["s_X : s*, s_Y : (s*, r+)", "s_X : (s*, r+), s_Y : r*", "s_X : (s*, r*), s_Y : r+"];
    assert_answers(order, "weaken((s_X, s_Y), (s*, r, r*)) where [s_X : (q1*, p1*), s_Y : (q2*, p2*)]", &solutions);
}

#[test]
fn a_variable_that_stays_unbound_keeps_its_sort() {
    for (goal, expected) in [
        (
            "unify(X, sum(Y, one)) where [X : even], member(Y, [two, x, sum(one)])",
            &["X = sum(sum(one),one), Y = sum(one)"][..],
        ),
        ("unify(X, Y) where [X : whole], weaken(Z, odd*), Z = Y", &["X = Z, Y = Z, Z : odd"]),
        ("weaken(X, odd), X = product(Y, one)", &["X = product(Y,one), Y : odd"]),
        ("weaken(s_X, even*), (s_X = (two, zero) ; s_X = one)", &["s_X = (two,zero)"]),
        ("unify(X, f(s_Y)), X = f(a, b), id :: s_Y ==> (Z, _)", &["X = f(a,b), s_Y = (a,b), Z = a"]),
        ("findall(g(s_X), unify((s_X, s_), (a, b)), L)", &["L = [g,g(a),g(a,b)]"]),
        ("findall(X, weaken(X, odd), [Y]), member(Y, [two, one])", &["Y = one"]),
        ("\\+ unify(s_X, (a, s_X)), id :: f(b) ==> f(s_X)", &["s_X = b"]),
        (
            "X : even, call(=, X, product(A, B))",
            &["X = product(A,B), A : whole, B : even", "X = product(A,B), A : even, B : whole"],
        ),
    ] {
        assert_answers(PARITY, goal, expected);
    }
    assert_answers(
        "cut :: X ==> (s_A, mid, s_B) :- unify(X, f(s_A, b, s_B)).",
        "cut :: f(a, b, c) ==> s_R",
        &["s_R = (a,mid,c)"],
    );
}

#[test]
fn unification_terminates_on_the_finitary_fragments() {
    assert_answers("", "unify(f(g(X, s_A), s_B), f(g(s_C), X, s_C))", &["s_B = (X,X,s_A), s_C = (X,s_A)"]);
    assert_answers("", "unify((a, s_X), (a, b, s_X))", &[]);
    assert_answers("", "unify(f(s_X, s_Y), f(A)), A = a", &["s_X = eps, s_Y = a, A = a", "s_X = a, s_Y = eps, A = a"]);
    assert_answers("", "unify(f(s_X), f(_))", &["s_X = _G1"]);
    assert_answers("", "unify(f(s_X, s_, s_), f(a, b))", &["s_X = eps", "s_X = a", "s_X = (a,b)"]);
    assert_answers("", "unify((s_X, s_X), (a, b, a, b))", &["s_X = (a,b)"]);
    assert_answers(
        PARITY,
        "unify((one, s_X), (s_X, one)) where [s_X : (whole, whole?)]",
        &["s_X = one", "s_X = (one,one)"],
    );
    assert_answers(PARITY, "unify((one, s_X), (s_X, two)) where [s_X : (whole?, whole?)]", &[]);
}

#[test]
fn a_programs_own_predicate_hides_a_built_in_sort_predicate() {
    assert_answers("unify(A, B) :- A == B. glb(a, b, c).", "\\+ unify(_, a), glb(a, b, X)", &["X = c"]);
}

const LETTERS: &str =
    ":- signature(a, eps, sa). :- signature(b, eps, sb). :- theory(u, [comm]). :- theory(l, [assoc]).";

#[test]
fn a_term_has_a_sort_if_some_order_and_grouping_of_its_arguments_fits() {
    let sums = ":- theory(+, [assoc, comm, one_identity]). :- subsort(even, whole). :- signature(two, eps, even).
                :- signature(one, eps, whole). :- signature(+, (whole, whole), whole). :- signature(+, (even, even), even).";
    assert_answers(sums, "least_sort(two + two + two, S), least_sort(two + one + two, T)", &["S = even, T = whole"]);
    assert_answers(sums, &format!("+({}) : even", ["two"; 50_000].join(",")), &["true"]);
    assert_answers(sums, "least_sort(X + s_Y, S) where [X : even, s_Y : even+]", &["S = even, X : even, s_Y : even+"]);
    assert_answers(sums, "X + Y + two : even", &["X : even, Y : even"]);
    let pairs =
        format!("{LETTERS} :- signature(u, (sb, sa)*, r). :- signature(l, eps, t). :- signature(l, (sa, t, sb), t).");
    for (term, holds) in [
        ("u(a, b, a, b) : r", true),
        ("u(a, b, a) : r", false),
        ("l(a, a, b, b) : t", true),
        ("l(a, b, a, b) : t", false),
    ] {
        assert_answers(&pairs, term, if holds { &["true"] } else { &[] });
    }
}

#[test]
fn a_term_without_a_least_sort_gets_the_intersection_of_its_sorts() {
    let program =
        format!("{LETTERS} :- signature(u, (sa, sb), r). :- signature(u, (sb, sa), t). :- signature(f, t, good).");
    assert_answers(&program, "u(a, b) : r, f(u(a, b)) : good, least_sort(u(a, b), S)", &["S = 'r & t'"]);
    assert_answers(&program, "X : r, X : t, X = u(Y, b)", &["X = u(Y,b), Y : sa"]);
}

#[test]
fn a_sort_constraint_waits_if_the_sorts_of_its_variables_do_not_decide_it() {
    let program = format!("{LETTERS} :- signature(l, (sa, sb, sa), r). :- signature(f, sa, r).");
    assert_answers(&program, "l(X, a) : r", &["l(X,a) : r"]);
    assert_answers(&program, "l(X, a) : r, ( X = l(a, b) ; X = b )", &["X = l(a,b)"]);
    assert_answers(&program, "f_F(X) : r, ( f_F = f ; f_F = g )", &["f_F = f, X : sa"]);
}

#[test]
fn least_sort_takes_sorted_variables() {
    assert_answers(
        PARITY,
        "least_sort(product(X, s_Y), S) where [X : even, s_Y : whole*]",
        &["S = even, X : even, s_Y : whole*"],
    );
    assert_answers(PARITY, "X : odd, least_sort((X, product(X, n)), S)", &["S = sconc(odd,whole), X : odd"]);
    assert_answers(PARITY, "X : odd, least_sort(product(X, \"text\"), _)", &[]);
    assert_answers(
        PARITY,
        "least_sort(product(X), _)",
        &["goal:1:1: `least_sort` needs a value or a sort for each variable, and one has neither"],
    );
}

#[test]
fn unification_refutes_by_counting_and_by_detecting_a_repeated_problem() {
    for goal in [
        "unify((a, s_X), (s_X, b))",
        "unify((s_X, s_X, s_X, a), (s_Y, s_Y, s_Y))",
        "unify((s_X, a, a, b, b), (a, b, a, b, s_X))",
        "unify(f(s_X, g(Y), a), f(g(Z), b, s_X))",
        "unify((one, s_X), (s_X, Y)) where [Y : even]",
        "unify((s_X, one, two), (one, two, s_X)) where [s_X : odd+]",
    ] {
        assert_answers(PARITY, goal, &[]);
    }
    assert_answers(PARITY, "unify((s_X, one, two), (two, one, s_X)) where [s_X : even*]", &["s_X = two"]);
}

#[test]
fn an_unsolvable_equation_fails_instead_of_waiting() {
    for goal in [
        "(a, s_X) = (s_X, b)",
        "(s_X, a, a, b, b) = (a, b, a, b, s_X)",
        "(a, s_X) = (s_X, Y), (b, s_Z) = (s_Z, Y)",
        "u(s_X, s_X, a) = u(s_Y, s_Y)",
        "l(X, a) = l(b, X)",
    ] {
        assert_answers(LETTERS, goal, &[]);
    }
    assert_answers("", "c_C(f(hole)) = g(c_C)", &[]);
}
