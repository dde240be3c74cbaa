//! Filling one collection from another, key by key, in a way that can stop at any moment and go on.
//!
//! A derived entry says which run made it and from which root. So the target is its own checkpoint: what is left to do
//! is found by walking it beside the source, and that also finds the terms that were written or removed meanwhile.

use hedge_engine::TermGraph;

use crate::Store;
use crate::entries::{Edit, Entry, Key, Lineage, Origin, Row, Rows, key};
use crate::error::{Error, Result};
use crate::nodes::NodeId;

/// The most keys that one call passes over, so that progress shows and a cancellation is noticed.
const MOST_SKIPPED: u64 = 1 << 14;

/// What a derivation does, in texts that are only compared with those of the last one into the same target.
#[derive(Clone, Copy, Debug)]
pub struct Recipe<'a> {
    /// All that a result depends on. If it differs, no result is kept.
    pub rules: &'a str,
    /// What else a failure depends on. If it differs, the failed terms are tried again.
    pub limits: &'a str,
    /// Whether to keep nothing in any case.
    pub is_fresh: bool,
}

/// The walk that finds the terms that are left to do.
pub struct Derivation {
    recorder: Recorder,
    source: Rows,
    target: Rows,
    failures: Rows,
}

/// Stores what came of a derivation's terms, from any thread and in any order.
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
    /// A result from other rules or an earlier term, which must go if there is no new one.
    outdated: Option<NodeId>,
    has_failed: bool,
}

/// The terms that an earlier run has dealt with.
#[derive(Default)]
#[non_exhaustive]
pub struct Skipped {
    /// How many have their result.
    pub done: u64,
    /// The others, each with what was recorded as its failure.
    pub failed: Vec<Entry>,
}

/// The edits to the target and to its failures.
#[derive(Default)]
struct Edits {
    target: Vec<Edit>,
    failures: Vec<Edit>,
}

impl Recipe<'_> {
    /// That of a derivation from `source` by this recipe, into a target whose last derivation was `last`.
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
    /// Its entry in the source.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// Says that the failure which is recorded for it is a passing one, so that the next run tries it again.
    pub fn retry_later(&mut self) {
        self.entry.root = NodeId::NONE;
    }
}

impl Store {
    /// Starts or resumes deriving `target` from `source`, which may be the same.
    ///
    /// The failures are the collection `TARGET/failed`, which exists while there are some.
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
        // In place, the source's rows are the target's, and the empty name has none.
        let [source, target_rows, failures] = [source, if source == target { "" } else { target }, &failures]
            .map(|name| Rows::new(self, name, Key::default()));
        let recorder = Recorder { store: self.clone(), target: target.to_owned(), lineage };
        Ok(Derivation { recorder, source, target: target_rows, failures })
    }
}

impl Derivation {
    /// What stores the results.
    pub fn recorder(&self) -> Recorder {
        self.recorder.clone()
    }

    /// Up to `limit` more terms to do, perhaps none, or `None` at the end. It removes the results of keys that the source
    /// no longer has.
    pub fn next(&mut self, limit: usize, skipped: &mut Skipped) -> Result<Option<Vec<Pending>>> {
        let (mut pending, mut edits, mut is_over) =
            (Vec::with_capacity(limit.min(MOST_SKIPPED as usize)), Edits::default(), false);
        for _ in 0..MOST_SKIPPED {
            let next = [self.source.peek()?, self.target.peek()?, self.failures.peek()?];
            let Some(key) = next.into_iter().flatten().map(|row| &row.key).min().cloned() else {
                is_over = pending.is_empty();
                break;
            };
            let take = |rows: &mut Rows| rows.next_if(|row| row.key == key);
            let rows = [take(&mut self.source)?, take(&mut self.target)?, take(&mut self.failures)?];
            if let Some(one) = self.recorder.judge(key, rows, skipped, &mut edits)? {
                pending.push(one);
            }
            if pending.len() >= limit {
                break;
            }
        }
        self.recorder.apply(edits)?;
        Ok((!is_over).then_some(pending))
    }

    /// Ends it, once the results are recorded, and makes them durable.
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

    /// Decides about one key, from what the three collections have under it.
    #[inline]
    fn judge(
        &self,
        key: Key,
        [source, target, failure]: [Option<Row>; 3],
        skipped: &mut Skipped,
        edits: &mut Edits,
    ) -> Result<Option<Pending>> {
        let Lineage { run, first_run, .. } = self.lineage;
        let wanted = source.as_ref().map(|source| Origin { run, source: source.root });
        let is_current = |row: &Option<Row>| wanted.is_some() && row.as_ref().is_some_and(|row| row.origin == wanted);
        let is_done = match self.is_in_place() {
            true => source.as_ref().and_then(|row| row.origin).is_some_and(|origin| origin.run == run),
            false => is_current(&target),
        };
        let has_failed = !is_done && is_current(&failure);
        // A result from another source stays only under a key that this one lacks.
        let is_outdated =
            |row: &Row| !is_done && row.origin.is_some_and(|origin| wanted.is_some() || origin.run >= first_run);
        let outdated = target.filter(is_outdated).map(|row| row.root);
        if let Some(source) = source.filter(|_| !is_done && !has_failed) {
            return Ok(Some(Pending { entry: Entry::new(&source)?, key, outdated, has_failed: failure.is_some() }));
        }
        skipped.done += u64::from(is_done);
        edits.target.extend(outdated.map(|root| Edit::Retract(root, key.clone())));
        match failure {
            Some(failure) if has_failed => skipped.failed.push(Entry::new(&failure)?),
            Some(_) => edits.failures.push(Edit::Remove(key)),
            None => {}
        }
        Ok(None)
    }

    /// Stores each term's result, or else a term that tells of its failure. In place, a term that was written since it was
    /// read is left as it is.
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
                edits.target.push(if self.is_in_place() { Edit::Replace(entry.root, row) } else { Edit::Put(row) });
            } else {
                edits.target.extend(outdated.map(|root| Edit::Retract(root, row.key.clone())));
                edits.failures.push(Edit::Put(row));
            }
        }
        self.apply(edits)
    }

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
