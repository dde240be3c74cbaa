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
    file: PathBuf,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// Print it for Graphviz
    #[arg(long)]
    dot: bool,
}

pub(super) fn run(Arguments { file, module, dot }: Arguments) -> Result<Status> {
    let text = evaluation::load(&[file], &module)?.explain(dot)?;
    super::stdout()?.write_all(text.as_bytes()).map(|()| Status::Done).map_err(Failure::output)
}
