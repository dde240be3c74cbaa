//! `hedge-bench maude`: runs Maude files under Maude and under `hedge maude`, and compares the outputs and the times.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{Interpreter, Transcript, first_difference};
use crate::generated::start_table;
use crate::process::{self, MakeCommand};
use crate::table::{figure, geometric_mean};

/// Only the files that take Maude longer than this count in the mean ratio. Shorter runs mostly measure start-up.
const LONG_SECONDS: f64 = 0.5;

/// Run each .maude file of a folder under Maude and under `hedge maude`, and compare the results and the times
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Files, or folders that are searched at every depth
    #[arg(value_name = "FOLDER", required = true)]
    paths: Vec<PathBuf>,
    /// The number of runs of each file that takes Maude over half a second. The median is reported
    #[arg(long, default_value_t = 1)]
    runs: usize,
    /// The most processor time for one run
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    timeout: u64,
    /// Run Hedge without its memo, as Maude runs
    #[arg(long)]
    no_memo: bool,
}

/// The result of comparing the two outputs for one file. Only `Different` fails the command.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Same,
    Different,
    /// The outputs differ, and Hedge has reported that it lacks a feature which the file uses.
    Unsupported,
    /// The outputs differ, and Maude has warned of a mistake in the file. Maude and Hedge may recover from a mistake
    /// differently.
    DifferentWithWarning,
    /// Maude has failed, or has run out of time.
    Unfinished,
}

/// How each verdict is printed, in the order of the variants.
const VERDICT_NAMES: [(Verdict, &str); 5] = [
    (Verdict::Same, "same"),
    (Verdict::Different, "DIFFERENT"),
    (Verdict::Unsupported, "uses a feature that Hedge lacks"),
    (Verdict::DifferentWithWarning, "different, and Maude warns"),
    (Verdict::Unfinished, "Maude does not finish"),
];

/// Adds the `.maude` files at or below `path` to `files`, in order of name. Symbolic links in folders are skipped.
fn collect(path: PathBuf, files: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_file() {
        files.extend(path.extension().is_some_and(|extension| extension == "maude").then_some(path));
        return Ok(());
    }
    let entries = std::fs::read_dir(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    paths.into_iter().filter(|path| !path.is_symlink()).try_for_each(|path| collect(path, files))
}

/// Compares Maude's output (`expected`) with Hedge's (`found`), and prints the first difference unless an unsupported
/// feature explains it. A failure of Hedge counts as a difference.
fn judge(file: &Path, expected: &Transcript, found: &Result<Transcript>) -> Verdict {
    let difference = match found {
        Ok(found) => first_difference(&expected.lines, &found.lines),
        Err(error) => Some(error.to_string()),
    };
    match difference {
        None => Verdict::Same,
        Some(_) if found.as_ref().is_ok_and(|found| found.errors.contains("Hedge does not have")) => {
            Verdict::Unsupported
        }
        Some(difference) => {
            eprintln!("{}: {difference}", file.display());
            if expected.errors.contains("Warning:") { Verdict::DifferentWithWarning } else { Verdict::Different }
        }
    }
}

/// The median times of Maude and of Hedge, in seconds.
fn measure(hedge: Interpreter<'_>, file: &Path, runs: usize, timeout: Duration) -> Result<[f64; 2]> {
    let commands = [Interpreter::Maude, hedge];
    let commands = commands.map(|interpreter| Box::new(move || interpreter.command(file)) as MakeCommand<'_>);
    let times = process::side_by_side(&commands, runs, timeout)
        .into_iter()
        .map(|outcome| outcome.map(|(measure, _)| measure.seconds));
    times.collect::<Result<Vec<_>>>().map(|times| [times[0], times[1]])
}

pub(crate) fn run(executable: &Path, Arguments { paths, runs, timeout, no_memo }: Arguments) -> Result<()> {
    let hedge = Interpreter::Hedge { executable, flags: if no_memo { &["--no-memo"] } else { &[] } };
    let timeout = Duration::from_secs(timeout);
    let mut files = Vec::new();
    paths.into_iter().try_for_each(|path| collect(path, &mut files))?;
    ensure!(!files.is_empty(), "there is no .maude file there");
    std::process::Command::new("maude").arg("--version").output().context("cannot start maude")?;
    let table = start_table(&["file", "Maude (s)", "Hedge (s)", "ratio", "output"]);
    let (mut verdicts, mut ratios) = (Vec::new(), Vec::new());
    for file in &files {
        let (mut verdict, mut figures) = (Verdict::Unfinished, [const { String::new() }; 3]);
        if let Ok(expected) = Interpreter::Maude.run(file, timeout) {
            let found = hedge.run(file, timeout);
            verdict = judge(file, &expected, &found);
            if let (Verdict::Same, Ok(found)) = (verdict, found) {
                let (mut maude_seconds, mut hedge_seconds) = (expected.measure.seconds, found.measure.seconds);
                if maude_seconds > LONG_SECONDS {
                    if runs > 1 {
                        [maude_seconds, hedge_seconds] = measure(hedge, file, runs, timeout)?;
                    }
                    ratios.push(maude_seconds / hedge_seconds);
                }
                figures = [maude_seconds, hedge_seconds, maude_seconds / hedge_seconds].map(figure);
            }
        }
        let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let (_, verdict_name) = VERDICT_NAMES[verdict as usize];
        table.row(&[&[name], &figures[..], &[verdict_name.to_owned()]].concat());
        verdicts.push(verdict);
    }
    println!();
    for (verdict, name) in VERDICT_NAMES.into_iter().filter(|(verdict, _)| verdicts.contains(verdict)) {
        println!("{name}: {}", verdicts.iter().filter(|&&given| given == verdict).count());
    }
    if let Some(lowest) = ratios.iter().copied().reduce(f64::min) {
        let mean = geometric_mean(ratios.iter().copied());
        let count = ratios.len();
        let [mean, lowest] = [mean, lowest].map(figure);
        println!(
            "On the {count} that take Maude over half a second, the geometric mean is {mean} and the lowest {lowest}."
        );
    }
    ensure!(!verdicts.contains(&Verdict::Different), "Hedge differs on a file that Maude runs without a warning");
    Ok(())
}
