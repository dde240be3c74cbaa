//! Terms a million levels deep or a million arguments wide. The tests' threads have ordinary stacks.

use hedge_engine::{Options, Style, TermGraph};

use crate::{Mode, PEANO, STRATEGIES, load, machine, nest, normalize, peano};

const MILLION: usize = 1_000_000;

#[track_caller]
fn assert_large(rules: &str, term: &str, expected: &str) {
    let program = load(rules);
    for strategy in STRATEGIES {
        for options in [Options::default(), Mode::PLAIN.options()] {
            let found = normalize(&mut machine(&program, options, strategy), term).unwrap();
            assert!(found == expected, "{strategy}, {options:?}: {}…", &found[..found.len().min(60)]);
        }
    }
}

#[test]
fn recursion_goes_a_million_levels_down() {
    assert_large(PEANO, &format!("plus({}, z)", peano(MILLION)), &peano(MILLION));
}

#[test]
fn a_list_grows_across_collections_while_its_elements_are_computed() {
    let rules = "up(N, N) ==> [].  up(M, N) ==> [waste(8, g(M)) | up(L, N)] :- L is M + 1.
                 waste(0, X) ==> X.  waste(N, X) ==> waste(M, X) :- M is N - 1.";
    let (program, items) = (load(rules), (0..400_000).map(|n| format!("g({n})")).collect::<Vec<_>>());
    let mut machine = machine(&program, Options::default(), "innermost");
    assert!(normalize(&mut machine, "up(0, 400000)").unwrap() == format!("[{}]", items.join(",")));
    assert!(machine.statistics().major_collections > 0);
}

#[test]
fn a_million_nested_redexes_are_rewritten() {
    assert_large(PEANO, &format!("{}z{}", "plus(".repeat(MILLION), ",z)".repeat(MILLION)), "z");
}

#[test]
fn a_guard_that_a_deep_step_cannot_change_is_not_tried_again() {
    let rules = "len([]) ==> 0.  len([_ | T]) ==> inc(len(T)).  inc(N) ==> M :- integer(N), M is N + 1.
                 is_q(X) ==> yes :- X == q.";
    assert_large(rules, &format!("is_q(len([{}]))", vec!["a"; MILLION / 4].join(",")), "is_q(250000)");
}

#[test]
fn deep_terms_are_compared() {
    let rules = format!("{PEANO} same(X, X) ==> yes.  less(X, Y) ==> yes :- X @< Y.");
    let (deep, other) = (peano(MILLION), nest("s(", MILLION, "y"));
    assert_large(&rules, &format!("p(same(plus({deep}, z), {deep}), less({other}, {deep}))"), "p(yes,yes)");
}

#[test]
fn a_term_may_have_a_million_arguments_or_elements() {
    for (open, close) in [("w(", ")"), ("[", "]")] {
        let wide = |item| format!("{open}{}{close}", vec![item; MILLION].join(","));
        assert_large("a ==> b.", &wide("a"), &wide("b"));
    }
}

#[test]
fn a_rule_may_hold_a_deep_ground_term() {
    let deep = peano(MILLION / 4);
    assert_large(&format!("make ==> f({deep}).  f({deep}) ==> found."), "make", "found");
}

#[test]
fn deep_terms_survive_pretty_printing_and_export() {
    let mut machine = machine(&load(""), Options::default(), "innermost");
    for text in [peano(MILLION), nest("-(", MILLION, "a"), nest("^(a,", MILLION, "a")] {
        let (mut graph, mut pretty) = (TermGraph::default(), Vec::new());
        machine.read(&text).unwrap().export(&mut graph).unwrap();
        machine.import(&graph).unwrap().write(Style::Pretty, &mut pretty).unwrap();
        assert!(normalize(&mut machine, std::str::from_utf8(&pretty).unwrap()).unwrap() == text);
    }
}

#[test]
fn a_shared_subterm_is_not_unfolded_into_a_tree() {
    let rules = "twice(0, X) ==> X.  twice(N, X) ==> twice(M, p(X, X)) :- M is N - 1.
                 test ==> yes :- twice(60, z) =>* X, twice(59, p(z, z)) =>* X, outermost :: X ==> Y, \\+ X @< Y.";
    assert_large(rules, "test", "yes");
}
