//! `hedge-bench modules`: differential testing of `hedge maude` against Maude, on random modules with commands.

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::random_module::random_module;
use super::{Interpreter, first_difference};
use crate::generated::Bench;

/// How many modules go into one file.
const BATCH: u64 = 100;
const MOST_SHOWN: usize = 5;
const TIMEOUT: Duration = Duration::from_secs(60);
/// A command that is put before each module. It prints [`SEPARATOR_LINE`], at which the output is split into modules.
const SEPARATOR_COMMAND: &str = "parse in QID : 'case .";
const SEPARATOR_LINE: &str = "Qid: 'case";

/// Check that `hedge maude` and Maude print the same output for random modules, each with a dozen commands
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many modules
    #[arg(long, default_value_t = 10_000)]
    cases: u64,
    /// The seed of the first module. Each later module has the next number
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Print the modules, and run nothing
    #[arg(long)]
    print: bool,
}

/// Sorts the matches in each command's output, since their order depends on the matching algorithm.
fn with_sorted_matches(lines: &[String]) -> Vec<String> {
    let sorted = |reply: &[String]| {
        let parts = reply.split(|line| line.starts_with("Matcher "));
        let mut parts: Vec<_> = parts.map(|part| part.join("\n").trim_end().to_owned()).collect();
        parts[1..].sort();
        parts
    };
    lines.split(|line| line.starts_with("=====")).flat_map(sorted).collect()
}

#[derive(Default)]
struct Tally {
    /// The seeds of the modules on which the outputs differ.
    differences: Vec<u64>,
    /// The number of modules on which Maude has crashed.
    skipped: u64,
    /// The number of results and matches that Maude has printed.
    results: usize,
}

impl Tally {
    /// Compares the outputs for the modules with these seeds. If Maude crashes, the range is bisected, so that only the
    /// modules that cause the crash are skipped.
    fn compare(&mut self, bench: &Bench, hedge: &Path, seeds: Range<u64>) -> Result<()> {
        let modules = seeds.clone().map(|seed| format!("{SEPARATOR_COMMAND}\n{}", random_module(seed)));
        let file = bench.file("modules.maude", modules)?;
        let middle = seeds.start.midpoint(seeds.end);
        let expected = match Interpreter::Maude.run(&file, TIMEOUT) {
            Ok(transcript) => transcript.lines,
            Err(_) if middle == seeds.start => {
                self.skipped += 1;
                return Ok(());
            }
            Err(_) => {
                return [seeds.start..middle, middle..seeds.end]
                    .into_iter()
                    .try_for_each(|half| self.compare(bench, hedge, half));
            }
        };
        let found = Interpreter::Hedge { executable: hedge, flags: &[] }
            .run(&file, TIMEOUT)
            .with_context(|| format!("with the seeds {seeds:?}"))?;
        self.results +=
            expected.iter().filter(|line| line.starts_with("result ") || line.starts_with("Matcher ")).count();
        let [expected, found] = [expected, found.lines]
            .map(|lines| Vec::from_iter(lines.split(|line| line == SEPARATOR_LINE).skip(1).map(with_sorted_matches)));
        ensure!(expected.len() == found.len(), "with the seeds {seeds:?}, one of the two has skipped a module");
        for (seed, (expected, found)) in seeds.zip(expected.iter().zip(&found)) {
            let Some(difference) = first_difference(expected, found) else { continue };
            self.differences.push(seed);
            if self.differences.len() <= MOST_SHOWN {
                eprintln!("{}With the seed {seed} they differ in {difference}\n", random_module(seed));
            }
        }
        Ok(())
    }
}

pub(crate) fn run(hedge: &Path, Arguments { cases, seed, print }: Arguments) -> Result<()> {
    if print {
        (seed..seed + cases).for_each(|seed| print!("{}", random_module(seed)));
        return Ok(());
    }
    std::process::Command::new("maude").arg("--version").output().context("cannot start maude")?;
    let (bench, mut tally) = (Bench::new(hedge, 1)?, Tally::default());
    for first in (seed..seed + cases).step_by(BATCH as usize) {
        tally.compare(&bench, hedge, first..(first + BATCH).min(seed + cases))?;
    }
    let Tally { differences, skipped, results } = tally;
    ensure!(differences.is_empty(), "they differ on {} of {cases} modules: {differences:?}", differences.len());
    println!("On {} random modules, Maude prints the same {results} results and matches.", cases - skipped);
    if skipped > 0 {
        println!("Maude has crashed on {skipped} more.");
    }
    Ok(())
}
