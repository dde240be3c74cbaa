//! Files of rules, read as text.

use std::path::Path;

use crate::error::{Error, Result};

/// A program's text, and the name that its errors carry.
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
}

impl Source {
    /// A lone CR counts as a line end, so it becomes LF here and nothing later has to know.
    pub(crate) fn new(name: &str, text: &str) -> Source {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
        Source { name: name.to_owned(), text }
    }

    pub(crate) fn read(path: &Path) -> Result<Source> {
        super::read_text(path).map(|text| Source { name: path.display().to_string(), text })
    }

    pub(crate) fn locate(&self, error: Error) -> Error {
        error.within(&self.name, &self.text)
    }
}
