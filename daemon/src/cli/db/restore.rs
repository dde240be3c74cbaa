//! `hedge db restore`: creates a store from a backup.

use std::io::BufReader;
use std::path::PathBuf;

use hedge_store::Store;

use super::Location;
use crate::failure::{Failure, Result, Status};

/// Restore a backup into a new folder or an empty store. If it fails, nothing is restored
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db --data restored restore monday.backup")]
pub(super) struct Arguments {
    /// The backup [default: standard input]
    file: Option<PathBuf>,
}

pub(super) fn run(location: Location, Arguments { file }: Arguments) -> Result<Status> {
    let Location::Folder(folder) = location else {
        return Err(Failure::usage("a backup is restored into a new folder: give --data DIR, and then serve that"));
    };
    let (_, backup) = crate::cli::input::open(&file.unwrap_or_else(|| "-".into()))?;
    Store::restore(&folder, BufReader::with_capacity(1 << 16, hedge_engine::TextReader::new(backup)))?;
    Ok(Status::Done)
}
