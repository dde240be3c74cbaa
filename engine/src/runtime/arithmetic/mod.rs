//! Prolog's arithmetic, on integers and rationals of any size, and finite floats.

mod evaluate;
mod floats;
mod integers;
mod precise;
mod rationals;

pub(crate) use evaluate::compare;

use evaluate::{evaluate, number_in_string};

use crate::budget::Budget;
use crate::error::{Error, Fault, Result};
use crate::syntax::DECIMAL;
use crate::term::{Heap, Nodes, Number, Ratio, TermId};

/// An arithmetic function. [`NAMES`] has the name and the arity of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
#[rustfmt::skip]
pub(crate) enum Arithmetic {
    Add, Subtract, Multiply, Divide, Quotient, Remainder, FloorQuotient, Modulo, Min, Max, Gcd, Power, IntegerPower,
    And, Or, Xor, ShiftLeft, ShiftRight,
    Plus, Negate, Abs, Sign, Not, ToFloat, Truncate, Floor, Ceiling, Round, Sqrt, Exp, Log, Sin, Cos, Tan, Atan,
    Pi, E, Decimal,
    Successor, Compare, Lcm, HighestBit, LowestBit, CountOnes, GetBit, MaxInteger, MinInteger,
    IntegerPart, FractionalPart, CopySign, NextToward, Epsilon, Cbrt, Exp2, Log2, Log10, LogInBase,
    Cot, Asin, Acos, Acot, Atan2, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh, Acoth, Erf, Erfc, LogGamma,
    RationalDivide, Numerator, Denominator, ToRational, Rationalize,
}

use Arithmetic::*;

#[rustfmt::skip]
static NAMES: &[(&str, usize, Arithmetic)] = &[
    ("+", 2, Add), ("-", 2, Subtract), ("*", 2, Multiply), ("/", 2, Divide), ("//", 2, Quotient), ("rem", 2, Remainder),
    ("div", 2, FloorQuotient), ("mod", 2, Modulo), ("min", 2, Min), ("max", 2, Max), ("gcd", 2, Gcd), ("**", 2, Power),
    ("^", 2, IntegerPower), ("/\\", 2, And), ("\\/", 2, Or), ("xor", 2, Xor), ("<<", 2, ShiftLeft), (">>", 2, ShiftRight),
    ("+", 1, Plus), ("-", 1, Negate), ("abs", 1, Abs), ("sign", 1, Sign), ("\\", 1, Not), ("float", 1, ToFloat),
    ("truncate", 1, Truncate), ("floor", 1, Floor), ("ceiling", 1, Ceiling), ("round", 1, Round), ("integer", 1, Round),
    ("sqrt", 1, Sqrt), ("exp", 1, Exp), ("log", 1, Log), ("sin", 1, Sin), ("cos", 1, Cos), ("tan", 1, Tan),
    ("atan", 1, Atan), ("pi", 0, Pi), ("e", 0, E), (DECIMAL, 1, Decimal),
    ("succ", 1, Successor), ("plus", 2, Add), ("trunc", 1, Truncate), ("cmp", 2, Compare), ("lcm", 2, Lcm),
    ("msb", 1, HighestBit), ("lsb", 1, LowestBit), ("popcount", 1, CountOnes), ("getbit", 2, GetBit),
    ("max_integer", 0, MaxInteger), ("min_integer", 0, MinInteger), ("epsilon", 0, Epsilon),
    ("float_integer_part", 1, IntegerPart), ("float_fractional_part", 1, FractionalPart), ("copysign", 2, CopySign),
    ("nexttoward", 2, NextToward), ("cbrt", 1, Cbrt), ("exp2", 1, Exp2), ("log2", 1, Log2), ("log10", 1, Log10),
    ("log", 2, LogInBase), ("cot", 1, Cot), ("asin", 1, Asin), ("acos", 1, Acos), ("acot", 1, Acot), ("atan2", 2, Atan2),
    ("atan", 2, Atan2), ("sinh", 1, Sinh), ("cosh", 1, Cosh), ("tanh", 1, Tanh), ("asinh", 1, Asinh),
    ("acosh", 1, Acosh), ("atanh", 1, Atanh), ("acoth", 1, Acoth), ("erf", 1, Erf), ("erfc", 1, Erfc),
    ("lgamma", 1, LogGamma), ("rdiv", 2, RationalDivide), ("numerator", 1, Numerator), ("denominator", 1, Denominator),
    ("rational", 1, ToRational), ("rationalize", 1, Rationalize),
];

