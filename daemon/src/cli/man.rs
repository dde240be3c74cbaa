//! `hedge man`: generates man pages from the help texts.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::CommandFactory;

use crate::failure::{Failure, Result, Status};

/// Print hedge's man page, or write a page for each command into a folder
#[derive(clap::Args)]
#[command(after_help = "Example: hedge man ~/.local/share/man/man1")]
pub(super) struct Arguments {
    /// The folder for the pages, created if need be [default: print only the main page]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

/// Writes one command's page. The synopsis is taken from the usage line of `--help`, since the synopsis that
/// `clap_mangen` generates omits the flags' values.
fn write_page(command: &clap::Command, out: &mut dyn Write) -> io::Result<()> {
    let page = clap_mangen::Man::new(command.clone()).source(concat!("hedge ", env!("CARGO_PKG_VERSION")));
    // Escapes the characters that roff would interpret or typeset differently.
    let escaped = |text: &str| text.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq");
    page.render_title(out)?;
    page.render_name_section(out)?;
    let usage = command.clone().render_usage().to_string();
    writeln!(out, ".SH SYNOPSIS\n{}", escaped(usage.trim_start_matches("Usage: ")))?;
    page.render_options_section(out)?;
    if command.has_subcommands() {
        page.render_subcommands_section(out)?;
    }
    // Each paragraph after the options in `--help` becomes a section. `Example: …` gets the heading `EXAMPLE`.
    for paragraph in command.get_after_help().map(ToString::to_string).unwrap_or_default().split("\n\n") {
        let (heading, text) = paragraph.split_once(": ").unwrap_or(("Notes", paragraph));
        writeln!(out, ".SH {}\n{}", heading.to_uppercase(), escaped(text))?;
    }
    Ok(())
}

/// Writes a page into `folder` for the command and for each subcommand at any depth, such as `hedge-db-import.1`.
fn write_pages(command: &clap::Command, folder: &Path) -> io::Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    write_page(command, &mut std::fs::File::create(folder.join(format!("{name}.1")))?)?;
    command.get_subcommands().try_for_each(|inner| write_pages(inner, folder))
}

pub(super) fn run(Arguments { folder }: Arguments) -> Result<Status> {
    let mut command = super::Command::command().disable_help_subcommand(true);
    command.build();
    match folder {
        None => write_page(&command, &mut super::stdout()?).map_err(Failure::output)?,
        Some(folder) => std::fs::create_dir_all(&folder)
            .and_then(|()| write_pages(&command, &folder))
            .map_err(|cause| Failure::system(format_args!("write to {}", folder.display()), cause))?,
    }
    Ok(Status::Done)
}
