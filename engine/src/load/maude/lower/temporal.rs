//! Connects Maude's built-in operators `modelCheck` and `satSolve` to the engine's model checker. The checker must
//! recognise the module's formulas and build its results, so it needs the symbols of operators such as `~_` and
//! `counterexample`. This file finds those symbols through hooks.
//!
//! A *hook* is an entry of an operator's `special` attribute, such as `op-hook notSymbol (~_ : Formula ~> Formula)`. It
//! tells a built-in operation which of the module's operators has a given role.

use super::{Lowering, Module};
use crate::error::{Error, Result};
use crate::rules::{Checking, PathSymbols, Temporal};
use crate::syntax::Connective;
use crate::syntax::maude::{OperatorId, Special};
use crate::term::{Nodes, Symbol};

/// The name of the hook for each connective of temporal logic.
const CONNECTIVES: [(&str, Connective); 8] = [
    ("trueSymbol", Connective::True),
    ("falseSymbol", Connective::False),
    ("notSymbol", Connective::Not),
    ("nextSymbol", Connective::Next),
    ("andSymbol", Connective::And),
    ("orSymbol", Connective::Or),
    ("untilSymbol", Connective::Until),
    ("releaseSymbol", Connective::Release),
];

impl Lowering<'_> {
    /// Looks up the hook called `name` on the built-in operator `id`, and returns the symbol of the operator in that
    /// hook. For `modelCheck` and `notSymbol`, the result is the symbol of `~_`.
    fn hook_symbol(&self, id: OperatorId, name: &str) -> Result<Symbol> {
        let hook = self.signature[id].attributes.hooks.iter().find(|hook| hook.name == name);
        let operator = hook.and_then(|hook| self.signature.resolve(hook.operator.as_deref()?));
        let missing =
            || Error::eval(format!("`{}` needs an operator for its hook `{name}`", self.signature[id].name()));
        operator.map(|found| self.encoding.symbol(found)).ok_or_else(missing)
    }

    /// The constructors of a counterexample or a model. `hooks` name the operators for the whole path, for joining its
    /// steps, and for the empty list of steps.
    fn path_symbols(&self, id: OperatorId, hooks: [&str; 3]) -> Result<PathSymbols> {
        let [whole, join, empty] = hooks.map(|name| self.hook_symbol(id, name));
        Ok(PathSymbols { whole: whole?, join: join?, empty: empty? })
    }

    /// The symbols that `modelCheck`, the operator `id`, needs to test propositions and to build a counterexample.
    fn checker_symbols(&mut self, id: OperatorId, module: &Module) -> Result<Checking> {
        let [satisfies, step, qid, unlabelled, deadlock] =
            ["satisfiesSymbol", "transitionSymbol", "qidSymbol", "unlabeledSymbol", "deadlockSymbol"]
                .map(|name| self.hook_symbol(id, name));
        let path =
            self.path_symbols(id, ["counterexampleSymbol", "transitionListSymbol", "nilTransitionListSymbol"])?;
        let (heap, qid, unlabelled) = (&mut self.loader.heap, qid?, unlabelled?);
        // The name by which a counterexample shows each statement: its label as a quoted identifier, or `unlabeled`.
        let names = module.statements().map(|statement| match &statement.label {
            Some(label) => heap.string(label).and_then(|name| heap.apply(qid, &[name])),
            None => heap.constant(unlabelled),
        });
        let names = names.collect::<Result<_>>()?;
        Ok(Checking { satisfies: satisfies?, path, step: step?, names, deadlock: heap.constant(deadlock?)? })
    }

    /// Gives the model checker its symbols, if the module has `modelCheck` or `satSolve`.
    pub(super) fn declare_temporal(&mut self, module: &Module) -> Result<()> {
        let [checker, solver] =
            [Special::ModelChecker, Special::SatSolver].map(|special| self.signature.special(&special));
        let Some(checker_or_solver) = checker.or(solver) else { return Ok(()) };
        let connectives = CONNECTIVES
            .into_iter()
            .map(|(name, connective)| Ok((self.hook_symbol(checker_or_solver, name)?, connective)));
        let model = |id| self.path_symbols(id, ["modelSymbol", "formulaListSymbol", "nilFormulaListSymbol"]);
        self.loader.transitions.temporal = Some(Temporal {
            connectives: connectives.collect::<Result<_>>()?,
            model: solver.map(model).transpose()?,
            checking: checker.map(|id| self.checker_symbols(id, module)).transpose()?,
            truths: self.truths()?.map(|truth| self.loader.heap.header(truth).symbol()),
        });
        Ok(())
    }
}
