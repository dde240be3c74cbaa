//! Changes to the catalogue of collections, programs and jobs. Only one thread at a time has the [`Editor`], so it can
//! check a condition and then act on it without a race.

use std::sync::{MutexGuard, PoisonError};

use crate::catalogue::{Kind, Texts};
use crate::data::Data;
use crate::entries::{Edit, Key, Lineage};
use crate::error::Result;
use crate::nodes::{NodeId, Outline};

/// Queued edits of keys are merged into their pages once there are this many.
const MOST_WAITING: usize = 1 << 18;

pub(crate) struct Editor<'a> {
    data: &'a Data,
    /// The collections whose queued edits are to be merged as soon as the editor is released.
    to_merge: Vec<String>,
    _exclusive: MutexGuard<'a, ()>,
}

impl Data {
    /// Calls `work` with the editor. Then it releases the editor, so as not to block others, and merges the edits that
    /// are due.
    pub(crate) fn edit<T>(&self, work: impl FnOnce(&mut Editor<'_>) -> Result<T>) -> Result<T> {
        // Merge a full queue before adding to it, so that it cannot grow without bound while merging fails.
        if self.catalogue().waiting() >= MOST_WAITING {
            drop(self.all_merged()?);
        }
        let exclusive = self.editing.lock().unwrap_or_else(PoisonError::into_inner);
        let mut editor = Editor { data: self, to_merge: Vec::new(), _exclusive: exclusive };
        let (value, to_merge) = (work(&mut editor)?, std::mem::take(&mut editor.to_merge));
        drop(editor);
        to_merge.iter().try_for_each(|name| self.merged(name).map(drop)).map(|()| value)
    }
}

impl Editor<'_> {
    /// Makes the collection if it is missing.
    pub(crate) fn create(&mut self, name: &str) -> Result<()> {
        if self.data.catalogue().has(name) {
            return Ok(());
        }
        self.data.commit(|catalogue, permit| catalogue.create(name, permit))
    }

    /// Makes the collection if it is missing, and queues the edits.
    pub(crate) fn queue(&mut self, name: &str, edits: Vec<Edit>) -> Result<()> {
        self.create(name)?;
        if !edits.is_empty() {
            // A later read of the collection will have to write these edits, so refuse them now if sled cannot start.
            self.data.backend.start()?;
            if self.data.catalogue().queue(name, edits)? {
                self.to_merge.push(name.to_owned());
            }
        }
        Ok(())
    }

    /// Queues the terms under consecutive integer keys, after the collection's highest. Returns the first of those
    /// keys.
    pub(crate) fn append(&mut self, name: &str, roots: Vec<(NodeId, Outline)>) -> Result<Key> {
        self.create(name)?;
        // Use the cached next key if there is one, since finding it means merging the queued edits. Queueing clears the
        // cache, so it is set again below.
        let known = self.data.catalogue().collection(name).and_then(|found| found.next_number.take());
        let search =
            || self.data.merged(name)?.collection(name).expect("it exists").first_free_number(&self.data.backend);
        let first = known.map_or_else(search, Ok)?;
        let mut next = first.clone();
        let number = |(root, outline)| {
            let successor = next.successor();
            Edit::put(std::mem::replace(&mut next, successor), root, outline)
        };
        self.queue(name, roots.into_iter().map(number).collect())?;
        self.data.catalogue().collection(name).expect("it exists").next_number = Some(next);
        Ok(first)
    }

    /// Removes a collection, and returns whether it existed.
    pub(crate) fn remove(&mut self, name: &str) -> Result<bool> {
        let exists = self.data.catalogue().has(name);
        if exists {
            self.data.commit(|catalogue, permit| catalogue.remove(name, permit))?;
        }
        Ok(exists)
    }

    /// Records the last derivation into a collection. It makes the collection if it is missing.
    pub(crate) fn set_lineage(&mut self, name: &str, lineage: Lineage) -> Result<()> {
        self.create(name)?;
        self.data.commit(|catalogue, permit| catalogue.set_lineage(name, lineage, permit))
    }

    /// Writes a program's or a job's record, or removes it if `texts` is `None`. Returns whether it existed before.
    pub(crate) fn set_texts(&mut self, kind: Kind, name: &str, texts: Option<Texts>) -> Result<bool> {
        self.data.commit(|catalogue, permit| catalogue.set_texts(kind, name, texts, permit))
    }
}
