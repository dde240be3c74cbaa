//! The event loop's side of one connection: the socket and its buffers.
//! The connection's [`Session`] holds its unanswered requests, and is lent to a worker to answer them. The worker
//! passes the replies back through the connection's [`Link`].
//!
//! For backpressure, the socket is not read while the connection has unanswered requests or unsent replies.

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
use super::session::Session;
use super::{Shared, recycle};
use crate::failure::Failure;

/// How long a client has to send its token.
const AUTH_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client has to close the connection after its last reply.
const LINGER_TIMEOUT: Duration = Duration::from_secs(5);

/// The state of the stream from the client.
#[derive(PartialEq)]
enum Input {
    Open,
    /// The client has sent all it will, and still gets its replies.
    Ended,
    /// No more requests are accepted. Further bytes are read and dropped, since closing a socket with unread bytes
    /// resets it, which could lose the last reply.
    Discarding,
}

pub(super) struct Connection {
    socket: Socket,
    pub(super) link: Arc<Link>,
    /// Whether a read may return data. Polling is edge-triggered, so the event is remembered here until the socket is
    /// drained.
    is_readable: bool,
    /// Whether the end of the stream has arrived, though it may not have been read.
    has_hung_up: bool,
    /// Whether this is a TCP connection on which [`super::socket::probe`] has not been called yet.
    can_probe: bool,
    input: Input,
    /// The bytes of an incomplete line.
    received: Vec<u8>,
    /// `None` while the session is with a worker, or is queued for one.
    session: Option<Session>,
    /// The replies being written to the socket. The first `sent` bytes have been written.
    sending: Vec<u8>,
    sent: usize,
    /// Charges the two buffers to the daemon's memory pool.
    share: Share,
    opened_at: Instant,
    /// When a worker last returned the session, or bytes were last sent or received.
    last_active: Instant,
}

/// What the event loop must do with a connection after [`Connection::advance`].
pub(super) enum NextAction {
    /// Nothing, until the socket or another thread reports an event.
    Wait,
    /// Advance it again after the other connections, since there may be more to read.
    Yield,
    /// Give its session to a worker.
    Dispatch(Session),
    Close,
}

