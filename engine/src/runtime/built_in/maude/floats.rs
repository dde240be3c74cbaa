//! Maude's operations on floats. They use the system's arithmetic and have both infinities, but no negative zero and no
//! NaN.

use super::{Answer, Call, Function};
use crate::runtime::Arithmetic;
use crate::syntax::maude::Encoding;
use crate::term::{Nodes, Number, Ratio};

pub(super) static FUNCTIONS: &[Function] = &[
    ("float -", 1, |call| call.on_floats(|a, _| -a)),
    ("float +", 2, |call| call.on_floats(|a, b| a + b)),
    ("float -", 2, |call| call.on_floats(|a, b| a - b)),
    ("float *", 2, |call| call.on_floats(|a, b| a * b)),
    ("float /", 2, |call| call.on_floats(|a, b| if b == 0.0 { f64::NAN } else { a / b })),
    ("float rem", 2, |call| call.on_floats(|a, b| a % b)),
    ("float ^", 2, |call| call.on_floats(|a, b| if a == 0.0 && b < 0.0 { f64::NAN } else { a.powf(b) })),
    ("float abs", 1, |call| call.on_floats(|a, _| a.abs())),
    ("float floor", 1, |call| call.on_floats(|a, _| a.floor())),
    ("float ceiling", 1, |call| call.on_floats(|a, _| a.ceil())),
    ("float min", 2, |call| call.on_floats(f64::min)),
    ("float max", 2, |call| call.on_floats(f64::max)),
    ("float sqrt", 1, |call| call.on_floats(|a, _| a.sqrt())),
    ("float exp", 1, |call| call.on_floats(|a, _| a.exp())),
    ("float log", 1, |call| call.on_floats(|a, _| a.ln())),
    ("float sin", 1, |call| call.on_floats(|a, _| a.sin())),
    ("float cos", 1, |call| call.on_floats(|a, _| a.cos())),
    ("float tan", 1, |call| call.on_floats(|a, _| a.tan())),
    ("float asin", 1, |call| call.on_floats(|a, _| a.asin())),
    ("float acos", 1, |call| call.on_floats(|a, _| a.acos())),
    ("float atan", 1, |call| call.on_floats(|a, _| a.atan())),
    ("float atan", 2, |call| call.on_floats(f64::atan2)),
    ("float <", 2, |call| call.truth(call.floats().map(|(a, b)| a < b))),
    ("float <=", 2, |call| call.truth(call.floats().map(|(a, b)| a <= b))),
    ("float >", 2, |call| call.truth(call.floats().map(|(a, b)| a > b))),
    ("float >=", 2, |call| call.truth(call.floats().map(|(a, b)| a >= b))),
    ("float float", 1, from_rational),
    ("float rat", 1, to_rational),
];

impl Call<'_> {
    pub(super) fn float_at(&self, index: usize) -> Option<f64> {
        let (heap, arg) = (&self.runtime.heap, self.args[index]);
        heap.as_float(arg).or_else(|| {
            let name = heap.header(arg).is_constant().then(|| heap.name(heap.header(arg).symbol()))?;
            Encoding::INFINITIES
                .iter()
                .position(|&infinity| infinity == name)
                .map(|sign| [f64::NEG_INFINITY, f64::INFINITY][sign])
        })
    }

    fn floats(&self) -> Option<(f64, f64)> {
        self.float_at(0).zip(self.float_at(1))
    }

    /// Returns a float as the call's result. An infinity becomes a constant, `-0.0` becomes `0.0`, and NaN makes the
    /// call fail.
    pub(super) fn float(&mut self, value: f64) -> Answer {
        match value {
            _ if value.is_finite() => self.runtime.heap.young_float(value + 0.0).map(Some),
            _ if value.is_nan() => Ok(None),
            _ => self.runtime.heap.named_constant(Encoding::INFINITIES[usize::from(value > 0.0)]).map(Some),
        }
    }

    #[inline(always)]
    fn on_floats(&mut self, function: impl FnOnce(f64, f64) -> f64) -> Answer {
        self.floats().map_or(Ok(None), |(a, b)| self.float(function(a, b)))
    }
}

/// Converts an integer or a rational to a float, rounding towards zero as GMP does in Maude.
fn from_rational(call: &mut Call<'_>) -> Answer {
    let Some(exact) = call.runtime.heap.number_of(call.args[0]) else { return Ok(None) };
    let is_negative = exact.compare(&Number::Integer(0)).is_lt();
    let nearest = call.compute(Arithmetic::ToFloat, call.args[0], call.args[0]).ok();
    call.float(match nearest.and_then(|nearest| call.runtime.heap.as_float(nearest)) {
        None if is_negative => f64::NEG_INFINITY,
        None => f64::INFINITY,
        Some(value) if is_negative && Number::Float(value).compare(&exact).is_lt() => value.next_up(),
        Some(value) if !is_negative && Number::Float(value).compare(&exact).is_gt() => value.next_down(),
        Some(value) => value,
    })
}

fn to_rational(call: &mut Call<'_>) -> Answer {
    let heap = &mut call.runtime.heap;
    heap.as_float(call.args[0]).map(|value| heap.number(&Ratio::of(&Number::Float(value)).into())).transpose()
}
