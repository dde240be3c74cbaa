//! Files of rules, read as text.

use std::path::Path;

use crate::error::{Error, ErrorKind, Result};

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
        let name = path.display().to_string();
        let bytes = std::fs::read(path).map_err(|cause| {
            let kind = match cause.kind() {
                std::io::ErrorKind::NotFound => ErrorKind::NotFound,
                other => ErrorKind::Io(other),
            };
            Error::new(kind, format!("cannot read {name}: {cause}"))
        })?;
        decode(&bytes, &name).map(|text| Source::new(&name, text))
    }

    pub(crate) fn locate(&self, error: Error) -> Error {
        error.within(&self.name, &self.text)
    }
}

pub(super) fn decode<'a>(bytes: &'a [u8], file: &str) -> Result<&'a str> {
    std::str::from_utf8(bytes).map_err(|fault| {
        let hint = if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) { "; it looks like UTF-16" } else { "" };
        Error::syntax(fault.valid_up_to(), format!("this text is not UTF-8{hint}"))
            .within(file, &String::from_utf8_lossy(bytes))
    })
}
