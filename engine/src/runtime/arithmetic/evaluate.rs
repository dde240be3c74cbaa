//! Evaluates arithmetic that arrives as a term at run time, as when `X` is bound to `1 + 2`. Arithmetic that is written
//! in a rule is in `runtime/expression.rs`.

use std::cmp::Ordering;

use dashu_int::ops::BitTest;

use super::Arithmetic::{self, Decimal};
use crate::budget::Budget;
use crate::error::{Error, Fault, Result};
use crate::syntax::{describe, read_number};
use crate::term::{Graph, Heap, Nodes, Number, TermId, View};

/// Compares the values of two arithmetic expressions.
#[inline]
pub(crate) fn compare(heap: &mut Heap, budget: &Budget, a: TermId, b: TermId) -> Result<Ordering> {
    if let (Some(a), Some(b)) = (heap.as_integer(a), heap.as_integer(b)) {
        return Ok(a.cmp(&b));
    }
    if let (Some(a), Some(b)) = (heap.integer(a), heap.integer(b)) {
        return Ok(heap.compare_integers(a, b));
    }
    if let Some(order) = heap.compare_small_ratios(a, b) {
        return Ok(order);
    }
    Ok(evaluate(heap, budget, a)?.compare(&evaluate(heap, budget, b)?))
}

/// The number that a string spells, as the function `decimal` reads it. `None` for any other term.
pub(super) fn number_in_string(heap: &Heap, term: TermId, budget: &Budget) -> Result<Option<Number>> {
    if let View::String(text) = heap.view(term) { read_number(text, budget) } else { Ok(None) }
}

/// The value of an expression. A shared subterm is evaluated once.
pub(super) fn evaluate(heap: &mut Heap, budget: &Budget, term: TermId) -> Result<Number> {
    if let View::Number(number) = heap.view(term) {
        return Ok(number);
    }
    let (term, mut graph) = (heap.intern(term)?, Graph::default());
    heap.list_subterms(term, &mut graph)?;
    // An associative operator's terms are flattened, and have any number of operands.
    let function = |term| {
        let (symbol, arity) = (heap.header(term).symbol(), heap.arity(term));
        Arithmetic::named(heap.name(symbol), if heap.theories.of(symbol).flattens() { arity.min(2) } else { arity })
    };
    // Check every subterm before computing anything. A string is allowed only under `decimal`, and must spell a number.
    let is_not_evaluable = |&(parent, term): &(Option<Arithmetic>, TermId)| match heap.view(term) {
        View::Number(_) => false,
        View::Application(..) => function(term).is_none(),
        _ => parent != Some(Decimal) || matches!(number_in_string(heap, term, budget), Ok(None)),
    };
    let operands = |&node: &TermId| std::iter::repeat(function(node)).zip(heap.args(node).iter().copied());
    if let Some((_, culprit)) =
        [(None, term)].into_iter().chain(graph.nodes.iter().rev().flat_map(operands)).find(is_not_evaluable)
    {
        let message = format!("arithmetic needs a number, but found {}", describe(heap, culprit));
        return Err(Error::eval(message).because(Fault::Type("evaluable")));
    }
    let (mut values, mut edges) = (Vec::<Number>::with_capacity(graph.nodes.len()), graph.edges.iter());
    let mut bytes = heap.bytes();
    for &node in &graph.nodes {
        let value = match (heap.view(node), function(node)) {
            (View::Number(number), _) => number,
            (View::String(_), _) => number_in_string(heap, node, budget)?.expect("every node was checked"),
            (_, function) => {
                let mut operands = edges.by_ref().take(heap.arity(node)).map(|&edge| &values[edge as usize]);
                // A function always gets two operands. A constant such as `pi` ignores them, and a unary function gets
                // its one operand twice. Further operands of a flattened operator are folded in from the left.
                let first = operands.next().unwrap_or(&Number::Integer(0));
                let function = function.expect("every node was checked");
                let value = function.apply(first, operands.next().unwrap_or(first), budget)?;
                operands.try_fold(value, |value, operand| function.apply(&value, operand, budget))?
            }
        };
        let bits = match &value {
            Number::Big(big) => big.bit_len(),
            Number::Rational(ratio) => ratio.numerator.bit_len() + ratio.denominator.bit_len(),
            _ => 0,
        };
        if bits > 0 {
            bytes += bits / 8;
            budget.check_memory(bytes)?;
        }
        values.push(value);
    }
    Ok(values.pop().expect("a graph has a root"))
}
