//! A program's text, and the map from offsets in it to files and lines.
//!
//! A program of several files is joined into one text. In that text a *mark*, a line such as `%#line 12 "lib.rho"`,
//! says where the next line came from. So messages name the right place wherever the text is sent or stored.

use std::path::Path;

use super::literal::{unquote, write_quoted};
use crate::error::{Error, Result};

const MARK: &str = "%#line ";

/// A program's text, and the names that its errors carry.
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
    /// The source's own name, followed by the file names in its marks.
    pub(crate) files: Vec<String>,
    sections: Vec<Section>,
}

/// Some consecutive lines of one file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Section {
    /// Where the lines start in the joined text.
    pub(crate) offset: usize,
    /// An index into [`Source::files`].
    pub(crate) file: u32,
    /// The number of the first line in its own file.
    pub(crate) line: u32,
}

/// The mark which says that the next line is line `line` of `file`.
pub(super) fn mark(file: &str, line: usize) -> String {
    let mut quoted = Vec::new();
    write_quoted(file, '"', &mut quoted);
    format!("{MARK}{line} {}\n", String::from_utf8_lossy(&quoted))
}

/// The file and the line that a mark gives.
fn read_mark(text: &str) -> Option<(String, u32)> {
    let (line, file) = text.strip_prefix(MARK)?.split_once(' ')?;
    let is_quoted = file.starts_with('"') && super::quoted_end(file, 0).ok()? == file.len();
    Some((is_quoted.then(|| unquote(file, 0).ok())??.into_owned(), line.parse().ok()?))
}

impl Source {
    /// Makes a source from a text. Drops a leading byte-order mark, and turns CR LF and a lone CR into LF, so that
    /// later code sees only LF.
    pub(crate) fn new(name: &str, text: &str) -> Source {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
        Source::of(name.to_owned(), text)
    }

    pub(crate) fn read(path: &Path) -> Result<Source> {
        super::read_text(path).map(|text| Source::of(path.display().to_string(), text))
    }

    /// Makes a source from a text whose line ends are already LF, and indexes its marks.
    pub(super) fn of(name: String, text: String) -> Source {
        let (mut files, mut sections) = (vec![name.clone()], vec![Section { offset: 0, file: 0, line: 1 }]);
        for (start, _) in text.match_indices(MARK).filter(|&(start, _)| start == 0 || text[..start].ends_with('\n')) {
            let Some((mark_line, _)) = text[start..].split_once('\n') else { continue };
            let Some((file, line)) = read_mark(mark_line) else { continue };
            let known = files.iter().position(|known| *known == file);
            sections.push(Section {
                offset: start + mark_line.len() + 1,
                file: known.unwrap_or(files.len()) as u32,
                line,
            });
            files.extend(known.is_none().then_some(file));
        }
        Source { name, text, files, sections }
    }

    pub(crate) fn section_at(&self, offset: usize) -> Section {
        self.sections[self.sections.partition_point(|section| section.offset <= offset) - 1]
    }

    /// Turns an error's offset in the joined text into a file, a line and a column.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let Some(offset) = error.offset() else { return error };
        let Section { offset: start, file, line } = self.section_at(offset);
        let error = error.unplaced().at(offset - start).within("", &self.text[start..]);
        error.in_file(&self.files[file as usize], line.into(), "")
    }
}
