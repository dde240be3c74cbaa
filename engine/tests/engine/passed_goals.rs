//! Goals that are passed as terms, sequences as operands of operators, `bagof` and its relatives, and `catch`.

use hedge_engine::{ErrorKind, Options, Style};

use crate::{STRATEGIES, answers, assert_answers, assert_normal_forms, load, load_error, machine};

const PROGRAM: &str = "
    :- theory(u, [comm]).  :- subsort(even, whole).  :- signature(two, eps, even).  :- signature(one, eps, whole).
    n(1). n(2). n(3).
    age(tom, 7). age(ann, 9). age(pat, 7).
    twice :: X ==> f(X, X).  twice :: X ==> g(X).
    swap :: (X, Y) ==> (Y, X).
    half(N) ==> M :- M is N // 2.
    run(G) :- call(G).
    run_again(G) :- run(G).
    run_all([]).  run_all([G | Gs]) :- G, run_all(Gs).";

#[track_caller]
fn assert_goal(goal: &str, expected: &[&str]) {
    assert_answers(PROGRAM, goal, expected);
}

#[test]
fn an_arrow_in_data_binds_tighter_than_the_comma() {
    assert_goal("X = f((a, x -> y, p -> q -> r, b))", &["X = f(a,->(x,y),->(p,->(q,r)),b)"]);
    assert_goal("id :: (a, x -> y) ==> (s_, K -> V)", &["K = x, V = y"]);
    assert_goal("s_X = (k -> 1, k -> 2), s_X in (k -> _, k -> 2)", &["s_X = (->(k,1),->(k,2))"]);
    assert_normal_forms(
        "",
        "innermost",
        &[("f((a, x -> y, b))", "f(a,->(x,y),b)"), ("{a, X -> eps}", "'{}'(a,->('X','eps'))")],
    );
}

#[test]
fn a_sequence_as_an_operand_is_not_spliced_into_the_operator() {
    let cases = [
        ("(a, b) + c", "+(','(a,b),c)"),
        ("- (a, b)", "-(','(a,b))"),
        ("(a, b ; c, d)", ";(','(a,b),','(c,d))"),
        ("(a, b -> c ; d)", ";(->(','(a,b),c),d)"),
        ("(h :- a, b)", ":-(h,','(a,b))"),
        ("((a, b) -> c)", "->(','(a,b),c)"),
        ("[(a, b) = c | t]", "[=(','(a,b),c)|t]"),
        ("+((a, b), c)", "+(a,b,c)"),
    ];
    assert_normal_forms("", "innermost", &cases);
    cases.iter().for_each(|(text, term)| assert_goal(&format!("X = ({text})"), &[&format!("X = {term}")]));
    assert_answers(":- theory(+, [assoc]).", "X = (a, b) + c", &["X = +(a,b,c)"]);
    assert!(load_error("(s_X, a) - b ==> c.").contains("1:1: an operand of `-` is one term, and this is a sequence"));
}

#[test]
fn a_goal_has_the_same_answers_when_it_is_passed_as_a_term() {
    let goals = [
        "twice :: a ==> Y",
        "swap :: (a, b) ==> s_Y",
        "swap :: (a, b) ==> (b, Y)",
        "swap :: (a, b) =\\=> (a, _)",
        "id :: eps ==> s_Y",
        "id :: f(a, b, a) ==> f(s_, Y, s_)",
        "id :: f(a, b, a) ==> f{{Y}}",
        "id :: f(a, b, c) ==> f_F[[Y, c]]",
        "id :: u(a, b, c) ==> u(a, s_Y)",
        "id :: f(a, a, b) ==> f(s_Y, s_) where [s_Y in a+]",
        "id :: f(one, two) ==> f(s_, Y, s_) where [Y : even]",
        "f(b, a) = f{a, Y}",
        "f{c, _} \\= f(b, a)",
        "half(half(12)) =>* Y",
        "n(X), X > 1, n(Y), !",
        "( n(X), X > 1 -> Y = yes, n(Z) ; Y = no )",
        "( n(X), X > 1 *-> true ; X = 0 )",
        "( X = 0 ; n(X), ! ; X = 9 )",
        "( X = 0 | X = 1 ), \\+ ( n(Y), Y < X )",
        "n(X), once((n(Y), Y > X))",
        "findall(X - Y, (n(X), n(Y), X < Y), L)",
        "forall((n(X), X > 1), (Y is X * 2, Y > 3))",
        "(s_X, a) = (a, s_Y)",
        "s_X = a",
        "s_X in (a, b | c)*",
        "(a, g(b), g(c)) in (eps | a, g(_)+)",
        "X in (f(s_) | b), X = f(1)",
        "c_C in path((f, g*)), c_C(a) = f(b, g(a))",
        "c_C in f_(hole, b)*, c_C = f(g(hole, b), b)",
        "(X, s_Y) : (even, whole*)",
        "unify((a, s_X), (Y, b)) where [Y : whole]",
        "unify((X, s_X), (two, one)) where [X : whole]",
        "least_sort((one, two), S), subsort_of((even, even), whole+)",
        "setof(N, age(N, A), L)",
        "bagof(N, A ^ (age(N, A), A < 9), L)",
        "aggregate_all(max(A), age(_, A), M)",
        "catch((n(X), X > 1, throw(found(X))), found(Y), (true, true))",
    ];
    let mut machine = machine(&load(PROGRAM), Options::default(), "innermost");
    for goal in goals {
        let expected = answers(&mut machine, goal, 20);
        assert!(expected.iter().all(|answer| !answer.starts_with("goal:")), "{goal}: {expected:?}");
        for passed in ["run((#))", "run_again((#))", "run_all([(#), true])", "maplist(call, [(#)])"] {
            assert_eq!(answers(&mut machine, &passed.replace('#', goal), 20), expected, "{goal} in {passed}");
        }
    }
}

