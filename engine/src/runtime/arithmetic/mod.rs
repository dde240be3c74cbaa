//! Prolog's arithmetic, on integers of any size and finite floats.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::{Abs as _, BitTest, UnsignedAbs};

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::syntax::{DECIMAL, describe, read_number};
use crate::term::{Big, Graph, Heap, Integer, Nodes, Number, TermId, View};

/// The largest computed integer. One division of this size takes seconds.
const MOST_BITS: usize = 1 << 26;
/// The time limit is checked before each operation on more bits than this.
const MANY_BITS: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
#[rustfmt::skip]
pub(crate) enum Arithmetic {
    Add, Subtract, Multiply, Divide, Quotient, Remainder, FloorQuotient, Modulo, Min, Max, Gcd, Power, IntegerPower,
    And, Or, Xor, ShiftLeft, ShiftRight,
    Plus, Negate, Abs, Sign, Not, ToFloat, Truncate, Floor, Ceiling, Round, Sqrt, Exp, Log, Sin, Cos, Tan, Atan,
    Pi, E, Decimal,
}

use Arithmetic::*;

#[rustfmt::skip]
static NAMES: [(&str, usize, Arithmetic); 39] = [
    ("+", 2, Add), ("-", 2, Subtract), ("*", 2, Multiply), ("/", 2, Divide), ("//", 2, Quotient), ("rem", 2, Remainder),
    ("div", 2, FloorQuotient), ("mod", 2, Modulo), ("min", 2, Min), ("max", 2, Max), ("gcd", 2, Gcd), ("**", 2, Power),
    ("^", 2, IntegerPower), ("/\\", 2, And), ("\\/", 2, Or), ("xor", 2, Xor), ("<<", 2, ShiftLeft), (">>", 2, ShiftRight),
    ("+", 1, Plus), ("-", 1, Negate), ("abs", 1, Abs), ("sign", 1, Sign), ("\\", 1, Not), ("float", 1, ToFloat),
    ("truncate", 1, Truncate), ("floor", 1, Floor), ("ceiling", 1, Ceiling), ("round", 1, Round), ("integer", 1, Round),
    ("sqrt", 1, Sqrt), ("exp", 1, Exp), ("log", 1, Log), ("sin", 1, Sin), ("cos", 1, Cos), ("tan", 1, Tan),
    ("atan", 1, Atan), ("pi", 0, Pi), ("e", 0, E), (DECIMAL, 1, Decimal),
];

impl Arithmetic {
    pub(crate) fn named(name: &str, arity: usize) -> Option<Arithmetic> {
        NAMES.iter().find(|entry| (entry.0, entry.1) == (name, arity)).map(|entry| entry.2)
    }

    /// Its place in the table, for bytecode.
    pub(crate) fn number(self) -> u32 {
        NAMES.iter().position(|entry| entry.2 == self).expect("every function has a name") as u32
    }

    #[inline]
    pub(crate) fn numbered(number: u32) -> Arithmetic {
        NAMES[number as usize].2
    }

    fn name(self) -> &'static str {
        NAMES.iter().find(|entry| entry.2 == self).map_or("", |entry| entry.0)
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

    #[inline(never)]
    fn compute_slowly(self, heap: &mut Heap, budget: &Budget, [a, b]: [TermId; 2]) -> Result<TermId> {
        if let (Some(a), Some(b)) = (heap.integer(a), heap.integer(b))
            && let Some(result) = self.in_place(heap, budget, [a, b])?
        {
            return Ok(result);
        }
        if self == Decimal
            && let Some(number) = spelt_number(heap, a, budget)?
        {
            return heap.number(&number);
        }
        let (a, b) = (evaluate(heap, budget, a)?, evaluate(heap, budget, b)?);
        match self.apply(&a, &b, budget)? {
            Number::Integer(value) => heap.young_integer(value),
            Number::Float(value) => heap.young_float(value),
            Number::Big(value) => heap.young_big(&value),
        }
    }

    /// `None` for the operations and the operands that are left to the library.
    fn in_place(self, heap: &mut Heap, budget: &Budget, [a, b]: [Integer; 2]) -> Result<Option<TermId>> {
        let bits = (a.len() + b.len()) * u64::BITS as usize;
        if bits > MANY_BITS {
            budget.check_time()?;
        }
        match self {
            Add => heap.sum(a, b).map(Some),
            Subtract => heap.difference(a, b).map(Some),
            Multiply if bits <= MOST_BITS => heap.product(a, b),
            Quotient => heap.quotient(a, b),
            Remainder => heap.remainder(a, b),
            FloorQuotient if a.has_sign_of(b) => heap.quotient(a, b),
            Modulo if a.has_sign_of(b) => heap.remainder(a, b),
            _ => Ok(None),
        }
    }

