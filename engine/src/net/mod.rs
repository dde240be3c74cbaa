//! Many patterns into one structure that finds the first of them to match.
//!
//! Both structures here see a pattern as [`Check`]s of single words. The [`Net`] reads each word of the subject at
//! most once and becomes straight code. It can be exponentially larger than its patterns, and it pays to compile only
//! while it fits the processor's caches, so for the rest there is the [`Index`], which is linear and backtracks.
//! Patterns that are not first-order are in both as far as their fixed part goes, and in a [`FeatureIndex`].

mod build;
mod features;
mod index;

pub(crate) use build::{Net, NetId, NetNode};
pub(crate) use features::{FeatureIndex, FeatureSearch};
pub(crate) use index::Index;

use crate::rules::{Head, Shape};
use crate::term::{BODY, Header, Image, Nodes, TermId};

/// A place in the subject: one of the roots, or an argument of another place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Position(pub(crate) u32);

/// The word that a check reads at its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Probe {
    /// A word of the node: its header, a long node's length, or half an integer.
    Word(u32),
    /// The handle itself, which is enough for terms that are never young.
    Handle,
}

impl Probe {
    pub(crate) const HEADER: Probe = Probe::Word(0);

    #[inline]
    pub(crate) fn read(self, nodes: &impl Nodes, term: TermId) -> u32 {
        match self {
            Probe::Word(word) => nodes.words()[term.index() + word as usize].0,
            Probe::Handle => term.0,
        }
    }
}

/// One comparison that a pattern needs.
#[derive(Clone, Copy, Debug)]
struct Check {
    position: Position,
    probe: Probe,
    value: u32,
    /// How many of the following checks make sense only once this one has passed.
    dependents: u32,
}

/// One pattern, as its checks in pre-order.
struct Row {
    checks: Vec<Check>,
    /// Whether the checks are all there is to it: no repeated variable, no condition.
    is_certain: bool,
    /// Whether it is the fixed part of a pattern for the matcher. Trying one such row tries them all.
    is_partial: bool,
}

/// The patterns for one tuple of roots, in order of priority.
pub(crate) struct Patterns {
    /// Each position's parent, and the word of the parent that holds it. The roots come first and have none.
    pub(crate) positions: Vec<Option<(Position, u32)>>,
    children: foldhash::HashMap<(Position, u32), Position>,
    rows: Vec<Row>,
}

impl Patterns {
    pub(crate) fn new(roots: usize) -> Patterns {
        Patterns { positions: vec![None; roots], children: Default::default(), rows: Vec::new() }
    }

    /// Adds a pattern for each root. What `is_opaque` selects is left for the caller to compare, as variables are.
    pub(crate) fn add(
        &mut self,
        image: &Image,
        roots: &[TermId],
        is_opaque: &impl Fn(TermId) -> bool,
        has_conditions: bool,
    ) {
        let mut row = Row { checks: Vec::new(), is_certain: !has_conditions, is_partial: false };
        let mut seen = foldhash::HashSet::default();
        for (index, &pattern) in roots.iter().enumerate() {
            self.flatten(image, pattern, Position(index as u32), is_opaque, &mut seen, &mut row);
        }
        self.rows.push(row);
    }

    /// Adds the fixed part of a pattern for the matcher: a pattern for some of the roots.
    pub(crate) fn add_partial(&mut self, image: &Image, roots: &[Option<TermId>], is_large: &impl Fn(TermId) -> bool) {
        let is_opaque = |term| {
            let is_first_order = match Shape::of(image, term) {
                Shape::Application { head: head @ Head::Symbol(_), args, is_unordered: false } => {
                    head.is_positional(image) && args.iter().all(|&arg| Shape::of(image, arg).is_single())
                }
                shape => matches!(shape, Shape::Leaf),
            };
            !is_first_order || is_large(term)
        };
        let mut row = Row { checks: Vec::new(), is_certain: false, is_partial: true };
        for (position, pattern) in
            (0..).map(Position).zip(roots).filter_map(|(position, root)| Some((position, (*root)?)))
        {
            self.flatten(image, pattern, position, &is_opaque, &mut Default::default(), &mut row);
        }
        self.rows.push(row);
    }

    fn flatten(
        &mut self,
        image: &Image,
        pattern: TermId,
        position: Position,
        is_opaque: &impl Fn(TermId) -> bool,
        seen: &mut foldhash::HashSet<TermId>,
        row: &mut Row,
    ) {
        let header = image.header(pattern);
        if header == Header::VARIABLE || is_opaque(pattern) {
            row.is_certain &= header == Header::VARIABLE && seen.insert(pattern);
            return;
        }
        let probes: &[Probe] = match header {
            Header::INTEGER => &[Probe::HEADER, Probe::Word(BODY as u32), Probe::Word(BODY as u32 + 1)],
            _ if header.is_leaf() => &[Probe::HEADER, Probe::Handle],
            _ if header.short_len().is_none() => &[Probe::HEADER, Probe::Word(BODY as u32)],
            _ => &[Probe::HEADER],
        };
        let first = row.checks.len();
        row.checks.extend(probes.iter().map(|&probe| Check {
            position,
            probe,
            value: probe.read(image, pattern),
            dependents: 0,
        }));
        for (index, &arg) in image.args(pattern).iter().enumerate() {
            let (word, fresh) = ((header.first_argument() + index) as u32, Position(self.positions.len() as u32));
            let child = *self.children.entry((position, word)).or_insert(fresh);
            if child == fresh {
                self.positions.push(Some((position, word)));
            }
            self.flatten(image, arg, child, is_opaque, seen, row);
        }
        for at in first..first + probes.len() {
            row.checks[at].dependents = (row.checks.len() - at - 1) as u32;
        }
    }
}
