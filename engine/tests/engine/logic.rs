//! Logic clauses, unification and the built-in predicates.

use hedge_engine::Options;

use crate::{answers, assert_answers, load, load_error, machine};

#[track_caller]
fn assert_goal(goal: &str, expected: &[&str]) {
    assert_answers("n(1). n(2). n(3).", goal, expected);
}

#[test]
fn unification_binds_both_sides_and_has_the_occurs_check() {
    assert_goal("f(X, b, Z) = f(a, Y, g(X, Y))", &["X = a, Z = g(a,b), Y = b"]);
    assert_goal("X = f(X)", &[]);
    assert_goal("f(X, Y) = f(Y, g(X))", &[]);
    assert_goal("X = Y, Y = 1 + 2, Z is X", &["X = +(1,2), Y = +(1,2), Z = 3"]);
    assert_goal("f(X, a) \\= f(b, X), 1 \\= 1.0", &["true"]);
}

#[test]
fn an_answer_leaves_out_what_is_unbound() {
    assert_goal("X = f(Y, _, Y)", &["X = f(Y,_G1,Y)"]);
    assert_goal("X = Y", &["X = Y"]);
    assert_goal("length(L, 2)", &["L = [_G1,_G2]"]);
}

#[test]
fn control_constructs_work_as_in_prolog() {
    assert_goal("( n(X), X > 1 -> Y = yes ; Y = no )", &["X = 2, Y = yes"]);
    assert_goal("( n(X), X > 1 *-> true ; X = 0 )", &["X = 2", "X = 3"]);
    assert_goal("( X = 0 ; n(X), ! ; X = 9 )", &["X = 0", "X = 1"]);
    assert_goal("n(X), call((n(Y), !)), X > 2", &["X = 3, Y = 1"]);
    assert_goal("limit(2, n(X)), limit(1, n(Y))", &["X = 1, Y = 1", "X = 2, Y = 1"]);
    assert_goal("G = n(X), G, \\+ call(<, X, 3)", &["G = n(3), X = 3"]);
    assert_goal("forall(n(X), X > 0), \\+ forall(n(X), X > 1)", &["true"]);
}

#[test]
fn findall_copies_its_solutions() {
    assert_goal("findall(X - L, (n(X), findall(Y, (n(Y), Y < X), L)), R)", &["R = [-(1,[]),-(2,[1]),-(3,[1,2])]"]);
    assert_goal("findall(f(V, V), n(_), [f(a, A), f(b, B), _])", &["A = a, B = b"]);
}

#[test]
fn terms_and_texts_are_taken_apart() {
    assert_goal("f(a, 1) =.. L, T =.. [g, L], functor(T, N, A)", &["L = [f,a,1], T = g([f,a,1]), N = g, A = 1"]);
    assert_goal("arg(N, f(a, b), b), atom_codes(A, [104, 105]), succ(M, 1)", &["N = 2, A = hi, M = 0"]);
    assert_goal("split_string(\"a, b,\", \",\", \" \", L)", &["L = [\"a\",\"b\",\"\"]"]);
    assert_goal("compare(O, 1, a), sort([c, a, c], L)", &["O = <, L = [a,c]"]);
    assert_goal("atom_concat(X, Y, ab)", &["X = '', Y = ab", "X = a, Y = b", "X = ab, Y = ''"]);
    assert_goal("atom_length(größe, N), sub_atom(größe, 2, 2, _, S)", &["N = 5, S = öß"]);
    assert_goal("atomic_list_concat(L, -, 'a-b'), string_concat(a, 1, S)", &["L = [a,b], S = \"a1\""]);
}

#[test]
fn rules_and_clauses_call_one_another() {
    let rules = "even(N) :- half :: N ==> _.  half :: N ==> H :- 0 is N mod 2, H is N // 2.
                 pick(f_Test) :: (s_, X, s_) ==> X :- f_Test(X).
                 splits :: L ==> A - B :- append(A, B, L).  loose :: _ ==> X :- X = f(_).";
    assert_answers(rules, "pick(even) :: (1, 2, 3, 4) ==> X", &["X = 2", "X = 4"]);
    assert_answers(rules, "splits :: [a] ==> X", &["X = -([],[a])", "X = -([a],[])"]);
    let error = "test.rho:3:76: `X` has no value where it is needed, or only part of one";
    assert_answers(rules, "loose :: a ==> X", &[error]);
}

#[test]
fn a_bad_call_raises_an_error_instead_of_failing() {
    assert_goal("membr(X, [a])", &["goal:1:1: unknown predicate `membr` with 2 arguments; did you mean `member`?"]);
    assert_goal("n(1, 2)", &["goal:1:1: unknown predicate `n` with 2 arguments; `n` takes 1"]);
    assert_goal("true, atom_length(X, N)", &["goal:1:7: an argument that must have a value here has none"]);
    assert_eq!(load_error("X < Y :- true."), "test.rho:1:3: the predicate `</2` is built in, and cannot be defined");
}

#[test]
fn a_programs_own_predicate_hides_the_librarys() {
    assert_answers("append(_, _, mine).", "append(a, b, X), reverse([1, 2], Y)", &["X = mine, Y = [2,1]"]);
}

#[test]
fn bindings_survive_collections() {
    let queens = "
        queens(N, Qs) :- findall(I, between(1, N, I), Rows), place(Rows, [], Qs).
        place([], Qs, Qs).
        place(Rows, Placed, Qs) :- select(Q, Rows, Rest), safe(Placed, Q, 1), place(Rest, [Q | Placed], Qs).
        safe([], _, _).
        safe([P | Ps], Q, D) :- abs(P - Q) =\\= D, E is D + 1, safe(Ps, Q, E).";
    assert_answers(queens, "findall(Qs, queens(6, Qs), [First, _, _, _])", &["First = [5,3,1,6,4,2]"]);
}

#[test]
fn the_occurs_check_does_not_walk_a_list_again_for_each_cell() {
    let rules = "make(0, []) :- !.  make(N, L) :- M is N - 1, make(M, T), L = [N | T].
                 walk(L) :- ( L = [] -> true ; L = [_ | T], walk(T) ).";
    assert_eq!(
        answers(&mut machine(&load(rules), Options::default(), "id"), "\\+ \\+ (make(200000, L), walk(L))", 2),
        ["true"]
    );
}

#[test]
fn backtracking_clears_the_groundness_cache_of_the_occurs_check() {
    assert_goal("A = f(B), T = g(A, A), ( B = b, C = h(T), fail ; B = h(T) )", &[]);
}

#[test]
fn work_on_long_lists_is_linear() {
    let mut machine = machine(&load("long(L) :- findall(X, between(1, 100000, X), L)."), Options::default(), "id");
    machine.limits_mut().steps = Some(2_000_000);
    let goal = "\\+ \\+ (long(A), append(A, A, B), reverse(B, C), length(C, 200000), msort(C, [1, 1, 2 | _]))";
    assert_eq!(answers(&mut machine, goal, 2), ["true"]);
}
