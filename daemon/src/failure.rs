//! Failures, with the code that a reply gives them and the exit status that a command does.

use std::io::{self, Write};
use std::process::ExitCode;

use hedge_engine::ErrorKind;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// A command's exit status. A later one is the more serious.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    #[default]
    Done,
    NoAnswer,
    BadInput,
    Budget,
    Storage,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> ExitCode {
        ExitCode::from(status as u8)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    Syntax,
    Usage,
    NotFound,
    Eval,
    NoResult,
    Budget,
    TooLarge,
    Store,
    Internal,
    /// Whoever read the output has gone, which is no fault of anyone's.
    ClosedPipe,
}

const CODES: [(Code, &str, Status); 10] = [
    (Code::Syntax, "syntax", Status::BadInput),
    (Code::Usage, "usage", Status::BadInput),
    (Code::NotFound, "not-found", Status::BadInput),
    (Code::Eval, "eval", Status::BadInput),
    (Code::NoResult, "eval", Status::NoAnswer),
    (Code::Budget, "budget", Status::Budget),
    (Code::TooLarge, "too-large", Status::BadInput),
    (Code::Store, "store", Status::Storage),
    (Code::Internal, "internal", Status::Storage),
    (Code::ClosedPipe, "internal", Status::Done),
];

impl Code {
    pub(crate) fn word(self) -> &'static str {
        CODES[self as usize].1
    }

    /// The exit status for the code in an `ERR` reply.
    pub(crate) fn status_of(word: &str) -> Status {
        CODES.iter().find(|code| code.1 == word).map_or(Status::Storage, |code| code.2)
    }
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) code: Code,
    /// The first line is the cause. Any others show the source.
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Failure {
        Failure { code, message: message.into() }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Failure {
        Failure::new(Code::Usage, message)
    }

    /// A failure of storage or of the network while doing `what`.
    pub(crate) fn system(what: impl std::fmt::Display, cause: io::Error) -> Failure {
        Failure::new(Code::Store, format!("cannot {what}: {cause}"))
    }

    pub(crate) fn output(cause: io::Error) -> Failure {
        hedge_engine::Error::from(cause).into()
    }

    /// Whether the next term could still succeed.
    pub(crate) fn spares_other_terms(&self) -> bool {
        matches!(CODES[self.code as usize].2, Status::NoAnswer | Status::BadInput | Status::Budget)
    }

    /// Prints it to standard error.
    pub(crate) fn report(&self) -> Status {
        if self.code != Code::ClosedPipe {
            note(format_args!("error: {}", self.message));
        }
        CODES[self.code as usize].2
    }
}

/// Writes a line to standard error. If that is closed there is nowhere left to say so.
pub(crate) fn note(line: std::fmt::Arguments<'_>) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

impl From<hedge_engine::Error> for Failure {
    fn from(error: hedge_engine::Error) -> Failure {
        let code = match error.kind() {
            ErrorKind::Syntax => Code::Syntax,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::Eval => Code::Eval,
            ErrorKind::NoResult => Code::NoResult,
            ErrorKind::Budget => Code::Budget,
            ErrorKind::Io(io::ErrorKind::BrokenPipe) => Code::ClosedPipe,
            ErrorKind::Io(io::ErrorKind::IsADirectory | io::ErrorKind::PermissionDenied) => Code::Usage,
            ErrorKind::Io(_) => Code::Store,
            _ => Code::Internal,
        };
        Failure::new(code, format!("{error:#}"))
    }
}

impl From<hedge_store::Error> for Failure {
    fn from(error: hedge_store::Error) -> Failure {
        let code = if matches!(error, hedge_store::Error::Invalid(_)) { Code::Usage } else { Code::Store };
        Failure::new(code, error.to_string())
    }
}
