//! Long sequences and bags. The tests of efficiency run under a budget that would run out if each step copied or
//! searched the whole term.

mod properties;

use hedge_engine::Options;

use crate::{Mode, answers, assert_answers, load, machine};

const COUNTING: &str = "
    :- theory(set, [assoc, comm]).
    upto(0, L) ==> L.
    upto(N, f_F(s_Rest)) ==> upto(M, f_F(N, s_Rest)) :- M is N - 1.
";

/// Checks a goal's first answer under both back ends, with a budget of `steps` and 64 MiB. If the goal ends in an error
/// instead, `expected` is compared with the error's message.
#[track_caller]
fn assert_within(steps: u64, rules: &str, goal: &str, expected: &str) {
    let program = load(&format!("{COUNTING}{rules}"));
    for options in [Options::default(), Mode::PLAIN.options()] {
        let mut machine = machine(&program, options, "innermost");
        (machine.limits_mut().steps, machine.limits_mut().memory) = (Some(steps), 64 << 20);
        assert_eq!(answers(&mut machine, goal, 1), [expected], "{goal}");
    }
}

#[test]
fn old_versions_of_a_sequence_share_their_arguments_with_the_new() {
    let rules = "versions(0, _, All) ==> All.
                 versions(N, l(X, s_Rest), All) ==> versions(M, l(s_Rest, X), [l(X, s_Rest) | All]) :- M is N - 1.
                 firsts([], Sum) ==> Sum.
                 firsts([l(X, s_) | All], Sum) ==> firsts(All, More) :- More is Sum + X.";
    assert_within(200_000, rules, "firsts(versions(20000, upto(20000, l), []), 0) =>* Sum", "Sum = 200010000");
}

#[test]
fn shared_ropes_too_large_to_flatten_hit_the_memory_limit() {
    let rules = "versions(0, _, All) ==> All.
                 versions(N, l(X, s_Rest), All) ==> versions(M, l(s_Rest, X), [l(X, s_Rest) | All]) :- M is N - 1.
                 again(All) :- versions(20000, upto(20000, l), []) =>* Once, f(Once) =>* All.";
    assert_within(
        200_000,
        rules,
        "again(_)",
        "the long terms in this one would pass the memory limit once they are written out",
    );
}

#[test]
fn old_versions_of_a_map_keep_their_own_values() {
    let rules = "fill(0, Map) ==> Map.
                 fill(N, Map) ==> fill(M, set(e(N, old), Map)) :- M is N - 1.
                 renew(0, _, All) ==> All.
                 renew(N, set(e(N, _), s_Rest), All) ==> renew(M, set(e(N, new), s_Rest), [set(e(N, new), s_Rest) | All]) :-
                     M is N - 1.
                 count([], _, Count) ==> Count.
                 count([set(e(Key, old), s_) | All], Key, Count) ==> count(All, Key, More) :- More is Count + 1.
                 count([_ | All], Key, Count) ==> count(All, Key, Count).";
    assert_within(200_000, rules, "count(renew(10000, fill(10000, set), []), 4000, 0) =>* Count", "Count = 6000");
}

#[test]
fn a_term_is_the_same_however_it_was_put_together() {
    let rules = "reverse(l, Done) ==> Done.
                 reverse(l(s_Rest, X), l(s_Done)) ==> reverse(l(s_Rest), l(s_Done, X)).";
    let written = (1..=300).map(|number| number.to_string()).collect::<Vec<_>>().join(",");
    let goal =
        format!("\\+ \\+ (upto(300, l) =>* A, reverse(reverse(A, l), l) =>* B, A == B, f(B) == f(l({written})))");
    assert_answers(&format!("{COUNTING}{rules}"), &goal, &["true"]);
}

#[test]
fn equal_sequences_that_were_built_apart_stay_equal_as_both_change() {
    let rules = "grow(0, L) ==> L.
                 grow(N, l(s_Rest)) ==> grow(M, l(s_Rest, Next)) :- M is N - 1, Next is 501 - N.
                 turn(0, l(X, s_), _) ==> X.
                 turn(N, l(X, s_A), l(Y, s_B)) ==> turn(M, l(s_A, X), l(s_B, Y)) :- l(s_A) == l(s_B), M is N - 1.";
    assert_answers(&format!("{COUNTING}{rules}"), "turn(700, upto(500, l), grow(500, l)) =>* X", &["X = 201"]);
}

