//! `hedge db import`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use hedge_engine::{Machine, Style, Term, TermText};
use hedge_store::Store;

use super::Location;
use crate::cli::evaluation;
use crate::cli::input::{Inputs, Piece, Reading};
use crate::cli::meter::Meter;
use crate::cli::outcome::{Outcome, Tally, Tolerance};
use crate::cli::remote::Remote;
use crate::failure::{Failure, Result, Status, note};
use crate::graphs::Graphs;
use crate::pipeline;

/// A kill loses the terms of about this long.
const CHECKPOINT: Duration = Duration::from_secs(1);

/// Store terms under the next free keys 1, 2, …
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db import formulas examples/formulas.terms")]
pub(super) struct Arguments {
    /// The collection, made if it is missing
    collection: String,
    /// Term files or documents [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Each line is KEY, a tab, and TERM. A key that is there already is replaced
    #[arg(long)]
    keyed: bool,
    /// Take each term's key from its member, child or attribute of this name. A key that is there already is replaced
    #[arg(long, value_name = "FIELD", conflicts_with = "keyed")]
    key: Option<String>,
    /// A program whose operators and theories the terms use. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    reading: Reading,
}

/// Where the terms go. Workers prepare each one, and they are stored in order.
trait Target {
    type Batch: Default + Send + 'static;

    fn prepare(
        collection: &str,
        key: Option<&str>,
        term: Term<'_>,
        batch: &mut Self::Batch,
    ) -> Result<(), hedge_engine::Error>;

    fn store(&mut self, collection: &str, batch: &Self::Batch) -> Result<()>;

    /// Makes all that it can durable, and returns how many terms are. After a failure, more may be.
    fn finish(self) -> (u64, Result<()>);
}

struct Folder {
    store: Store,
    written: u64,
    durable: u64,
    checkpoint: Instant,
}

#[derive(Default)]
struct Terms {
    keys: Vec<String>,
    graphs: Graphs,
}

impl Folder {
    fn sync(&mut self) -> Result<()> {
        self.store.sync()?;
        (self.durable, self.checkpoint) = (self.written, Instant::now());
        Ok(())
    }
}

impl Target for Folder {
    type Batch = Terms;

    fn prepare(_: &str, key: Option<&str>, mut term: Term<'_>, batch: &mut Terms) -> Result<(), hedge_engine::Error> {
        term.export(batch.graphs.spare())?;
        batch.graphs.keep();
        batch.keys.extend(key.map(str::to_owned));
        Ok(())
    }

    fn store(&mut self, collection: &str, Terms { keys, graphs }: &Terms) -> Result<()> {
        let terms = graphs.kept();
        match keys.is_empty() {
            true => self.store.append(collection, terms)?,
            false => self.store.write(collection, keys.iter().map(String::as_str).zip(terms))?,
        }
        self.written += terms.len() as u64;
        if self.checkpoint.elapsed() > CHECKPOINT { self.sync() } else { Ok(()) }
    }

    fn finish(mut self) -> (u64, Result<()>) {
        let outcome = self.sync();
        (self.durable, outcome)
    }
}

/// The daemon, and how many terms it has acknowledged.
struct Daemon(Remote, u64);

impl Target for Daemon {
    type Batch = Vec<u8>;

    fn prepare(
        collection: &str,
        key: Option<&str>,
        mut term: Term<'_>,
        batch: &mut Vec<u8>,
    ) -> Result<(), hedge_engine::Error> {
        let start = batch.len();
        batch.extend(
            key.map_or_else(|| format!("APPEND {collection} "), |key| format!("PUT {collection} {key} ")).bytes(),
        );
        crate::bounded::append_line(&mut term, Style::Canonical, u64::MAX, batch).inspect_err(|_| batch.truncate(start))
    }

    fn store(&mut self, _: &str, batch: &Vec<u8>) -> Result<()> {
        self.0.pipeline(batch, &mut self.1)
    }

    fn finish(mut self) -> (u64, Result<()>) {
        let outcome = self.0.settle(&mut self.1);
        (self.1, outcome)
    }
}

