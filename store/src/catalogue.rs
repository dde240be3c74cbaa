//! The catalogue: the store's collections, programs and jobs, each with a record under its name. Every change to a
//! record is a numbered, atomic *commit*.
//!
//! A commit also writes the [`Root`] record, which has the sum of all the other records' checksums. A collection's
//! record in turn has the sum of its pages' checksums. So a lost or outdated page is noticed, although it passes its
//! own checksum.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use rkyv::{Archive, Deserialize, Serialize};

use crate::backend::{Address, Backend, Change, WritePermit};
use crate::entries::{Collection, Edit, Header, Lineage};
use crate::error::{Error, Result};
use crate::nodes::Pages;
use crate::page::{self, Sealed, Stored};

/// The address of the [`Root`] record.
pub(crate) const ROOT: &[u8] = b"r";
/// The first byte of the address of a collection's record.
pub(crate) const COLLECTIONS: u8 = b'c';

#[derive(Archive, Serialize, Deserialize, Default)]
pub(crate) struct Root {
    /// The number of the last commit.
    pub(crate) commit: u64,
    /// The number of nodes that had been written at that commit. More may have been written since.
    nodes: u32,
    /// The wrapping sum of the checksums of all the other records.
    pub(crate) digest: u32,
}

/// The kinds of record that consist of two strings. The discriminant is the first byte of the record's address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// A program's format and source text.
    Program = b'p' as isize,
    /// A job's request and status.
    Job = b'j' as isize,
}

pub(crate) type Texts = [String; 2];

impl Stored for Root {
    const NAME: &str = "its root record";
}

impl Stored for Header {
    const NAME: &str = "a collection's record";
}

impl Stored for Texts {
    const NAME: &str = "a program or a job";
}

pub(crate) struct Catalogue {
    collections: BTreeMap<String, Collection>,
    pub(crate) texts: BTreeMap<(Kind, String), Texts>,
    committer: Committer,
    /// The collections that have queued edits which are not yet merged into their pages.
    edited: BTreeSet<String>,
    /// The number of such edits, in all the collections.
    waiting: usize,
    /// How many keys have been overwritten or removed since the store was opened. Each may have left garbage.
    pub(crate) displaced: u64,
    /// Counts the changes since the store was opened, queued edits included. A read or a sync notes the version when it
    /// starts, and merges only the edits up to that version, so that busy writers cannot hold it up for ever.
    pub(crate) version: u64,
}

/// Writes commits, and keeps the root record up to date.
struct Committer {
    backend: Arc<Backend>,
    pages: Arc<Pages>,
    root: Root,
    /// The checksum of each record, so that it can be subtracted from the root's digest when the record changes.
    checksums: HashMap<Address, u32>,
}

fn address(kind: u8, name: &str) -> Address {
    [&[kind], name.as_bytes(), &[0]].concat()
}

/// The name in the address of a record.
pub(crate) fn name_in(address: &[u8]) -> String {
    String::from_utf8_lossy(address.get(1..).unwrap_or_default()).trim_end_matches('\0').to_owned()
}

impl Committer {
    /// Reads all the records whose addresses start with `kind`, with their names, and notes their checksums.
    fn read<T: Stored>(&mut self, kind: u8) -> Result<Vec<(String, T)>> {
        let addresses = self.backend.addresses(&[kind])?;
        let read = |address: Address| {
            let (record, checksum) = T::read(&self.backend, &address)?;
            let name = name_in(&address);
            self.checksums.insert(address, checksum);
            Ok((name, record))
        };
        addresses.into_iter().map(read).collect()
    }

    /// Writes a record, or removes it if `record` is `None`. The same atomic write has `changes` (to the record's pages
    /// of keys), any unsaved nodes, and the new root record.
    fn commit(
        &mut self,
        address: Address,
        record: Option<Sealed>,
        mut changes: Vec<Change>,
        permit: WritePermit<'_>,
    ) -> Result<()> {
        let (bytes, checksum) = record.unzip();
        let others = self.root.digest.wrapping_sub(self.checksums.get(&address).copied().unwrap_or(0));
        let digest = others.wrapping_add(checksum.unwrap_or(0));
        let nodes = self.pages.add_unsaved(&mut changes)?;
        let root = Root { commit: self.root.commit + 1, nodes, digest };
        changes.extend([(address.clone(), bytes), (ROOT.to_vec(), Some(page::seal(ROOT, &root)?.0))]);
        permit.write(&changes, || self.pages.note_saved(nodes))?;
        self.root = root;
        match checksum {
            Some(checksum) => self.checksums.insert(address, checksum),
            None => self.checksums.remove(&address),
        };
        Ok(())
    }

    fn commit_header(
        &mut self,
        name: &str,
        header: &Header,
        changes: Vec<Change>,
        permit: WritePermit<'_>,
    ) -> Result<()> {
        let address = address(COLLECTIONS, name);
        page::seal(&address, header).and_then(|record| self.commit(address, Some(record), changes, permit))
    }
}

impl Catalogue {
    /// Initialises a new backend as an empty store.
    pub(crate) fn write_first_root(backend: &Backend) -> Result<()> {
        backend.write_permit()?.write(&[(ROOT.to_vec(), Some(page::seal(ROOT, &Root::default())?.0))], || ())?;
        backend.sync()
    }

