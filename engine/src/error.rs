//! Errors, and the places in source text that they point to.

use std::fmt;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A term, goal or program is malformed.
    Syntax,
    /// A strategy or a file that was named does not exist.
    NotFound,
    /// A condition could not be evaluated, as in a division by zero.
    Eval,
    /// A strategy has no result for a term.
    NoResult,
    /// A term is not valid for the DTD or the sort that it was validated against.
    Misfit,
    /// The steps, the time or the memory ran out, or the work was cancelled.
    Budget,
    /// The memory pool that is shared with other work ran out, or the system refused memory.
    Busy,
    /// Reading or writing failed.
    Io(std::io::ErrorKind),
}

/// A failure or a warning, with its place in the input if it has one.
///
/// `{}` prints one line, `FILE:LINE:COLUMN: cause`. `{:#}` adds the source line and a caret.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Place,
    fault: Fault,
}

/// The error term that `catch/3` sees for an error. The variants are named after ISO Prolog's error terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// Any error that no other variant covers.
    System,
    /// Raised by `throw/1`. The thrown term is not in the error: it is stored with the logic variables.
    Thrown,
    Instantiation,
    /// A type error, with the name of the expected type.
    Type(&'static str),
    /// An arithmetic error, with its name in ISO Prolog, such as `zero_divisor`.
    Evaluation(&'static str),
    /// An existence error, with the kind of thing that does not exist.
    Existence(&'static str),
}

#[derive(Clone, Debug)]
enum Place {
    Nowhere,
    /// A byte offset in a source text. The code that found the error does not have the text or its name, so a caller
    /// turns the offset into a line with [`Error::within`].
    Offset(usize),
    Line(Location),
}

#[derive(Clone, Debug)]
struct Location {
    /// Empty if the text has no name. [`Error::in_file`] can supply one later.
    file: String,
    line: u64,
    /// Counted in characters from one. Zero means the whole line.
    column: usize,
    /// The source line before and after the error's position, cut to [`EXCERPT_CHARS`] characters each.
    before: String,
    after: String,
}

/// The most characters of source text that are quoted in one piece.
const EXCERPT_CHARS: usize = 72;

impl Error {
    /// The offset for code that has no source text which the user can see, such as the library. [`Error::at`] ignores
    /// it.
    pub(crate) const NOWHERE: usize = usize::MAX;

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details { kind, message: message.into(), place: Place::Nowhere, fault: Fault::System }))
    }

    #[cold]
    pub(crate) fn syntax(offset: usize, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Syntax, message).at(offset)
    }

    #[cold]
    pub(crate) fn eval(message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Eval, message)
    }

    #[cold]
    pub(crate) fn database(cause: std::io::Error) -> Error {
        Error::new(ErrorKind::Io(cause.kind()), cause.to_string())
    }

    #[cold]
    pub(crate) fn refused_memory() -> Error {
        Error::new(ErrorKind::Busy, "the system refused the memory that this needs (ulimit -v or -d)")
    }

    #[cold]
    pub(crate) fn no_free_memory() -> Error {
        Error::budget("the system's memory ran out")
    }

    #[cold]
    pub(crate) fn full_stack() -> Error {
        Error::budget("a worker's stack is as large as it can be, whatever the memory limit allows")
    }

    #[cold]
    pub(crate) fn budget(message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Budget, message)
    }

    /// Sets the error term that `catch/3` sees.
    #[cold]
    pub(crate) fn because(mut self, fault: Fault) -> Error {
        self.0.fault = fault;
        self
    }

    pub(crate) fn fault(&self) -> Fault {
        self.0.fault
    }

    /// The cause, without the place.
    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    /// Places the error at a byte offset, unless it has a place already.
    pub(crate) fn at(mut self, offset: usize) -> Error {
        if matches!(self.0.place, Place::Nowhere) && offset != Error::NOWHERE {
            self.0.place = Place::Offset(offset);
        }
        self
    }

    /// Removes the error's place. Use it when the place is an offset into a text that the user cannot see.
    pub(crate) fn unplaced(mut self) -> Error {
        self.0.place = Place::Nowhere;
        self
    }

    /// Removes the quoted source line, which may hold a secret.
    pub(crate) fn unquoted(mut self) -> Error {
        if let Place::Line(location) = &mut self.0.place {
            (location.before, location.after) = Default::default();
        }
        self
    }

    /// Corrects the column for a term whose text starts `columns` characters into a line. Only an error on the term's
    /// first line is shifted, and only if the error does not name a file yet.
    pub(crate) fn indented(mut self, columns: usize) -> Error {
        if let Place::Line(location @ Location { line: 1, .. }) = &mut self.0.place {
            location.column += if location.file.is_empty() { columns } else { 0 };
        }
        self
    }

    pub(crate) fn offset(&self) -> Option<usize> {
        if let Place::Offset(offset) = self.0.place { Some(offset) } else { None }
    }

    pub(crate) fn line(&self) -> Option<u64> {
        if let Place::Line(location) = &self.0.place { Some(location.line) } else { None }
    }

    pub(crate) fn file(&self) -> Option<&str> {
        if let Place::Line(location) = &self.0.place { Some(&location.file) } else { None }
    }

    /// Turns a byte offset in `text` into a line and a column.
    pub(crate) fn within(mut self, file: &str, text: &str) -> Error {
        if let Place::Offset(offset) = self.0.place {
            let (head, tail) = text.split_at(text.floor_char_boundary(offset));
            let before = &head[head.rfind('\n').map_or(0, |end| end + 1)..];
            let before = before.trim_start_matches('\u{feff}');
            self.0.place = Place::Line(Location {
                file: file.to_owned(),
                line: 1 + memchr::memchr_iter(b'\n', head.as_bytes()).count() as u64,
                column: 1 + before.chars().count(),
                before: last_chars(before),
                after: first_chars(tail.lines().next().unwrap_or("")),
            });
        }
        self
    }

    /// Converts an error's place within a term's text to a place in the file that contains the term. The term starts on
    /// `line` of `file`, and `prefix` is the text before it on that line.
    ///
    /// An error that already names a file, such as an error in a rule's condition, keeps that place. The term's place
    /// is then appended to the message.
    pub(crate) fn in_file(mut self, file: &str, line: u64, prefix: &str) -> Error {
        match &mut self.0.place {
            Place::Line(location) if location.file.is_empty() => {
                if location.line == 1 {
                    location.column += prefix.chars().count();
                    location.before = last_chars(&format!("{prefix}{}", location.before));
                }
                location.file = file.to_owned();
                location.line += line.saturating_sub(1);
            }
            Place::Line(_) => self.0.message += &format!(" (for the term at {file}:{line})"),
            place => {
                let (before, after) = Default::default();
                *place = Place::Line(Location { file: file.to_owned(), line, column: 0, before, after });
            }
        }
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

/// Joins items as in a sentence: `a, b and c`.
pub(crate) fn in_words(items: &[impl std::borrow::Borrow<str>], conjunction: &str) -> String {
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} {conjunction} {}", others.join(", "), last.borrow()),
        _ => items.concat(),
    }
}

