//! `hedge client`: sends requests of the line protocol to a daemon, interactively or pipelined, and prints the replies.

use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use hedge_engine::{ErrorKind, Format, Program, TextReader};
use rustyline::error::ReadlineError;
use socket2::Socket;

use super::remote::{Connect, Remote};
use crate::failure::{Code, Failure, Result, Status, note};
use crate::wire;

/// Send requests to a daemon (127.0.0.1:7457 by default) and print its replies. The exit status is that of the most
/// serious error among the replies
#[derive(clap::Args)]
#[command(after_help = "Example: hedge client --load peano=examples/peano.rho 'NORM peano plus(s(z), s(z))'")]
pub(super) struct Arguments {
    #[command(flatten)]
    connect: Connect,
    /// Before any request, load FILE (.rho, .rec, .ari or .maude) and the files that it includes, as the program NAME
    #[arg(long, value_name = "NAME=FILE")]
    load: Vec<String>,
    /// The requests, one per argument [default: the lines of standard input, unless --load is given]
    #[arg(value_name = "REQUEST")]
    requests: Vec<String>,
}

pub(super) fn run(Arguments { connect, load, requests }: Arguments) -> Result<Status> {
    let given = requests.iter().map(|request| one_request(request)).collect::<Result<String>>()?;
    let mut remote = connect.open()?;
    for pair in &load {
        let (name, file) = pair.split_once('=').ok_or_else(|| Failure::usage("--load takes NAME=FILE"))?;
        remote.load(name, &super::evaluation::load(&[file.into()], &Default::default())?)?;
    }
    match requests.is_empty() && load.is_empty() {
        true if io::stdin().is_terminal() => run_interactively(remote),
        true => run_pipelined(remote, TextReader::new(io::stdin())),
        false => run_pipelined(remote, io::Cursor::new(given)),
    }
}

/// Turns a command-line argument into one request. A `LOAD` of several lines is rewritten as a here-document: the line
/// `LOAD name <<WORD`, the program's lines, and a line with only `WORD`.
fn one_request(argument: &str) -> Result<String> {
    let request = format!("{}\n", argument.trim());
    // If reading one request uses up all the lines, the argument is already in the protocol's form.
    let mut lines = request.split_inclusive('\n').map(|line| Ok(Some(line.into())));
    next_request(&mut Vec::new(), |_| lines.next().unwrap_or(Ok(None))).map_err(Failure::output)?;
    if lines.next().is_none() {
        return Ok(request);
    }
    let mut words = request.split_inclusive(char::is_whitespace);
    if !words.next().is_some_and(|verb| verb.trim().eq_ignore_ascii_case("LOAD")) {
        return Err(Failure::usage("an argument is one request, and only LOAD may have several lines"));
    }
    // Skip the options and the program's name. The rest is the program.
    words.find(|word| !word.trim().is_empty() && !word.contains('='));
    let text: String = words.collect();
    Ok(wire::load_request(request[..request.len() - text.len()].replace(['\r', '\n'], " ").trim_end(), &text))
}

/// Whether the line to be read starts a request, or continues a here-document. It selects the prompt.
#[derive(Clone, Copy, PartialEq)]
enum Line {
    First,
    Continuation,
}

/// Reads the next request into `request`, which is left empty at the end of the input. `read` returns one line with its
/// line end, or `None` at the end. If the request is a `LOAD`, the files that its program includes are inlined.
fn next_request(request: &mut Vec<u8>, mut read: impl FnMut(Line) -> io::Result<Option<Vec<u8>>>) -> io::Result<()> {
    request.clear();
    while request.trim_ascii().is_empty() {
        request.clear();
        let Some(line) = read(Line::First)? else { return Ok(()) };
        *request = line;
    }
    let first_line_len = request.len();
    let Some(closing_word) = wire::terminator(request).map(<[u8]>::to_vec) else {
        if let Some(whole) = one_line_with_includes(request) {
            *request = whole.into_bytes();
        }
        return Ok(());
    };
    while let Some(line) = read(Line::Continuation)? {
        if line.trim_ascii() == closing_word {
            if let Some(whole) = block_with_includes(&request[..first_line_len], &request[first_line_len..]) {
                *request = whole.into_bytes();
                return Ok(());
            }
            request.extend(line);
            break;
        }
        request.extend(line);
    }
    Ok(())
}

