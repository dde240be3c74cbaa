//! An operator with a theory costs a canonical term at each call. So where its rules allow it, it gets a *shortcut*: a free function
//! of two arguments that right sides call in its place, and that builds the operator's term only if none of its own rules applies.

use std::cmp::Ordering;

use super::draft::{Draft, Expect};
use super::{Lowering, Statement};
use crate::error::Result;
use crate::rules::{Origin, Value};
use crate::runtime::Predicate;
use crate::syntax::maude::{Fragment, OperatorId, Special};
use crate::term::Symbol;

impl Lowering<'_> {
    /// The operator's shortcut, which it gets now, or its own symbol if it has no theory.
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

    /// The last rule of a shortcut.
    pub(super) fn add_fallback(&mut self, id: OperatorId) -> Result<()> {
        let (Some(&shortcut), symbol) = (self.shortcuts.get(&id), self.encoding.symbol(id)) else { return Ok(()) };
        let mut draft = Draft::new(self);
        let args = draft.fresh_variables(2)?;
        let [left, right] = [draft.apply(shortcut, &args)?, draft.apply(symbol, &args)?];
        draft.finish(left, right, Origin::LIBRARY);
        Ok(())
    }

    /// Whether an operator is only commutative, and has equations. Its shortcut has each of them for both orders of the arguments.
    pub(super) fn is_symmetric(&self, id: OperatorId) -> bool {
        let (operator, own) = (&self.signature[id], &self.signature[id].attributes);
        let is_plain = !own.is_assoc && !own.is_idem && own.identity.is_none() && own.strategy.is_empty();
        let is_own = operator.special == Special::Nothing && self.is_defined[id.index()];
        own.is_comm && is_plain && is_own && !self.request.reports.equations
    }

    /// Where an equation could give another result for the other order of the arguments, the shortcut sorts them first.
    pub(super) fn declare_symmetric(&mut self, statements: &[(usize, &Statement)]) -> Result<()> {
        for id in self.signature.ids().filter(|&id| self.is_symmetric(id)).collect::<Vec<_>>() {
            let shortcut = self.shortcut(id)?;
            let has_order = |(_, own): &(_, &Statement)| {
                matches!(&own.head, Fragment::Equal([left, right])
                    if self.signature.operator_of(left.root()) == Some(id) && right.variables().next().is_some())
            };
            if statements.iter().any(has_order) {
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
