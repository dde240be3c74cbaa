//! Buffered output that a background thread flushes every 50 ms. It is used for a goal's answers. They may come by the
//! million, which needs a buffer, or hours apart, and then must not wait in the buffer.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const LONGEST_WAIT: Duration = Duration::from_millis(50);

pub(crate) struct Streaming(Arc<Mutex<BufWriter<File>>>);

impl Streaming {
    pub(crate) fn new(file: File) -> Streaming {
        let buffer = Arc::new(Mutex::new(BufWriter::with_capacity(1 << 16, file)));
        let watched = Arc::downgrade(&buffer);
        // If the thread cannot start, the only harm is that answers are delayed, so that error is ignored. A failed
        // flush is not reported here, since the owner's next flush fails too.
        let _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(LONGEST_WAIT);
            while watched.upgrade().is_some_and(|buffer| buffer.lock().is_ok_and(|mut buffer| buffer.flush().is_ok())) {
                std::thread::sleep(LONGEST_WAIT);
            }
        });
        Streaming(buffer)
    }

    fn buffer(&self) -> MutexGuard<'_, BufWriter<File>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Streaming {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.buffer().flush()
    }
}

impl Drop for Streaming {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
