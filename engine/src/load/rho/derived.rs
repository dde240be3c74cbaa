//! The rules that one written rule comes to under the theories.

use super::lower::{Lowering, Mode};
use crate::error::Result;
use crate::rules::{Condition, Head, Rule, Shape, Value, each_variable, without_constraints};
use crate::term::{Nodes, Symbol, TermId, VariableKind};

impl Lowering<'_> {
    /// The rule for part of an associative symbol's arguments, which a normaliser tries after the rule itself. There is
    /// none if the rule's own variables can take the rest.
    pub(crate) fn extension(&mut self, rule: &Rule) -> Result<Option<Rule>> {
        let (left, constraints) = without_constraints(self.heap, rule.left);
        let (symbol, items) = match Shape::of(self.heap, left) {
            // Braces add nothing to a commutative symbol.
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered }
                if !is_unordered || self.heap.theories.of(symbol).permutes() =>
            {
                (symbol, args.to_vec())
            }
            _ => return Ok(None),
        };
        let (theory, constraints) = (self.heap.theories.of(symbol), constraints.as_flattened().to_vec());
        let mut uses = vec![0; rule.variables as usize];
        let mut count = |term| each_variable(self.heap, term, |variable| uses[variable.number as usize] += 1);
        [rule.strategy, rule.left].into_iter().for_each(&mut count);
        rule.conditions.iter().for_each(|condition| condition.each_term(&mut count));
        let absorbs =
            |item: &TermId| self.heap.variable(*item).is_some_and(|variable| uses[variable.number as usize] == 1);
        let is_needless = match theory.permutes() {
            true => items.iter().any(absorbs),
            false => items.first().is_none_or(absorbs) && items.last().is_none_or(absorbs),
        };
        if !theory.flattens() || items.is_empty() || is_needless || rule.strategy == TermId::NONE {
            return Ok(None);
        }
        let (mut right, mut conditions) = (rule.right, rule.conditions.clone());
        if !Shape::of(self.heap, right).is_single() || self.heap.is_sequence(right) {
            // Only a result of one term is a step.
            let result = self.temporary(Mode::Ground);
            right = self.heap.numbered_variable(result)?;
            conditions.push(Condition::Match { value: Value::Term(rule.right), pattern: right });
        }
        let first = self.variables.len() as u32;
        let mut aside = || {
            let variable = self.declare_unnamed(VariableKind::Sequence, Mode::Ground);
            self.heap.numbered_variable(variable)
        };
        let (before, after) = (if theory.permutes() { None } else { Some(aside()?) }, aside()?);
        let mut around = |middle: &[TermId]| self.heap.apply(symbol, &[before.as_slice(), middle, &[after]].concat());
        let (mut left, right) = (around(&items)?, around(&[right])?);
        if !constraints.is_empty() {
            left = self.heap.apply(Symbol::WHERE, &[&[left], &constraints[..]].concat())?;
        }
        let right = self.canonical(right)?;
        Ok(Some(Rule { extension: Some(first), ..self.to_rule(rule.label, [rule.strategy, left, right], conditions) }))
    }
}
