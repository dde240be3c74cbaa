//! `hedge-bench search`: times searches and model checking against Maude, on one thread and on two. It also measures
//! how the time of a search grows with the number of states.
//!
//! A `.maude` file ends with one `search` and one `reduce modelCheck`, each on a line of its own, so that either can be
//! run alone by removing the other's line. The `.rho` file beside it gives the arguments of `hedge search` in comments
//! that start with `term:`, `pattern:` and `formula:`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{Interpreter, first_difference, without_counts};
use crate::generated::{Bench, print_row, programs, start_table};
use crate::process::MakeCommand;
use crate::table::{figure, geometric_mean};

/// Three counters modulo `B`, which give `B` cubed states.
const COUNTERS: &str = "
    step :: at(B, X, Y, Z) ==> at(B, N, Y, Z) :- N is (X + 1) mod B.
    step :: at(B, X, Y, Z) ==> at(B, X, N, Z) :- N is (Y + 1) mod B.
    step :: at(B, X, Y, Z) ==> at(B, X, Y, N) :- N is (Z + 1) mod B.";

/// Measure searches and model checking beside Maude, without the memo
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder of programs, each as a .rho file and as a .maude file
    #[arg(default_value = "bench/search")]
    folder: PathBuf,
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Task {
    Search,
    ModelCheck,
}

/// The value in the line `% KEY: VALUE` of a `.rho` file.
fn comment<'a>(rules: &'a str, key: &str) -> Result<&'a str> {
    let value = |line: &'a str| line.strip_prefix("% ")?.strip_prefix(key)?.strip_prefix(": ");
    rules.lines().find_map(value).with_context(|| format!("a .rho file has no comment `% {key}: …`"))
}

/// Runs the task in Maude, in `hedge maude` on one thread and on two, and in `hedge search` on the `.rho` file. Returns
/// the figures of the table's row, and two of them separately for averaging: the *ratio* (Maude's time divided by
/// Hedge's) and the *gain* (Hedge's time on one thread divided by its time on two).
fn compare(bench: &Bench<'_>, program: &Path, task: Task) -> Result<(Vec<f64>, [f64; 2])> {
    let (rules, module) =
        (std::fs::read_to_string(program)?, std::fs::read_to_string(program.with_extension("maude"))?);
    let other_command = if task == Task::Search { "reduce" } else { "search" };
    let lines = module.lines().filter(|line| !line.starts_with(other_command));
    let file = &bench.file("model.maude", lines.map(|line| format!("{line}\n")))?;
    let maude: MakeCommand<'_> = Box::new(|| Interpreter::Maude.command(file));
    let with_threads = |flag| -> MakeCommand<'_> {
        Box::new(move || Interpreter::Hedge { executable: bench.hedge, flags: &["--no-memo", flag] }.command(file))
    };
    let question = match task {
        Task::Search => vec![comment(&rules, "pattern")?],
        Task::ModelCheck => vec!["--ltl", comment(&rules, "formula")?],
    };
    let path = program.to_string_lossy();
    let rho =
        bench.hedge("search --threads 1 --no-memo -f", [&[&*path, comment(&rules, "term")?], &question[..]].concat());
    let [(maude, expected), (one, found), (two, also_found), (rho, _)] =
        bench.outputs([maude, with_threads("--threads=1"), with_threads("--threads=2"), rho])?;
    for found in [found, also_found] {
        let difference = first_difference(&without_counts(&expected), &without_counts(&found));
        ensure!(difference.is_none(), "{path}: {}", difference.unwrap_or_default());
    }
    let ratio = maude.seconds / one.seconds;
    let gain = one.seconds / two.seconds;
    let memory = [maude.megabytes, one.megabytes, two.megabytes];
    Ok(([&[maude.seconds, one.seconds, ratio, two.seconds, gain, rho.seconds], &memory[..]].concat(), [ratio, gain]))
}

/// Times searches of 100³ states (one million) and of 216³ states (about ten million).
fn growth(bench: &Bench<'_>) -> Result<()> {
    let table = start_table(&["counters", "1M (s)", "10M (s)", "ratio", "10M (MB)"]);
    let file = bench.file("counters.rho", [COUNTERS.to_owned()])?;
    for threads in [1, 2] {
        let search =
            |bound| bench.hedge(&format!("search --threads {threads} at({bound},0,0,0) at(_,0,0,0) -f"), [&file]);
        let [small, large] = bench.measure([search(100), search(216)])?;
        let name = format!("--threads {threads}");
        print_row(&table, &name, &[small.seconds, large.seconds, large.seconds / small.seconds, large.megabytes]);
    }
    Ok(())
}

pub(crate) fn run(hedge: &Path, Arguments { folder, runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    for (task, title) in [(Task::Search, "search"), (Task::ModelCheck, "model checking")] {
        let titles = [
            title,
            "Maude (s)",
            "Hedge (s)",
            "ratio",
            "2 threads (s)",
            "gain",
            ".rho (s)",
            "Maude (MB)",
            "Hedge (MB)",
            "2 threads (MB)",
        ];
        let table = start_table(&titles);
        let (mut ratios, mut gains) = (Vec::new(), Vec::new());
        for program in programs(&folder)? {
            let (figures, [ratio, gain]) = compare(&bench, &program, task)?;
            print_row(&table, &program.file_stem().unwrap_or_default().to_string_lossy(), &figures);
            ratios.push(ratio);
            gains.push(gain);
        }
        let [ratio, gain] = [ratios, gains].map(|values| figure(geometric_mean(values.into_iter())));
        println!("\nIn the geometric mean, the ratio is {ratio} and the gain {gain}.");
    }
    growth(&bench)
}
