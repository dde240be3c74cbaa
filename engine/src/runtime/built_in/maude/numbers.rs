//! Maude's natural numbers, integers and rationals.

use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::UnsignedAbs;

use super::{Answer, Call, Function};
use crate::error::Result;
use crate::runtime::Arithmetic::{self, *};
use crate::runtime::{Runtime, arithmetic};
use crate::term::{Big, LeafClass, Nodes, TermId};

/// Maude leaves a power or a shift unreduced if its exponent is larger than this.
const LARGEST_EXPONENT: i64 = 1_000_000;

const NATURAL: &[LeafClass] = &[LeafClass::Zero, LeafClass::Positive];
const INTEGER: &[LeafClass] = &[LeafClass::Zero, LeafClass::Positive, LeafClass::Negative];
const NONZERO: &[LeafClass] =
    &[LeafClass::Positive, LeafClass::Negative, LeafClass::PositiveRatio, LeafClass::NegativeRatio];
const RATIONAL: &[LeafClass] = LeafClass::ALL.split_at(5).0;

pub(super) static FUNCTIONS: &[Function] = &[
    ("+", 2, |call| call.operation(Add, RATIONAL)),
    ("-", 2, |call| call.operation(Subtract, RATIONAL)),
    ("*", 2, |call| call.operation(Multiply, RATIONAL)),
    ("min", 2, |call| call.operation(Min, RATIONAL)),
    ("max", 2, |call| call.operation(Max, RATIONAL)),
    ("-", 1, |call| call.operation(Negate, RATIONAL)),
    ("abs", 1, |call| call.operation(Abs, RATIONAL)),
    ("trunc", 1, |call| call.operation(Truncate, RATIONAL)),
    ("floor", 1, |call| call.operation(Floor, RATIONAL)),
    ("ceiling", 1, |call| call.operation(Ceiling, RATIONAL)),
    ("xor", 2, |call| call.operation(Xor, INTEGER)),
    ("&", 2, |call| call.operation(And, INTEGER)),
    ("|", 2, |call| call.operation(Or, INTEGER)),
    ("~", 1, |call| call.operation(Not, INTEGER)),
    ("<", 2, |call| call.comparison(Ordering::is_lt)),
    ("<=", 2, |call| call.comparison(Ordering::is_le)),
    (">", 2, |call| call.comparison(Ordering::is_gt)),
    (">=", 2, |call| call.comparison(Ordering::is_ge)),
    ("/", 2, |call| call.if_classes(&[RATIONAL, NONZERO], |call, [a, b, _]| call.compute(RationalDivide, a, b))),
    ("quo", 2, |call| call.if_classes(&[RATIONAL, NONZERO], |call, [a, b, _]| call.quotient(a, b))),
    ("rem", 2, |call| call.if_classes(&[RATIONAL, NONZERO], |call, [a, b, _]| call.remainder(a, b))),
    ("gcd", 2, |call| call.if_classes(&[RATIONAL; 2], |call, [a, b, _]| call.on_numerators(Gcd, a, b))),
    ("lcm", 2, |call| call.if_classes(&[RATIONAL; 2], |call, [a, b, _]| call.on_numerators(Lcm, a, b))),
    (">>", 2, |call| call.if_classes(&[INTEGER, NATURAL], |call, [a, b, _]| call.compute(ShiftRight, a, b))),
    ("<<", 2, |call| call.power_or_shift(ShiftLeft, INTEGER)),
    ("^", 2, |call| call.power_or_shift(IntegerPower, RATIONAL)),
    ("sd", 2, |call| call.if_classes(&[NATURAL; 2], distance)),
    ("frac", 1, |call| call.if_classes(&[RATIONAL], fraction)),
    ("divides", 2, divides),
    ("modExp", 3, |call| call.if_classes(&[NATURAL, NATURAL, &[LeafClass::Positive]], power_modulo)),
];

