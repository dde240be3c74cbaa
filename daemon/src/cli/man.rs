//! `hedge man`.

use std::path::PathBuf;

use clap::CommandFactory;

use crate::failure::{Failure, Result, Status};

/// Print the man page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "Example: hedge man ~/.local/share/man/man1")]
pub(super) struct Arguments {
    /// The folder for the pages, made if it is missing [default: print the page of hedge itself]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

pub(super) fn run(Arguments { folder }: Arguments) -> Result<Status> {
    let command = super::Command::command().disable_help_subcommand(true);
    match folder {
        None => clap_mangen::Man::new(command).render(&mut super::stdout()?).map_err(Failure::output)?,
        Some(folder) => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .map_err(|cause| Failure::system(format_args!("write to {}", folder.display()), cause))?,
    }
    Ok(Status::Done)
}
