//! `hedge db check`: verifies the whole store.

use hedge_store::Store;

use super::Location;
use crate::failure::{Result, Status};

/// Verify every page, node and key of the store. The exit status is 4 if it is damaged
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db check")]
pub(super) struct Arguments {}

pub(super) fn run(location: Location, _: Arguments) -> Result<Status> {
    let inventory = match location {
        // The `false` is a cancellation flag that is never set.
        Location::Folder(path) => Store::open_read_only(&path)?.check(&false.into())?.to_string(),
        Location::Daemon(mut remote) => remote.ask(&["CHECK"])?,
    };
    super::print(&format!("ok {inventory}\n"))
}
