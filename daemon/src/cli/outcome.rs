//! What came of a batch of terms, and what a command does about those that failed.

use crate::failure::{Failure, Result, Status};

#[derive(clap::Args, Clone, Copy)]
pub(super) struct Tolerance {
    /// Report a term that fails, and continue with the rest. The exit status still shows the failure
    #[arg(long)]
    keep_going: bool,
}

/// The results of a batch, up to its first failure unless the command keeps going.
#[derive(Default)]
pub(super) struct Outcome<T> {
    pub(super) results: T,
    done: u64,
    failures: Vec<Failure>,
}

impl<T> Outcome<T> {
    pub(super) fn split(self) -> (T, Outcome<()>) {
        (self.results, Outcome { results: (), done: self.done, failures: self.failures })
    }

    pub(super) fn is_clean(&self) -> bool {
        self.failures.is_empty()
    }
}

/// The running count of a whole command.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) done: u64,
    pub(super) status: Status,
}

impl Tolerance {
    pub(super) fn each<I, T: Default>(
        self,
        items: impl IntoIterator<Item = I>,
        mut work: impl FnMut(I, &mut T) -> Result<()>,
    ) -> Outcome<T> {
        let mut outcome = Outcome::default();
        for item in items {
            match work(item, &mut outcome.results) {
                Ok(()) => outcome.done += 1,
                Err(failure) => {
                    outcome.failures.push(failure);
                    if !self.keep_going {
                        break;
                    }
                }
            }
        }
        outcome
    }

    /// Counts an outcome whose results have been dealt with, and fails if the command should stop.
    pub(super) fn settle<T>(self, outcome: Outcome<T>, tally: &mut Tally) -> Result<()> {
        tally.done += outcome.done;
        outcome.failures.into_iter().try_for_each(|failure| self.tolerate(failure, tally))
    }

    pub(super) fn tolerate(self, failure: Failure, tally: &mut Tally) -> Result<()> {
        if !self.keep_going || !failure.spares_other_terms() {
            return Err(failure);
        }
        tally.status = tally.status.max(failure.report());
        Ok(())
    }
}
