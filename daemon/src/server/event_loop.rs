//! The thread that owns the sockets.

use std::collections::HashMap;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use mio::net::TcpListener;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token, Waker};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::connection::{Connection, Progress};
use super::worker::{Job, Link};

const LISTENER: Token = Token(0);
const WORKERS: Token = Token(1);
const SIGNALS: Token = Token(2);
/// How soon to try again when a connection could not be accepted, as when no file descriptor is free.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

pub(super) struct EventLoop {
    poll: Poll,
    listener: TcpListener,
    /// Becomes readable on a signal to stop.
    _signals: UnixStream,
    /// Tokens are never reused, so a job that comes back cannot be taken for a later connection's.
    connections: HashMap<Token, Connection>,
    last_token: Token,
    /// Each connection has at most one job in these, which bounds them.
    jobs: Sender<Job>,
    finished: Receiver<Job>,
    scratch: Vec<u8>,
}

impl EventLoop {
    pub(super) fn new(mut listener: TcpListener) -> io::Result<(EventLoop, Link)> {
        let poll = Poll::new()?;
        poll.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        let (signals, notifier) = UnixStream::pair()?;
        for signal in [SIGINT, SIGTERM] {
            signal_hook::low_level::pipe::register(signal, notifier.try_clone()?)?;
        }
        poll.registry().register(&mut SourceFd(&signals.as_raw_fd()), SIGNALS, Interest::READABLE)?;
        let ((jobs, waiting), (done, finished)) = (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        let link = Link { waiting, done, waker: Arc::new(Waker::new(poll.registry(), WORKERS)?) };
        let (connections, scratch) = (HashMap::new(), vec![0; 64 << 10]);
        Ok((
            EventLoop { poll, listener, _signals: signals, connections, last_token: SIGNALS, jobs, finished, scratch },
            link,
        ))
    }

    /// Returns on a signal. That closes the connections, which cancels their work and lets the workers end.
    pub(super) fn run(mut self) -> io::Result<()> {
        let (mut events, mut retry) = (Events::with_capacity(1024), None);
        loop {
            match self.poll.poll(&mut events, retry) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome?,
            }
            if retry.is_some() || events.iter().any(|event| event.token() == LISTENER) {
                let was_failing = retry.is_some();
                retry = self.accept().err().map(|error| {
                    if !was_failing {
                        tracing::warn!(%error, "cannot accept a connection");
                    }
                    ACCEPT_RETRY
                });
            }
            for event in &events {
                match event.token() {
                    LISTENER | WORKERS => {}
                    SIGNALS => return Ok(()),
                    token if event.is_error() => _ = self.connections.remove(&token),
                    token => self.advance(token, |connection| {
                        connection.is_readable |= event.is_readable() || event.is_read_closed()
                    }),
                }
            }
            for _ in 0..self.finished.len() {
                if let Ok(job) = self.finished.try_recv() {
                    self.advance(job.token, |connection| connection.finish(job));
                }
            }
        }
    }

    fn accept(&mut self) -> io::Result<()> {
        loop {
            let (mut stream, peer) = match self.listener.accept() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                accepted => accepted?,
            };
            self.last_token.0 += 1;
            stream.set_nodelay(true)?;
            self.poll.registry().register(&mut stream, self.last_token, Interest::READABLE | Interest::WRITABLE)?;
            self.connections.insert(self.last_token, Connection::new(stream));
            tracing::debug!(connection = self.last_token.0, %peer, "opened");
        }
    }

    fn advance(&mut self, token: Token, update: impl FnOnce(&mut Connection)) {
        let Some(connection) = self.connections.get_mut(&token) else { return };
        update(connection);
        match connection.advance(token, &mut self.scratch) {
            Ok(Progress::Waiting) => {}
            Ok(Progress::Work(job)) => self.jobs.send(job).expect("the workers outlive the loop"),
            outcome => {
                tracing::debug!(connection = token.0, error = ?outcome.err(), "closed");
                self.connections.remove(&token);
            }
        }
    }
}
