//! Shows each function's net as a graph for people to read, in text or in Graphviz's DOT.
//!
//! For example, the graph for `plus(z, Y)` and `plus(s(X), Y)` has the root `head at 1`, which tests the first
//! argument. Its edges `z` and `s/1` each lead to `try FILE:LINE`, and its edge `otherwise` leads to `no rule`.

use std::fmt::Write;

use crate::net::{Descent, Net, NetId, NetNode, Patterns, Position, Probe, RuleIndex, Selector};
use crate::rewrite::Plans;
use crate::rewrite::functions::{Definition, Function, Kind, Mode};
use crate::rewrite::plan::RuleSelection;
use crate::rules::Label;
use crate::syntax::describe;
use crate::term::{BODY, Header, Heap, Symbol, TermId};

/// A node of a graph: a test, or an attempt at a rule. An edge is the text of an outcome, and the index of the node
/// that the outcome leads to. The index is `None` if no rule applies after that outcome.
struct Node {
    text: String,
    edges: Vec<(String, Option<usize>)>,
}

/// One function's net. The first node is the root.
pub(super) struct Graph {
    title: String,
    nodes: Vec<Node>,
}

/// A graph for each function of each label.
pub(super) fn graphs(plans: &Plans, heap: &Heap) -> Vec<Graph> {
    let labels = (0..).map(Label).zip(&plans.rules.labels);
    let functions = labels.flat_map(|(label, &name)| {
        plans.functions.with_rules(label, Mode::Innermost).into_iter().zip(std::iter::repeat(name))
    });
    functions.map(|(function, name)| graph(plans, heap, function, &describe(heap, name))).collect()
}

/// A header in words, such as `cons/2` or `an integer`.
fn head(heap: &Heap, header: Header) -> String {
    match (header, header.short_len()) {
        (Header::INTEGER | Header::BIG, _) => "an integer".to_owned(),
        (Header::FLOAT, _) => "a float".to_owned(),
        (Header::RATIONAL, _) => "a rational".to_owned(),
        (Header::STRING, _) => "a string".to_owned(),
        (_, Some(0)) => heap.name(header.symbol()).to_owned(),
        (_, Some(arity)) => format!("{}/{arity}", heap.name(header.symbol())),
        (_, None) => format!("{}/many", heap.name(header.symbol())),
    }
}

/// A position as text: its argument numbers from the root down, counting from 1. A negative number counts from the end,
/// so `2.-1` is the last argument of the second argument.
fn path(patterns: &Patterns, position: Position, definition: &Definition) -> String {
    match patterns.positions[position.0 as usize] {
        None if definition.takes_arguments() => (position.0 + 1).to_string(),
        None => "root".to_owned(),
        Some((parent, descent)) => {
            let number = match descent {
                Descent::Word(word) => word as i32 + 1 - BODY as i32,
                Descent::Argument(index) => index + i32::from(index >= 0),
            };
            format!("{}.{number}", path(patterns, parent, definition))
        }
    }
}

/// The graph for an index of features: a root with an edge to each rule, labelled with the features that the rule
/// needs. `attempt` gives the text of a rule's node.
fn features(plans: &Plans, heap: &Heap, index: &RuleIndex, attempt: impl Fn(usize) -> String) -> Vec<Node> {
    let needs =
        index.features(&plans.rules.image).needs(|symbol| heap.name(symbol).to_owned(), |leaf| describe(heap, leaf));
    let edge = |(node, (_, needs)): (usize, &(u32, Vec<String>))| {
        (if needs.is_empty() { "any term".to_owned() } else { needs.join(" and ") }, Some(node))
    };
    let root = Node { text: "each that the term has".to_owned(), edges: (1..).zip(&needs).map(edge).collect() };
    let leaves = needs.iter().map(|&(rule, _)| Node { text: attempt(rule as usize), edges: Vec::new() });
    [root].into_iter().chain(leaves).collect()
}

