//! A connection's [`Session`]: its unanswered requests, and the state that the protocol keeps between requests.
//!
//! The session moves from the event loop to a worker and back. The time for which a worker holds it is a *turn*. Only
//! one thread owns the session at a time, so a connection's requests run in order.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use hedge_engine::Share;

use super::Shared;
use super::link::Link;
use crate::failure::{Code, Failure};
use crate::wire;

/// The most bytes in a line before the client has sent its token.
const LONGEST_UNAUTHENTICATED_LINE: u64 = 4 << 10;

pub(super) struct Session {
    pub(super) link: Arc<Link>,
    /// The lines received. Those before the offset `start` have been consumed. Each has its line end, except perhaps
    /// the last line of the stream.
    input: Vec<u8>,
    start: usize,
    /// Whether the client has ended its stream, so that no more input will come.
    pub(super) is_last: bool,
    load: Option<PartialLoad>,
    /// Whether the current request has found the store closed to writers, and must run again when it reopens.
    pub(super) is_postponed: bool,
    /// The request to run again.
    postponed: Option<Frame>,
    /// Charges the buffered input to the daemon's memory pool.
    share: Share,
    pub(super) is_authenticated: bool,
    /// Whether the connection ends after the replies so far.
    pub(super) closes: bool,
    /// How many turns in a row have overrun their time slice.
    pub(super) overruns: u8,
    /// When the session was last queued for a worker.
    pub(super) queued: Instant,
}

/// A `LOAD … <<WORD` whose closing line has not arrived yet. As in a shell's here-document, the program is on the
/// following lines, up to a line that holds only `WORD`.
struct PartialLoad {
    /// The `WORD` that closes it.
    end: Vec<u8>,
    /// The lines so far, or the error to reply with. After an error, the remaining lines are discarded.
    request: Result<Vec<u8>, Failure>,
    /// The length in bytes of the `LOAD` line itself, which does not count towards `max_program`.
    first_line_len: usize,
}

/// One request, as cut from the input.
pub(super) enum Frame {
    /// A request of one line, as a range of the session's input.
    Line(Range<usize>),
    /// A `LOAD` of several lines.
    Lines(Vec<u8>),
    /// A request that was refused before it was parsed, for example because it is too long.
    Refused(Failure),
}

impl Session {
    pub(super) fn new(link: Arc<Link>, shared: &Shared) -> Session {
        Session {
            link,
            input: Vec::new(),
            start: 0,
            is_last: false,
            load: None,
            is_postponed: false,
            postponed: None,
            share: shared.memory.share(),
            is_authenticated: shared.settings.token.is_none(),
            closes: false,
            overruns: 0,
            queued: Instant::now(),
        }
    }

    pub(super) fn has_work(&self) -> bool {
        let has_lines = self.start < self.input.len() || (self.is_last && self.load.is_some());
        !self.closes && (has_lines || self.postponed.is_some())
    }

    /// Marks the current request to run again when the store reopens. The returned failure only aborts this attempt,
    /// and is never sent.
    pub(super) fn postpone(&mut self) -> Failure {
        self.is_postponed = true;
        Failure::new(Code::Busy, "the store is closed to writers")
    }

    /// Makes the postponed request the next one.
    pub(super) fn give_back(&mut self, frame: Frame) {
        self.postponed = Some(frame);
    }

    /// Moves the first `len` bytes of `received` into the input. All earlier input must have been consumed.
    pub(super) fn refill(&mut self, received: &mut Vec<u8>, len: usize) {
        std::mem::swap(&mut self.input, received);
        received.clear();
        received.extend_from_slice(&self.input[len..]);
        self.input.truncate(len);
        self.start = 0;
        self.charge_input();
    }

    /// Empties the input buffer if all of it has been consumed.
    pub(super) fn tidy(&mut self) {
        if self.start == self.input.len() && self.postponed.is_none() {
            self.start = 0;
            super::recycle(&mut self.input);
            self.charge_input();
        }
    }

