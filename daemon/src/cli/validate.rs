//! `hedge validate`.

use std::path::PathBuf;

use hedge_engine::{ErrorKind, Machine};

use super::evaluation::{self, Evaluation};
use super::input::{Inputs, Piece, Reading};
use super::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Failure, Result, Status};
use crate::pipeline;

/// Check the element structure of documents against a DTD. The exit status is 1 if one does not fit
#[derive(clap::Args)]
#[command(after_help = "Example: hedge validate --dtd examples/garden.dtd examples/garden.xml")]
pub(super) struct Arguments {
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

pub(super) fn run(Arguments { inputs, tolerance, reading, evaluation }: Arguments) -> Result<Status> {
    let program = evaluation::load(None)?;
    let mut inputs = Inputs::new(&program, inputs, &reading)?;
    let dtd = inputs.dtd.take().ok_or_else(|| Failure::usage("give --dtd FILE to validate against"))?;
    let machines = (0..evaluation.threads()).map(|_| evaluation.machine(&program)).collect::<Result<_>>()?;
    let work = move |machine: &mut Machine, Piece { file, batch }, _: &_| {
        tolerance.each(batch.terms(), |text, misfits: &mut Vec<Failure>| {
            let outcome = machine.parse(&text).and_then(|mut term| term.validate(&dtd, Some(text)));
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
