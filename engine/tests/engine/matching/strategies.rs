//! Tests strategies on random rules. The results of the rules under one label are compared with those of the naive
//! matcher in `reference.rs`. The built-in combinators are compared with rules that define the same combinators.

use std::cell::Cell;

use hedge_engine::Options;
use proptest::prelude::*;

use super::random::{Fragment, Generator};
use super::reference::{Bindings, Condition, Rule, Tree};
use crate::random::{Choices, check};
use crate::{Mode, answers, load, machine};

/// Rules that define the combinators as in sections 5.2.3 and 5.4 of Dundua's thesis, with `my_` before each name.
/// `some(S)` succeeds if `S` applies anywhere in a sequence of terms. `parts`, `shrink` and `fact` are small strategies
/// to pass to the combinators.
const DEFINITIONS: &str = "
    my_compose(S, T) :: s_X ==> s_Z :- S :: s_X ==> s_Y, T :: s_Y ==> s_Z.
    my_choice(S, _) := S.
    my_choice(_, T) := T.
    my_first_one(S, _) :: s_X ==> s_Y :- S :: s_X ==> s_Y, !.
    my_first_one(_, T) :: s_X ==> s_Y :- T :: s_X ==> s_Y, !.
    my_first_all(S, _) :: s_X ==> s_Y :- S :: s_X ==> s_, !, S :: s_X ==> s_Y.
    my_first_all(_, T) :: s_X ==> s_Y :- T :: s_X ==> s_Y.
    my_nf(S) :: s_X ==> s_X :- S :: s_X =\\=> s_, !.
    my_nf(S) :: s_X ==> s_Z :- S :: s_X ==> s_Y, my_nf(S) :: s_Y ==> s_Z.
    my_iterate(S, 2) := my_compose(S, S).
    my_map1(_) :: eps ==> eps.
    my_map1(S) :: (X, s_Xs) ==> (Y, s_Ys) :- S :: X ==> Y, my_map1(S) :: s_Xs ==> s_Ys.
    my_rewrite(S) :: X ==> Y :- S :: X ==> Y.
    my_rewrite(S) :: f_F(s_A, X, s_B) ==> f_F(s_A, Y, s_B) :- my_rewrite(S) :: X ==> Y.
    my_rewrite_left_out(S) :: c_C(X) ==> c_C(Y) :- S :: X ==> _, !, S :: X ==> Y.
    my_rewrite_out(S) :: X ==> Y :- S :: X ==> _, !, S :: X ==> Y.
    my_rewrite_out(S) :: f_F(s_A, X, s_B) ==> f_F(s_A, Y, s_B) :- my_rewrite_out(S) :: X ==> Y.
    some(S) :: (s_, X, s_) ==> true :- my_rewrite(S) :: X ==> _, !.
    my_rewrite_left_in_one(S) :: c_C(f_F(s_A)) ==> c_C(Y) :- some(S) :: s_A =\\=> _, S :: f_F(s_A) ==> Y, !.
    my_rewrite_left_in(S) :: c_C(f_F(s_A)) ==> c_C(Y) :-
        some(S) :: s_A =\\=> _, S :: f_F(s_A) ==> _, !, S :: f_F(s_A) ==> Y.
    my_rewrite_in(S) :: f_F(s_A) ==> Y :- some(S) :: s_A =\\=> _, S :: f_F(s_A) ==> Y.
    my_rewrite_in(S) :: f_F(s_A, X, s_B) ==> f_F(s_A, Y, s_B) :- my_rewrite_in(S) :: X ==> Y.
    parts :: f_(X, s_Rest) ==> (X, s_Rest).
    shrink :: (s_A, a, s_B) ==> (s_A, s_B).
    fact :: a ==> b.  fact :: a ==> f(b).  fact :: f(a) ==> b.
";

/// Random rules. Each condition matches its pattern against its term as that term stands, without normalising the term
/// first.
fn rules(generator: &mut Generator<'_>) -> Vec<Rule> {
    let mut rules: Vec<_> = (0..1 + generator.choices.below(6)).map(|_| generator.rule()).collect();
    rules.iter_mut().flat_map(|rule| &mut rule.conditions).for_each(|condition| condition.is_normalised = false);
    rules
}

fn labelled(label: &str, rules: &[Rule]) -> String {
    rules.iter().map(|rule| format!("{label} :: {rule}")).collect()
}

/// A random strategy. Each combinator's name has `@` before it. The caller replaces `@` by `my_` to get the rules of
/// [`DEFINITIONS`], or removes it to get the built-in combinators.
fn strategy(choices: &mut Choices, depth: usize) -> String {
    const UNARY: [&str; 9] = [
        "nf",
        "nf",
        "map1",
        "rewrite",
        "rewrite_left_out",
        "rewrite_out",
        "rewrite_left_in_one",
        "rewrite_left_in",
        "rewrite_in",
    ];
    match choices.below(if depth == 0 { 1 } else { 12 }) {
        0 => choices.pick(&["p", "q", "p", "fact", "parts", "shrink"]).to_owned(),
        1..7 => format!("@{}({})", choices.pick(&UNARY), strategy(choices, depth - 1)),
        7 => format!("@iterate({}, 2)", strategy(choices, depth - 1)),
        _ => {
            let name = choices.pick(&["first_one", "first_all", "compose", "choice"]);
            format!("@{name}({}, {})", strategy(choices, depth - 1), strategy(choices, depth - 1))
        }
    }
}