/// The graph of how one function chooses its rule. A net's nodes are numbered breadth first, and its failure nodes are
/// left out.
fn graph(plans: &Plans, heap: &Heap, function: Function, label: &str) -> Graph {
    let (definition, RuleSelection { rules, selector }) =
        (plans.functions.definition(function), RuleSelection::of(plans, function));
    let attempt = |index: usize| format!("try {}", plans.rules.place(plans.rules.rule(rules[index].0)));
    let title = match definition.kind {
        Kind::FixedArity(_, header) => format!("{label}, {}", head(heap, header)),
        Kind::Symbol(_, symbol) if symbol < Symbol::FIRST_NAME => format!("{label}, a number or a string"),
        Kind::Symbol(_, symbol) => format!("{label}, {} with any arguments", heap.name(symbol)),
        _ => format!("{label}, any other term"),
    };
    let (Net { nodes, root }, patterns) = match selector {
        Selector::Net(net, patterns) => (net, patterns),
        Selector::Index(index) => return Graph { title, nodes: features(plans, heap, &index, attempt) },
        Selector::Trie(_) => {
            let text = format!("a backtracking index of {} rules, whose net would be too large", rules.len());
            return Graph { title, nodes: vec![Node { text, edges: Vec::new() }] };
        }
    };
    // `order` is the queue of the breadth-first search, and `numbers` maps a net's node to its index in `order`.
    let (mut order, mut numbers) = (vec![root], foldhash::HashMap::from_iter([(root, 0)]));
    let mut graph = Graph { title, nodes: Vec::new() };
    while let Some(&id) = order.get(graph.nodes.len()) {
        let mut number = |id: NetId| {
            let is_failure = matches!(nodes[id.0 as usize], NetNode::Fail);
            (!is_failure).then(|| {
                *numbers.entry(id).or_insert_with(|| {
                    order.push(id);
                    order.len() - 1
                })
            })
        };
        graph.nodes.push(match &nodes[id.0 as usize] {
            NetNode::Fail => Node { text: "no rule".to_owned(), edges: Vec::new() },
            &NetNode::Try { pattern, otherwise } => Node {
                text: attempt(pattern),
                edges: number(otherwise).map(|next| ("if it fails".to_owned(), Some(next))).into_iter().collect(),
            },
            NetNode::Test { position, probe, cases, default } => {
                let (what, show): (_, &dyn Fn(u32) -> String) = match *probe {
                    Probe::HEADER => ("head", &|value| head(heap, Header(value))),
                    Probe::Handle | Probe::Interned => ("value", &|value| describe(heap, TermId(value))),
                    Probe::Symbol => ("symbol", &|value| heap.name(Symbol(value)).to_owned()),
                    Probe::Arity => unreachable!("a net reads whole headers or symbols"),
                    Probe::Word(word) if word as usize == BODY => ("low 32 bits", &|value| (value as i32).to_string()),
                    Probe::Word(_) => ("high 32 bits", &|value| (value as i32).to_string()),
                };
                let mut edges: Vec<_> = cases.iter().map(|&(value, next)| (show(value), number(next))).collect();
                edges.push(("otherwise".to_owned(), number(*default)));
                Node { text: format!("{what} at {}", path(&patterns, *position, definition)), edges }
            }
        });
    }
    graph
}

/// Writes the graphs as text. A leaf other than the root gets no entry of its own: its text is written at the end of
/// each edge that leads to it.
pub(super) fn write_text(graphs: &[Graph], out: &mut String) -> std::fmt::Result {
    for Graph { title, nodes } in graphs {
        writeln!(out, "{title}")?;
        for (number, Node { text, edges }) in
            nodes.iter().enumerate().filter(|(number, node)| *number == 0 || !node.edges.is_empty())
        {
            writeln!(out, "  [{number}] {text}")?;
            for (outcome, next) in edges {
                match next.map(|next| (next, &nodes[next])) {
                    Some((_, node)) if node.edges.is_empty() => writeln!(out, "      {outcome} -> {}", node.text)?,
                    Some((next, _)) => writeln!(out, "      {outcome} -> [{next}]")?,
                    None => writeln!(out, "      {outcome} -> no rule")?,
                }
            }
        }
    }
    Ok(())
}

pub(super) fn write_dot(graphs: &[Graph], out: &mut String) -> std::fmt::Result {
    let quoted =
        |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " "));
    writeln!(out, "digraph net {{\n  node [shape=box];")?;
    for (index, Graph { title, nodes }) in graphs.iter().enumerate() {
        writeln!(out, "  subgraph cluster_{index} {{\n    label={};", quoted(title))?;
        for (number, Node { text, edges }) in nodes.iter().enumerate() {
            writeln!(out, "    n{index}_{number} [label={}];", quoted(text))?;
            for (outcome, next) in edges.iter().filter_map(|(outcome, next)| Some((outcome, (*next)?))) {
                writeln!(out, "    n{index}_{number} -> n{index}_{next} [label={}];", quoted(outcome))?;
            }
        }
        writeln!(out, "  }}")?;
    }
    writeln!(out, "}}")
}
