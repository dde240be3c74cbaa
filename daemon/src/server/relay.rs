//! Streams a machine's output, such as its trace, into a reply while the machine runs.
//!
//! A machine must own its writer, but the reply's writer is only borrowed. So the machine writes to a channel, and a
//! scoped thread copies from the channel to the reply.

use std::io::{self, BufWriter, Write};

use crossbeam_channel::{Receiver, Sender};

use crate::failure::{Failure, Result};

/// The channel's capacity, in writes. The machine blocks while it is full.
const MOST_WAITING: usize = 16;

/// The bytes of one write, or `None` when the work has ended.
type Message = Option<Vec<u8>>;

pub(super) struct Relay(Sender<Message>, Receiver<Message>);

/// The writing end of the channel, which the machine owns.
struct Inlet(Sender<Message>);

/// Ends the copying when dropped, even in a panic. The channel never closes by itself, since the machine keeps its
/// [`Inlet`].
struct End(Sender<Message>);

impl Write for Inlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(Some(bytes.to_vec())).map(|()| bytes.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let _ = self.0.send(None);
    }
}

impl Relay {
    pub(super) fn new() -> Relay {
        let (sender, receiver) = crossbeam_channel::bounded(MOST_WAITING);
        Relay(sender, receiver)
    }

    /// The writer to give to the machine.
    pub(super) fn writer(&self) -> Box<dyn Write + Send> {
        Box::new(BufWriter::new(Inlet(self.0.clone())))
    }

    /// Runs `work`, and meanwhile copies the machine's output into `out`. If `out` fails, the machine's writes fail
    /// too.
    pub(super) fn during<T>(self, out: &mut (dyn Write + Send), work: impl FnOnce() -> T) -> Result<T> {
        let Relay(sender, receiver) = self;
        let copy =
            move || receiver.into_iter().map_while(|message| message).try_for_each(|bytes| out.write_all(&bytes));
        std::thread::scope(|scope| {
            let spawned = std::thread::Builder::new().name("relay".into()).spawn_scoped(scope, copy);
            let copying = spawned.map_err(|cause| Failure::system("start a thread", cause))?;
            let end = End(sender);
            let value = work();
            drop(end);
            copying
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                .map(|()| value)
                .map_err(Failure::output)
        })
    }
}
