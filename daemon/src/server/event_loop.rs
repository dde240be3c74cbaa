//! The thread that owns the sockets. It accepts connections, splits their input into lines, hands their [`Session`]s to
//! the workers, and sends the replies. It blocks only in `poll`.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use mio::{Events, Interest, Poll, Token};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::Shared;
use super::connection::{Connection, NextAction};
use super::mailbox::Notice;
use super::pool::Pool;
use super::session::Session;
use super::socket::{Listener, register};
use crate::failure::{Code, Failure};

pub(super) const MAILBOX: Token = Token(0);
const LISTENERS: Token = Token(1);
const SIGNALS: Token = Token(2);
/// How often connections are checked for timeouts.
const SWEEP_INTERVAL: Duration = Duration::from_millis(250);
/// How many connections a listener accepts in a row before the open connections are served again.
const MOST_ACCEPTED: usize = 256;

/// The maximum number of open connections, and the setting that an operator must raise to allow more.
#[derive(Clone, Copy)]
pub(super) struct ConnectionLimit {
    pub(super) most: u64,
    pub(super) setting: &'static str,
}

pub(super) struct EventLoop {
    shared: Arc<Shared>,
    poll: Poll,
    pool: Pool,
    listeners: Vec<Listener>,
    /// Whether a listener may have a connection waiting.
    may_accept: bool,
    /// Whether the last `accept` failed. The loop then retries only when `poll` returns, so that it does not spin, and
    /// it logs only the first failure.
    is_accept_failing: bool,
    connection_limit: ConnectionLimit,
    /// Receives one byte for each SIGINT or SIGTERM.
    signals: UnixStream,
    /// Set at shutdown: the time at which the remaining requests are abandoned.
    drain_deadline: Option<Instant>,
    /// Tokens are never reused, so a session that returns after its connection has closed cannot be mistaken for that
    /// of a newer connection.
    connections: HashMap<Token, Connection>,
    last_token: Token,
    /// The connections to advance in the next iteration, without waiting for an event.
    yielded: Vec<Token>,
    /// The sessions that are ready for a worker. They are submitted together, so that one wake-up of a worker can serve
    /// all of them.
    sessions: Vec<Session>,
    /// The sessions whose next request is a write, while the store is closed to writers (as during a garbage
    /// collection). They hold no thread, so their number needs no limit.
    postponed: Vec<Session>,
    /// The buffer that every socket is read into.
    scratch: Vec<u8>,
    /// The time at which `poll` last returned.
    now: Instant,
    /// When the connections were last checked for timeouts.
    last_sweep: Instant,
}

impl EventLoop {
    pub(super) fn new(
        shared: Arc<Shared>,
        poll: Poll,
        listeners: Vec<Listener>,
        connection_limit: ConnectionLimit,
    ) -> io::Result<EventLoop> {
        for Listener { socket, .. } in &listeners {
            socket.set_nonblocking(true)?;
            register(socket, poll.registry(), LISTENERS, Interest::READABLE)?;
        }
        let (signals, notifier) = UnixStream::pair()?;
        for signal in [SIGINT, SIGTERM] {
            signal_hook::low_level::pipe::register(signal, notifier.try_clone()?)?;
        }
        signals.set_nonblocking(true)?;
        register(&signals, poll.registry(), SIGNALS, Interest::READABLE)?;
        Ok(EventLoop {
            pool: Pool::new(shared.clone())?,
            shared,
            poll,
            listeners,
            may_accept: false,
            is_accept_failing: false,
            connection_limit,
            signals,
            drain_deadline: None,
            connections: HashMap::default(),
            last_token: SIGNALS,
            yielded: Vec::new(),
            sessions: Vec::new(),
            postponed: Vec::new(),
            scratch: vec![0; 64 << 10],
            now: Instant::now(),
            last_sweep: Instant::now(),
        })
    }

