//! The entries of a collection, and their packing into a page. Each is written as its difference from the one before.

use rkyv::{Archive, Deserialize, Serialize};

use super::Key;
use crate::error::Result;
use crate::nodes::{NodeId, Outline};
use crate::page::{Stored, push_number, push_signed, take_number, take_signed};

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) key: Key,
    pub(crate) root: NodeId,
    pub(crate) outline: Outline,
    /// Absent if the term was written, not derived.
    pub(crate) origin: Option<Origin>,
}

/// What a derived term was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    /// See [`super::Lineage`]. Runs count from one.
    pub(crate) run: u32,
    /// This does not keep the node alive. Once that is gone it is [`NodeId::NONE`].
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
        let (mut bytes, mut key, mut root, mut source) = (Vec::with_capacity(20 * rows.len()), &[][..], 0, 0);
        let push_step = |id: NodeId, last: &mut i64, bytes: &mut Vec<u8>| {
            push_signed(i64::from(id.0) - std::mem::replace(last, id.0.into()), bytes);
        };
        for row in rows {
            let shared = key.iter().zip(&row.key.0).take_while(|(a, b)| a == b).count();
            key = &row.key.0;
            [shared, key.len() - shared].into_iter().for_each(|count| push_number(count as u64, &mut bytes));
            bytes.extend_from_slice(&key[shared..]);
            bytes.extend_from_slice(&row.outline.to_bytes());
            push_step(row.root, &mut root, &mut bytes);
            push_number(row.origin.map_or(0, |origin| origin.run).into(), &mut bytes);
            row.origin.into_iter().for_each(|origin| push_step(origin.source, &mut source, &mut bytes));
        }
        RowPage { count: rows.len() as u32, bytes }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Row>> {
        let (mut rest, mut key, mut root, mut source) = (&self.bytes[..], Key::default(), 0, 0);
        let take_step = |last: &mut u32, rest: &mut &[u8]| {
            *last = take_signed(rest)?.checked_add((*last).into())?.try_into().ok()?;
            Some(NodeId(*last))
        };
        let mut take = move || {
            let (shared, own) = (take_number(&mut rest)? as usize, take_number(&mut rest)? as usize);
            key.0.truncate(shared);
            key.0.extend_from_slice(rest.split_off(..own)?);
            let outline = Outline::from_bytes(rest.split_off(..Outline::BYTES)?.try_into().ok()?);
            let root = take_step(&mut root, &mut rest)?;
            let origin = match take_number(&mut rest)?.try_into().ok()? {
                0 => None,
                run => Some(Origin { run, source: take_step(&mut source, &mut rest)? }),
            };
            Some(Row { key: Key::joined(&key.0, &[]), root, outline, origin })
        };
        (0..self.count).map(move |_| take().ok_or_else(|| RowPage::damaged("is malformed")))
    }
}
