//! The handle to an open store, and its plain reads and writes.

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

use hedge_engine::TermGraph;

use crate::catalogue::{Kind, Texts};
use crate::data::Data;
use crate::editor::Editor;
use crate::entries::{Edit, Entry, Key, Rows, Scan, key};
use crate::error::{Error, Result, check_memory};
use crate::folder::{Access, Folder};
use crate::nodes::{self, Draft, NodeId, Outline};

/// Free memory is checked before storing a term of this many bytes or more. A smaller term is covered by the check that
/// is made for each page of nodes.
const LARGE_TERM: usize = 1 << 20;
/// Storing a term takes up to this many times the memory of its graph.
const DRAFT_FACTOR: usize = 4;
/// A thread reuses the buffers of its last [`Draft`], unless they have more than this many bytes.
const MOST_KEPT_DRAFT_BYTES: usize = 2 << 20;

thread_local! {
    static DRAFT: Cell<Draft> = Cell::default();
}

/// An open store. Any number of threads may use it or a clone of it. A process that may write has the store to itself.
///
/// A write is seen at once, and is durable after the next [`Store::sync`]. A crash before that leaves each key with its
/// old term or its new one.
#[derive(Clone)]
pub struct Store(pub(crate) Arc<Data>);

/// A program's source, as it was given to [`Store::write_program`].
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

/// The record of a background job. The store does not interpret its two strings.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredJob {
    /// The number that it was stored under.
    pub number: u64,
    /// The request that started the job.
    pub request: String,
    /// The job's progress or outcome.
    pub status: String,
}

/// Fails unless the text is a valid key.
pub fn check_key(key: &str) -> Result<()> {
    Key::new(key).map(drop)
}

/// Fails unless the text is a valid name for a collection or a program.
pub fn check_name(name: &str) -> Result<()> {
    key::check_name(name)
}

impl Store {
    /// Opens the store in a folder, making one if the folder is missing or empty.
    pub fn create(folder: &Path) -> Result<Store> {
        Folder::create(folder).and_then(Store::in_folder)
    }

    /// Opens a store that exists. That changes none of its files; only the first write does.
    pub fn open(folder: &Path) -> Result<Store> {
        Folder::open(folder, Access::Write).and_then(Store::in_folder)
    }

    /// Opens a store for reading, which several processes may do at once. It needs no write permission and no free
    /// space.
    pub fn open_read_only(folder: &Path) -> Result<Store> {
        Folder::open(folder, Access::Read).and_then(Store::in_folder)
    }

    fn in_folder(folder: Folder) -> Result<Store> {
        Data::in_folder(folder).map(|data| Store(data.into()))
    }

    /// Builds the hash-consing index, which reads every node, and starts sled. Otherwise the first term to be stored
    /// waits for both.
    pub fn prepare_to_add(&self) -> Result<()> {
        self.0.check_room_to_grow(0)?;
        self.0.interning(|_| Ok(())).and_then(|()| self.0.backend.start())
    }

    /// Interns the terms' nodes. Returns each term's root and its [`Outline`] (size, depth and set of atoms).
    pub(crate) fn add(&self, terms: &[&TermGraph]) -> Result<Vec<(NodeId, Outline)>> {
        self.0.check_room_to_grow(0)?;
        if terms.is_empty() {
            return Ok(Vec::new());
        }
        if let large @ LARGE_TERM.. = terms.iter().map(|term| term.bytes()).max().unwrap_or(0) {
            check_memory(DRAFT_FACTOR * large)?;
        }
        let mut draft = DRAFT.take();
        draft.fill(terms).and_then(|()| self.0.store(&mut draft))?;
        let roots = draft.roots();
        if draft.bytes() <= MOST_KEPT_DRAFT_BYTES {
            DRAFT.set(draft);
        }
        Ok(roots)
    }

