//! Compares the fast paths for wide terms with the matcher on flat terms. The fast paths are ropes, the plans' loops,
//! the bags' indexes, and *histories*, which let a loop skip the arguments that an earlier search has rejected.
//!
//! A random program changes one sequence or bag many times, and its rules are tried after each change. The reference
//! machine runs the program on the backtracker, where terms of this size stay flat and each search starts afresh. The
//! machines under test run plans. Most have the option `stress`, which makes even these short terms ropes.
//!
//! `bag` and `times` are associative and commutative, `word` is associative, `crowd` is commutative, and all the other
//! symbols are free.

use std::cell::Cell;

use hedge_engine::{Machine, Options};
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::{every_mode, load, machine, normalize};

/// The rules that every program starts with. `box(K, Collection)` holds a number `K`, the *key*, and the collection.
/// `feed` applies a list of changes to a box. Before loading, `SYMBOL` is replaced by the collection's symbol, and
/// `BEFORE` by a sequence variable if that symbol is ordered, or else by nothing.
///
/// The rule for `never` keeps the reference's strategy, `choice(main)`, on the backtracker. That rule can apply to some
/// of the arguments of a larger bag (extension), and a strategy's plan cannot apply a rule in that way.
const PRELUDE: &str = "
    :- theory(bag, [assoc, comm]).  :- theory(word, [assoc]).  :- theory(crowd, [comm]).  :- theory(times, [assoc, comm]).
    bag(never, never) ==> never.
    feed([], Box) ==> Box.
    feed([key(K) | Rest], box(_, All)) ==> feed(Rest, box(K, All)).
    feed([last(X) | Rest], box(K, SYMBOL(s_All))) ==> feed(Rest, box(K, SYMBOL(s_All, X))).
    feed([first(X, Y) | Rest], box(K, SYMBOL(s_All))) ==> feed(Rest, box(K, SYMBOL(X, Y, s_All))).
    feed([drop(N) | Rest], box(K, SYMBOL(BEFORE e(N, _), s_After))) ==> feed(Rest, box(K, SYMBOL(BEFORE s_After))).
    feed([_ | Rest], Box) ==> feed(Rest, Box).
";

fn number(choices: &mut Choices) -> String {
    choices.below(7).to_string()
}

/// A random ground element of the collection.
fn element(choices: &mut Choices) -> String {
    let [a, b] = [(); 2].map(|()| number(choices));
    match choices.below(10) {
        0 => a,
        8 => format!("times({}, g({b}))", choices.pick(&["x", "y"])),
        9 => choices.pick(&["g(x)", "g(g(1))", "times(2, x)", "g(bag(x, y))", "times(3, bag(x, 1))"]).to_owned(),
        1 => choices.pick(&["x", "y"]).to_owned(),
        2 => format!("g({a})"),
        3 => format!("times({a}, {}, g({b}))", choices.pick(&["x", "y"])),
        4 | 5 => format!("m({a}, {b})"),
        _ => format!("e({a}, {b})"),
    }
}

