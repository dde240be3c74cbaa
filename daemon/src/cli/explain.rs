//! `hedge explain`: prints a program's net, and how each rule runs.

use std::io::Write;
use std::path::PathBuf;

use super::evaluation;
use crate::failure::{Failure, Result, Status};

/// Show how the rule for a term is selected, and how each rule is run and why
#[derive(clap::Args)]
#[command(after_help = "Example: hedge explain --dot examples/peano.rho | dot -Tsvg > net.svg")]
pub(super) struct Arguments {
    /// The program: a .rho, .rec, .ari or .maude file
    #[arg(required_unless_present = "flagged")]
    file: Option<PathBuf>,
    /// Another way to name the program, as in the other commands. Repeat it to join several .rho files
    #[arg(short = 'f', long = "file", value_name = "FILE")]
    flagged: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// Print the graph that selects rules, in Graphviz's DOT format
    #[arg(long)]
    dot: bool,
}

pub(super) fn run(Arguments { file, mut flagged, module, dot }: Arguments) -> Result<Status> {
    flagged.extend(file);
    let text = evaluation::load(&flagged, &module)?.explain(dot)?;
    super::stdout()?.write_all(text.as_bytes()).map(|()| Status::Done).map_err(Failure::output)
}
