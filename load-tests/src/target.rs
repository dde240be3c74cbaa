//! Connects to the daemon under test, and sends it one-off requests, such as those for set-up and statistics.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use socket2::Socket;

/// The read timeout. It only keeps a stuck daemon from hanging the run.
const TIMEOUT: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) address: String,
    pub(crate) token: Option<String>,
}

impl Target {
    /// Opens a blocking connection, and authenticates it if there is a token.
    pub(crate) fn connect(&self) -> Result<Socket> {
        let Target { address, token } = self;
        let socket = match address.strip_prefix("unix:").or(address.contains('/').then_some(address)) {
            Some(path) => UnixStream::connect(path).map(Socket::from),
            None => TcpStream::connect(address).and_then(|stream| stream.set_nodelay(true).map(|()| stream.into())),
        };
        let mut socket: Socket = socket.with_context(|| format!("cannot connect to {address}"))?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        // With a linger of zero, closing the socket sends a TCP reset, which makes the daemon cancel the unfinished
        // requests.
        socket.set_linger(Some(Duration::ZERO))?;
        if let Some(token) = token {
            let mut reply = String::new();
            socket.write_all(format!("AUTH {token}\n").as_bytes())?;
            BufReader::new(&socket).read_line(&mut reply)?;
            ensure!(reply == "OK\n", "the token was refused: {}", reply.trim());
        }
        Ok(socket)
    }

    /// Sends requests on a new connection, and returns the lines of their replies. Fails if any reply is an error.
    pub(crate) fn ask(&self, requests: &str) -> Result<Vec<String>> {
        let socket = self.connect()?;
        let lines = std::thread::scope(|scope| {
            scope.spawn(|| writeln!(&socket, "{requests}").and_then(|()| socket.shutdown(Shutdown::Write)));
            BufReader::new(&socket).lines().collect::<Result<Vec<_>, _>>()
        })?;
        match lines.iter().find(|line| !line.starts_with("OK") && !line.starts_with("ROW")) {
            Some(line) => bail!("the daemon replied: {line}"),
            None if lines.is_empty() => bail!("the daemon closed the connection"),
            None => Ok(lines),
        }
    }

    pub(crate) fn statistic(&self, name: &str) -> Result<u64> {
        let start = format!("ROW {name} ");
        let value = self.ask("STATS")?.iter().find_map(|row| row.strip_prefix(&start)?.parse().ok());
        value.with_context(|| format!("STATS has no {name}"))
    }
}
