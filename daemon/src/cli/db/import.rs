//! `hedge db import`: parses terms on several threads, and stores them in input order.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use hedge_engine::{Machine, Style, Term, TermText};
use hedge_store::{Import, Staged, Store};

use super::Location;
use crate::cli::evaluation;
use crate::cli::input::{FileBatch, Inputs, Reading};
use crate::cli::meter::Meter;
use crate::cli::outcome::{Outcome, Tally, Tolerance};
use crate::cli::remote::Remote;
use crate::failure::{Failure, Result, Status, note};
use crate::graphs::Graphs;
use crate::pipeline;

/// The least time between two syncs. A crash loses the terms since the last sync.
const CHECKPOINT: Duration = Duration::from_secs(1);
/// The time between syncs is also at least this multiple of the last sync's duration. With unsorted keys, syncs get
/// slower as the collection grows, and at a fixed interval they would take up most of the time.
const WORK_PER_SYNC: u32 = 8;

/// Add terms to a collection. By default their keys are the next free numbers: 1, 2, …
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db import formulas examples/formulas.terms")]
pub(super) struct Arguments {
    /// The collection, which is created if it does not exist
    collection: String,
    /// Term files or documents [default: standard input]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Read each line as a key, a tab and a term. An existing term with that key is replaced
    #[arg(long)]
    keyed: bool,
    /// Take each term's key from its JSON member, child or XML attribute of this name. An existing term with that key
    /// is replaced
    #[arg(long, value_name = "FIELD", conflicts_with = "keyed")]
    key: Option<String>,
    /// A program whose operators and theories the terms use. Terms in the syntax of a Maude module need it.
    /// Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    reading: Reading,
}

/// The destination of the terms: a [`Folder`] or a [`Daemon`]. A worker collects terms in a `Batch`, and turns it into
/// a `Prepared` batch. The main thread stores the prepared batches in input order.
trait Target {
    type Batch: Default;
    type Prepared: Send + 'static;

    /// Adds a term to a batch, on a worker. Without a key, the term will get the next free number.
    fn add(
        collection: &str,
        key: Option<&str>,
        term: Term<'_>,
        batch: &mut Self::Batch,
    ) -> Result<(), hedge_engine::Error>;

    /// Returns the function that a worker applies to each complete batch, before [`Target::store`] gets it.
    fn preparation(&self) -> impl Fn(Self::Batch) -> Self::Prepared + Send + Sync + 'static + use<Self>;

    fn store(&mut self, batch: Self::Prepared) -> Result<()>;

    /// Makes the stored terms durable, and returns their number. If it also returns an error, the number is a lower
    /// bound.
    fn finish(self) -> (u64, Result<()>);
}

/// A store that this process has opened itself.
struct Folder {
    store: Store,
    import: Import,
    /// How many terms have been written, whether synced or not.
    written: u64,
    /// How many terms had been written at the last sync.
    durable: u64,
    next_checkpoint: Instant,
}

/// A batch of parsed terms for a [`Folder`].
#[derive(Default)]
struct Terms {
    /// The terms' keys, each followed by a line end. Empty if the terms are to be numbered.
    keys: String,
    graphs: Graphs,
}

/// A batch after [`Store::stage`], which does the part of storing that can run in parallel.
struct StagedTerms {
    keys: String,
    count: usize,
    terms: Result<Staged>,
}

impl Folder {
    fn sync(&mut self) -> Result<()> {
        let start = Instant::now();
        self.import.sync()?;
        self.durable = self.written;
        self.next_checkpoint = Instant::now() + CHECKPOINT.max(WORK_PER_SYNC * start.elapsed());
        Ok(())
    }
}

impl Target for Folder {
    type Batch = Terms;
    type Prepared = StagedTerms;

    fn add(_: &str, key: Option<&str>, mut term: Term<'_>, batch: &mut Terms) -> Result<(), hedge_engine::Error> {
        term.export(batch.graphs.spare())?;
        batch.graphs.keep();
        batch.keys.extend(key.into_iter().flat_map(|key| [key, "\n"]));
        Ok(())
    }

    fn preparation(&self) -> impl Fn(Terms) -> StagedTerms + use<> {
        let store = self.store.clone();
        move |Terms { keys, graphs }| StagedTerms {
            keys,
            count: graphs.kept().len(),
            terms: store.stage(graphs.kept()).map_err(Failure::from),
        }
    }

    fn store(&mut self, StagedTerms { keys, count, terms }: StagedTerms) -> Result<()> {
        // An empty batch stores nothing, but may still have an error to report.
        match keys.is_empty() {
            _ if count == 0 => terms.map(drop)?,
            true => self.import.append(terms?)?,
            false => self.import.write(keys.split_terminator('\n'), terms?)?,
        }
        self.written += count as u64;
        if Instant::now() > self.next_checkpoint { self.sync() } else { Ok(()) }
    }

