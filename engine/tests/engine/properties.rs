//! Property tests that compare the interpreter, the native code, the memo and the collector with the naive rewriter in
//! `reference.rs`.

use std::cell::Cell;

use hedge_engine::ErrorKind;
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::reference::{self, Condition, Normaliser, Rule, Stop, Term};
use crate::{Mode, every_mode, load, machine, normalize};

/// Checks that the engine gives the reference's result for each subject, with each set of options in [`every_mode`].
/// Returns how many subjects were rewritten to a different term.
fn agree(rules: &[Rule], normaliser: Normaliser, subjects: &[Term]) -> Result<usize, TestCaseError> {
    let text: String = rules.iter().map(Rule::to_string).collect();
    let program = load(&text);
    let expected: Vec<_> = subjects.iter().map(|term| reference::normalize(rules, normaliser, term)).collect();
    for options in every_mode() {
        let mut machine = machine(&program, options, &normaliser.to_string());
        // The second round runs with compiled code and a filled memo.
        for (term, expected) in subjects.iter().zip(&expected).cycle().take(2 * subjects.len()) {
            let place = || format!("{term} under {normaliser}, {options:?}, with\n{text}");
            let gave_up = *expected == Err(Stop::GaveUp);
            machine.limits_mut().steps = Some(if gave_up { 40 } else { 100_000 });
            if gave_up {
                // The reference gave up, so there is no result to compare. The engine still runs the term briefly, to
                // check that the attempt does not affect later terms. Its result may be far too large to print, so only
                // the kind of error is checked.
                let kind = machine.read(&term.to_string()).unwrap().normalize().err().map(|error| error.kind());
                prop_assert!(matches!(kind, None | Some(ErrorKind::Budget | ErrorKind::Eval)), "{}", place());
                continue;
            }
            let found = normalize(&mut machine, &term.to_string()).map_err(|error| error.kind());
            prop_assert_eq!(found, expected.as_ref().map(Term::to_string).map_err(|_| ErrorKind::Eval), "{}", place());
        }
    }
    Ok(subjects
        .iter()
        .zip(&expected)
        .filter(|(term, result)| result.as_ref().is_ok_and(|result| result != *term))
        .count())
}

fn random_programs_agree(normaliser: Normaliser) {
    let (tried, rewritten) = (Cell::new(0), Cell::new(0));
    check(150, |choices| {
        let rules = choices.program();
        let subjects = choices.several(12, |choices| choices.subject(&rules, 3));
        rewritten.set(rewritten.get() + agree(&rules, normaliser, &subjects)?);
        tried.update(|count| count + subjects.len());
        Ok(())
    });
    assert!(rewritten.get() > tried.get() / 4, "only {rewritten:?} of {tried:?} terms were rewritten");
}

#[test]
fn innermost_agrees_with_the_reference() {
    random_programs_agree(Normaliser { is_outermost: false, label: "main" });
}

#[test]
fn outermost_agrees_with_the_reference() {
    random_programs_agree(Normaliser { is_outermost: true, label: "main" });
}

/// If functions call one another under constructors, native code runs them as one loop. The loop builds each
/// constructor with a hole for the call's result, and fills the hole later.
#[test]
fn mutual_recursion_under_constructors_agrees_with_the_reference() {
    const NAMES: [&str; 3] = ["u", "v", "w"];
    let constant = |name| Term::Apply(name, Vec::new());
    check(40, |choices| {
        let mut rules = Vec::new();
        for (name, item) in NAMES.into_iter().flat_map(|name| ["a", "b", "c"].map(|item| (name, item))) {
            let call = |choices: &mut Choices, list| {
                let state = [Term::Variable(1), Term::Apply("s", vec![Term::Variable(1)])][choices.below(2)].clone();
                Term::Apply(choices.pick(&NAMES), vec![list, state])
            };
            // Make one rule for each pair of a function and a list's first element. Its right side calls some function
            // on the list's tail, under up to three constructors. A list is built from `p(Head, Tail)` and `end`.
            let mut right = call(choices, Term::Variable(0));
            for _ in 0..choices.below(4) {
                let short = Term::Apply("p", vec![constant("a"), constant("end")]);
                let side = if name != "u" && choices.one_in(4) { call(choices, short) } else { Term::Variable(1) };
                let mut args = vec![side; choices.below(3)];
                args.insert(choices.below(args.len() + 1), right);
                right = Term::Apply("n", args);
            }
            let left =
                Term::Apply(name, vec![Term::Apply("p", vec![constant(item), Term::Variable(0)]), Term::Variable(1)]);
            rules.push(Rule { label: "main", left, right, conditions: Vec::new() });
        }
        let left = Term::Apply("u", vec![constant("end"), Term::Variable(0)]);
        rules.push(Rule { label: "main", left, right: Term::Variable(0), conditions: Vec::new() });
        let subjects = choices.several(10, |choices| {
            let cell = |rest, _| Term::Apply("p", vec![constant(choices.pick(&["a", "b", "c"])), rest]);
            Term::Apply("u", vec![(0..12).fold(constant("end"), cell), constant("z")])
        });
        agree(&rules, Normaliser { is_outermost: false, label: "main" }, &subjects).map(drop)
    });
}

