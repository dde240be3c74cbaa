//! The table of input languages.

use std::path::Path;

use super::{Loaded, Purpose, ari, maude, rec, rho};
use crate::error::{Error, ErrorKind, Result, in_words};
use crate::syntax::Source;

/// A language of rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Hedge's own language.
    Rho,
    /// The format of the Rewrite Engines Competition, in either dialect.
    Rec,
    /// The format of the termination and confluence competitions.
    Ari,
    /// Maude modules. The program is the module that is current at the end of the text.
    Maude,
}

static LANGUAGES: [Language; 4] = [
    Language { format: Format::Rho, extension: "rho", read: Source::read, load: rho::load },
    Language { format: Format::Rec, extension: "rec", read: Source::read, load: rec::load },
    Language { format: Format::Ari, extension: "ari", read: Source::read, load: ari::load },
    Language { format: Format::Maude, extension: "maude", read: maude::read_source, load: maude::load },
];

struct Language {
    format: Format,
    extension: &'static str,
    read: fn(&Path) -> Result<Source>,
    load: fn(Input<'_>) -> Result<Loaded>,
}

/// A text to be loaded.
pub(crate) struct Input<'a> {
    pub(crate) source: Source,
    /// The file that the text is from. A text without a path must not include other files.
    pub(crate) path: Option<&'a Path>,
    pub(crate) purpose: Purpose,
    /// The module of a Maude text to load as the program. By default it is the module that is current at the end.
    pub(crate) module: Option<&'a str>,
}

impl Format {
    /// The format's file extension.
    pub fn name(self) -> &'static str {
        self.language().extension
    }

    /// The format for a file's extension. A file with an unknown extension is in Hedge's own language.
    pub(crate) fn of(path: &Path) -> Format {
        path.extension().and_then(|extension| extension.to_str()?.parse().ok()).unwrap_or(Format::Rho)
    }

    pub(crate) fn read(self, path: &Path) -> Result<Source> {
        (self.language().read)(path)
    }

    pub(crate) fn load(self, input: Input<'_>) -> Result<Loaded> {
        if input.module.is_some() && self != Format::Maude {
            let message = format!("only a Maude program has modules, and this is read as .{}", self.name());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        (self.language().load)(input)
    }

    fn language(self) -> &'static Language {
        LANGUAGES.iter().find(|language| language.format == self).expect("every format has a line in the table")
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    /// Parses a format's file extension, in any case.
    fn from_str(name: &str) -> Result<Format> {
        let found = LANGUAGES.iter().find(|language| language.extension.eq_ignore_ascii_case(name));
        found.map(|language| language.format).ok_or_else(|| {
            let known = in_words(&LANGUAGES.each_ref().map(|language| language.extension), "or");
            Error::new(ErrorKind::NotFound, format!("rules in the format {name} are not supported; use {known}"))
        })
    }
}
