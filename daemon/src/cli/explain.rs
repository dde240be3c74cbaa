//! `hedge explain`.

use std::io::Write;
use std::path::PathBuf;

use super::evaluation;
use crate::failure::{Failure, Result, Status};

/// Print how a program's rules are chosen, and how each one runs and why
#[derive(clap::Args)]
#[command(after_help = "Example: hedge explain --dot examples/peano.rho | dot -Tsvg > net.svg")]
pub(super) struct Arguments {
    /// The program: a .rho, .rec, .ari or .maude file
    #[arg(required_unless_present = "flagged")]
    file: Option<PathBuf>,
    /// The program, given as the other commands take it. Repeat it to join several .rho files
    #[arg(short = 'f', long = "file", value_name = "FILE")]
    flagged: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// Print it for Graphviz
    #[arg(long)]
    dot: bool,
}

pub(super) fn run(Arguments { file, mut flagged, module, dot }: Arguments) -> Result<Status> {
    flagged.extend(file);
    let text = evaluation::load(&flagged, &module)?.explain(dot)?;
    super::stdout()?.write_all(text.as_bytes()).map(|()| Status::Done).map_err(Failure::output)
}
