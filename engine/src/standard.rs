//! [`Standard`]: a DTD or a sort that terms can be validated against.

use crate::budget::Budget;
use crate::error::Result;
use crate::load::read_sort;
use crate::program::Program;
use crate::regular::Regex;
use crate::sorts::{Dtd, Sort};
use crate::syntax::Tree;

/// A DTD or a sort, for [`crate::Term::validate`].
pub struct Standard(pub(crate) Kind);

pub(crate) enum Kind {
    Dtd(Dtd),
    Sort(Program, Regex<Sort>),
}

impl From<Dtd> for Standard {
    fn from(dtd: Dtd) -> Standard {
        Standard(Kind::Dtd(dtd))
    }
}

impl Standard {
    /// Reads a sort expression over the signature of `program`. Only machines of that program can validate against it.
    pub fn sort(program: &Program, text: &str) -> Result<Standard> {
        let (rules, mut heap, mut tree) = (&program.0.loaded.rules, program.heap()?, Tree::default());
        let sort = tree
            .read(text, &rules.declarations.operators, &Budget::default())
            .and_then(|syntax| read_sort(&mut heap, &rules.declarations.signature, syntax));
        Ok(Standard(Kind::Sort(program.clone(), sort.map_err(|error| error.within("sort", text))?)))
    }
}