/// The rules here are mostly unconditional, match on constructors, and pass calls as arguments to calls. `outermost`
/// runs such rules on a fast path, like a lazy functional language. It falls back to its general traversal (the zipper)
/// for a deep pattern, a call that no rule matches, or a repeated variable.
#[test]
fn lazy_programs_agree_with_the_reference() {
    const FUNCTIONS: [(&str, usize); 5] = [("k", 0), ("u", 1), ("v", 2), ("w", 2), ("x", 3)];
    const CONSTRUCTORS: [(&str, usize); 4] = [("z", 0), ("s", 1), ("s", 1), ("p", 2)];
    fn pattern(choices: &mut Choices, depth: usize, variables: &mut usize) -> Term {
        if depth > 0 && !choices.one_in(3) {
            let (name, arity) = if choices.one_in(30) { choices.pick(&FUNCTIONS) } else { choices.pick(&CONSTRUCTORS) };
            return Term::Apply(name, choices.several(arity, |choices| pattern(choices, depth - 1, variables)));
        }
        // Usually make a new variable, and occasionally repeat the previous one.
        *variables += usize::from(*variables == 0 || !choices.one_in(30));
        Term::Variable(*variables - 1)
    }
    fn term(choices: &mut Choices, depth: usize, variables: usize) -> Term {
        let (name, arity) = match choices.below(if depth == 0 { 2 } else { 6 }) {
            0 | 1 if variables > 0 => return Term::Variable(choices.below(variables)),
            0 => ("z", 0),
            1 if depth == 0 => ("k", 0),
            1..4 => choices.pick(&CONSTRUCTORS),
            _ => choices.pick(&FUNCTIONS),
        };
        Term::Apply(name, choices.several(arity, |choices| term(choices, depth - 1, variables)))
    }
    let rewritten = Cell::new(0);
    check(60, |choices| {
        let rules = choices.several(12, |choices| {
            let (name, arity) = choices.pick(&FUNCTIONS);
            let depth = 1 + choices.below(5) / 4;
            let mut variables = 0;
            let left = Term::Apply(name, choices.several(arity, |choices| pattern(choices, depth, &mut variables)));
            let test = (variables > 0 && choices.one_in(16)).then(|| choices.pick(&["atom", "compound"]));
            let conditions = test.map(|name| Condition::Test(name, vec![Term::Variable(0)])).into_iter().collect();
            Rule { label: "main", left, right: term(choices, 2, variables), conditions }
        });
        let subjects = choices.several(12, |choices| term(choices, 4, 0));
        rewritten.set(rewritten.get() + agree(&rules, Normaliser { is_outermost: true, label: "main" }, &subjects)?);
        Ok(())
    });
    assert!(rewritten.get() > 100, "only {rewritten:?} terms were rewritten");
}

