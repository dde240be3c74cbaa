//! `hedge-bench digests`: checks the output of `hedge run` on many files against a table of SHA-256 digests.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::process;

/// Check what `hedge run` prints against a table of SHA-256 digests
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A tab-separated file with the columns file, sha256 and maude_s. Paths are relative to its folder
    table: PathBuf,
    /// Only the files that Maude runs in at most this many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = f64::INFINITY)]
    quick: f64,
    /// Flags for `hedge run`
    #[arg(last = true)]
    flags: Vec<String>,
}

pub(crate) fn run(hedge: &Path, Arguments { table, quick, flags }: Arguments) -> Result<()> {
    let text = std::fs::read_to_string(&table).with_context(|| format!("cannot read {}", table.display()))?;
    let mut rows = text.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let titles = rows.next().unwrap_or_default();
    let columns = ["file", "sha256", "maude_s"].map(|wanted| titles.iter().position(|&title| title == wanted));
    let (mut checked, mut wrong) = (0, 0);
    for row in rows {
        let [Some(file), Some(expected), Some(seconds)] = columns.map(|column| row.get(column?)) else {
            bail!("{} needs the columns file, sha256 and maude_s in every row", table.display());
        };
        if seconds.parse::<f64>()? <= quick {
            let mut command = Command::new(hedge);
            command.arg("run").args(&flags).arg(table.with_file_name(file));
            let outcome = process::run(&mut command, Duration::from_secs(600)).and_then(|(_, output)| {
                ensure!(process::digest(output)? == *expected, "the output has another digest");
                Ok(())
            });
            checked += 1;
            wrong += usize::from(outcome.inspect_err(|error| eprintln!("{file}: {error:#}")).is_err());
        }
    }
    println!("{} of {checked} files give their digest", checked - wrong);
    ensure!(wrong == 0 && checked > 0, "the check failed");
    Ok(())
}
