//! Follows the includes and imports of a REC file, and assigns each line of all the files to its section.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::syntax::Source;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Sorts,
    Constructors,
    Operations,
    Variables,
    Rules,
    Eval,
}

const SECTIONS: [(&str, Section); 6] = [
    ("SORTS", Section::Sorts),
    ("CONS", Section::Constructors),
    ("OPNS", Section::Operations),
    ("VARS", Section::Variables),
    ("RULES", Section::Rules),
    ("EVAL", Section::Eval),
];

/// A line that holds one declaration, rule or term. `range` excludes its comment.
pub(super) struct Line {
    pub(super) section: Section,
    pub(super) source: usize,
    pub(super) number: u32,
    pub(super) range: Range<usize>,
    /// The index of the file whose variable declarations take precedence here. For a line of an included file, it is
    /// the same as for the including file. For a line of an imported file, it is that file's own index.
    pub(super) module: usize,
}

#[derive(Default)]
pub(super) struct Lines {
    pub(super) sources: Vec<Source>,
    pub(super) lines: Vec<Line>,
    pub(super) warnings: Vec<Error>,
    /// The files being read, outermost first.
    reading: Vec<PathBuf>,
    imported: Vec<PathBuf>,
}

/// The reader's state in one module, which is a file together with the files that it includes.
struct Module {
    index: usize,
    section: Option<Section>,
    /// Whether the reader is inside a `META` block, which is skipped.
    in_meta: bool,
}

/// Where a line is: the index of its file, its line number, and the offset of its first character that is not blank.
struct LineStart {
    source: usize,
    number: u32,
    offset: usize,
}

pub(super) fn gather(source: Source, path: Option<&Path>) -> Result<Lines> {
    let mut lines = Lines::default();
    lines.imported.extend(path.map(identity));
    lines.file(source, path, &mut Module { index: 0, section: None, in_meta: false })?;
    Ok(lines)
}

/// The canonical path, so that two spellings of one file's path compare equal.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Lines {
    /// The lines of all the files as one REC text.
    pub(super) fn joined(&self) -> String {
        let mut text = String::new();
        for section in self.lines.chunk_by(|a, b| a.section == b.section) {
            let items = section.iter().map(|line| &self.sources[line.source].text[line.range.clone()]);
            let (keyword, _) = SECTIONS[section[0].section as usize];
            text.extend([keyword].into_iter().chain(items).flat_map(|line| [line, "\n"]));
        }
        text
    }

    fn file(&mut self, source: Source, path: Option<&Path>, module: &mut Module) -> Result<()> {
        // Reserve this file's index with a placeholder, since reading its lines may add further files.
        let index = self.sources.len();
        self.sources.push(Source::new("", ""));
        self.reading.push(path.map(identity).unwrap_or_default());
        let mut offset = 0;
        for (number, whole) in (1..).zip(source.text.split_inclusive('\n')) {
            let line = whole.trim_start();
            let start = offset + whole.len() - line.len();
            offset += whole.len();
            let mut warn = |message| self.warnings.push(source.locate(Error::syntax(start, message)));
            if module.in_meta || line.split_whitespace().next() == Some("META") {
                if !module.in_meta {
                    warn("this META block was skipped: only the terms listed under EVAL are evaluated");
                }
                module.in_meta = !line.starts_with("END-META") && !line.starts_with("END-SPEC");
                continue;
            }
            let place = LineStart { source: index, number, offset: start };
            self.line(line, place, path, module).map_err(|error| source.locate(error.at(start)))?;
        }
        self.reading.pop();
        self.sources[index] = source;
        Ok(())
    }

    fn line(&mut self, line: &str, place: LineStart, path: Option<&Path>, module: &mut Module) -> Result<()> {
        let syntax = |message: String| Error::new(ErrorKind::Syntax, message);
        if let Some(rest) = line.strip_prefix("#include").map(str::trim_start).filter(|rest| rest.starts_with('"')) {
            let (name, _) = rest[1..].split_once('"').ok_or_else(|| syntax("the file's name is not closed".into()))?;
            let found = find(name, path)?;
            if self.reading.contains(&identity(&found)) {
                return Err(syntax(format!("{name} includes itself")));
            }
            return self.file(Source::read(&found)?, Some(&found), module);
        }
        let item = line[..memchr::memchr2(b'%', b'#', line.as_bytes()).unwrap_or(line.len())].trim_end();
        let keyword = &item[..item.find(|c: char| c.is_whitespace() || c == '(').unwrap_or(item.len())];
        if keyword == "REC-SPEC" {
            return self.import(item.split_once(':').map_or("", |(_, names)| names), path);
        }
        let section = SECTIONS.into_iter().find(|&(name, _)| name == keyword).map(|(_, section)| section);
        // A name such as `CONS` starts a section only on a line of its own.
        if item == keyword && (section.is_some() || keyword == "END-SPEC") {
            module.section = section;
        } else if !item.is_empty() {
            let section = module.section.ok_or_else(|| {
                syntax(format!(
                    "expected SORTS, CONS, OPNS, VARS, RULES or EVAL on its own line, found `{}`",
                    excerpt(item)
                ))
            })?;
            let LineStart { source, number, offset: start } = place;
            // The terms under EVAL in an imported file are not evaluated.
            if section != Section::Eval || module.index == 0 {
                self.lines.push(Line {
                    section,
                    source,
                    number,
                    range: start..start + item.len(),
                    module: module.index,
                });
            }
        }
        Ok(())
    }

    fn import(&mut self, names: &str, path: Option<&Path>) -> Result<()> {
        for name in names.split_whitespace() {
            let found = find(&format!("{}.rec", name.to_lowercase()), path)?;
            if !self.imported.contains(&identity(&found)) {
                self.imported.push(identity(&found));
                let module = &mut Module { index: self.sources.len(), section: None, in_meta: false };
                self.file(Source::read(&found)?, Some(&found), module)?;
            }
        }
        Ok(())
    }
}

/// Looks for the file `name` in the folder of the file `beside`, then in `lib/` and in `../lib/`.
fn find(name: &str, beside: Option<&Path>) -> Result<PathBuf> {
    let Some(folder) = beside.and_then(Path::parent) else {
        let message = format!("a program given as text cannot read the file {name}; put its contents in the text");
        return Err(Error::new(ErrorKind::NotFound, message));
    };
    ["", "lib", "../lib"].iter().map(|place| folder.join(place).join(name)).find(|path| path.is_file()).ok_or_else(
        || Error::new(ErrorKind::NotFound, format!("cannot find {name} beside this file, in lib/ or in ../lib/")),
    )
}