impl Connection {
    /// `tcp_peer` is `None` for a Unix socket.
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
            opened_at: now,
            last_active: now,
        }
    }

    /// Records a readiness event, and returns whether the client has gone, so that the connection must be closed.
    pub(super) fn record_event(&mut self, event: &Event) -> bool {
        self.has_hung_up |= event.is_read_closed();
        self.is_readable |= event.is_readable() || self.has_hung_up;
        event.is_error() || event.is_write_closed() || self.has_cancelled()
    }

    /// Whether the client has ended its stream, and has asked with `HELLO on_eof=cancel` that this cancel its requests.
    fn has_cancelled(&self) -> bool {
        self.has_hung_up && self.link.eof_cancels.load(Ordering::Relaxed)
    }

    /// Makes the next [`Connection::advance`] try to read, even if no readiness event has arrived yet.
    pub(super) fn expect_input(&mut self) {
        self.is_readable = true;
    }

    /// Takes the session back from a worker. It may still hold unanswered requests.
    pub(super) fn finish(&mut self, session: Session, now: Instant) {
        (self.session, self.last_active) = (Some(session), now);
    }

    /// Writes waiting replies and reads new requests, as far as that is possible without blocking. `scratch` is
    /// the buffer to read into.
    pub(super) fn advance(&mut self, shared: &Shared, scratch: &mut [u8], now: Instant) -> io::Result<NextAction> {
        self.write(now)?;
        // While a worker has the session, nothing is read.
        let Some(mut session) = self.session.take() else { return Ok(NextAction::Wait) };
        let has_room = self.sending.is_empty() && !self.link.is_full();
        if session.closes && self.input == Input::Open {
            (self.input, self.received) = (Input::Discarding, Vec::new());
        }
        // New requests are read only when the earlier ones are answered and their replies are sent. Discarded bytes
        // cause no replies, so they need no room.
        let may_read = |this: &Connection, session: &Session| {
            this.is_readable
                && !session.has_work()
                && (this.input == Input::Discarding || (this.input == Input::Open && has_room))
        };
        if may_read(self, &session) {
            self.read(&mut session, shared, scratch, now)?;
        }
        if has_room && session.has_work() {
            return Ok(NextAction::Dispatch(session));
        }
        // Once no more requests will come and all replies are sent, the connection ends.
        let is_done = !session.has_work() && self.input != Input::Open;
        let may_read_more = may_read(self, &session);
        self.session = Some(session);
        if is_done {
            self.write(now)?;
        }
        match self.input {
            _ if !is_done || !self.sending.is_empty() || !self.link.is_empty() => {}
            Input::Ended => return Ok(NextAction::Close),
            // The client may still be sending. Signal the end of the replies, and wait for it to close its side.
            _ => self.socket.shutdown(Shutdown::Write)?,
        }
        Ok(if may_read_more { NextAction::Yield } else { NextAction::Wait })
    }

    /// Sends replies until none are ready or the socket would block.
    fn write(&mut self, now: Instant) -> io::Result<()> {
        loop {
            if self.sent == self.sending.len() {
                self.sent = 0;
                recycle(&mut self.sending);
                self.link.take(&mut self.sending);
                self.charge_buffers();
                if self.sending.is_empty() {
                    return Ok(());
                }
                self.last_active = now;
            }
            match self.socket.write(&self.sending[self.sent..]) {
                Ok(count) => (self.sent, self.last_active) = (self.sent + count, now),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Charges the buffers to the memory pool. Returns false if the pool is then over its limit.
    fn charge_buffers(&self) -> bool {
        self.share.resize((self.received.len() + self.sending.len()) as u64)
    }

    /// Reads from the socket once, and gives the complete lines to the session.
    fn read(&mut self, session: &mut Session, shared: &Shared, scratch: &mut [u8], now: Instant) -> io::Result<()> {
        let count = match self.socket.read(scratch) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.is_readable = false;
                return Ok(());
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count?,
        };
        // A short read means that the socket is drained, so no further read is needed to find that out. After a
        // hang-up, reading must go on until it returns the end of the stream.
        self.is_readable = count == scratch.len() || self.has_hung_up;
        if count == 0 {
            // At the end of the stream, a last line without a line end still counts as a request.
            (self.input, session.is_last) = (Input::Ended, true);
            let all = self.received.len();
            session.refill(&mut self.received, all);
        } else if self.input == Input::Open {
            let (old, new) = (self.received.len(), &scratch[..count]);
            self.last_active = now;
            self.received.extend_from_slice(new);
            if let Some(last) = memchr::memrchr(b'\n', new) {
                session.refill(&mut self.received, old + last + 1);
                self.charge_buffers();
            } else if let Some(failure) = session.refuse_line(self.received.len() - 1, shared) {
                self.refuse(session, &failure, shared);
            } else if !self.charge_buffers() {
                self.refuse(session, &shared.out_of_memory(), shared);
            }
        }
        Ok(())
    }

    /// Sends the failure as the connection's last reply.
    fn refuse(&mut self, session: &mut Session, failure: &Failure, shared: &Shared) {
        shared.stats.count_error(failure.code);
        self.link.push(&mut failure.reply());
        session.closes = true;
        self.input = Input::Discarding;
        self.received = Vec::new();
    }

    /// Called repeatedly while a slow request runs. Sends the replies so far, and fails if the client has gone, so that
    /// the request can be cancelled.
    pub(super) fn watch(&mut self, now: Instant) -> io::Result<()> {
        self.write(now)?;
        if self.has_cancelled() {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        // The client has stopped sending. Keep-alive probes find out whether it is still there to read the reply.
        if self.has_hung_up && std::mem::take(&mut self.can_probe) {
            super::socket::probe(&self.socket)?;
        }
        Ok(())
    }

    /// Whether the connection has no complete request to answer, and no reply to send.
    pub(super) fn is_idle(&self) -> bool {
        let is_waiting = self.session.as_ref().is_some_and(|session| !session.has_work());
        is_waiting
            && (!self.is_readable || self.input != Input::Open)
            && self.sending.is_empty()
            && self.link.is_empty()
    }

    /// The name of the timeout that the connection has exceeded, if any.
    pub(super) fn expiry(&self, shared: &Shared, now: Instant) -> Option<&'static str> {
        let bounds = &shared.settings.bounds;
        let (since, limit, name) = match &self.session {
            _ if !self.sending.is_empty() => (self.last_active, bounds.stall_timeout, "stall_timeout"),
            Some(session) if !session.is_authenticated => (self.opened_at, AUTH_TIMEOUT, "no token"),
            Some(_) if self.is_idle() && self.input == Input::Discarding => {
                (self.last_active, LINGER_TIMEOUT, "closing")
            }
            Some(_) if self.is_idle() => (self.last_active, bounds.idle_timeout, "idle_timeout"),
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
