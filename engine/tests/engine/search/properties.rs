//! Tests the search of the state graph on random programs. The states that it finds are compared with those of a naive
//! breadth-first search over the backtracker's answers. A search on several threads is compared with the same search on
//! one thread.

use std::collections::HashSet;

use hedge_engine::{Machine, Options, Search};
use proptest::prelude::*;

use super::{lines, with_threads};
use crate::plans::NEEDS_THE_BACKTRACKER;
use crate::random::{Choices, check};
use crate::{Mode, answers, load};

const MOST_STATES: usize = 12;

/// The first `MOST_STATES` states that the strategy `step` reaches from `start`, in breadth-first order, each as the
/// line `State = …`. `None` if a step raises an error, gives a result that is not a single term, or has 200 results or
/// more.
fn naive_states(machine: &mut Machine, step: &str, start: &str) -> Option<Vec<String>> {
    let mut results = |step: &str, state: &str| {
        // `s_All = State` keeps only the results that are single terms. Comparing their number with `all` shows whether
        // there were any others.
        let lines = answers(machine, &format!("{step} :: {state} ==> s_All, s_All = State"), 200);
        let all = answers(machine, &format!("{step} :: {state} ==> s_All"), 200).len();
        let states = lines.iter().map(|line| line.split_once(", State = ").map(|(_, state)| state.to_owned()));
        states.collect::<Option<Vec<_>>>().filter(|states| states.len() == all && all < 200)
    };
    let (mut states, mut next) = (results("id", start)?, 0);
    let mut seen: HashSet<_> = states.iter().cloned().collect();
    while next < states.len() && states.len() < MOST_STATES {
        let successors = results(step, &states[next])?;
        states.extend(successors.into_iter().filter(|state| seen.insert(state.clone())));
        next += 1;
    }
    Some(states.into_iter().take(MOST_STATES).map(|state| format!("State = {state}")).collect())
}

#[test]
fn plans_and_the_backtracker_reach_the_same_states_in_the_same_order() {
    let found = std::cell::Cell::new(0);
    check(80, |choices| {
        let rules = choices.mixed_program();
        let (text, slow) = (rules.text(None), load(&rules.text(Some(NEEDS_THE_BACKTRACKER))));
        let mut oracle = Machine::new(&slow, Mode::PLAIN.options()).unwrap();
        oracle.limits_mut().steps = Some(20_000);
        let mut machines = [Mode::GC_AND_JIT_STRESS.options(), Options::default()]
            .map(|options| Machine::new(&load(&text), options).unwrap());
        for step in ["t0", "t2", "choice(t0, t1, t2)", "compose(choice(t0, t1), t2)", "rewrite(t1)"] {
            for start in choices.several(4, Choices::mixed_subject) {
                let Some(expected) = naive_states(&mut oracle, step, &start) else { continue };
                for machine in &mut machines {
                    let states = lines(machine, &start, |search| {
                        (search.step, search.limit) = (Some(step), Some(MOST_STATES as u64))
                    });
                    prop_assert_eq!(&states, &expected, "{} from {} with\n{}", step, start, text);
                }
                found.update(|count| count + expected.len() - 1);
            }
        }
        Ok(())
    });
    assert!(found.get() > 200, "only {found:?} states were found");
}

/// A program over a bag of counters, with hundreds or thousands of states. Some of its steps make new symbols or big
/// integers, to test that such values pass correctly between threads.
fn counters(choices: &mut Choices) -> String {
    let modulus = 5 + choices.below(9);
    let rule = |choices: &mut Choices| {
        let (factor, term) = (1 + choices.below(4), choices.below(5));
        match choices.below(4) {
            0 => format!(
                "step :: bag(c(X), c(Y), s_R) ==> bag(c(Z), c(Y), s_R) :- X < Y, Z is (X * {factor} + Y) mod {modulus}."
            ),
            1 => format!(
                "step :: bag(c({term}), name(_), s_R) ==> bag(c({term}), name(N), s_R) :- atom_concat(n, {factor}, N)."
            ),
            2 => format!(
                "step :: bag(c({term}), name(_), s_R) ==> bag(c({factor}), name(N), s_R) :- N is 2 ^ (70 + {factor})."
            ),
            _ => format!("step :: bag(c(X), s_R) ==> bag(c(Z), s_R) :- Z is (X * {factor} + {term}) mod {modulus}."),
        }
    };
    let count_up = format!("step :: bag(c(X), s_R) ==> bag(c(Y), s_R) :- X < {modulus}, Y is X + 1.");
    format!(":- theory(bag, [assoc, comm]).\n{count_up}\n{}", choices.several(3, rule).join("\n"))
}

#[test]
fn the_output_does_not_depend_on_the_number_of_threads() {
    let questions: [fn(&mut Search<'_>); 5] = [
        |_| {},
        |search| {
            (search.pattern, search.condition, search.has_paths) = (Some("bag(c(X), c(X), s_)"), Some("X > 3"), true)
        },
        |search| (search.depth, search.is_drawn) = (Some(7), true),
        |search| search.formula = Some("[] ~ bag(c(4), c(4), c(4), _)"),
        |search| search.formula = Some("[] (bag(c(1), s_) -> <> bag(name(_), s_)) /\\ [] ~ bag(c(-1), s_)"),
    ];
    check(8, |choices| {
        let (rules, mode) =
            (counters(choices), choices.pick(&Mode::GC_AND_JIT_STRESS.back_end_and_memo_combinations()));
        let program = load(&rules);
        for question in questions {
            let output = |options| {
                lines(&mut Machine::new(&program, options).unwrap(), "bag(c(0), c(0), c(0), name(a))", question)
            };
            let expected = output(with_threads(Options::default(), 1));
            prop_assert!(expected.len() > 3 || expected == ["true"], "{expected:?}");
            for options in [with_threads(mode, 2), with_threads(mode, 4), with_threads(Options::default(), 3)] {
                prop_assert!(output(options) == expected, "{options:?} with\n{rules}");
            }
        }
        Ok(())
    });
}
