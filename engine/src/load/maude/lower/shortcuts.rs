//! Shortcuts, which save building canonical terms.
//!
//! Each call of an operator with a theory first builds a canonical term, which is costly. So if the operator's rules
//! can be matched without its axioms, the operator gets a *shortcut*: a free function of two arguments that right sides
//! call instead. The shortcut builds the operator's term only if none of the shortcut's own rules applies.
//!
//! For example, a right side `M + N` becomes `'shortcut for _+_'(M, N)`. The shortcut's first rule adds two integers.
//! Its last rule, the *fallback*, builds `M + N` for any other arguments.

use std::cmp::Ordering;

use super::draft::{Draft, Expect};
use super::{Lowering, Statement};
use crate::error::Result;
use crate::rules::{Origin, Value};
use crate::runtime::Predicate;
use crate::syntax::maude::{Fragment, OperatorId, Special};
use crate::term::Symbol;

impl Lowering<'_> {
    /// Creates the operator's shortcut, and returns its symbol. An operator without a theory needs none, and its own
    /// symbol is returned.
    pub(super) fn shortcut(&mut self, id: OperatorId) -> Result<Symbol> {
        let symbol = self.encoding.symbol(id);
        if self.loader.heap.theories.of(symbol).is_free() {
            return Ok(symbol);
        }
        let shortcut = self.internal_symbol(&format!("shortcut for {}", self.loader.heap.name(symbol)))?;
        self.encoding.add_alias(shortcut, id);
        self.shortcuts.insert(id, shortcut);
        Ok(shortcut)
    }

    /// Adds the last rule of the operator's shortcut, if it has one. The rule calls the operator itself.
    pub(super) fn add_fallback(&mut self, id: OperatorId) -> Result<()> {
        let (Some(&shortcut), symbol) = (self.shortcuts.get(&id), self.encoding.symbol(id)) else { return Ok(()) };
        let mut draft = Draft::new(self);
        let args = draft.fresh_variables(2)?;
        let [left, right] = [draft.apply(shortcut, &args)?, draft.apply(symbol, &args)?];
        draft.finish(left, right, Origin::LIBRARY);
        Ok(())
    }

    /// Whether an operator is *symmetric*: it is defined by equations, commutativity is its only axiom, and it has no
    /// `strat` attribute. Its shortcut gets each equation once for each order of the arguments. While equations are
    /// traced, no operator counts as symmetric.
    pub(super) fn is_symmetric(&self, id: OperatorId) -> bool {
        let (operator, attributes) = (&self.signature[id], &self.signature[id].attributes);
        let is_plain = !attributes.is_assoc
            && !attributes.is_idem
            && attributes.identity.is_none()
            && attributes.strategy.is_empty();
        let is_user_defined = operator.special == Special::Nothing && self.is_defined[id.index()];
        attributes.is_comm && is_plain && is_user_defined && !self.request.reports.equations
    }

    /// Creates the shortcuts of the symmetric operators. If an equation's result could depend on the order of the
    /// arguments, the shortcut's first rule sorts them.
    pub(super) fn declare_symmetric(&mut self, statements: &[(usize, &Statement)]) -> Result<()> {
        for id in self.signature.ids().filter(|&id| self.is_symmetric(id)).collect::<Vec<_>>() {
            let shortcut = self.shortcut(id)?;
            // An equation whose right side is ground gives the same result for both orders.
            let may_depend_on_order = |(_, statement): &(_, &Statement)| {
                matches!(&statement.head, Fragment::Equal([left, right])
                    if self.signature.operator_of(left.root()) == Some(id) && right.variables().next().is_some())
            };
            if statements.iter().any(may_depend_on_order) {
                let mut draft = Draft::new(self);
                let [a, b] = [draft.fresh()?, draft.fresh()?];
                draft.conditions.push(Draft::test(
                    Predicate::Standard(Ordering::Less),
                    [b, a].map(Value::Term),
                    Expect::Holds,
                ));
                let [left, right] = [draft.apply(shortcut, &[a, b])?, draft.apply(shortcut, &[b, a])?];
                draft.finish(left, right, Origin::LIBRARY);
            }
        }
        Ok(())
    }
}
