//! End-to-end tests that run the `hedge` program, and the fixtures that they share.

mod cancelling;
mod commands;
mod daemon;
mod database;
mod documents;
mod files;
mod includes;
mod jobs;
mod limits;
mod maude;
mod misreads;
mod operations;
mod protocol;
mod resources;
mod scripting;
mod search;
mod tools;
mod upkeep;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

/// Addition, and two rules that never end, for tests of the budgets: `loop` runs in constant memory, and `grow` does
/// not.
const PEANO: &str = "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)). loop ==> loop. grow(X) ==> s(grow(X)).";
/// The timeout for any command or reply. It only keeps a bug from hanging the tests.
const PATIENCE: Duration = Duration::from_secs(120);

/// A temporary folder that commands run in. It starts with one file, `peano.rho`, which holds [`PEANO`].
struct Folder(tempfile::TempDir);

/// The exit status, standard output and standard error of a finished command.
#[derive(Debug)]
struct Run {
    status: i32,
    out: String,
    err: String,
}

fn hedge_in(folder: &Path, args: &[&str], input: impl AsRef<[u8]>) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hedge"));
    command.current_dir(folder);
    run(command, args, input)
}

/// Runs the command to its end, with `input` as standard input. Panics if it is killed or outlasts [`PATIENCE`].
fn run(command: Command, args: &[&str], input: impl AsRef<[u8]>) -> Run {
    let mut command = assert_cmd::Command::from_std(command);
    let output = command.args(args).write_stdin(input.as_ref()).timeout(PATIENCE).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code().unwrap_or_else(|| panic!("{args:?} was killed: {err}")), out, err }
}

/// Polls until `holds` returns true, and panics after [`PATIENCE`].
#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never came about");
        std::thread::sleep(Duration::from_millis(5));
    }
}

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap()).with("peano.rho", PEANO)
    }

    /// Adds a file to the folder.
    fn with(self, name: &str, text: &str) -> Folder {
        std::fs::write(self.0.path().join(name), text).unwrap();
        self
    }

    /// A command that runs `hedge` in the folder. The caller adds the arguments.
    fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hedge"));
        command.current_dir(self.0.path());
        command
    }

    /// A command that runs `hedge` in the folder, from a shell that first runs `setup`, such as a `ulimit` command.
    fn command_after(&self, setup: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{setup}; exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_hedge")]);
        command.current_dir(self.0.path());
        command
    }

    /// Runs `hedge` in the folder. The arguments are the space-separated words of `line`, and `input` is standard
    /// input.
    fn hedge(&self, line: &str, input: impl AsRef<[u8]>) -> Run {
        hedge_in(self.0.path(), &line.split(' ').collect::<Vec<_>>(), input)
    }
}

impl Run {
    /// Checks the exit status and standard output. Standard error must contain `err`, or be empty if `err` is empty.
    #[track_caller]
    fn assert(&self, status: i32, out: &str, err: &str) {
        let has_err = self.err.contains(err) && self.err.is_empty() == err.is_empty();
        assert!(self.status == status && self.out == out && has_err, "{self:?}");
    }
}
