//! The load generator. Each thread drives many connections, either in a closed loop (a reply triggers the next request)
//! or on a schedule (at a fixed rate).
//!
//! On a schedule, a request's latency counts from when it was due, even if it was sent later. So a stall shows in all
//! the requests that it delayed, and not only in the few in flight. This avoids *coordinated omission*.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use anyhow::Result;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustix::event::{PollFd, PollFlags};
use socket2::Socket;

use crate::report::Report;
use crate::target::Target;
use crate::workload::{Requests, Workload};

/// The parameters of a load.
#[derive(Clone, Copy)]
pub(crate) struct LoadSpec {
    pub(crate) connections: usize,
    /// The most requests that one connection has unanswered.
    pub(crate) depth: usize,
    /// Requests per second over all connections, or `None` for a closed loop.
    pub(crate) rate: Option<f64>,
    pub(crate) threads: usize,
    /// Replies are checked from the start, but latency and throughput are measured only after this long.
    pub(crate) warmup: Duration,
    pub(crate) duration: Duration,
    /// How long to wait for the outstanding replies after the run ends.
    pub(crate) grace: Duration,
}

struct Connection<'a> {
    /// `None` once the connection is lost.
    socket: Option<Socket>,
    requests: Requests<'a>,
    send_buffer: Vec<u8>,
    received: Vec<u8>,
    /// The offset in `received` of the first line that has not been scanned.
    scanned: usize,
    /// For each unanswered request: when it was due, and the length of its expected reply in `expected`.
    unanswered: VecDeque<(Instant, usize)>,
    /// The expected replies of the unanswered requests, concatenated.
    expected: Vec<u8>,
    /// On a schedule, the number of this connection's next request. Requests are numbered across all connections.
    next: u64,
}

/// What a connection needs for reading, once its socket is readable.
struct Input<'a> {
    scratch: &'a mut [u8],
    /// Whether the daemon has closed its end. If so, reading must go on after a short read, since no later event will
    /// report the end of the stream.
    has_ended: bool,
}

/// A load in progress, with the times at which its phases start and end.
struct Run {
    spec: LoadSpec,
    start: Instant,
    /// The end of the warm-up.
    warmup_end: Instant,
    end: Instant,
}

impl LoadSpec {
    /// A closed loop on one thread, with a warm-up of a tenth of `duration`.
    pub(crate) fn closed(connections: usize, depth: usize, duration: Duration) -> LoadSpec {
        let (warmup, grace) = (duration / 10, Duration::from_secs(60));
        LoadSpec { connections, depth, rate: None, threads: 1, warmup, duration, grace }
    }

    pub(crate) fn run(self, target: &Target, workload: &Workload) -> Result<Report> {
        let connect = |number| Connection::new(target.connect()?, workload.requests(number), number);
        let mut groups: Vec<Vec<_>> = (0..self.threads.min(self.connections)).map(|_| Vec::new()).collect();
        for (number, group) in (0..self.connections).zip((0..groups.len()).cycle()) {
            groups[group].push(connect(number)?);
        }
        let start = Instant::now();
        let run = &Run { spec: self, start, warmup_end: start + self.warmup, end: start + self.warmup + self.duration };
        std::thread::scope(|scope| {
            let threads: Vec<_> = groups.into_iter().map(|group| scope.spawn(move || run.drive(group))).collect();
            let mut total = Report::new(self.duration);
            for thread in threads {
                total.add(thread.join().expect("it does not panic")?);
            }
            Ok(total)
        })
    }
}

impl Run {
    /// When the request with this number is due. `None` in a closed loop, or if that is after the end of the run.
    fn due(&self, number: u64) -> Option<Instant> {
        let offset = Duration::try_from_secs_f64(number as f64 / self.spec.rate?).ok()?;
        self.start.checked_add(offset).filter(|&due| due < self.end)
    }

    /// One thread's event loop.
    fn drive(&self, mut connections: Vec<Connection<'_>>) -> Result<Report> {
        let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(1024));
        let (mut report, mut scratch) = (Report::new(self.spec.duration), vec![0; 64 << 10]);
        for (index, socket) in connections.iter().flat_map(|connection| &connection.socket).enumerate() {
            let interest = Interest::READABLE | Interest::WRITABLE;
            poll.registry().register(&mut SourceFd(&socket.as_raw_fd()), Token(index), interest)?;
        }
        // The schedule is round-robin. `next_numbers` has the number of each connection's next request to fall due, and
        // `next_index` is the index of the connection whose request falls due first.
        let mut next_numbers: Vec<_> = connections.iter().map(|connection| connection.next).collect();
        let mut next_index = 0;
        loop {
            let now = Instant::now();
            while self.due(next_numbers[next_index]).is_some_and(|due| due <= now) {
                connections[next_index].advance(self, None, &mut report);
                next_numbers[next_index] += self.spec.connections as u64;
                next_index = (next_index + 1) % next_numbers.len();
            }
            let is_idle = |connection: &Connection<'_>| connection.socket.is_none() || connection.unanswered.is_empty();
            let is_over = now >= self.end && (now >= self.end + self.spec.grace || connections.iter().all(is_idle));
            if is_over || report.lost_connections == connections.len() as u64 {
                break;
            }
            let next = self.due(next_numbers[next_index]).unwrap_or(if now < self.end {
                self.end
            } else {
                self.end + self.spec.grace
            });
            let mut timeout = next.saturating_duration_since(Instant::now());
            if self.spec.rate.is_some() {
                // mio rounds its timeout up to a millisecond, which would be counted as latency. So wait precisely on
                // mio's descriptor, and then poll mio with a timeout of zero.
                let precise = std::mem::take(&mut timeout).try_into()?;
                let _ = rustix::event::poll(&mut [PollFd::new(poll.registry(), PollFlags::IN)], Some(&precise));
            }
            match poll.poll(&mut events, Some(timeout)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome?,
            }
            for event in &events {
                let input = (event.is_readable() || event.is_error())
                    .then_some(Input { scratch: &mut scratch, has_ended: event.is_read_closed() });
                connections[event.token().0].advance(self, input, &mut report);
            }
        }
        connections.iter().for_each(|connection| connection.give_up(self, &mut report));
        Ok(report)
    }
}

