//! The operations of Maude's prelude on numbers, floats, strings and quoted identifiers.
//!
//! A rule calls an operation as `$maude(Number, [](Argument…), [](True, False, Extra), Result)`. The call fails in the
//! cases in which Maude leaves the term unreduced. `True` and `False` are the module's Booleans. `Extra` depends on the
//! operation: it is `notFound` for a string search, the seed for `random`, and otherwise may be a constant whose symbol
//! the result is built with.

mod floats;
mod numbers;
mod random;
mod strings;

pub(in crate::runtime) use random::Twister;

use crate::error::Result;
use crate::runtime::Runtime;
use crate::term::{Nodes, TermId};

/// One call of an operation.
struct Call<'a> {
    runtime: &'a mut Runtime,
    /// The arguments. If there are fewer than three, the last is repeated.
    args: [TermId; 3],
    /// The term `[](True, False, Extra)`.
    constants: TermId,
}

/// An operation's result, or `None` if it does not apply to its arguments.
type Answer = Result<Option<TermId>>;

/// An operation: its name in the hook of a `special` attribute, its arity, and its implementation.
type Function = (&'static str, usize, fn(&mut Call<'_>) -> Answer);

/// The tables of operations, one for each file of this folder.
static FAMILIES: [&[Function]; 4] = [numbers::FUNCTIONS, floats::FUNCTIONS, strings::FUNCTIONS, random::FUNCTIONS];

/// The number by which `$maude` calls a function, if there is one of this name.
///
/// The number is the function's index within its family, times the number of families, plus the family's index.
pub(crate) fn maude_function(name: &str, arity: usize) -> Option<i64> {
    let place = |(family, functions): (usize, &&[Function])| {
        functions
            .iter()
            .position(|&(hook, operands, _)| (hook, operands) == (name, arity))
            .map(|index| index * FAMILIES.len() + family)
    };
    FAMILIES.iter().enumerate().find_map(place).map(|number| number as i64)
}

/// The built-in `$maude`. It fails if the number or the shape of the inputs is wrong.
pub(super) fn call(runtime: &mut Runtime, inputs: &[TermId]) -> Answer {
    let (number, given) = (runtime.heap.as_integer(inputs[0]).unwrap_or(-1) as usize, runtime.heap.args(inputs[1]));
    match FAMILIES[number % FAMILIES.len()].get(number / FAMILIES.len()) {
        Some(&(_, arity, function)) if arity == given.len() && runtime.heap.arity(inputs[2]) == 3 => {
            let args = std::array::from_fn(|index| given[index.min(arity - 1)]);
            function(&mut Call { runtime, args, constants: inputs[2] })
        }
        _ => Ok(None),
    }
}

impl Call<'_> {
    /// Returns the module's `true` or `false` as the call's result. With `None`, the call fails.
    fn truth(&self, holds: Option<bool>) -> Answer {
        Ok(holds.map(|holds| self.runtime.heap.argument(self.constants, usize::from(!holds))))
    }

    fn extra(&self) -> TermId {
        self.runtime.heap.argument(self.constants, 2)
    }

    fn integer(&mut self, value: i64) -> Answer {
        self.runtime.heap.young_integer(value).map(Some)
    }
}
