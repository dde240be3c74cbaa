//! `hedge check`.

use std::path::PathBuf;

use hedge_engine::Program;

use crate::failure::{Failure, Result, Status, note};

/// Report every error in programs, and what is probably a mistake
#[derive(clap::Args)]
#[command(after_help = "Example: hedge check examples/prover.rho")]
pub(super) struct Arguments {
    /// The programs: .rho, .rec or .ari files
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub(super) fn run(Arguments { files }: Arguments) -> Result<Status> {
    let mut status = Status::Done;
    for file in files {
        let (errors, warnings) =
            Program::check(file).map_or_else(|error| (vec![error], Vec::new()), |found| (found.errors, found.warnings));
        status = errors.into_iter().map(|error| Failure::from(error).report()).fold(status, Status::max);
        warnings.iter().for_each(|warning| note(format_args!("warning: {warning:#}")));
    }
    Ok(status)
}
