//! Hash-consed regular expressions, and their linear forms (Antimirov's partial derivatives). The derivative of an
//! expression is again an expression, so it can be shown to the user, whereas a state of an automaton cannot.
//!
//! The *unit* is the empty word. The *linear form* of an expression pairs each label that can start a word with the
//! expression for the rest of the word. For example, that of `a*, b` is `[(a, (a*, b)), (b, unit)]`.

use std::hash::Hash;
use std::rc::Rc;

use foldhash::HashMap;

use super::Regex;

/// A handle to a hash-consed regular expression in an [`Expressions`] table. The empty language is always
/// [`Expression::NOTHING`], but other languages may have several handles.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Expression(usize);

impl Expression {
    pub(crate) const NOTHING: Expression = Expression(0);
    pub(crate) const UNIT: Expression = Expression(1);
}

/// The top node of an [`Expression`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Part<L> {
    Unit,
    Label(L),
    /// A concatenation. These nest to the right, so the first operand is never a `Then`.
    Then(Expression, Expression),
    Choice(Vec<Expression>),
    Star(Expression),
    NonEmpty(Expression),
}

/// Each label that a word may start with, listed once, and the expression for the rest of the word after that label.
pub(crate) type LinearForm<L> = Rc<[(L, Expression)]>;

struct Node<L> {
    part: Part<L>,
    /// Whether the expression matches the empty word.
    has_unit: bool,
}

/// The table that interns expressions and caches their linear forms.
pub(crate) struct Expressions<L> {
    /// Indexed by [`Expression`].
    nodes: Vec<Node<L>>,
    numbers: HashMap<Part<L>, Expression>,
    forms: HashMap<Expression, LinearForm<L>>,
}

impl<L: Copy + Eq + Hash> Expressions<L> {
    pub(crate) fn new() -> Expressions<L> {
        let nothing = Node { part: Part::Choice(Vec::new()), has_unit: false };
        let unit = Node { part: Part::Unit, has_unit: true };
        Expressions { nodes: vec![nothing, unit], numbers: HashMap::default(), forms: HashMap::default() }
    }

    fn add(&mut self, part: Part<L>) -> Expression {
        *self.numbers.entry(part).or_insert_with_key(|part| {
            let is_nullable = |inner: &Expression| self.nodes[inner.0].has_unit;
            let has_unit = match part {
                Part::Unit | Part::Star(_) => true,
                Part::Label(_) | Part::NonEmpty(_) => false,
                Part::Then(first, rest) => is_nullable(first) && is_nullable(rest),
                Part::Choice(parts) => parts.iter().any(is_nullable),
            };
            self.nodes.push(Node { part: part.clone(), has_unit });
            Expression(self.nodes.len() - 1)
        })
    }

    pub(crate) fn part(&self, expression: Expression) -> &Part<L> {
        &self.nodes[expression.0].part
    }

    pub(crate) fn has_unit(&self, expression: Expression) -> bool {
        self.nodes[expression.0].has_unit
    }

    pub(crate) fn label(&mut self, label: L) -> Expression {
        self.add(Part::Label(label))
    }

    /// The operands of a concatenation. The unit has none, and any other expression is its own only factor.
    pub(crate) fn factors(&self, mut expression: Expression) -> Vec<Expression> {
        let mut factors = Vec::new();
        while let Part::Then(first, rest) = *self.part(expression) {
            factors.push(first);
            expression = rest;
        }
        factors.extend((expression != Expression::UNIT).then_some(expression));
        factors
    }

    /// The operands of a choice. Any other expression is its own only alternative.
    pub(crate) fn alternatives(&self, expression: Expression) -> Vec<Expression> {
        if let Part::Choice(parts) = self.part(expression) { parts.clone() } else { vec![expression] }
    }

    /// The concatenation, in which `R*, R*` is simplified to `R*`.
    pub(crate) fn then(&mut self, first: Expression, second: Expression) -> Expression {
        match [first, second] {
            [Expression::NOTHING, _] | [_, Expression::NOTHING] => Expression::NOTHING,
            [_, Expression::UNIT] => first,
            _ => self.factors(first).into_iter().rfold(second, |rest, factor| {
                let next = if let Part::Then(next, _) = *self.part(rest) { next } else { rest };
                match self.part(factor) {
                    Part::Star(_) if factor == next => rest,
                    _ => self.add(Part::Then(factor, rest)),
                }
            }),
        }
    }

