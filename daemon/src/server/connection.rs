//! One client's socket and buffers. A client that sends faster than it is served, or does not read, is simply not read.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mio::Token;
use mio::net::TcpStream;

use super::framer::{Frame, Framer, LONGEST_REQUEST};
use super::worker::{Job, write_error};
use crate::failure::{Code, Failure};

/// No more is read once this many requests wait, and none is started while this many bytes of replies do.
const MOST_REQUESTS: usize = 1024;
const MOST_UNSENT: usize = 1 << 20;

#[derive(PartialEq)]
enum Input {
    Open,
    /// The client has sent all it will, and still gets its replies.
    Ended,
    /// The last reply is made. What else arrives is thrown away, since closing on unread bytes could lose that reply.
    Discarding(usize),
}

pub(super) struct Connection {
    stream: TcpStream,
    /// Whether a read may find something. Readiness is only reported when it changes.
    pub(super) is_readable: bool,
    input: Input,
    framer: Framer,
    requests: VecDeque<Vec<u8>>,
    is_with_worker: bool,
    replies: Vec<u8>,
    sent: usize,
    cancel: Arc<AtomicBool>,
}

pub(super) enum Progress {
    Waiting,
    Work(Job),
    Closed,
}

impl Connection {
    pub(super) fn new(stream: TcpStream) -> Connection {
        let (framer, requests, replies, cancel) = Default::default();
        Connection {
            stream,
            is_readable: true,
            input: Input::Open,
            framer,
            requests,
            is_with_worker: false,
            replies,
            sent: 0,
            cancel,
        }
    }

    /// Takes a job back from a worker, with its replies and the requests that it did not get to.
    pub(super) fn finish(&mut self, job: Job) {
        self.is_with_worker = false;
        self.requests = job.requests;
        self.queue(job.replies);
        if job.closes {
            self.requests.clear();
            self.stop_reading();
        }
    }

    fn queue(&mut self, replies: Vec<u8>) {
        self.replies.drain(..std::mem::take(&mut self.sent));
        if self.replies.is_empty() { self.replies = replies } else { self.replies.extend(replies) }
    }

    fn stop_reading(&mut self) {
        self.framer = Framer::default();
        self.input = Input::Discarding(0);
    }

    /// Does all that can be done without waiting.
    pub(super) fn advance(&mut self, token: Token, scratch: &mut [u8]) -> io::Result<Progress> {
        self.write()?;
        if self.is_with_worker || self.replies.len() - self.sent > MOST_UNSENT {
            return Ok(Progress::Waiting);
        }
        self.read(scratch)?;
        if !self.requests.is_empty() {
            self.is_with_worker = true;
            let requests = std::mem::take(&mut self.requests);
            return Ok(Progress::Work(Job {
                token,
                requests,
                replies: Vec::new(),
                closes: false,
                cancel: self.cancel.clone(),
            }));
        }
        self.write()?;
        match self.input {
            Input::Ended if self.replies.is_empty() => return Ok(Progress::Closed),
            Input::Discarding(_) if self.replies.is_empty() => self.stream.shutdown(Shutdown::Write)?,
            _ => {}
        }
        Ok(Progress::Waiting)
    }

    fn write(&mut self) -> io::Result<()> {
        while self.sent < self.replies.len() {
            match self.stream.write(&self.replies[self.sent..]) {
                Ok(count) => self.sent += count,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        (self.replies, self.sent) = Default::default();
        Ok(())
    }

    /// Reads until there is a request, or nothing more to read.
    fn read(&mut self, scratch: &mut [u8]) -> io::Result<()> {
        loop {
            self.frame();
            if !self.requests.is_empty() || !self.is_readable || self.input == Input::Ended {
                return Ok(());
            }
            match (self.stream.read(scratch), &mut self.input) {
                (Ok(0), input) => *input = Input::Ended,
                (Ok(_), Input::Discarding(total)) if *total > 4 * LONGEST_REQUEST => self.input = Input::Ended,
                (Ok(count), Input::Discarding(total)) => *total += count,
                (Ok(count), _) => self.framer.push(&scratch[..count]),
                (Err(error), _) if error.kind() == io::ErrorKind::WouldBlock => self.is_readable = false,
                (Err(error), _) if error.kind() == io::ErrorKind::Interrupted => {}
                (Err(error), _) => return Err(error),
            }
        }
    }

    fn frame(&mut self) {
        while self.requests.len() < MOST_REQUESTS {
            match self.framer.next(self.input == Input::Ended) {
                Some(Frame::Request(request)) => self.requests.push_back(request.to_vec()),
                // The refusal waits for the replies to the requests before it.
                Some(Frame::TooLarge) if self.requests.is_empty() => {
                    let message = format!("a request may have at most {LONGEST_REQUEST} bytes");
                    write_error(&Failure::new(Code::TooLarge, message), &mut self.replies);
                    return self.stop_reading();
                }
                _ => return,
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}
