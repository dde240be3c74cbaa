//! The limits on steps, time and memory, and cancellation. A rule that does not terminate ends in an error, and the
//! machine can then normalise the next term.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use hedge_engine::{ErrorKind, Format, Limits, Machine, Node, Options, Program, Style, TermGraph};

use crate::{Mode, PEANO, STRATEGIES, load, machine, normalize, peano};

const ENDLESS: &str = "loop ==> loop.
    ping(X) ==> pong(X).  pong(X) ==> ping(X).
    grow(X) ==> grow(s(X)).
    recurse(X) ==> s(recurse(X)).
    branch(X) ==> p(branch(l(X)), branch(r(X))).
    guarded(X) ==> done :- guarded(s(X)) =>* done.
    count(X) ==> count(Y) :- Y is X + 1.
    twice(0, X) ==> X.  twice(N, X) ==> twice(M, p(X, X)) :- M is N - 1.";
/// Non-terminating terms whose use of memory grows.
const GROWING: [&str; 4] = ["grow(z)", "recurse(z)", "branch(z)", "guarded(z)"];
/// Non-terminating terms that run in constant memory.
const CONSTANT: [&str; 3] = ["loop", "ping(z)", "count(0)"];

/// Checks that each term ends in the budget error `message` under the limits that `limit` sets, and that the machine
/// still works afterwards.
#[track_caller]
fn assert_stopped(terms: &[&str], limit: impl Fn(&mut Limits), message: &str) {
    let program = load(&format!("{PEANO}{ENDLESS}"));
    for (options, strategy) in Mode::PLAIN
        .back_end_and_memo_combinations()
        .into_iter()
        .flat_map(|options| STRATEGIES.map(|name| (options, name)))
    {
        let mut machine = machine(&program, options, strategy);
        for term in terms {
            limit(machine.limits_mut());
            let error = normalize(&mut machine, term).expect_err(term);
            assert_eq!(
                (error.kind(), &*error.to_string()),
                (ErrorKind::Budget, message),
                "{term} {strategy} {options:?}"
            );
            *machine.limits_mut() = Limits::default();
            assert_eq!(normalize(&mut machine, "plus(s(z), s(z))").unwrap(), peano(2));
        }
    }
}

#[test]
fn the_step_limit_stops_every_endless_rule() {
    let terms = [&GROWING[..], &CONSTANT].concat();
    assert_stopped(&terms, |limits| limits.steps = Some(50_000), "the limit of 50000 steps ran out");
}

#[test]
fn the_time_limit_stops_every_endless_rule() {
    let terms = [&GROWING[..], &CONSTANT].concat();
    assert_stopped(&terms, |limits| limits.time = Some(Duration::from_millis(10)), "the time limit of 10ms ran out");
}

#[test]
fn the_memory_limit_stops_a_rule_that_grows_or_recurses() {
    assert_stopped(&GROWING, |limits| limits.memory = 4 << 20, "the memory limit of 4 MiB ran out");
}

#[test]
fn a_cancelled_loop_stops() {
    assert_stopped(&CONSTANT, |limits| limits.cancel = Some(Arc::new(AtomicBool::new(true))), "the work was cancelled");
}

#[test]
fn garbage_does_not_count_against_the_memory_limit() {
    let limit = |limits: &mut Limits| (limits.steps, limits.memory) = (Some(400_000), 1 << 20);
    assert_stopped(&CONSTANT, limit, "the limit of 400000 steps ran out");
}

#[test]
fn a_step_limit_equal_to_the_steps_needed_is_enough() {
    let (program, term) = (load(PEANO), format!("plus({}, z)", peano(20_000)));
    for (options, strategy) in Mode::PLAIN
        .back_end_and_memo_combinations()
        .into_iter()
        .flat_map(|options| STRATEGIES.map(|name| (options, name)))
    {
        let mut machine = machine(&program, options, strategy);
        for (steps, ends) in [(20_000, false), (20_001, true), (20_000, false), (20_001, true)] {
            machine.limits_mut().steps = Some(steps);
            assert_eq!(normalize(&mut machine, &term).is_ok(), ends, "{steps} {strategy} {options:?}");
        }
    }
}

#[test]
fn steps_are_counted_exactly_when_a_rule_compares_big_integers() {
    let program = load("f(0, _) ==> z.  f(N, X) ==> f(M, X) :- X * X > X + 1, M is N - 1.");
    let term = format!("f(20000, {})", "7".repeat(1000));
    for options in Mode::PLAIN.back_end_and_memo_combinations() {
        let mut machine = machine(&program, options, "innermost");
        assert_eq!(normalize(&mut machine, &term).unwrap(), "z");
        assert_eq!(machine.statistics().steps, 20_001, "{options:?}");
    }
}

#[test]
fn a_number_cannot_grow_without_end() {
    let mut machine = machine(&load("f(X) ==> Y :- Y is 2 ^ X."), Options::default(), "innermost");
    assert_eq!(normalize(&mut machine, "f(1000000000000)").unwrap_err().kind(), ErrorKind::Budget);
}

#[test]
fn printing_an_endless_text_obeys_the_time_limit() {
    let mut machine = machine(&load(ENDLESS), Options::default(), "innermost");
    machine.limits_mut().time = Some(Duration::from_millis(200));
    for style in [Style::Canonical, Style::Pretty] {
        let written =
            machine.read("twice(60, z)").and_then(|term| term.normalize()?.write(style, &mut std::io::sink()));
        assert_eq!(written.unwrap_err().kind(), ErrorKind::Budget);
    }
}

/// Without the limit each of these would take minutes, so only the kind of the error is tested.
#[test]
fn the_time_limit_holds_while_a_huge_integer_is_read_computed_or_printed() {
    let mut machine = Machine::new(&Program::from_text("", "", Format::Rho).unwrap(), Options::default()).unwrap();
    machine.limits_mut().time = Some(Duration::from_millis(50));
    let (digits, mut graph, out) = ("7".repeat(20_000_000), TermGraph::default(), &mut std::io::sink());
    graph.push(Node::BigInteger(&vec![0x5a; 8_000_000]));

    let mut outcomes = vec![machine.read(&digits).map(drop)];
    for style in [Style::Canonical, Style::Pretty, Style::Json] {
        outcomes.push(machine.import(&graph).and_then(|mut term| term.write(style, out)));
    }
    let computed = ["X is 1 << 60000000, atom_length(X, _)", "X is (1 << 30000000) - 1, _ is X * X // (X - 1)"];
    for goal in [&format!("_ = {digits}"), &format!("atom_number('{digits}', _)"), computed[0], computed[1]] {
        outcomes.push(machine.query(goal, 1, Style::Canonical, out).map(drop));
    }
    let kinds: Vec<_> = outcomes.into_iter().map(|outcome| outcome.err().map(|error| error.kind())).collect();
    assert_eq!(kinds, [Some(ErrorKind::Budget); 8]);
}