/// A pattern for one element of the collection. A variable directly under an associative symbol could take several
/// arguments at once. To restrict such a variable to one argument, an `integer` test for it is added to `tests`.
fn item(choices: &mut Choices, variables: &[&'static str], tests: &mut Vec<String>) -> String {
    let part = |choices: &mut Choices| match choices.below(8) {
        0 => number(choices),
        1 => "_".to_owned(),
        _ => choices.pick(variables).to_owned(),
    };
    let ([a, b], alone) = ([part(choices), part(choices)], choices.pick(variables));
    match choices.below(12) {
        0 => choices.pick(&["x", "y"]).to_owned(),
        1 | 2 => {
            tests.push(format!("integer({alone})"));
            alone.to_owned()
        }
        3 | 4 => {
            tests.push(format!("integer({alone})"));
            format!("times({alone}, s_Factors)")
        }
        5 => format!("g({a})"),
        6..9 => format!("m({a}, {b})"),
        _ => format!("e({a}, {b})"),
    }
}

/// A random rule for a collection whose head is `symbol`. Its right side has fewer elements than its left, so the
/// program terminates.
///
/// A *boxed* rule matches the whole `box(K, …)`, and may use the key `K`. An unboxed rule matches just some arguments
/// of an associative symbol. Here is one of each:
///
/// ```text
/// box(K, list(s_A, e(X, Y), g(X), s_B)) ==> box(K, list(s_A, m(X, 3), s_B)) :- X > K.
/// bag(e(X, Y), g(X)) ==> bag(m(Y, 3)).
/// ```
fn rule(choices: &mut Choices, symbol: &str) -> String {
    let is_boxed = choices.one_in(2) || !matches!(symbol, "bag" | "word");
    let variables = if is_boxed { &["X", "Y", "Z", "X", "K"][..] } else { &["X", "Y", "Z", "X"] };
    let count = choices.pick(&[2, 2, 2, 1, 3]).max(2 - usize::from(is_boxed));
    let mut tests = Vec::new();
    let mut items = choices.several(count, |choices| item(choices, variables, &mut tests));
    // Sometimes start with a pair such as `g(W), W`. The lone `W` needs no `integer` test, since the first pattern
    // binds it.
    if symbol == "bag" && choices.one_in(3) {
        let pair = choices.pick(&[["g(W)", "W"], ["m(_, W)", "W"], ["times(X, W)", "W"]]);
        items.splice(..count.min(2), pair.map(str::to_owned));
        tests = vec!["integer(X)".to_owned(); usize::from(pair[0].contains('X'))];
        tests.extend(
            items[2..].iter().filter(|item| variables.contains(&item.as_str())).map(|item| format!("integer({item})")),
        );
        items.truncate(if items[2..].iter().any(|item| item.starts_with("times")) { 2 } else { 3 });
    }
    let count = items.len();
    let is_bound = |name: &&str| (is_boxed && *name == "K") || items.iter().any(|item| item.contains(*name));
    let bound: Vec<_> = variables.iter().copied().filter(is_bound).chain(["3"]).collect();
    for _ in 0..choices.below(3) {
        let [a, b] = [(); 2].map(|()| choices.pick(&bound));
        tests.push(match choices.below(4) {
            0 => format!("{a} > {b}"),
            1 => format!("({a} + 2 * {b}) mod 5 =:= 1"),
            2 => format!("( {a} < 2 ; {b} == 4 )"),
            _ => format!("\\+ {a} =:= {b}"),
        });
    }
    // Sometimes the last condition computes a value. In a boxed rule that value depends on `K`, which the earlier tests
    // may not have read.
    let mut bound = bound;
    if choices.one_in(3) {
        tests.push(format!("Next is ({} + 1) mod 7", if is_boxed { "K" } else { "1" }));
        bound.push("Next");
    }
    let kept = choices.below(count);
    let results = choices.several(kept, |choices| {
        format!("{}({}, {})", choices.pick(&["e", "m"]), choices.pick(&bound), choices.pick(&bound))
    });
    // Writes one side of the rule around the elements `parts`. In an ordered collection, `gap`, unless it is empty, is
    // a sequence variable to put after the first element.
    let side = |parts: &[String], gap: &str| match symbol {
        _ if !is_boxed => format!("{symbol}({})", parts.join(", ")),
        "bag" | "crowd" => format!("box(K, {symbol}({}))", [parts, &["s_Rest".to_owned()]].concat().join(", ")),
        _ => {
            let gap = (!gap.is_empty()).then(|| gap.to_owned());
            let middle = parts.iter().take(1).cloned().chain(gap).chain(parts.iter().skip(1).cloned());
            let all: Vec<_> = ["s_A".to_owned()].into_iter().chain(middle).chain(["s_B".to_owned()]).collect();
            format!("box(K, {symbol}({}))", all.join(", "))
        }
    };
    let gap = if count > 1 && choices.one_in(4) { "s_Gap" } else { "" };
    let conditions = if tests.is_empty() { String::new() } else { format!(" :- {}", tests.join(", ")) };
    format!("{} ==> {}{conditions}.\n", side(&items, gap), side(&results, gap))
}

/// A random change for `feed` to apply.
fn change(choices: &mut Choices) -> String {
    match choices.below(12) {
        0 => format!("key({})", number(choices)),
        1 | 2 => format!("drop({})", number(choices)),
        3 | 4 => format!("first({}, {})", element(choices), element(choices)),
        _ => format!("last({})", element(choices)),
    }
}

#[test]
fn ropes_and_histories_agree_with_the_matcher_on_flat_terms() {
    let rewritten = Cell::new(0);
    check(150, |choices| {
        let (symbol, count) = (choices.pick(&["bag", "list", "bag", "word", "crowd"]), 1 + choices.below(3));
        let before = if matches!(symbol, "bag" | "crowd") { "" } else { "s_Before, " };
        let prelude = PRELUDE.replace("SYMBOL", symbol).replace("BEFORE", before);
        let rules = choices.several(count, |choices| rule(choices, symbol)).concat();
        let (program, without_rules) = (load(&format!("{prelude}{rules}")), load(&prelude));
        let mut reference = machine(&program, Options::default(), "innermost(choice(main))");
        let modes = every_mode();
        let mut machines: Vec<_> = modes.map(|options| machine(&program, options, "innermost")).collect();
        for _ in 0..3 {
            let start = choices.below(16);
            let (elements, changes) = (choices.several(start, element), choices.several(24, change));
            let term = format!("feed([{}], box(0, {symbol}({})))", changes.join(", "), elements.join(", "));
            let result = |machine: &mut Machine| normalize(machine, &term).unwrap_or_else(|error| error.to_string());
            let expected = result(&mut reference);
            rewritten.set(
                rewritten.get()
                    + usize::from(expected != result(&mut machine(&without_rules, Options::default(), "innermost"))),
            );
            for machine in &mut machines {
                prop_assert_eq!(&result(machine), &expected, "{} with\n{}", term, rules);
            }
        }
        Ok(())
    });
    assert!(rewritten.get() > 150, "only {rewritten:?} terms met a rule");
}
