//! Reads a collection's terms in key order, from a store or a daemon, as batches for [`crate::pipeline`].

use hedge_engine::{Machine, Term, TermGraph};
use hedge_store::{Entry, Pretest, Scan, Store};

use super::Location;
use crate::cli::remote::{Remote, Reply};
use crate::failure::{Failure, Result};
use crate::graphs::Graphs;

/// A batch from a daemon ends once it has this many bytes.
const BATCH_BYTES: usize = 256 << 10;

pub(super) enum Source {
    Folder(Store, Scan),
    /// A connection that is receiving the reply to `SCAN`, or `None` once that reply has ended.
    Daemon(Option<Remote>),
}

pub(super) enum Batch {
    Entries(Store, Vec<Entry>),
    /// Rows of `SCAN`, each a key, a space and a term.
    Rows(Vec<String>),
}

/// One term of a batch.
pub(super) enum Item<'a> {
    /// The graph holds the entry's term if it was preloaded, and is otherwise empty.
    Entry(&'a Store, &'a Entry, &'a TermGraph),
    /// A key, and the text of its term.
    Row(&'a str, &'a str),
}

impl Source {
    pub(super) fn open(location: Location, collection: &str) -> Result<Source> {
        match location {
            Location::Folder(path) => {
                let store = Store::open_read_only(&path)?;
                Ok(Source::Folder(store.clone(), store.scan(collection, None)?))
            }
            Location::Daemon(mut remote) => remote.send(&["SCAN", collection]).map(|()| Source::Daemon(Some(remote))),
        }
    }

    /// The next batch of at most `limit` terms, or `None` at the end of the collection.
    pub(super) fn next(&mut self, limit: usize) -> Result<Option<Batch>> {
        match self {
            Source::Folder(store, scan) => {
                let entries = scan.take(limit).collect::<Result<Vec<_>, _>>()?;
                Ok((!entries.is_empty()).then(|| Batch::Entries(store.clone(), entries)))
            }
            Source::Daemon(daemon) => {
                let (mut rows, mut bytes) = (Vec::new(), 0);
                while let Some(remote) = daemon.as_mut().filter(|_| rows.len() < limit && bytes < BATCH_BYTES) {
                    match remote.receive()? {
                        Reply::Row(row) => {
                            bytes += row.len();
                            rows.push(row.to_owned());
                        }
                        Reply::Ok(_) => *daemon = None,
                    }
                }
                Ok((!rows.is_empty()).then_some(Batch::Rows(rows)))
            }
        }
    }
}

impl Batch {
    /// The batch's items. Small terms for which `is_wanted` holds are preloaded into `graphs`.
    pub(super) fn items<'a>(&'a self, graphs: &'a mut Graphs, is_wanted: impl Fn(&Entry) -> bool) -> Vec<Item<'a>> {
        match self {
            Batch::Entries(store, entries) => {
                let graphs = graphs.next_spares(entries.len());
                graphs.iter_mut().for_each(TermGraph::clear);
                store.preload(entries.iter().zip(&mut *graphs).filter(|(entry, _)| is_wanted(entry)));
                entries.iter().zip(&*graphs).map(|(entry, graph)| Item::Entry(store, entry, graph)).collect()
            }
            Batch::Rows(rows) => rows
                .iter()
                .map(|row| row.split_once(' ').unwrap_or((row, "")))
                .map(|(key, term)| Item::Row(key, term))
                .collect(),
        }
    }
}

impl Item<'_> {
    pub(super) fn key(&self) -> &str {
        match self {
            Item::Entry(_, entry, _) => entry.key(),
            Item::Row(key, _) => key,
        }
    }

    /// Returns false only if the pretest shows that the term cannot match. A row from a daemon has no stored summary to
    /// test, so it always passes.
    pub(super) fn passes(&self, pretest: &Pretest) -> bool {
        !matches!(self, Item::Entry(_, entry, _) if !entry.passes(pretest))
    }

    /// Builds the term in `machine`. `graph` is scratch space.
    pub(super) fn term<'m>(&self, machine: &'m mut Machine, graph: &mut TermGraph) -> Result<Term<'m>> {
        Ok(match self {
            Item::Entry(.., loaded) if loaded.nodes().len() > 0 => machine.import(loaded)?,
            Item::Entry(store, entry, _) => {
                store.load(entry, graph)?;
                machine.import(graph)?
            }
            Item::Row(_, text) => machine.read(text)?,
        })
    }

    /// Prefixes the failure's message with `COLLECTION/KEY`.
    pub(super) fn blame(&self, collection: &str, failure: Failure) -> Failure {
        failure.about(collection, self.key())
    }
}