/// Applies [`with_includes`] to a `LOAD … <<WORD` request.
fn block_with_includes(first_line: &[u8], text: &[u8]) -> Option<String> {
    let (head, _closing_word) = str::from_utf8(first_line).ok()?.rsplit_once("<<")?;
    with_includes(head.trim(), str::from_utf8(text).ok()?)
}

/// Applies [`with_includes`] to a one-line `LOAD`. Its program starts after the name, which is the first word without
/// `=`.
fn one_line_with_includes(request: &[u8]) -> Option<String> {
    let line = str::from_utf8(request.trim_ascii()).ok()?;
    let mut words = line.split_inclusive([' ', '\t']);
    let mut len = words.next().filter(|verb| verb.trim_end().eq_ignore_ascii_case("LOAD"))?.len();
    words.inspect(|word| len += word.len()).find(|word| !word.trim().is_empty() && !word.contains('='))?;
    with_includes(line[..len].trim_end(), &line[len..])
}

/// Builds a `LOAD` request with the program's included files inlined, since the daemon reads no files. `head` is the
/// request up to its program. Returns `None` if the program includes nothing or fails to load. The caller then sends
/// the request unchanged.
fn with_includes(head: &str, text: &str) -> Option<String> {
    let option = head
        .split_whitespace()
        .find_map(|word| word.split_once('=').filter(|(key, _)| key.eq_ignore_ascii_case("format")));
    let format = option.map_or(Some(Format::Rho), |(_, name)| name.parse().ok())?;
    if format == Format::Rho && !text.contains("include") {
        return None;
    }
    // To find out whether the program includes a file, load it without a folder to look in: an include then fails with
    // `NotFound`.
    Program::from_text("", text, format).err().filter(|error| error.kind() == ErrorKind::NotFound)?;
    let program = Program::from_text_in(Path::new("."), "<request>", text, format);
    let program = program.inspect_err(|error| note(format_args!("error: {error:#}"))).ok()?;
    let (_, inlined) = program.text();
    Some(wire::load_request(head, inlined))
}

fn is_quit(request: &[u8]) -> bool {
    request.trim_ascii().eq_ignore_ascii_case(b"QUIT")
}

/// The exit status for an `OK` or `ERR` line, or `None` for a `ROW`.
fn status_of(line: &[u8]) -> Option<Status> {
    match line.strip_prefix(b"ERR ").map(String::from_utf8_lossy) {
        Some(rest) => Some(Code::named(rest.split_whitespace().next().unwrap_or("")).status()),
        None => (!line.starts_with(b"ROW")).then_some(Status::Done),
    }
}

/// Reads requests from the terminal one at a time, with line editing and history.
fn run_interactively(mut remote: Remote) -> Result<Status> {
    let failed = |cause| Failure::system("use the terminal", io::Error::other(cause));
    let (mut editor, mut request) = (rustyline::DefaultEditor::new().map_err(failed)?, Vec::new());
    loop {
        let read = next_request(&mut request, |wanted| {
            match editor.readline(if wanted == Line::First { "> " } else { ". " }) {
                Ok(line) => {
                    let _ = editor.add_history_entry(&line);
                    Ok(Some((line + "\n").into_bytes()))
                }
                Err(ReadlineError::Eof) if wanted == Line::First => Ok(None),
                Err(ReadlineError::Eof | ReadlineError::Interrupted) => Err(io::ErrorKind::Interrupted.into()),
                Err(cause) => Err(io::Error::other(cause)),
            }
        });
        match read {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
            Ok(()) if request.is_empty() => return Ok(Status::Done),
            other => other.map_err(|cause| failed(cause.into()))?,
        }
        remote.write(&request)?;
        loop {
            let line = remote.receive_line()?;
            writeln!(io::stdout(), "{line}").map_err(Failure::output)?;
            if status_of(line.as_bytes()).is_some() {
                break;
            }
        }
        if is_quit(&request) {
            return Ok(Status::Done);
        }
    }
}

