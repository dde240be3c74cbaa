//! `hedge-bench twins`: times each program against its *twin*, the same algorithm written for Hedge in another way.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::generated::{Bench, print_row, programs, start_table};

/// Measure each .rho program of a folder beside the one of the same name in another, without the memo
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder, such as bench/identities or bench/lazy
    folder: PathBuf,
    /// The folder of the twins, such as bench/collections or bench/lazy/conditions [default: measure the .maude file
    /// beside each .rho program under `hedge maude`, with the .rho program as its twin]
    twins: Option<PathBuf>,
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 7)]
    runs: usize,
}

pub(crate) fn run(hedge: &Path, Arguments { folder, twins, runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let table = start_table(&["program", "twin (s)", "program (s)", "ratio"]);
    for program in programs(&folder)? {
        let run = |file: &Path| bench.hedge("run --no-memo", [file]);
        let [baseline, measured] = match &twins {
            Some(twins) => {
                let [(baseline, expected), (measured, found)] =
                    bench.outputs([run(&twins.join(program.file_name().unwrap_or_default())), run(&program)])?;
                ensure!(found == expected, "{} has another result than its twin", program.display());
                [baseline, measured]
            }
            // The two outputs have different syntaxes, so they are not compared. `hedge-bench maude` checks the
            // module's result.
            None => {
                bench.measure([run(&program), bench.hedge("maude --no-memo", [program.with_extension("maude")])])?
            }
        };
        let name = program.file_stem().unwrap_or_default().to_string_lossy();
        print_row(&table, &name, &[baseline.seconds, measured.seconds, measured.seconds / baseline.seconds]);
    }
    Ok(())
}
