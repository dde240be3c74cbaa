//! Inlines calls of built-in operations, such as Maude's `+` and `==`. Their common cases are library rules that only
//! test and compute. Those rules are inlined, and the function itself is called if none of them applies.

use super::{Body, Checked, Exits};
use crate::rewrite::functions::Function;
use crate::rewrite::plan::Operand;
use crate::rewrite::plan::assembler::Content;
use crate::rules::{Class, Execution, Goal, Normality, Use, Value, classify};
use crate::term::{Nodes, TermId};

impl Body<'_> {
    /// The rule's number and class if it can be inlined, which means that the rule is from the library, makes no call,
    /// and has a variable or a normal ground term as its right side.
    fn leaf_rule(&self, number: u32) -> Option<(u32, Class)> {
        let rule = Some(self.base.rule(number)).filter(|rule| rule.origin.is_library())?;
        let class = classify(self.base, rule, Use::Step);
        let is_leaf = |goal: &Goal| match goal {
            Goal::Test { .. } | Goal::Match { value: Value::Term(_), .. } => !goal.normalises(),
            Goal::Match { value: Value::Number(..), .. } | Goal::Succeed => true,
            _ => false,
        };
        let gives_value = self.base.image.variable(rule.right).is_some()
            || (self.base.is_ground(rule.right) && self.normality(rule.right) == Normality::Whole);
        let has_only_leaf_goals =
            matches!(&class, Class::Plan(Execution { search: None, goals }) if goals.iter().all(is_leaf));
        (has_only_leaf_goals && gives_value).then_some((number, class))
    }

    /// Emits a call of a function that takes the redex's arguments, inlining its first rules where possible.
    pub(super) fn call_inlined(&mut self, function: Function, args: &[Operand]) -> Operand {
        let (call, functions) = (Content::Call(function, args.into()), &self.plans.functions);
        let has_library = self.base.has_library_steps && self.plans.observation == Default::default();
        let numbers = if has_library { functions.rules_of(self.base, function) } else { Vec::new() };
        let rules: Vec<_> = numbers.into_iter().map_while(|number| self.leaf_rule(number)).collect();
        if rules.is_empty() || self.code.known(&call).is_some() {
            return self.code.call(function, args);
        }
        // Each inlined rule that applies stores its result in `result`, and jumps to `done`.
        let (result, done) = (self.code.variable(Operand::Term(TermId::NONE)), self.code.label());
        let entry = self.code.scope();
        for (number, class) in rules {
            let next = self.code.label();
            let mut body = Body::new(self.plans, function, number, Exits { next_rule: next, no_rule: next }, self.code);
            (body.arguments, body.merge) = (Some(args), Some((result, done)));
            body.path.sorts.extend(args.iter().filter_map(|arg| Some((*arg, self.path.sorts.get(arg)?.clone()))));
            body.apply(&class, Checked::No);
            self.code.place_with(next, entry);
        }
        let call_result = self.code.call(function, args);
        self.code.assign(result, call_result);
        self.code.jump(done);
        self.code.place_with(done, entry);
        self.code.remember(call, result)
    }
}
