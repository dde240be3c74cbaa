//! `hedge completions`: prints a shell's completion script.

use std::io::Write;

use clap::CommandFactory;

use crate::failure::{Failure, Result, Status};

/// Print a shell completion script for hedge
#[derive(clap::Args)]
#[command(after_help = "Example: source <(hedge completions bash)")]
pub(super) struct Arguments {
    /// The shell to print the script for
    shell: clap_complete::Shell,
}

pub(super) fn run(Arguments { shell }: Arguments) -> Result<Status> {
    // The script goes to a buffer first, since the generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut super::Command::command(), "hedge", &mut script);
    super::stdout()?.write_all(&script).map_err(Failure::output).map(|()| Status::Done)
}