    fn finish(mut self) -> (u64, Result<()>) {
        let outcome = self.sync();
        (self.durable, outcome)
    }
}

/// A store that is reached through its daemon. A batch is the text of its `APPEND` or `PUT` requests.
struct Daemon {
    remote: Remote,
    /// How many terms the daemon has acknowledged.
    acknowledged: u64,
}

impl Target for Daemon {
    type Batch = Vec<u8>;
    type Prepared = Vec<u8>;

    fn add(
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

    fn preparation(&self) -> impl Fn(Vec<u8>) -> Vec<u8> + use<> {
        |requests| requests
    }

    fn store(&mut self, batch: Vec<u8>) -> Result<()> {
        self.remote.pipeline(&batch, &mut self.acknowledged)
    }

    fn finish(mut self) -> (u64, Result<()>) {
        let outcome = self.remote.settle(&mut self.acknowledged);
        (self.acknowledged, outcome)
    }
}

pub(super) fn run(location: Location, mut arguments: Arguments) -> Result<Status> {
    arguments.reading.is_keyed = arguments.keyed;
    hedge_store::check_name(&arguments.collection)?;
    let program = evaluation::load(&arguments.file, &arguments.module)?;
    let inputs = Inputs::new(&program, arguments.inputs.clone(), &arguments.reading)?;
    let mut machines = evaluation::plain_machines(&program)?;
    match location {
        Location::Folder(path) => {
            let store = Store::create(&path)?;
            let (import, next_checkpoint) = (store.import(&arguments.collection)?, Instant::now() + CHECKPOINT);
            fill(Folder { store, import, written: 0, durable: 0, next_checkpoint }, inputs, machines, arguments)
        }
        Location::Daemon(mut remote) => {
            remote.ask(&["CREATE", &arguments.collection])?;
            // Leave a core free: the daemon does most of the work, and may be on the same machine.
            machines.truncate((machines.len() - 1).max(1));
            fill(Daemon { remote, acknowledged: 0 }, inputs, machines, arguments)
        }
    }
}

/// Stores all the inputs' terms in `target`, and returns the exit status. If anything fails, it also prints how many
/// terms were stored.
fn fill<T: Target + 'static>(
    mut target: T,
    mut inputs: Inputs,
    machines: Vec<Machine>,
    arguments: Arguments,
) -> Result<Status> {
    let Arguments { collection, keyed, key: field, tolerance, .. } = arguments;
    let (name, meter, mut tally) = (collection.clone(), Meter::new(None), Tally::default());
    let prepare = target.preparation();
    let work = move |machine: &mut Machine, FileBatch { file, batch }, _: &_| {
        let outcome = tolerance.each(batch.terms(), |term, prepared| {
            let (key, term) =
                if keyed { split_key(&file, term).map(|(key, term)| (Some(key), term))? } else { (None, term) };
            let mut read = machine.parse(&term).map_err(|error| term.locate(error, &file))?;
            let field_key = field.as_ref().map(|field| key_in(&mut read, field, &file, &term)).transpose()?;
            T::add(&name, key.or(field_key.as_deref()), read, prepared)
                .map_err(|error| term.locate(error, &file).into())
        });
        let (batch, outcome) = outcome.split();
        (prepare(batch), outcome)
    };
    let sink = |(prepared, outcome): (T::Prepared, Outcome<()>)| {
        target.store(prepared)?;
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
    // After a storage failure, `finish` usually fails for the same reason, so only the first failure is reported.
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

/// Splits a line of `--keyed` input into its key and its term.
fn split_key<'a>(file: &str, whole: TermText<'a>) -> Result<(&'a str, TermText<'a>)> {
    let (key, term) = whole.split_key().map_err(|error| whole.locate(error, file))?;
    hedge_store::check_key(key).map_err(|error| Failure::usage(format!("{file}:{}:1: {error}", term.line())))?;
    Ok((key, term))
}

/// The value of the term's field `field`, as a key. `source` and `file` give the position for errors.
fn key_in(term: &mut Term<'_>, field: &str, file: &str, source: &TermText<'_>) -> Result<String> {
    let fault = |cause: &dyn std::fmt::Display| Failure::usage(format!("{file}:{}: {cause}", source.line()));
    let value = term.field(field).map_err(|error| source.locate(error, file))?;
    let missing = || {
        fault(&format_args!(
            "this term has no field `{field}` with a string, a number or a name other than null for its key"
        ))
    };
    let key = value.filter(|text| text != "null").ok_or_else(missing)?.trim().to_owned();
    hedge_store::check_key(&key).map(|()| key).map_err(|error| fault(&error))
}
