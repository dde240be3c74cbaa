//! `hedge db import`.

use std::path::{Path, PathBuf};

use hedge_engine::{Machine, Options, TermGraph, TermText};
use hedge_store::Store;

use crate::cli::evaluation;
use crate::cli::input::{Inputs, Piece};
use crate::cli::outcome::{Outcome, Tally, Tolerance};
use crate::failure::{Failure, Result, Status, note};
use crate::pipeline;

/// Store terms under the next free keys 1, 2, …
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db import formulas examples/formulas.terms")]
pub(super) struct Arguments {
    /// The collection, made if it is missing
    collection: String,
    /// Term files [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Each line is KEY, a tab, and TERM. A key that is there already is replaced
    #[arg(long)]
    keyed: bool,
    /// A program whose operators the terms use
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,
    #[command(flatten)]
    tolerance: Tolerance,
}

pub(super) fn run(data: &Path, Arguments { collection, inputs, keyed, file, tolerance }: Arguments) -> Result<Status> {
    hedge_store::check_name(&collection)?;
    let program = evaluation::load(file.as_deref())?;
    let mut inputs = Inputs::new(&program, inputs, keyed)?;
    let machines =
        (0..evaluation::cores()).map(|_| Machine::new(&program, Options::default())).collect::<Result<_, _>>()?;
    let (store, mut tally) = (Store::create(data)?, Tally::default());
    store.write(&collection, [])?;

    let work = move |machine: &mut Machine, Piece { file, batch }, _: &_| {
        tolerance.each(batch.terms(), |term, terms: &mut Vec<_>| {
            read(machine, &file, term, keyed).map(|term| terms.push(term))
        })
    };
    let sink = |outcome: Outcome<Vec<(String, TermGraph)>>| {
        let terms = outcome.results.iter().map(|(key, term)| (key.as_str(), term));
        if keyed { store.write(&collection, terms) } else { store.append(&collection, terms.map(|(_, term)| term)) }?;
        tolerance.settle(outcome, &mut tally)
    };
    let (outcome, _) = pipeline::run(machines, move |limit| inputs.next(limit), work, sink);
    store.sync()?;
    let status = outcome.map_or_else(|failure| failure.report(), |()| tally.status);
    if status != Status::Done {
        note(format_args!("terms stored in {collection}: {}", tally.done));
    }
    Ok(status)
}

fn read(machine: &mut Machine, file: &str, term: TermText<'_>, keyed: bool) -> Result<(String, TermGraph)> {
    let line = term.line();
    let whole = term.text().map_err(|error| error.in_file(file, line, ""))?;
    let (key, text) = if keyed {
        split_key(whole).map_err(|cause| Failure::usage(format!("{file}:{line}:1: {cause}")))?
    } else {
        ("", whole)
    };
    let mut graph = TermGraph::default();
    let exported = machine.read(text).and_then(|mut term| term.export(&mut graph));
    exported.map_err(|error| error.in_file(file, line, &whole[..whole.len() - text.len()]))?;
    Ok((key.to_owned(), graph))
}

fn split_key(line: &str) -> Result<(&str, &str), String> {
    let (key, term) = line.split_once('\t').ok_or("expected a key and a tab before the term")?;
    hedge_store::check_key(key).map_err(|error| error.to_string())?;
    Ok((key, term))
}