#[test]
fn a_key_that_a_predicate_has_computed_is_looked_up() {
    let rules = "fill(0, Map) ==> Map.
                 fill(N, Map) ==> fill(M, set(e(N, M), Map)) :- M is N - 1.
                 same(N, N).
                 follow(N, Map) ==> follow(M, Map) :- same(N, Key), Map = set(e(Key, M), s_).
                 follow(N, _) ==> N.";
    assert_within(100_000, rules, "follow(20000, fill(20000, set)) =>* End", "End = 0");
}

#[test]
fn a_sequence_that_doubles_hits_the_memory_limit() {
    let rules = "double(l(s_X)) ==> double(l(s_X, s_X)).";
    let expected = "a term of 16777216 arguments would pass the memory limit";
    assert_within(1000, rules, "double(l(a)) =>* Never", expected);
}

#[test]
fn bubble_sort_resumes_its_search_at_the_last_swap() {
    let rules = "sorted(s_A, X, Y, s_B) ==> sorted(s_A, Y, X, s_B) :- greater(X, Y).
                 greater(X, Y) :- X > Y.
                 sink(l(s_All)) ==> first(sorted(s_All, 0)).
                 first(sorted(X, s_)) ==> X.";
    assert_within(100_000, rules, "sink(upto(10000, l)) =>* First", "First = 0");
}

#[test]
fn a_pair_of_arguments_that_a_rule_has_rejected_is_not_tried_again() {
    let rules = "set(n(X), n(Y)) ==> set(n(X)) :- divides(X, Y).
                 divides(X, Y) :- Y mod X =:= 0.
                 pour(1000, Soup) ==> Soup.
                 pour(N, Soup) ==> pour(M, set(n(N), Soup)) :- M is N + 1.
                 size(set, N) ==> N.
                 size(set(n(_), s_Rest), N) ==> size(set(s_Rest), M) :- M is N + 1.";
    assert_within(200_000, rules, "size(pour(2, set), 0) =>* Primes", "Primes = 168");
}

#[test]
fn a_bag_element_without_a_partner_is_not_tried_again() {
    let rules = "letters(0, Soup) ==> Soup.
                 letters(N, Soup) ==> letters(M, set(message(N), Soup)) :- M is N - 1.
                 system(set(message(To), object(To), s_Rest)) ==> system(set(object(Next), s_Rest)) :- Next is To - 1.
                 system(set(object(0))) ==> done.";
    assert_within(60_000, rules, "system(letters(20000, set(object(20000)))) =>* End", "End = done");
}

#[test]
fn a_counter_that_no_condition_tests_does_not_restart_a_search() {
    let rules =
        "sorted(l(s_A, X, Y, s_B), Swaps) ==> sorted(l(s_A, Y, X, s_B), More) :- greater(X, Y), More is Swaps + 1.
                 sorted(_, Swaps) ==> Swaps.
                 greater(X, Y) :- X > Y.
                 sink(l(s_All)) ==> sorted(l(s_All, 0), 0).";
    assert_within(100_000, rules, "sink(upto(10000, l)) =>* Swaps", "Swaps = 10000");
}

#[test]
fn a_search_restarts_if_its_conditions_depend_on_a_counter_that_has_changed() {
    let rules = "find(l(s_, X, s_), Tick) ==> found(X) :- Next is Tick + 1, Next > 3, X =:= Next * 10.
                 find(All, Tick) ==> find(All, Next) :- Next is Tick + 1.";
    assert_within(100_000, rules, "find(upto(300, l), 0) =>* X", "X = found(40)");
}

#[test]
fn a_search_with_a_comparison_as_its_parameter_resumes_only_for_the_same_comparison() {
    let rules = "swap(f_Order) :: (s_A, X, Y, s_B) ==> (s_A, Y, X, s_B) :- \\+ f_Order(X, Y).
                 least(X) :- upto(5000, l) =>* l(s_All),
                     first_one(nf(swap(=<))) :: (s_All, 0) ==> s_Sorted, first_one(swap(>=)) :: s_Sorted ==> (X, s_).";
    assert_within(500_000, rules, "least(X)", "X = 1");
}

#[test]
fn a_bag_lookup_by_a_second_argument_needs_no_scan() {
    let rules = "edges(0, Set) ==> Set.
                 edges(N, Set) ==> edges(M, set(edge(M, N), Set)) :- M is N - 1.
                 back(To, set(edge(From, To), s_Rest)) ==> back(From, set(s_Rest)).";
    assert_within(60_000, rules, "back(20000, edges(20000, set)) =>* End", "End = back(0,set)");
}

