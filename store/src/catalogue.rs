//! What the store holds by name: collections, programs and jobs. Every change to them is a numbered commit.
//!
//! A commit also writes the root, which has the sum of all the records' checksums, as a collection's record has of its
//! pages'. So a lost or outdated page is noticed, although it passes its own checksum.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use rkyv::{Archive, Deserialize, Serialize};

use crate::backend::{Address, Backend, Change};
use crate::entries::{Collection, Edit, Header, Lineage};
use crate::error::{Error, Result};
use crate::nodes::Pages;
use crate::page::{self, Stored};

const ROOT: &[u8] = b"r";
const COLLECTIONS: u8 = b'c';
/// Edits are merged once this many wait.
const MOST_WAITING: usize = 1 << 18;

#[derive(Archive, Serialize, Deserialize, Default)]
struct Root {
    commit: u64,
    /// The store has at least so many.
    nodes: u32,
    digest: u32,
}

/// The kinds of record that are two texts under a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// Its format and its source.
    Program = b'p' as isize,
    /// Its request and its status.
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
    /// How many edits wait, in all the collections.
    pub(crate) waiting: usize,
    /// How many changes it has taken since it was opened.
    pub(crate) version: u64,
}

struct Committer {
    backend: Arc<Backend>,
    pages: Arc<Pages>,
    root: Root,
    checksums: HashMap<Address, u32>,
}

fn address(kind: u8, name: &str) -> Address {
    [&[kind], name.as_bytes(), &[0]].concat()
}

impl Committer {
    fn read<T: Stored>(&mut self, kind: u8) -> Result<Vec<(String, T)>> {
        let addresses = self.backend.addresses(&[kind])?;
        let read = |address: Address| {
            let (record, checksum) = T::read(&self.backend, &address)?;
            let name = String::from_utf8_lossy(&address[1..]).trim_end_matches('\0').to_owned();
            self.checksums.insert(address, checksum);
            Ok((name, record))
        };
        addresses.into_iter().map(read).collect()
    }

    /// Writes or removes a record, together with the changes to its pages. The nodes go first.
    fn commit(&mut self, address: Address, record: Option<(Vec<u8>, u32)>, mut changes: Vec<Change>) -> Result<()> {
        let (bytes, checksum) = record.unzip();
        let others = self.root.digest.wrapping_sub(self.checksums.get(&address).copied().unwrap_or(0));
        let digest = others.wrapping_add(checksum.unwrap_or(0));
        let root = Root { commit: self.root.commit + 1, nodes: self.pages.save_published()?, digest };
        changes.extend([(address.clone(), bytes), (ROOT.to_vec(), Some(page::seal(ROOT, &root)?.0))]);
        self.backend.write(&changes)?;
        self.root = root;
        match checksum {
            Some(checksum) => self.checksums.insert(address, checksum),
            None => self.checksums.remove(&address),
        };
        Ok(())
    }

    fn commit_header(&mut self, name: &str, header: &Header, changes: Vec<Change>) -> Result<()> {
        let address = address(COLLECTIONS, name);
        page::seal(&address, header).and_then(|record| self.commit(address, Some(record), changes))
    }

    /// Returns how many edits it merged. Their writers may be waiting for a sync, which must fail if these are lost.
    fn settle(&mut self, name: &str, collection: &mut Collection) -> Result<usize> {
        let waiting = collection.waiting();
        if waiting > 0 {
            let backend = self.backend.clone();
            let settled = collection.settle(&backend, |header, changes| self.commit_header(name, header, changes));
            settled.inspect_err(|cause| backend.stop(cause))?;
        }
        Ok(waiting)
    }
}

impl Catalogue {
    pub(crate) fn open(backend: Arc<Backend>, pages: Arc<Pages>, is_new: bool) -> Result<Catalogue> {
        if is_new {
            backend.write(&[(ROOT.to_vec(), Some(page::seal(ROOT, &Root::default())?.0))])?;
            backend.sync()?;
        }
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
        Ok(Catalogue { collections, texts, committer, waiting: 0, version: 0 })
    }

    pub(crate) fn last_commit(&self) -> u64 {
        self.committer.root.commit
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.collections.contains_key(name)
    }

    /// A collection with its edits merged.
    pub(crate) fn settled(&mut self, name: &str) -> Result<Option<&mut Collection>> {
        let Some(collection) = self.collections.get_mut(name) else { return Ok(None) };
        self.waiting -= self.committer.settle(name, collection)?;
        Ok(Some(collection))
    }

    /// The same for all of them.
    pub(crate) fn all_settled(&mut self) -> Result<&mut BTreeMap<String, Collection>> {
        for (name, collection) in &mut self.collections {
            if self.waiting == 0 {
                break;
            }
            self.waiting -= self.committer.settle(name, collection)?;
        }
        Ok(&mut self.collections)
    }

    /// A collection that is ready for edits, made if it is missing.
    pub(crate) fn writable(&mut self, name: &str) -> Result<&mut Collection> {
        if !self.has(name) {
            self.committer.commit_header(name, &Header::default(), Vec::new())?;
            self.collections.insert(name.to_owned(), Collection::new(name, Header::default()));
            self.version += 1;
        }
        let collection = self.collections.get_mut(name).expect("it was just made");
        collection.leaves(&self.committer.backend)?;
        Ok(collection)
    }

    pub(crate) fn edit(&mut self, name: &str, edits: Vec<Edit>) -> Result<()> {
        let count = edits.len();
        let is_ripe = self.writable(name)?.queue(edits);
        self.waiting += count;
        self.version += u64::from(count > 0);
        if self.waiting >= MOST_WAITING {
            self.all_settled()?;
        } else if is_ripe {
            self.settled(name)?;
        }
        Ok(())
    }

    pub(crate) fn lineage(&self, name: &str) -> Option<&Lineage> {
        self.collections.get(name)?.header.lineage.as_ref()
    }

    pub(crate) fn set_lineage(&mut self, name: &str, lineage: Lineage) -> Result<()> {
        let mut header = self.writable(name)?.header.clone();
        header.lineage = Some(lineage);
        self.committer.commit_header(name, &header, Vec::new())?;
        self.writable(name)?.header = header;
        self.version += 1;
        Ok(())
    }

    /// Returns whether there was such a collection.
    pub(crate) fn remove(&mut self, name: &str) -> Result<bool> {
        let Some(collection) = self.collections.get(name) else { return Ok(false) };
        let changes = collection.removal(&self.committer.backend)?;
        self.committer.commit(address(COLLECTIONS, name), None, changes)?;
        self.waiting -= self.collections.remove(name).map_or(0, |collection| collection.waiting());
        self.version += 1;
        Ok(true)
    }

    /// Writes or removes a record, and returns whether there was one.
    pub(crate) fn set_texts(&mut self, kind: Kind, name: &str, texts: Option<Texts>) -> Result<bool> {
        let address = address(kind as u8, name);
        let record = texts.as_ref().map(|texts| page::seal(&address, texts)).transpose()?;
        self.committer.commit(address, record, Vec::new())?;
        self.version += 1;
        let old = match texts {
            Some(texts) => self.texts.insert((kind, name.to_owned()), texts),
            None => self.texts.remove(&(kind, name.to_owned())),
        };
        Ok(old.is_some())
    }
}
