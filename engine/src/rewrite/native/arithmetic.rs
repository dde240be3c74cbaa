//! Compiles arithmetic expressions to machine code. Within an expression, floats and *small* integers, which fit in 64
//! bits, stay unboxed in registers.
//!
//! An expression is emitted twice: first as straight-line code for operands that are all small integers, and then for
//! any mix of small integers and floats. On an overflow, an error or an operand of any other type, the code jumps to
//! the block `slow`, where a call into Rust evaluates the whole expression again.
//!
//! For example, `2 * N + 1` becomes a test that `N` is a small integer, a multiplication and an addition that each
//! check for overflow, and one allocation for the result.

use std::cmp::Ordering;
use std::convert::Infallible;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlagsData, Signature, Value};

use super::emit::{Emitter, State, Term, block, jump};
use super::stubs::MEMORY;
use super::test::Outcomes;
use crate::rewrite::plan::Op;
use crate::runtime::{Arithmetic, Expressions};
use crate::term::{BODY, Header, Nodes};

/// Every integer up to this magnitude is exactly representable as a float.
const EXACT_IN_FLOAT: i64 = 1 << 53;

/// An unboxed number in registers.
#[derive(Clone, Copy)]
enum Number {
    Integer(Value),
    Float(Value),
    /// An integer or a float, as `is_float` tells at run time.
    Either {
        is_float: Value,
        bits: Value,
    },
}

/// What one of the two copies of an expression expects of its non-constant operands.
#[derive(Clone, Copy, PartialEq)]
enum Operands {
    Integers,
    Mixed,
}

/// Called by native code to apply an arithmetic function to integers, if the function has no inline code. Returns
/// `i64::MIN` if the result is not a small integer, and the caller then takes the slow path. A real result of
/// `i64::MIN` takes the slow path too, which is harmless.
extern "C" fn on_integers(function: Arithmetic, a: i64, b: i64) -> i64 {
    function.on_small(a, b).unwrap_or(i64::MIN)
}

/// Called by native code to apply an arithmetic function to floats, if the function has no inline code. Returns NaN if
/// there is no result, and the caller then takes the slow path.
extern "C" fn on_floats(function: Arithmetic, a: f64, b: f64) -> f64 {
    function.float_result(a, b).unwrap_or(f64::NAN)
}

impl Emitter<'_, '_> {
    /// Emits [`Op::Compute`], and returns the result as a young term.
    pub(super) fn compute(&mut self, state: &mut State, op: &Op, expression: &Expressions) -> Term {
        let (args, slow, merge) =
            (self.terms(state, op.operands()), self.builder.create_block(), block(self.builder, 3));
        self.evaluate(expression, &args, slow, |this, [number, _]| {
            let (mut state, [integer, float]) =
                (state.clone(), [Header::INTEGER, Header::FLOAT].map(|header| this.constant(header.0)));
            let (header, body) = match number {
                Number::Integer(value) => (integer, value),
                Number::Float(value) => (float, value),
                Number::Either { is_float, bits } => (this.builder.ins().select(is_float, float, integer), bits),
            };
            let (node, address, offset) = this.allocate(&mut state, header, BODY + 2);
            this.builder.ins().store(MEMORY, body, address, offset);
            this.jump_to_merge(&state, merge, node);
        });
        let result = self.slow_path(state, slow, op, &args);
        self.merge_after_call(state, merge, result)
    }

    /// Ends the block with a test of whether two expressions' values compare as `order`.
    pub(super) fn compare(&mut self, expressions: &Expressions, args: &[Term], order: Ordering, outcomes: Outcomes) {
        self.evaluate(expressions, args, outcomes.slow, |this, numbers| {
            let floats = this.builder.create_block();
            if let Some(integers) = this.as_integers(numbers, floats) {
                this.order_integers(integers, order, outcomes);
            }
            this.builder.switch_to_block(floats);
            let [a, b] = numbers.map(|number| this.exact_float(number, outcomes.slow));
            let order = [FloatCC::LessThan, FloatCC::Equal, FloatCC::GreaterThan][(order as i8 + 1) as usize];
            let holds = this.builder.ins().fcmp(order, a, b);
            this.decide(holds, outcomes);
        });
    }

    /// Emits the comparison of two small integers. Any other terms go to `outcomes.slow`.
    pub(super) fn compare_integers(&mut self, terms: [Term; 2], order: Ordering, outcomes: Outcomes) {
        let numbers = terms.map(|term| self.unbox(term, Operands::Integers, outcomes.slow));
        if let Some(integers) = self.as_integers(numbers, outcomes.slow) {
            self.order_integers(integers, order, outcomes);
        }
    }

