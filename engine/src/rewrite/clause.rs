//! A rule or a goal as the solver runs it: compiled patterns, and templates for the terms that it builds.

use super::{Arithmetic, Condition, Normaliser, Predicate, Rule, Value};
use crate::error::Result;
use crate::matching::{Head, Pattern, Shape, each_variable, without_constraints};
use crate::term::{Heap, Nodes, Symbol, TermId, Variable};

/// A template is a list of these, in post-order. Each leaves terms on the stack.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    Ground(TermId),
    /// The term or the terms that a variable stands for.
    Splice(Variable),
    /// Starts the arguments for the next `Apply` that has none yet.
    Open,
    Apply(Head),
    /// Puts the last term into a context.
    Plug(Variable),
    /// Applies a function to so many of the last terms.
    Compute(Arithmetic, usize, usize),
}

pub(super) enum Source {
    Term(Vec<Piece>),
    NormalForm(Vec<Piece>, Option<Normaliser>),
}

pub(super) enum Literal {
    Match(Source, Pattern),
    Test {
        predicate: Predicate,
        operands: [Source; 2],
        expected: bool,
        site: usize,
    },
    Not(Vec<Literal>),
    /// No literal before it is tried again.
    Cut,
    /// Starts a conjunction whose answers are counted. `Count` ends it, and cuts it off at this many.
    Limit(u64),
    Count,
}

pub(super) struct Clause {
    pub(super) left: Pattern,
    pub(super) literals: Vec<Literal>,
    pub(super) right: Vec<Piece>,
    /// Whether the right side may come to any number of terms.
    pub(super) is_sequence: bool,
    /// For each variable, whether its value is sure to be made of normal forms when `innermost` runs the rule.
    pub(super) is_normal: Vec<bool>,
}

impl Clause {
    pub(super) fn compile(heap: &Heap, rule: &Rule) -> Result<Clause> {
        let mut is_normal = Vec::new();
        let (left, _) = without_constraints(heap, rule.left);
        // Only a variable that can be the whole subject is not below its root.
        let mut root = left;
        while let Shape::Context(_, inner) = Shape::of(heap, root) {
            root = inner;
        }
        let is_below = matches!(Shape::of(heap, root), Shape::Application { .. })
            && heap.header(root).symbol() != Symbol::SEQUENCE;
        let mut note = |term, normal: bool| {
            each_variable(heap, term, |variable| {
                is_normal.resize(is_normal.len().max(variable.number as usize + 1), true);
                is_normal[variable.number as usize] &= normal;
            })
        };
        note(rule.left, is_below);
        rule.conditions.iter().for_each(|condition| each_pattern(condition, &mut note));
        if is_below {
            each_variable(heap, left, |variable| is_normal[variable.number as usize] = true);
        }

        let (mut literals, mut right) = (Vec::new(), Vec::new());
        add_literals(heap, &rule.conditions, &mut literals)?;
        let is_sequence = heap.header(rule.right).symbol() == Symbol::SEQUENCE;
        let terms = if is_sequence { heap.args(rule.right) } else { &[rule.right] };
        terms.iter().for_each(|&term| _ = add_template(heap, term, &mut right));
        Ok(Clause { left: Pattern::compile(heap, rule.left)?, literals, right, is_sequence, is_normal })
    }
}

/// Visits each pattern, with whether what it matches is normal under the running normaliser.
fn each_pattern(condition: &Condition, visit: &mut impl FnMut(TermId, bool)) {
    match condition {
        Condition::Match { value, pattern } => visit(*pattern, matches!(value, Value::NormalForm(_, None))),
        Condition::Not(inner) | Condition::Limit(_, inner) => {
            inner.iter().for_each(|condition| each_pattern(condition, visit))
        }
        Condition::Test { .. } | Condition::Cut => {}
    }
}

fn add_literals(heap: &Heap, conditions: &[Condition], literals: &mut Vec<Literal>) -> Result<()> {
    for condition in conditions {
        let literal = match *condition {
            Condition::Match { value, pattern } => {
                let mut source = source(heap, value);
                if let (Value::Number(_, site), Source::Term(pieces)) = (value, &mut source) {
                    pieces.push(Piece::Compute(Arithmetic::Plus, 1, site));
                }
                Literal::Match(source, Pattern::compile(heap, pattern)?)
            }
            Condition::Test { predicate, operands, expected, site } => {
                Literal::Test { predicate, operands: operands.map(|value| source(heap, value)), expected, site }
            }
            Condition::Not(ref conditions) => {
                let mut inner = Vec::new();
                add_literals(heap, conditions, &mut inner)?;
                Literal::Not(inner)
            }
            Condition::Cut => Literal::Cut,
            Condition::Limit(0, _) => Literal::Not(Vec::new()),
            Condition::Limit(most, ref conditions) => {
                literals.push(Literal::Limit(most));
                add_literals(heap, conditions, literals)?;
                Literal::Count
            }
        };
        literals.push(literal);
    }
    Ok(())
}

fn source(heap: &Heap, value: Value) -> Source {
    let mut pieces = Vec::new();
    match value {
        Value::Number(term, site) => add_expression(heap, term, site, &mut pieces),
        _ => _ = add_template(heap, value.term(), &mut pieces),
    }
    if let Value::NormalForm(_, normaliser) = value {
        Source::NormalForm(pieces, normaliser)
    } else {
        Source::Term(pieces)
    }
}

/// Computes the operators that are written. What is left is evaluated by whatever takes it.
fn add_expression(heap: &Heap, term: TermId, site: usize, pieces: &mut Vec<Piece>) {
    let args = heap.args(term);
    match Arithmetic::named(heap.name(heap.header(term).symbol()), args.len()).filter(|_| !args.is_empty()) {
        Some(function) => {
            args.iter().for_each(|&arg| add_expression(heap, arg, site, pieces));
            pieces.push(Piece::Compute(function, args.len(), site));
        }
        None => _ = add_template(heap, term, pieces),
    }
}

/// Returns whether the term is ground.
fn add_template(heap: &Heap, term: TermId, pieces: &mut Vec<Piece>) -> bool {
    let start = pieces.len();
    let last = match Shape::of(heap, term) {
        Shape::Individual(variable) | Shape::Sequence(variable) => Piece::Splice(variable),
        Shape::Context(variable, inner) => {
            add_template(heap, inner, pieces);
            Piece::Plug(variable)
        }
        Shape::Application { head, args, .. } => {
            pieces.push(Piece::Open);
            let variable_args = args.iter().filter(|&&arg| !add_template(heap, arg, pieces)).count();
            if variable_args == 0 && matches!(head, Head::Symbol(_)) { Piece::Ground(term) } else { Piece::Apply(head) }
        }
        _ => Piece::Ground(term),
    };
    let is_ground = matches!(last, Piece::Ground(_));
    pieces.truncate(if is_ground { start } else { pieces.len() });
    pieces.push(last);
    is_ground
}
