//! `hedge db`: the commands on a store. A subcommand either opens the store's folder directly, or sends requests to a
//! daemon that has the store open.

mod backup;
mod check;
mod drop;
mod export;
mod gc;
mod import;
mod list;
mod matching;
mod normalize;
mod restore;
mod salvage;
mod source;

use std::path::PathBuf;

use super::remote::{Connect, Remote};
use crate::failure::{Failure, Result, Status};

pub(super) const DEFAULT_FOLDER: &str = "hedge-data";

/// Import, export, normalise and maintain the collections of terms in a store
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db --data hedge-data import formulas examples/formulas.terms")]
pub(super) struct Arguments {
    /// The store's folder [default: hedge-data]
    #[arg(long, value_name = "DIR", global = true, conflicts_with = "connect", help_heading = "Store")]
    data: Option<PathBuf>,
    #[command(flatten)]
    connect: Connect,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Import(import::Arguments),
    #[command(visible_alias = "normalise")]
    Normalize(normalize::Arguments),
    Export(export::Arguments),
    List(list::Arguments),
    Match(matching::Arguments),
    Drop(drop::Arguments),
    Check(check::Arguments),
    Gc(gc::Arguments),
    Backup(backup::Arguments),
    Restore(restore::Arguments),
    Salvage(salvage::Arguments),
}

/// How the store is reached: by `--data` or by `--connect`.
enum Location {
    Folder(PathBuf),
    Daemon(Remote),
}

pub(super) fn run(Arguments { data, connect, command }: Arguments) -> Result<Status> {
    let location = match connect.is_given() {
        true => Location::Daemon(connect.open()?),
        false => Location::Folder(data.unwrap_or_else(|| DEFAULT_FOLDER.into())),
    };
    match command {
        Command::Import(arguments) => import::run(location, arguments),
        Command::Normalize(arguments) => normalize::run(location, arguments),
        Command::Export(arguments) => export::run(location, arguments),
        Command::List(arguments) => list::run(location, arguments),
        Command::Match(arguments) => matching::run(location, arguments),
        Command::Drop(arguments) => drop::run(location, arguments),
        Command::Check(arguments) => check::run(location, arguments),
        Command::Gc(arguments) => gc::run(location, arguments),
        Command::Backup(arguments) => backup::run(location, arguments),
        Command::Restore(arguments) => restore::run(location, arguments),
        Command::Salvage(arguments) => salvage::run(location, arguments),
    }
}

fn print(text: &str) -> Result<Status> {
    std::io::Write::write_all(&mut super::stdout()?, text.as_bytes()).map_err(Failure::output).map(|()| Status::Done)
}
