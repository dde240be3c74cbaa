//! One client's socket and buffers. A client that sends faster than it is served, or does not read, is simply not read.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hedge_engine::Share;
use mio::Token;
use mio::event::Event;
use socket2::Socket;

use super::link::Link;
use super::turn::Session;
use super::{Shared, recycle};
use crate::failure::Failure;

/// How long a client has to show its token, and to go once it has had its last reply.
const AUTH_TIMEOUT: Duration = Duration::from_secs(10);
const LINGER_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(PartialEq)]
enum Input {
    Open,
    /// The client has sent all it will, and still gets its replies.
    Ended,
    /// No more requests are taken. What arrives is thrown away, since closing on unread bytes could lose the last reply.
    Discarding,
}

pub(super) struct Connection {
    socket: Socket,
    pub(super) link: Arc<Link>,
    /// Whether a read may find something. Readiness is only reported when it changes.
    is_readable: bool,
    /// Whether the end of the stream has arrived, though it may not have been read.
    has_hung_up: bool,
    /// Whether it is TCP, and is not being probed yet.
    can_probe: bool,
    input: Input,
    /// The start of a line.
    received: Vec<u8>,
    /// Absent while a worker has it.
    session: Option<Session>,
    sending: Vec<u8>,
    sent: usize,
    share: Share,
    opened: Instant,
    /// When a request was last done, or bytes last moved.
    active: Instant,
}

pub(super) enum NextAction {
    Wait,
    /// It could read on, but the others come first.
    Yield,
    Dispatch(Session),
    Close,
}

impl Connection {
    pub(super) fn new(socket: Socket, tcp_peer: Option<SocketAddr>, token: Token, shared: &Shared) -> Connection {
        let (link, now) = (Link::new(token), Instant::now());
        Connection {
            socket,
            is_readable: true,
            has_hung_up: false,
            can_probe: tcp_peer.is_some(),
            input: Input::Open,
            received: Vec::new(),
            session: Some(Session::new(link.clone(), shared)),
            link,
            sending: Vec::new(),
            sent: 0,
            share: shared.memory.share(),
            opened: now,
            active: now,
        }
    }

    /// Returns whether the client is gone for good.
    pub(super) fn record_event(&mut self, event: &Event) -> bool {
        self.has_hung_up |= event.is_read_closed();
        self.is_readable |= event.is_readable() || self.has_hung_up;
        event.is_error() || event.is_write_closed() || self.has_given_up()
    }

    fn has_given_up(&self) -> bool {
        self.has_hung_up && self.link.eof_cancels.load(Ordering::Relaxed)
    }

    /// Makes the next step look for requests whose event may not have come yet.
    pub(super) fn expect_input(&mut self) {
        self.is_readable = true;
    }

    /// Takes the turn back from a worker, with the requests that it did not get to.
    pub(super) fn finish(&mut self, session: Session, now: Instant) {
        (self.session, self.active) = (Some(session), now);
    }

    /// Does all that can be done without waiting.
    pub(super) fn advance(&mut self, shared: &Shared, scratch: &mut [u8], now: Instant) -> io::Result<NextAction> {
        self.write(now)?;
        let Some(mut session) = self.session.take() else { return Ok(NextAction::Wait) };
        let has_room = self.sending.is_empty() && !self.link.is_full();
        if session.closes && self.input == Input::Open {
            (self.input, self.received) = (Input::Discarding, Vec::new());
        }
        let reads = |this: &Connection, session: &Session| {
            this.is_readable
                && !session.has_work()
                && (this.input == Input::Discarding || (this.input == Input::Open && has_room))
        };
        if reads(self, &session) {
            self.read(&mut session, shared, scratch, now)?;
        }
        if has_room && session.has_work() {
            return Ok(NextAction::Dispatch(session));
        }
        let (is_done, reads_on) = (!session.has_work() && self.input != Input::Open, reads(self, &session));
        self.session = Some(session);
        if is_done {
            self.write(now)?;
        }
        match self.input {
            _ if !is_done || !self.sending.is_empty() || !self.link.is_empty() => {}
            Input::Ended => return Ok(NextAction::Close),
            _ => self.socket.shutdown(Shutdown::Write)?,
        }
        Ok(if reads_on { NextAction::Yield } else { NextAction::Wait })
    }