#[test]
fn a_called_variable_may_hold_a_conjunction() {
    assert_goal("G = (n(X), X > 2), G", &["G = ','(n(3),>(3,2)), X = 3"]);
    assert_goal("member(G, [(fail, true), (true, true)]), call(G)", &["G = ','(true,true)"]);
    assert_answers("p(G) :- G.  p(a, b).", "p((a, b))", &["true"]);
    assert_answers(":- theory(+, [assoc, comm, one_identity]).  run(G) :- G.", "run((a, a) in a+)", &["true"]);
}

#[test]
fn all_answers_gives_every_result_at_once() {
    assert_goal("all_answers(twice) :: a ==> s_X", &["s_X = (ans(f(a,a)),ans(g(a)))"]);
    assert_goal("all_answers(swap) :: (a, b) ==> s_X", &["s_X = ans(b,a)"]);
    assert_goal("all_answers(swap) :: a ==> s_X", &["s_X = eps"]);
}

#[test]
fn bagof_and_setof_group_by_the_free_variables() {
    assert_goal("bagof(N, age(N, A), L)", &["A = 7, L = [tom,pat]", "A = 9, L = [ann]"]);
    assert_goal("setof(N, age(N, _), L)", &["L = [pat,tom]", "L = [ann]"]);
    assert_goal("setof(A, N ^ age(N, A), L)", &["L = [7,9]"]);
    assert_goal("setof(A - Ns, setof(N, age(N, A), Ns), L)", &["L = [-(7,[pat,tom]),-(9,[ann])]"]);
    assert_goal("bagof(N, age(N, 8), L)", &[]);
    assert_goal("T = f(N), bagof(T, age(N, 7), L)", &["T = f(N), L = [f(tom),f(pat)]"]);
    assert_goal("bagof(X, member(X - Y, [1 - A, 2 - A]), L)", &["Y = A, L = [1,2]"]);
    assert_goal("bagof(X, id :: f(a, b) ==> f(s_, X, s_), L)", &["L = [a,b]"]);
    assert_goal("bagof(X, id :: f(a, b) ==> f(s_Y, X, s_), L)", &["s_Y = eps, L = [a]", "s_Y = a, L = [b]"]);
    assert_goal("G = A ^ age(N, A), bagof(N, G, L)", &["G = ^(A,age(N,A)), L = [tom,ann,pat]"]);
}

#[test]
fn aggregate_all_counts_sums_and_compares() {
    for (kind, result) in [
        ("count", "3"),
        ("sum(2 * A)", "46"),
        ("bag(A)", "[7,9,7]"),
        ("set(A)", "[7,9]"),
        ("max(A + 1)", "10"),
        ("min(N)", "ann"),
        ("min(A, N)", "min(7,tom)"),
        ("r(count, max(A, N))", "r(3,max(9,ann))"),
    ] {
        assert_goal(&format!("aggregate_all({kind}, age(N, A), R)"), &[&format!("R = {result}")]);
    }
    assert_goal("aggregate_all(count, fail, N), aggregate_all(sum(X), fail, S)", &["N = 0, S = 0"]);
    assert_goal("aggregate_all(max(X), fail, M)", &[]);
    assert_normal_forms(
        "size(L) ==> N :- aggregate_all(count, member(_, L), N).",
        "innermost",
        &[("size([a,b])", "2")],
    );
}

