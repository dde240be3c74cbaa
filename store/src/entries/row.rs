//! A collection's rows, and their encoding in a page. A [`Row`] is a key and the root node of its term. If the term is
//! the result of a *bulk job* (a [`crate::Derivation`]), the row also has an [`Origin`]. Keys are prefix-compressed,
//! and node numbers are stored as differences from those of the row before.
//!
//! A row is, in order: the length of the prefix that its key shares with the previous key, the length and the bytes of
//! the rest of the key, the outline, the root, and the origin's run number (0 for no origin). If there is an origin,
//! the root of its source term follows. For example, after the key `cart`, the key `case` is stored as 2, 2 and `se`.

use rkyv::{Archive, Deserialize, Serialize};

use super::Key;
use crate::error::{Error, Result};
use crate::nodes::{NodeId, Outline};
use crate::page::{Stored, push_number, push_signed, take_number, take_signed};

/// A key and its term.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) key: Key,
    pub(crate) root: NodeId,
    /// The term's size, depth and set of atoms, so that a search can reject the term without reading it.
    pub(crate) outline: Outline,
    /// `None` unless the term is the result of a bulk job.
    pub(crate) origin: Option<Origin>,
}

/// Which bulk run made a term, and from which term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    /// The run's number, counting from one. See [`super::Lineage`].
    pub(crate) run: u32,
    /// The root of the source term. This is a weak reference: it becomes [`NodeId::NONE`] if that node is collected.
    pub(crate) source: NodeId,
}

#[derive(Archive, Serialize, Deserialize)]
pub(crate) struct RowPage {
    pub(super) count: u32,
    bytes: Vec<u8>,
}

impl Stored for RowPage {
    const NAME: &str = "a page of keys";
}

impl RowPage {
    pub(crate) fn new(rows: &[Row]) -> RowPage {
        let (mut bytes, mut key, mut root, mut source) = (Vec::with_capacity(32 * rows.len()), &Key::default(), 0, 0);
        let push_delta = |id: NodeId, last: &mut i64, bytes: &mut Vec<u8>| {
            push_signed(i64::from(id.0) - std::mem::replace(last, id.0.into()), bytes);
        };
        for row in rows {
            let shared = std::mem::replace(&mut key, &row.key).shared_with(&row.key);
            let end = &key.bytes()[shared..];
            [shared, end.len()].into_iter().for_each(|count| push_number(count as u64, &mut bytes));
            end.iter().for_each(|&byte| bytes.push(byte));
            bytes.extend_from_slice(&row.outline.to_bytes());
            push_delta(row.root, &mut root, &mut bytes);
            push_number(row.origin.map_or(0, |origin| origin.run).into(), &mut bytes);
            row.origin.into_iter().for_each(|origin| push_delta(origin.source, &mut source, &mut bytes));
        }
        RowPage { count: rows.len() as u32, bytes }
    }

    #[inline]
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Row>> {
        let mut decoder = Decoder::new(self);
        (0..self.count).map(move |_| decoder.next().cloned().ok_or_else(RowPage::malformed))
    }

    pub(crate) fn all_rows(&self) -> Result<Vec<Row>> {
        let (mut decoder, mut rows) =
            (Decoder::new(self), Vec::with_capacity(self.bytes.len().min(self.count as usize)));
        for _ in 0..self.count {
            rows.push(decoder.next().ok_or_else(RowPage::malformed)?.clone());
        }
        Ok(rows)
    }

    /// The page's lowest key and its highest.
    pub(super) fn ends(&self) -> Result<[Key; 2]> {
        let mut decoder = Decoder::new(self);
        let first = decoder.next().filter(|_| self.count > 0).ok_or_else(|| RowPage::damaged("is empty"))?.key.clone();
        (1..self.count).try_for_each(|_| decoder.next().map(drop)).ok_or_else(RowPage::malformed)?;
        Ok([first, decoder.row.key])
    }

    pub(super) fn row(&self, key: &Key) -> Result<Option<Row>> {
        let mut decoder = Decoder::new(self);
        for _ in 0..self.count {
            let row = decoder.next().ok_or_else(RowPage::malformed)?;
            if row.key >= *key {
                return Ok((row.key == *key).then(|| row.clone()));
            }
        }
        Ok(None)
    }

    #[cold]
    fn malformed() -> Error {
        RowPage::damaged("is malformed")
    }
}

/// Decodes a page's rows in order.
struct Decoder<'a> {
    /// The bytes that are not decoded yet.
    rest: &'a [u8],
    /// The last row decoded, which the next is relative to.
    row: Row,
    /// The `source` of the last row that had an origin.
    source: NodeId,
}

impl Decoder<'_> {
    fn new(page: &RowPage) -> Decoder<'_> {
        let row = Row {
            key: Key::default(),
            root: NodeId(0),
            outline: Outline::from_bytes([0; Outline::BYTES]),
            origin: None,
        };
        Decoder { rest: &page.bytes, row, source: NodeId(0) }
    }

    #[inline(always)]
    fn next(&mut self) -> Option<&Row> {
        let Decoder { rest, row, source } = self;
        let take_delta = |last: &mut NodeId, rest: &mut &[u8]| {
            last.0 = take_signed(rest)?.checked_add(last.0.into())?.try_into().ok()?;
            Some(*last)
        };
        let (shared, suffix_len) = (take_number(rest)? as usize, take_number(rest)? as usize);
        row.key = row.key.with_end(shared, rest.split_off(..suffix_len)?);
        row.outline = Outline::from_bytes(rest.split_off(..Outline::BYTES)?.try_into().ok()?);
        take_delta(&mut row.root, rest)?;
        row.origin = match take_number(rest)?.try_into().ok()? {
            0 => None,
            run => Some(Origin { run, source: take_delta(source, rest)? }),
        };
        Some(row)
    }
}
