//! Mode analysis of a call of a predicate: which arguments are inputs, and which goal the call becomes.

use super::{Moding, Result};
use crate::rules::classify::{CallMode, Goal, Reason};
use crate::rules::{Callee, Procedure, Shape, Value};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId};

impl Moding<'_> {
    /// Appends the goals for a call. Some tests, such as `var(X)`, are decided by which variables are bound. Such a
    /// test adds no goal if it holds, and adds [`Goal::Fail`] otherwise.
    pub(super) fn call(&mut self, goal: TermId, site: usize, goals: &mut Vec<Goal>) -> Result<()> {
        self.check_pattern(goal)?;
        let (image, args) = (&self.base.image, self.base.image.args(goal));
        // Whether the goal's predicate and arity can be read from the source, and do not depend on any variable's
        // value.
        let is_written = !image.header(goal).symbol().is_variable_form()
            && image.theories().of(image.header(goal).symbol()).is_free()
            && args.iter().all(|&arg| Shape::of(image, arg).is_single());
        // `holds` is false if the goal is sure to fail.
        let holds = match self.base.procedures.predicate(image, goal).filter(|_| is_written) {
            Some(Callee::Clauses(predicate)) => {
                let mode = self.mode(predicate, goal)?;
                self.calls.push(mode);
                self.bind(goal);
                goals.push(Goal::Call { mode, goal, site });
                true
            }
            Some(Callee::Function(built_in)) => {
                let (inputs, result) = args.split_at(built_in.inputs);
                inputs.iter().try_for_each(|&input| self.need(input))?;
                if !result.iter().all(|&result| self.is_first_order(result)) {
                    return Err(Reason::Unification);
                }
                self.bind(goal);
                goals.push(Goal::Function { built_in, goal, site });
                built_in.has_result
            }
            Some(Callee::Test(predicate, expected)) if self.is_ground(goal) => {
                let value = |term| {
                    if let Predicate::Numeric(_) = predicate { Value::Number(term, site) } else { Value::Term(term) }
                };
                goals.push(Goal::Test {
                    predicate,
                    operands: [args[0], args[args.len() - 1]].map(value),
                    expected,
                    site,
                });
                true
            }
            Some(Callee::Test(predicate, expected)) => self.test_of_unbound(predicate, goal)? == expected,
            Some(Callee::Solver(_)) => match (image.name(image.header(goal).symbol()), args) {
                ("var", &[arg]) => self.as_free(arg).is_some(),
                ("nonvar", &[arg]) => self.as_free(arg).is_none(),
                ("ground", &[arg]) => self.is_ground(arg),
                _ => return Err(Reason::Goal(goal)),
            },
            None if is_written => return Err(Reason::Goal(goal)),
            _ if self.is_ground(goal) => {
                goals.push(Goal::Ask { goal, site });
                true
            }
            _ => return Err(Reason::Goal(goal)),
        };
        goals.extend((!holds).then_some(Goal::Fail));
        Ok(())
    }

    /// The mode of a call. Fails unless each argument is ground or a distinct unbound variable.
    fn mode(&self, predicate: Procedure, goal: TermId) -> Result<CallMode> {
        let (mut inputs, mut outputs) = (0, Vec::new());
        for (index, &arg) in self.base.image.args(goal).iter().enumerate() {
            match self.as_free(arg) {
                _ if index == CallMode::MOST_ARGUMENTS => return Err(Reason::Callee(goal)),
                Some(variable) if !outputs.contains(&variable) => outputs.push(variable),
                _ if self.is_ground(arg) => inputs |= 1 << index,
                _ => return Err(Reason::PartialArgument(goal)),
            }
        }
        Ok(CallMode { predicate, arity: self.base.image.args(goal).len(), inputs })
    }

    /// The result of a test with an operand that is not ground, such as `integer(X)` with `X` unbound. Fails if the
    /// modes do not decide the result.
    fn test_of_unbound(&self, predicate: Predicate, goal: TermId) -> Result<bool> {
        match (predicate, self.base.image.args(goal)) {
            (Predicate::Identical, &[a, b]) if self.is_ground(a) || self.is_ground(b) => Ok(false),
            (_, &[only]) if self.as_free(only).is_some() => Ok(false),
            _ => self.need(goal).map(|()| false),
        }
    }
}
