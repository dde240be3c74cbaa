//! Random patterns, constraints and rules, over so few symbols that they often match.

use super::reference::{Condition, Constrained, Name, Pattern, Rule, Tree};
use crate::random::Choices;

const SYMBOLS: [Name; 5] = ["a", "f", "a", "f", "b"];
/// Two named variables of each kind: individual, sequence, function and context.
const NAMES: [[Name; 2]; 4] = [["i_X", "i_Y"], ["s_X", "s_Y"], ["f_F", "f_G"], ["c_C", "c_D"]];
const ANONYMOUS: [Name; 4] = ["i_", "s_", "f_", "c_"];

/// Which patterns a generator may produce.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fragment {
    /// Only those whose matches come in a specified order: no unordered patterns `f{…}`, and no named variables in
    /// constraints.
    Ordered,
    Full,
}

/// Whether a generated pattern may contain regular operators.
#[derive(Clone, Copy, PartialEq)]
enum Operators {
    Allowed,
    Forbidden,
}

/// Where a generated term stands, which decides whether it may be a sequence variable.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    InSequence,
    Alone,
}

pub(super) struct Generator<'a> {
    pub(super) choices: &'a mut Choices,
    pub(super) fragment: Fragment,
}

impl Generator<'_> {
    pub(super) fn tree(&mut self, depth: usize) -> Tree {
        let arity = if depth == 0 { 0 } else { self.choices.pick(&[0, 1, 1, 2, 3, 4]) };
        Tree::new(
            self.choices.pick(&SYMBOLS),
            (0..arity)
                .map(|_| self.choices.below(depth))
                .collect::<Vec<_>>()
                .into_iter()
                .map(|depth| self.tree(depth))
                .collect(),
        )
    }

    /// A random variable, which is either one of `allowed` or anonymous. `kind` is 0 for an individual variable, 1 for
    /// a sequence, 2 for a function and 3 for a context.
    fn variable(&mut self, kind: usize, allowed: &[Name]) -> Name {
        Some(self.choices.pick(&NAMES[kind]))
            .filter(|name| allowed.contains(name) && !self.choices.one_in(3))
            .unwrap_or(ANONYMOUS[kind])
    }

    fn head(&mut self, allowed: &[Name]) -> Name {
        if self.choices.one_in(2) { self.variable(2, allowed) } else { self.choices.pick(&SYMBOLS) }
    }

    fn arguments(&mut self, depth: usize, allowed: &[Name], operators: Operators) -> Vec<Pattern> {
        let count = self.choices.pick(&[0, 1, 2, 2, 3, 3, 4, 5]);
        let mut argument = |_| match self.choices.below(8) {
            0..4 => Pattern::Variable(self.variable(1, allowed)),
            4 if operators == Operators::Allowed => self.sequence(depth.saturating_sub(1), allowed),
            _ => self.term(depth.saturating_sub(1), allowed, operators),
        };
        (0..count).map(&mut argument).collect()
    }

    fn term(&mut self, depth: usize, allowed: &[Name], operators: Operators) -> Pattern {
        match self.choices.below(if depth == 0 { 3 } else { 12 }) {
            0 => Pattern::Apply(self.choices.pick(&SYMBOLS), Vec::new()),
            1 | 2 => Pattern::Variable(self.variable(0, allowed)),
            3..6 => Pattern::Context(self.variable(3, allowed), self.term(depth - 1, allowed, operators).into()),
            6..8 if self.fragment == Fragment::Full => {
                Pattern::Unordered(self.head(allowed), self.arguments(depth, allowed, Operators::Forbidden))
            }
            _ => Pattern::Apply(self.head(allowed), self.arguments(depth, allowed, operators)),
        }
    }

    fn operator(&mut self, mut operand: impl FnMut(&mut Self) -> Pattern) -> Pattern {
        let first = Box::new(operand(self));
        match self.choices.below(6) {
            0..2 => Pattern::Star(first),
            2 => Pattern::Plus(first),
            3 => Pattern::NonEmpty(first),
            _ => Pattern::Choice(first, operand(self).into()),
        }
    }

    /// A regular expression over sequences.
    fn sequence(&mut self, depth: usize, allowed: &[Name]) -> Pattern {
        match self.choices.below(if depth == 0 { 3 } else { 9 }) {
            0 | 1 => self.term(depth.min(1), allowed, Operators::Allowed),
            2 => Pattern::Variable(self.variable(1, allowed)),
            3 | 4 => Pattern::Sequence(
                (0..self.choices.pick(&[0, 2, 2, 3])).map(|_| self.sequence(depth - 1, allowed)).collect(),
            ),
            _ => self.operator(|this| this.sequence(depth - 1, allowed)),
        }
    }

    /// A regular expression over contexts.
    fn context(&mut self, depth: usize, allowed: &[Name]) -> Pattern {
        match self.choices.below(if depth == 0 { 1 } else { 11 }) {
            0 if self.choices.one_in(4) => Pattern::Hole,
            0..4 => {
                let is_unordered = self.fragment == Fragment::Full && self.choices.one_in(4);
                let mut args = [(); 2].map(|()| match self.choices.below(4) {
                    0 => {
                        self.arguments(0, allowed, if is_unordered { Operators::Forbidden } else { Operators::Allowed })
                    }
                    1 if !is_unordered => vec![self.sequence(1, allowed)],
                    _ => vec![Pattern::Variable("s_")],
                });
                args[0].push(if depth == 0 { Pattern::Hole } else { self.context(depth - 1, allowed) });
                (if is_unordered { Pattern::Unordered } else { Pattern::Apply })(self.head(allowed), args.concat())
            }
            4 => Pattern::Context(self.variable(3, allowed), self.context(depth - 1, allowed).into()),
            5 => Pattern::Compose(self.context(depth - 1, allowed).into(), self.context(depth - 1, allowed).into()),
            _ => self.operator(|this| this.context(depth - 1, allowed)),
        }
    }

    /// A random pattern with constraints. A constraint may mention only the variables that come later in `order`, so
    /// the constraints have no cycle.
    pub(super) fn pattern(&mut self, depth: usize) -> Constrained {
        let all = NAMES.as_flattened();
        let pattern = self.term(depth, all, Operators::Forbidden);
        let (mut names, mut constraints) = (pattern.names(), Vec::new());
        let order = ["c_C", "s_X", "i_X", "c_D", "s_Y", "i_Y", "f_F", "f_G"];
        for (index, name) in order.into_iter().enumerate().take(6) {
            for _ in 0..self.choices.pick(&[0, 0, 0, 0, 0, 1, 1, 1, 2]) * usize::from(names.contains(&name)) {
                let allowed = if self.fragment == Fragment::Ordered { &[] } else { &order[index + 1..] };
                let expression =
                    if name.starts_with("c_") { self.context(2, allowed) } else { self.sequence(3, allowed) };
                names.extend(expression.names());
                constraints.push((name, expression));
            }
        }
        Constrained { pattern, constraints }
    }

    /// A term that uses only the given variables.
    fn template(&mut self, depth: usize, names: &[Name], place: Place) -> Pattern {
        let name = if names.is_empty() || self.choices.one_in(4) { "" } else { self.choices.pick(names) };
        let arity = if depth == 0 { 0 } else { self.choices.below(3) };
        let args = |this: &mut Self| (0..arity).map(|_| this.template(depth - 1, names, Place::InSequence)).collect();
        match name.as_bytes().first() {
            Some(b'i') => Pattern::Variable(name),
            Some(b's') if place == Place::InSequence => Pattern::Variable(name),
            Some(b'c') => Pattern::Context(
                name,
                self.template(depth.saturating_sub(1), if depth == 0 { &[] } else { names }, Place::Alone).into(),
            ),
            Some(b'f') => Pattern::Apply(name, args(self)),
            _ => Pattern::Apply(self.choices.pick(&["a", "f", "b", "g", "g", "h"]), args(self)),
        }
    }

    /// A random rule. One rule in three has a first-order left side.
    pub(super) fn rule(&mut self) -> Rule {
        let left = match self.choices.below(9) {
            0..3 => {
                let args = (0..self.choices.below(3))
                    .map(|_| self.term(0, NAMES.as_flattened(), Operators::Forbidden))
                    .collect();
                Constrained {
                    pattern: Pattern::Apply(self.choices.pick(&["f", "b", "g"]), args),
                    constraints: Vec::new(),
                }
            }
            3 => self.pattern(2),
            _ => Constrained {
                pattern: Pattern::Apply(
                    self.choices.pick(&["f", "b", "g"]),
                    self.arguments(2, NAMES.as_flattened(), Operators::Forbidden),
                ),
                constraints: Vec::new(),
            },
        };
        let (mut names, mut conditions) = (left.pattern.names(), Vec::new());
        for _ in 0..self.choices.pick(&[0, 0, 1, 1, 2]) {
            let is_negated = self.choices.one_in(4);
            let term = self.template(1, &names, Place::Alone);
            let depth = self.choices.below(3);
            let pattern = self.pattern(depth);
            names.extend(pattern.pattern.names().into_iter().filter(|_| !is_negated));
            conditions.push(Condition { is_normalised: self.choices.one_in(3), is_negated, term, pattern });
        }
        Rule { left, right: self.template(2, &names, Place::Alone), conditions }
    }
}