    /// Ends the block with a test of whether `a.cmp(b)` equals `order`.
    fn order_integers(&mut self, [a, b]: [Value; 2], order: Ordering, outcomes: Outcomes) {
        let order = [IntCC::SignedLessThan, IntCC::Equal, IntCC::SignedGreaterThan][(order as i8 + 1) as usize];
        let holds = self.builder.ins().icmp(order, a, b);
        self.decide(holds, outcomes);
    }

    /// Emits the code for `expressions` twice, for integer operands and then for mixed operands. There is one
    /// expression for a computation, and there are two for a comparison. `finish` is called to end each copy of the
    /// code, and gets the values of the first and the last expression.
    fn evaluate(
        &mut self,
        expressions: &Expressions,
        args: &[Term],
        slow: Block,
        mut finish: impl FnMut(&mut Self, [Number; 2]),
    ) {
        let mixed = self.builder.create_block();
        for (operands, otherwise) in [(Operands::Integers, mixed), (Operands::Mixed, slow)] {
            if operands == Operands::Mixed {
                self.builder.switch_to_block(mixed);
            }
            let numbers: Vec<_> = args.iter().map(|&arg| self.unbox(arg, operands, otherwise)).collect();
            let Ok(values) = expressions
                .fold::<_, Infallible>(&numbers, |function, operands| Ok(self.apply(function, operands, slow)));
            finish(self, values);
        }
    }

    /// Loads a term's numeric value. The code jumps to `otherwise` if the term is not a number of a type that
    /// `operands` allows.
    fn unbox(&mut self, term: Term, operands: Operands, otherwise: Block) -> Number {
        let image = &self.plans.rules.image;
        match term {
            Term::Known(term) if let Some(value) = image.as_integer(term) => {
                return Number::Integer(self.builder.ins().iconst(I64, value));
            }
            Term::Known(term) if let Some(value) = image.as_float(term) => {
                return Number::Float(self.builder.ins().f64const(value));
            }
            _ => {}
        }
        let node = self.value(term);
        let header = self.load_word(node, 0);
        let [is_integer, is_float] = [Header::INTEGER, Header::FLOAT].map(|wanted| self.is_header(header, wanted));
        let is_expected =
            if operands == Operands::Integers { is_integer } else { self.builder.ins().bor(is_integer, is_float) };
        self.require(is_expected, otherwise);
        let address = self.address(node);
        let bits = self.builder.ins().load(I64, MEMORY, address, 4 * BODY as i32);
        if operands == Operands::Integers { Number::Integer(bits) } else { Number::Either { is_float, bits } }
    }

    /// Falls through with both values if both numbers are integers, and otherwise jumps to `floats`. If either number
    /// is known at compile time to be a float, the jump is unconditional and the result is `None`.
    fn as_integers(&mut self, numbers: [Number; 2], floats: Block) -> Option<[Value; 2]> {
        let [a, b] = numbers;
        let mut as_integer = |number| match number {
            Number::Integer(value) => Some(value),
            Number::Either { is_float, bits } => {
                self.branch_if(is_float, floats);
                Some(bits)
            }
            Number::Float(_) => {
                jump(self.builder, floats, &[]);
                None
            }
        };
        Some([as_integer(a)?, as_integer(b)?])
    }

    /// Converts a number to a float, which may round a large integer.
    fn as_float(&mut self, number: Number) -> Value {
        match number {
            Number::Float(value) => value,
            Number::Integer(value) => self.builder.ins().fcvt_from_sint(F64, value),
            Number::Either { is_float, bits } => {
                let (done, converted) = (self.builder.create_block(), self.builder.create_block());
                let (result, float) = (
                    self.builder.append_block_param(done, F64),
                    self.builder.ins().bitcast(F64, MemFlagsData::new(), bits),
                );
                self.builder.ins().brif(is_float, done, &[float.into()], converted, &[]);
                self.builder.switch_to_block(converted);
                let float = self.as_float(Number::Integer(bits));
                jump(self.builder, done, &[float]);
                self.builder.switch_to_block(done);
                result
            }
        }
    }

