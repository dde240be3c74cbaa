//! The bookkeeping of bulk jobs. A *derivation* fills a target collection with one result for each key of a source
//! collection. It can be stopped at any moment and resumed. The caller computes the results.
//!
//! Each result records which run made it, and from which source term. So the target is its own checkpoint: the
//! remaining work is found by walking the source and the target together in key order. That walk also finds the source
//! terms that were written or removed since the last run.
//!
//! For example, suppose that the source has the keys 1, 2 and 3. The target has a result for 1 from this run, one for 2
//! from a source term that has since been replaced, and one for 4. Resuming skips 1, yields 2 and 3, and removes the
//! result for 4.
//!
//! A *run* is a derivation together with all its resumptions. Runs into one target are numbered from 1. The target's
//! *lineage* records the last run's number, source collection and [`Recipe`]. A derivation is *in place* if its source
//! is its target.

use hedge_engine::TermGraph;

use crate::Store;
use crate::entries::{Edit, Entry, Key, Lineage, Origin, Row, Rows, key};
use crate::error::{Error, Result};
use crate::nodes::NodeId;

/// The most keys that one call of [`Derivation::next`] examines, so that its caller can report progress and cancel.
const MOST_SKIPPED: u64 = 1 << 14;

/// Identifies what a derivation computes. The store only compares these strings with those of the last derivation into
/// the same target.
#[derive(Clone, Copy, Debug)]
pub struct Recipe<'a> {
    /// Identifies everything that a result depends on. If it has changed, all results are computed again.
    pub rules: &'a str,
    /// Identifies the resource limits. They can decide whether a term fails, but not what its result is. If it has
    /// changed, the failed terms are tried again.
    pub limits: &'a str,
    /// Whether to compute all results again, even if nothing has changed.
    pub is_fresh: bool,
}

/// A derivation in progress. It yields the source terms that still need a result.
pub struct Derivation {
    recorder: Recorder,
    source: Rows,
    target: Rows,
    failures: Rows,
}

/// Stores a derivation's results and failures, from any thread and in any order.
#[derive(Clone)]
pub struct Recorder {
    store: Store,
    target: String,
    lineage: Lineage,
}

/// A term that has no result yet.
pub struct Pending {
    entry: Entry,
    key: Key,
    /// The root of the target's stale result for this key, made by other rules or from an earlier term. It is removed
    /// if the term fails.
    outdated: Option<NodeId>,
    /// Whether the collection of failures has a row for this key, which a success must remove.
    has_failed: bool,
}

/// The source terms that were skipped because their result or failure was recorded before the derivation was resumed.
#[derive(Default)]
#[non_exhaustive]
pub struct Skipped {
    /// How many already have a result.
    pub done: u64,
    /// Those that failed. Each entry's term is the recorded failure.
    pub failed: Vec<Entry>,
}

/// The edits to the target and to its failures.
#[derive(Default)]
struct Edits {
    target: Vec<Edit>,
    failures: Vec<Edit>,
}

impl Recipe<'_> {
    /// The lineage to record for a derivation from `source` by this recipe. `last` is the target's present lineage. The
    /// run's number is kept if the last run is being resumed, and incremented otherwise.
    fn lineage(self, source: &str, last: Option<&Lineage>) -> Result<Lineage> {
        let same_source = last.filter(|last| last.source == source);
        let run = match same_source.filter(|last| last.rules == self.rules && !self.is_fresh) {
            Some(resumed) => resumed.run,
            None => last.map_or(0, |last| last.run).checked_add(1).ok_or(Error::Full)?,
        };
        let (rules, limits) = (self.rules.to_owned(), self.limits.to_owned());
        let first_run = same_source.map_or(run, |last| last.first_run);
        Ok(Lineage { source: source.to_owned(), rules, limits, run, first_run })
    }
}

impl Pending {
    /// The term's entry in the source collection.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// Marks the failure that is about to be recorded for this term as transient, so that the next run retries the
    /// term.
    pub fn retry_later(&mut self) {
        // The failure is then recorded with no source term, so it never counts as up to date.
        self.entry.root = NodeId::NONE;
    }
}

impl Store {
    /// Starts or resumes deriving `target` from `source`, which may be the same.
    ///
    /// Failures are stored in the collection `TARGET/failed`, which exists only while there are some.
    pub fn derive(&self, source: &str, target: &str, recipe: Recipe<'_>) -> Result<Derivation> {
        key::check_name(target)?;
        key::check_name(source)?;
        self.term_count(source)?;
        self.0.check_room(0)?;
        let failures = key::failures_of(target);
        let lineage = self.0.edit(|editor| {
            let last = self.0.catalogue().lineage(target).cloned();
            let lineage = recipe.lineage(source, last.as_ref())?;
            if last.as_ref() != Some(&lineage) {
                editor.remove(&failures).and_then(|_| editor.set_lineage(target, lineage.clone()))?;
            }
            Ok(lineage)
        })?;
        // If the source is the target, only one cursor reads it. The target's cursor then gets the empty name, which no
        // collection has, so it yields no rows.
        let [source, target_rows, failures] = [source, if source == target { "" } else { target }, &failures]
            .map(|name| Rows::new(self, name, Key::default()));
        let recorder = Recorder { store: self.clone(), target: target.to_owned(), lineage };
        Ok(Derivation { recorder, source, target: target_rows, failures })
    }
}

impl Derivation {
    /// A handle for storing the results.
    pub fn recorder(&self) -> Recorder {
        self.recorder.clone()
    }

