//! Collects the results and failures of a batch of terms, and decides whether a failure stops the command.

use crate::failure::{Failure, Result, Status};

/// Whether a command continues after a term fails.
#[derive(clap::Args, Clone, Copy)]
pub(super) struct Tolerance {
    /// Report a term that fails, and continue with the rest. The exit status still shows the failure
    #[arg(long)]
    keep_going: bool,
}

/// The results and failures of a batch. Without `--keep-going`, they end at the first failure.
#[derive(Default)]
pub(super) struct Outcome<T> {
    pub(super) results: T,
    /// How many terms have succeeded.
    done: u64,
    failures: Vec<Failure>,
}

impl<T> Outcome<T> {
    /// Separates the results from the count and the failures.
    pub(super) fn split(self) -> (T, Outcome<()>) {
        (self.results, Outcome { results: (), done: self.done, failures: self.failures })
    }

    pub(super) fn is_clean(&self) -> bool {
        self.failures.is_empty()
    }
}

/// How many terms of the whole command have succeeded, and the worst exit status so far.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) done: u64,
    pub(super) status: Status,
}

impl Tolerance {
    /// Runs `work` on each item, with a shared accumulator for the results. Stops at the first failure, unless
    /// `--keep-going` was given.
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

    /// Adds an outcome to the tally, after the caller has used its results. Fails if the command should stop.
    pub(super) fn settle<T>(self, outcome: Outcome<T>, tally: &mut Tally) -> Result<()> {
        tally.done += outcome.done;
        outcome.failures.into_iter().try_for_each(|failure| self.tolerate(failure, tally))
    }

    /// Prints the failure if the command can continue past it, and otherwise returns it.
    pub(super) fn tolerate(self, failure: Failure, tally: &mut Tally) -> Result<()> {
        if !self.keep_going || !failure.spares_other_terms() {
            return Err(failure);
        }
        tally.status = tally.status.max(failure.report());
        Ok(())
    }
}
