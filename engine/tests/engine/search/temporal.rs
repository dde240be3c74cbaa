//! Checks the model checker's verdicts and counterexamples on small random graphs, by evaluating the formula directly
//! on paths. A *lasso* is a path that ends in a cycle.

use std::cell::Cell;

use hedge_engine::{Machine, MaudeOptions};
use proptest::prelude::*;

use super::{lines, with_threads};
use crate::maude::transcript;
use crate::random::{Choices, check};
use crate::{Mode, load};

const PROPOSITIONS: [&str; 3] = ["p", "q", "r"];
/// A verdict of `true` is checked on every lasso of up to this many states.
const LONGEST_LASSO: usize = 7;

enum Formula {
    Proposition(usize),
    Unary(&'static str, Box<Formula>),
    Binary(&'static str, Box<[Formula; 2]>),
}

/// A graph whose states are numbers. The initial state is 0.
struct Graph {
    successors: Vec<Vec<usize>>,
    /// For each state, a bit set of the propositions that hold there. Bit `i` stands for `PROPOSITIONS[i]`.
    labels: Vec<usize>,
}

/// An infinite path: after the last of `states`, it returns to `states[cycle]`.
struct Lasso {
    states: Vec<usize>,
    cycle: usize,
}

impl Formula {
    fn random(choices: &mut Choices, depth: usize) -> Formula {
        match choices.below(if depth == 0 { 1 } else { 7 }) {
            0 => Formula::Proposition(choices.below(PROPOSITIONS.len())),
            1..4 => Formula::Unary(choices.pick(&["~", "O", "<>", "[]"]), Formula::random(choices, depth - 1).into()),
            _ => Formula::Binary(
                choices.pick(&["/\\", "\\/", "->", "<->", "U", "R", "W", "|->"]),
                [(); 2].map(|()| Formula::random(choices, depth - 1)).into(),
            ),
        }
    }

    /// The formula in a syntax that both Hedge and Maude accept.
    fn text(&self) -> String {
        match self {
            Formula::Proposition(index) => PROPOSITIONS[*index].to_owned(),
            Formula::Unary(operator, operand) => format!("({operator} {})", operand.text()),
            Formula::Binary(operator, operands) => {
                format!("({} {operator} {})", operands[0].text(), operands[1].text())
            }
        }
    }

    /// Whether the formula holds on the lasso from the index `at` on. `O` is next, `<>` eventually, `[]` always, `U`
    /// until, `W` weak until, `R` release, and `|->` leads to.
    fn holds(&self, graph: &Graph, lasso: &Lasso, at: usize) -> bool {
        let next = |&at: &usize| Some(if at + 1 < lasso.states.len() { at + 1 } else { lasso.cycle });
        // The indices that the path visits from `at` on. As many steps as the lasso has states reach all of them.
        let from = |at| std::iter::successors(Some(at), next).take(lasso.states.len());
        match self {
            Formula::Proposition(index) => graph.labels[lasso.states[at]] >> index & 1 == 1,
            Formula::Unary(operator, operand) => {
                let holds = |at| operand.holds(graph, lasso, at);
                match *operator {
                    "~" => !holds(at),
                    "O" => next(&at).is_some_and(holds),
                    "<>" => from(at).any(holds),
                    _ => from(at).all(holds),
                }
            }
            Formula::Binary(operator, operands) => {
                let [left, right] = [0, 1].map(|side| move |at| operands[side].holds(graph, lasso, at));
                match *operator {
                    "/\\" => left(at) && right(at),
                    "\\/" => left(at) || right(at),
                    "->" => !left(at) || right(at),
                    "<->" => left(at) == right(at),
                    "U" => from(at).find(|&at| right(at) || !left(at)).is_some_and(right),
                    "W" => from(at).find(|&at| right(at) || !left(at)).is_none_or(right),
                    "R" => from(at).find(|&at| !right(at) || left(at)).is_none_or(right),
                    _ => from(at).all(|at| !left(at) || from(at).any(right)),
                }
            }
        }
    }
}

impl Graph {
    fn random(choices: &mut Choices) -> Graph {
        let size = 1 + choices.below(5);
        let successors = (0..size).map(|_| (0..choices.below(3)).map(|_| choices.below(size)).collect()).collect();
        Graph { successors, labels: (0..size).map(|_| choices.below(1 << PROPOSITIONS.len())).collect() }
    }

    /// The graph as program text. `edge(from, to)` writes the rule for an edge, and `label(state, name)` writes the
    /// fact that a proposition holds in a state.
    fn text(&self, edge: fn(usize, usize) -> String, label: fn(usize, &str) -> String) -> String {
        let mut text = String::new();
        for (state, successors) in self.successors.iter().enumerate() {
            text.extend(successors.iter().map(|&next| edge(state, next)));
            let holding = PROPOSITIONS.iter().enumerate().filter(|(index, _)| self.labels[state] >> index & 1 == 1);
            text.extend(holding.map(|(_, name)| label(state, name)));
        }
        text
    }

    /// A state without successors counts as having an edge to itself.
    fn has_edge(&self, from: usize, to: usize) -> bool {
        self.successors[from].contains(&to) || (self.successors[from].is_empty() && from == to)
    }

    /// Whether the lasso is a path of the graph from state 0.
    fn has_path(&self, Lasso { states, cycle }: &Lasso) -> bool {
        let closed = [&states[..], &[states[*cycle]]].concat();
        states[0] == 0 && closed.windows(2).all(|pair| self.has_edge(pair[0], pair[1]))
    }

    /// Whether some lasso that starts with `states`, and has at most [`LONGEST_LASSO`] states, violates the formula.
    fn has_short_counterexample(&self, formula: &Formula, states: Vec<usize>) -> bool {
        let last = states[states.len() - 1];
        let breaks = |cycle| !formula.holds(self, &Lasso { states: states.clone(), cycle }, 0);
        let mut onward =
            (0..self.labels.len()).filter(|&next| states.len() < LONGEST_LASSO && self.has_edge(last, next));
        (0..states.len()).filter(|&cycle| self.has_edge(last, states[cycle])).any(breaks)
            || onward.any(|next| self.has_short_counterexample(formula, [&states[..], &[next]].concat()))
    }

    /// Whether the model checker's result is right. `counterexample` is `None` if the model checker said that the
    /// formula holds.
    fn judge(&self, formula: &Formula, counterexample: Option<Lasso>) -> bool {
        match counterexample {
            Some(lasso) => self.has_path(&lasso) && !formula.holds(self, &lasso, 0),
            None => !self.has_short_counterexample(formula, vec![0]),
        }
    }
}

/// Parses a lasso from the states `n(…)` in the printed prefix and cycle.
fn lasso(prefix: &str, cycle: &str) -> Lasso {
    let states = |text: &str| text.split("n(").skip(1).map(|rest| rest[..1].parse().unwrap()).collect::<Vec<usize>>();
    Lasso { states: [states(prefix), states(cycle)].concat(), cycle: states(prefix).len() }
}

#[test]
fn a_verdict_is_right_and_a_counterexample_is_a_path_that_breaks_the_formula() {
    let (tried, held) = (Cell::new(0), Cell::new(0));
    check(300, |choices| {
        let graph = Graph::random(choices);
        let rules = graph.text(
            |from, to| format!("step :: n({from}) ==> n({to}).\n"),
            |state, name| format!("{name}(n({state})).\n"),
        );
        // The rule and the facts about `none` define `step`, `p`, `q` and `r`, in case the graph gives them no clauses.
        let program = load(&format!("step :: none ==> none. p(none). q(none). r(none).\n{rules}"));
        let mut machine = Machine::new(
            &program,
            with_threads(Mode { stress: choices.one_in(8), ..Mode::GC_AND_JIT_STRESS }.options(), 2),
        )
        .unwrap();
        for formula in choices.several(6, |choices| Formula::random(choices, 3)) {
            let text = formula.text();
            let output = lines(&mut machine, "n(0)", |search| search.formula = Some(&text)).join(" ");
            let counterexample = output.split_once("cycle").map(|(prefix, cycle)| lasso(prefix, cycle));
            prop_assert!(counterexample.is_some() || output == "true", "{text} gives {output}");
            prop_assert!(graph.judge(&formula, counterexample), "{text} gives {output} with\n{rules}");
            tried.update(|count| count + 1);
            held.update(|count| count + usize::from(output == "true"));
        }
        Ok(())
    });
    assert!(held.get() > tried.get() / 5 && held.get() < tried.get() * 4 / 5, "{held:?} of {tried:?} formulas held");
}

#[test]
fn model_check_is_right_in_a_maude_module_with_and_without_the_simplifier() {
    check(60, |choices| {
        let (graph, formulas) = (Graph::random(choices), choices.several(8, |choices| Formula::random(choices, 3)));
        let statements = graph.text(
            |from, to| format!("rl n({from}) => n({to}) .\n"),
            |state, name| format!("eq n({state}) |= {name} = true .\n"),
        );
        let mut text = format!(
            "load model-checker\nset show command off .\nmod M is pr NAT . inc MODEL-CHECKER . {}
             op n : Nat -> State . ops p q r : -> Prop .\n{statements} endm\n",
            if choices.one_in(2) { "inc LTL-SIMPLIFIER ." } else { "" }
        );
        text.extend(formulas.iter().map(|formula| format!("red modelCheck(n(0), {}) .\n", formula.text())));
        let [output, errors] = transcript(&text, MaudeOptions::default());
        let results: Vec<_> =
            output.split("result ").skip(1).map(|result| result.split_whitespace().collect::<String>()).collect();
        prop_assert_eq!((results.len(), &*errors), (formulas.len(), ""));
        for (formula, result) in formulas.iter().zip(results) {
            // A counterexample is printed as `counterexample(Prefix, Cycle)`. Each of the two lists is `nil`, or a run
            // of `{State, Label}` pairs.
            let parts = result.split_once("nil,").or(result.split_once("},"));
            prop_assert!(parts.is_some() || result.starts_with("Bool:true"), "{result} in\n{text}");
            prop_assert!(
                graph.judge(formula, parts.map(|(prefix, cycle)| lasso(prefix, cycle))),
                "{result} in\n{text}"
            );
        }
        Ok(())
    });
}
