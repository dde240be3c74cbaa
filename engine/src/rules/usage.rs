//! What the rest of a clause says about one of its patterns.

use std::cmp::Ordering;

use super::rule::{Condition, Value};
use super::{Head, Rule, Shape, each_variable, without_constraints};
use crate::matching::{Class, Guard};
use crate::runtime::Predicate;
use crate::term::{Heap, Nodes, TermId, Variable};

/// Symmetry is looked for only in a right side of up to so many variables.
const FEW_VARIABLES: usize = 64;

/// The condition as something for the matcher to prune by, if it compares variables or constants.
pub(crate) fn guard(heap: &Heap, rule: &Rule, condition: &Condition) -> Option<Guard> {
    let &Condition::Test { predicate, operands, expected, .. } = condition else { return None };
    let (is_numeric, order) = match predicate {
        Predicate::Numeric(order) => (true, order),
        Predicate::Standard(order) => (false, order),
        Predicate::Identical => (false, Ordering::Equal),
        _ => return None,
    };
    let is_simple = |value: Value| match Shape::of(heap, value.term()) {
        _ if matches!(value, Value::NormalForm(..)) => false,
        Shape::Individual(variable) => !rule.is_open(variable),
        _ => heap.args(value.term()).is_empty(),
    };
    let guard = Guard { operands: operands.map(Value::term), is_numeric, order, expected };
    operands.into_iter().all(is_simple).then_some(guard)
}

/// The variables that the conditions allow only single arguments for. It reads on while no condition can raise an error
/// or commit, since a matcher that is left out must make no difference.
pub(crate) fn classes(heap: &Heap, conditions: &[Condition]) -> Vec<(u32, Class)> {
    let mut classes = Vec::new();
    for condition in conditions {
        let is_number = |value: Value| match heap.variable(value.term()) {
            Some(variable) => classes.contains(&(variable.number, Class::Number)),
            None => Class::Number.has(heap, value.term()),
        };
        let (term, class) = match *condition {
            Condition::Test { predicate: Predicate::Numeric(_), operands, .. }
                if operands.into_iter().all(is_number) =>
            {
                continue;
            }
            Condition::Test { predicate, operands: [Value::Term(term), Value::Term(_)], expected, .. } => {
                match predicate {
                    Predicate::Numeric(_) => break,
                    Predicate::Integer | Predicate::Float | Predicate::Number if expected => (term, Class::Number),
                    Predicate::String | Predicate::Atom | Predicate::Atomic if expected => (term, Class::Atomic),
                    Predicate::List if expected => (term, Class::List),
                    _ => continue,
                }
            }
            Condition::Match { value: Value::Term(term), pattern } => match Shape::of(heap, pattern) {
                Shape::Application { head: Head::Symbol(symbol), .. }
                    if heap.theories().of(symbol).is_free() && !symbol.is_reserved() =>
                {
                    (term, Class::Head(symbol))
                }
                _ => continue,
            },
            _ => break,
        };
        classes.extend(heap.variable(term).map(|variable| (variable.number, class)));
    }
    classes
}

/// The variables of a left side for which taking many arguments at once does the work of many steps.
///
/// Two variables that the rule treats alike split a sum in halves, so distributing over it takes logarithmic depth. A
/// repeated variable takes all that it can, if the rule only moves it or drops it.
pub(crate) fn bulk(heap: &Heap, rule: &Rule) -> Vec<u32> {
    let (mut in_left, mut in_right) = (Vec::new(), Vec::new());
    each_variable(heap, rule.left, |variable| in_left.push(variable));
    each_variable(heap, rule.right, |variable| in_right.push(variable));
    if heap.theories().is_empty() || !rule.conditions.is_empty() || in_left.len() + in_right.len() > FEW_VARIABLES {
        return Vec::new();
    }
    let count =
        |variables: &[Variable], wanted: Variable| variables.iter().filter(|&&variable| variable == wanted).count();
    let is_aside = |variable: &Variable| rule.extension.is_some_and(|first| variable.number >= first);
    let (mut pending, mut bulk) = (vec![rule.left], Vec::new());
    while let Some(term) = pending.pop() {
        let (args, symbol) = (heap.args(term), heap.header(term).symbol());
        pending.extend(args);
        let individuals =
            args.iter().filter(|_| heap.theories().of(symbol).is_assoc).filter_map(|&arg| match Shape::of(heap, arg) {
                Shape::Individual(variable) => Some((arg, variable)),
                _ => None,
            });
        let individuals: Vec<_> = individuals.collect();
        for &(arg, variable) in &individuals {
            let is_moved = rule.right == arg
                || (heap.header(rule.right).symbol() == symbol
                    && heap.args(rule.right).contains(&arg)
                    && count(&in_right, variable) == 1);
            let is_repeated = count(&in_left, variable) > 1 && (is_moved || in_right.iter().all(is_aside));
            let is_half = matches!(individuals[..], [a, b] if a != b && args.len() == 2 && count(&in_right, variable) > 0
            && [rule.left, rule.right].iter().all(|&side| {
                let side = without_constraints(heap, side).0;
                outline(heap, side, [a.0, b.0]) == outline(heap, side, [b.0, a.0])
            }));
            bulk.extend((is_repeated || is_half).then_some(variable.number));
        }
    }
    bulk
}

/// A term as numbers, in which two of its variables show by their places and commutative arguments are sorted.
fn outline(heap: &Heap, term: TermId, pair: [TermId; 2]) -> Vec<u32> {
    if let Some(place) = pair.iter().position(|&variable| variable == term) {
        return vec![0, place as u32];
    }
    let mut has_pair = false;
    each_variable(heap, term, |variable| has_pair |= pair.iter().any(|&own| heap.variable(own) == Some(variable)));
    if !has_pair {
        return vec![1, term.0];
    }
    let mut args: Vec<_> = heap.args(term).iter().map(|&arg| outline(heap, arg, pair)).collect();
    if heap.theories().of(heap.header(term).symbol()).is_comm {
        args.sort_unstable();
    }
    [heap.header(term).0, args.len() as u32].into_iter().chain(args.into_iter().flatten()).collect()
}
