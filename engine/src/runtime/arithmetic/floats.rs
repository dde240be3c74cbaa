//! The arithmetic functions whose results are floats. The elementary functions come from `pxfm` and not from the
//! system's library, so that they are correctly rounded, and the same on every machine.

use super::Arithmetic::{self, *};
use super::{division_by_zero, precise};
use crate::budget::Budget;
use crate::error::{Error, Fault, Result};
use crate::term::Number;

impl Arithmetic {
    /// Whether the function's result is a float even if the operands are integers.
    pub(crate) fn always_gives_float(self) -> bool {
        matches!(self, ToFloat | LogInBase | Acoth) || (self.is_elementary() && !matches!(self, Power | IntegerPower))
    }

    #[rustfmt::skip]
    fn is_elementary(self) -> bool {
        matches!(
            self,
            Power | IntegerPower | Sqrt | Cbrt | Exp | Exp2 | Log | Log2 | Log10 | Sin | Cos | Tan | Cot | Asin | Acos | Atan
                | Acot | Atan2 | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh | Erf | Erfc | LogGamma | CopySign | NextToward
        )
    }

    /// Applies the function to floats. `None` for a function that is not a single operation from floats to a float,
    /// such as `floor`. The result may be infinite or NaN.
    #[inline]
    pub(crate) fn float_result(self, a: f64, b: f64) -> Option<f64> {
        Some(match self {
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide => a / b,
            Negate => -a,
            Abs => a.abs(),
            Sign if a != 0.0 => a.signum(),
            Sign | ToFloat => a,
            IntegerPart => a.trunc(),
            FractionalPart => a.fract(),
            Pi => std::f64::consts::PI,
            E => std::f64::consts::E,
            Epsilon => f64::EPSILON,
            _ if self.is_elementary() => self.elementary(a, b),
            _ => return None,
        })
    }

    #[inline(never)]
    fn elementary(self, a: f64, b: f64) -> f64 {
        match self {
            Power | IntegerPower => pxfm::f_pow(a, b),
            Sqrt => a.sqrt(),
            Cbrt => pxfm::f_cbrt(a),
            Exp => pxfm::f_exp(a),
            Exp2 => pxfm::f_exp2(a),
            Log => pxfm::f_log(a),
            Log2 => pxfm::f_log2(a),
            Log10 => pxfm::f_log10(a),
            Sin => pxfm::f_sin(a),
            Cos => pxfm::f_cos(a),
            Tan => pxfm::f_tan(a),
            Cot => pxfm::f_cot(a),
            Asin => pxfm::f_asin(a),
            Acos => pxfm::f_acos(a),
            Atan => pxfm::f_atan(a),
            Acot => pxfm::f_atan2(a.signum(), a.abs()),
            Atan2 => pxfm::f_atan2(a, b),
            Sinh => pxfm::f_sinh(a),
            Cosh => pxfm::f_cosh(a),
            Tanh => pxfm::f_tanh(a),
            Asinh => pxfm::f_asinh(a),
            Acosh => pxfm::f_acosh(a),
            Atanh => pxfm::f_atanh(a),
            Erf => pxfm::f_erf(a),
            Erfc => pxfm::f_erfc(a),
            LogGamma => pxfm::f_lgamma(a),
            CopySign => a.copysign(b),
            NextToward if a < b => a.next_up(),
            NextToward if a > b => a.next_down(),
            NextToward => b,
            _ => unreachable!("it is no elementary function"),
        }
    }

    /// Applies the function when an operand or the result is not an integer, and no exact rational result exists.
    pub(super) fn on_reals(self, a: &Number, b: &Number, budget: &Budget) -> Result<Number> {
        let ((x, is_x_exact), (y, is_y_exact)) = (nearest_float(a), nearest_float(b));
        let integer = |value: f64| Ok(Number::Float(value).floor().into_owned().into());
        // Plain float arithmetic would round twice if an operand is not exactly a float, or if the function is composed
        // of two others.
        let needs_more_precision = !(is_x_exact && is_y_exact) || matches!(self, LogInBase | Acoth);
        let value = match self {
            Divide if y == 0.0 && is_y_exact => return Err(division_by_zero()),
            Truncate => return integer(x.trunc()),
            Floor => return integer(x),
            Ceiling => return integer(x.ceil()),
            Round => return integer(x.round()),
            _ if needs_more_precision && let Some(value) = precise::result(self, a, b, budget)? => value,
            _ if let Some(value) = self.float_result(x, y) => value,
            _ => {
                let is_float = [a, b].iter().any(|number| matches!(number, Number::Float(_)));
                let given = if is_float { "float" } else { "rational" };
                let wanted =
                    if matches!(self, RationalDivide | Numerator | Denominator) { "rational" } else { "integer" };
                let message = format!("`{}` needs {wanted}s, but was given a {given}", self.name());
                return Err(Error::eval(message).because(Fault::Type(wanted)));
            }
        };
        match value {
            _ if value.is_finite() => Ok(Number::Float(value)),
            // An infinite result at zero, as of `log(0)`, is a pole and not an overflow.
            _ if value.is_nan() || (x == 0.0 && is_x_exact) => Err(self.undefined()),
            _ if self == ToFloat => Err(Error::eval("a number is too large for a float").because(OVERFLOW)),
            _ => Err(self.no_float_result().because(OVERFLOW)),
        }
    }
}

const OVERFLOW: Fault = Fault::Evaluation("float_overflow");

/// The nearest float, which may be infinite, and whether it equals the number exactly.
pub(super) fn nearest_float(number: &Number) -> (f64, bool) {
    let float = match number {
        Number::Integer(value) => *value as f64,
        Number::Big(value) => value.to_f64().value(),
        Number::Rational(ratio) => precise::nearest_float(ratio),
        Number::Float(value) => return (*value, true),
    };
    (float, float.is_finite() && number.compare(&Number::Float(float)).is_eq())
}
