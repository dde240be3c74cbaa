//! `hedge match`: prints the matches of a pattern for each input term. `hedge db match` shares its output code.

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::{Error, Machine, Program, Report, Term};

use super::evaluation::{self, Evaluation, Printing};
use super::input::{FileBatch, Inputs, Reading};
use super::outcome::{Outcome, Tally, Tolerance};
use super::spill::Spill;
use crate::failure::{Failure, Result, Status, note};
use crate::pipeline::{self, Ticket};

/// Match a pattern against each term, and print the variables' values, one line for each way that it matches
#[derive(clap::Args)]
#[command(after_help = "Example: hedge match 'c_(model[[name(Name), rank(Rank)]])' examples/cars.terms")]
pub(super) struct Arguments {
    /// A program whose operators and theories the pattern and the terms use. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// The pattern, which must match the whole term. It may end in constraints: `where [...]`
    #[arg(required_unless_present = "patterns")]
    pattern: Option<String>,
    /// Term files or documents [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Match the patterns in this file, each ended by a full stop, instead of PATTERN. Each output line starts with its
    /// pattern's number
    #[arg(long, value_name = "FILE")]
    patterns: Option<PathBuf>,
    /// Start each line with the term's FILE:LINE
    #[arg(long)]
    with_position: bool,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    evaluation: Evaluation,
}

/// Which matches are printed, and how.
#[derive(clap::Args, Clone, Copy)]
pub(super) struct Form {
    /// Print only the number of matches for each term
    #[arg(long)]
    count: bool,
    /// Print only the first match for each term
    #[arg(long)]
    first: bool,
    /// Whether each line starts with the number of the pattern that matched.
    #[arg(skip)]
    is_numbered: bool,
    #[command(flatten)]
    printing: Printing,
}

/// The output for one batch, and whether any of its terms matched.
#[derive(Default)]
pub(super) struct Found {
    text: Vec<u8>,
    has_matched: bool,
}

impl Form {
    /// Writes a term's matches, or their count. Each line starts with `prefix`. `term` is `None` if a pretest has shown
    /// that the term has no match.
    pub(super) fn write(
        self,
        term: Option<Term<'_>>,
        prefix: &str,
        found: &mut Found,
        ticket: &Ticket,
    ) -> Result<(), Error> {
        let (mut report, out) = (Report::default(), &mut Spill { text: &mut found.text, ticket });
        (report.prefix, report.is_numbered, report.style) = (prefix, self.is_numbered, self.printing.style());
        let limit = if self.first { 1 } else { u64::MAX };
        let count =
            out.lines(|out| term.map_or(Ok(0), |term| term.matchers(limit, (!self.count).then_some((report, out)))))?;
        found.has_matched |= count > 0;
        Ok(if self.count { writeln!(out, "{prefix}{count}") } else { Ok(()) }?)
    }
}

/// Adds to `program` the patterns in the file `patterns` if that is given, and otherwise the single `pattern`.
fn with_patterns(program: &Program, pattern: Option<String>, patterns: Option<&PathBuf>) -> Result<Program> {
    let Some(path) = patterns else { return Ok(program.with_patterns("pattern", &pattern.unwrap_or_default())?) };
    Ok(program.with_patterns(&path.display().to_string(), &hedge_engine::read_text(path)?)?)
}

pub(super) fn run(
    Arguments { file, module, mut pattern, mut inputs, patterns, with_position, form, tolerance, reading, evaluation }: Arguments,
) -> Result<Status> {
    let form = Form { is_numbered: patterns.is_some(), ..form };
    // With `--patterns` there is no PATTERN argument, so the word that clap took for PATTERN is the first input.
    inputs.splice(..0, pattern.take_if(|_| patterns.is_some()).map(PathBuf::from));
    let program = with_patterns(&evaluation::load_for_patterns(&file, &module)?, pattern, patterns.as_ref())?;
    let mut inputs = Inputs::new(&program, inputs, &reading)?;
    let work = move |machine: &mut Machine, FileBatch { file, batch }, ticket: &Ticket| {
        tolerance.each(batch.terms(), |term, found: &mut Found| {
            let prefix = if with_position { format!("{file}:{}: ", term.line()) } else { String::new() };
            let read = machine.parse(&term);
            let written = read.and_then(|read| form.write(Some(read), &prefix, found, ticket));
            written.map_err(|error| term.locate(error, &file).into())
        })
    };
    search(&program, &evaluation, tolerance, move |limit| inputs.next(limit), work)
}

/// Runs `work` on the batches of `source` in parallel, and prints the matches in input order.
pub(super) fn search<Batch>(
    program: &Program,
    evaluation: &Evaluation,
    tolerance: Tolerance,
    source: impl FnMut(usize) -> Result<Option<Batch>> + Send + 'static,
    work: impl Fn(&mut Machine, Batch, &Ticket) -> Outcome<Found> + Send + Sync + 'static,
) -> Result<Status> {
    let machines = (0..evaluation.threads()).map(|_| evaluation.machine(program)).collect::<Result<_>>()?;
    let mut out = super::stdout()?;
    let (mut tally, mut status) = (Tally::default(), Status::NoAnswer);
    let sink = |outcome: Outcome<Found>| {
        status = if outcome.results.has_matched { Status::Done } else { status };
        out.write_all(&outcome.results.text).map_err(Failure::output)?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, statistics) = pipeline::run(machines, source, work, sink);
    if status == Status::NoAnswer && outcome.is_ok() {
        program.hints().iter().for_each(|hint| note(format_args!("note: {hint}")));
    }
    evaluation.report(tally.done, statistics);
    outcome.map(|()| tally.status.max(status))
}
