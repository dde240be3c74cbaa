//! `hedge-bench agreement`: checks that Hedge finds the same matches as Maude and MatchPy for random problems.

pub(crate) mod matchpy;
mod maude;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::generated::Bench;

const MOST_SHOWN: usize = 20;

/// Check that Maude and MatchPy have the same matches as Hedge for random problems
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A Python that has the package matchpy
    #[arg(long, value_name = "FILE", default_value = "python3")]
    python: PathBuf,
}

pub(crate) fn run(hedge: &Path, Arguments { python }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, 1)?;
    maude::random_identities(&bench)?;
    matchpy::random_theories(&bench, &python)?;
    matchpy::random_defaults(&bench, &python)
}

/// Fails unless the peer's answers (`expected`) and Hedge's (`found`) are the same set of lines, and returns their
/// number. The peer may repeat an answer, but Hedge may not. `problem` gives an answer's pattern and subject, for
/// messages.
fn compare_answers(
    peer: &str,
    [expected, found]: [&str; 2],
    problem: impl Fn(&str) -> Option<String>,
) -> Result<usize> {
    let [of_peer, of_hedge] = [expected, found].map(|text| text.lines().collect::<BTreeSet<_>>());
    let missing = of_peer.difference(&of_hedge).map(|answer| (peer, answer));
    let differences: Vec<_> = missing.chain(of_hedge.difference(&of_peer).map(|answer| ("Hedge", answer))).collect();
    for (system, answer) in differences.iter().step_by(differences.len().div_ceil(MOST_SHOWN).max(1)) {
        eprintln!("only {system} has {answer} for {}", problem(answer).unwrap_or_default());
    }
    ensure!(differences.is_empty(), "{} answers differ from those of {peer}", differences.len());
    ensure!(of_hedge.len() == found.lines().count(), "Hedge gives an answer twice");
    Ok(of_hedge.len())
}
