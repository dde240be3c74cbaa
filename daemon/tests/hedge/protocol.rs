//! `hedge serve` and `hedge client`, on a free loopback port.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Command, Stdio};

use crate::{Folder, PATIENCE, PEANO, hedge_in};

/// It is killed when dropped, with no chance to flush.
struct Daemon {
    child: Child,
    address: String,
}

impl Daemon {
    fn start(folder: &Folder, threads: &str) -> Daemon {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hedge"));
        command.current_dir(folder.0.path()).args(["serve", "--listen", "127.0.0.1:0", "--threads", threads]);
        let mut child = command.args(["--log-level", "error"]).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Daemon { child, address: line.strip_prefix("listening on ").unwrap().to_owned() }
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    /// Sends everything, shuts the sending side down, and returns all the replies.
    fn exchange(&self, requests: impl AsRef<[u8]>) -> String {
        let (mut stream, mut replies) = (self.connect(), String::new());
        stream.write_all(requests.as_ref()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        stream.read_to_string(&mut replies).unwrap();
        replies
    }

    /// Pipelines the requests on one connection.
    #[track_caller]
    fn assert(&self, dialogue: &[(&str, &str)]) {
        let (requests, expected): (Vec<_>, Vec<_>) = dialogue.iter().copied().unzip();
        assert_eq!(self.exchange(requests.join("\n") + "\n").lines().collect::<Vec<_>>(), expected);
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

#[test]
fn a_request_sees_the_effects_of_those_before_it() {
    Daemon::start(&Folder::new(), "2").assert(&[
        ("ping\r", "OK pong"),
        ("HELLO", "OK hedge 1"),
        (&format!("LOAD peano {PEANO}"), "OK"),
        ("NORM peano plus(s(z), s(z))", "OK s(s(z))"),
        ("PUT sums one plus(z, 'A b')", "OK"),
        ("GET sums one", "OK plus(z,'A b')"),
        ("NORM strategy=outermost peano @sums/one", "OK 'A b'"),
        ("LOAD format=rec r <<END\nCONS\n a : -> S\n b : -> S\nRULES\n a -> b\nEND", "OK"),
        ("NORM r a", "OK b"),
        ("QUIT\nPING", "OK"),
    ]);
}

#[test]
fn the_connection_survives_an_error() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "2");
    daemon.assert(&[
        (&format!("LOAD p {PEANO} inv(X) ==> Y :- Y is 1 / X."), "OK"),
        ("FROB", "ERR usage unknown verb FROB; HELP lists the verbs"),
        ("GET c", "ERR usage the form is GET COLLECTION KEY"),
        ("GET c k", "ERR not-found no term is stored under c/k"),
        ("NORM q a", "ERR not-found no program is named q"),
        ("NORM p f(", "ERR syntax 1:3: expected a term, found the end of the input"),
        ("NORM p inv(0)", "ERR eval p:1:109: division by zero"),
        ("NORM steps=10 p loop", "ERR budget the limit of 10 steps ran out"),
        ("NORM timeout_ms=20 p loop", "ERR budget the time limit of 20ms ran out"),
        ("NORM memory=1M p grow(z)", "ERR budget the memory limit of 1 MiB ran out"),
        ("NORM p plus(z, z)", "OK z"),
    ]);
    assert_eq!(daemon.exchange(b"PING \xff\nPING\n"), "ERR syntax the request is not UTF-8 from byte 6\nOK pong\n");
}

#[test]
fn a_reload_forgets_what_the_old_rules_gave() {
    let rules = |base| format!("LOAD p f(0) ==> {base}. f(N) ==> X :- M is N - 1, f(M) =>* X.");
    Daemon::start(&Folder::new(), "1").assert(&[
        (&rules("old"), "OK"),
        ("NORM p f(50000)", "OK old"),
        (&rules("Broken"), "ERR syntax p:1:10: `Broken` has no value here: no left side or earlier condition binds it"),
        ("NORM p f(50000)", "OK old"),
        (&rules("new"), "OK"),
        ("NORM p f(50000)", "OK new"),
    ]);
}

#[test]
fn what_was_acknowledged_is_there_after_a_kill() {
    let folder = Folder::new();
    Daemon::start(&folder, "2").assert(&[("LOAD p a ==> b.", "OK"), ("PUT c 1 f(a)", "OK")]);
    folder.hedge("db import c", "g(a)").assert(0, "", "");
    let daemon = Daemon::start(&folder, "2");
    daemon.assert(&[("NORM p @c/1", "OK f(b)"), ("GET c 2", "OK g(a)")]);
    folder.hedge("db export c", "").assert(4, "", "in use by another process");
}

#[test]
fn one_endless_request_does_not_hold_up_another_connection() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "2");
    daemon.assert(&[(&format!("LOAD p {PEANO}"), "OK")]);
    let mut busy = daemon.connect();
    busy.write_all(b"NORM p loop\n").unwrap();
    daemon.assert(&[("NORM p plus(z, a)", "OK a")]);
    busy.set_nonblocking(true).unwrap();
    assert_eq!(busy.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn a_write_that_may_be_cut_short_is_refused() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "1");
    assert!(daemon.exchange("PUT c k 1234").starts_with("ERR usage the request has no line end"));
    assert_eq!(daemon.exchange("GET c k"), "ERR not-found no term is stored under c/k\n");
}

#[test]
fn an_http_request_runs_nothing() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "1");
    assert_eq!(
        daemon.exchange("POST / HTTP/1.1\r\n\r\nPUT c k a\n"),
        "ERR usage this is Hedge's line protocol, not HTTP\n"
    );
    daemon.assert(&[("GET c k", "ERR not-found no term is stored under c/k")]);
}

#[test]
fn a_line_past_the_limit_is_refused_after_the_replies_before_it() {
    let replies =
        Daemon::start(&Folder::new(), "1").exchange(format!("PING\nPUT c k {}\nPING\n", "a".repeat(65 << 20)));
    assert_eq!(replies, "OK pong\nERR too-large a request may have at most 67108864 bytes\n");
}

#[test]
fn the_client_pipelines_any_amount_and_reports_the_worst_reply() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "2");
    let client = |requests: &[&str], input: &str| {
        hedge_in(folder.0.path(), &[&["client", "--connect", &daemon.address], requests].concat(), input)
    };
    let replies = "OK\nERR budget the limit of 5 steps ran out\nOK pong\n";
    client(&[&format!("LOAD p {PEANO}"), "NORM steps=5 p loop", "PING"], "").assert(3, replies, "");
    client(&["LOAD format=rho q % END0\na ==> b.\nb ==> c.", "NORM q a"], "").assert(0, "OK\nOK c\n", "");
    client(&["PING\nPING"], "").assert(2, "", "only LOAD may have several lines");
    client(&[], "PUT c k a").assert(0, "OK\n", "");
    let lines = |line: fn(usize) -> String| (0..100_000).map(line).collect::<String>();
    client(&[], &lines(|n| format!("NORM p plus(s(z), k{n})\n"))).assert(0, &lines(|n| format!("OK s(k{n})\n")), "");
}

#[test]
fn sigterm_ends_the_daemon_with_status_0() {
    let folder = Folder::new();
    let mut daemon = Daemon::start(&folder, "1");
    assert!(Command::new("sh").args(["-c", &format!("kill -TERM {}", daemon.child.id())]).status().unwrap().success());
    assert_eq!(daemon.child.wait().unwrap().code(), Some(0));
}