    /// `None` if the result is no small integer, and in some rare cases that are left to the general code.
    #[inline]
    pub(crate) fn on_small(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Add => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            Quotient => a.checked_div(b),
            Remainder => a.checked_rem(b),
            FloorQuotient if b > 0 => Some(a.div_euclid(b)),
            Modulo if b > 0 => Some(a.rem_euclid(b)),
            Min => Some(a.min(b)),
            Max => Some(a.max(b)),
            And => Some(a & b),
            Or => Some(a | b),
            Xor => Some(a ^ b),
            ShiftLeft if (0..63).contains(&b) => a.checked_mul(1 << b),
            ShiftRight if (0..64).contains(&b) => Some(a >> b),
            Plus | Decimal => Some(a),
            Negate => a.checked_neg(),
            Abs => a.checked_abs(),
            Divide if a.checked_rem(b)? == 0 => a.checked_div(b),
            Sign => Some(a.signum()),
            Not => Some(!a),
            Truncate | Floor | Ceiling | Round => Some(a),
            Power | IntegerPower => a.checked_pow(b.try_into().ok()?),
            Gcd => num_integer::gcd(a.unsigned_abs(), b.unsigned_abs()).try_into().ok(),
            _ => None,
        }
    }

    fn apply(self, a: &Number, b: &Number, budget: &Budget) -> Result<Number> {
        match (self, a, b) {
            (Plus | Decimal, ..) => Ok(a.clone()),
            (Min, ..) => Ok(if b.compare(a).is_lt() { b } else { a }.clone()),
            (Max, ..) => Ok(if b.compare(a).is_gt() { b } else { a }.clone()),
            (_, Number::Float(_), _) | (_, _, Number::Float(_)) => self.on_floats(to_float(a)?, to_float(b)?),
            _ => match self.on_integers(&a.floor(), &b.floor(), budget)? {
                Some(value) => Ok(value.into()),
                None if self == Divide => {
                    // Two integers too large for floats may still have a small quotient.
                    let [a, b] = [a, b].map(|number| number.floor().into_owned());
                    let excess = a
                        .bit_len()
                        .max(b.bit_len())
                        .saturating_sub(1000)
                        .min(a.bit_len().min(b.bit_len()).saturating_sub(64));
                    self.on_floats(to_float(&(a >> excess).into())?, to_float(&(b >> excess).into())?)
                }
                None => self.on_floats(to_float(a)?, to_float(b)?),
            },
        }
    }

    /// `None` if the result is a float.
    fn on_integers(self, a: &IBig, b: &IBig, budget: &Budget) -> Result<Option<IBig>> {
        if matches!(self, Divide | Quotient | Remainder | FloorQuotient | Modulo) && b.is_zero() {
            return Err(Error::eval("division by zero"));
        }
        if a.bit_len() > MANY_BITS {
            budget.check_time()?;
        }
        let big = Big::within(budget);
        Ok(Some(match self {
            Add => a + b,
            Subtract => a - b,
            Multiply => multiply(a, b, budget)?,
            Divide => return big.divide(a, b).map(|(quotient, remainder)| remainder.is_zero().then_some(quotient)),
            Quotient => big.divide(a, b)?.0,
            Remainder => big.divide(a, b)?.1,
            FloorQuotient => big.divide_floor(a, b)?.0,
            Modulo => big.divide_floor(a, b)?.1,
            Gcd => big.gcd(a.unsigned_abs(), b.unsigned_abs())?.into(),
            Power | IntegerPower if *b >= IBig::ZERO || a.bit_len() == 1 => power(a, &b.abs(), budget)?,
            IntegerPower => return Err(Error::eval("`^` on integers needs an exponent that is not negative")),
            And => a & b,
            Or => a | b,
            Xor => a ^ b,
            ShiftLeft => shift(a, b)?,
            ShiftRight => shift(a, &-b)?,
            Negate => -a,
            Abs => a.abs(),
            Sign => a.signum(),
            Not => !a,
            Truncate | Floor | Ceiling | Round => a.clone(),
            _ => return Ok(None),
        }))
    }

    /// `None` unless the function makes a float of floats. The result may be infinite or undefined.
    #[inline]
    pub(crate) fn float_result(self, a: f64, b: f64) -> Option<f64> {
        Some(match self {
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide => a / b,
            Power | IntegerPower => a.powf(b),
            Negate => -a,
            Abs => a.abs(),
            Sign if a != 0.0 => a.signum(),
            Sign | ToFloat => a,
            Sqrt => a.sqrt(),
            Exp => a.exp(),
            Log => a.ln(),
            Sin => a.sin(),
            Cos => a.cos(),
            Tan => a.tan(),
            Atan => a.atan(),
            Pi => std::f64::consts::PI,
            E => std::f64::consts::E,
            _ => return None,
        })
    }

    fn on_floats(self, a: f64, b: f64) -> Result<Number> {
        let integer = |value: f64| Ok(Number::Float(value).floor().into_owned().into());
        let value = match self {
            Divide if b == 0.0 => return Err(Error::eval("division by zero")),
            Truncate => return integer(a.trunc()),
            Floor => return integer(a),
            Ceiling => return integer(a.ceil()),
            Round => return integer(a.round()),
            _ if let Some(value) = self.float_result(a, b) => value,
            _ => return Err(Error::eval(format!("`{}` needs integers, but was given a float", self.name()))),
        };
        match value.is_finite() {
            true => Ok(Number::Float(value)),
            false => Err(Error::eval(format!("the result of `{}` is undefined or too large for a float", self.name()))),
        }
    }
}

