//! `hedge db export`: prints a collection's terms.

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::{Machine, TermGraph};

use super::Location;
use super::source::{Batch, Source};
use crate::cli::evaluation::{self, Printing};
use crate::cli::outcome::{Outcome, Tally, Tolerance};
use crate::cli::spill::Spill;
use crate::failure::{Failure, Result, Status};
use crate::graphs::Graphs;
use crate::pipeline::{self, Ticket};

/// Print a collection's terms in key order. Integer keys come first, in numeric order
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db export --keyed simple")]
pub(super) struct Arguments {
    /// The collection
    collection: String,
    /// Print each key and a tab before its term
    #[arg(long)]
    keyed: bool,
    /// Print the terms with this program's operators and theories. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    tolerance: Tolerance,
}

pub(super) fn run(
    location: Location,
    Arguments { collection, keyed, file, module, printing, tolerance }: Arguments,
) -> Result<Status> {
    let machines = evaluation::plain_machines(&evaluation::load(&file, &module)?)?;
    let mut source = Source::open(location, &collection)?;
    let mut out = crate::cli::stdout()?;
    let mut tally = Tally::default();
    // `work` runs on the worker threads, and prints a batch's terms into the buffer `text`. `sink` runs on this thread,
    // and writes the buffers out in key order. `Spill` writes a buffer out early if it grows large.
    let work = move |machine: &mut Machine, batch: Batch, ticket: &Ticket| {
        let mut graph = TermGraph::default();
        tolerance.each(batch.items(&mut Graphs::default(), |_| true), |item, text| {
            let mut term = item.term(machine, &mut graph).map_err(|failure| item.blame(&collection, failure))?;
            let key = if keyed { [item.key(), "\t"] } else { ["", ""] };
            let written = Spill { text, ticket }.lines(|out| {
                key.iter().try_for_each(|part| out.write_all(part.as_bytes()))?;
                term.write(printing.style(), out).and_then(|()| Ok(out.write_all(b"\n")?))
            });
            written.map_err(|error| item.blame(&collection, error.into()))
        })
    };
    let sink = |outcome: Outcome<Vec<u8>>| {
        out.write_all(&outcome.results).map_err(Failure::output)?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, _) = pipeline::run(machines, move |limit| source.next(limit), work, sink);
    outcome.map(|()| tally.status)
}
