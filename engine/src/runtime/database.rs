//! The interface through which rules read stored terms. The engine has no database, so the machine's owner supplies
//! one.

use std::io;

use crate::error::{Error, Result};
use crate::term::TermGraph;

/// Collections of terms under keys, for `stored/3`. A name or a key that cannot exist is treated as absent, and is not
/// an error.
pub trait Database: Send {
    /// The name of the first collection after `after`, or of the very first if `after` is `None`.
    fn collection_after(&mut self, after: Option<&str>) -> io::Result<Option<String>>;

    /// The first key of a collection after `after`, or its very first if `after` is `None`.
    fn key_after(&mut self, collection: &str, after: Option<&str>) -> io::Result<Option<String>>;

    /// Replaces the contents of `graph` by the term under a key, and returns whether there is one.
    fn load(&mut self, collection: &str, key: &str, graph: &mut TermGraph) -> io::Result<bool>;

    /// Called when a normalisation or a goal that read the database has finished. Later reads must see what has been
    /// written since.
    fn release(&mut self);
}

/// A worker's database, if it has one.
#[derive(Default)]
pub(crate) struct Connection {
    pub(crate) database: Option<Box<dyn Database>>,
    /// Set on a search's helper thread when only the main thread has the database. A read then ends the helper's work,
    /// with an error that no rule can catch.
    pub(crate) is_elsewhere: bool,
    has_read: bool,
}

impl Connection {
    pub(super) fn read<T>(&mut self, call: impl FnOnce(&mut dyn Database) -> io::Result<T>) -> Result<T> {
        let missing = || Error::eval("`stored` needs a store; run it in the daemon, or give `--data DIR`");
        if self.is_elsewhere {
            return Err(Error::budget("this thread cannot read the store"));
        }
        self.has_read = true;
        call(self.database.as_deref_mut().ok_or_else(missing)?).map_err(Error::database)
    }

    /// Ends a normalisation or a goal. Returns whether it read the database, in which case its results must not stay in
    /// the memo.
    pub(crate) fn release(&mut self) -> bool {
        let has_read = std::mem::take(&mut self.has_read);
        self.database.iter_mut().filter(|_| has_read).for_each(|database| database.release());
        has_read
    }
}
