//! Joins a `.rho` program and the files that it includes into one text. Each file appears once, in place of the first
//! directive that names it. Each piece of a file is preceded by a [`mark`] with the file's name and line number, so
//! that errors can be reported against the original file.

use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::lexer::{Kind, Lexer, Token};
use super::source::{Source, mark};
use crate::error::{Error, ErrorKind, Result};

/// A directive `:- include(File).`
struct Directive {
    /// The byte range of the whole directive.
    range: Range<usize>,
    file: String,
    /// The byte offset of `File` in the including text, at which errors are reported.
    offset: usize,
}

/// A file whose text has been partly copied to the output.
struct OpenFile {
    source: Source,
    /// The folder against which the file's directives are resolved. It is `None` for a program that was given as text,
    /// which may not include anything.
    folder: Option<PathBuf>,
    directives: std::vec::IntoIter<Directive>,
    /// How many bytes of the text have been copied or skipped.
    handled_len: usize,
    /// The line number at the offset `handled_len`.
    line: usize,
}

/// Builds the joined text.
#[derive(Default)]
struct Joiner {
    text: String,
    /// The canonical paths of the files included so far, so that no file is included twice.
    included_paths: HashSet<PathBuf>,
    /// The files that are being copied. Each was included by the file before it.
    stack: Vec<OpenFile>,
}

/// Replaces each `include` directive of `source` with the text of its file. `path` is the file that `source` was read
/// from. If `path` is `None`, any directive is an error.
pub(crate) fn with_includes(source: Source, path: Option<&Path>) -> Result<Source> {
    if !source.text.contains("include") || matches!(scan(&source.text), (directives, _) if directives.is_empty()) {
        return Ok(source);
    }
    let (mut joiner, name) = (Joiner::default(), source.name.clone());
    joiner.included_paths.extend(path.and_then(|path| path.canonicalize().ok()));
    joiner.push_file(source, path).and_then(|()| joiner.copy_open_files()).map(|()| Source::of(name, joiner.text))
}

/// Joins several files, as if one more file included them in turn.
pub(crate) fn join_files(paths: &[&Path]) -> Result<Source> {
    let mut joiner = Joiner::default();
    paths.iter().try_for_each(|path| joiner.include(path).and_then(|()| joiner.copy_open_files()))?;
    Ok(Source::of(paths.first().map(|path| path.display().to_string()).unwrap_or_default(), joiner.text))
}

/// Finds the `include` directives of a text. Also returns an error if the text ends inside a clause, quote or comment,
/// because after joining, that construct would continue into the next file. Other errors are left to the parser.
fn scan(text: &str) -> (Vec<Directive>, Option<Error>) {
    let (mut lexer, mut clause, mut directives) = (Lexer::new(text), Vec::<Token>::new(), Vec::new());
    loop {
        match lexer.next() {
            Ok(Token { kind: Kind::End, .. }) => {
                let unfinished_error =
                    clause.first().map(|first| Error::syntax(first.start, "this clause does not end with a `.`"));
                return (directives, unfinished_error);
            }
            Ok(Token { kind: Kind::Stop, end, .. }) => {
                if let [neck, name, open, file, close] = clause[..]
                    && [neck, name, open, close].map(|token| lexer.source(token)) == [":-", "include", "(", ")"]
                    && matches!(file.kind, Kind::String | Kind::Quoted | Kind::Name)
                    && let Ok(content) = lexer.content(file)
                {
                    directives.push(Directive {
                        range: neck.start..end,
                        file: content.into_owned(),
                        offset: file.start,
                    });
                }
                clause.clear();
            }
            Ok(token) => clause.push(token),
            Err(error) => {
                // Skip the rest of the line with the lexical error, which the parser will report. An unclosed comment,
                // or an error in the last line, ends the scan.
                let error_offset = error.offset().unwrap_or(lexer.position);
                match text[error_offset..].find('\n').filter(|_| !text[error_offset..].starts_with("/*")) {
                    Some(len) => lexer.position = error_offset + len,
                    None => return (directives, Some(error)),
                }
                clause.clear();
            }
        }
    }
}

impl Joiner {
    /// Reads the file at `path` and pushes it on the stack, unless it has been included already.
    fn include(&mut self, path: &Path) -> Result<()> {
        if path
            .extension()
            .is_some_and(|extension| ["rec", "ari", "maude"].iter().any(|other| extension.eq_ignore_ascii_case(other)))
        {
            let message = format!("{} is no .rho file, and only those can be part of a larger program", path.display());
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        match self.included_paths.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
            true => self.push_file(Source::read(path)?, Some(path)),
            false => Ok(()),
        }
    }

    /// Finds the directives of `source`, and pushes it on the stack. No text is copied yet.
    fn push_file(&mut self, source: Source, path: Option<&Path>) -> Result<()> {
        let (directives, unfinished_error) = scan(&source.text);
        if let Some(unfinished_error) = unfinished_error {
            return Err(source.locate(unfinished_error));
        }
        let folder = path.and_then(Path::parent).map(Path::to_owned);
        self.stack.push(OpenFile { source, folder, directives: directives.into_iter(), handled_len: 0, line: 1 });
        Ok(())
    }

    /// Copies the remaining text of every file on the stack to the output, expanding directives as they are met.
    fn copy_open_files(&mut self) -> Result<()> {
        while let Some(open) = self.stack.last_mut() {
            let directive = open.directives.next();
            let end = open.source.text.len();
            open.copy_until(directive.as_ref().map_or(end..end, |directive| directive.range.clone()), &mut self.text);
            let Some(Directive { file, offset, .. }) = directive else {
                self.stack.pop();
                continue;
            };
            let (path, depth) = (open.path_of(&file), self.stack.len());
            let outcome = path.and_then(|path| self.include(&path));
            outcome.map_err(|error| self.stack[depth - 1].source.locate(error.at(offset)))?;
        }
        Ok(())
    }
}

impl OpenFile {
    /// Copies the text up to the byte range `skipped`, and moves past that range, which is a directive or the empty
    /// range at the end of the file. Text that follows a directive on the same line is indented, so that it keeps its
    /// column numbers.
    fn copy_until(&mut self, skipped: Range<usize>, out: &mut String) {
        let Source { name, text, .. } = &self.source;
        let (before, piece) = (&text[..self.handled_len], &text[self.handled_len..skipped.start]);
        if !piece.trim().is_empty() {
            let indent = before.chars().rev().take_while(|&c| c != '\n').count();
            let indent = if piece.starts_with('\n') { 0 } else { indent };
            out.extend([
                &*mark(name, self.line),
                &" ".repeat(indent),
                piece,
                if piece.ends_with('\n') { "" } else { "\n" },
            ]);
        }
        self.line += text[self.handled_len..skipped.end].matches('\n').count();
        self.handled_len = skipped.end;
    }

    /// The path of an included file. As in Prolog, the directive may leave out the extension, so `.rho` is tried if no
    /// file has the exact name.
    fn path_of(&self, file: &str) -> Result<PathBuf> {
        let Some(folder) = &self.folder else {
            let message = "a program that is given as text can include no file; `hedge client` and the Python client send a program's included files along with it";
            return Err(Error::new(ErrorKind::NotFound, message));
        };
        let path = folder.join(file);
        let with_extension = folder.join(format!("{file}.rho"));
        Ok(if !path.is_file() && (path.extension().is_none() || with_extension.is_file()) {
            with_extension
        } else {
            path
        })
    }
}