#[test]
fn catch_takes_the_nearest_handler_that_fits() {
    assert_goal("catch(catch(throw(b), a, X = inner), b, X = outer)", &["X = outer"]);
    assert_goal("catch((X = 1, throw(f(X, Y, Y))), f(A, B, C), true)", &["A = 1, B = C"]);
    assert_goal("catch(n(X), _, fail)", &["X = 1", "X = 2", "X = 3"]);
    assert_goal("catch((n(X), ( X = 2 -> throw(two) ; true )), E, true)", &["X = 1", "E = two"]);
    assert_goal("catch(n(X), _, true), X > 1, throw(late)", &["goal:1:30: late was thrown, and nothing caught it"]);
    assert_goal("catch(X is 1 / 0, oops, true)", &["goal:1:9: division by zero"]);
    assert_goal("findall(Y, (n(X), catch(findall(Z, (n(Z), throw(X)), _), Y, true)), L)", &["L = [1,2,3]"]);
    assert_goal("n(X), catch(!, _, true)", &["X = 1", "X = 2", "X = 3"]);
}

#[test]
fn an_error_of_a_built_in_is_caught_as_its_iso_term() {
    for (goal, formal) in [
        ("_ is 1 / 0", "evaluation_error(zero_divisor)"),
        ("run(_ is foo + 1)", "type_error(evaluable,_G1)"),
        ("atom_length(_, _)", "instantiation_error"),
        ("nothing(1)", "existence_error(procedure,_G1)"),
        ("length(a, _)", "type_error(list,_G1)"),
    ] {
        assert_goal(&format!("catch({goal}, error(E, _), true)"), &[&format!("E = {formal}")]);
    }
}

#[test]
fn rewriting_goes_on_after_an_error_deep_in_a_normal_form() {
    let rules = "down(0) ==> x :- throw(bottom).  down(N) ==> s(down(M)) :- M is N - 1.
                 pick(s_, X, s_) ==> R :- X > 1, down(X) =>* R.
                 safe(N) ==> R :- catch(f(g(pick(1, N))) =>* R, E, R = E).
                 all(0) ==> [].  all(N) ==> [safe(N) | all(M)] :- M is N - 1.";
    for strategy in STRATEGIES {
        assert_normal_forms(rules, strategy, &[("all(3)", "[bottom,bottom,f(g(pick(1,1)))]"), ("safe(300)", "bottom")]);
    }
    assert_normal_forms("f(X) ==> Y :- ( X > 0 -> Y = X ; throw(negative) ).", "innermost", &[("f(1)", "1")]);
}

#[test]
fn a_budget_that_runs_out_cannot_be_caught() {
    let mut machine = machine(&load("loop :- loop."), Options::default(), "innermost");
    machine.limits_mut().steps = Some(10_000);
    let error = machine.query("catch(loop, _, true)", 1, Style::Canonical, &mut Vec::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Budget);
}

#[test]
fn a_program_may_define_its_own_throw_catch_and_setof() {
    assert_answers(
        "throw(ball).  catch(a, b, c).  setof(x, y, z).",
        "throw(A), catch(B, _, _), setof(C, _, _)",
        &["A = ball, B = a, C = x"],
    );
}

#[test]
fn a_rule_may_constrain_a_variable_that_its_body_binds() {
    let rules = "start :: s_X ==> s_Y where [s_Y in a*] :- id :: s_X ==> (s_Y, s_).
                 first :: s_X ==> Y where [Y in g(Z), Z : integer] :- id :: s_X ==> (s_, Y, s_), !.
                 some :: L ==> Y where [Y : integer] :- ( member(Y, L) ; Y is 2 / 4 ; Y = 7 ).";
    assert_answers(rules, "start :: (a, a, b) ==> s_Z", &["s_Z = eps", "s_Z = a", "s_Z = (a,a)"]);
    assert_answers(rules, "first :: (a, g(b), g(1), g(2)) ==> Z", &["Z = g(1)"]);
    assert_answers(rules, "some :: [a, 1] ==> Z", &["Z = 1", "Z = 7"]);
    assert!(load_error("f(X) ==> X where [Y in a] :- X > 1.").contains("`Y` has a constraint, but does not occur"));
}
