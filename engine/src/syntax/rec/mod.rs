//! The format of the Rewrite Engines Competition, in its 2017 and 2019 dialects.
//!
//! The two differ only in comments, in how files are reused and in how conditions are spelt, so one reader takes both.

mod items;
mod lines;

use std::path::Path;

use super::Source;
use crate::error::{Error, Result};

/// A REC file with all that it includes or imports, checked for undeclared symbols and wrong arities.
#[derive(Default)]
pub struct Specification {
    /// The declared sorts.
    pub sorts: Vec<String>,
    /// The symbols of `CONS` and `OPNS`.
    pub operations: Vec<Operation>,
    /// The rules in file order.
    pub rules: Vec<Rule>,
    /// The terms of `EVAL`.
    pub terms: Vec<Term>,
    /// A warning for each `META` block, since those are skipped.
    pub warnings: Vec<Error>,
    /// An error for each line that was rejected and left out.
    pub(crate) errors: Vec<Error>,
    /// The names of the files that were read.
    pub(crate) files: Vec<String>,
    /// The contents of all the files as one REC text, without includes or imports.
    pub(crate) text: String,
}

/// A declared symbol.
pub struct Operation {
    /// Its name.
    pub name: String,
    /// The sorts of its arguments.
    pub domain: Vec<String>,
    /// The sort of its result.
    pub range: String,
    /// Whether it is declared under `CONS`.
    pub is_constructor: bool,
}

/// `left -> right if conditions`.
pub struct Rule {
    /// The sort of each variable, in order of first occurrence.
    pub variables: Vec<String>,
    /// The pattern.
    pub left: Term,
    /// The right side.
    pub right: Term,
    /// Each condition's two terms, and `true` if their normal forms must be equal or `false` if they must differ.
    pub conditions: Vec<(Term, Term, bool)>,
    /// The index of its file, and its line.
    pub(crate) place: (u32, u32),
}

/// A term in post-order.
pub type Term = Vec<Item>;

/// A node of a [`Term`].
#[derive(Clone, Copy)]
pub enum Item {
    /// An index into the operations.
    Operation(u32),
    /// An index into the rule's variables.
    Variable(u32),
}

impl Specification {
    /// Reads a file, and the files that it includes or imports.
    pub fn from_file(path: &Path) -> Result<Specification> {
        let mut specification = Specification::read(Source::read(path)?, Some(path))?;
        let first = specification.errors.drain(..).next();
        first.map_or(Ok(specification), Err)
    }

    /// Reads a specification from `source`, which came from the file `path`. If `path` is `None`, an include or an
    /// import is an error.
    pub(crate) fn read(source: Source, path: Option<&Path>) -> Result<Specification> {
        lines::gather(source, path).map(items::parse)
    }
}
