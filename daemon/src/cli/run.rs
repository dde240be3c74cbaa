//! `hedge run`: runs a file's *tasks*, which are its `?-` goals or its `EVAL` terms.

use std::io::Write;
use std::path::PathBuf;

use super::evaluation::{self, Evaluation, Printing};
use super::outcome::{Tally, Tolerance};
use crate::failure::{Failure, Result, Status, note};

/// Print the normal forms of a .rec file's EVAL terms, or the answers to a .rho file's goals
#[derive(clap::Args)]
#[command(after_help = "Example: hedge run examples/peano.rho")]
pub(super) struct Arguments {
    /// The program to run
    file: PathBuf,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { file, printing, tolerance, evaluation }: Arguments) -> Result<Status> {
    if file.extension().is_some_and(|extension| extension == "maude") {
        return Err(Failure::usage(format!(
            "the commands of a Maude file are run by `hedge maude {}`",
            file.display()
        )));
    }
    let program = evaluation::warned(hedge_engine::Program::for_tasks(&file)?);
    if program.tasks() == 0 {
        note(format_args!("warning: {} has no `?-` goal or EVAL term to run", file.display()));
    }
    let (mut machine, mut tally) = (evaluation.machine(&program)?, Tally::default());
    let mut out = super::answer_output()?;
    let outcome = (0..program.tasks()).try_for_each(|task| {
        let lines = machine.run_task(task, printing.style(), &mut out);
        // A task prints one line for each answer, so no lines means that the goal has failed.
        if matches!(lines, Ok(0)) {
            tally.status = tally.status.max(Status::NoAnswer);
            out.write_all(b"false\n").map_err(Failure::output)?;
        }
        // Flush this result now, since the next task may take hours.
        out.flush().map_err(Failure::output)?;
        tally.done += u64::from(lines.is_ok());
        lines.map(drop).or_else(|error| tolerance.tolerate(error.into(), &mut tally))
    });
    evaluation.report(tally.done, machine.statistics());
    outcome.map(|()| tally.status)
}
