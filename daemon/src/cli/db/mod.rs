//! `hedge db`, and what its commands share.

mod export;
mod import;
mod normalize;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use hedge_store::{Entry, Store};

use crate::failure::{Code, Failure, Result, Status};

pub(super) const DEFAULT_FOLDER: &str = "hedge-data";

/// Work on the collections of terms in a store
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The store's folder
    #[arg(long, value_name = "DIR", default_value = DEFAULT_FOLDER, global = true)]
    data: PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Import(import::Arguments),
    #[command(visible_alias = "normalise")]
    Normalize(normalize::Arguments),
    Export(export::Arguments),
}

pub(super) fn run(Arguments { data, command }: Arguments) -> Result<Status> {
    match command {
        Command::Import(arguments) => import::run(&data, arguments),
        Command::Normalize(arguments) => normalize::run(&data, arguments),
        Command::Export(arguments) => export::run(&data, arguments),
    }
}

/// A collection's entries in key order, as a stream of batches.
struct Scan {
    store: Arc<Store>,
    collection: String,
    ready: VecDeque<Entry>,
    last_key: Option<String>,
}

impl Scan {
    fn new(store: &Arc<Store>, collection: &str) -> Result<Scan> {
        if !store.has_collection(collection)? {
            return Err(Failure::new(Code::NotFound, format!("the store has no collection named {collection}")));
        }
        Ok(Scan { store: store.clone(), collection: collection.to_owned(), ready: VecDeque::new(), last_key: None })
    }

    fn next(&mut self, limit: usize) -> Result<Option<Vec<Entry>>> {
        while self.ready.len() < limit {
            let entries = self.store.entries(&self.collection, self.last_key.as_deref())?;
            let Some(last) = entries.last() else { break };
            self.last_key = Some(last.key().to_owned());
            self.ready.extend(entries);
        }
        Ok(Some(self.ready.drain(..limit.min(self.ready.len())).collect()).filter(|batch: &Vec<_>| !batch.is_empty()))
    }
}

/// Names the stored term that a failure is about.
fn blame(collection: &str, entry: &Entry, failure: Failure) -> Failure {
    Failure::new(failure.code, format!("{collection}/{}: {}", entry.key(), failure.message))
}