    /// Returns after SIGINT or SIGTERM, once the requests that had arrived are answered or abandoned.
    pub(super) fn run(mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(1024);
        while self.drain_deadline.is_none_or(|drain_deadline| self.now < drain_deadline && !self.connections.is_empty())
        {
            let has_work = !self.yielded.is_empty() || (self.may_accept && !self.is_accept_failing);
            let may_sleep = !has_work && self.shared.mailbox.prepare_to_sleep();
            let timeout =
                if may_sleep { self.pool.supervision_interval().unwrap_or(SWEEP_INTERVAL) } else { Duration::ZERO };
            match self.poll.poll(&mut events, Some(timeout)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome?,
            }
            self.shared.mailbox.awake();
            self.now = Instant::now();
            for event in &events {
                match event.token() {
                    MAILBOX => {}
                    LISTENERS => self.may_accept = true,
                    SIGNALS => self.stop(),
                    token
                        if self
                            .connections
                            .get_mut(&token)
                            .is_some_and(|connection| connection.record_event(event)) =>
                    {
                        self.close(token, "the client has gone");
                    }
                    token => self.advance(token),
                }
            }
            std::mem::take(&mut self.yielded).into_iter().for_each(|token| self.advance(token));
            self.pool.submit(&mut self.sessions, self.now);
            self.read_notices();
            self.accept();
            self.pool.submit(&mut self.sessions, self.now);
            self.supervise();
        }
        self.connections.clear();
        self.pool.finish();
        Ok(())
    }

    /// Handles the notices that are in the mailbox now. Later notices wait for the next iteration, so that the sockets
    /// are not starved.
    fn read_notices(&mut self) {
        for _ in 0..self.shared.mailbox.notices.len() {
            match self.shared.mailbox.notices.try_recv() {
                Ok(Notice::Output(token)) => self.advance(token),
                Ok(Notice::Finished(session)) => {
                    let token = session.link.token;
                    self.pool.note_finished();
                    match self.connections.get_mut(&token) {
                        // A write found the store closed, so the session waits for `StoreOpen`. If the store has
                        // reopened since, that notice may already have been handled. The guard then fails, and the next
                        // arm lets the session be dispatched again at once.
                        Some(_) if session.is_postponed && self.shared.storage.is_closed() => {
                            self.postponed.push(session)
                        }
                        Some(connection) => connection.finish(session, self.now),
                        None => {}
                    }
                    self.advance(token);
                }
                Ok(Notice::StoreOpen) => self.sessions.append(&mut self.postponed),
                Err(_) => break,
            }
        }
        self.shared.stats.postponed.store(self.postponed.len() as u64, Ordering::Relaxed);
    }

    /// Looks after the *slow* requests, which have run for so long that the [`Pool`] has replaced their workers. Those
    /// in excess of `max_slow_requests` are interrupted, and the output of the others is sent. Also closes the
    /// connections that have timed out.
    fn supervise(&mut self) {
        for (token, is_refused) in self.pool.supervise(self.now) {
            let Some(connection) = self.connections.get_mut(&token) else { continue };
            if is_refused {
                connection.link.interrupt();
            } else if connection.watch(self.now).is_err() {
                self.close(token, "the client has gone");
            }
        }
        if self.now - self.last_sweep >= SWEEP_INTERVAL {
            self.last_sweep = self.now;
            self.postponed.retain(|session| self.connections.contains_key(&session.link.token));
            let expiry =
                |(&token, connection): (_, &Connection)| Some((token, connection.expiry(&self.shared, self.now)?));
            for (token, limit) in self.connections.iter().filter_map(expiry).collect::<Vec<_>>() {
                self.close(token, limit);
            }
        }
    }

