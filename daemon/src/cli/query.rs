//! `hedge query`.

use std::io::Write;
use std::path::PathBuf;

use super::evaluation::{self, Evaluation, Printing};
use crate::failure::{Failure, Result, Status};

/// Print the answers to a goal, one a line, or false
#[derive(clap::Args)]
#[command(after_help = "Example: hedge query -f examples/peano.rho 'plus(s(z), s(z)) =>* i_Sum'")]
pub(super) struct Arguments {
    /// The program: a .rho or .rec file
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// The goal
    #[arg(allow_hyphen_values = true)]
    goal: String,
    /// Stop after this many answers
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// The store that `stored/3` reads
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { file, goal, limit, data, printing, evaluation }: Arguments) -> Result<Status> {
    let mut machine = evaluation.machine(&evaluation::load(file.as_deref())?)?;
    if let Some(folder) = data {
        machine.set_database(crate::database::reader(&hedge_store::Store::open(&folder)?));
    }
    let mut out = super::answer_output()?;
    let answers = machine.query(&goal, limit.unwrap_or(u64::MAX), printing.style(), &mut out);
    evaluation.report(1, machine.statistics());
    let status = if answers? == 0 { Status::NoAnswer } else { Status::Done };
    if status == Status::NoAnswer {
        out.write_all(b"false\n").map_err(Failure::output)?;
    }
    out.flush().map_err(Failure::output).map(|()| status)
}
