//! Output for answers, which may come by the million or hours apart: it is buffered, and no answer waits long.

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
        // Without the thread, answers only come later. A write that fails here fails again for the owner, who reports it.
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
