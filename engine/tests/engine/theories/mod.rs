//! Associative and commutative symbols.

mod properties;
mod reference;
mod singles;

use hedge_engine::{Options, Style, TermGraph};

use crate::features::tree::THEORIES;
use crate::{STRATEGIES, answers, assert_answers, assert_normal_forms, list, load, load_error, machine, normalize};

/// A goal's answers, within a budget that a search through permutations or subsets would exceed.
fn bounded(rules: &str, goal: &str, limit: u64) -> Vec<String> {
    let mut machine = machine(&load(&format!("{THEORIES}{rules}")), Options::default(), "innermost");
    machine.limits_mut().steps = Some(100_000);
    answers(&mut machine, goal, limit)
}

#[test]
fn a_type_test_limits_a_variable_to_single_arguments_unless_an_error_could_come_first() {
    let rules = [
        "p(X, Y) ==> z :- integer(X), X > 100, integer(Y).",
        "p(X, Y) ==> z :- X = k(_), Y = j(_).",
        "p(X, Y) ==> z :- is_list(X), is_list(Y).",
    ];
    let goal = format!("p({}) =>* z", list(40, |n| format!("{n},k({n})")));
    rules.iter().for_each(|rule| assert!(bounded(rule, &goal, 1).is_empty(), "{rule}"));
    assert_eq!(bounded(rules[1], "p(j(1), 2, k(3)) =>* X", 1), ["X = p(2,z)"]);
}

#[test]
fn a_word_cancels_against_its_inverse_without_building_each_segment() {
    let rules = ":- theory(word, [assoc]). word(X, inv(X)) ==> word().";
    let (letters, inverses) = (list(200, |n| format!("x{n}")), list(200, |n| format!("inv(x{})", 199 - n)));
    let goal = format!("word(y, {letters}, {inverses}, u, v, inv(word(u, v)), z) =>* X");
    assert_eq!(bounded(rules, &goal, 1), ["X = word(y,z)"]);
}

#[test]
fn a_left_side_in_braces_also_matches_part_of_a_bag() {
    assert_eq!(bounded("p{x, y} ==> z.", "p(y, k, x) =>* X", 1), ["X = p(k,z)"]);
}

#[test]
fn terms_are_canonical_however_they_are_built() {
    let rules =
        format!("{THEORIES} two(X, Y) ==> q(Y, q(X)).  head(f_F) ==> f_F(z, f_F(y)).  put(c_C(h)) ==> c_C(p(z, 1)).");
    for strategy in STRATEGIES {
        let cases =
            [("two(q(z, 2), y)", "q(2,y,z)"), ("two(q, y)", "y"), ("head(p)", "p(y,z)"), ("put(p(h, k))", "p(1,k,z)")];
        assert_normal_forms(&rules, strategy, &cases);
    }
    assert_answers(
        THEORIES,
        "T =.. [c, z, y], X = p(V, y), V = p(z, x), X == p(x, y, z)",
        &["T = c(y,z), X = p(x,y,z), V = p(x,z)"],
    );
}

#[test]
fn a_stored_term_is_made_canonical_for_the_program_that_takes_it() {
    let (mut graph, mut text) = (TermGraph::default(), Vec::new());
    machine(&load(""), Options::default(), "id").read("f(p(z, p(y, q(x))))").unwrap().export(&mut graph).unwrap();
    machine(&load(THEORIES), Options::default(), "id")
        .import(&graph)
        .unwrap()
        .write(Style::Canonical, &mut text)
        .unwrap();
    assert_eq!(text, b"f(p(x,y,z))");
}

#[test]
fn a_sum_of_nested_pairs_is_built_in_linear_memory() {
    let mut machine = machine(&load(THEORIES), Options::default(), "innermost");
    machine.limits_mut().memory = 64 << 20;
    let nested: String =
        (0..200_000).rev().map(|n| format!("p({n},")).chain(["p".to_owned(), ")".repeat(200_000)]).collect();
    assert!(normalize(&mut machine, &nested).unwrap() == format!("p({})", list(200_000, |n| n.to_string())));
}

#[test]
fn arithmetic_is_not_changed_by_a_theory_of_its_operators() {
    let rules = ":- theory(+, [assoc, comm]).  X + Y ==> Z :- number(X), number(Y), Z is X + Y + 0.";
    assert_answers(rules, "3 + x + 4 + y + 5 =>* T, E = 1 + 2 + 3, V is E", &["T = +(12,x,y), E = +(1,2,3), V = 6"]);
}

