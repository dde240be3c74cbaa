//! `hedge search`: explores the states that a term can reach, or model-checks a temporal formula on them.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use hedge_engine::{Progress, Search, Style};
use indicatif::{HumanBytes, HumanCount};

use super::evaluation::{self, Evaluation, Module};
use super::meter::Meter;
use crate::failure::{Failure, Result, Status, note};

/// If standard error is not a terminal, a line of progress is printed this often.
const BETWEEN_LINES: Duration = Duration::from_secs(10);

/// Explore the states that a term can reach: print those that match a pattern, or check a temporal formula
#[derive(clap::Args)]
#[command(after_help = "\
Example: hedge search -f examples/jugs.rho 'jugs(0, 0)' 'jugs(4, Small)' --limit 1 --path
Example: hedge search -f examples/jugs.rho 'jugs(0, 0)' --ltl '[] <> jugs(0, _)'")]
pub(super) struct Arguments {
    /// The program: a .rho or .maude file. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE", required = true)]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: Module,
    /// The strategy that gives a state's successors [default: step, or all the rules of a Maude module]
    #[arg(long, value_name = "S")]
    step: Option<String>,
    /// The initial state
    #[arg(allow_negative_numbers = true)]
    term: String,
    /// The pattern that a state must match to be a solution [default: any state]
    #[arg(allow_negative_numbers = true)]
    pattern: Option<String>,
    /// A condition on the pattern's variables
    #[arg(long, value_name = "GOAL", aliases = ["where", "condition"], allow_hyphen_values = true)]
    such_that: Option<String>,
    /// Accept only final states, which have no successor
    #[arg(long = "final")]
    is_final: bool,
    /// Go at most this many steps from the initial state
    #[arg(long, value_name = "N")]
    depth: Option<u64>,
    /// Stop after this many solutions
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print a shortest path after each solution
    #[arg(long)]
    path: bool,
    /// Check a formula of linear temporal logic, and print true or a counterexample
    #[arg(long, value_name = "FORMULA", conflicts_with_all = ["pattern", "such_that", "is_final", "depth", "limit"])]
    ltl: Option<String>,
    /// Print the state graph in Graphviz's DOT format, with the solutions or the counterexample marked
    #[arg(long)]
    dot: bool,
    /// Print terms with operators and spaces, or in a Maude module's syntax
    #[arg(long)]
    pretty: bool,
    #[command(flatten)]
    evaluation: Evaluation,
}

fn describe(Progress { states, depth, bytes, elapsed, .. }: Progress) -> String {
    let rate = HumanCount((states as f64 / elapsed.as_secs_f64()) as u64);
    format!("{} states, {rate} a second, depth {depth}, {}", HumanCount(states), HumanBytes(bytes))
}

/// The callback that shows progress. On a terminal it updates one line in place. Otherwise it prints a new line every
/// [`BETWEEN_LINES`].
fn progress_display() -> impl FnMut(Progress) + Send {
    let (meter, mut next_line) = (Meter::for_text(), BETWEEN_LINES);
    move |progress| {
        if !meter.0.is_hidden() {
            meter.0.set_message(describe(progress));
        } else if progress.elapsed >= next_line {
            note(format_args!("{}", describe(progress)));
            next_line = progress.elapsed + BETWEEN_LINES;
        }
    }
}

impl Arguments {
    fn search(&self) -> Search<'_> {
        let mut search = Search::default();
        search.step = self.step.as_deref();
        search.pattern = self.pattern.as_deref();
        search.condition = self.such_that.as_deref();
        search.formula = self.ltl.as_deref();
        (search.is_final, search.depth, search.limit) = (self.is_final, self.depth, self.limit);
        (search.has_paths, search.is_drawn) = (self.path, self.dot);
        search.style = if self.pretty { Style::Pretty } else { Style::Canonical };
        search.on_progress = Some(Box::new(progress_display()));
        search
    }
}

pub(super) fn run(arguments: Arguments) -> Result<Status> {
    let Arguments { file, module, term, ltl, dot, evaluation, .. } = &arguments;
    let (mut machine, mut out) = (evaluation.machine(&evaluation::load(file, module)?)?, super::answer_output()?);
    let outcome = machine.search(term, arguments.search(), &mut out);
    if outcome.as_ref().is_ok_and(|outcome| outcome.found == 0) && ltl.is_none() && !dot {
        out.write_all(b"false\n").map_err(Failure::output)?;
    }
    out.flush().map_err(Failure::output)?;
    if let Ok(outcome) = &outcome {
        let Progress { states, depth, bytes, .. } = outcome.progress;
        for (name, count) in [("states", states), ("depth", depth), ("state_bytes", bytes)] {
            evaluation.report_count(name, count);
        }
    }
    evaluation.report(1, machine.statistics());
    // With `--ltl`, `found` counts counterexamples, so zero means success. Otherwise it counts solutions.
    Ok(if (outcome?.found > 0) == ltl.is_none() { Status::Done } else { Status::NoAnswer })
}
