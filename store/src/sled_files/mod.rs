//! Reads the files of a sled 0.34 database without sled, and without changing them.
//!
//! sled cannot open a database without writing to it. Its recovery also treats anything that it fails to read as an
//! unfinished write, and erases it. So Hedge does its own recovery here, in which a failed read is an error.
//!
//! The file `db` is a log of *records*, in fixed-size *segments* that sled reuses in any order. A record's *position*
//! counts the bytes that were ever logged before it, and its *offset* is its place in the file. Records are grouped by
//! *page* (sled's pages, not the store's). Most pages are the nodes of a B-link tree, and each node is logged as one
//! record of the whole node, followed by a record for each change to it. A *snapshot* lists every page's records as of
//! one position, so only the log after that position needs to be replayed.

mod database;
mod log;
mod node;
mod record;
mod replay;
mod scavenge;
mod snapshot;
mod takeover;
#[cfg(test)]
mod tests;

pub(crate) use database::Database;
pub(crate) use log::SEGMENT;
pub(crate) use replay::Continuity;
pub(crate) use scavenge::Remains;

use std::io;
use std::path::Path;

use crate::error::Error;

/// Why the files could not be read.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Damaged(String),
}

type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    pub(crate) fn unreadable() -> Fault {
        Fault::Damaged("a part of its log is missing or fails its checksum".into())
    }

    /// Converts the fault to the public error type. `folder` is the store's folder, for the message.
    pub(crate) fn in_store(self, folder: &Path) -> Error {
        match self {
            Fault::Io(cause) => Error::Io(folder.to_owned(), cause),
            Fault::Damaged(cause) => Error::Damaged(cause),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Fault {
        Fault::Io(cause)
    }
}

/// Tries to decode the bytes as each kind of structure in sled's files.
#[cfg(feature = "fuzzing")]
pub(crate) fn decode_as_anything(bytes: &[u8]) {
    let _ = (snapshot::Snapshot::decode(bytes), record::Record::parse(bytes), record::mend(&mut bytes.to_vec(), 0));
    let (body, mut node) = (node::Body::in_log(bytes, 0), node::Node::default());
    let _ = (node::tree_root(bytes), node.decode(&body), node::Change::decode(&body).map(|change| node.apply(change)));
}
