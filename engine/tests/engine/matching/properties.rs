//! Compares the matcher with the naive matcher in `reference.rs`. The tests also cover the net's index of patterns, the
//! pretests, and rewriting with rules that need the matcher.

use std::cell::Cell;

use hedge_engine::Report;
use proptest::prelude::*;

use super::random::{Fragment, Generator};
use super::reference::{Bindings, Constrained, Rewriter, Tree, joined};
use crate::random::check;
use crate::{Mode, every_mode, load, machine, normalize};

/// A match as Hedge prints it: the variables in order of first occurrence, or `true` if the match binds none.
fn answer(pattern: &Constrained, bindings: &Bindings) -> String {
    let mut names = pattern.pattern.names();
    names.extend(pattern.constraints.iter().flat_map(|(_, expression)| expression.names()));
    let first_occurrences = names.iter().enumerate().filter(|&(index, name)| !names[..index].contains(name));
    let shown = first_occurrences.filter_map(|(_, name)| {
        Some(match &bindings.get(name)?[..] {
            [] => format!("{name} = eps"),
            [term] => format!("{name} = {term}"),
            terms => format!("{name} = ({})", joined(terms)),
        })
    });
    Some(shown.collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty()).unwrap_or("true".to_owned())
}

/// Runs `cases` cases, each of which matches random subjects against a set of `count` patterns. The order of the
/// matches is compared only for `Fragment::Ordered`, since it is not specified for the other patterns.
fn matchers_agree(cases: u32, count: usize, fragment: Fragment) {
    let is_ordered = fragment == Fragment::Ordered;
    let (tried, matched) = (Cell::new(0), Cell::new(0));
    check(cases, |choices| {
        let mut generator = Generator { choices, fragment };
        let mut subjects: Vec<Tree> = (0..10).map(|_| generator.tree(3)).filter(|tree| tree.size() <= 12).collect();
        subjects.extend(is_ordered.then(|| Tree::new("f", (0..9).map(|_| generator.tree(0)).collect())));
        let patterns: Vec<_> = (0..count).map(|_| generator.pattern(2)).collect();
        let text: String =
            patterns.iter().map(|pattern| format!("{}{} .\n", pattern.pattern, pattern.where_clause())).collect();
        let program =
            load("").with_patterns("patterns", &text).map_err(|error| TestCaseError::fail(format!("{error:#}")))?;
        let mut machine = machine(&program, Mode::GC_AND_JIT_STRESS.options(), "innermost");
        for subject in subjects {
            let numbered = |(number, pattern): (usize, &Constrained)| {
                let answers = pattern.matchers(&subject, &Bindings::new());
                tried.set(tried.get() + 1);
                matched.set(matched.get() + usize::from(!answers.is_empty()));
                answers.iter().map(|bindings| format!("{number}: {}", answer(pattern, bindings))).collect::<Vec<_>>()
            };
            let mut expected: Vec<_> = (1..).zip(&patterns).flat_map(numbered).collect();
            let (mut report, mut out) = (Report::default(), Vec::new());
            report.is_numbered = true;
            machine.read(&subject.to_string()).unwrap().matchers(u64::MAX, Some((report, &mut out))).unwrap();
            let mut found: Vec<_> = std::str::from_utf8(&out).unwrap().lines().collect();
            if !is_ordered {
                expected.sort();
                found.sort();
            }
            prop_assert_eq!(found, expected, "{} against\n{}", subject, text);
        }
        Ok(())
    });
    assert!(matched.get() > tried.get() / 5, "only {matched:?} of {tried:?} matched");
}

#[test]
fn matches_come_in_the_same_order_as_in_the_reference() {
    matchers_agree(600, 2, Fragment::Ordered);
}

#[test]
fn unordered_patterns_and_constraints_with_variables_agree_with_the_reference() {
    matchers_agree(600, 2, Fragment::Full);
}

#[test]
fn the_index_and_the_pretests_reject_no_real_match() {
    matchers_agree(20, 60, Fragment::Ordered);
}

#[test]
fn rules_with_every_kind_of_variable_agree_with_the_reference() {
    let rewritten = Cell::new(0);
    check(200, |choices| {
        let (is_outermost, count) = (choices.one_in(2), 1 + choices.below(6));
        let mut generator = Generator { choices, fragment: Fragment::Ordered };
        let rules: Vec<_> = (0..count).map(|_| generator.rule()).collect();
        let text: String = rules.iter().map(ToString::to_string).collect();
        let solved = |subject: Tree| {
            Some((
                subject.to_string(),
                Rewriter { rules: &rules, is_outermost, fuel: 150 }.normalize(subject)?.to_string(),
            ))
        };
        let cases: Vec<_> = (0..10).map(|_| generator.tree(3)).filter_map(solved).collect();
        rewritten.set(rewritten.get() + cases.iter().filter(|(subject, result)| subject != result).count());
        let (program, strategy) = (load(&text), if is_outermost { "outermost" } else { "innermost" });
        for options in every_mode() {
            let mut machine = machine(&program, options, strategy);
            machine.limits_mut().steps = Some(100_000);
            for (subject, expected) in cases.iter().chain(&cases) {
                let found = normalize(&mut machine, subject).unwrap_or_else(|error| error.to_string());
                prop_assert_eq!(&found, expected, "{} under {}, {:?}, with\n{}", subject, strategy, options, text);
            }
        }
        Ok(())
    });
    assert!(rewritten.get() > 200, "only {rewritten:?} terms were rewritten");
}