/// If hundreds of rules have ground patterns at one position, the subject's subterm there is interned, and its handle
/// selects the rule. Native code looks the handle up in a table. A *key* below is such a ground pattern.
#[test]
fn tables_of_ground_terms_agree_with_the_reference() {
    fn nested(choices: &mut Choices) -> Term {
        let link = |inner, _| Term::Apply(choices.pick(&["a", "b", "c"]), vec![inner]);
        (0..5).fold(Term::Integer(1), link)
    }
    fn constant(choices: &mut Choices) -> Term {
        Term::Apply(format!("k{}", choices.below(256)).leak(), Vec::new())
    }
    fn integer(choices: &mut Choices) -> Term {
        Term::Integer((choices.below(256) as i128 - 20).pow(3))
    }
    check(14, |choices| {
        let (is_overlapping, is_nested) = (choices.one_in(2), choices.one_in(2));
        let key = choices.pick(&[nested, constant, constant, integer]);
        let call = |args| Term::Apply("f", if is_nested { vec![Term::Apply("p", args)] } else { args });
        let mut subjects = choices.several(20, |choices| Term::Apply("g", choices.several(2, key)));
        subjects.extend(choices.several(10, |choices| call(choices.several(2, key))));
        let mut number = 0;
        let mut rules = choices.several(540, |choices| {
            let mut args = vec![key(choices), Term::Variable(0)];
            number += 1;
            args.rotate_left(usize::from(is_overlapping && number % 2 == 0));
            let right = Term::Apply("r", vec![Term::Integer(number), Term::Variable(0)]);
            Rule { label: "main", left: call(args), right, conditions: Vec::new() }
        });
        // These rules build the keys afresh, so that the keys are young when they are looked up.
        for [first, second] in [["a", "b"], ["b", "c"], ["c", "c"]] {
            let keys = |name| vec![Term::Apply(name, vec![Term::Variable(0)]), Term::Variable(1)];
            let (left, right) = (Term::Apply("g", keys(first)), call(keys(second)));
            rules.push(Rule { label: "main", left, right, conditions: Vec::new() });
        }
        agree(&rules, Normaliser { is_outermost: choices.one_in(2), label: "main" }, &subjects).map(drop)
    });
}

/// Rules that each test a few of many arguments would make a decision graph exponentially large, so the net uses a
/// backtracking trie for them instead. The trie must still respect the order of the rules.
#[test]
fn the_first_of_many_overlapping_rules_wins() {
    const COLUMNS: usize = 16;
    let value = |number: usize| match number {
        0 => Term::Apply("a", Vec::new()),
        1 => Term::Integer(1),
        _ => Term::Apply("s", vec![Term::Apply(["a", "b"][number % 2], Vec::new())]),
    };
    check(12, |choices| {
        let rules = choices.several(120, |choices| {
            let mut args: Vec<_> = (0..COLUMNS).map(Term::Variable).collect();
            for _ in 0..3 {
                args[2 + choices.below(COLUMNS - 2)] =
                    if choices.one_in(8) { Term::Variable(0) } else { value(choices.below(4)) };
            }
            let unequal = Condition::Test("\\==", vec![Term::Variable(0), Term::Variable(1)]);
            Rule {
                label: "main",
                left: Term::Apply("f", args),
                right: Term::Apply("r", vec![Term::Integer(choices.below(256) as i128), Term::Variable(1)]),
                conditions: choices.one_in(3).then_some(unequal).into_iter().collect(),
            }
        });
        let subjects = choices
            .several(40, |choices| Term::Apply("f", choices.several(COLUMNS, |choices| value(choices.below(4)))));
        agree(&rules, Normaliser { is_outermost: choices.one_in(2), label: "main" }, &subjects).map(drop)
    });
}

/// `outermost` is left out, because its step count may differ between modes. A rule that fails can count as a step, and
/// how many rules `outermost` tries depends on which normal forms it still has cached.
#[test]
fn the_same_terms_exceed_a_step_budget_in_every_mode() {
    check(60, |choices| {
        let rules = choices.program();
        let text = rules.iter().map(Rule::to_string).collect::<String>().replace("outermost", "innermost");
        let (program, subjects) = (load(&text), choices.several(24, |choices| choices.subject(&rules, 3).to_string()));
        let limit = 1 + choices.below(12) as u64;
        let outcomes = Mode::GC_AND_JIT_STRESS.back_end_and_memo_combinations().map(|options| {
            let mut machine = machine(&program, options, "innermost");
            machine.limits_mut().steps = Some(limit);
            let outcome = |term: &String| machine.read(term).unwrap().normalize().err().map(|error| error.kind());
            subjects.iter().chain(&subjects).map(outcome).collect::<Vec<_>>()
        });
        prop_assert!(
            outcomes.iter().all(|outcome| *outcome == outcomes[0]),
            "{outcomes:?} for {subjects:?} with\n{text}"
        );
        Ok(())
    });
}
