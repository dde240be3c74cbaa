//! `hedge normalize`: normalises a stream of terms on several threads, and prints the results in input order.

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::Machine;

use super::evaluation::{Evaluation, Printing, Rules};
use super::input::{FileBatch, Inputs, Reading};
use super::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Failure, Result, Status};
use crate::{bounded, pipeline};

/// Read terms or documents, and print their normal forms in the same order
#[derive(clap::Args)]
#[command(after_help = "Example: hedge normalize -f examples/simplify.rho examples/formulas.terms")]
pub(super) struct Arguments {
    #[command(flatten)]
    rules: Rules,
    /// Term files or documents [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { rules, inputs, printing, tolerance, reading, evaluation }: Arguments) -> Result<Status> {
    let machines = evaluation.machines(&rules)?;
    let mut inputs = Inputs::new(machines[0].program(), inputs, &reading)?;
    let (mut out, mut tally, limit) = (super::stdout()?, Tally::default(), evaluation.max_memory);
    // `work` runs on the worker threads, and prints a batch's normal forms into the buffer `text`. `sink` runs on this
    // thread, and writes the buffers out in input order.
    let work = move |machine: &mut Machine, FileBatch { file, batch }, _: &_| {
        tolerance.each(batch.terms(), |term, text| {
            let mut normalize =
                || bounded::append_line(&mut machine.parse(&term)?.normalize()?, printing.style(), limit, text);
            normalize().map_err(|error| term.locate(error, &file).into())
        })
    };
    let sink = |outcome: Outcome<Vec<u8>>| {
        out.write_all(&outcome.results).map_err(Failure::output)?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, statistics) = pipeline::run(machines, move |limit| inputs.next(limit), work, sink);
    evaluation.report(tally.done, statistics);
    outcome.map(|()| tally.status)
}
