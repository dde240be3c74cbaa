//! `hedge check`: reports a program's errors and warnings without running it.
//!
//! For a program with logic clauses, it also says whether the program is *well-moded* and whether it is in *KIF form*.
//! [`Diagnostics`] defines both classes.

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::{Diagnostics, Program};

use crate::failure::{Failure, Result, Status, note};

/// Check programs for errors and likely mistakes
#[derive(clap::Args)]
#[command(after_help = "Example: hedge check examples/prover.rho")]
pub(super) struct Arguments {
    /// The programs: .rho, .rec, .ari or .maude files
    #[arg(value_name = "FILE", required_unless_present = "flagged")]
    files: Vec<PathBuf>,
    /// Another way to name a program, as in the other commands
    #[arg(short = 'f', long = "file", value_name = "FILE")]
    flagged: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
}

pub(super) fn run(Arguments { files, flagged, module }: Arguments) -> Result<Status> {
    let mut status = Status::Done;
    for file in flagged.into_iter().chain(files) {
        let found = Program::check_with_module(&file, module.name.as_deref()).unwrap_or_else(|error| {
            let mut found = Diagnostics::default();
            found.errors.push(error);
            found
        });
        status = found.errors.into_iter().map(|error| Failure::from(error).report()).fold(status, Status::max);
        found.warnings.iter().for_each(|warning| note(format_args!("warning: {warning:#}")));
        for (verdict, class) in [(found.well_moded, "well-moded"), (found.kif_form, "in KIF form")] {
            let line = match verdict {
                None => continue,
                Some(Ok(())) => format!("{} is {class}", file.display()),
                Some(Err(reason)) => format!("{} is not {class}: {reason}", file.display()),
            };
            writeln!(std::io::stdout(), "{line}").map_err(Failure::output)?;
        }
    }
    Ok(status)
}
