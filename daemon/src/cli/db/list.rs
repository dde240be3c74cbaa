//! `hedge db list`: prints the collections and their sizes.

use hedge_store::Store;

use super::Location;
use crate::failure::{Result, Status};

/// Print each collection's name, a tab, and its number of terms
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db list")]
pub(super) struct Arguments {}

pub(super) fn run(location: Location, _: Arguments) -> Result<Status> {
    let mut text = String::new();
    match location {
        Location::Folder(path) => {
            text.extend(
                Store::open_read_only(&path)?.collections()?.iter().map(|(name, terms)| format!("{name}\t{terms}\n")),
            );
        }
        Location::Daemon(mut remote) => {
            remote.rows(&["COLLECTIONS"], |row| {
                text.extend([&row.replace(' ', "\t"), "\n"]);
                Ok(())
            })?;
        }
    }
    super::print(&text)
}
