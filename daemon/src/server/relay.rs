//! Passes on what a machine writes as it works, such as its trace. The machine must own its writer, and a reply's rows are only
//! borrowed, so a thread copies from the one to the other.

use std::io::{self, BufWriter, Write};

use crossbeam_channel::{Receiver, Sender};

use crate::failure::{Failure, Result};

/// The machine waits while so many writes have not been passed on.
const MOST_WAITING: usize = 16;

/// `None` says that the work has ended.
type Message = Option<Vec<u8>>;

pub(super) struct Relay(Sender<Message>, Receiver<Message>);

struct Inlet(Sender<Message>);

/// Ends the copying however the work ends, since the machine keeps its writer.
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

    pub(super) fn writer(&self) -> Box<dyn Write + Send> {
        Box::new(BufWriter::new(Inlet(self.0.clone())))
    }

    /// Copies to `out` while `work` runs. If that fails, so do the writes.
    pub(super) fn during<T>(self, out: &mut (dyn Write + Send), work: impl FnOnce() -> T) -> Result<T> {
        let Relay(sender, receiver) = self;
        let copy =
            move || receiver.into_iter().map_while(|message| message).try_for_each(|bytes| out.write_all(&bytes));
        std::thread::scope(|scope| {
            let spawned = std::thread::Builder::new().name("relay".into()).spawn_scoped(scope, copy);
            let (copying, end) = (spawned.map_err(|cause| Failure::system("start a thread", cause))?, End(sender));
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
