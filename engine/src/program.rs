//! A loaded program.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::logic::{self, Loaded};
use crate::rewrite::Label;
use crate::syntax::rec::Specification;
use crate::syntax::{Source, TermFile};

/// A language of rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Hedge's own.
    Rho,
    /// The Rewrite Engines Competition's, in either dialect.
    Rec,
}

impl std::str::FromStr for Format {
    type Err = Error;

    /// Takes the format's file extension.
    fn from_str(name: &str) -> Result<Format> {
        match name.to_ascii_lowercase().as_str() {
            "rho" => Ok(Format::Rho),
            "rec" => Ok(Format::Rec),
            _ => Err(Error::new(
                ErrorKind::NotFound,
                format!("rules in the format {name} are not supported; use rho or rec"),
            )),
        }
    }
}

/// Rules, checked and ready to run. A clone is cheap, and shares the native code with the original.
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Contents>);

pub(crate) struct Contents {
    pub(crate) loaded: Loaded,
    /// The text that the offsets in rules' conditions point into.
    pub(crate) source: Source,
}

impl Program {
    /// Loads a program from text, which can name no file. Errors call it `name`.
    pub fn from_text(name: &str, text: &str, format: Format) -> Result<Program> {
        Program::load(Source::new(name, text), format, None)
    }

    /// Loads a `.rec` file with those that it names, or any other file as `.rho`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Program> {
        let path = path.as_ref();
        let format = match path.extension().and_then(|extension| extension.to_str()) {
            Some(known) if ["rec", "ari"].contains(&known.to_ascii_lowercase().as_str()) => known.parse()?,
            _ => Format::Rho,
        };
        Program::load(Source::read(path)?, format, Some(path))
    }

    /// A program for [`crate::Term::matchers`], with this one's operators. The text is a pattern, or several that each
    /// end in a full stop. Errors call it `name`.
    pub fn with_patterns(&self, name: &str, text: &str) -> Result<Program> {
        let source = Source::new(name, text);
        let loaded =
            logic::load_patterns(&source.text, &self.0.loaded.operators).map_err(|error| source.locate(error))?;
        Ok(Program(Arc::new(Contents { loaded, source })))
    }

    fn load(source: Source, format: Format, path: Option<&Path>) -> Result<Program> {
        let (loaded, source) = match format {
            Format::Rho => (logic::load_rho(&source.text).map_err(|error| source.locate(error))?, source),
            Format::Rec => {
                let unlocated = Source::new(&source.name, "");
                (logic::load_rec(Specification::read(source, path)?)?, unlocated)
            }
        };
        Ok(Program(Arc::new(Contents { loaded, source })))
    }

    /// What the loader skipped.
    pub fn warnings(&self) -> &[Error] {
        &self.0.loaded.warnings
    }

    /// The labels that have rules, as canonical text.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        let Loaded { rules, labels, .. } = &self.0.loaded;
        (0..).zip(&labels.names).filter(|&(label, _)| rules.has_rules(Label(label))).map(|(_, name)| name.as_str())
    }

    /// How many `?-` goals or `EVAL` terms it has, for [`crate::Machine::run_task`].
    pub fn tasks(&self) -> usize {
        self.0.loaded.tasks.len()
    }

    /// Cuts a stream into the texts of terms, which may use the program's operators.
    pub fn term_file<R: Read>(&self, reader: R) -> TermFile<R> {
        TermFile::new(reader, self.0.loaded.operators.clone())
    }

    /// Whether both are clones of one loaded program.
    pub fn is_same(&self, other: &Program) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
