//! `hedge-bench strategies`: strategy programs beside the same algorithms in Prolog.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::generated::{Bench, row, table};

/// Measure the .rho programs of a folder beside the .pl programs of the same names, under SWI-Prolog
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder
    #[arg(default_value = "bench/strategies")]
    folder: PathBuf,
    /// Runs of each, of which the median counts
    #[arg(long, default_value_t = 7)]
    runs: usize,
}

pub(crate) fn run(hedge: &Path, Arguments { folder, runs }: Arguments) -> Result<()> {
    let entries = std::fs::read_dir(&folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut programs = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    programs.retain(|path| path.extension().is_some_and(|extension| extension == "rho"));
    programs.sort();
    ensure!(!programs.is_empty(), "{} has no .rho file", folder.display());
    let (bench, table) = (Bench::new(hedge, runs)?, table(&["program", "SWI-Prolog s", "Hedge s", "ratio"]));
    for program in programs {
        let prolog = || {
            let mut command = Command::new("swipl");
            command.args(["-O", "-g", "main", "-t", "halt"]).arg(program.with_extension("pl"));
            command
        };
        let [(peer, expected), (own, found)] = bench.outputs([Box::new(prolog), bench.hedge("run", [&program])])?;
        ensure!(found == expected, "Prolog prints something else for {}", program.display());
        let name = program.file_stem().unwrap_or_default().to_string_lossy();
        row(&table, &name, &[peer.seconds, own.seconds, peer.seconds / own.seconds]);
    }
    Ok(())
}
