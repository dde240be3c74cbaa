//! The memo saves work and changes nothing else.

use hedge_engine::Options;

use crate::{Mode, STRATEGIES, load, machine, normalize};

const FIBONACCI: &str = "fib(0) ==> 0.  fib(1) ==> 1.
    fib(N) ==> R :- A is N - 1, B is N - 2, fib(A) =>* X, fib(B) =>* Y, R is X + Y.";

#[test]
fn repeated_calls_are_made_once() {
    for strategy in STRATEGIES {
        let mut machine = machine(&load(FIBONACCI), Options::default(), strategy);
        assert_eq!(normalize(&mut machine, "fib(100)").unwrap(), "354224848179261915075");
        assert!(machine.statistics().steps_made < 10_000, "{:?}", machine.statistics());
    }
}

#[test]
fn a_hit_counts_the_steps_that_it_saved() {
    let statistics = [true, false].map(|memo| {
        let mut machine = machine(&load(FIBONACCI), Mode { native: true, memo, ..Mode::PLAIN }.options(), "innermost");
        normalize(&mut machine, "fib(20)").unwrap();
        machine.statistics()
    });
    assert_eq!(statistics.map(|counts| counts.steps), [21_891; 2]);
    assert_eq!(statistics.map(|counts| counts.memo_hits > 0), [true, false]);
}

#[test]
fn the_memo_serves_later_terms_across_collections() {
    let mut machine = machine(&load(FIBONACCI), Mode::GC_AND_JIT_STRESS.options(), "innermost");
    for round in 0..300 {
        assert_eq!(normalize(&mut machine, &format!("p(k{round}, fib(30))")).unwrap(), format!("p(k{round},832040)"));
    }
    let statistics = machine.statistics();
    assert!(statistics.major_collections > 10 && statistics.steps_made < 1000, "{statistics:?}");
}

#[test]
fn the_memo_turns_itself_off_where_nothing_repeats() {
    let rules = "down(0, A) ==> A.  down(N, A) ==> down(M, B) :- M is N - 1, B is A + N.";
    let mut machine = machine(&load(rules), Options::default(), "innermost");
    assert_eq!(normalize(&mut machine, "down(5000000, 0)").unwrap(), "12500002500000");
    let statistics = machine.statistics();
    assert!(statistics.memo_misses < statistics.steps / 100, "{statistics:?}");
}

#[test]
fn a_call_that_failed_is_not_remembered() {
    let mut machine = machine(&load(FIBONACCI), Options::default(), "innermost");
    machine.limits_mut().steps = Some(100);
    assert!(normalize(&mut machine, "fib(25)").is_err());
    machine.limits_mut().steps = None;
    assert_eq!(normalize(&mut machine, "fib(25)").unwrap(), "75025");
}
