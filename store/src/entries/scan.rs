//! Reading a collection in key order, a page at a time, while others may write to it.

use compact_str::CompactString;

use super::{Key, Row};
use crate::Store;
use crate::error::{Error, Result};
use crate::nodes::{NodeId, Outline, Pretest};

/// A key of a collection, and the term under it.
#[derive(Clone, Debug)]
pub struct Entry {
    key: CompactString,
    pub(crate) root: NodeId,
    pub(crate) outline: Outline,
}

impl Entry {
    #[inline]
    pub(crate) fn new(row: &Row) -> Result<Entry> {
        Ok(Entry { key: row.key.text()?, root: row.root, outline: row.outline })
    }

    /// The key.
    #[inline]
    pub fn key(&self) -> &str {
        &self.key
    }

    /// False only if no pattern matches the term, which is not read for this.
    pub fn passes(&self, pretest: &Pretest) -> bool {
        pretest.admits(self.outline)
    }
}

/// Each page is as it was when the scan came to it. Once the end is reached, nothing more is looked for.
pub(crate) struct Rows {
    store: Store,
    collection: String,
    ready: std::vec::IntoIter<Row>,
    /// The last key that was fetched, until the end.
    after: Option<Key>,
}

impl Rows {
    /// A collection that is missing now has no rows. One that goes missing later is an error.
    pub(crate) fn new(store: &Store, collection: &str, after: Key) -> Rows {
        let after = store.0.catalogue().has(collection).then_some(after);
        Rows { store: store.clone(), collection: collection.to_owned(), ready: Vec::new().into_iter(), after }
    }

    #[inline]
    pub(crate) fn peek(&mut self) -> Result<Option<&Row>> {
        if self.ready.len() == 0 && self.after.is_some() {
            self.fetch()?;
        }
        Ok(self.ready.as_slice().first())
    }

    #[inline(never)]
    fn fetch(&mut self) -> Result<()> {
        let Some(after) = self.after.take() else { return Ok(()) };
        let rows = self.store.0.rows_after(&self.collection, &after)?;
        let rows = rows.ok_or_else(|| Error::NoCollection(self.collection.clone()))?;
        (self.after, self.ready) = (rows.last().map(|last| last.key.clone()), rows.into_iter());
        Ok(())
    }

    #[inline]
    pub(crate) fn next_if(&mut self, is_wanted: impl FnOnce(&Row) -> bool) -> Result<Option<Row>> {
        Ok(if self.peek()?.is_some_and(is_wanted) { self.ready.next() } else { None })
    }
}

/// A collection's entries in order: integer keys by value, then the others by their bytes.
///
/// It has each key once at most, and every key that is there throughout.
pub struct Scan(pub(crate) Rows);

impl Iterator for Scan {
    type Item = Result<Entry>;

    #[inline]
    fn next(&mut self) -> Option<Result<Entry>> {
        Some(self.0.next_if(|_| true).transpose()?.and_then(|row| Entry::new(&row)))
    }
}