    /// Converts a number to a float, with a branch to `slow` for an integer that might be rounded.
    fn exact_float(&mut self, number: Number, slow: Block) -> Value {
        if let Number::Integer(bits) | Number::Either { bits, .. } = number {
            // After the addition, one unsigned comparison tests both ends of the range.
            let shifted = self.builder.ins().iadd_imm_s(bits, EXACT_IN_FLOAT);
            let mut is_exact =
                self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, shifted, 2 * EXACT_IN_FLOAT);
            if let Number::Either { is_float, .. } = number {
                is_exact = self.builder.ins().bor(is_exact, is_float);
            }
            self.require(is_exact, slow);
        }
        self.as_float(number)
    }

    /// Applies a function, with a branch to `slow` if the result is neither a small integer nor a finite float. For a
    /// unary function, both of `operands` are its one operand.
    fn apply(&mut self, function: Arithmetic, operands: [Number; 2], slow: Block) -> Number {
        use Arithmetic::*;
        match (function, operands) {
            (Plus, [only, _]) => return only,
            _ if function.always_gives_float() => return self.on_floats(function, operands, slow),
            (_, [Number::Float(_), _] | [_, Number::Float(_)]) => {
                return self.on_floats(function, operands, slow);
            }
            (_, [Number::Integer(a), Number::Integer(b)]) if function != Divide => {
                return Number::Integer(self.on_integers(function, a, b, slow));
            }
            _ => {}
        }
        // The result's type is known only at run time: an operand may be a float, or `/` may not be exact.
        let (floats, done) = (self.builder.create_block(), self.builder.create_block());
        let [is_float, bits] = [I8, I64].map(|kind| self.builder.append_block_param(done, kind));
        let [a, b] = self.as_integers(operands, floats).expect("neither is sure to be a float");
        let integer = self.on_integers(function, a, b, slow);
        // `/` gives an integer only if the division is exact. Otherwise it is done again with floats.
        if function == Divide {
            let product = self.builder.ins().imul(integer, b);
            let is_exact = self.builder.ins().icmp(IntCC::Equal, product, a);
            self.require(is_exact, floats);
        }
        self.leave_with_number(done, Number::Integer(integer));
        self.builder.switch_to_block(floats);
        let result = self.on_floats(function, operands, slow);
        self.leave_with_number(done, result);
        self.builder.switch_to_block(done);
        Number::Either { is_float, bits }
    }

    /// Jumps to `to` with the two fields of a [`Number::Either`].
    fn leave_with_number(&mut self, to: Block, number: Number) {
        let parts = match number {
            Number::Integer(bits) => [self.builder.ins().iconst(I8, 0), bits],
            Number::Float(value) => {
                [self.builder.ins().iconst(I8, 1), self.builder.ins().bitcast(I64, MemFlagsData::new(), value)]
            }
            Number::Either { is_float, bits } => [is_float, bits],
        };
        jump(self.builder, to, &parts);
    }

    /// Applies a function to two integers, with a branch to `slow` on overflow. For `/` the result is the truncated
    /// quotient.
    fn on_integers(&mut self, function: Arithmetic, a: Value, b: Value, slow: Block) -> Value {
        use Arithmetic::*;
        let (value, overflow) = match function {
            Add => self.builder.ins().sadd_overflow(a, b),
            Subtract => self.builder.ins().ssub_overflow(a, b),
            Multiply => self.builder.ins().smul_overflow(a, b),
            // Both overflow only for `i64::MIN`.
            Negate | Abs => {
                let value = if function == Abs { self.builder.ins().iabs(a) } else { self.builder.ins().ineg(a) };
                (value, self.builder.ins().icmp_imm_s(IntCC::Equal, a, i64::MIN))
            }
            ShiftLeft | ShiftRight => {
                let is_short = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, b, 64);
                self.require(is_short, slow);
                if function == ShiftRight {
                    return self.builder.ins().sshr(a, b);
                }
                let value = self.builder.ins().ishl(a, b);
                // The shift has overflowed if shifting back does not restore `a`.
                let back = self.builder.ins().sshr(value, b);
                (value, self.builder.ins().icmp(IntCC::NotEqual, back, a))
            }
            Divide | Quotient | Remainder | FloorQuotient | Modulo => return self.divide(function, a, b, slow),
            Min => return self.builder.ins().smin(a, b),
            Max => return self.builder.ins().smax(a, b),
            And => return self.builder.ins().band(a, b),
            Or => return self.builder.ins().bor(a, b),
            Xor => return self.builder.ins().bxor(a, b),
            Not => return self.builder.ins().bnot(a),
            Truncate | Floor | Ceiling | Round => return a,
            _ => {
                let value = self.call_helper(on_integers as *const (), function, a, b);
                (value, self.builder.ins().icmp_imm_s(IntCC::Equal, value, i64::MIN))
            }
        };
        self.branch_if(overflow, slow);
        value
    }

    /// Emits a quotient or a remainder. Only a positive divisor is handled inline, which rules out both division by
    /// zero and overflow.
    fn divide(&mut self, function: Arithmetic, a: Value, b: Value, slow: Block) -> Value {
        let is_positive = self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, b, 0);
        self.require(is_positive, slow);
        let quotient = self.builder.ins().sdiv(a, b);
        let product = self.builder.ins().imul(quotient, b);
        let remainder = self.builder.ins().isub(a, product);
        // `sign` has all its bits set if the remainder is negative, which means that truncation rounded the quotient
        // up. Rounding down then takes 1 from the quotient, and adds `b` to the remainder.
        let sign = self.builder.ins().sshr_imm_u(remainder, 63);
        let borrowed = self.builder.ins().band(sign, b);
        match function {
            Arithmetic::Remainder => remainder,
            Arithmetic::FloorQuotient => self.builder.ins().iadd(quotient, sign),
            Arithmetic::Modulo => self.builder.ins().iadd(remainder, borrowed),
            _ => quotient,
        }
    }

    /// Applies a function to two numbers as floats, with a branch to `slow` unless the result is finite.
    fn on_floats(&mut self, function: Arithmetic, operands: [Number; 2], slow: Block) -> Number {
        use Arithmetic::*;
        if let Min | Max = function {
            return self.choose(function, operands, slow);
        }
        let [a, b] = operands.map(|number| self.exact_float(number, slow));
        let value = match function {
            Truncate | Floor | Ceiling | Round => return Number::Integer(self.round(function, a, slow)),
            ToFloat => return Number::Float(a),
            Negate => return Number::Float(self.builder.ins().fneg(a)),
            Abs => return Number::Float(self.builder.ins().fabs(a)),
            Add => self.builder.ins().fadd(a, b),
            Subtract => self.builder.ins().fsub(a, b),
            Multiply => self.builder.ins().fmul(a, b),
            Divide => self.builder.ins().fdiv(a, b),
            Sqrt => self.builder.ins().sqrt(a),
            _ => self.call_helper(on_floats as *const (), function, a, b),
        };
        self.require_below(value, f64::INFINITY, slow);
        Number::Float(value)
    }

    /// Emits `min` or `max`. The operands are compared as floats, but the result is the chosen operand unchanged, so an
    /// integer stays an integer.
    fn choose(&mut self, function: Arithmetic, operands: [Number; 2], slow: Block) -> Number {
        let ([a, b], done) = (operands.map(|number| self.exact_float(number, slow)), self.builder.create_block());
        let [is_float, bits] = [I8, I64].map(|kind| self.builder.append_block_param(done, kind));
        let order = if function == Arithmetic::Min { FloatCC::LessThan } else { FloatCC::GreaterThan };
        let takes_second = self.builder.ins().fcmp(order, b, a);
        let (second, first) = self.fork(takes_second);
        for (block, number) in [first, second].into_iter().zip(operands) {
            self.builder.switch_to_block(block);
            self.leave_with_number(done, number);
        }
        self.builder.switch_to_block(done);
        Number::Either { is_float, bits }
    }

    /// Rounds a float to an integer by truncating and then correcting, since not every processor has rounding
    /// instructions.
    fn round(&mut self, function: Arithmetic, value: Value, slow: Block) -> Value {
        // The bound keeps the conversion and the correction well clear of overflow.
        self.require_below(value, (i64::MAX / 2) as f64, slow);
        let whole = self.builder.ins().fcvt_to_sint_sat(I64, value);
        let float = self.builder.ins().fcvt_from_sint(F64, whole);
        let fraction = self.builder.ins().fsub(value, float);
        // `(order, bound, amount)`: add `amount` if the fraction compares with `bound` as `order` says.
        let corrections: &[_] = match function {
            Arithmetic::Floor => &[(FloatCC::LessThan, 0.0, -1)],
            Arithmetic::Ceiling => &[(FloatCC::GreaterThan, 0.0, 1)],
            Arithmetic::Round => &[(FloatCC::LessThanOrEqual, -0.5, -1), (FloatCC::GreaterThanOrEqual, 0.5, 1)],
            _ => &[],
        };
        corrections.iter().fold(whole, |whole, &(order, bound, amount)| {
            let (bound, corrected) = (self.builder.ins().f64const(bound), self.builder.ins().iadd_imm_s(whole, amount));
            let is_beyond = self.builder.ins().fcmp(order, fraction, bound);
            self.builder.ins().select(is_beyond, corrected, whole)
        })
    }

    /// Branches to `slow` unless a float's magnitude is below the bound.
    fn require_below(&mut self, value: Value, bound: f64, slow: Block) {
        let (magnitude, bound) = (self.builder.ins().fabs(value), self.builder.ins().f64const(bound));
        let is_below = self.builder.ins().fcmp(FloatCC::LessThan, magnitude, bound);
        self.require(is_below, slow);
    }

    /// Calls [`on_integers`] or [`on_floats`].
    fn call_helper(&mut self, helper: *const (), function: Arithmetic, a: Value, b: Value) -> Value {
        let kind = AbiParam::new(self.builder.func.dfg.value_type(a));
        let signature =
            Signature { params: vec![AbiParam::new(I8).uext(), kind, kind], returns: vec![kind], call_conv: self.host };
        let (signature, helper) = (self.builder.import_signature(signature), self.address_of(helper));
        let function = self.builder.ins().iconst(I8, function as i64);
        let call = self.builder.ins().call_indirect(signature, helper, &[function, a, b]);
        self.builder.inst_results(call)[0]
    }
}