    /// Stores terms under keys, replacing what was there. With no terms it still makes the collection exist.
    pub fn write<'a>(&self, collection: &str, terms: impl IntoIterator<Item = (&'a str, &'a TermGraph)>) -> Result<()> {
        check_name(collection)?;
        let pairs = terms.into_iter().map(|(key, term)| Ok((Key::new(key)?, term)));
        let (keys, terms) = pairs.collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let edits = keys
            .into_iter()
            .zip(self.add(&terms)?)
            .map(|(key, (root, outline))| Edit::put(key, root, outline))
            .collect();
        self.0.edit(|editor| editor.queue(collection, edits))
    }

    /// Stores terms under the numbers after the collection's highest.
    pub fn append<'a>(&self, collection: &str, terms: impl IntoIterator<Item = &'a TermGraph>) -> Result<()> {
        check_name(collection)?;
        let roots = self.add(&terms.into_iter().collect::<Vec<_>>())?;
        self.0.edit(|editor| editor.append(collection, roots)).map(drop)
    }

    /// Stores a term under the number after the collection's highest, and returns that key.
    pub fn append_one(&self, collection: &str, term: &TermGraph) -> Result<String> {
        let roots = check_name(collection).and_then(|()| self.add(&[term]))?;
        self.0.edit(|editor| editor.append(collection, roots))?.text().map(Into::into)
    }

    /// Removes a key, if it is there. Its nodes stay until [`Store::collect_garbage`].
    pub fn remove(&self, collection: &str, key: &str) -> Result<()> {
        check_name(collection)?;
        self.0.check_room(0)?;
        let edit = Edit::Remove(Key::new(key)?);
        self.0
            .edit(|editor| if self.has_collection(collection)? { editor.queue(collection, vec![edit]) } else { Ok(()) })
    }

    /// Removes a collection, with the failures of any derivation into it.
    pub fn remove_collection(&self, collection: &str) -> Result<()> {
        key::check_readable_name(collection)?;
        self.0.check_room(0)?;
        let remove = |editor: &mut Editor<'_>| {
            editor.remove(&key::failures_of(collection)).and_then(|_| editor.remove(collection))
        };
        if self.0.edit(remove)? { Ok(()) } else { Err(Error::NoCollection(collection.to_owned())) }
    }

    /// Returns once all earlier writes would survive a power cut. Concurrent calls share one fsync.
    pub fn sync(&self) -> Result<()> {
        self.0.sync()
    }

    /// Whether the collection exists, even with no terms.
    pub fn has_collection(&self, collection: &str) -> Result<bool> {
        key::check_readable_name(collection).map(|()| self.0.catalogue().has(collection))
    }

    /// Each collection's name and number of terms, in order of name.
    pub fn collections(&self) -> Result<Vec<(String, u64)>> {
        Ok(self.0.all_merged()?.collections().map(|(name, found)| (name.clone(), found.header.terms)).collect())
    }

    /// The number of terms in a collection.
    pub fn term_count(&self, collection: &str) -> Result<u64> {
        key::check_readable_name(collection)?;
        let count = self.0.merged(collection)?.collection(collection).map(|found| found.header.terms);
        count.ok_or_else(|| Error::NoCollection(collection.to_owned()))
    }

    /// The entry under a key.
    pub fn entry(&self, collection: &str, key: &str) -> Result<Option<Entry>> {
        key::check_readable_name(collection)?;
        self.0.row(collection, &Key::new(key)?)?.as_ref().map(Entry::new).transpose()
    }

    /// Iterates over the entries in key order, from the start or from just after the key `after`.
    pub fn scan(&self, collection: &str, after: Option<&str>) -> Result<Scan> {
        let after = after.map(Key::new).transpose()?.unwrap_or_default();
        self.term_count(collection).map(|_| Scan(Rows::new(self, collection, after)))
    }

    /// The first entries that [`Store::scan`] would give, up to one page of them. The result is empty only at the end,
    /// or if there is no such collection.
    pub fn entries(&self, collection: &str, after: Option<&str>) -> Result<Vec<Entry>> {
        key::check_readable_name(collection)?;
        let after = after.map(Key::new).transpose()?.unwrap_or_default();
        self.0.rows_after(collection, &after)?.iter().flatten().map(Entry::new).collect()
    }

    /// Replaces the contents of `graph` by an entry's term.
    pub fn load(&self, entry: &Entry, graph: &mut TermGraph) -> Result<()> {
        nodes::load(&self.0.pages, entry.root, entry.outline, graph)
    }

    /// Loads the small terms among these into their graphs, which is quicker than loading them one by one. The graph of
    /// a large or unreadable term is left empty: call [`Store::load`] to get that term or its error.
    pub fn preload<'a>(&self, terms: impl IntoIterator<Item = (&'a Entry, &'a mut TermGraph)>) {
        nodes::preload(&self.0.pages, terms.into_iter().map(|(entry, graph)| (entry.root, entry.outline, graph)));
    }

    /// The number of distinct nodes, names included.
    pub fn node_count(&self) -> Result<u64> {
        Ok(self.0.pages.node_count().into())
    }

    fn write_texts(&self, kind: Kind, name: &str, texts: [&str; 2]) -> Result<()> {
        check_name(name)?;
        self.0.check_room_to_grow(texts[0].len() + texts[1].len())?;
        self.0.edit(|editor| editor.set_texts(kind, name, Some(texts.map(str::to_owned)))).map(drop)
    }

    fn texts(&self, kind: Kind) -> Vec<(String, Texts)> {
        let catalogue = self.0.catalogue();
        let records = catalogue.texts.iter().filter(|((record_kind, _), _)| *record_kind == kind);
        records.map(|((_, name), texts)| (name.clone(), texts.clone())).collect()
    }

    /// Stores a program, replacing any of that name.
    pub fn write_program(&self, name: &str, format: &str, text: &str) -> Result<()> {
        self.write_texts(Kind::Program, name, [format, text])
    }

    /// Removes a program, and returns whether there was one.
    pub fn remove_program(&self, name: &str) -> Result<bool> {
        check_name(name)
            .and_then(|()| self.0.check_room(0))
            .and_then(|()| self.0.edit(|editor| editor.set_texts(Kind::Program, name, None)))
    }

    /// Every program, in order of name.
    pub fn programs(&self) -> Result<Vec<StoredProgram>> {
        let program = |(name, [format, text]): (String, Texts)| StoredProgram { name, format, text };
        Ok(self.texts(Kind::Program).into_iter().map(program).collect())
    }

    /// Stores a job, replacing any of that number.
    pub fn write_job(&self, number: u64, request: &str, status: &str) -> Result<()> {
        self.write_texts(Kind::Job, &number.to_string(), [request, status])
    }

    /// Removes a job, and returns whether there was one.
    pub fn remove_job(&self, number: u64) -> Result<bool> {
        self.0.check_room(0)?;
        self.0.edit(|editor| editor.set_texts(Kind::Job, &number.to_string(), None))
    }

    /// Every job, in order of number.
    pub fn jobs(&self) -> Result<Vec<StoredJob>> {
        let job = |(name, [request, status]): (String, Texts)| {
            let number = name.parse().map_err(|_| Error::Damaged("a job has no number".into()))?;
            Ok(StoredJob { number, request, status })
        };
        let mut jobs = self.texts(Kind::Job).into_iter().map(job).collect::<Result<Vec<_>>>()?;
        jobs.sort_by_key(|job| job.number);
        Ok(jobs)
    }
}
