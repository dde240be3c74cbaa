//! `hedge db salvage`: copies the intact terms of a damaged store into a new store.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use hedge_store::{Loss, Store};

use super::Location;
use crate::failure::{Failure, Result, Status, note};

/// Copy the intact terms of a damaged store into a new store, and list the keys that are lost
#[derive(clap::Args)]
#[command(after_help = "\
A lost key is printed as its collection, a tab, and the key. If anything is lost, the exit status is 4.

Example: hedge db --data hedge-data salvage rescued > lost-keys")]
pub(super) struct Arguments {
    /// The folder for the new store. The damaged store is not changed
    new: PathBuf,
}

pub(super) fn run(location: Location, Arguments { new }: Arguments) -> Result<Status> {
    let Location::Folder(folder) = location else {
        return Err(Failure::usage("a store is salvaged from its folder: stop the daemon, and give --data DIR"));
    };
    let (mut out, mut written) = (BufWriter::new(crate::cli::stdout()?), Ok(()));
    let (mut lost_keys, mut status) = (0u64, Status::Done);
    let terms = Store::salvage(&folder, &new, |loss| {
        status = Status::Storage;
        match loss {
            Loss::Key { collection, key } => {
                lost_keys += 1;
                // The callback cannot fail, so `written` keeps the first output error, and no more keys are printed
                // after that error.
                written = std::mem::replace(&mut written, Ok(())).and_then(|()| writeln!(out, "{collection}\t{key}"));
            }
            Loss::Other(sentence) => note(format_args!("warning: {sentence}")),
            _ => {}
        }
    })?;
    let listed = written.and_then(|()| out.flush()).map_or_else(|cause| Failure::output(cause).report(), |()| status);
    if lost_keys > 0 {
        note(format_args!("keys whose terms are lost: {lost_keys}"));
    }
    note(format_args!("terms stored in {}: {terms}", new.display()));
    Ok(status.max(listed))
}
