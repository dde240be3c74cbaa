//! What a worker does in one *turn* with a connection's [`Session`]: it answers the requests in order, until none are
//! left or the time slice ends.

use std::time::{Duration, Instant};

use super::machines::BorrowedMachine;
use super::reply::Reply;
use super::session::{Frame, Session};
use super::stats::Sample;
use super::{Shared, verbs};
use crate::failure::{Code, Failure, Result, catch_panic, one_line};

/// The time slice. Once it has passed, the worker finishes the current request and hands the session back, so that
/// other connections are served.
const TIME_SLICE: Duration = Duration::from_millis(1);
/// How many bytes of a slow request the log shows.
const EXCERPT_BYTES: usize = 200;

pub(super) struct Worker<'a> {
    pub(super) shared: &'a Shared,
    pub(super) machine: BorrowedMachine<'a>,
    pub(super) reply: Reply<'a>,
    /// Timings, buffered so that the shared statistics are locked only once per turn.
    pub(super) samples: Vec<Sample>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(shared: &'a Shared) -> Worker<'a> {
        Worker { shared, machine: BorrowedMachine::new(shared), reply: Reply::new(shared), samples: Vec::new() }
    }

    /// Runs one turn, which began at `start`.
    pub(super) fn serve(&mut self, session: &mut Session, start: Instant) {
        let (input, mut now) = (session.lend(), start);
        self.samples.push(Sample::Queue(start.saturating_duration_since(session.queued)));
        while session.link.resume()
            && let Some(frame) = session.next(&input, self.shared)
        {
            let (request, (verb, outcome)) = match &frame {
                Frame::Line(range) => (&input[range.clone()], self.answer(&input[range.clone()], session)),
                Frame::Lines(request) => (&request[..], self.answer(request, session)),
                Frame::Refused(failure) => (&[][..], (None, Err(failure.clone()))),
            };
            // The request is a write that found the store closed. It gets no reply yet, and runs again later.
            if session.is_postponed {
                session.give_back(frame);
                break;
            }
            let began = std::mem::replace(&mut now, Instant::now());
            self.samples.push(Sample::Request(verb, now - began));
            if self.shared.settings.slow_log.is_some_and(|limit| now - began >= limit) {
                self.log_slow(session, verb, request, now - began, &outcome);
            }
            outcome.err().into_iter().for_each(|failure| self.refuse(failure, session));
            // End the turn if the client is behind with reading, the connection is closing, or the time slice is over.
            if self.reply.send(&session.link) || session.closes || now - start > TIME_SLICE {
                break;
            }
        }
        session.put_back(input);
        session.tidy();
        session.overruns = if now - start > TIME_SLICE { session.overruns.saturating_add(1) } else { 0 };
        // A long turn may have left much garbage in the machine.
        if session.overruns > 0 {
            self.machine.rest();
        }
        self.shared.stats.record(&mut self.samples);
    }

    /// Parses and runs one request. Returns the verb's index in the table of verbs, if it parsed, and the outcome.
    fn answer(&mut self, request: &[u8], session: &mut Session) -> (Option<usize>, Result<()>) {
        match verbs::parse(request, session) {
            Ok((verb, rest)) => {
                (Some(verb), self.catching_panics(|worker| verbs::execute(worker, verb, rest, session)))
            }
            Err(failure) => (None, Err(failure)),
        }
    }

    /// Runs `work`. A panic fails only this request, and discards its machine. If the system refuses memory, the idle
    /// machines are freed.
    fn catching_panics(&mut self, work: impl FnOnce(&mut Worker<'a>) -> Result<()>) -> Result<()> {
        catch_panic(|| work(self)).inspect_err(|failure| match failure.code {
            Code::Internal => self.machine.discard(),
            _ if failure.is_refused_memory() => self.shared.programs.free_idle_machines(),
            _ => {}
        })
    }

    /// Logs and counts a failure, and makes it the reply.
    fn refuse(&mut self, mut failure: Failure, session: &Session) {
        // Give a cancelled request its real reason. If the connection is still open, the only possible reason is that
        // there were more than `max_slow_requests`.
        if failure.code == Code::Budget && session.link.is_cancelled() && session.link.resume() {
            let limit = self.shared.settings.bounds.max_slow_requests.into();
            failure =
                Failure::over_limit(Code::Busy, "the daemon", limit, "slow requests at a time", "max_slow_requests");
        }
        let connection = session.link.token.0;
        match failure.code {
            Code::Store | Code::Internal => tracing::error!(connection, cause = failure.cause(), "a request failed"),
            // The cause is not logged, since it may quote a token that was sent in the wrong place.
            code => tracing::debug!(connection, code = code.word(), "a request was refused"),
        }
        self.shared.stats.count_error(failure.code);
        self.reply.fail(&failure);
    }

    fn log_slow(&self, session: &Session, verb: Option<usize>, request: &[u8], time: Duration, outcome: &Result<()>) {
        self.shared.stats.slow_requests.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        // The text of `AUTH`, or of a request that did not parse, may contain the token, so it is not logged.
        let shown = match verb.map(verbs::name) {
            Some("AUTH") | None => &[],
            _ => request[..request.len().min(EXCERPT_BYTES)].trim_ascii(),
        };
        let request = one_line(&String::from_utf8_lossy(shown));
        let outcome = outcome.as_ref().map_or_else(|failure| failure.code.word(), |()| "ok");
        tracing::warn!(
            connection = session.link.token.0,
            ms = time.as_millis() as u64,
            outcome,
            request,
            "a request was slow"
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::link::Link;

    #[test]
    fn a_panic_fails_only_its_own_request() {
        let (_folder, shared) = Shared::for_tests();
        let (mut worker, mut session) = (Worker::new(&shared), Session::new(Link::new(mio::Token(9)), &shared));
        let mut ask = |worker: &mut Worker<'_>, request: &str| {
            let mut replies = Vec::new();
            session.refill(&mut request.as_bytes().to_vec(), request.len());
            worker.serve(&mut session, Instant::now());
            session.link.take(&mut replies);
            String::from_utf8(replies).unwrap()
        };
        assert_eq!(ask(&mut worker, "LOAD p a ==> b.\n") + &ask(&mut worker, "NORM p f(a)\n"), "OK\nOK f(b)\n");
        assert_eq!(worker.catching_panics(|_| panic!("on purpose")).unwrap_err().code, Code::Internal);
        assert_eq!(ask(&mut worker, "NORM p g(a)\n"), "OK g(b)\n");
    }
}
