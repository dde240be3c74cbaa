//! Patterns as the decision graph and the trie see them: lists of checks, each of one word of the subject.

use super::Candidate;
use crate::rules::{RuleBase, is_fixed};
use crate::term::{BODY, Header, Nodes, TermId};

/// A place in the subject: one of the roots, or an argument of another place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Position(pub(crate) u32);

/// The word that a check reads at its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Probe {
    /// A word of the node: its header, a long node's length, or half a number.
    Word(u32),
    /// The handle itself, which is enough for terms that are never young.
    Handle,
    /// The symbol in the header.
    Symbol,
    /// The number of arguments in the header, which is zero for a leaf.
    Arity,
}

impl Probe {
    pub(crate) const HEADER: Probe = Probe::Word(0);
    /// The low half of an integer, or the length of a long node.
    pub(crate) const LOW_WORD: Probe = Probe::Word(BODY as u32);

    #[inline]
    pub(crate) fn read(self, nodes: &impl Nodes, term: TermId) -> u32 {
        match self {
            Probe::Word(word) => nodes.words()[term.index() + word as usize].0,
            Probe::Handle => term.0,
            Probe::Symbol => nodes.header(term).symbol().0,
            Probe::Arity if nodes.header(term).is_leaf() => 0,
            Probe::Arity => nodes.header(term).0 & 0xff,
        }
    }
}

/// One comparison that a pattern needs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Check {
    pub(super) position: Position,
    pub(super) probe: Probe,
    pub(super) value: u32,
    /// How many of the following checks make sense only once this one has passed.
    pub(super) dependents: u32,
}

/// One pattern, as its checks in pre-order.
pub(super) struct Row {
    pub(super) checks: Vec<Check>,
    /// Whether the checks are all there is to it: no repeated variable, no condition.
    pub(super) is_certain: bool,
}

/// The patterns for one tuple of roots, in order of priority.
pub(crate) struct Patterns {
    /// Each position's parent, and the word of the parent that holds it. The roots come first and have none.
    pub(crate) positions: Vec<Option<(Position, u32)>>,
    children: foldhash::HashMap<(Position, u32), Position>,
    pub(super) rows: Vec<Row>,
}

impl Patterns {
    pub(super) fn new(roots: usize) -> Patterns {
        Patterns { positions: vec![None; roots], children: Default::default(), rows: Vec::new() }
    }

    /// Whether the checks of a pattern cover the root of this part of it, provided that they cover its parent.
    pub(crate) fn checks(base: &RuleBase, pattern: TermId) -> bool {
        is_fixed(&base.image, pattern) && !base.is_large(pattern)
    }

    /// Adds a pattern. What the checks do not cover is left for the caller to match, as variables are.
    pub(super) fn add(&mut self, base: &RuleBase, candidate: &Candidate) {
        let mut row = Row { checks: Vec::new(), is_certain: candidate.is_unconditional };
        let mut seen = foldhash::HashSet::default();
        for (position, &root) in (0..).map(Position).zip(&candidate.roots) {
            root.into_iter().for_each(|pattern| self.flatten(base, pattern, position, &mut seen, &mut row));
        }
        self.rows.push(row);
    }

    fn flatten(
        &mut self,
        base: &RuleBase,
        pattern: TermId,
        position: Position,
        seen: &mut foldhash::HashSet<TermId>,
        row: &mut Row,
    ) {
        let (image, header) = (&base.image, base.image.header(pattern));
        if !Patterns::checks(base, pattern) {
            row.is_certain &= header == Header::VARIABLE && seen.insert(pattern);
            return;
        }
        let probes: &[Probe] = match header {
            Header::INTEGER | Header::FLOAT => &[Probe::HEADER, Probe::Word(BODY as u32), Probe::Word(BODY as u32 + 1)],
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
            self.flatten(base, arg, child, seen, row);
        }
        for at in first..first + probes.len() {
            row.checks[at].dependents = (row.checks.len() - at - 1) as u32;
        }
    }
}
