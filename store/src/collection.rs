//! A collection: its entries in key order, some hundreds to a page.
//!
//! A page is stored under the lowest key that it may hold. The first page's is empty, so every key has a page.

use crate::backend::{Backend, Space, Value};
use crate::error::{Error, Result};
use crate::key::{self, Key};
use crate::nodes::NodeId;
use crate::page::{self, EntryPage};

const PAGE_ENTRIES: usize = 512;

type Entries = Vec<(Key, NodeId)>;

pub(crate) struct Collection<'a> {
    backend: &'a Backend,
    /// The name and a zero byte.
    prefix: Vec<u8>,
}

fn decode(value: &[u8]) -> Result<Entries> {
    let EntryPage { keys, roots } = page::unseal(value, "a page of keys")?;
    let entry = |(index, root)| Some((Key(keys.get(index)?.to_vec()), NodeId(root)));
    let entries = roots.into_iter().enumerate().map(entry).collect::<Option<_>>();
    entries.ok_or_else(|| Error::Damaged("a page of keys is malformed".into()))
}

fn encode(entries: &[(Key, NodeId)]) -> Result<Vec<u8>> {
    let mut page = EntryPage::default();
    for (key, root) in entries {
        page.keys.push(&key.0);
        page.roots.push(root.0);
    }
    page::seal(&page)
}

impl<'a> Collection<'a> {
    pub(crate) fn new(backend: &'a Backend, name: &str) -> Result<Collection<'a>> {
        key::check_name(name)?;
        Ok(Collection { backend, prefix: [name.as_bytes(), &[0]].concat() })
    }

    pub(crate) fn exists(&self) -> Result<bool> {
        Ok(self.backend.last(Space::Collections, &self.prefix, &[])?.is_some())
    }

    /// The lower bound and the entries of the page that `key` belongs in.
    fn page_of(&self, key: &[u8]) -> Result<(Vec<u8>, Entries)> {
        match self.backend.last(Space::Collections, &self.prefix, key)? {
            Some((bound, value)) => Ok((bound, decode(&value)?)),
            None => Ok(Default::default()),
        }
    }

    /// The lower bound and the bytes of the page after the one that `key` belongs in.
    fn page_after(&self, key: &[u8]) -> Result<Option<(Vec<u8>, Value)>> {
        self.backend.ascending(Space::Collections, &self.prefix, &[key, &[0]].concat()).next().transpose()
    }

    pub(crate) fn get(&self, key: &Key) -> Result<Option<NodeId>> {
        let (_, entries) = self.page_of(&key.0)?;
        Ok(entries.binary_search_by(|entry| entry.0.cmp(key)).ok().map(|index| entries[index].1))
    }

    /// The rest of the page that holds the first entry after the key.
    pub(crate) fn entries_after(&self, after: Option<&Key>) -> Result<Entries> {
        let after = after.map_or(&[][..], |key| &key.0);
        let (_, mut entries) = self.page_of(after)?;
        entries.retain(|entry| entry.0.0[..] > *after);
        match self.page_after(after)? {
            Some((_, value)) if entries.is_empty() => decode(&value),
            _ => Ok(entries),
        }
    }

    /// The number after the highest that is a key, or 1.
    pub(crate) fn next_number(&self) -> Result<Key> {
        let (_, entries) = self.page_of(&[key::TEXT])?;
        let highest = entries.iter().rfind(|entry| entry.0.0[..] < [key::TEXT][..]);
        Ok(highest.map_or(Key::natural(b"1"), |entry| entry.0.successor()))
    }

    /// Of two entries with one key, the later stands. With no entries it still makes the collection exist.
    pub(crate) fn insert(&self, mut new: Entries) -> Result<()> {
        if new.is_empty() && !self.exists()? {
            return self.backend.write(Space::Collections, vec![(self.prefix.clone(), encode(&[])?)]);
        }
        new.sort_by(|a, b| a.0.cmp(&b.0));
        let (mut rest, mut pages) = (&new[..], Vec::new());
        while let Some((first, _)) = rest.first() {
            let (bound, old) = self.page_of(&first.0)?;
            let end = self.page_after(&first.0)?.map(|(end, _)| Key(end));
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|entry| end.as_ref().is_none_or(|end| entry.0 < *end)));
            let is_append = old.last().is_none_or(|last| last.0 < *first);

            // The sort is stable, so the entry that should stand comes first among those of its key.
            let mut merged: Entries = own.iter().rev().cloned().chain(old).collect();
            merged.sort_by(|a, b| a.0.cmp(&b.0));
            merged.dedup_by(|later, earlier| later.0 == earlier.0);
            // Appending fills pages. Anything else splits them evenly, to leave room.
            let size =
                if is_append { PAGE_ENTRIES } else { merged.len().div_ceil(merged.len().div_ceil(PAGE_ENTRIES)) };
            for (index, chunk) in merged.chunks(size).enumerate() {
                pages.push((
                    [&self.prefix[..], if index == 0 { &bound } else { &chunk[0].0.0 }].concat(),
                    encode(chunk)?,
                ));
            }
        }
        self.backend.write(Space::Collections, pages)
    }
}
