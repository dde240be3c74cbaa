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

    /// False only if none of the pretest's patterns can match the term. It does not read the term.
    pub fn passes(&self, pretest: &Pretest) -> bool {
        pretest.admits(self.outline)
    }
}

/// A cursor over a collection's rows. It is not a snapshot: each page is read when the cursor reaches it. Once it has
/// reached the end it stays there, even if rows are added.
pub(crate) struct Rows {
    store: Store,
    collection: String,
    /// The rows that have been fetched and not yet returned.
    ready: std::vec::IntoIter<Row>,
    /// The key after which the next fetch starts, or `None` once the end is reached.
    after: Option<Key>,
}

impl Rows {
    /// Starts after the key `after`. A collection that does not exist gives no rows, but one that is removed during the
    /// scan gives an error.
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
/// Others may write during the scan. It yields each key at most once, and yields every key that exists throughout.
pub struct Scan(pub(crate) Rows);

impl Iterator for Scan {
    type Item = Result<Entry>;

    #[inline]
    fn next(&mut self) -> Option<Result<Entry>> {
        Some(self.0.next_if(|_| true).transpose()?.and_then(|row| Entry::new(&row)))
    }
}
