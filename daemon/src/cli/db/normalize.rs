//! `hedge db normalize`.

use std::path::Path;
use std::sync::Arc;

use hedge_engine::{Machine, TermGraph};
use hedge_store::{Entry, Store};

use super::{Scan, blame};
use crate::cli::evaluation::{Evaluation, Rules};
use crate::cli::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Result, Status, note};
use crate::pipeline;

/// Normalise every term of a collection into another, under the same keys
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db normalize -f examples/simplify.rho formulas simple")]
pub(super) struct Arguments {
    #[command(flatten)]
    rules: Rules,
    /// The collection to read
    from: String,
    /// The collection to write, made if it is missing. It may be FROM
    to: String,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(data: &Path, Arguments { rules, from, to, tolerance, evaluation }: Arguments) -> Result<Status> {
    let (machines, store, mut tally) = (evaluation.machines(&rules)?, Arc::new(Store::open(data)?), Tally::default());
    let mut scan = Scan::new(&store, &from)?;
    store.write(&to, [])?;

    let reader = store.clone();
    let work = move |machine: &mut Machine, entries: Vec<Entry>, _: &_| {
        tolerance.each(entries, |entry, results: &mut Vec<_>| {
            let graph = normalize(&reader, machine, &entry).map_err(|failure| blame(&from, &entry, failure))?;
            results.push((entry, graph));
            Ok(())
        })
    };
    let sink = |outcome: Outcome<Vec<(Entry, TermGraph)>>| {
        store.write(&to, outcome.results.iter().map(|(entry, graph)| (entry.key(), graph)))?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, statistics) = pipeline::run(machines, move |limit| scan.next(limit), work, sink);
    store.sync()?;
    let status = outcome.map_or_else(|failure| failure.report(), |()| tally.status);
    if status != Status::Done {
        note(format_args!("terms stored in {to}: {}", tally.done));
    }
    evaluation.report(tally.done, statistics);
    Ok(status)
}

fn normalize(store: &Store, machine: &mut Machine, entry: &Entry) -> Result<TermGraph> {
    let mut graph = TermGraph::default();
    store.load(entry, &mut graph)?;
    machine.import(&graph)?.normalize()?.export(&mut graph)?;
    Ok(graph)
}
