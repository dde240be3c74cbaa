//! `hedge db gc`: collects the store's garbage.

use hedge_store::Store;

use super::Location;
use crate::failure::{Result, Status};

/// Free the disk space of removed and replaced terms. It needs room for a copy of the live data, and is safe to kill
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db gc")]
pub(super) struct Arguments {}

pub(super) fn run(location: Location, _: Arguments) -> Result<Status> {
    let reclaimed = match location {
        // The `false` is a cancellation flag that is never set.
        Location::Folder(path) => Store::open(&path)?.collect_garbage(&false.into())?.to_string(),
        Location::Daemon(mut remote) => remote.ask(&["GC"])?,
    };
    super::print(&format!("{reclaimed}\n"))
}