#[test]
fn built_in_strategies_agree_with_their_definitions_as_rules() {
    let answered = Cell::new(0);
    check(120, |choices| {
        let mut generator = Generator { choices, fragment: Fragment::Ordered };
        let text = labelled("p", &rules(&mut generator)) + &labelled("q", &rules(&mut generator));
        let program = load(&format!("{text}{DEFINITIONS}"));
        let [mut plain, mut stressed] =
            [Options::default(), Mode::GC_AND_JIT_STRESS.options()].map(|options| machine(&program, options, "id"));
        (plain.limits_mut().steps, stressed.limits_mut().steps) = (Some(300), Some(30_000));
        plain.limits_mut().memory = 1 << 20;
        for _ in 0..12 {
            let (depth, subject) = (1 + generator.choices.below(3), generator.tree(2));
            let ending = generator.choices.pick(&["s_R", "s_R", "R", "R, !", "s_R, !"]);
            let goal = format!("{} :: {subject} ==> {ending}", strategy(generator.choices, depth));
            let expected = answers(&mut plain, &goal.replace('@', "my_"), 20);
            // Skip a goal on which the definitions exceed their budget, since it may not terminate.
            if !expected.iter().any(|line| line.contains("ran out")) {
                answered.set(answered.get() + usize::from(!expected.is_empty()));
                prop_assert_eq!(
                    answers(&mut stressed, &goal.replace('@', ""), 20),
                    expected,
                    "{} with\n{}",
                    goal,
                    text
                );
            }
        }
        Ok(())
    });
    assert!(answered.get() > 300, "only {answered:?} goals had an answer");
}

/// The answers `R = …` that the reference gives for one rule on the subject, in order.
fn results(rule: &Rule, subject: &Tree) -> Vec<String> {
    let answers = rule.conditions.iter().fold(
        rule.left.matchers(subject, &Bindings::new()),
        |all, Condition { is_negated, term, pattern, .. }| {
            let extend = |bindings: Bindings| match pattern.matchers(&term.instance(&bindings)[0], &bindings) {
                found if *is_negated => found.is_empty().then_some(bindings).into_iter().collect(),
                found => found,
            };
            all.into_iter().flat_map(extend).collect()
        },
    );
    answers.iter().map(|bindings| format!("R = {}", rule.right.instance(bindings)[0])).collect()
}

#[test]
fn a_label_gives_the_same_results_as_the_reference_in_order() {
    check(200, |choices| {
        let mut generator = Generator { choices, fragment: Fragment::Ordered };
        let rules = rules(&mut generator);
        let text = labelled("p", &rules) + "copy :: f_F(s_X) ==> f_F(s_Y) :- map1(copy) :: s_X ==> s_Y.";
        let mut machine = machine(
            &load(&text),
            Mode { stress: generator.choices.one_in(2), ..Mode::GC_AND_JIT_STRESS }.options(),
            "id",
        );
        for subject in (0..10).map(|_| generator.tree(2)).filter(|tree| tree.size() < 8) {
            let expected: Vec<_> = rules.iter().flat_map(|rule| results(rule, &subject)).collect();
            // `copy` makes the subject a young term, for which the engine has separate code.
            let found = answers(&mut machine, &format!("compose(copy, p) :: {subject} ==> R"), u64::MAX);
            prop_assert_eq!(found, expected, "{} with\n{}", subject, text);
        }
        Ok(())
    });
}

#[test]
fn pruning_a_search_by_a_comparison_loses_no_answer_and_no_error() {
    let program = load("");
    check(300, |choices| {
        let item = |choices: &mut Choices| choices.pick(&["1", "2", "3", "2", "a", "2.5", "g(1)"]);
        let (length, parts) = (choices.below(7), ["s_", "X", "Y", "s_A", "c_(X)", "_", "2", "s_"]);
        let subject = choices.several(length, item).join(",");
        let mut pattern = choices.several(3, |choices| choices.pick(&parts));
        ["X", "Y", "s_"].into_iter().for_each(|part| pattern.insert(choices.below(pattern.len() + 1), part));
        let [left, right] = [(); 2].map(|()| choices.pick(&["X", "Y", "X", "Z", "2"]));
        let test = format!("{left} {} {right}", choices.pick(&["<", ">=", "=:=", "==", "\\==", "@<", "@>="]));
        // The matcher prunes its search by a comparison that directly follows the pattern, but not by one under double
        // negation. So the second goal is the unpruned reference. The first goal's prefix is padded to the same length,
        // so that an error has the same column in both.
        let goal = |prefix| format!("Z is 1 + 1, id :: f({subject}) ==> f({}), {prefix} {test}", pattern.join(","));
        let mut machine = machine(&program, Options::default(), "id");
        prop_assert_eq!(
            answers(&mut machine, &goal("       "), 99),
            answers(&mut machine, &goal("\\+ \\+  "), 99),
            "{}",
            goal("")
        );
        Ok(())
    });
}