    fn write(&mut self, now: Instant) -> io::Result<()> {
        loop {
            if self.sent == self.sending.len() {
                self.sent = 0;
                recycle(&mut self.sending);
                self.link.take(&mut self.sending);
                self.account();
                if self.sending.is_empty() {
                    return Ok(());
                }
                self.active = now;
            }
            match self.socket.write(&self.sending[self.sent..]) {
                Ok(count) => (self.sent, self.active) = (self.sent + count, now),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn account(&self) -> bool {
        self.share.resize((self.received.len() + self.sending.len()) as u64)
    }

    /// Reads once, and gives the turn the whole lines.
    fn read(&mut self, session: &mut Session, shared: &Shared, scratch: &mut [u8], now: Instant) -> io::Result<()> {
        let count = match self.socket.read(scratch) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.is_readable = false;
                return Ok(());
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count?,
        };
        // A short read has emptied the socket, which saves asking again.
        self.is_readable = count == scratch.len() || self.has_hung_up;
        if count == 0 {
            (self.input, session.is_last) = (Input::Ended, true);
            let all = self.received.len();
            session.refill(&mut self.received, all);
        } else if self.input == Input::Open {
            let (old, new) = (self.received.len(), &scratch[..count]);
            self.active = now;
            self.received.extend_from_slice(new);
            if let Some(last) = memchr::memrchr(b'\n', new) {
                session.refill(&mut self.received, old + last + 1);
                self.account();
            } else if let Some(failure) = session.refuse_line(self.received.len() - 1, shared) {
                self.refuse(session, &failure, shared);
            } else if !self.account() {
                self.refuse(session, &shared.out_of_memory(), shared);
            }
        }
        Ok(())
    }

    fn refuse(&mut self, session: &mut Session, failure: &Failure, shared: &Shared) {
        shared.stats.count_error(failure.code);
        self.link.push(&mut failure.reply());
        (session.closes, self.input, self.received) = (true, Input::Discarding, Vec::new());
    }

    /// Sends what a slow request has made so far, and finds out whether anyone still waits for the rest.
    pub(super) fn watch(&mut self, now: Instant) -> io::Result<()> {
        self.write(now)?;
        if self.has_given_up() {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        if self.has_hung_up && std::mem::take(&mut self.can_probe) {
            super::socket::probe(&self.socket)?;
        }
        Ok(())
    }

    /// Whether it has no request that has arrived whole, and no reply to get.
    pub(super) fn is_idle(&self) -> bool {
        let is_waiting = self.session.as_ref().is_some_and(|session| !session.has_work());
        is_waiting
            && (!self.is_readable || self.input != Input::Open)
            && self.sending.is_empty()
            && self.link.is_empty()
    }

    /// The limit on time that it has passed, if any.
    pub(super) fn expiry(&self, shared: &Shared, now: Instant) -> Option<&'static str> {
        let bounds = &shared.settings.bounds;
        let (since, limit, name) = match &self.session {
            _ if !self.sending.is_empty() => (self.active, bounds.stall_timeout, "stall_timeout"),
            Some(session) if !session.is_authenticated => (self.opened, AUTH_TIMEOUT, "no token"),
            Some(_) if self.is_idle() && self.input == Input::Discarding => (self.active, LINGER_TIMEOUT, "closing"),
            Some(_) if self.is_idle() => (self.active, bounds.idle_timeout, "idle_timeout"),
            _ => return None,
        };
        (!limit.is_zero() && now.saturating_duration_since(since) > limit).then_some(name)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.link.close();
    }
}