impl Call<'_> {
    /// Whether each argument is a number of one of the classes in its entry of `classes`.
    fn has_classes(&self, classes: &[&[LeafClass]]) -> bool {
        let fits = |(&arg, classes): (&TermId, &&[_])| {
            self.runtime.heap.leaf_class(arg).is_some_and(|class| classes.contains(&class))
        };
        self.args.iter().zip(classes).all(fits)
    }

    /// Applies `function` if each argument is in its entry of `classes`, and otherwise fails.
    fn if_classes(
        &mut self,
        classes: &[&[LeafClass]],
        function: impl FnOnce(&mut Self, [TermId; 3]) -> Result<TermId>,
    ) -> Answer {
        self.has_classes(classes).then(|| function(self, self.args)).transpose()
    }

    pub(super) fn compute(&mut self, function: Arithmetic, a: TermId, b: TermId) -> Result<TermId> {
        let Runtime { heap, budget, meter, .. } = self.runtime;
        function.compute(heap, budget, [a, b]).inspect(|&result| meter.spend_on(heap, result))
    }

    /// Applies an arithmetic function if all the arguments are in one of these classes.
    fn operation(&mut self, function: Arithmetic, classes: &[LeafClass]) -> Answer {
        self.if_classes(&[classes; 2], |call, [a, b, _]| call.compute(function, a, b))
    }

    fn comparison(&mut self, holds: fn(Ordering) -> bool) -> Answer {
        let is_defined = self.has_classes(&[RATIONAL; 2]);
        let [a, b, _] = self.args;
        let Runtime { heap, budget, .. } = &mut *self.runtime;
        let order = is_defined.then(|| arithmetic::compare(heap, budget, a, b)).transpose()?;
        self.truth(order.map(holds))
    }

    fn quotient(&mut self, a: TermId, b: TermId) -> Result<TermId> {
        if self.has_classes(&[INTEGER; 2]) {
            return self.compute(Quotient, a, b);
        }
        self.compute(RationalDivide, a, b).and_then(|ratio| self.compute(Truncate, ratio, ratio))
    }

    fn remainder(&mut self, a: TermId, b: TermId) -> Result<TermId> {
        let whole = self.quotient(a, b).and_then(|quotient| self.compute(Multiply, quotient, b))?;
        self.compute(Subtract, a, whole)
    }

    /// Extends `gcd` or `lcm` to rationals, by applying it to their numerators over a common denominator.
    fn on_numerators(&mut self, function: Arithmetic, a: TermId, b: TermId) -> Result<TermId> {
        if self.has_classes(&[INTEGER; 2]) {
            return self.compute(function, a, b);
        }
        let denominators = [self.compute(Denominator, a, a)?, self.compute(Denominator, b, b)?];
        let common = self.compute(Multiply, denominators[0], denominators[1])?;
        let [a, b] = [self.compute(Multiply, a, common)?, self.compute(Multiply, b, common)?];
        self.compute(function, a, b).and_then(|numerator| self.compute(RationalDivide, numerator, common))
    }

    /// A power or a left shift. It fails if the exponent is above [`LARGEST_EXPONENT`], unless the base keeps the
    /// result small: 0, or for a power 1 or -1.
    fn power_or_shift(&mut self, function: Arithmetic, classes: &[LeafClass]) -> Answer {
        let [base, exponent, _] = self.args.map(|arg| self.runtime.heap.as_integer(arg));
        let stays_small = base == Some(0) || (function == IntegerPower && matches!(base, Some(1 | -1)));
        if !stays_small && exponent.is_none_or(|exponent| exponent > LARGEST_EXPONENT) {
            return Ok(None);
        }
        self.if_classes(&[classes, NATURAL], |call, [a, b, _]| call.compute(function, a, b))
    }
}

/// Maude's `sd`, the symmetric difference `|a - b|`.
fn distance(call: &mut Call<'_>, [a, b, _]: [TermId; 3]) -> Result<TermId> {
    call.compute(Subtract, a, b).and_then(|difference| call.compute(Abs, difference, difference))
}

fn fraction(call: &mut Call<'_>, [a, ..]: [TermId; 3]) -> Result<TermId> {
    call.compute(Truncate, a, a).and_then(|whole| call.compute(Subtract, a, whole))
}

fn divides(call: &mut Call<'_>) -> Answer {
    let remainder = call.if_classes(&[NONZERO, RATIONAL], |call, [a, b, _]| call.remainder(b, a))?;
    call.truth(remainder.map(|remainder| call.runtime.heap.as_integer(remainder) == Some(0)))
}

fn power_modulo(call: &mut Call<'_>, args: [TermId; 3]) -> Result<TermId> {
    let heap = &mut call.runtime.heap;
    let [base, exponent, modulus] = args
        .map(|arg| heap.number_of(arg).map(|number| number.floor().into_owned().unsigned_abs()).unwrap_or_default());
    let power = Big::within(&call.runtime.budget).power_modulo(&base, &exponent, &modulus)?;
    heap.number(&IBig::from(power).into())
}