    /// Handles SIGINT or SIGTERM. After the first signal, the requests that have arrived get `drain_timeout` to finish.
    /// A second signal abandons them at once.
    fn stop(&mut self) {
        for _ in 0..self.signals.read(&mut [0; 8]).unwrap_or(0) {
            let wait = self.drain_deadline.map_or(self.shared.settings.bounds.drain_timeout, |_| Duration::ZERO);
            // The cap keeps a huge `drain_timeout` from overflowing the `Instant`.
            self.drain_deadline = Some(self.now + wait.min(Duration::from_secs(u32::MAX.into())));
        }
        tracing::info!(connections = self.connections.len(), "stopping");
        // Clients that have already connected are still served, so accept them before closing the listeners.
        self.may_accept = true;
        self.accept();
        self.listeners.clear();
        self.shared.stop_background_work();
        self.yielded.extend(self.connections.keys());
        self.connections.values_mut().for_each(Connection::expect_input);
    }

    /// Accepts waiting connections. `may_accept` is left set if a listener has more, or has failed and must be retried.
    fn accept(&mut self) {
        if !std::mem::take(&mut self.may_accept) {
            return;
        }
        let was_failing = std::mem::take(&mut self.is_accept_failing);
        for index in 0..self.listeners.len() {
            match (0..MOST_ACCEPTED).try_for_each(|_| self.accept_one(index)) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
                Err(error) if !was_failing => tracing::warn!(%error, "cannot accept a connection"),
                Err(_) => {}
                Ok(()) => {
                    self.may_accept = true;
                    continue;
                }
            }
            (self.may_accept, self.is_accept_failing) = (true, true);
        }
    }

    /// Accepts one connection, or refuses it with `ERR busy` at the limit. Fails with `WouldBlock` if none is waiting.
    fn accept_one(&mut self, listener: usize) -> io::Result<()> {
        let (mut socket, peer) = match self.listeners[listener].accept() {
            Err(error) if matches!(error.kind(), io::ErrorKind::ConnectionAborted | io::ErrorKind::InvalidInput) => {
                return Ok(());
            }
            accepted => accepted?,
        };
        let ConnectionLimit { most, setting } = self.connection_limit;
        if self.connections.len() as u64 >= most {
            let failure = Failure::over_limit(Code::Busy, "the daemon", most, "connections", setting);
            self.shared.stats.count_error(failure.code);
            // Read before replying. Closing with unread bytes would reset the connection, and could lose the reply.
            let _ = (socket.read(&mut self.scratch), socket.write(&failure.reply()));
            return Ok(());
        }
        self.last_token.0 += 1;
        let token = self.last_token;
        register(&socket, self.poll.registry(), token, Interest::READABLE | Interest::WRITABLE)?;
        self.connections.insert(token, Connection::new(socket, peer, token, &self.shared));
        self.shared.stats.connections_accepted.fetch_add(1, Ordering::Relaxed);
        self.shared.stats.connections.store(self.connections.len() as u64, Ordering::Relaxed);
        tracing::debug!(connection = token.0, peer = peer.map(tracing::field::display), "opened");
        Ok(())
    }

    fn advance(&mut self, token: Token) {
        let Some(connection) = self.connections.get_mut(&token) else { return };
        match connection.advance(&self.shared, &mut self.scratch, self.now) {
            Ok(NextAction::Wait) if self.drain_deadline.is_some() && connection.is_idle() => {
                self.close(token, "stopping")
            }
            Ok(NextAction::Wait) => {}
            Ok(NextAction::Yield) => self.yielded.push(token),
            Ok(NextAction::Dispatch(session)) => self.sessions.push(session),
            Ok(NextAction::Close) => self.close(token, "done"),
            Err(error) => self.close(token, &error.to_string()),
        }
    }

    fn close(&mut self, token: Token, reason: &str) {
        self.connections.remove(&token);
        self.shared.stats.connections.store(self.connections.len() as u64, Ordering::Relaxed);
        match reason.ends_with("_timeout") {
            true => tracing::info!(connection = token.0, reason, "closed"),
            false => tracing::debug!(connection = token.0, reason, "closed"),
        }
    }
}