impl<'a> Connection<'a> {
    fn new(socket: Socket, requests: Requests<'a>, number: usize) -> Result<Connection<'a>> {
        let (send_buffer, received, scanned, unanswered, expected) = Default::default();
        socket.set_nonblocking(true)?;
        Ok(Connection {
            socket: Some(socket),
            requests,
            send_buffer,
            received,
            scanned,
            unanswered,
            expected,
            next: number as u64,
        })
    }

    /// Reads if there is `input`, checks the complete replies, and sends the requests that are due.
    fn advance(&mut self, run: &Run, input: Option<Input<'_>>, report: &mut Report) {
        let Some(socket) = self.socket.take() else { return };
        let read = input.map_or(Ok(()), |input| self.read(&socket, input));
        let now = Instant::now();
        self.check(run, now, report);
        match read.and_then(|()| self.write(&socket, run, now)) {
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => {
                report.lost_connections += 1;
                report.note(|| format!("a connection was lost: {error}"));
            }
            _ => self.socket = Some(socket),
        }
    }

    fn read(&mut self, mut socket: &Socket, Input { scratch, has_ended }: Input<'_>) -> io::Result<()> {
        loop {
            let count = match socket.read(scratch) {
                Ok(0) => return Err(io::Error::other("the daemon closed it")),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                count => count?,
            };
            self.received.extend_from_slice(&scratch[..count]);
            if count < scratch.len() && !has_ended {
                return Ok(());
            }
        }
    }

    /// Removes the complete replies from `received`, checks each, and records its latency.
    fn check(&mut self, run: &Run, now: Instant, report: &mut Report) {
        // `start` is the offset of the current reply in `received`, and `expected_start` its offset in `expected`.
        let (mut start, mut expected_start) = (0, 0);
        while let Some(length) = memchr::memchr(b'\n', &self.received[self.scanned..]) {
            let line = &self.received[self.scanned..];
            self.scanned += length + 1;
            // A reply is any number of `ROW` lines, and then one other line that ends it.
            if line.starts_with(b"ROW") {
                continue;
            }
            let reply = &self.received[std::mem::replace(&mut start, self.scanned)..self.scanned];
            let Some((due, length)) = self.unanswered.pop_front() else {
                report.judge(reply, b"no reply");
                continue;
            };
            let expected = &self.expected[expected_start..expected_start + length];
            expected_start += length;
            // An empty expected reply means that any `OK` will do.
            report.judge(reply, if expected.is_empty() && line.starts_with(b"OK") { reply } else { expected });
            report.completed += u64::from((run.warmup_end..run.end).contains(&now));
            if due >= run.warmup_end {
                report.record(now - due);
            }
        }
        self.received.drain(..start);
        self.expected.drain(..expected_start);
        self.scanned -= start;
    }

    /// Generates the requests that are due, up to the pipeline depth, and writes them to the socket.
    fn write(&mut self, mut socket: &Socket, run: &Run, now: Instant) -> io::Result<()> {
        while self.unanswered.len() < run.spec.depth {
            let due = if run.spec.rate.is_some() { run.due(self.next) } else { Some(now).filter(|_| now < run.end) };
            let Some(due) = due.filter(|&due| due <= now) else { break };
            let before = self.expected.len();
            self.requests.next(&mut self.send_buffer, &mut self.expected);
            self.unanswered.push_back((due, self.expected.len() - before));
            self.next += run.spec.connections as u64;
        }
        while !self.send_buffer.is_empty() {
            let count = socket.write(&self.send_buffer)?;
            self.send_buffer.drain(..count);
        }
        Ok(())
    }

    /// At the end of the run, counts the requests that are unanswered or overdue. The time that each has waited so far
    /// is recorded as its latency.
    fn give_up(&self, run: &Run, report: &mut Report) {
        let now = Instant::now();
        let unsent = (self.next..).step_by(run.spec.connections).map_while(|number| run.due(number));
        for due in self.unanswered.iter().map(|&(due, _)| due).chain(unsent.take_while(|&due| due <= now)) {
            report.unanswered += 1;
            report.record(now - due);
        }
    }
}