fn first_chars(text: &str) -> String {
    match text.char_indices().nth(EXCERPT_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

fn last_chars(text: &str) -> String {
    match text.char_indices().nth_back(EXCERPT_CHARS) {
        Some((start, cut)) => format!("…{}", &text[start + cut.len_utf8()..]),
        None => text.to_owned(),
    }
}

/// The start of a piece of input, short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    printable(&first_chars(text))
}

/// The text with each control character replaced by a space.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Place::Line(Location { file, line, column, before, after }) = &self.0.place else {
            return f.write_str(&self.0.message);
        };
        if !file.is_empty() {
            write!(f, "{file}:")?;
        }
        if *column == 0 {
            return write!(f, "{line}: {}", self.0.message);
        }
        write!(f, "{line}:{column}: {}", self.0.message)?;
        if f.alternate() && before.len() + after.len() > 0 {
            let indent = before.chars().count();
            write!(f, "\n  {}{}\n  {:indent$}^", printable(before), printable(after), "")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        // A writer with a bounded buffer reports `OutOfMemory` when it is full, which counts as running out of budget.
        let kind = match error.kind() {
            std::io::ErrorKind::OutOfMemory => ErrorKind::Budget,
            other => ErrorKind::Io(other),
        };
        Error::new(kind, error.to_string())
    }
}
