//! `hedge-bench modules`: random modules with commands, under Maude and under `hedge maude`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::random_module::random_module;
use super::{Interpreter, first_difference};
use crate::generated::Bench;

/// So many modules go into one file.
const BATCH: u64 = 100;
const MOST_SHOWN: usize = 5;
const TIMEOUT: Duration = Duration::from_secs(60);
/// Both print a comment that starts so.
const MARK: &str = "***> case";

/// Check that `hedge maude` prints what Maude does for random modules, each with a dozen commands
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many modules
    #[arg(long, default_value_t = 10_000)]
    cases: u64,
    /// That of the first. Each of the others has the next number
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

/// The matchers of each command come in an order that depends on the algorithm, so they are sorted.
fn with_sorted_matchers(lines: &[String]) -> Vec<String> {
    let sorted = |reply: &[String]| {
        let parts = reply.split(|line| line.starts_with("Matcher "));
        let mut parts: Vec<_> = parts.map(|part| part.join("\n").trim_end().to_owned()).collect();
        parts[1..].sort();
        parts
    };
    lines.split(|line| line.starts_with("=====")).flat_map(sorted).collect()
}

pub(crate) fn run(hedge: &Path, Arguments { cases, seed }: Arguments) -> Result<()> {
    let (bench, mut differences, mut results) = (Bench::new(hedge, 1)?, Vec::new(), 0);
    for first in (seed..seed + cases).step_by(BATCH as usize) {
        let seeds = first..(first + BATCH).min(seed + cases);
        let file = bench.file("modules.maude", seeds.clone().map(|seed| format!("{MARK}\n{}", random_module(seed))))?;
        let [expected, found] = [Interpreter::Maude, Interpreter::Hedge(hedge)]
            .map(|own| own.run(&file, TIMEOUT).with_context(|| format!("with the seeds {seeds:?}")));
        let (expected, found) = (expected?.lines, found?.lines);
        results += expected.iter().filter(|line| line.starts_with("result ") || line.starts_with("Matcher ")).count();
        let [expected, found] = [expected, found]
            .map(|own| Vec::from_iter(own.split(|line| line == MARK).skip(1).map(with_sorted_matchers)));
        ensure!(expected.len() == found.len(), "with the seeds {seeds:?}, one of the two has skipped a module");
        for (seed, (expected, found)) in seeds.zip(expected.iter().zip(&found)) {
            let Some(difference) = first_difference(expected, found) else { continue };
            differences.push(seed);
            if differences.len() <= MOST_SHOWN {
                eprintln!("{}With the seed {seed} they differ in {difference}\n", random_module(seed));
            }
        }
    }
    ensure!(differences.is_empty(), "they differ on {} of {cases} modules: {differences:?}", differences.len());
    println!("On {cases} random modules, Maude prints the same {results} results and matchers.");
    Ok(())
}
