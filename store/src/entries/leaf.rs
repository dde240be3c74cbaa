//! A *leaf* is a handle to one version of a page of keys. It stays readable after the page has been overwritten, which
//! gives scans and backups a consistent view.

use std::sync::OnceLock;

use super::row::RowPage;
use super::{Key, Row};
use crate::backend::{Address, Backend};
use crate::error::Result;
use crate::page::{self, Stored};

pub(crate) struct Leaf {
    pub(super) address: Address,
    /// The page's lowest key. No page is empty.
    pub(super) first: Key,
    pub(crate) last: Key,
    pub(crate) count: u32,
    pub(super) checksum: u32,
    /// A copy of the page, which [`Leaf::keep`] makes just before the stored page is overwritten or removed.
    kept: OnceLock<RowPage>,
}

impl Leaf {
    /// Encodes the rows as a page. Returns its leaf, and the bytes to store at `address`.
    pub(super) fn new(address: Address, rows: &[Row]) -> Result<(Leaf, Vec<u8>)> {
        let (bytes, checksum) = page::seal(&address, &RowPage::new(rows))?;
        let (first, last, count) = (rows[0].key.clone(), rows[rows.len() - 1].key.clone(), rows.len() as u32);
        Ok((Leaf { address, first, last, count, checksum, kept: OnceLock::new() }, bytes))
    }

    pub(super) fn open(backend: &Backend, address: Address) -> Result<Leaf> {
        let (page, checksum) = RowPage::read(backend, &address)?;
        let [first, last] = page.ends()?;
        Ok(Leaf { address, first, last, count: page.count, checksum, kept: OnceLock::new() })
    }

    /// Reads the page from the backend. It fails if the stored page is not this leaf's version.
    fn stored(&self, backend: &Backend) -> Result<RowPage> {
        let (page, checksum) = RowPage::read(backend, &self.address)?;
        if checksum == self.checksum { Ok(page) } else { Err(RowPage::damaged("is not the one that was written")) }
    }

    fn with_page<T>(&self, backend: &Backend, work: impl Fn(&RowPage) -> Result<T>) -> Result<T> {
        if let Some(kept) = self.kept.get() {
            return work(kept);
        }
        // If the read fails, a writer may have just overwritten the page. Such a writer fills `kept` first, so look
        // there again.
        self.stored(backend).map_or_else(|error| work(self.kept.get().ok_or(error)?), |page| work(&page))
    }

    pub(crate) fn rows(&self, backend: &Backend) -> Result<Vec<Row>> {
        self.with_page(backend, RowPage::all_rows)
    }

    pub(crate) fn get(&self, backend: &Backend, key: &Key) -> Result<Option<Row>> {
        self.with_page(backend, |page| page.row(key))
    }

    /// Copies the page into memory. Call it before overwriting or removing the page, if a reader may hold the leaf.
    pub(super) fn keep(&self, backend: &Backend) -> Result<()> {
        if self.kept.get().is_none() {
            let _ = self.kept.set(self.stored(backend)?);
        }
        Ok(())
    }
}