    /// Returns up to `limit` more terms that need a result, or `None` at the end of the source. An empty list is not
    /// the end: it means that many keys were skipped. Along the way it adds to `skipped`, and removes the results of
    /// keys that the source no longer has.
    pub fn next(&mut self, limit: usize, skipped: &mut Skipped) -> Result<Option<Vec<Pending>>> {
        let mut pending = Vec::with_capacity(limit.min(MOST_SKIPPED as usize));
        let (mut edits, mut is_over) = (Edits::default(), false);
        for _ in 0..MOST_SKIPPED {
            let next = [self.source.peek()?, self.target.peek()?, self.failures.peek()?];
            let Some(key) = next.into_iter().flatten().map(|row| &row.key).min().cloned() else {
                is_over = pending.is_empty();
                break;
            };
            let take = |rows: &mut Rows| rows.next_if(|row| row.key == key);
            let rows = [take(&mut self.source)?, take(&mut self.target)?, take(&mut self.failures)?];
            if let Some(term) = self.recorder.reconcile(key, rows, skipped, &mut edits)? {
                pending.push(term);
            }
            if pending.len() >= limit {
                break;
            }
        }
        self.recorder.apply(edits)?;
        Ok((!is_over).then_some(pending))
    }

    /// Ends the derivation, and makes its results durable. Call it once all the results are recorded.
    pub fn finish(self) -> Result<()> {
        let Recorder { store, target, .. } = &self.recorder;
        let failures = key::failures_of(target);
        store.0.edit(|editor| {
            let is_empty =
                store.0.merged(&failures)?.collection(&failures).is_some_and(|found| found.header.terms == 0);
            if is_empty { editor.remove(&failures).map(drop) } else { Ok(()) }
        })?;
        store.sync()
    }
}

impl Recorder {
    fn is_in_place(&self) -> bool {
        self.lineage.source == self.target
    }

    /// Given a key's rows in the source, the target and the failures, returns its term if that needs a result.
    /// Otherwise it updates `skipped`, and adds to `edits` the removal of any stale result or failure.
    #[inline]
    fn reconcile(
        &self,
        key: Key,
        [source, target, failure]: [Option<Row>; 3],
        skipped: &mut Skipped,
        edits: &mut Edits,
    ) -> Result<Option<Pending>> {
        let Lineage { run, first_run, .. } = self.lineage;
        // The origin that an up-to-date result or failure has. It is `None` if the source lacks the key.
        let current_origin = source.as_ref().map(|source| Origin { run, source: source.root });
        let is_current = |row: &Option<Row>| {
            current_origin.is_some() && row.as_ref().is_some_and(|row| row.origin == current_origin)
        };
        // In place, the result has overwritten its source term, so only the run can be compared.
        let is_done = match self.is_in_place() {
            true => source.as_ref().and_then(|row| row.origin).is_some_and(|origin| origin.run == run),
            false => is_current(&target),
        };
        let has_failed = !is_done && is_current(&failure);
        // A row that no derivation wrote is never outdated. Nor is a result from an earlier source collection (a run
        // before `first_run`), if the present source lacks its key.
        let is_outdated = |row: &Row| {
            !is_done && row.origin.is_some_and(|origin| current_origin.is_some() || origin.run >= first_run)
        };
        let outdated = target.filter(is_outdated).map(|row| row.root);
        if let Some(source) = source.filter(|_| !is_done && !has_failed) {
            return Ok(Some(Pending { entry: Entry::new(&source)?, key, outdated, has_failed: failure.is_some() }));
        }
        skipped.done += u64::from(is_done);
        edits.target.extend(outdated.map(|root| Edit::RemoveIf(root, key.clone())));
        match failure {
            Some(failure) if has_failed => skipped.failed.push(Entry::new(&failure)?),
            Some(_) => edits.failures.push(Edit::Remove(key)),
            None => {}
        }
        Ok(None)
    }

    /// Stores each term's result (`Ok`), or a term that describes its failure (`Err`). If the source is the target, a
    /// key that was overwritten since it was read keeps its new term.
    pub fn record(&self, outcomes: Vec<(Pending, Result<&TermGraph, &TermGraph>)>) -> Result<()> {
        let terms: Vec<_> = outcomes.iter().map(|&(_, Ok(term) | Err(term))| term).collect();
        let (roots, mut edits) =
            (self.store.add(&terms)?, Edits { target: Vec::with_capacity(terms.len()), failures: Vec::new() });
        for ((Pending { entry, key, outdated, has_failed }, outcome), (root, outline)) in
            outcomes.into_iter().zip(roots)
        {
            let row = Row { key, root, outline, origin: Some(Origin { run: self.lineage.run, source: entry.root }) };
            if outcome.is_ok() {
                edits.failures.extend(has_failed.then(|| Edit::Remove(row.key.clone())));
                edits.target.push(if self.is_in_place() { Edit::ReplaceIf(entry.root, row) } else { Edit::Put(row) });
            } else {
                edits.target.extend(outdated.map(|root| Edit::RemoveIf(root, row.key.clone())));
                edits.failures.push(Edit::Put(row));
            }
        }
        self.apply(edits)
    }

    /// Queues the edits. It fails if the target has been dropped, or another derivation into it has begun.
    fn apply(&self, edits: Edits) -> Result<()> {
        self.store.0.edit(|editor| {
            if self.store.0.catalogue().lineage(&self.target) != Some(&self.lineage) {
                return Err(Error::Invalid(format!("{} was dropped or derived anew meanwhile", self.target)));
            }
            if !edits.failures.is_empty() {
                editor.queue(&key::failures_of(&self.target), edits.failures)?;
            }
            editor.queue(&self.target, edits.target)
        })
    }
}
