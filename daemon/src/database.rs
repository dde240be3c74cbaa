//! Adapts a store to the engine's [`Database`] trait, through which the predicate `stored/3` reads it.

use std::io;

use hedge_engine::{Database, TermGraph};
use hedge_store::{Entry, Error, Scan, Store};

struct Reader {
    store: Store,
    /// The collection being enumerated, the entry returned last, and a scan of the later entries. They are kept so that
    /// asking for the next key needs no search.
    cursor: Option<(String, Entry, Scan)>,
}

pub(crate) fn reader(store: &Store) -> Option<Box<dyn Database>> {
    Some(Box::new(Reader { store: store.clone(), cursor: None }))
}

/// Treats an invalid name or a missing collection as "no entry" rather than as an error.
fn absent_as_none<T>(outcome: Result<Option<T>, Error>) -> io::Result<Option<T>> {
    match outcome {
        Err(Error::Invalid(_) | Error::NoCollection(_)) => Ok(None),
        other => other.map_err(io::Error::other),
    }
}

impl Database for Reader {
    fn collection_after(&mut self, after: Option<&str>) -> io::Result<Option<String>> {
        let mut names = self.store.collections().map_err(io::Error::other)?.into_iter().map(|(name, _)| name);
        Ok(names.find(|name| Some(name.as_str()) > after))
    }

    fn key_after(&mut self, collection: &str, after: Option<&str>) -> io::Result<Option<String>> {
        // Continue the saved scan if it stands just after the key `after`, and otherwise start a new one.
        let cursor = self.cursor.take().filter(|(name, last, _)| name == collection && Some(last.key()) == after);
        let cursor = cursor.map_or_else(
            || Ok((collection.to_owned(), self.store.scan(collection, after)?)),
            |(name, _, scan)| Ok((name, scan)),
        );
        self.cursor = absent_as_none(
            cursor.and_then(|(name, mut scan)| Ok(scan.next().transpose()?.map(|entry| (name, entry, scan)))),
        )?;
        Ok(self.cursor.as_ref().map(|(_, entry, _)| entry.key().to_owned()))
    }

    fn release(&mut self) {
        self.cursor = None;
    }

    fn load(&mut self, collection: &str, key: &str, graph: &mut TermGraph) -> io::Result<bool> {
        let entry = match &self.cursor {
            Some((name, entry, _)) if name == collection && entry.key() == key => Some(entry.clone()),
            _ => absent_as_none(self.store.entry(collection, key))?,
        };
        entry.map_or(Ok(false), |entry| self.store.load(&entry, graph).map(|()| true).map_err(io::Error::other))
    }
}