#[test]
fn a_rule_is_extended_only_under_a_normaliser_and_to_two_arguments_or_more() {
    let rules =
        format!("{THEORIES} r :: p(x, y) ==> w.  one :: a(x, s_X) ==> w where [s_X in y*].  both := choice(r, one).");
    assert_answers(&rules, "r :: p(x, y, z) ==> T", &[]);
    assert_answers(&rules, "innermost(both) :: f(p(x, y, z), a(z, x, z, x, y)) ==> T", &["T = f(p(w,z),a(z,x,z,w))"]);
}

#[test]
fn constraints_and_contexts_hold_modulo_the_theories() {
    let check = |goal, expected: &[&str]| assert_answers(THEORIES, goal, expected);
    check("id :: p(x, y, g(x)) ==> p(X, Y) where [X in g(_)]", &["X = g(x), Y = p(x,y)"]);
    check("id :: f(c(y, x), c(x, z)) ==> f(s_X) where [s_X in c(V, _)+]", &["s_X = (c(x,y),c(x,z)), V = x"]);
    check("id :: f(c(k, b), c(k, z)) ==> f(c_C(b), c_C(z))", &["c_C = c(hole,k)"]);
    check("id :: c(b, k) ==> c_C(X) where [c_C in c(k, hole)]", &["c_C = c(hole,k), X = b"]);
}

#[test]
fn library_traversals_visit_arguments_in_their_stored_order() {
    assert_answers(&format!("{THEORIES} r :: x ==> z."), "rewrite_out(r) :: p(x, y, k) ==> T", &["T = p(k,y,z)"]);
}

#[test]
fn patterns_are_assigned_without_trying_permutations() {
    let (patterns, few) = (list(14, |n| format!("g(X{n})")), list(13, |n| format!("g({n})")));
    assert_eq!(bounded("", &format!("id :: c({few}, h) ==> c({patterns})"), 1), [""; 0]);
    let goal = format!("\\+ \\+ id :: c({few}, g(13)) ==> c({}, g(0))", list(13, |_| "g(_)".to_owned()));
    assert_eq!(bounded("", &goal, 9), ["true"]);
}

#[test]
fn variables_do_not_try_subsets_that_cannot_fit() {
    let [low, high] = [0, 100].map(|first| list(60, |n| format!("k{}", first + n)));
    for goal in [
        format!("id :: p({low}) ==> p(X, X, Y, Y, Y)"),
        format!("id :: f(p({low}), p({high})) ==> f(p(X, A), p(X, B))"),
        format!("id :: f(p({low}), q({high})) ==> f(p(X, A), q(X, B))"),
        format!("id :: p({low}, 1) ==> p(X, Y, s_), number(X), number(Y)"),
        format!("id :: c({low}) ==> c(s_X, s_Y) where [s_X in x*, s_Y in y*]"),
    ] {
        assert_eq!(bounded("", &goal, 1), [""; 0], "{}", &goal[goal.len() - 40..]);
    }
}

#[test]
fn common_shapes_find_their_arguments_in_a_wide_term_without_a_search() {
    let rules = "fill(0, M) ==> M.  fill(N, M) ==> fill(K, p(e(N, K), M)) :- K is N - 1.
                 get(K, p(e(K, V), s_)) ==> V.  sum(0, _, S) ==> S.
                 sum(N, M, S) ==> sum(K, M, T) :- K is N - 1, get(N, M) =>* V, T is S + V.";
    assert_eq!(bounded(rules, "sum(10000, fill(10000, p), 0) =>* S", 1), ["S = 49995000"]);
    let twice = list(20_000, |n| (n % 10_000).to_string());
    assert_eq!(bounded("q(X, X) ==> z.  q(z, X) ==> X.", &format!("q(k, {twice}) =>* T"), 1), ["T = k"]);
}

#[test]
fn distributing_over_a_wide_sum_takes_little_memory() {
    let rules = format!("{THEORIES} d(q(A, B)) ==> q(d(A), d(B)).");
    let mut machine = machine(&load(&rules), Options::default(), "innermost");
    machine.limits_mut().memory = 16 << 20;
    let found = normalize(&mut machine, &format!("d(q({}))", list(50_000, |n| n.to_string()))).unwrap();
    assert!(found == format!("q({})", list(50_000, |n| format!("d({n})"))));
}

#[test]
fn a_long_search_frees_its_garbage_and_obeys_the_budget() {
    let mut machine = machine(&load(THEORIES), Options::default(), "id");
    (machine.limits_mut().steps, machine.limits_mut().memory) = (Some(100_000), 8 << 20);
    let goal = format!("id :: p({}) ==> p(X, Y), X == Y", list(60, |n| format!("k{n}")));
    assert_eq!(answers(&mut machine, &goal, 1), ["the limit of 100000 steps ran out"]);
}

