//! Goals, strategies and free-standing patterns, as the rules and terms that the solver takes them for.

use super::labels::Labels;
use super::lower::{Lowering, Role};
use crate::error::Result;
use crate::rewrite::{Label, Origin, Rule};
use crate::syntax::Syntax;
use crate::term::{Heap, Symbol, TermId};

pub(crate) fn read_goal(heap: &mut Heap, labels: &Labels, syntax: Syntax<'_>) -> Result<Rule> {
    Lowering::new(heap, Origin::GIVEN).goal(syntax.split("?-").map_or(syntax, |[goal]| goal), labels)
}

pub(crate) fn read_strategy(heap: &mut Heap, syntax: Syntax<'_>) -> Result<TermId> {
    Lowering::new(heap, Origin::GIVEN).term(syntax, Role::Input)
}

impl Lowering<'_> {
    /// A logic clause that has only a body.
    pub(super) fn goal(mut self, syntax: Syntax<'_>, labels: &Labels) -> Result<Rule> {
        let (conditions, nil) = (self.body(syntax, labels)?, self.heap.constant(Symbol::NIL)?);
        self.is_general = true;
        Ok(self.to_rule(None, [TermId::NONE, nil, nil], conditions))
    }

    /// A rule of `main` that has only a left side.
    pub(super) fn pattern(mut self, syntax: Syntax<'_>, main: TermId) -> Result<Rule> {
        let (pattern, constraints) = syntax.without_where();
        let left = self.sequence(pattern, Role::Pattern).and_then(|left| self.constrain(left, constraints))?;
        let nil = self.heap.constant(Symbol::NIL)?;
        self.is_general = true;
        Ok(self.to_rule(Some(Label::MAIN), [main, left, nil], Vec::new()))
    }
}
