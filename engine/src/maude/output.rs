//! The interpreter's output. It is behind a lock, because the commands share it with the listener that prints traces.

use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex, PoisonError};

use crate::syntax::maude::{Wrapper, with_bytes};

/// A buffered writer that breaks long lines.
type Sink = Wrapper<BufWriter<Box<dyn Write + Send>>>;

#[derive(Clone)]
pub(super) struct Output(Arc<Mutex<Sink>>);

impl Output {
    pub(super) fn new(out: Box<dyn Write + Send>, width: Option<usize>) -> Output {
        Output(Arc::new(Mutex::new(Wrapper::new(BufWriter::with_capacity(64 << 10, out), width))))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write_all(&with_bytes(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).flush()
    }
}