    /// Charges the buffered input to the memory pool. Returns false if the pool is then over its limit.
    fn charge_input(&self) -> bool {
        let load = self.load.as_ref().and_then(|load| load.request.as_ref().ok());
        self.share.resize((self.input.len() + load.map_or(0, Vec::len)) as u64)
    }

    /// Returns a failure if a line of `len` bytes is too long. The connection is then marked to close, since what
    /// follows cannot be trusted to start a request.
    pub(super) fn refuse_line(&mut self, len: usize, shared: &Shared) -> Option<Failure> {
        let failure = match shared.settings.bounds.max_line {
            _ if !self.is_authenticated && len as u64 > LONGEST_UNAUTHENTICATED_LINE => Failure::unauthenticated(),
            limit if len as u64 > limit => Failure::over_limit(Code::TooLarge, "a request", limit, "bytes", "max_line"),
            _ => return None,
        };
        self.closes = true;
        Some(failure)
    }

    /// Moves the input out, so that a request can borrow from it while the session changes. Pass it to
    /// [`Session::next`], and return it with [`Session::put_back`].
    pub(super) fn lend(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.input)
    }

    pub(super) fn put_back(&mut self, input: Vec<u8>) {
        self.input = input;
    }

    /// The next complete request, if there is one. `input` comes from [`Session::lend`].
    ///
    /// Most requests are one line. The lines from `LOAD … <<WORD` to `WORD` are one request, which is collected in
    /// `self.load`, perhaps over several calls. A postponed request comes before any new one.
    pub(super) fn next(&mut self, input: &[u8], shared: &Shared) -> Option<Frame> {
        if std::mem::take(&mut self.is_postponed) {
            return self.postponed.take();
        }
        while self.start < input.len() {
            let rest = &input[self.start..];
            let len = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
            let range = self.start..input.len().min(self.start + len + 1);
            self.start = range.end;
            if let Some(failure) = self.refuse_line(len - usize::from(rest[..len].ends_with(b"\r")), shared) {
                return Some(Frame::Refused(failure));
            }
            let line = &input[range.clone()];
            match (self.load.take(), wire::terminator(line)) {
                // Inside a `LOAD` of several lines, this is its closing line or a line of its program.
                (Some(load), _) if line.trim_ascii() == load.end => return Some(load.finish(line)),
                (Some(load), _) => self.extend(load, line, shared),
                // This line starts a `LOAD` of several lines. Even a refused `LOAD` is read to its end, so that its
                // lines do not run as requests.
                (None, Some(end)) => {
                    let request =
                        if self.is_authenticated { Ok(line.to_vec()) } else { Err(Failure::unauthenticated()) };
                    self.load = Some(PartialLoad { end: end.to_vec(), request, first_line_len: line.len() });
                }
                (None, None) if line.trim_ascii().is_empty() => {}
                (None, None) => return Some(Frame::Line(range)),
            }
        }
        // If the stream ends inside a `LOAD`, pass it on without its closing line, so that it gets an error reply.
        self.load.take_if(|_| self.is_last).map(|load| load.finish(b""))
    }

    /// Adds a line to an unfinished `LOAD`.
    fn extend(&mut self, mut load: PartialLoad, line: &[u8], shared: &Shared) {
        if let Ok(request) = &mut load.request {
            request.extend_from_slice(line);
            if let Err(failure) = shared.check_program_size(request.len() - load.first_line_len) {
                load.request = Err(failure);
            } else if !self.share.resize(request.len() as u64) {
                load.request = Err(shared.out_of_memory());
            }
        }
        self.load = Some(load);
    }
}

impl PartialLoad {
    fn finish(self, last_line: &[u8]) -> Frame {
        self.request.map_or_else(Frame::Refused, |mut request| {
            request.extend_from_slice(last_line);
            Frame::Lines(request)
        })
    }
}
