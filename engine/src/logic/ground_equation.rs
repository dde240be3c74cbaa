//! A fast path for an equation between a variable and a pattern that can match in several ways. Such an equation may
//! come from an argument of a clause's head.
//!
//! In general such an equation needs the solver. But the variable's value is usually ground, and the pattern's
//! variables are usually unbound or ground. The equation can then be solved by matching, with a pattern that was
//! compiled along with its clause.
//!
//! For example, `T = f(s_A, X, s_B)` is matched if `T` is `f(1, 2)`, and goes to the solver if `T` is `f(1, Y)` with
//! `Y` unbound.

use super::clause::{Literal, Piece, Source};
use super::{Backtracker, Scope};
use crate::error::Result;
use crate::matching::{Pattern, Value};
use crate::rewrite::Rewriter;
use crate::rules::{Condition, Shape, Usage, each_variable};
use crate::runtime::{Constraint, Relation};
use crate::solver::Solver;
use crate::term::{Heap, Nodes, TermId, Variable, VariableKind};

/// The run-time test that an equation can be solved by matching: `subject` is ground, and each of the pattern's
/// `variables` is unbound or ground.
pub(super) struct Groundness {
    subject: Variable,
    variables: Vec<Variable>,
    /// Whether the pattern's variables may be ground, or must all be unbound. When the solver substitutes a variable's
    /// value, a theory may splice the value into the parent term, or collapse the parent. The matcher does neither, so
    /// this is false if the pattern may involve such a theory.
    allows_values: bool,
}

/// An equation `subject = pattern` that may be solvable by matching.
pub(super) struct Equation {
    subject: Variable,
    pattern: TermId,
    /// The pattern's variables that may be bound before the equation.
    known: Vec<u32>,
    /// The sequence variables that need not take every permutation of the elements that they match in a bag.
    orderless: Vec<TermId>,
}

/// If the condition equates a variable with a compound pattern: the variable, the pattern, and the sequence variables
/// for [`Equation::orderless`].
fn sides(heap: &Heap, condition: &Condition) -> Option<(Variable, TermId, Vec<TermId>)> {
    let ([a, b], orderless) = match condition.constraints(heap)[..] {
        [Constraint { relation: Relation::Equal, sides }] => (sides, Vec::new()),
        [Constraint { relation: Relation::Pattern, sides }] => {
            let (&pattern, noted) = heap.args(sides[1]).split_first()?;
            let (&[subject], &[pattern]) = (heap.args(sides[0]), heap.args(pattern)) else { return None };
            ([subject, pattern], noted.iter().flat_map(|&entry| heap.args(entry)).copied().collect())
        }
        _ => return None,
    };
    match [a, b].map(|side| Shape::of(heap, side)) {
        [Shape::Individual(variable), Shape::Application { .. } | Shape::Context(..)] => Some((variable, b, orderless)),
        [Shape::Application { .. } | Shape::Context(..), Shape::Individual(variable)] => Some((variable, a, orderless)),
        _ => None,
    }
}

impl Equation {
    /// `None` unless the condition equates a compound pattern with a variable that may be bound. `may_be_bound` says
    /// which variables may be bound before the condition.
    pub(super) fn of(heap: &Heap, condition: &Condition, may_be_bound: &[bool]) -> Option<Equation> {
        let (subject, pattern, orderless) =
            sides(heap, condition).filter(|(subject, ..)| may_be_bound[subject.number as usize])?;
        let mut known = Vec::new();
        each_variable(heap, pattern, |variable| {
            known.extend((!variable.is_anonymous && may_be_bound[variable.number as usize]).then_some(variable.number))
        });
        Some(Equation { subject, pattern, known, orderless })
    }

    /// The run-time test, and the literal that does the matching if the test passes. `None` if matching could give
    /// other answers than the solver.
    pub(super) fn as_match(&self, heap: &Heap) -> Option<(Groundness, Literal)> {
        let Equation { subject, pattern, ref known, ref orderless } = *self;
        let mut variables = Vec::new();
        let mut pending = vec![pattern];
        let mut allows_values = true;
        each_variable(heap, pattern, |variable| variables.extend((!variable.is_anonymous).then_some(variable)));
        while let Some(term) = pending.pop() {
            if let Shape::Application { head, .. } = Shape::of(heap, term) {
                // To match modulo an identity, the arguments that may be the identity element must be marked. The
                // solver does that at run time, but this pattern has no such marks, so the equation is left to the
                // solver.
                if heap.theories.has_identity(head.symbol()) && heap.arity(term) > 0 {
                    return None;
                }
                let mut theories =
                    heap.theories.declared().filter(|&(symbol, _)| head.symbol().is_none_or(|head| head == symbol));
                allows_values &= !theories.any(|(_, theory)| theory.flattens() || theory.may_collapse());
            }
            pending.extend(heap.args(term));
        }
        let occurrences = variables.len();
        variables.sort_by_key(|variable| variable.number);
        variables.dedup();
        // Leave two cases to the solver. If the subject occurs in the pattern, the occurs check is needed. And a
        // repeated variable has a value at its second occurrence, so it needs `allows_values`.
        if variables.contains(&subject) || (variables.len() < occurrences && !allows_values) {
            return None;
        }
        // In unification, different orders of a bag's elements are different answers, so a sequence variable must take
        // each order in turn.
        let has_order = |&&variable: &&Variable| orderless.iter().all(|&other| heap.variable(other) != Some(variable));
        let every_order = variables.iter().filter(has_order).map(|variable| variable.number).collect();
        let pattern =
            Pattern::compile(heap, pattern, &Usage { known: known.clone(), every_order, ..Usage::default() }).ok()?;
        let search = Literal::Search {
            source: Source::Term(vec![Piece::Splice(subject)]),
            pattern: pattern.into(),
            known: known.clone(),
        };
        Some((Groundness { subject, variables, allows_values }, search))
    }
}

impl Backtracker<'_> {
    /// Whether the equation can be solved by matching (see [`Groundness`]). If so, each bound variable's cell has been
    /// set to its value with all logic variables substituted, as the matcher needs.
    #[inline(never)]
    pub(super) fn is_ground(&self, rewriter: &mut Rewriter, scope: &Scope<'_>, test: &Groundness) -> Result<bool> {
        for variable in [&test.subject].into_iter().chain(&test.variables) {
            let is_subject = *variable == test.subject;
            match rewriter.matcher.value(scope.frame, variable.number) {
                Value::Unbound if !is_subject => {}
                Value::Term(term)
                    if variable.kind == VariableKind::Individual && (is_subject || test.allows_values) =>
                {
                    let value = Solver::of(rewriter).resolved(term)?;
                    if Solver::of(rewriter).may_be_open(value) {
                        return Ok(false);
                    }
                    rewriter.matcher.set(scope.frame, variable.number, Value::Term(value));
                }
                // Only the matcher makes these values, so they are ground.
                Value::Run(_) | Value::Head(_) | Value::Rest(..) if test.allows_values => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}
