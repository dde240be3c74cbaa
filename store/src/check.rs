//! `hedge db check`: reads a whole store, and verifies every invariant of its format.

use std::sync::atomic::AtomicBool;

use crate::Store;
use crate::data::Snapshot;
use crate::entries::{Key, Row, key};
use crate::error::{Error, Result, check_cancelled};
use crate::nodes::encoding::{self, Content};
use crate::nodes::{NodeId, Outline};

/// The counts that [`Store::check`] returns for an undamaged store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inventory {
    /// The number of collections.
    pub collections: u64,
    /// The terms in all of them.
    pub terms: u64,
    /// Distinct nodes, names included.
    pub nodes: u64,
    /// The nodes that no key leads to.
    pub unreachable: u64,
}

impl std::fmt::Display for Inventory {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Inventory { collections, terms, nodes, unreachable } = self;
        write!(out, "collections={collections} terms={terms} nodes={nodes} unreachable={unreachable}")
    }
}

/// The [`Outline`] (size, depth and set of atoms) computed for each node, indexed by page and then by place in the
/// page.
#[derive(Default)]
struct Outlines(Vec<Vec<Outline>>);

impl Outlines {
    fn get(&self, id: NodeId) -> Option<Outline> {
        self.0.get(id.page())?.get(id.place()).copied()
    }
}

impl Store {
    /// Verifies every page's checksum, that each node is well formed and stored once, and that the keys are in order.
    /// It also verifies that the size, depth and set of atoms stored with each key are those of its term. It stops soon
    /// after `cancel` is set.
    pub fn check(&self, cancel: &AtomicBool) -> Result<Inventory> {
        self.0.backend.check()?;
        let snapshot = self.0.snapshot()?;
        let outlines = self.check_nodes(cancel)?;
        let terms = self.check_keys(&snapshot, &outlines)?;
        self.jobs()?;
        let nodes = outlines.0.iter().map(|page| page.len() as u64).sum();
        drop(outlines);
        let unreachable = nodes - crate::backup::Reachable::find(&self.0, &snapshot, cancel)?.count();
        Ok(Inventory { collections: snapshot.collections.len() as u64, terms, nodes, unreachable })
    }

    fn check_nodes(&self, cancel: &AtomicBool) -> Result<Outlines> {
        let (pages, mut outlines, mut parts, mut count) = (&self.0.pages, Outlines::default(), Vec::new(), 0);
        let last = pages.page_count() - 1;
        for number in 0..=last {
            check_cancelled(cancel)?;
            let page = if number == last { pages.page(number)? } else { pages.stored_page(number)? };
            count = page.check_follows(count, number)?;
            outlines.0.push(Vec::with_capacity(page.len()));
            self.0.interning(|session| {
                for (id, bytes) in page.nodes(number) {
                    let content = Content::decode(bytes, id, &mut parts);
                    let outline = match content {
                        Content::Application(parts) => {
                            Outline::of_application(parts.iter().map(|&id| outlines.get(id)))
                        }
                        Content::Atom(_) => encoding::decode_atom(bytes).map(|_| Outline::of_atom(bytes)),
                    };
                    outlines.0[number].push(outline.ok_or_else(|| id.damaged())?);
                    if session.find(content)? != Some(id) {
                        return Err(Error::Damaged(format!("node {} is stored twice", id.0)));
                    }
                }
                Ok(())
            })?;
        }
        Ok(outlines)
    }

    /// Returns the number of keys in all the collections.
    fn check_keys(&self, snapshot: &Snapshot, outlines: &Outlines) -> Result<u64> {
        let mut terms = 0;
        for (name, _, leaves) in &snapshot.collections {
            key::check_readable_name(name).map_err(|error| Error::Damaged(error.to_string()))?;
            let mut last = Key::default();
            for leaf in leaves {
                for Row { key, root, outline, .. } in leaf.rows(&self.0.backend)? {
                    let text = key.text()?;
                    if key <= last || !Key::new(&text).is_ok_and(|again| again == key) {
                        return Err(Error::Damaged(format!("the key {text:?} of {name} is malformed or out of order")));
                    }
                    if !outline.is_term() || outlines.get(root) != Some(outline) {
                        return Err(Error::Damaged(format!("{name}/{text} does not lead to its term")));
                    }
                    (last, terms) = (key, terms + 1);
                }
            }
        }
        Ok(terms)
    }
}