    pub(crate) fn open(backend: Arc<Backend>, pages: Arc<Pages>) -> Result<Catalogue> {
        let (root, _) = Root::read(&backend, ROOT)?;
        let mut committer = Committer { backend, pages, root, checksums: HashMap::default() };
        let (mut collections, mut texts) = (BTreeMap::new(), BTreeMap::new());
        for (name, header) in committer.read(COLLECTIONS)? {
            collections.insert(name.clone(), Collection::new(&name, header));
        }
        for kind in [Kind::Program, Kind::Job] {
            texts.extend(committer.read(kind as u8)?.into_iter().map(|(name, record)| ((kind, name), record)));
        }
        let digest = committer.checksums.values().fold(0u32, |sum, &checksum| sum.wrapping_add(checksum));
        if digest != committer.root.digest || committer.pages.node_count() < committer.root.nodes {
            return Err(Error::Damaged("a record or a page of nodes is missing or out of date".into()));
        }
        Ok(Catalogue { collections, texts, committer, edited: BTreeSet::new(), waiting: 0, displaced: 0, version: 0 })
    }

    pub(crate) fn last_commit(&self) -> u64 {
        self.committer.root.commit
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.collections.contains_key(name)
    }

    /// The collection with this name. Its header and its pages do not yet reflect its queued edits.
    pub(crate) fn collection(&mut self, name: &str) -> Option<&mut Collection> {
        self.collections.get_mut(name)
    }

    pub(crate) fn collections(&mut self) -> impl Iterator<Item = (&String, &mut Collection)> {
        self.collections.iter_mut()
    }

    /// How many queued edits are not merged into their pages yet, in all the collections.
    pub(crate) fn waiting(&self) -> usize {
        self.waiting
    }

    /// Whether the collection has an unmerged edit that was queued at or before `version`.
    pub(crate) fn has_waiting(&self, name: &str, version: u64) -> bool {
        self.waiting > 0
            && self.collections.get(name).and_then(Collection::waits_since).is_some_and(|since| since <= version)
    }

    /// The name of some collection that has an unmerged edit from `version` or earlier.
    pub(crate) fn any_waiting(&self, version: u64) -> Option<String> {
        self.edited.iter().find(|name| self.has_waiting(name, version)).cloned()
    }

    pub(crate) fn create(&mut self, name: &str, permit: WritePermit<'_>) -> Result<()> {
        self.committer.commit_header(name, &Header::default(), Vec::new(), permit)?;
        self.collections.insert(name.to_owned(), Collection::new(name, Header::default()));
        self.version += 1;
        Ok(())
    }

    /// Queues edits for a collection, which must exist. Returns true if they should be merged now: see
    /// [`Collection::queue`].
    pub(crate) fn queue(&mut self, name: &str, edits: Vec<Edit>) -> Result<bool> {
        let collection = self.collections.get_mut(name).expect("the editor has made it");
        collection.leaves(&self.committer.backend)?;
        if collection.waiting() == 0 {
            self.edited.insert(name.to_owned());
        }
        (self.waiting, self.version) = (self.waiting + edits.len(), self.version + 1);
        Ok(collection.queue(edits, self.version))
    }

    /// Merges some of a collection's queued edits into its pages, in one commit. If that fails, they stay queued.
    pub(crate) fn merge_some(&mut self, name: &str, permit: WritePermit<'_>) -> Result<()> {
        let Some(collection) = self.collections.get_mut(name) else { return Ok(()) };
        let (before, backend) = (collection.waiting(), self.committer.backend.clone());
        self.displaced += collection
            .merge_some(&backend, |header, changes| self.committer.commit_header(name, header, changes, permit))?;
        self.waiting -= before - collection.waiting();
        if collection.waiting() == 0 {
            self.edited.remove(name);
        }
        Ok(())
    }

    pub(crate) fn lineage(&self, name: &str) -> Option<&Lineage> {
        self.collections.get(name)?.header.lineage.as_ref()
    }

    /// Records the last derivation into the collection. The collection must exist.
    pub(crate) fn set_lineage(&mut self, name: &str, lineage: Lineage, permit: WritePermit<'_>) -> Result<()> {
        let collection = self.collections.get_mut(name).expect("the editor has made it");
        collection.leaves(&self.committer.backend)?;
        let mut header = collection.header.clone();
        header.lineage = Some(lineage);
        self.committer.commit_header(name, &header, Vec::new(), permit)?;
        (collection.header, self.version) = (header, self.version + 1);
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: &str, permit: WritePermit<'_>) -> Result<()> {
        let Some(collection) = self.collections.get(name) else { return Ok(()) };
        let changes = collection.removal(&self.committer.backend)?;
        self.committer.commit(address(COLLECTIONS, name), None, changes, permit)?;
        self.displaced += collection.header.terms + collection.waiting() as u64;
        self.waiting -= collection.waiting();
        self.collections.remove(name);
        self.edited.remove(name);
        self.version += 1;
        Ok(())
    }

    /// Writes a program's or a job's record, or removes it if `texts` is `None`. Returns whether it existed before.
    pub(crate) fn set_texts(
        &mut self,
        kind: Kind,
        name: &str,
        texts: Option<Texts>,
        permit: WritePermit<'_>,
    ) -> Result<bool> {
        let address = address(kind as u8, name);
        let record = texts.as_ref().map(|texts| page::seal(&address, texts)).transpose()?;
        self.committer.commit(address, record, Vec::new(), permit)?;
        self.version += 1;
        let old = match texts {
            Some(texts) => self.texts.insert((kind, name.to_owned()), texts),
            None => self.texts.remove(&(kind, name.to_owned())),
        };
        Ok(old.is_some())
    }
}
