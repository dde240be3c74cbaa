//! `hedge-bench paired`: times Hedge programs against the same algorithms written for SWI-Prolog or for Maude.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail, ensure};

use crate::generated::{Bench, output, print_row, programs, start_table};
use crate::table::{figure, geometric_mean};

/// Measure each .rho program of a folder beside the .pl or .maude program of the same name
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder, such as bench/strategies or bench/theories
    folder: PathBuf,
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 7)]
    runs: usize,
    /// Run Hedge without its memo, since the peers do not memoise
    #[arg(long)]
    no_memo: bool,
}

/// Each peer's file extension, name, and command line up to the file.
const PEERS: [(&str, &str, &[&str]); 2] = [
    ("pl", "SWI-Prolog", &["swipl", "-O", "-g", "main", "-t", "halt"]),
    ("maude", "Maude", &["maude", "-no-banner", "-no-wrap", "-no-advise"]),
];

pub(crate) fn run(hedge: &Path, Arguments { folder, runs, no_memo }: Arguments) -> Result<()> {
    let programs = programs(&folder)?;
    let has_peer = |extension| programs.first().is_some_and(|program| program.with_extension(extension).is_file());
    let Some((extension, peer, line)) = PEERS.into_iter().find(|&(extension, ..)| has_peer(extension)) else {
        bail!("{} has no .rho file with a .pl or .maude file beside it", folder.display())
    };
    let (bench, mut ratios) = (Bench::new(hedge, runs)?, Vec::new());
    let table = start_table(&["program", &format!("{peer} (s)"), "Hedge (s)", "ratio"]);
    for program in &programs {
        let command = || {
            let mut command = Command::new(line[0]);
            command.args(&line[1..]).arg(program.with_extension(extension));
            command
        };
        let [(theirs, mut expected), (ours, found)] = bench
            .outputs([Box::new(command), bench.hedge(if no_memo { "run --no-memo" } else { "run" }, [program])])?;
        if let Some((_sort, result)) = expected.lines().find_map(|line| line.strip_prefix("result ")?.split_once(": "))
        {
            // Maude orders commutative arguments differently. So have Hedge match Maude's result against a variable,
            // which prints the result in Hedge's order.
            let result = bench.file("result", [result.to_owned()])?;
            expected = output(&mut bench.hedge("match Result -f", [program, &result])())?;
        }
        ensure!(found == expected, "{peer} has another result for {}", program.display());
        ratios.push(theirs.seconds / ours.seconds);
        print_row(
            &table,
            &program.file_stem().unwrap_or_default().to_string_lossy(),
            &[theirs.seconds, ours.seconds, theirs.seconds / ours.seconds],
        );
    }
    let mean = geometric_mean(ratios.iter().copied());
    table.row(&["geometric mean".to_owned(), String::new(), String::new(), figure(mean)]);
    Ok(())
}
