//! `hedge db drop`: removes a collection.

use hedge_store::Store;

use super::Location;
use crate::failure::{Result, Status};

/// Remove a collection. Run `hedge db gc` afterwards to free its disk space
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db drop simple")]
pub(super) struct Arguments {
    /// The collection
    collection: String,
}

pub(super) fn run(location: Location, Arguments { collection }: Arguments) -> Result<Status> {
    match location {
        Location::Folder(path) => {
            let store = Store::open(&path)?;
            store.remove_collection(&collection).and_then(|()| store.sync())?;
        }
        Location::Daemon(mut remote) => _ = remote.ask(&["DROP", &collection])?,
    }
    Ok(Status::Done)
}