    pub(crate) fn choice(&mut self, parts: impl IntoIterator<Item = Expression>) -> Expression {
        let mut parts: Vec<_> = parts.into_iter().flat_map(|part| self.alternatives(part)).collect();
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => Expression::NOTHING,
            [only] => only,
            _ => self.add(Part::Choice(parts)),
        }
    }

    pub(crate) fn star(&mut self, body: Expression) -> Expression {
        match self.part(body) {
            // `NOTHING` and `UNIT` are the two lowest handles, and the star of either is the unit.
            _ if body <= Expression::UNIT => Expression::UNIT,
            Part::Star(_) => body,
            _ => self.add(Part::Star(body)),
        }
    }

    pub(crate) fn plus(&mut self, body: Expression) -> Expression {
        let star = self.star(body);
        self.then(body, star)
    }

    /// The expression for the words of `body` other than the empty word.
    pub(crate) fn nonempty(&mut self, body: Expression) -> Expression {
        match self.has_unit(body) {
            false => body,
            true if self.linear_form(body).is_empty() => Expression::NOTHING,
            true => self.add(Part::NonEmpty(body)),
        }
    }

    /// Interns a syntax tree.
    pub(crate) fn of(&mut self, regex: &Regex<L>) -> Expression {
        if let Some(body) = regex.starred() {
            let body = self.of(body);
            return self.star(body);
        }
        match regex {
            Regex::Label(label) => self.label(*label),
            Regex::Concatenation(parts) => parts.iter().rfold(Expression::UNIT, |rest, part| {
                let part = self.of(part);
                self.then(part, rest)
            }),
            Regex::Choice(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.of(part)).collect();
                self.choice(parts)
            }
            Regex::Plus(body) | Regex::NonEmpty(body) => {
                let body = self.of(body);
                if let Regex::Plus(_) = regex { self.plus(body) } else { self.nonempty(body) }
            }
        }
    }

    /// Computes and caches the linear form, by visiting each subexpression that can match the first item of a word.
    pub(crate) fn linear_form(&mut self, expression: Expression) -> LinearForm<L> {
        if let Some(known) = self.forms.get(&expression) {
            return known.clone();
        }
        // Each label found so far, with the expressions that may follow it. `group_indices` maps a label to its index
        // in `groups`.
        let mut groups = Vec::<(L, Vec<Expression>)>::new();
        let mut group_indices = HashMap::default();
        // Subexpressions to visit, each with the expression that follows it.
        let mut pending = vec![(expression, Expression::UNIT)];
        while let Some((part, after)) = pending.pop() {
            match self.part(part).clone() {
                Part::Unit => {}
                Part::Label(label) => {
                    let group_index = *group_indices.entry(label).or_insert(groups.len());
                    groups.resize(groups.len().max(group_index + 1), (label, Vec::new()));
                    groups[group_index].1.push(after);
                }
                Part::Then(first, rest) => {
                    // If `first` can be empty, the word may also start in `rest`.
                    pending.extend(self.has_unit(first).then_some((rest, after)));
                    pending.push((first, self.then(rest, after)));
                }
                Part::Choice(parts) => pending.extend(parts.into_iter().rev().map(|part| (part, after))),
                Part::Star(body) => pending.push((body, self.then(part, after))),
                // A linear form describes only non-empty words, so `body` has the same form with or without this node.
                Part::NonEmpty(body) => pending.push((body, after)),
            }
        }
        let form: LinearForm<L> = groups.into_iter().map(|(label, rests)| (label, self.choice(rests))).collect();
        self.forms.insert(expression, form.clone());
        form
    }

    /// The expression's edges as a state of an NFA: its linear form, with `(a, R | S)` split into `(a, R)` and
    /// `(a, S)`. Following such edges reaches only finitely many expressions.
    pub(crate) fn transitions(&mut self, expression: Expression) -> Vec<(L, Expression)> {
        let form = self.linear_form(expression);
        form.iter()
            .flat_map(|&(label, rest)| self.alternatives(rest).into_iter().map(move |rest| (label, rest)))
            .collect()
    }

    /// The expressions in `states`, and every expression that can be reached from them by [`Expressions::transitions`].
    pub(crate) fn reachable(&mut self, mut states: Vec<Expression>) -> Vec<Expression> {
        let (mut seen, mut at) = (states.iter().copied().collect::<foldhash::HashSet<_>>(), 0);
        while let Some(&state) = states.get(at) {
            states.extend(self.transitions(state).into_iter().map(|(_, next)| next).filter(|&next| seen.insert(next)));
            at += 1;
        }
        states
    }
}
