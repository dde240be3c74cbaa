//! Reading and printing data.

use hedge_engine::{Machine, Options};
use proptest::prelude::*;

use crate::random::check;
use crate::{load, machine, normalize};

pub(crate) const OPERATORS: &str =
    ":- op(200, xf, $$). :- op(700, fy, neg). :- op(300, yf, done). :- op(500, xfy, ++). :- op(400, fy, #).";

fn reader() -> Machine {
    machine(&load(OPERATORS), Options::default(), "innermost")
}

#[track_caller]
fn assert_canonical(cases: &[(&str, &str)]) {
    let mut machine = reader();
    for (text, expected) in cases {
        assert_eq!(normalize(&mut machine, text).unwrap_or_else(|error| error.to_string()), *expected, "{text}");
    }
}

#[test]
fn operators_are_read_by_priority_and_printed_in_prefix_form() {
    assert_canonical(&[
        ("1 + 2 * 3 - 4", "-(+(1,*(2,3)),4)"),
        ("2 ^ 3 ^ 4", "^(2,^(3,4))"),
        ("- 1 + -1 - (-(1))", "-(+(-(1),-1),-(1))"),
        ("f(*(a), +(b), ?(a | b))", "f(*(a),+(b),?('|'(a,b)))"),
        ("f(a*, b)", "1:4: `*` has no right operand; in data, write `*(a)` for `a*`"),
        ("\\+ a =< b", "\\+(=<(a,b))"),
        ("f(-, +)", "f(-,+)"),
    ]);
}

#[test]
fn a_name_is_quoted_only_if_a_rule_would_misread_it() {
    assert_canonical(&[
        ("f('a', 'two words', Red, Pos(d0), i_x, eps, 'é', '')", "f(a,'two words','Red',Pos(d0),'i_x','eps',é,'')"),
        ("f('it''s', \"a\\nb\\x01\\\", '\\u2028')", "f('it\\'s',\"a\\nb\\x1\\\",'\\x2028\\')"),
    ]);
}

#[test]
fn numbers_have_one_form() {
    assert_canonical(&[
        ("f(007, 0xff, 0b11, 0o17, 0'a)", "f(7,255,3,15,97)"),
        ("f(1.50, 1e3, 2.5E-10, 1.0e21, -0.0)", "f(1.5,1000.0,2.5e-10,1.0e21,-0.0)"),
        ("-123456789012345678901234567890", "-123456789012345678901234567890"),
    ]);
}

#[test]
fn lists_keep_their_brackets_and_sequences_flatten() {
    assert_canonical(&[
        ("[a | [b, c | []]]", "[a,b,c]"),
        ("[a, b | t]", "[a,b|t]"),
        ("f((a, b), g()). % note", "f(a,b,g)"),
    ]);
}

#[test]
fn a_malformed_term_is_an_error_with_its_column() {
    assert_canonical(&[
        ("f(a, )", "1:6: expected a term, found `)`"),
        ("g(f(a)", "1:1: this is missing its closing `)`"),
        (
            "f (a)",
            "1:3: expected an operator or the `.` that ends the term, found `(`; no space may stand between a name and its `(`",
        ),
        ("a = b = c", "1:7: operator priorities clash at `=`; add parentheses"),
        ("é('a)", "1:3: this quote is not closed on its line"),
        ("a. b", "1:4: expected one term, but `b` follows it"),
        ("1e999", "1:1: this float is too large"),
        ("", "1:1: expected a term, found the end of the input"),
    ]);
}

#[test]
fn any_text_is_read_or_refused_with_a_place() {
    let pieces = "a X _ ( ) [ ] { } , | . ' \" \\ 0 0' 1.5 e - + * :- ==> :: =>* ?- is \\+ % /* */ é op \n  ";
    let pieces: Vec<_> = pieces.split(' ').map(|piece| if piece.is_empty() { " " } else { piece }).collect();
    let machine = std::cell::RefCell::new(reader());
    check(3000, |choices| {
        let count = choices.below(10);
        let text = choices.several(count, |choices| choices.pick(&pieces)).concat();
        let as_data = machine.borrow_mut().read(&text).err().map(|error| format!("t:{error}"));
        let as_rules = hedge_engine::Program::from_text("t", &text, hedge_engine::Format::Rho).err();
        for message in as_data.into_iter().chain(as_rules.map(|error| error.to_string())) {
            let place: Vec<_> = message.split(':').skip(1).take(2).map(str::parse::<usize>).collect();
            prop_assert!(matches!(place[..], [Ok(1..), Ok(1..)]), "{text:?}: {message}");
        }
        Ok(())
    });
}

/// Simple terms are read by a fast path. Appending a comment forces the same text through the general parser.
#[test]
fn the_quick_reader_agrees_with_the_parser() {
    let pieces =
        ["f(", "a", ",", ")", ", ", "mod", "_X", "07", "9223372036854775808", "longer_name", "e", ".", " ", "x"];
    let machine = std::cell::RefCell::new(reader());
    check(3000, |choices| {
        let count = choices.below(6);
        let text = format!("g({})", choices.several(count, |choices| choices.pick(&pieces)).concat());
        let [quick, general] =
            ["", " % note"].map(|end| normalize(&mut machine.borrow_mut(), &format!("{text}{end}")).ok());
        prop_assert_eq!(quick, general, "{}", text);
        Ok(())
    });
}

#[test]
fn a_shared_subterm_is_printed_in_full_each_time() {
    let rules = "tree(0) ==> [leaf, 1].  tree(N) ==> node(N, T, [T | T]) :- M is N - 1, tree(M) =>* T.";
    let expected = (1..=11).fold("[leaf,1]".to_owned(), |tree, level| match level {
        1 => format!("node(1,{tree},[{tree},leaf,1])"),
        _ => format!("node({level},{tree},[{tree}|{tree}])"),
    });
    assert!(normalize(&mut machine(&load(rules), Options::default(), "innermost"), "tree(11)").unwrap() == expected);
}

#[test]
fn mathematical_signs_are_operators_that_canonical_text_quotes() {
    let program = crate::load(":- op(600, xfy, ∧). :- op(550, fy, ¬). :- op(650, xfx, →+).  ¬ ¬X ==> X.");
    let mut machine = crate::machine(&program, hedge_engine::Options::default(), "innermost");
    for (style, expected) in
        [(hedge_engine::Style::Canonical, "'→+'('∧'(a,'¬'(b)),'∞')"), (hedge_engine::Style::Pretty, "a ∧ ¬b →+ '∞'")]
    {
        let mut text = Vec::new();
        machine.read("¬ ¬a∧ ¬b→+ ∞").unwrap().normalize().unwrap().write(style, &mut text).unwrap();
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
}

#[test]
fn a_full_stop_after_a_mathematical_sign_ends_the_clause() {
    crate::assert_answers(":- op(600, xfy, ∧).\n_ ∧ ⊥ ==> ⊥.\n", "a ∧ ⊥ =>* ⊥.", &["true"]);
}