fn to_float(number: &Number) -> Result<f64> {
    match number {
        Number::Integer(value) => Some(*value as f64),
        Number::Big(value) => Some(value.to_f64().value()).filter(|float| float.is_finite()),
        Number::Float(value) => Some(*value),
    }
    .ok_or_else(|| Error::eval("an integer is too large for a float"))
}

fn check_bits(bits: usize) -> Result<()> {
    if bits > MOST_BITS {
        return Err(Error::budget(format!("an integer would pass the memory limit for one number, {MOST_BITS} bits")));
    }
    Ok(())
}

fn multiply(a: &IBig, b: &IBig, budget: &Budget) -> Result<IBig> {
    check_bits(a.bit_len() + b.bit_len()).and_then(|()| Big::within(budget).multiply(a, b))
}

fn power(base: &IBig, exponent: &IBig, budget: &Budget) -> Result<IBig> {
    check_bits(base.bit_len().saturating_sub(1).saturating_mul(exponent.try_into().unwrap_or(usize::MAX)))?;
    (0..exponent.bit_len()).rev().try_fold(IBig::from(1), |result, bit| {
        budget.check_time()?;
        let square = multiply(&result, &result, budget)?;
        if exponent.bit(bit) { multiply(&square, base, budget) } else { Ok(square) }
    })
}

fn shift(value: &IBig, left: &IBig) -> Result<IBig> {
    let distance = left.unsigned_abs().try_into().unwrap_or(usize::MAX);
    if *left < IBig::ZERO || value.is_zero() {
        let distance = distance.min(value.bit_len());
        return Ok(value >> distance);
    }
    check_bits(value.bit_len().saturating_add(distance)).map(|()| value << distance)
}

#[inline]
pub(crate) fn compare(heap: &mut Heap, budget: &Budget, a: TermId, b: TermId) -> Result<Ordering> {
    if let (Some(a), Some(b)) = (heap.as_integer(a), heap.as_integer(b)) {
        return Ok(a.cmp(&b));
    }
    if let (Some(a), Some(b)) = (heap.integer(a), heap.integer(b)) {
        return Ok(heap.compare_integers(a, b));
    }
    Ok(evaluate(heap, budget, a)?.compare(&evaluate(heap, budget, b)?))
}

/// What `decimal` makes of a string.
fn spelt_number(heap: &Heap, term: TermId, budget: &Budget) -> Result<Option<Number>> {
    if let View::String(text) = heap.view(term) { read_number(text, budget) } else { Ok(None) }
}

/// The value of an expression, in time linear in its graph.
fn evaluate(heap: &mut Heap, budget: &Budget, term: TermId) -> Result<Number> {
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
    let is_foreign = |&(parent, term): &(Option<Arithmetic>, TermId)| match heap.view(term) {
        View::Number(_) => false,
        View::Application(..) => function(term).is_none(),
        _ => parent != Some(Decimal) || matches!(spelt_number(heap, term, budget), Ok(None)),
    };
    let operands = |&node: &TermId| std::iter::repeat(function(node)).zip(heap.args(node).iter().copied());
    if let Some((_, foreign)) =
        [(None, term)].into_iter().chain(graph.nodes.iter().rev().flat_map(operands)).find(is_foreign)
    {
        return Err(Error::eval(format!("arithmetic needs a number, but found {}", describe(heap, foreign))));
    }
    let (mut values, mut edges) = (Vec::<Number>::with_capacity(graph.nodes.len()), graph.edges.iter());
    let mut bytes = heap.bytes();
    for &node in &graph.nodes {
        let value = match (heap.view(node), function(node)) {
            (View::Number(number), _) => number,
            (View::String(_), _) => spelt_number(heap, node, budget)?.expect("every node was checked"),
            (_, function) => {
                let mut operands = edges.by_ref().take(heap.arity(node)).map(|&edge| &values[edge as usize]);
                let first = operands.next().unwrap_or(&Number::Integer(0));
                let function = function.expect("every node was checked");
                let value = function.apply(first, operands.next().unwrap_or(first), budget)?;
                operands.try_fold(value, |value, operand| function.apply(&value, operand, budget))?
            }
        };
        if let Number::Big(big) = &value {
            bytes += big.bit_len() / 8;
            budget.check_memory(bytes)?;
        }
        values.push(value);
    }
    Ok(values.pop().expect("a graph has a root"))
}
