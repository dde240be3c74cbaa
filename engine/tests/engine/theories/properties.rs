//! Compares the four variants of matching (`plain`, `strict`, `mathematica` and `complete`) and both normalisers with
//! the naive matcher in `reference.rs`.
//!
//! `a` is associative, `c` is commutative, `p` is both, `q` also has `one_identity`, and `f` is free. `w`, `x`, `y` and
//! `z` are constants. An *empty application* is an associative symbol without arguments.

use std::cell::Cell;
use std::collections::BTreeSet;

use hedge_engine::{Options, Report};
use proptest::prelude::*;

use super::reference::Variant;
use crate::features::tree::{Bindings, THEORIES, Tree, is_assoc, is_comm};
use crate::random::{Choices, check};
use crate::{Mode, answers, load, machine, normalize};

const HEADS: [&str; 7] = ["p", "a", "c", "f", "q", "p", "a"];
const PLAIN: Variant = Variant { name: "plain", empties: 0 };

fn subject(choices: &mut Choices, depth: usize) -> Tree {
    if depth == 0 {
        return Tree::new(choices.pick(&["x", "y", "x", "y", "z", "x", "y", "p"]), Vec::new());
    }
    let (head, arity) = (choices.pick(&HEADS), choices.pick(&[2, 1, 2, 3, 3, 4]));
    let argument = |choices: &mut Choices| {
        let depth = if choices.one_in(4) { depth - 1 } else { 0 };
        subject(choices, depth)
    };
    Tree::new(head, choices.several(arity, argument))
}

