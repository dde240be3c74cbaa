//! `hedge validate`: checks documents against a DTD, or terms against a sort.

use std::path::PathBuf;

use hedge_engine::{ErrorKind, Machine, Standard};

use super::evaluation::{self, Evaluation};
use super::input::{FileBatch, Inputs, Reading};
use super::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Failure, Result, Status};
use crate::pipeline;

/// Check documents against a DTD, or terms against a signature. The exit status is 1 if any is invalid
#[derive(clap::Args)]
#[command(after_help = "Example: hedge validate --dtd examples/garden.dtd examples/garden.xml")]
pub(super) struct Arguments {
    /// The program that declares the signature. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    /// The sort that each term must have
    #[arg(long, value_name = "S")]
    sort: Option<String>,
    /// Documents or term files [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { file, sort, inputs, tolerance, reading, evaluation }: Arguments) -> Result<Status> {
    let program = evaluation::load(&file, &Default::default())?;
    let mut inputs = Inputs::new(&program, inputs, &reading)?;
    let standard = match (sort, inputs.dtd.take()) {
        (Some(sort), _) => Standard::sort(&program, &sort)?,
        (None, Some(dtd)) => dtd.into(),
        (None, None) => return Err(Failure::usage("say what to check against: --dtd FILE, or -f FILE --sort S")),
    };
    let machines = (0..evaluation.threads()).map(|_| evaluation.machine(&program)).collect::<Result<_>>()?;
    // A *misfit* is a term that is not valid for the DTD or the sort. Misfits are this command's results, so they are
    // all collected and reported. Any other error stops the command, unless `--keep-going` was given.
    let work = move |machine: &mut Machine, FileBatch { file, batch }, _: &_| {
        tolerance.each(batch.terms(), |text, misfits: &mut Vec<Failure>| {
            let outcome = machine.parse(&text).and_then(|mut term| term.validate(&standard, Some(text)));
            match outcome.map_err(|error| text.locate(error, &file)) {
                Err(error) if error.kind() == ErrorKind::Misfit => misfits.push(error.into()),
                other => other?,
            }
            Ok(())
        })
    };
    let mut tally = Tally::default();
    let sink = |outcome: Outcome<Vec<Failure>>| {
        tally.status = outcome.results.iter().map(Failure::report).fold(tally.status, Status::max);
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, statistics) = pipeline::run(machines, move |limit| inputs.next(limit), work, sink);
    evaluation.report(tally.done, statistics);
    outcome.map(|()| tally.status)
}
