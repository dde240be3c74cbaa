//! `hedge db export`.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use hedge_engine::{Machine, Options, TermGraph};
use hedge_store::Store;

use super::{Scan, blame};
use crate::cli::evaluation::{self, Printing};
use crate::failure::{Failure, Result, Status};

/// Print a collection's terms in key order, integer keys first and by value
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db export --keyed simple")]
pub(super) struct Arguments {
    /// The collection
    collection: String,
    /// Print each key and a tab before its term
    #[arg(long)]
    keyed: bool,
    #[command(flatten)]
    printing: Printing,
}

pub(super) fn run(data: &Path, Arguments { collection, keyed, printing }: Arguments) -> Result<Status> {
    let store = Arc::new(Store::open(data)?);
    let (mut scan, mut graph) = (Scan::new(&store, &collection)?, TermGraph::default());
    let mut machine = Machine::new(&evaluation::load(None)?, Options::default())?;
    let mut out = BufWriter::with_capacity(1 << 16, crate::cli::stdout()?);
    while let Some(entries) = scan.next(1024)? {
        for entry in entries {
            store.load(&entry, &mut graph).map_err(|error| blame(&collection, &entry, error.into()))?;
            if keyed {
                write!(out, "{}\t", entry.key()).map_err(Failure::output)?;
            }
            machine.import(&graph)?.write(printing.style(), &mut out)?;
            out.write_all(b"\n").map_err(Failure::output)?;
        }
    }
    out.flush().map_err(Failure::output).map(|()| Status::Done)
}