/// The state that the sending thread of [`run_pipelined`] shares with the receiving thread.
#[derive(Default)]
struct Sent {
    /// How many requests of the input have been sent.
    requests: AtomicU64,
    /// The error to print if the input ended inside a `LOAD … <<WORD`, which was therefore not sent.
    unfinished: OnceLock<Failure>,
}

/// Sends the requests on one thread and receives the replies on another, so that any amount can be pipelined without
/// deadlock.
fn run_pipelined(mut remote: Remote, input: impl Read + Send + 'static) -> Result<Status> {
    let sender = remote.stream.get_ref().try_clone().map_err(|cause| remote.failed(cause))?;
    let sent = Arc::<Sent>::default();
    let shared = sent.clone();
    std::thread::spawn(move || {
        // An error in sending is ignored here. The receiving thread reports it, as a connection that closed with
        // requests unanswered.
        let _ = send(BufReader::with_capacity(1 << 16, input), &sender, &shared);
        // Shutting down the sending side would cancel the requests. `QUIT` makes the daemon close the connection after
        // answering them.
        (&sender).write_all(b"QUIT\n")
    });

    let mut out = BufWriter::new(io::stdout());
    let mut line = Vec::new();
    let mut status = Status::Done;
    let mut answered = 0;
    loop {
        // Flush before a read that may block, so that replies are shown promptly.
        if !remote.stream.buffer().contains(&b'\n') {
            out.flush().map_err(Failure::output)?;
        }
        line.clear();
        if remote.stream.read_until(b'\n', &mut line).is_err() || !line.ends_with(b"\n") {
            break;
        }
        // The reply to the sending thread's final `QUIT` is not shown.
        if line == b"OK\n" && answered == sent.requests.load(Ordering::Acquire) {
            continue;
        }
        out.write_all(&line).map_err(Failure::output)?;
        if let Some(reply_status) = status_of(&line) {
            status = status.max(reply_status);
            answered += 1;
        }
    }
    match (sent.requests.load(Ordering::Acquire).saturating_sub(answered), sent.unfinished.get()) {
        (0, None) => Ok(status),
        (0, Some(refusal)) => {
            out.write_all(&refusal.reply()).and_then(|()| out.flush()).map_err(Failure::output)?;
            Ok(status.max(refusal.status()))
        }
        (lost, _) => {
            Err(remote.failed(io::Error::other(format!("it closed the connection with {lost} requests unanswered"))))
        }
    }
}

/// Sends the requests of `input` to the daemon, and counts them in `sent`. It stops after a `QUIT`.
fn send(mut input: BufReader<impl Read>, socket: &Socket, sent: &Sent) -> io::Result<()> {
    let (mut out, mut request) = (BufWriter::with_capacity(1 << 16, socket), Vec::new());
    loop {
        next_request(&mut request, |_| {
            // Flush before a read that may block, so that no request waits for later input.
            if !input.buffer().contains(&b'\n') {
                out.flush()?;
            }
            let mut line = Vec::new();
            input.read_until(b'\n', &mut line)?;
            // Add a line end to a last line that lacks one.
            line.extend(line.last().filter(|&&last| last != b'\n').map(|_| b'\n'));
            Ok((!line.is_empty()).then_some(line))
        })?;
        if let Some(word) = missing_terminator(&request) {
            let _ = sent.unfinished.set(Failure::unfinished_program(&String::from_utf8_lossy(word)));
            return out.flush();
        }
        sent.requests.fetch_add(u64::from(!request.is_empty()), Ordering::Release);
        out.write_all(&request)?;
        if request.is_empty() || is_quit(&request) {
            return out.flush();
        }
    }
}

/// The `WORD` of a `LOAD … <<WORD` that lacks its closing line.
fn missing_terminator(request: &[u8]) -> Option<&[u8]> {
    let mut lines = request.split_inclusive(|&byte| byte == b'\n');
    let word = wire::terminator(lines.next()?)?;
    lines.next_back().is_none_or(|last| last.trim_ascii() != word).then_some(word)
}