#[test]
fn a_bag_lookup_by_a_second_argument_finds_terms_added_after_earlier_lookups() {
    let rules = "edges(0, Set) ==> Set.
                 edges(N, Set) ==> edges(M, set(edge(From, N), Set)) :- M is N - 1, From is N * 37 mod 501.
                 walk(2001, Sum, _) ==> Sum.
                 walk(To, Sum, set(edge(From, To), s_Rest)) ==> walk(Next, More, set(edge(From, Later), s_Rest)) :-
                     Next is To + 1, More is Sum + From, Later is To + 500.";
    assert_within(10_000, rules, "walk(1, 0, edges(500, set)) =>* Sum", "Sum = 501000");
}

/// Only `X = 50` passes the conditions, but the subpattern `n(50)` takes the only copy of that term, so the rule fails
/// at first. Once a second `n(50)` is added, the search must try it, although an equal term was in the bag when the
/// rule failed.
#[test]
fn a_search_finds_a_new_duplicate_of_an_element_that_another_subpattern_matches() {
    let rules = "fill(0, Set) ==> Set.
                 fill(N, Set) ==> fill(M, set(n(N), Set)) :- M is N - 1.
                 box(set(n(50), n(X), s_)) ==> twice(X) :- X mod 50 =:= 0, X < 60.
                 add(X, box(set(s_All))) ==> box(set(X, s_All)).";
    assert_within(10_000, rules, "add(n(50), add(other, add(more, box(fill(300, set))))) =>* X", "X = twice(50)");
}

#[test]
fn summands_with_equal_factors_are_found_without_trying_every_pair_of_summands() {
    let rules = ":- theory(plus, [assoc, comm]).  :- theory(times, [assoc, comm]).
                 plus(times(M, s_Factors), times(N, s_Factors)) ==> like(s_Factors) :- number(M), number(N).
                 found(plus(like(X), s_)) ==> X.";
    let sum: String = (0..5000).map(|number| format!("times({number}, x({number})), ")).collect();
    assert_within(20_000, rules, &format!("found(plus({sum} times(7, x(4000)))) =>* X"), "X = x(4000)");
}

#[test]
fn a_sum_that_grows_by_a_summand_at_a_time_is_not_searched_again() {
    let rules = ":- theory(plus, [assoc, comm]).  :- theory(times, [assoc, comm]).
                 plus(A, times(N, A)) ==> like(A) :- number(N).
                 plus(A, minus(A)) ==> zero.
                 sum(0, Sum) ==> plus(Sum, times(x(77), y)).
                 sum(N, Sum) ==> sum(M, plus(times(3, x(N), y), minus(N), Sum)) :- M is N - 1.
                 found(plus(like(X), s_)) ==> X.";
    assert_within(20_000, rules, "found(sum(5000, plus)) =>* X", "X = times(x(77),y)");
}

#[test]
fn a_strategy_on_a_sequence_resumes_its_search_at_the_last_swap() {
    let rules = "swap :: (s_A, X, Y, s_B) ==> (s_A, Y, X, s_B) :- greater(X, Y).
                 greater(X, Y) :- X > Y.
                 least(X) :- upto(5000, l) =>* l(s_All), first_one(nf(swap)) :: (s_All, 0) ==> (X, s_).";
    assert_within(100_000, rules, "least(X)", "X = 0");
}

#[test]
fn many_rules_for_one_large_bag_each_find_their_own_elements() {
    let mut rules = "fill(0, Set) ==> Set.  fill(N, Set) ==> fill(M, set(idle(N), Set)) :- M is N - 1.
                     left(set(k0(N), s_)) ==> N."
        .to_owned();
    for number in 0..40 {
        rules += &format!(" set(k{number}(N), idle(N)) ==> k{}(M) :- M is N + 1.", (number + 1) % 40);
    }
    assert_within(200_000, &rules, "left(set(k0(1), other, fill(4000, set))) =>* N", "N = 4001");
}

#[test]
fn a_clause_recurses_on_the_rest_of_a_sequence_without_copying_it() {
    let rules = "len(l, 0).
                 len(l(_, s_Rest), N) :- len(l(s_Rest), M), N is M + 1.
                 twice(l, l).
                 twice(l(X, s_Rest), l(X, X, s_More)) :- twice(l(s_Rest), l(s_More)).
                 both(N) :- upto(20000, l) =>* L, twice(L, T), len(T, N).";
    assert_within(1_000_000, rules, "both(N)", "N = 40000");
}

#[test]
fn a_clause_with_a_sequence_variable_still_runs_backwards() {
    let rules = "rest(l(_, s_Rest), l(s_Rest)).  first(l(X, s_), X).";
    assert_answers(rules, "rest(l(a, B, c), l(b, C)), first(l(A, b), a)", &["B = b, C = c, A = a"]);
    assert_answers(rules, "rest(l(a, s_X), l(b, c))", &["s_X = (b,c)"]);
}
