//! Shows progress on standard error, but only if standard error is a terminal.

use indicatif::{ProgressBar, ProgressStyle};

/// A progress bar, which is erased when dropped.
pub(super) struct Meter(pub(super) ProgressBar);

impl Meter {
    /// A meter that counts terms. It draws a bar only if `total`, the number of terms to expect, is known.
    pub(super) fn new(total: Option<u64>) -> Meter {
        let (bar, template) = match total {
            Some(total) => (ProgressBar::new(total), "{wide_bar} {human_pos} of {human_len} terms, {eta} left {msg}"),
            None => (ProgressBar::no_length(), "{human_pos} terms in {elapsed}"),
        };
        Meter(bar.with_style(ProgressStyle::with_template(template).expect("the template is valid")))
    }

    /// A meter without a bar, which shows only the text given to `set_message`.
    pub(super) fn for_text() -> Meter {
        Meter(
            ProgressBar::no_length().with_style(ProgressStyle::with_template("{msg}").expect("the template is valid")),
        )
    }

    /// Updates the meter. `done` is the number of terms that have succeeded, and so excludes `failed`.
    pub(super) fn show(&self, done: u64, failed: u64) {
        self.0.set_position(done + failed);
        if failed > 0 {
            self.0.set_message(format!("({failed} failed)"));
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
