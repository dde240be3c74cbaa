//! Goals and free-standing patterns, as the rules that the solver takes them for.

use super::conditions::{Labels, Place, Resolve};
use super::lower::{Lowering, Role};
use crate::error::Result;
use crate::rewrite::{Label, Rule};
use crate::syntax::Syntax;
use crate::term::{Heap, Symbol};

pub(crate) fn read_goal(heap: &mut Heap, labels: &Labels, syntax: Syntax<'_>) -> Result<Rule> {
    let syntax = syntax.split("?-").map_or(syntax, |[goal]| goal);
    Lowering::new(heap).goal(syntax, &mut |lowering, term, offset| labels.find(lowering, term, offset))
}

impl Lowering<'_> {
    /// A rule that has only conditions.
    pub(super) fn goal(mut self, syntax: Syntax<'_>, resolve: &mut Resolve<'_>) -> Result<Rule> {
        let (conditions, nil) = (self.body(syntax, resolve, Place::Goal)?, self.heap.constant(Symbol::NIL)?);
        self.is_general = true;
        Ok(self.into_rule(Label::MAIN, [nil; 2], conditions))
    }

    /// A rule that has only a left side.
    pub(super) fn pattern(mut self, syntax: Syntax<'_>) -> Result<Rule> {
        let (pattern, constraints) = syntax.without_where();
        let terms = self.terms(pattern, Role::Pattern)?;
        let left = self.wrap(&terms, false).and_then(|left| self.constrain(left, constraints))?;
        let nil = self.heap.constant(Symbol::NIL)?;
        self.is_general = true;
        Ok(self.into_rule(Label::MAIN, [left, nil], Vec::new()))
    }
}
