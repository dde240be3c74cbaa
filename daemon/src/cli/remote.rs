//! A client's side of a connection to the daemon.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;
use std::time::Duration;

use hedge_engine::Program;
use socket2::Socket;

use crate::address::{self, Address};
use crate::failure::{Code, Failure, Result};
use crate::token::TokenSource;
use crate::wire;

/// Pipelined requests are sent in groups of this size, and a group is sent only when at most this many earlier requests
/// are unanswered. The outstanding replies then fit in the daemon's buffers, so the two sides cannot deadlock.
const WINDOW: usize = 1024;

#[derive(clap::Args)]
pub(super) struct Connect {
    /// The daemon's address: HOST:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", global = true, help_heading = "Connection")]
    connect: Option<String>,
    #[command(flatten)]
    token: TokenSource,
    /// The token, cached because its file may be a pipe, which can be read only once.
    #[arg(skip)]
    known_token: OnceLock<Result<Option<String>>>,
}

/// An open connection to a daemon.
pub(super) struct Remote {
    name: String,
    pub(super) stream: BufReader<Socket>,
    line: String,
    /// How many pipelined requests have no reply yet.
    unanswered: usize,
}

/// One line of a reply, without its leading `ROW` or `OK`.
pub(super) enum Reply<'a> {
    Row(&'a str),
    Ok(&'a str),
}

impl Connect {
    pub(super) fn is_given(&self) -> bool {
        self.connect.is_some()
    }

    /// Connects, and authenticates if there is a token. When the connection closes, the daemon cancels its unfinished
    /// requests.
    pub(super) fn open(&self) -> Result<Remote> {
        let name = self.connect.clone().unwrap_or_else(|| address::DEFAULT.to_owned());
        let token = self.known_token.get_or_init(|| self.token.read()).clone()?;
        let socket = match Address::parse(&name)? {
            Address::Tcp(all) => {
                TcpStream::connect(&all[..]).and_then(|stream| stream.set_nodelay(true).map(|()| stream.into()))
            }
            Address::Unix(path) => UnixStream::connect(path).map(Socket::from),
        };
        // For prompt cancellation, a linger of zero makes closing send a TCP reset. The daemon sees a reset at once,
        // whereas it would see a normal close only after reading all the requests before it.
        let socket = socket.and_then(|socket: Socket| socket.set_linger(Some(Duration::ZERO)).map(|()| socket));
        let stream = BufReader::with_capacity(1 << 16, socket.map_err(|cause| failed(&name, cause))?);
        let mut remote = Remote { name, stream, line: String::new(), unanswered: 0 };
        token.map(|token| remote.ask(&["AUTH", &token])).transpose()?;
        remote.greet().map(|()| remote)
    }
}

fn failed(name: &str, cause: io::Error) -> Failure {
    let is_absent = matches!(cause.kind(), io::ErrorKind::ConnectionRefused | io::ErrorKind::NotFound);
    let mut failure = Failure::system(format_args!("talk to a daemon at {name}"), cause);
    if is_absent {
        failure.message += "; `hedge serve` starts one";
    }
    failure
}

/// Refuses a word that is empty, or that contains white space or control characters. Such a word could change how the
/// daemon splits the request into words, or inject another request.
fn check_word(word: &str) -> Result<()> {
    match word.is_empty() || word.contains(|c: char| c.is_whitespace() || c.is_control()) {
        true => Err(Failure::usage(format!("{word:?} cannot be sent, since it is not one word"))),
        false => Ok(()),
    }
}

impl Remote {
    pub(super) fn failed(&self, cause: io::Error) -> Failure {
        failed(&self.name, cause)
    }

    /// Asks the daemon to cancel this client's requests on a normal close too, since a proxy may turn a TCP reset into
    /// a normal close.
    fn greet(&mut self) -> Result<()> {
        self.send(&["HELLO", "on_eof=cancel"])?;
        // If the daemon refused the connection, leave its error unread, to serve as the reply to the first request.
        if self.stream.fill_buf().is_ok_and(|reply| reply.starts_with(b"ERR busy ")) {
            return Ok(());
        }
        match self.receive() {
            // Two errors are ignored. `Usage` comes from a daemon too old to know the option `on_eof`, which is still
            // usable. `Auth` means that the token is missing, which the next request will report.
            Err(failure) if !matches!(failure.code, Code::Usage | Code::Auth) => Err(failure),
            _ => Ok(()),
        }
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.stream.get_ref().write_all(bytes).map_err(|cause| self.failed(cause))
    }

    pub(super) fn send(&mut self, words: &[&str]) -> Result<()> {
        words
            .iter()
            .try_for_each(|word| check_word(word))
            .and_then(|()| self.write((words.join(" ") + "\n").as_bytes()))
    }

    /// The next line, without its end.
    pub(super) fn receive_line(&mut self) -> Result<&str> {
        self.line.clear();
        self.stream.read_line(&mut self.line).map_err(|cause| self.failed(cause))?;
        self.line.strip_suffix('\n').ok_or_else(|| self.failed(io::Error::other("it closed the connection")))
    }

    /// Reads the next line of a reply. An `ERR` line is returned as a failure with its code.
    pub(super) fn receive(&mut self) -> Result<Reply<'_>> {
        let line = self.receive_line()?;
        match line.split_once(' ').unwrap_or((line, "")) {
            ("ROW", text) => Ok(Reply::Row(text)),
            ("OK", text) => Ok(Reply::Ok(text)),
            ("ERR", rest) => {
                let (code, message) = rest.split_once(' ').unwrap_or((rest, ""));
                Err(Failure::new(Code::named(code), message))
            }
            _ => Err(Failure::new(Code::Store, "what answers at that address is not Hedge")),
        }
    }

    /// Reads the rest of a reply, and returns the text after `OK`.
    fn finish(&mut self, mut on_row: impl FnMut(&str) -> Result<()>) -> Result<String> {
        loop {
            match self.receive()? {
                Reply::Row(row) => on_row(row)?,
                Reply::Ok(text) => return Ok(text.to_owned()),
            }
        }
    }

    /// Sends a request, passes each row of the reply to `on_row`, and returns the text after `OK`.
    pub(super) fn rows(&mut self, words: &[&str], on_row: impl FnMut(&str) -> Result<()>) -> Result<String> {
        self.send(words).and_then(|()| self.finish(on_row))
    }

    /// Sends `words` and then a free text, such as a goal. Passes each row to `on_row`, and returns the text after
    /// `OK`. Line ends in `text` are sent as spaces, so the meaning of `text` must not depend on them.
    pub(super) fn rows_with_text(
        &mut self,
        words: &[&str],
        text: &str,
        on_row: impl FnMut(&str) -> Result<()>,
    ) -> Result<String> {
        words.iter().try_for_each(|word| check_word(word))?;
        self.write(format!("{} {}\n", words.join(" "), text.replace(['\n', '\r'], " ")).as_bytes())?;
        self.finish(on_row)
    }

    /// Sends a request, and returns the text after `OK`. Any rows are ignored.
    pub(super) fn ask(&mut self, words: &[&str]) -> Result<String> {
        self.rows(words, |_| Ok(()))
    }

    /// Loads a program into the daemon, with its included files inlined.
    pub(super) fn load(&mut self, name: &str, program: &Program) -> Result<()> {
        hedge_store::check_name(name)?;
        let (format, text) = program.text();
        self.write(wire::load_request(&format!("LOAD format={} {name}", format.name()), text).as_bytes())?;
        self.finish(|_| Ok(())).map(drop)
    }

    /// Sends one-line requests without waiting for all their replies. Each `OK` that arrives adds one to `succeeded`.
    pub(super) fn pipeline(&mut self, mut lines: &[u8], succeeded: &mut u64) -> Result<()> {
        while !lines.is_empty() {
            let (count, end) =
                (1..).zip(memchr::memchr_iter(b'\n', lines)).take(WINDOW).last().expect("lines have ends");
            self.write(lines.split_off(..=end).unwrap_or_default())?;
            self.unanswered += count;
            self.await_replies(WINDOW, succeeded)?;
        }
        Ok(())
    }

    /// Waits for the replies to all pipelined requests, even after an error, and returns the first error.
    pub(super) fn settle(&mut self, succeeded: &mut u64) -> Result<()> {
        let mut outcome = Ok(());
        while self.unanswered > 0 {
            outcome = outcome.and(self.await_replies(0, succeeded));
        }
        outcome
    }

    /// Reads replies until at most `left` requests are unanswered.
    fn await_replies(&mut self, left: usize, succeeded: &mut u64) -> Result<()> {
        while self.unanswered > left {
            self.unanswered -= 1;
            self.receive()?;
            *succeeded += 1;
        }
        Ok(())
    }
}