/// A random pattern over `variables`. It may have function and context variables only if `variables` includes `i_`.
fn pattern(choices: &mut Choices, depth: usize, variables: &[&'static str]) -> Tree {
    let argument = |choices: &mut Choices| match choices.below(if depth == 0 { 7 } else { 10 }) {
        0..6 => Tree::new(choices.pick(variables), Vec::new()),
        6 => Tree::new(choices.pick(&["x", "y"]), Vec::new()),
        7 if variables.contains(&"i_") => {
            Tree::new(choices.pick(&["c_C", "c_"]), vec![Tree::new(choices.pick(&["x", "i_X"]), Vec::new())])
        }
        _ => pattern(choices, depth - 1, variables),
    };
    let (has_variable, arity) = (variables.contains(&"i_") && choices.one_in(4), choices.pick(&[2, 1, 2, 2, 3, 3]));
    Tree::new(
        if has_variable { choices.pick(&["f_F", "f_"]) } else { choices.pick(&HEADS) },
        choices.several(arity, argument),
    )
}

/// Puts an answer's bindings in alphabetical order, which is the order that [`answer`] gives.
fn sorted(answer: &str) -> String {
    answer.split(", ").collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(", ")
}

/// A match of the reference, printed as Hedge prints an answer.
fn answer(bindings: &Bindings) -> String {
    let shown = bindings.iter().map(|(name, value)| match &value[..] {
        [] => format!("{name} = eps"),
        [term] => format!("{name} = {term}"),
        terms => format!("{name} = {}", Tree::new("", terms.to_vec())),
    });
    Some(shown.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty()).unwrap_or("true".to_owned())
}

/// Matches random subjects against sets of `count` patterns with all kinds of variable, under the variant `name`.
fn matchers_agree(name: &'static str, cases: u32, count: usize) {
    matchers_agree_with(&["i_X", "s_X", "i_Y", "s_Y", "i_X", "i_", "s_"], name, cases, count);
}

/// Matches random subjects against sets of `count` patterns over `variables`. The patterns have function and context
/// variables only if `variables` includes `i_`.
fn matchers_agree_with(variables: &[&'static str], name: &'static str, cases: u32, count: usize) {
    let (variant, matched) = (Variant { name, empties: 0 }, Cell::new(0));
    check(cases, |choices| {
        let mut written = choices.several(count, |choices| pattern(choices, 1, variables));
        written.retain(|pattern| pattern.size() < 9);
        let text: String = written.iter().map(|pattern| format!("{pattern}.\n")).chain(["none.".to_owned()]).collect();
        let program = load(&format!("{THEORIES}:- matching({name}).")).with_patterns("patterns", &text).unwrap();
        let mut machine = machine(&program, Mode::GC_AND_JIT_STRESS.options(), "innermost");
        for tree in choices.several(8, |choices| subject(choices, 2)) {
            let canonical = variant.canonical(&tree);
            if canonical.size() > if name == "strict" { 6 } else { 8 }
                || canonical.subterms().iter().any(|tree| tree.args.len() > 4)
            {
                continue;
            }
            let numbered = |(number, pattern)| {
                let matchers = variant.matchers(&variant.canonical(pattern), &canonical);
                matchers.into_iter().map(move |bindings| format!("{number}: {}", answer(&bindings)))
            };
            let mut expected: Vec<_> = (1..).zip(&written).flat_map(numbered).collect();
            let (mut report, mut out) = (Report::default(), Vec::new());
            report.is_numbered = true;
            machine.read(&tree.to_string()).unwrap().matchers(u64::MAX, Some((report, &mut out))).unwrap();
            let lines = std::str::from_utf8(&out).unwrap().lines().map(|line| line.split_once(": ").unwrap());
            let mut found: Vec<_> = lines.map(|(number, answer)| format!("{number}: {}", sorted(answer))).collect();
            found.sort();
            expected.sort();
            matched.set(matched.get() + usize::from(!found.is_empty()));
            prop_assert_eq!(found, expected, "{} against\n{}", canonical, text);
        }
        Ok(())
    });
    assert!(matched.get() > cases as usize, "only {matched:?} subjects matched");
}

#[test]
fn the_plain_variant_gives_each_match_of_the_reference_once() {
    matchers_agree("plain", 400, 6);
}

#[test]
fn the_strict_variant_gives_each_match_of_the_reference_once() {
    matchers_agree("strict", 200, 6);
}

#[test]
fn the_mathematica_variant_gives_each_match_of_the_reference_once() {
    matchers_agree("mathematica", 300, 6);
}

#[test]
fn the_index_and_the_pretests_are_sound_modulo_the_theories() {
    matchers_agree("plain", 15, 70);
    matchers_agree("strict", 8, 70);
}

#[test]
fn the_sieve_is_sound_modulo_the_theories() {
    for variant in ["plain", "strict", "mathematica"] {
        matchers_agree_with(&["i_X", "s_X", "i_Y", "s_Y", "s_"], variant, 6, 300);
    }
}

/// Under `complete` there may be infinitely many matches, so only the first answers are examined. They must include
/// every match in which a sequence variable adds at most one empty application (fairness). The earliest answers must
/// also be matches that the reference finds if it allows three empty applications (soundness).
#[test]
fn the_complete_variant_is_fair_and_sound() {
    let program = load(&format!("{THEORIES}:- matching(complete)."));
    let (variant, matched) = (Variant { name: "complete", empties: 1 }, Cell::new(0));
    check(1000, |choices| {
        let written = pattern(choices, 1, &["i_X", "s_X", "i_Y", "s_X"]);
        let written =
            if choices.one_in(4) { Tree::new(written.name, vec![Tree::new("f_F", written.args)]) } else { written };
        let (pattern, subject) =
            (variant.canonical(&written), variant.canonical(&Tree::new(written.name, subject(choices, 2).args)));
        if pattern.size() > 6 || subject.size() > 4 {
            return Ok(());
        }
        let goal = format!("id :: {subject} ==> {written}");
        let mut machine = machine(&program, Options::default(), "id");
        machine.limits_mut().steps = Some(300);
        let mut found = answers(&mut machine, &goal, 600);
        found.pop_if(|last| last.ends_with("steps ran out"));
        let distinct: BTreeSet<_> = found.iter().map(|line| sorted(line)).collect();
        prop_assert_eq!(distinct.len(), found.len(), "{}", goal);
        let expected: BTreeSet<_> = variant.matchers(&pattern, &subject).iter().map(answer).collect();
        prop_assert!(expected.is_subset(&distinct), "{} misses {:?}", goal, expected.difference(&distinct).next());
        let sound: BTreeSet<_> =
            Variant { empties: 3, ..variant }.matchers(&pattern, &subject).iter().map(answer).collect();
        let first = found.iter().take(expected.len()).map(|line| sorted(line)).find(|line| !sound.contains(line));
        prop_assert!(first.is_none() && (!sound.is_empty() || found.is_empty()), "{} gives {:?}", goal, first);
        matched.set(matched.get() + usize::from(!found.is_empty()));
        Ok(())
    });
    assert!(matched.get() > 50, "only {matched:?} subjects matched");
}

/// The possible results of the first rule that applies at the root, one for each match. Each rule is tried on the whole
/// term, and then by *extension*: on only some of the arguments of an associative symbol. `s_Before` and `s_After` take
/// the other arguments. The set is empty if no rule applies.
fn steps(rules: &[[Tree; 2]], term: &Tree) -> BTreeSet<Tree> {
    let variable = |name| vec![Tree::new(name, Vec::new())];
    let attempts = rules.iter().flat_map(|[left, right]| {
        let before = if is_comm(left.name) { Vec::new() } else { variable("s_Before") };
        let around = |middle: &[Tree]| Tree::new(left.name, [&before[..], middle, &variable("s_After")].concat());
        let extended = (is_assoc(left.name) && !left.args.is_empty())
            .then(|| [around(&left.args), around(std::slice::from_ref(right))]);
        [[left.clone(), right.clone()]].into_iter().chain(extended)
    });
    let results = |[left, right]: [Tree; 2]| {
        // A rule that applies to part of the arguments must take at least two.
        let is_enough = |bindings: &Bindings| {
            let left_out = ["s_Before", "s_After"].map(|name| bindings.get(name).map_or(0, Vec::len));
            !bindings.contains_key("s_After") || left_out[0] + left_out[1] + 2 <= term.args.len()
        };
        PLAIN
            .matchers(&left, term)
            .into_iter()
            .filter(is_enough)
            .flat_map(|bindings| PLAIN.instance(&right, &bindings))
            .collect::<BTreeSet<_>>()
    };
    attempts.map(results).find(|results| !results.is_empty()).unwrap_or_default()
}

/// Every normal form that innermost rewriting can reach. There may be several, because it is not specified which of a
/// rule's matches is taken. `None` if the fuel runs out or a term grows too large.
fn innermost(rules: &[[Tree; 2]], term: &Tree, fuel: &mut usize) -> Option<BTreeSet<Tree>> {
    let mut lists = vec![Vec::new()];
    for arg in &term.args {
        let forms = innermost(rules, arg, fuel)?;
        lists = lists
            .iter()
            .flat_map(|list| forms.iter().map(|form| [&list[..], std::slice::from_ref(form)].concat()))
            .collect();
    }
    let mut forms = BTreeSet::new();
    for term in lists.into_iter().map(|args| PLAIN.apply(term.name, args)) {
        *fuel = fuel.checked_sub(1).filter(|_| term.args.len() < 6 && term.size() < 16)?;
        let results = steps(rules, &term);
        forms.extend(results.is_empty().then_some(term));
        results.iter().try_for_each(|result| innermost(rules, result, fuel).map(|more| forms.extend(more)))?;
    }
    Some(forms)
}

/// Every normal form that outermost rewriting can reach, whichever of a rule's matches is taken at each step. `None` if
/// the fuel runs out or a term grows too large.
fn outermost(rules: &[[Tree; 2]], term: &Tree, fuel: &mut usize) -> Option<BTreeSet<Tree>> {
    /// The possible results of one step at the leftmost outermost redex.
    fn step(rules: &[[Tree; 2]], term: &Tree) -> BTreeSet<Tree> {
        let inner = |at: usize| {
            step(rules, &term.args[at])
                .into_iter()
                .map(|arg| PLAIN.apply(term.name, [&term.args[..at], &[arg], &term.args[at + 1..]].concat()))
                .collect()
        };
        [steps(rules, term)]
            .into_iter()
            .chain((0..term.args.len()).map(inner))
            .find(|results| !results.is_empty())
            .unwrap_or_default()
    }
    *fuel =
        fuel.checked_sub(4).filter(|_| term.size() < 16 && term.subterms().iter().all(|tree| tree.args.len() < 6))?;
    let results = step(rules, term);
    let mut forms: BTreeSet<_> = results.is_empty().then(|| term.clone()).into_iter().collect();
    results.iter().try_for_each(|result| outermost(rules, result, fuel).map(|more| forms.extend(more)))?;
    Some(forms)
}

/// A random rule, as its left and right sides. The right side has no variables but those of the left side.
fn rule(choices: &mut Choices) -> [Tree; 2] {
    let left = PLAIN.canonical(&pattern(choices, 1, &["i_X", "i_Y", "i_X", "s_X", "x"]));
    let names: Vec<_> =
        left.subterms().iter().map(|tree| tree.name).filter(|name| name.contains('_')).chain(["z", "w"]).collect();
    let right = match choices.below(3) {
        0 => Tree::new(Some(choices.pick(&names)).filter(|&name| name != "s_X").unwrap_or("w"), Vec::new()),
        depth => pattern(choices, depth - 1, &names),
    };
    [left, PLAIN.canonical(&right)]
}

#[test]
fn both_normalisers_give_a_result_that_the_reference_allows() {
    let rewritten = Cell::new(0);
    check(250, |choices| {
        let (count, is_outermost) = (1 + choices.below(4), choices.one_in(2));
        let rules = choices.several(count, rule);
        let text: String = rules.iter().map(|[left, right]| format!("{left} ==> {right}.\n")).collect();
        let solved = |tree: Tree| {
            Some((if is_outermost { outermost } else { innermost }(&rules, &PLAIN.canonical(&tree), &mut 80)?, tree))
        };
        let cases: Vec<_> = choices.several(8, |choices| subject(choices, 2)).into_iter().filter_map(solved).collect();
        rewritten.set(
            rewritten.get() + cases.iter().filter(|(forms, tree)| !forms.contains(&PLAIN.canonical(tree))).count(),
        );
        let (program, order) =
            (load(&format!("{THEORIES}{text}")), if is_outermost { "outermost" } else { "innermost" });
        let mut machines: Vec<_> = Mode::GC_AND_JIT_STRESS
            .back_end_and_memo_combinations()
            .into_iter()
            .map(|options| machine(&program, options, order))
            .collect();
        machines.push(machine(&program, Options::default(), &format!("{order}(choice(main))")));
        for (forms, tree) in &cases {
            let result = |machine: &mut hedge_engine::Machine| {
                machine.limits_mut().steps = Some(10_000);
                normalize(machine, &tree.to_string()).unwrap_or_else(|error| error.to_string())
            };
            let results: BTreeSet<_> = machines.iter_mut().map(result).collect();
            // All the machines must give the same result, and it must be one of the allowed normal forms.
            let is_allowed = results.len() == 1 && forms.iter().any(|form| results.contains(&form.to_string()));
            prop_assert!(
                is_allowed,
                "{} under {} gives {:?}, not one of {:?}, with\n{}",
                tree,
                order,
                results,
                forms.iter().map(Tree::to_string).collect::<Vec<_>>(),
                text
            );
        }
        Ok(())
    });
    assert!(rewritten.get() > 100, "only {rewritten:?} terms were rewritten");
}