pub(super) fn run(location: Location, mut arguments: Arguments) -> Result<Status> {
    arguments.reading.is_keyed = arguments.keyed;
    hedge_store::check_name(&arguments.collection)?;
    let program = evaluation::load(&arguments.file, &arguments.module)?;
    let inputs = Inputs::new(&program, arguments.inputs.clone(), &arguments.reading)?;
    let mut machines = evaluation::plain_machines(&program)?;
    // Storing is the larger part of the work, and keeps a core to itself.
    machines.truncate((machines.len() - 1).max(1));
    match location {
        Location::Folder(path) => {
            let store = Store::create(&path)?;
            store.write(&arguments.collection, [])?;
            import(Folder { store, written: 0, durable: 0, checkpoint: Instant::now() }, inputs, machines, arguments)
        }
        Location::Daemon(mut remote) => {
            remote.ask(&["CREATE", &arguments.collection])?;
            import(Daemon(remote, 0), inputs, machines, arguments)
        }
    }
}

fn import<T: Target>(
    mut target: T,
    mut inputs: Inputs,
    machines: Vec<Machine>,
    arguments: Arguments,
) -> Result<Status> {
    let Arguments { collection, keyed, key: field, tolerance, .. } = arguments;
    let (name, meter, mut tally) = (collection.clone(), Meter::new(None), Tally::default());
    let work = move |machine: &mut Machine, Piece { file, batch }, _: &_| {
        tolerance.each(batch.terms(), |term, prepared| {
            let (key, term) = split_key(&file, term, keyed)?;
            let mut read = machine.parse(&term).map_err(|error| term.locate(error, &file))?;
            let own = field.as_ref().map(|field| key_in(&mut read, field, &file, &term)).transpose()?;
            T::prepare(&name, key.or(own.as_deref()), read, prepared).map_err(|error| term.locate(error, &file).into())
        })
    };
    let sink = |outcome: Outcome<T::Batch>| {
        target.store(&collection, &outcome.results)?;
        meter.show(tally.done, 0);
        if outcome.is_clean() {
            tolerance.settle(outcome, &mut tally)
        } else {
            meter.0.suspend(|| tolerance.settle(outcome, &mut tally))
        }
    };
    let (outcome, _) = pipeline::run(machines, move |limit| inputs.next(limit), work, sink);
    let (stored, finished) = target.finish();
    drop(meter);
    let is_exact = finished.is_ok();
    let status = match (outcome, finished) {
        (Err(first), Err(second)) if first.status() != Status::Storage => first.report().max(second.report()),
        (Err(failure), _) | (_, Err(failure)) => failure.report(),
        _ => Status::Done,
    };
    if status.max(tally.status) != Status::Done {
        note(format_args!("terms stored in {collection}: {}{stored}", if is_exact { "" } else { "at least " }));
    }
    Ok(status.max(tally.status))
}

fn split_key<'a>(file: &str, whole: TermText<'a>, keyed: bool) -> Result<(Option<&'a str>, TermText<'a>)> {
    if !keyed {
        return Ok((None, whole));
    }
    let (key, term) = whole.split_key().map_err(|error| whole.locate(error, file))?;
    hedge_store::check_key(key).map_err(|error| Failure::usage(format!("{file}:{}:1: {error}", term.line())))?;
    Ok((Some(key), term))
}

/// The key that a term has in a field. `source` is the term's text in `file`.
fn key_in(term: &mut Term<'_>, field: &str, file: &str, source: &TermText<'_>) -> Result<String> {
    let fault = |cause: &dyn std::fmt::Display| Failure::usage(format!("{file}:{}: {cause}", source.line()));
    let value = term.field(field).map_err(|error| source.locate(error, file))?;
    let missing =
        || fault(&format_args!("this term has no field `{field}` with a string, a number or a name for its key"));
    let key = value.ok_or_else(missing)?.trim().to_owned();
    hedge_store::check_key(&key).map(|()| key).map_err(|error| fault(&error))
}
