//! `hedge client`.

use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::failure::{Code, Failure, Result, Status};
use crate::server::{DEFAULT_ADDRESS, Frame, Framer};

/// Send requests to a daemon and print its replies. The exit status is that of the worst
#[derive(clap::Args)]
#[command(after_help = "Example: hedge client 'LOAD flip a ==> b.' 'NORM flip f(a)'")]
pub(super) struct Arguments {
    /// The daemon's address
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    connect: String,
    /// One request each [default: the lines of standard input]
    #[arg(value_name = "REQUEST")]
    requests: Vec<String>,
}

pub(super) fn run(Arguments { connect, requests }: Arguments) -> Result<Status> {
    let failed = |cause| Failure::system(format_args!("talk to a daemon at {connect}"), cause);
    let stream = TcpStream::connect(&connect).map_err(failed)?;
    stream.set_nodelay(true).map_err(failed)?;
    let is_interactive = requests.is_empty() && io::stdin().is_terminal();
    let input: Box<dyn Read + Send> = match requests.is_empty() {
        true => Box::new(io::stdin().chain(&b"\n"[..])),
        false => {
            Box::new(io::Cursor::new(requests.iter().map(|request| one_request(request)).collect::<Result<String>>()?))
        }
    };
    // Sending and receiving are apart, so that any amount can be pipelined without either side waiting for the other.
    let (sender, sent) = (stream.try_clone().map_err(failed)?, Arc::new(AtomicU64::new(0)));
    let counter = sent.clone();
    std::thread::spawn(move || {
        // A failure to send shows as a connection that closes with requests unanswered.
        let _ = send(input, &sender, &counter);
        sender.shutdown(Shutdown::Write)
    });

    let (mut replies, mut out) = (BufReader::new(stream), io::BufWriter::new(io::stdout()));
    let (mut line, mut status, mut answered, mut is_between) = (Vec::new(), Status::Done, 0, true);
    loop {
        if replies.buffer().is_empty() {
            let prompt: &[u8] = if is_interactive && is_between { b"> " } else { b"" };
            out.write_all(prompt).and_then(|()| out.flush()).map_err(Failure::output)?;
        }
        line.clear();
        if replies.read_until(b'\n', &mut line).map_err(failed)? == 0 || !line.ends_with(b"\n") {
            break;
        }
        out.write_all(&line).map_err(Failure::output)?;
        is_between = !line.starts_with(b"ROW");
        answered += u64::from(is_between);
        if let Some(rest) = line.strip_prefix(b"ERR ") {
            status = status.max(Code::status_of(String::from_utf8_lossy(rest).split_whitespace().next().unwrap_or("")));
        }
    }
    match sent.load(Ordering::Acquire).saturating_sub(answered) {
        0 => Ok(status),
        lost => Err(failed(io::Error::other(format!("it closed the connection with {lost} requests unanswered")))),
    }
}

/// An argument as the protocol wants it. A program of several lines is put between `<<WORD` and `WORD`.
fn one_request(argument: &str) -> Result<String> {
    let (request, mut framer) = (format!("{}\n", argument.trim()), Framer::default());
    framer.push(request.as_bytes());
    if !matches!(framer.next(true), Some(Frame::Request(first)) if first.len() < request.len()) {
        return Ok(request);
    }
    let mut words = request.split_inclusive(char::is_whitespace);
    if !words.next().is_some_and(|verb| verb.trim().eq_ignore_ascii_case("LOAD")) {
        return Err(Failure::usage("an argument is one request, and only LOAD may have several lines"));
    }
    words.find(|word| !word.trim().is_empty() && !word.contains('='));
    let text: String = words.collect();
    let end = (0..).map(|number| format!("END{number}")).find(|end| !text.contains(end)).expect("the text is finite");
    Ok(format!("{} <<{end}\n{text}{end}\n", request[..request.len() - text.len()].replace(['\r', '\n'], " ")))
}

/// Copies the input to the daemon, and counts the requests in it up to a `QUIT`.
fn send(mut input: impl Read, mut stream: &TcpStream, sent: &AtomicU64) -> io::Result<()> {
    let (mut framer, mut chunk, mut has_quit) = (Framer::default(), vec![0; 1 << 16], false);
    loop {
        let count = input.read(&mut chunk)?;
        framer.push(&chunk[..count]);
        while !has_quit && let Some(frame) = framer.next(count == 0) {
            sent.fetch_add(1, Ordering::Release);
            has_quit = !matches!(frame, Frame::Request(request) if !request.trim_ascii().eq_ignore_ascii_case(b"QUIT"));
        }
        stream.write_all(&chunk[..count])?;
        if count == 0 || has_quit {
            return Ok(());
        }
    }
}