#[test]
fn a_faulty_declaration_is_refused() {
    assert_eq!(
        load_error(":- theory(f, [assoc, idem])."),
        "test.rho:1:22: a theory's properties are `assoc`, `comm`, `idempotent`, `identity(E)`, `left_identity(E)`, `right_identity(E)` and `one_identity`"
    );
    assert!(load_error(":- theory(f, [assoc]). :- theory(f, [comm]).").contains("`f` has another theory already"));
    assert!(load_error(":- theory(F, []).").contains("expected the name of a symbol"));
    assert!(load_error(":- matching(fast).").contains("the variants are"));
}

#[test]
fn a_function_variable_takes_on_the_associativity_of_its_value() {
    assert_answers(THEORIES, "id :: p(x, y, z) ==> f_F(z, p(x, y))", &["f_F = p"]);
    assert_answers(THEORIES, "id :: a(x, y, z) ==> f_F(x, f_F(y, Z))", &["f_F = a, Z = z"]);
    assert_answers(THEORIES, "f_F = p, id :: p(x, y, z) ==> p(z, f_F(x, y))", &["f_F = p"]);
    assert_answers(THEORIES, "id :: p(x, y, z) ==> p(z, f_F(x, y))", &[]);
}

#[test]
fn a_constraint_orders_the_terms_that_a_variable_takes_from_a_bag() {
    assert_answers(THEORIES, "id :: c(x, y, z) ==> c(s_X) where [s_X in (z, s_)]", &["s_X = (z,x,y)"]);
    let wide = (0..200).map(|n| format!("k({n})")).collect::<Vec<_>>().join(",");
    assert_answers(THEORIES, &format!("id :: c(x, {wide}) ==> _X where [_X in c(x, k(_)*, k(7))], fail"), &[]);
    assert_answers(THEORIES, &format!("c(x, {wide}) in c(Y, k(_)*)"), &["Y = x"]);
}

#[test]
fn several_layers_of_a_context_expression_can_match_one_associative_application() {
    assert_answers(
        THEORIES,
        "id :: a(x, x, z, y, y) ==> c_C(z) where [c_C in a(x, hole, y)*]",
        &["c_C = a(x,x,hole,y,y)"],
    );
    assert_answers(THEORIES, "id :: a(x, x, z, y) ==> c_C(z) where [c_C in a(x, hole, y)*]", &[]);
}

#[test]
fn a_repeated_layer_may_leave_all_its_arguments_to_anonymous_variables() {
    let goal = "p(hole, y) in cconc(p(s_Y, hole), cconc(p(s_, hole)*, p(hole)))";
    assert_answers(THEORIES, &format!("{goal}, s_Y = eps"), &["s_Y = eps"]);
}

#[test]
fn a_membership_with_a_function_variable_is_the_same_before_and_after_its_member_is_known() {
    assert_answers(THEORIES, "X in p(f_(s_))+, X = p(x, y)", &[]);
    assert_answers(THEORIES, "X = p(x, y), X in p(f_(s_))+", &[]);
    assert_answers(THEORIES, "f_F(z, hole, x) in f_(s_, hole), f_F() = k", &[]);
    assert_answers(THEORIES, "f_F(z, hole, x) in f_(s_, hole), f_F() = c", &["f_F = c"]);
}

#[test]
fn a_context_around_part_of_a_sum_gets_a_hint() {
    let program = load(":- theory(+, [assoc, comm]). :- theory(a, [assoc]).");
    let hints = |pattern| {
        program.with_patterns("pattern", pattern).unwrap().hints().iter().map(ToString::to_string).collect::<Vec<_>>()
    };
    let hint = |written, wider| {
        [format!(
            "pattern:1:1: `{written}` finds only a term with just these arguments; to find them among more, write `{wider}`"
        )]
    };
    assert_eq!(hints("c_(p + q)"), hint("c_(p + q)", "c_(p + q + s_)"));
    assert_eq!(hints("c_C(a(x, f(y)))"), hint("c_C(a(x, f(y)))", "c_C(a(s_, x, f(y), s_))"));
    assert_eq!(hints("c_(X + X)"), hint("c_(X + X)", "c_(X + X + s_)"));
    assert!(hints("c_(X + Y) where [X : integer]")[0].ends_with("write `c_(X + Y + s_)`"));
    assert!(["c_(p + q + s_)", "c_(p - q)", "c_(a(s_, y, s_))"].map(hints).iter().all(Vec::is_empty));
}
