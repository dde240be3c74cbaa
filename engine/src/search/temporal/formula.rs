//! LTL formulas in negation normal form, hash-consed. A formula's number is higher than those of its subformulas.

use foldhash::HashMap;

use crate::syntax::Connective;

/// A proposition or its negation, encoded as twice the proposition's number, plus one if it is negated.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Literal(pub(super) u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    True,
    False,
    Literal(Literal),
    Next(u32),
    And([u32; 2]),
    Or([u32; 2]),
    Until([u32; 2]),
    Release([u32; 2]),
}

/// The numbers of a formula and of its negation, so that negating is a swap.
#[derive(Clone, Copy)]
pub(crate) struct Formula {
    pub(super) positive: u32,
    pub(super) negated: u32,
}

/// A table of formulas. Each is a [`Node`], which refers to its operands by their indices in `nodes`.
pub(crate) struct Formulas {
    pub(super) nodes: Vec<Node>,
    numbers: HashMap<Node, u32>,
}

const TRUE: u32 = 0;
pub(super) const FALSE: u32 = 1;

impl Literal {
    pub(super) fn proposition(self) -> usize {
        self.0 as usize / 2
    }

    pub(super) fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Formula {
    pub(super) fn not(self) -> Formula {
        Formula { positive: self.negated, negated: self.positive }
    }
}

impl Node {
    pub(super) fn parts(&self) -> &[u32] {
        match self {
            Node::True | Node::False | Node::Literal(_) => &[],
            Node::Next(only) => std::slice::from_ref(only),
            Node::And(both) | Node::Or(both) | Node::Until(both) | Node::Release(both) => both,
        }
    }
}

impl Formulas {
    pub(crate) fn new() -> Formulas {
        Formulas { nodes: vec![Node::True, Node::False], numbers: HashMap::default() }
    }

    /// The number of a formula, after simplifying constants and repeated operands.
    fn add(&mut self, node: Node) -> u32 {
        match node {
            Node::And([TRUE, other] | [other, TRUE]) | Node::Or([FALSE, other] | [other, FALSE]) => other,
            Node::And([FALSE, _] | [_, FALSE]) => FALSE,
            Node::Or([TRUE, _] | [_, TRUE]) => TRUE,
            Node::Next(last @ (TRUE | FALSE))
            | Node::Until([_, last @ (TRUE | FALSE)])
            | Node::Release([_, last @ (TRUE | FALSE)]) => last,
            Node::Until([FALSE, last]) | Node::Release([TRUE, last]) => last,
            _ if matches!(node.parts(), [first, second] if first == second) => node.parts()[0],
            _ => *self.numbers.entry(node).or_insert_with(|| {
                self.nodes.push(node);
                self.nodes.len() as u32 - 1
            }),
        }
    }

    /// Applies the binary `connective`. `negated` is its De Morgan dual, which builds the negation.
    fn dual(
        &mut self,
        connective: fn([u32; 2]) -> Node,
        negated: fn([u32; 2]) -> Node,
        [a, b]: [Formula; 2],
    ) -> Formula {
        Formula {
            positive: self.add(connective([a.positive, b.positive])),
            negated: self.add(negated([a.negated, b.negated])),
        }
    }

    pub(crate) fn proposition(&mut self, number: usize) -> Formula {
        let [positive, negated] = [0, 1].map(|sign| self.add(Node::Literal(Literal(2 * number as u32 + sign))));
        Formula { positive, negated }
    }

    /// Applies a connective to its operands, `parts`. Derived connectives are expanded into the basic ones.
    pub(crate) fn apply(&mut self, connective: Connective, parts: &[Formula]) -> Formula {
        let truth = Formula { positive: TRUE, negated: FALSE };
        let [a, b] = [0, 1].map(|index| parts.get(index).copied().unwrap_or(truth));
        match connective {
            Connective::True => truth,
            Connective::False => truth.not(),
            Connective::Not => a.not(),
            Connective::Next => {
                Formula { positive: self.add(Node::Next(a.positive)), negated: self.add(Node::Next(a.negated)) }
            }
            Connective::Eventually => self.apply(Connective::Until, &[truth, a]),
            Connective::Always => self.apply(Connective::Release, &[truth.not(), a]),
            Connective::And => self.dual(Node::And, Node::Or, [a, b]),
            Connective::Or => self.dual(Node::Or, Node::And, [a, b]),
            Connective::Until => self.dual(Node::Until, Node::Release, [a, b]),
            Connective::Release => self.dual(Node::Release, Node::Until, [a, b]),
            Connective::Implies => self.apply(Connective::Or, &[a.not(), b]),
            Connective::Equivalent => {
                let both = [[a, b], [b, a]].map(|parts| self.apply(Connective::Implies, &parts));
                self.apply(Connective::And, &both)
            }
            Connective::WeakUntil => {
                let either = self.apply(Connective::Or, &[a, b]);
                self.apply(Connective::Release, &[b, either])
            }
            Connective::LeadsTo => {
                let later = self.apply(Connective::Eventually, &[b]);
                let response = self.apply(Connective::Implies, &[a, later]);
                self.apply(Connective::Always, &[response])
            }
        }
    }
}
