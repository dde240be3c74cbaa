//! Arithmetic expressions that are written in a rule, compiled to postfix form.
//!
//! For example, `2 * N + 1` is `Operand, Operand, Binary(Multiply), Operand, Binary(Add)`, with the operands `2`, `N`
//! and `1`. A comparison has its two sides as two expressions, one after the other.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Arithmetic, Meter, arithmetic};
use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Heap, Nodes, TermId};

/// One or more expressions in postfix form. The operands are supplied separately. Each may be any term, and is
/// evaluated when a function is applied to it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Expressions(pub(crate) Vec<ExpressionPart>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ExpressionPart {
    /// The next of the operands.
    Operand,
    Unary(Arithmetic),
    Binary(Arithmetic),
}

impl Expressions {
    /// Runs the expressions on a stack of any type of value, and returns the values of the first expression and the
    /// last. A unary function is given its operand twice.
    #[inline]
    pub(crate) fn fold<T: Copy, E>(
        &self,
        operands: &[T],
        mut apply: impl FnMut(Arithmetic, [T; 2]) -> Result<T, E>,
    ) -> Result<[T; 2], E> {
        let (mut stack, mut operands) = (SmallVec::<[T; 8]>::new(), operands.iter());
        for &part in &self.0 {
            let (function, arity) = match part {
                ExpressionPart::Operand => {
                    stack.extend(operands.next().copied());
                    continue;
                }
                ExpressionPart::Unary(function) => (function, 1),
                ExpressionPart::Binary(function) => (function, 2),
            };
            let first = stack.len() - arity;
            stack[first] = apply(function, [stack[first], stack[stack.len() - 1]])?;
            stack.truncate(first + 1);
        }
        Ok([stack[0], stack[stack.len() - 1]])
    }

    /// The function, if this is a single application of it to operands.
    pub(crate) fn lone_function(&self) -> Option<Arithmetic> {
        use ExpressionPart::*;
        match self.0[..] {
            [Operand, Unary(function)] | [Operand, Operand, Binary(function)] => Some(function),
            _ => None,
        }
    }

    /// The values of the first expression and the last. `None` unless every value is a 64-bit integer and a stack of
    /// eight is enough.
    ///
    /// This has its own loop on a fixed array, because [`Expressions::fold`] takes nearly twice as long here.
    #[inline]
    pub(crate) fn on_small(&self, heap: &Heap, operands: &[TermId]) -> Option<[i64; 2]> {
        let (mut stack, mut len, mut operands) = ([0; 8], 0, operands.iter());
        for &part in &self.0 {
            let (first, value) = match part {
                ExpressionPart::Operand => (len, heap.as_integer(*operands.next()?)?),
                ExpressionPart::Unary(function) => (len - 1, function.on_small(stack[len - 1], stack[len - 1])?),
                ExpressionPart::Binary(function) => (len - 2, function.on_small(stack[len - 2], stack[len - 1])?),
            };
            (*stack.get_mut(first)?, len) = (value, first + 1);
        }
        Some([stack[0], stack[len - 1]])
    }

    /// Compares the values of the first expression and the last.
    ///
    /// It frees the numbers that it computes, and so uses no fuel. Native code relies on both facts: after a test, it
    /// reloads neither the fuel nor the top of the nursery.
    pub(crate) fn compare(&self, heap: &mut Heap, budget: &Budget, operands: &[TermId]) -> Result<Ordering> {
        let young_top = heap.young_top;
        let [a, b] = self.fold(operands, |function, operands| function.compute(heap, budget, operands))?;
        arithmetic::compare(heap, budget, a, b).inspect(|_| heap.young_top = young_top)
    }

    /// The value of one expression. If the expression is just an operand, that term is returned unevaluated.
    #[inline]
    pub(crate) fn evaluate(
        &self,
        heap: &mut Heap,
        budget: &Budget,
        meter: &mut Meter,
        operands: &[TermId],
    ) -> Result<TermId> {
        let young_top = heap.young_top;
        let [value, _] = self.fold(operands, |function, operands| {
            function.compute(heap, budget, operands).inspect(|&value| meter.spend_on(heap, value))
        })?;
        meter.spend((heap.young_top - young_top) / 64);
        Ok(value)
    }
}
