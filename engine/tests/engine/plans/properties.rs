//! Compares plans, both interpreted and as native code, with the backtracker. Also compares the arithmetic that plans
//! compile with the general evaluator, which takes an expression as a term at run time.

use std::cell::Cell;

use hedge_engine::{ErrorKind, Format, Machine, Options, Program};
use proptest::prelude::*;

use super::NEEDS_THE_BACKTRACKER;
use super::programs::DEFINITIONS;
use crate::random::{Choices, check};
use crate::{Mode, load, machine, normalize};

/// The term's normal form, or the kind of its error, within a fixed budget of steps.
fn outcome(machine: &mut Machine, term: &str) -> Result<String, ErrorKind> {
    machine.limits_mut().steps = Some(20_000);
    normalize(machine, term).map_err(|error| error.kind())
}

/// The oracle runs the same program with a condition added to every rule, which forces the rule onto the backtracker.
#[test]
fn plans_agree_with_the_backtracker() {
    let (tried, rewritten) = (Cell::new(0), Cell::new(0));
    check(40, |choices| {
        let rules = choices.mixed_program();
        let (text, slow) = (rules.text(None), load(&rules.text(Some(NEEDS_THE_BACKTRACKER))));
        let program = Program::from_text("", &text, Format::Rho)
            .map_err(|error| TestCaseError::fail(format!("{error} in\n{text}")))?;
        for strategy in ["innermost", "outermost", "first_one(t2, t1, t0)", "compose(choice(t0, t1), t2)"] {
            // The two normalisers get a call of one of the functions `f0`, `f1`, …. The other strategies get plain
            // data.
            let terms = choices.several(10, |choices| match strategy.ends_with("most") {
                true => format!("f{}({})", choices.below(DEFINITIONS), choices.mixed_subject()),
                false => choices.mixed_subject(),
            });
            let mut oracle = machine(&slow, Mode::PLAIN.options(), strategy);
            let cases = terms.iter().map(|term| (term, outcome(&mut oracle, term)));
            let cases: Vec<_> = cases.filter(|(_, expected)| *expected != Err(ErrorKind::Budget)).collect();
            for options in [
                Mode::GC_AND_JIT_STRESS.options(),
                Mode { memo: false, ..Mode::GC_AND_JIT_STRESS }.options(),
                Mode { stress: true, ..Mode::PLAIN }.options(),
                Options::default(),
            ] {
                let mut machine = machine(&program, options, strategy);
                // Run each term twice, so that the second run can use compiled code and the memo.
                for (term, expected) in cases.iter().cycle().take(2 * cases.len()) {
                    prop_assert_eq!(
                        &outcome(&mut machine, term),
                        expected,
                        "{} under {}, {:?}, with\n{}",
                        term,
                        strategy,
                        options,
                        text
                    );
                }
            }
            let is_rewritten = |result: &String| !result.starts_with('f');
            rewritten.update(|count| {
                count + cases.iter().filter(|(_, result)| result.as_ref().is_ok_and(is_rewritten)).count()
            });
            tried.update(|count| count + terms.len());
        }
        Ok(())
    });
    assert!(rewritten.get() > tried.get() / 5, "only {rewritten:?} of {tried:?} terms were rewritten");
}

/// Operands, many of them edge cases: signed zeros, shifts near 64 bits, the largest float below 0.5, the first integer
/// that a float cannot hold, and the limits of `i64`. `1 + 2` is an operand that is itself an expression.
#[rustfmt::skip]
const NUMBERS: [&str; 22] = [
    "0", "1", "2", "3", "-1", "-7", "62", "64", "0.0", "-0.0", "0.5", "-2.5", "3.0", "1.0e300", "4.7e18", "0.49999999999999994",
    "9007199254740993", "9007199254740992.0", "9223372036854775807", "-9223372036854775808", "18446744073709551616", "1 + 2",
];

/// An expression in `X` and `Y`.
fn expression(choices: &mut Choices, depth: usize) -> String {
    const UNARY: [&str; 14] =
        ["-", "+", "abs", "sign", "\\", "float", "truncate", "floor", "ceiling", "round", "sqrt", "exp", "log", "sin"];
    const BINARY: [&str; 18] =
        ["+", "-", "*", "/", "+", "*", "/", "min", "max", "//", "mod", "rem", "div", "gcd", "/\\", "xor", ">>", "<<"];
    match choices.below(if depth == 0 { 4 } else { 12 }) {
        0..3 => choices.pick(&["X", "Y"]).to_owned(),
        3 => choices.pick(&NUMBERS).to_owned(),
        4..7 => format!("'{}'({})", choices.pick(&UNARY).replace('\\', "\\\\"), expression(choices, depth - 1)),
        7 => format!("'**'({}, {})", expression(choices, depth - 1), choices.pick(&["2", "0.5", "-1", "40"])),
        _ => {
            let name = choices.pick(&BINARY).replace('\\', "\\\\");
            format!("'{name}'({}, {})", expression(choices, depth - 1), expression(choices, depth - 1))
        }
    }
}

/// The oracle passes each expression as a term, which the general evaluator computes with integers of any size.
#[test]
fn compiled_arithmetic_agrees_with_evaluating_a_term() {
    check(150, |choices| {
        let (a, b, comparison) =
            (expression(choices, 3), expression(choices, 1), choices.pick(&["<", ">=", "=:=", ">"]));
        let program = load(&format!(
            "value(X, Y) ==> V :- V is {a}.  test(X, Y) ==> yes :- {a} {comparison} {b}.  test(_, _) ==> no.
             value_of_term(X, Y) ==> V :- evaluate([{a}], V).  evaluate([E], V) :- V is E.
             test_of_terms(X, Y) ==> R :- evaluate([{a}], A), evaluate([{b}], B), ( A {comparison} B -> R = yes ; R = no )."
        ));
        let operands =
            choices.several(30, |choices| format!("({}, {})", choices.pick(&NUMBERS), choices.pick(&NUMBERS)));
        let mut oracle = machine(&program, Mode::PLAIN.options(), "innermost");
        // `step_by(2)` picks native code and the interpreter, each with the memo.
        for mut machine in Mode::GC_AND_JIT_STRESS
            .back_end_and_memo_combinations()
            .into_iter()
            .step_by(2)
            .map(|options| machine(&program, options, "innermost"))
        {
            for (operands, (name, general)) in
                operands.iter().flat_map(|pair| [(pair, ("value", "value_of_term")), (pair, ("test", "test_of_terms"))])
            {
                let [found, expected] = [(&mut machine, name), (&mut oracle, general)]
                    .map(|(machine, name)| outcome(machine, &format!("{name}{operands}")).ok());
                prop_assert_eq!(found, expected, "{}{} for {} {} {}", name, operands, a, comparison, b);
            }
        }
        Ok(())
    });
}
