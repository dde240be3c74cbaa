//! The thread that owns the sockets. It only finds the ends of lines, and never waits for anything else.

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
use super::socket::{Listener, register};
use super::turn::Session;
use crate::failure::{Code, Failure};

pub(super) const MAILBOX: Token = Token(0);
const LISTENERS: Token = Token(1);
const SIGNALS: Token = Token(2);
/// How often connections are held against their limits on time.
const SWEEP: Duration = Duration::from_millis(250);
/// The most connections accepted before the others are served again.
const MOST_ACCEPTED: usize = 256;

/// The most open connections, and what an operator would have to raise for more.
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
    /// Whether some may have a connection waiting, and whether the last attempt failed.
    may_accept: bool,
    is_failing: bool,
    connection_limit: ConnectionLimit,
    /// Has a byte for each signal to stop.
    signals: UnixStream,
    /// When the requests that are left are given up, once it is stopping.
    deadline: Option<Instant>,
    /// Tokens are never reused, so a turn that comes back cannot be taken for a later connection's.
    connections: HashMap<Token, Connection>,
    last_token: Token,
    yielded: Vec<Token>,
    /// Handed over together, so that a worker is woken once for all.
    sessions: Vec<Session>,
    /// The turns that wait for the store to open. They have no thread, so any number may.
    postponed: Vec<Session>,
    scratch: Vec<u8>,
    now: Instant,
    swept: Instant,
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
            is_failing: false,
            connection_limit,
            signals,
            deadline: None,
            connections: HashMap::default(),
            last_token: SIGNALS,
            yielded: Vec::new(),
            sessions: Vec::new(),
            postponed: Vec::new(),
            scratch: vec![0; 64 << 10],
            now: Instant::now(),
            swept: Instant::now(),
        })
    }

    /// Returns after a signal, once the requests that had arrived are answered or given up.
    pub(super) fn run(mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(1024);
        while self.deadline.is_none_or(|deadline| self.now < deadline && !self.connections.is_empty()) {
            let has_work = !self.yielded.is_empty() || (self.may_accept && !self.is_failing);
            let may_sleep = !has_work && self.shared.mailbox.prepare_to_sleep();
            let timeout = if may_sleep { self.pool.supervision_interval().unwrap_or(SWEEP) } else { Duration::ZERO };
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

    fn read_notices(&mut self) {
        for _ in 0..self.shared.mailbox.notices.len() {
            match self.shared.mailbox.notices.try_recv() {
                Ok(Notice::Output(token)) => self.advance(token),
                Ok(Notice::Finished(session)) => {
                    let token = session.link.token;
                    self.pool.note_finished();
                    match self.connections.get_mut(&token) {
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

    fn supervise(&mut self) {
        for (token, is_refused) in self.pool.supervise(self.now) {
            let Some(connection) = self.connections.get_mut(&token) else { continue };
            if is_refused {
                connection.link.interrupt();
            } else if connection.watch(self.now).is_err() {
                self.close(token, "the client has gone");
            }
        }
        if self.now - self.swept >= SWEEP {
            self.swept = self.now;
            self.postponed.retain(|session| self.connections.contains_key(&session.link.token));
            let expiry =
                |(&token, connection): (_, &Connection)| Some((token, connection.expiry(&self.shared, self.now)?));
            for (token, limit) in self.connections.iter().filter_map(expiry).collect::<Vec<_>>() {
                self.close(token, limit);
            }
        }
    }

    /// The first signal starts the drain, and a second ends it.
    fn stop(&mut self) {
        for _ in 0..self.signals.read(&mut [0; 8]).unwrap_or(0) {
            let wait = self.deadline.map_or(self.shared.settings.bounds.drain_timeout, |_| Duration::ZERO);
            self.deadline = Some(self.now + wait.min(Duration::from_secs(u32::MAX.into())));
        }
        tracing::info!(connections = self.connections.len(), "stopping");
        self.may_accept = true;
        self.accept();
        self.listeners.clear();
        self.shared.stop_background_work();
        self.yielded.extend(self.connections.keys());
        self.connections.values_mut().for_each(Connection::expect_input);
    }

    fn accept(&mut self) {
        if !std::mem::take(&mut self.may_accept) {
            return;
        }
        let was_failing = std::mem::take(&mut self.is_failing);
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
            (self.may_accept, self.is_failing) = (true, true);
        }
    }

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
            // What the client has sent is read first, or closing would reset the connection.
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
            Ok(NextAction::Wait) if self.deadline.is_some() && connection.is_idle() => self.close(token, "stopping"),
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
