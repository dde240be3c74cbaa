//! The program's error type, [`Failure`]. Its [`Code`] gives both the word in an `ERR` reply and a command's exit
//! status.

use std::io::{self, Write};
use std::process::ExitCode;

use hedge_engine::ErrorKind;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// A command's exit status, from 0 to 4. Later variants are more serious, so `max` combines two.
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

/// The kind of a failure. `docs/protocol.md` describes the codes that a reply can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    Syntax,
    Usage,
    NotFound,
    Eval,
    NoResult,
    Budget,
    TooLarge,
    Busy,
    Auth,
    Store,
    Internal,
    /// The reader of the output has closed the pipe, as `head` does. The command then ends quietly, with status 0.
    ClosedPipe,
}

impl Code {
    /// Each code with its name and exit status, in the order of the variants.
    pub(crate) const ALL: [(Code, &'static str, Status); 12] = [
        (Code::Syntax, "syntax", Status::BadInput),
        (Code::Usage, "usage", Status::BadInput),
        (Code::NotFound, "not-found", Status::BadInput),
        (Code::Eval, "eval", Status::BadInput),
        (Code::NoResult, "no-result", Status::NoAnswer),
        (Code::Budget, "budget", Status::Budget),
        (Code::TooLarge, "too-large", Status::BadInput),
        (Code::Busy, "busy", Status::Budget),
        (Code::Auth, "auth", Status::Storage),
        (Code::Store, "store", Status::Storage),
        (Code::Internal, "internal", Status::Storage),
        (Code::ClosedPipe, "internal", Status::Done),
    ];

    pub(crate) fn name(self) -> &'static str {
        let (_, name, _) = Code::ALL[self as usize];
        name
    }

    /// The code with this name, or `Internal` if there is none.
    pub(crate) fn named(name: &str) -> Code {
        Code::ALL.iter().find(|&&(_, known, _)| known == name).map_or(Code::Internal, |&(code, ..)| code)
    }

    /// The code as written in an `ERR` reply. The protocol has no `no-result`, and uses `eval` for it.
    pub(crate) fn word(self) -> &'static str {
        if self == Code::NoResult { Code::Eval } else { self }.name()
    }

    pub(crate) fn status(self) -> Status {
        let (.., status) = Code::ALL[self as usize];
        status
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) code: Code,
    /// The first line is the cause. Any further lines quote the source text.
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

    /// A failure to write the output.
    pub(crate) fn output(cause: io::Error) -> Failure {
        hedge_engine::Error::from(cause).into()
    }

    /// A failure at one of the daemon's limits, such as "a request may have at most 1024 bytes (max_line)".
    pub(crate) fn over_limit(code: Code, what: &str, limit: u64, unit: &str, setting: &str) -> Failure {
        Failure::new(code, format!("{what} may have at most {limit} {unit} ({setting})"))
    }

    pub(crate) fn unauthenticated() -> Failure {
        Failure::new(Code::Auth, "this daemon has a token; send AUTH TOKEN first")
    }

    pub(crate) fn unfinished_program(closing_word: &str) -> Failure {
        let word = &closing_word[..closing_word.floor_char_boundary(80)];
        Failure::usage(format!("the program ends before its closing line, {word}"))
    }

    /// The failure as an `ERR` line of the protocol.
    pub(crate) fn reply(&self) -> Vec<u8> {
        format!("ERR {} {}\n", self.code.word(), one_line(self.cause())).into_bytes()
    }

    /// Prefixes the message with the collection and the key of the stored term that failed.
    pub(crate) fn about(self, collection: &str, key: &str) -> Failure {
        Failure::new(self.code, format!("{collection}/{key}: {}", self.message))
    }

    /// The first line of the message.
    pub(crate) fn cause(&self) -> &str {
        self.message.lines().next().unwrap_or("")
    }

    pub(crate) fn status(&self) -> Status {
        self.code.status()
    }

    /// Whether the operating system refused memory, as opposed to one of the daemon's limits being reached.
    pub(crate) fn is_refused_memory(&self) -> bool {
        self.code == Code::Busy && self.cause().ends_with("(ulimit -v or -d)")
    }

    /// Whether the failure concerns only one term, so that a command could go on with the others.
    pub(crate) fn spares_other_terms(&self) -> bool {
        matches!(self.status(), Status::NoAnswer | Status::BadInput | Status::Budget)
    }

    /// Prints the failure to standard error, and returns its exit status.
    pub(crate) fn report(&self) -> Status {
        if self.code != Code::ClosedPipe {
            note(format_args!("error: {}", self.message));
        }
        self.status()
    }
}

/// Makes a text safe to send as one line: control characters, and others that a client could take for a line end,
/// become spaces.
pub(crate) fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || crate::wire::is_line_end(c), " ")
}

/// Keeps panics inside sled from printing a message, since the store catches them and returns errors.
pub(crate) fn quieten_store_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("/sled")) {
            usual(panic);
        }
    }));
}

/// Runs `work`, and turns a panic into a failure. After a panic, do not reuse anything that `work` was changing.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Failure::new(Code::Internal, "the work failed on a bug in Hedge")))
}

/// Writes a line to standard error. A failure is ignored, since there is nowhere to report it.
pub(crate) fn note(line: std::fmt::Arguments<'_>) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

impl From<hedge_engine::Error> for Failure {
    fn from(error: hedge_engine::Error) -> Failure {
        let code = match error.kind() {
            ErrorKind::Syntax => Code::Syntax,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::Eval => Code::Eval,
            ErrorKind::NoResult | ErrorKind::Misfit => Code::NoResult,
            ErrorKind::Budget => Code::Budget,
            ErrorKind::Busy => Code::Busy,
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
        let (code, hint) = match error {
            hedge_store::Error::Invalid(_) => (Code::Usage, ""),
            hedge_store::Error::Cancelled => (Code::Budget, ""),
            hedge_store::Error::NoMemory => (Code::Busy, ""),
            hedge_store::Error::NoCollection(_) => (Code::NotFound, ""),
            hedge_store::Error::InUse(_) => {
                (Code::Store, "; if that is a daemon, `hedge db --connect ADDR` works through it")
            }
            hedge_store::Error::Damaged(_) => (Code::Store, "; restore a backup, or see `hedge db salvage`"),
            _ => (Code::Store, ""),
        };
        Failure::new(code, format!("{error}{hint}"))
    }
}
