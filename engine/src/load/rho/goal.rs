//! Lowers the texts that a caller supplies separately from the program: goals, strategies and patterns.

use super::labels::Labels;
use super::lower::{Lowering, Role};
use crate::error::Result;
use crate::load::Loaded;
use crate::rules::{Label, Origin, Rule};
use crate::syntax::{Reading, Syntax, Tree, regroup};
use crate::term::{Heap, Symbol, TermId};

/// Lowers a goal to a rule that has only conditions.
///
/// `given` are the variables whose values the caller supplies, and answers leave them out. The rule's left side binds
/// them by matching an input term. For `X` and `s_Y`, that left side is `[]([](X), [](s_Y))`.
pub(crate) fn read_goal(heap: &mut Heap, program: &Loaded, syntax: Syntax<'_>, given: &[Syntax<'_>]) -> Result<Rule> {
    let (mut lowering, goal) = (
        Lowering::new(heap, &program.rules.declarations.signature, Origin::GIVEN),
        syntax.split("?-").map_or(syntax, |[goal]| goal),
    );
    let mut values = Vec::new();
    for &variable in given {
        let variable = lowering.application(variable, &[], Role::Pattern)?;
        values.push(lowering.heap.apply(Symbol::NIL, &[variable])?);
    }
    let mut rule = lowering.goal(goal, &program.labels)?;
    if !given.is_empty() {
        // A left side is matched only if the rule has a label, so the rule needs a dummy label. It gets `[]`, which is
        // at hand as the rule's right side.
        (rule.strategy, rule.left) = (rule.right, heap.apply(Symbol::NIL, &values)?);
        rule.names.retain(|named| given.iter().all(|variable| variable.text() != named.text));
    }
    Ok(rule)
}

pub(crate) fn read_strategy(heap: &mut Heap, program: &Loaded, syntax: Syntax<'_>) -> Result<TermId> {
    let regrouped = regroup(syntax, Reading::Data, heap)?;
    let syntax = regrouped.as_ref().map_or(syntax, Tree::root);
    Lowering::new(heap, &program.rules.declarations.signature, Origin::GIVEN).term(syntax, Role::Input)
}

impl Lowering<'_> {
    /// Lowers a goal to a logic clause that has only a body.
    pub(crate) fn goal(&mut self, syntax: Syntax<'_>, labels: &Labels) -> Result<Rule> {
        let (conditions, nil) = (self.body(syntax, labels, &[])?, self.heap.constant(Symbol::NIL)?);
        Ok(self.to_rule(None, [TermId::NONE, nil, nil], conditions))
    }

    /// Lowers a pattern to a rule of `main` that has only a left side.
    pub(crate) fn pattern(&mut self, syntax: Syntax<'_>, main: TermId) -> Result<Rule> {
        let (pattern, constraints) = syntax.without_where();
        let constraints = super::constraint::constraints(constraints)?;
        let left = self.sequence(pattern, Role::Pattern).and_then(|left| self.constrain(left, &constraints))?;
        let nil = self.heap.constant(Symbol::NIL)?;
        Ok(self.to_rule(Some(Label::MAIN), [main, left, nil], Vec::new()))
    }
}
