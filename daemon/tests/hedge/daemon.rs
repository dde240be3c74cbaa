//! The fixture that starts a daemon on a free loopback port, and exchanges requests and replies with it.

use std::fs::File;
use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::{Folder, PATIENCE};

/// A running `hedge serve`. Dropping it sends SIGKILL, so the daemon has no chance to flush.
pub(crate) struct Daemon {
    pub(crate) child: Child,
    pub(crate) address: String,
    /// The daemon's standard output, after the first `listening on` line.
    pub(crate) output: Lines<BufReader<ChildStdout>>,
    /// The file that receives the daemon's standard error.
    log: PathBuf,
}

impl Daemon {
    /// Starts a daemon in `folder`. `flags` is split at its spaces.
    pub(crate) fn start(folder: &Folder, flags: &str) -> Daemon {
        Daemon::with_environment(folder, flags, &[])
    }

    pub(crate) fn with_environment(folder: &Folder, flags: &str, environment: &[(&str, &str)]) -> Daemon {
        let mut command = folder.command();
        command.envs(environment.iter().copied());
        Daemon::spawn(folder, command, flags)
    }

    /// Starts a daemon from a shell that first runs `setup`, such as a `ulimit` command.
    pub(crate) fn after(setup: &str, folder: &Folder, flags: &str) -> Daemon {
        Daemon::spawn(folder, folder.command_after(setup), flags)
    }

    /// Runs `command` with the arguments `serve` and `flags`, and waits until the daemon prints its address.
    fn spawn(folder: &Folder, mut command: Command, flags: &str) -> Daemon {
        let log = folder.0.path().join("log");
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(flags.split_whitespace());
        let mut child = command.stdout(Stdio::piped()).stderr(File::create(&log).unwrap()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut daemon = Daemon { child, address: String::new(), output, log };
        let line = daemon.output.next().unwrap_or_else(|| panic!("{}", daemon.log())).unwrap();
        daemon.address = line.strip_prefix("listening on ").unwrap().to_owned();
        daemon
    }

    pub(crate) fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// Sends the requests on a new connection, and returns that connection, still open.
    pub(crate) fn send(&self, requests: impl AsRef<[u8]>) -> TcpStream {
        let mut stream = self.connect();
        stream.write_all(requests.as_ref()).unwrap();
        stream
    }

    /// Sends the requests on a new connection, shuts its sending side down, and returns all the replies.
    pub(crate) fn exchange(&self, requests: impl AsRef<[u8]>) -> String {
        let stream = self.send(requests);
        stream.shutdown(Shutdown::Write).unwrap();
        rest(stream)
    }

    /// Each pair is a request and its expected reply. Pipelines the requests on one connection, and checks the replies.
    #[track_caller]
    pub(crate) fn assert(&self, dialogue: &[(&str, &str)]) {
        let (requests, expected): (Vec<_>, Vec<_>) = dialogue.iter().copied().unzip();
        let (found, expected) = (self.exchange(requests.join("\n") + "\n"), expected.join("\n"));
        assert_eq!(found.lines().collect::<Vec<_>>(), expected.lines().collect::<Vec<_>>());
    }

    /// The value of one row of `STATS`.
    #[track_caller]
    pub(crate) fn statistic(&self, name: &str) -> u64 {
        let (rows, start) = (self.exchange("STATS\n"), format!("ROW {name} "));
        rows.lines().find_map(|row| row.strip_prefix(&start)?.parse().ok()).unwrap_or_else(|| panic!("{rows}"))
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Sends SIGTERM, and returns without waiting.
    pub(crate) fn terminate(&self) {
        kill_process(Pid::from_child(&self.child), Signal::TERM).unwrap();
    }

    /// Waits for the daemon to exit. `None` if a signal killed it.
    pub(crate) fn exit_status(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

/// Reads everything up to the end of the stream.
pub(crate) fn rest(mut stream: impl Read) -> String {
    let mut replies = String::new();
    stream.read_to_string(&mut replies).unwrap();
    replies
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}
