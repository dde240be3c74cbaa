//! Bulk import into a collection. Any number of threads *stage* terms, which stores their nodes. One thread then gives
//! the staged terms their keys, in the order of the input.
//!
//! Unsorted keys would rewrite each page of the collection many times. So they go through an external merge sort, and
//! the next sync writes each page once.

use std::sync::Arc;

use hedge_engine::TermGraph;

use crate::Store;
use crate::entries::{Edit, Key, Row, Runs};
use crate::error::{Error, Result};
use crate::nodes::{NodeId, Outline};
use crate::store::check_name;

/// How many of the sorted rows are queued at a time.
const ROWS_PER_BATCH: usize = 1 << 13;

/// Terms whose nodes are in a store, and which have no keys yet.
pub struct Staged {
    store: Store,
    roots: Vec<(NodeId, Outline)>,
}

/// Gives staged terms their keys in a collection. Until [`Import::sync`] is called, a key may be invisible to readers,
/// and is lost if the import is dropped.
pub struct Import {
    store: Store,
    collection: String,
    runs: Runs,
    /// The highest key so far, or `None` once a key has come out of order. From then on rows are sorted in `runs`.
    last: Option<Key>,
}

impl Store {
    /// Stores the nodes of some terms for an [`Import`]. Several threads may stage terms in parallel.
    pub fn stage<'a>(&self, terms: impl IntoIterator<Item = &'a TermGraph>) -> Result<Staged> {
        Ok(Staged { roots: self.add(&Vec::from_iter(terms))?, store: self.clone() })
    }

    /// Starts an import into a collection, which is made if it is missing.
    pub fn import(&self, collection: &str) -> Result<Import> {
        check_name(collection).and_then(|()| self.write(collection, []))?;
        let runs = Runs::in_folder(self.0.folder.path.clone());
        Ok(Import { store: self.clone(), collection: collection.to_owned(), runs, last: Some(Key::default()) })
    }
}

impl Import {
    /// The roots of the staged terms. It fails if they belong to another store, where node numbers mean other nodes.
    fn roots(&self, Staged { store, roots }: Staged) -> Result<Vec<(NodeId, Outline)>> {
        if Arc::ptr_eq(&store.0, &self.store.0) {
            Ok(roots)
        } else {
            Err(Error::Invalid("the terms were staged in another store".into()))
        }
    }

    /// Stores the terms under the numbers after the collection's highest.
    pub fn append(&mut self, terms: Staged) -> Result<()> {
        let roots = self.roots(terms)?;
        self.merge_runs()?;
        self.store.0.edit(|editor| editor.append(&self.collection, roots)).map(drop)
    }

    /// Stores each term under its key, replacing what was there.
    pub fn write<'a>(&mut self, keys: impl IntoIterator<Item = &'a str>, terms: Staged) -> Result<()> {
        let (keys, roots) = (keys.into_iter().map(Key::new).collect::<Result<Vec<_>>>()?, self.roots(terms)?);
        if keys.len() != roots.len() {
            return Err(Error::Invalid(format!("there are {} keys for {} terms", keys.len(), roots.len())));
        }
        let last = self.last.take().filter(|last| keys.is_sorted() && keys.first().is_none_or(|first| first >= last));
        self.last = last.map(|last| keys.last().cloned().unwrap_or(last));
        let mut rows =
            keys.into_iter().zip(roots).map(|(key, (root, outline))| Row { key, root, outline, origin: None });
        if self.last.is_some() {
            return self.store.0.edit(|editor| editor.queue(&self.collection, rows.map(Edit::Put).collect()));
        }
        // The rows in the runs will need disk space twice: in the temporary file, and in the collection.
        self.store.0.check_room_to_grow(self.runs.file_len() as usize / 2)?;
        rows.try_for_each(|row| self.runs.push(row))
    }

    /// Empties the external sort, and queues its rows for the collection in key order.
    fn merge_runs(&mut self) -> Result<()> {
        if self.runs.is_empty() {
            return Ok(());
        }
        let (Import { store, collection, runs, .. }, mut edits) = (self, Vec::with_capacity(ROWS_PER_BATCH));
        let queue = |edits: &mut Vec<Edit>| {
            store
                .0
                .edit(|editor| editor.queue(collection, std::mem::replace(edits, Vec::with_capacity(ROWS_PER_BATCH))))
        };
        runs.drain(|row| {
            edits.push(Edit::Put(row));
            if edits.len() < ROWS_PER_BATCH { Ok(()) } else { queue(&mut edits) }
        })?;
        queue(&mut edits)
    }

    /// Returns once all the terms so far are under their keys, and durable. If the keys were unsorted, this takes time
    /// proportional to the whole collection.
    pub fn sync(&mut self) -> Result<()> {
        self.merge_runs().and_then(|()| self.store.sync())
    }
}