impl Arithmetic {
    pub(crate) fn named(name: &str, arity: usize) -> Option<Arithmetic> {
        NAMES.iter().find(|&&(text, operands, _)| (text, operands) == (name, arity)).map(|&(_, _, function)| function)
    }

    /// The function's index in [`NAMES`], by which bytecode refers to it.
    pub(crate) fn number(self) -> u32 {
        NAMES.iter().position(|&(_, _, function)| function == self).expect("every function has a name") as u32
    }

    #[inline]
    pub(crate) fn numbered(number: u32) -> Arithmetic {
        let (_, _, function) = NAMES[number as usize];
        function
    }

    fn name(self) -> &'static str {
        NAMES.iter().find(|&&(_, _, function)| function == self).map_or("", |&(name, _, _)| name)
    }

    /// Applies the function to the values of two expressions. A unary function is given its operand twice.
    #[inline]
    pub(crate) fn compute(self, heap: &mut Heap, budget: &Budget, [a, b]: [TermId; 2]) -> Result<TermId> {
        if let (Some(a), Some(b)) = (heap.as_integer(a), heap.as_integer(b))
            && let Some(value) = self.on_small(a, b)
        {
            return heap.young_integer(value);
        }
        if let (Some(a), Some(b)) = (heap.as_float(a), heap.as_float(b))
            && let Some(value) = self.float_result(a, b).filter(|value| value.is_finite())
        {
            return heap.young_float(value);
        }
        self.compute_slowly(heap, budget, [a, b])
    }

    /// The rest of [`Arithmetic::compute`]. It tries big integers in place and then small rationals, and only then
    /// copies the operands out of the heap.
    #[inline(never)]
    fn compute_slowly(self, heap: &mut Heap, budget: &Budget, [a, b]: [TermId; 2]) -> Result<TermId> {
        if let (Some(a), Some(b)) = (heap.integer(a), heap.integer(b))
            && let Some(result) = self.in_place(heap, budget, [a, b])?
        {
            return Ok(result);
        }
        if let (Some(a), Some(b)) = (heap.as_small_ratio(a), heap.as_small_ratio(b))
            && let Some(result) = self.on_small_ratios(a, b)
        {
            return heap.young_small_ratio(result);
        }
        if self == Decimal
            && let Some(number) = number_in_string(heap, a, budget)?
        {
            return heap.number(&number);
        }
        let (a, b) = (evaluate(heap, budget, a)?, evaluate(heap, budget, b)?);
        match self.apply(&a, &b, budget)? {
            Number::Integer(value) => heap.young_integer(value),
            Number::Float(value) => heap.young_float(value),
            Number::Big(value) => heap.young_big(&value),
            Number::Rational(ratio) => heap.young_ratio(&ratio),
        }
    }

    /// Applies the function to two numbers, in the narrowest type that holds both: integer, rational or float. If that
    /// type has no exact result, as for `1 / 2` or `sqrt(2)`, the result is a float.
    fn apply(self, a: &Number, b: &Number, budget: &Budget) -> Result<Number> {
        match (self, a, b) {
            (Plus | Decimal, ..) => Ok(a.clone()),
            (Min, ..) => Ok(if b.compare(a).is_lt() { b } else { a }.clone()),
            (Max, ..) => Ok(if b.compare(a).is_gt() { b } else { a }.clone()),
            (Compare, ..) => Ok(Number::Integer(a.compare(b) as i64)),
            (ToRational, ..) => Ok(Ratio::of(a).into()),
            (Rationalize, ..) => Ok(rationals::simplest(a)),
            (_, Number::Float(_), _) | (_, _, Number::Float(_)) => self.on_reals(a, b, budget),
            (RationalDivide, ..) | (_, Number::Rational(_), _) | (_, _, Number::Rational(_)) => {
                match self.on_ratios(Ratio::of(a), Ratio::of(b), budget)? {
                    Some(value) => Ok(value.into()),
                    None => self.on_reals(a, b, budget),
                }
            }
            _ => match self.on_integers(&a.floor(), &b.floor(), budget)? {
                Some(value) => Ok(value.into()),
                None => self.on_reals(a, b, budget),
            },
        }
    }

    fn undefined(self) -> Error {
        self.no_float_result().because(Fault::Evaluation("undefined"))
    }

    fn no_float_result(self) -> Error {
        Error::eval(format!("the result of `{}` is undefined or too large for a float", self.name()))
    }
}

fn division_by_zero() -> Error {
    Error::eval("division by zero").because(Fault::Evaluation("zero_divisor"))
}
