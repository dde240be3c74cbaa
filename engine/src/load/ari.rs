//! Loads a system in the ARI format as rules with the label `main`.

use super::loader::{Lines, Loader};
use super::rho::Clause;
use super::{Input, Loaded};
use crate::error::{Error, Result};
use crate::syntax::Tree;
use crate::syntax::ari::System;

pub(super) fn load(Input { source, .. }: Input<'_>) -> Result<Loaded> {
    let System { theories, rules, errors } = System::read(&source.text).map_err(|error| source.locate(error))?;
    let (mut loader, mut lines) = (Loader::new()?, Lines::new(&source));
    for (name, theory) in theories {
        let symbol = loader.heap.symbol(name)?;
        loader.heap.theories.declare(symbol, theory);
        loader.heap.constant(symbol)?;
    }
    loader.findings.errors = errors;
    for rule in rules.iter().map(Tree::root) {
        let outcome = loader.clause(rule, Clause::of(rule), lines.origin(rule));
        loader.findings.errors.extend(outcome.err());
    }
    // ARI has no anonymous variables, so a variable that occurs only once is not a mistake.
    loader.findings.suspicions.clear();
    loader.findings.errors.sort_by_key(Error::offset);
    drop(rules);
    loader.add_library()?;
    loader.finish(source.files.clone(), source)
}
