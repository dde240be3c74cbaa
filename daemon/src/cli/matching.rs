//! `hedge match`.

use std::io::{self, Write};
use std::path::PathBuf;

use hedge_engine::{Error, Machine, Program, Report};

use super::evaluation::{self, Evaluation, Printing};
use super::input::{Inputs, Piece};
use super::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Code, Failure, Result, Status};
use crate::pipeline::{self, Turn};

/// A batch's answers are written as they come once they pass this many bytes, since there may be no end to them.
const MOST_HELD: usize = 256 << 10;

/// Print the matchers of a pattern for each term, one a line
#[derive(clap::Args)]
#[command(after_help = "Example: hedge match 'c_(model[[name(i_Name), rank(i_Rank)]])' examples/cars.terms")]
pub(super) struct Arguments {
    /// A program whose operators and theories the pattern and the terms use
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// The pattern. It may end in `where [...]`
    #[arg(required_unless_present = "patterns")]
    pattern: Option<String>,
    /// Term files [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Match many patterns at once, each ended by a full stop, in place of PATTERN. A line starts with its pattern's number
    #[arg(long, value_name = "FILE")]
    patterns: Option<PathBuf>,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    evaluation: Evaluation,
}

#[derive(clap::Args, Clone, Copy)]
struct Form {
    /// Print only how many matchers each term has
    #[arg(long)]
    count: bool,
    /// Stop at each term's first matcher
    #[arg(long)]
    first: bool,
    /// Start each line with the term's FILE:LINE
    #[arg(long)]
    with_position: bool,
    #[command(flatten)]
    printing: Printing,
}

#[derive(Default)]
struct Found {
    text: Vec<u8>,
    has_matched: bool,
}

/// Holds a batch's text, and writes it out early if it grows large.
struct Spill<'a> {
    text: &'a mut Vec<u8>,
    turn: &'a Turn,
}

impl Write for Spill<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.text.extend_from_slice(bytes);
        if self.text.len() > MOST_HELD {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.turn.wait();
        super::stdout_file()?.write_all(self.text).map(|()| self.text.clear())
    }
}

impl Form {
    fn matchers(
        self,
        machine: &mut Machine,
        text: &str,
        mut report: Report<'_>,
        out: &mut Spill<'_>,
    ) -> Result<u64, Error> {
        let (term, limit) = (machine.read(text)?, if self.first { 1 } else { u64::MAX });
        report.style = self.printing.style();
        if !self.count {
            return term.matchers(limit, Some((report, out)));
        }
        let count = term.matchers(limit, None)?;
        writeln!(out, "{}{count}", report.prefix)?;
        Ok(count)
    }
}

fn load(file: Option<PathBuf>, pattern: Option<String>, patterns: Option<&PathBuf>) -> Result<Program> {
    let program = evaluation::load(file.as_deref())?;
    let Some(path) = patterns else { return Ok(program.with_patterns("pattern", &pattern.unwrap_or_default())?) };
    let name = path.display().to_string();
    let text = std::fs::read_to_string(path)
        .map_err(|cause| Failure::new(Code::NotFound, format!("cannot read {name}: {cause}")))?;
    Ok(program.with_patterns(&name, &text)?)
}

pub(super) fn run(
    Arguments { file, mut pattern, mut inputs, patterns, form, tolerance, evaluation }: Arguments,
) -> Result<Status> {
    let is_numbered = patterns.is_some();
    inputs.splice(..0, pattern.take_if(|_| is_numbered).map(PathBuf::from));
    let program = load(file, pattern, patterns.as_ref())?;
    let machines = (0..evaluation.threads()).map(|_| evaluation.machine(&program)).collect::<Result<_>>()?;
    let (mut inputs, mut out) = (Inputs::new(&program, inputs, false)?, super::stdout()?);
    let work = move |machine: &mut Machine, Piece { file, batch }, turn: &Turn| {
        tolerance.each(batch.terms(), |term, found: &mut Found| {
            let prefix = if form.with_position { format!("{file}:{}: ", term.line()) } else { String::new() };
            let (mut report, out) = (Report::default(), &mut Spill { text: &mut found.text, turn });
            (report.prefix, report.is_numbered) = (&prefix, is_numbered);
            let count = term.text().and_then(|text| form.matchers(machine, text, report, out));
            found.has_matched |= count.map_err(|error| error.in_file(&file, term.line(), ""))? > 0;
            Ok(())
        })
    };
    let (mut tally, mut status) = (Tally::default(), Status::NoAnswer);
    let sink = |outcome: Outcome<Found>| {
        status = if outcome.results.has_matched { Status::Done } else { status };
        out.write_all(&outcome.results.text).map_err(Failure::output)?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, statistics) = pipeline::run(machines, move |limit| inputs.next(limit), work, sink);
    evaluation.report(tally.done, statistics);
    outcome.map(|()| tally.status.max(status))
}
