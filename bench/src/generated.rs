//! Shared code for the benchmarks that generate their own inputs: temporary files, timed runs and random numbers.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufWriter, Write, read_to_string};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::process::{self, MakeCommand, Measure};
use crate::table::{Table, figure};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(300);

/// The `hedge` program under test, a temporary folder for its inputs, and the number of runs to take a median of.
pub(crate) struct Bench<'a> {
    pub(crate) hedge: &'a Path,
    folder: tempfile::TempDir,
    runs: usize,
}

/// Prints the header of a new table, after an empty line.
pub(crate) fn start_table(titles: &[&str]) -> Table {
    println!();
    Table::new(44, &titles.iter().map(|&title| title.to_owned()).collect::<Vec<_>>())
}

pub(crate) fn print_row(table: &Table, name: &str, figures: &[f64]) {
    table.row(&[name.to_owned()].into_iter().chain(figures.iter().copied().map(figure)).collect::<Vec<_>>());
}

/// Runs the command once, and returns its standard output.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let (_, output) = process::run(command, TIMEOUT)?;
    Ok(read_to_string(output)?)
}

/// The `.rho` files of a folder, sorted by name.
pub(crate) fn programs(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut programs = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    programs.retain(|path| path.extension().is_some_and(|extension| extension == "rho"));
    programs.sort();
    Ok(programs)
}

/// Wraps `inner` in `depth` applications: `nest("s(", 2, "z")` is `s(s(z))`.
pub(crate) fn nest(head: &str, depth: usize, inner: &str) -> String {
    format!("{}{inner}{}", head.repeat(depth), ")".repeat(depth))
}

/// A random number generator with a fixed seed. Each call returns a number below its argument.
pub(crate) fn random() -> impl FnMut(usize) -> usize {
    seeded(1)
}

/// A linear congruential generator, with Knuth's MMIX constants. Each call returns a number below its argument.
pub(crate) fn seeded(mut state: u64) -> impl FnMut(usize) -> usize {
    move |bound| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    }
}

impl<'a> Bench<'a> {
    pub(crate) fn new(hedge: &'a Path, runs: usize) -> Result<Bench<'a>> {
        Ok(Bench { hedge, folder: tempfile::tempdir()?, runs })
    }

    /// Writes the concatenated pieces to the file `name` in the temporary folder, and returns its path.
    pub(crate) fn file(&self, name: &str, pieces: impl IntoIterator<Item = String>) -> Result<PathBuf> {
        let path = self.folder.path().join(name);
        let mut out = BufWriter::new(File::create(&path)?);
        pieces.into_iter().try_for_each(|piece| out.write_all(piece.as_bytes()))?;
        out.flush()?;
        Ok(path)
    }

    /// The command that runs Hedge with the words of `line` as its arguments, followed by `rest`.
    pub(crate) fn hedge(&self, line: &str, rest: impl IntoIterator<Item = impl AsRef<OsStr>>) -> MakeCommand<'_> {
        let args: Vec<_> =
            line.split(' ').map(Into::into).chain(rest.into_iter().map(|arg| arg.as_ref().to_owned())).collect();
        Box::new(move || {
            let mut command = Command::new(self.hedge);
            command.args(&args);
            command
        })
    }

    /// Times the commands, interleaving their runs. Returns the measure and the output of each.
    pub(crate) fn outputs<const N: usize>(&self, commands: [MakeCommand<'_>; N]) -> Result<[(Measure, String); N]> {
        let read =
            |outcome: Result<(Measure, File)>| outcome.and_then(|(measure, file)| Ok((measure, read_to_string(file)?)));
        let mut outputs =
            process::side_by_side(&commands, self.runs, TIMEOUT).into_iter().map(read).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|_| outputs.remove(0)))
    }

    /// Times the commands, interleaving their runs, and ignores their output.
    pub(crate) fn measure<const N: usize>(&self, commands: [MakeCommand<'_>; N]) -> Result<[Measure; N]> {
        let outcomes = process::side_by_side(&commands, self.runs, TIMEOUT);
        let measures =
            outcomes.into_iter().map(|outcome| outcome.map(|(measure, _)| measure)).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|index| measures[index]))
    }
}
