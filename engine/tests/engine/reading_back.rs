//! Whatever is printed reads back as the same term or answer. Documents have a test of their own in `documents.rs`.

use std::cell::RefCell;

use hedge_engine::{Machine, Node, Options, Style, TermGraph};
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::syntax::OPERATORS;
use crate::{load, machine};

const NAMES: &str = "a f - + * ^ = :- ; \\+ \\ mod neg done ++ # $$ ? [] [|] {} , | ! . /* X _ s_x eps hole é it's -> *-> ==> :: in : \
                     where path sor % e5";
const DECLARATIONS: &str = ":- theory(+, [assoc, comm, one_identity]). :- theory(++, [assoc]). :- theory(;, [assoc]). :- theory(*, [comm]).
                            :- subsort('Low', -). :- signature(++, ('Low', 'Low', 'Low'), -). :- signature(a, eps, 'Low').";
/// Goals that need the sorts of `DECLARATIONS`.
const SORT_GOALS: [&str; 3] = ["'++'(V, W) : '-'", "s_V : ('Low', ('-')+)", "V : '-'"];

/// Two machines with `OPERATORS`. The second also has the theories and sorts of `DECLARATIONS`.
fn machines() -> RefCell<[Machine; 2]> {
    RefCell::new(
        ["", DECLARATIONS].map(|more| machine(&load(&format!("{OPERATORS} {more}")), Options::default(), "innermost")),
    )
}

fn name(choices: &mut Choices) -> &'static str {
    choices.pick(&NAMES.split(' ').chain(["", " ", "\n"]).collect::<Vec<_>>())
}

/// Adds a random term to the graph, and returns its node's index.
fn term(choices: &mut Choices, graph: &mut TermGraph, depth: usize) -> u32 {
    match choices.below(if depth == 0 { 4 } else { 16 }) {
        0 => graph.push(Node::Integer(choices.pick(&[0, 1, -1, i64::MIN]))),
        1 => graph.push(Node::Float(choices.pick(&[0.5, -0.0, 1e100, -5e-324]))),
        2 => graph.push(Node::String(choices.pick(&["", "a\"b", "\\", "\0\u{85}"]))),
        _ => {
            let arity = if depth == 0 { 0 } else { choices.pick(&[0, 1, 1, 2, 2, 2, 3]) };
            let args = choices.several(arity, |choices| term(choices, graph, depth - 1));
            graph.push(Node::Application(name(choices), &args))
        }
    }
}

#[test]
fn a_term_reads_back_in_either_style() {
    let machines = machines();
    check(4000, |choices| {
        let machine = &mut machines.borrow_mut()[choices.below(2)];
        let (mut graph, mut original) = (TermGraph::default(), TermGraph::default());
        let depth = 1 + choices.below(6);
        term(choices, &mut graph, depth);
        machine.import(&graph).unwrap().export(&mut original).unwrap();
        for style in [Style::Canonical, Style::Pretty] {
            let mut text = Vec::new();
            machine.import(&original).unwrap().write(style, &mut text).unwrap();
            let text = String::from_utf8(text).unwrap();
            let read = machine.read(&text).and_then(|mut term| term.export(&mut graph));
            prop_assert!(read.is_ok() && graph.nodes().eq(original.nodes()), "{text}: {read:?}");
            prop_assert!(style == Style::Pretty || !text.contains(char::is_control), "{text:?}");
        }
        Ok(())
    });
}

fn quoted(choices: &mut Choices) -> String {
    format!("'{}'", name(choices).replace('\\', "\\\\").replace('\'', "\\'").replace('\n', "\\n"))
}

/// The text of a random term in prefix form. Its leaves are constants or taken from `leaves`. If `inner` is given, it
/// becomes one of the root's arguments.
fn written(choices: &mut Choices, leaves: &[&str], depth: usize, inner: Option<String>) -> String {
    let arity = if depth == 0 { 0 } else { choices.pick(&[0, 1, 2, 2, 2, 3]) };
    let argument = |choices: &mut Choices| {
        if choices.one_in(3) { choices.pick(leaves).to_owned() } else { written(choices, leaves, depth - 1, None) }
    };
    let mut args = choices.several(arity, argument);
    inner.into_iter().for_each(|inner| args.insert(choices.below(arity + 1), inner));
    let head = if choices.one_in(10) && leaves.contains(&"Y") { "f_G".to_owned() } else { quoted(choices) };
    if args.is_empty() { head } else { format!("{head}({})", args.join(", ")) }
}

/// A random goal of equations and memberships, sometimes followed by one of `sort_goals`.
fn goal(choices: &mut Choices, sort_goals: &[&str]) -> String {
    let open =
        |choices: &mut Choices| written(choices, &["Y", "s_Y", "_", "s_", "c_D(Y)", "-1", "1.5", "\"s\""], 3, None);
    let part = |choices: &mut Choices| written(choices, &["_", "s_", "-1", "(a | 1)", "('-')*", "(b, s_)?"], 2, None);
    let mut goals = vec![format!("X = {}", open(choices))];
    goals.extend(
        choices
            .one_in(3)
            .then(|| format!("s_X = ({}, {})", open(choices), choices.pick(&["eps", "s_Y", "'->'(a, b)"]))),
    );
    goals.extend(
        choices.one_in(3).then(|| format!("c_C = {}", written(choices, &["Y", "s_Y"], 2, Some("hole".to_owned())))),
    );
    goals.extend(choices.one_in(4).then(|| format!("f_F = {}", quoted(choices))));
    goals.extend(choices.one_in(4).then(|| open(choices)).map(|term| format!("(s_Z, {term}) = (Z, s_Z)")));
    goals.extend(choices.one_in(3).then(|| format!("s_M in ({}, ({})*)", part(choices), part(choices))));
    goals.extend(
        choices
            .one_in(4)
            .then(|| format!("c_M in ({})+", written(choices, &["_", "(a)*"], 1, Some("hole".to_owned())))),
    );
    goals.extend((!sort_goals.is_empty() && choices.one_in(3)).then(|| choices.pick(sort_goals).to_owned()));
    goals.join(", ")
}

#[test]
fn an_answer_reads_back_as_a_goal_with_that_answer() {
    let machines = machines();
    check(4000, |choices| {
        let which = choices.below(2);
        let (machine, goal) =
            (&mut machines.borrow_mut()[which], goal(choices, if which == 1 { &SORT_GOALS } else { &[] }));
        let mut first = |goal: &str, style| {
            let mut out = Vec::new();
            machine
                .query(goal, 1, style, &mut out)
                .map(|_| String::from_utf8(out).unwrap())
                .map_err(|error| error.to_string())
        };
        let answer = first(&goal, Style::Canonical).map_err(|error| TestCaseError::fail(format!("{goal}: {error}")))?;
        for style in [Style::Canonical, Style::Pretty].into_iter().filter(|_| !answer.is_empty()) {
            let text = first(&goal, style).unwrap();
            let parts = |answer: String| {
                answer.trim_end().split(", ").map(str::to_owned).collect::<std::collections::BTreeSet<_>>()
            };
            prop_assert_eq!(first(&text, Style::Canonical).map(parts), Ok(parts(answer.clone())), "{}", text);
        }
        Ok(())
    });
}
