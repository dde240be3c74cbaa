//! Hedge's embedded store: named collections of hash-consed terms, and programs, in one folder.
//!
//! Each distinct subterm is one numbered node in the whole store. A collection maps keys to such nodes.

mod backend;
mod collection;
mod error;
mod key;
mod node;
mod nodes;
mod page;

use std::path::Path;
use std::sync::Mutex;

use hedge_engine::TermGraph;

use backend::{Backend, Space, Value};
use collection::Collection;
pub use error::Error;
use error::Result;
use key::Key;
use nodes::{NodeId, Nodes};
use page::ProgramRecord;

/// An open store. One process at a time may have it, and any number of its threads may use it.
pub struct Store {
    backend: Backend,
    /// Also held while a collection is changed, which makes each write atomic.
    nodes: Mutex<Nodes>,
}

/// A key of a collection, and the term under it.
#[derive(Clone, Debug)]
pub struct Entry {
    key: String,
    root: NodeId,
}

impl Entry {
    /// The key.
    pub fn key(&self) -> &str {
        &self.key
    }
}

/// A program as it was given.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredProgram {
    /// The name that requests use.
    pub name: String,
    /// The name of its language.
    pub format: String,
    /// Its source.
    pub text: String,
}

/// Fails unless the text can be a key.
pub fn check_key(key: &str) -> Result<()> {
    Key::new(key).map(drop)
}

/// Fails unless the text can name a collection or a program.
pub fn check_name(name: &str) -> Result<()> {
    key::check_name(name)
}

impl Store {
    /// Opens the store in a folder, making one if the folder is missing or empty.
    pub fn create(folder: &Path) -> Result<Store> {
        Ok(Store { backend: Backend::open(folder, true)?, nodes: Mutex::default() })
    }

    /// Opens a store that exists.
    pub fn open(folder: &Path) -> Result<Store> {
        Ok(Store { backend: Backend::open(folder, false)?, nodes: Mutex::default() })
    }

    /// Runs `work` on the nodes. After a failure or a panic, what is held in memory is read afresh.
    fn with_nodes<T>(&self, work: impl FnOnce(&mut Nodes) -> Result<T>) -> Result<T> {
        let mut guard = self.nodes.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let mut nodes = std::mem::take(&mut *guard);
        let value = work(&mut nodes)?;
        *guard = nodes;
        Ok(value)
    }

    /// Stores terms under keys, replacing what was there. They are durable after the next [`Store::sync`].
    pub fn write<'a>(&self, collection: &str, terms: impl IntoIterator<Item = (&'a str, &'a TermGraph)>) -> Result<()> {
        let collection = Collection::new(&self.backend, collection)?;
        let terms = terms.into_iter().map(|(key, term)| Ok((Key::new(key)?, term))).collect::<Result<Vec<_>>>()?;
        self.with_nodes(|nodes| self.insert(nodes, &collection, terms))
    }

    /// Stores terms under the numbers after the collection's highest. They are durable after the next [`Store::sync`].
    pub fn append<'a>(&self, collection: &str, terms: impl IntoIterator<Item = &'a TermGraph>) -> Result<()> {
        let collection = Collection::new(&self.backend, collection)?;
        self.with_nodes(|nodes| {
            let keys = std::iter::successors(Some(collection.next_number()?), |key| Some(key.successor()));
            self.insert(nodes, &collection, keys.zip(terms).collect())
        })
    }

    fn insert(&self, nodes: &mut Nodes, collection: &Collection<'_>, terms: Vec<(Key, &TermGraph)>) -> Result<()> {
        let roots = terms.into_iter().map(|(key, term)| Ok((key, nodes.add(&self.backend, term)?)));
        let roots = roots.collect::<Result<Vec<_>>>()?;
        // Nodes are written before what refers to them, so that a crash leaves no key without its term.
        nodes.write_last_page(&self.backend)?;
        collection.insert(roots)
    }

    /// Returns once all that was written before would survive a power cut.
    pub fn sync(&self) -> Result<()> {
        self.backend.sync()
    }

    /// Whether anything was ever written to the collection, even no terms.
    pub fn has_collection(&self, collection: &str) -> Result<bool> {
        Collection::new(&self.backend, collection)?.exists()
    }

    /// The entry under a key.
    pub fn entry(&self, collection: &str, key: &str) -> Result<Option<Entry>> {
        let (collection, wanted) = (Collection::new(&self.backend, collection)?, Key::new(key)?);
        let root = self.with_nodes(|_| collection.get(&wanted))?;
        Ok(root.map(|root| Entry { key: key.to_owned(), root }))
    }

    /// Some of the entries that follow the key `after`, in order: integers by value, then other keys by their bytes.
    /// It is empty only at the end.
    pub fn entries(&self, collection: &str, after: Option<&str>) -> Result<Vec<Entry>> {
        let (collection, after) = (Collection::new(&self.backend, collection)?, after.map(Key::new).transpose()?);
        let entries = self.with_nodes(|_| collection.entries_after(after.as_ref()))?;
        entries.into_iter().map(|(key, root)| Ok(Entry { key: key.text()?, root })).collect()
    }

    /// Replaces the contents of `graph` by an entry's term.
    pub fn load(&self, entry: &Entry, graph: &mut TermGraph) -> Result<()> {
        self.with_nodes(|nodes| nodes.load(&self.backend, entry.root, graph))
    }

    /// The number of distinct nodes, names included.
    pub fn node_count(&self) -> Result<u64> {
        self.with_nodes(|nodes| nodes.count(&self.backend))
    }

    /// Stores a program, replacing any of that name. It is durable after the next [`Store::sync`].
    pub fn write_program(&self, name: &str, format: &str, text: &str) -> Result<()> {
        check_name(name)?;
        let record = ProgramRecord { format: format.to_owned(), text: text.to_owned() };
        self.backend.write(Space::Programs, vec![(name.as_bytes().to_vec(), page::seal(&record)?)])
    }

    /// Every program, in order of name.
    pub fn programs(&self) -> Result<Vec<StoredProgram>> {
        let program = |found: Result<(Vec<u8>, Value)>| {
            let (name, value) = found?;
            let ProgramRecord { format, text } = page::unseal(&value, "a program")?;
            Ok(StoredProgram { name: String::from_utf8_lossy(&name).into_owned(), format, text })
        };
        self.backend.ascending(Space::Programs, &[], &[]).map(program).collect()
    }
}
