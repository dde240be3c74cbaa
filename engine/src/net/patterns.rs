//! Patterns as the decision graph and the trie see them: lists of *checks*, each of which compares one word of the
//! subject with a constant. The *roots* are the terms being matched, such as a function's arguments.
//!
//! For example, the root pattern `f(X, g(a))` has three checks: the header `f/2` at the root, the header `g/1` at its
//! second argument, and the header `a/0` below that. A check's *dependents* are the checks that can be made only after
//! it has passed. The first check has two dependents, and the second has one.

use foldhash::{HashMap, HashSet};

use super::Candidate;
use crate::rules::{Head, RuleBase, Shape, is_fixed, may_collapse};
use crate::term::{BODY, Header, Nodes, TermId};

/// With more ground patterns than this at one position, one switch on the subject's handle replaces their checks.
/// Reading the subject word by word would miss the cache at each level.
const MOST_GROUND_TERMS: usize = 256;

/// A position in the subject: one of the roots, or an argument of another position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Position(pub(crate) u32);

/// How to get from a position to one of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Descent {
    /// The word at this offset in a node whose number of arguments has been checked.
    Word(u32),
    /// The argument at this index, where a negative index counts from the end. If the node has no such argument, the
    /// result is a constant that no check accepts.
    Argument(i32),
}

/// Which parts of a pattern get checks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    /// Only the subpatterns that have a fixed number of arguments, and whose ancestors all do.
    Fixed,
    /// In addition, the symbol of an application with a variable number of arguments, and its fixed leading and
    /// trailing arguments.
    Ends,
}

/// The word that a check reads at its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Probe {
    /// A word of the node: its header, a long node's length, or half a number.
    Word(u32),
    /// The term's handle. Comparing handles is enough for terms that are always interned, such as constants.
    Handle,
    /// The handle of the interned term. The caller of [`Probe::read`] must intern the term first. One comparison then
    /// tests a ground pattern of any depth.
    Interned,
    /// The symbol in the header.
    Symbol,
    /// The number of arguments in the header, which is zero for a leaf.
    Arity,
}

impl Probe {
    pub(crate) const HEADER: Probe = Probe::Word(0);
    /// The low half of an integer, or the length of a long node.
    pub(crate) const LOW_WORD: Probe = Probe::Word(BODY as u32);
    const HIGH_WORD: Probe = Probe::Word(BODY as u32 + 1);

    #[inline]
    pub(crate) fn read(self, nodes: &impl Nodes, term: TermId) -> u32 {
        match self {
            Probe::Word(word) => nodes.words()[term.index() + word as usize].0,
            Probe::Handle | Probe::Interned => term.0,
            Probe::Symbol => nodes.header(term).symbol().0,
            Probe::Arity if nodes.header(term).is_leaf() => 0,
            Probe::Arity => nodes.header(term).0 & 0xff,
        }
    }
}

/// One comparison that a pattern needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// Whether passing the checks is enough for the rule to apply: the rule has no repeated variable, no unchecked part
    /// and no condition.
    pub(super) is_certain: bool,
}

/// The patterns for one tuple of roots, in order of priority.
pub(crate) struct Patterns {
    /// Each position's parent, and the descent from that parent. The roots come first and have no parent.
    pub(crate) positions: Vec<Option<(Position, Descent)>>,
    children: HashMap<(Position, Descent), Position>,
    /// The positions that are compared by their handles, each with its probe.
    keys: HashMap<Position, Probe>,
    /// Whether there are more than [`MOST_GROUND_TERMS`] patterns.
    is_large: bool,
    coverage: Coverage,
    pub(super) rows: Vec<Row>,
}

impl Patterns {
    pub(super) fn new(base: &RuleBase, roots: usize, candidates: &[Candidate], coverage: Coverage) -> Patterns {
        let is_large = candidates.len() > MOST_GROUND_TERMS;
        let mut patterns = Patterns {
            positions: vec![None; roots],
            children: HashMap::default(),
            keys: HashMap::default(),
            is_large,
            coverage,
            rows: Vec::new(),
        };
        if is_large {
            for root in 0..roots {
                let at_root = candidates.iter().filter_map(|candidate| *candidate.roots.get(root)?);
                patterns.find_keys(base, Position(root as u32), at_root.collect());
            }
        }
        candidates.iter().for_each(|candidate| patterns.add(base, candidate));
        patterns
    }

    /// Finds the positions at or below `position` that are best compared by handle: many patterns have ground terms
    /// there, and no other pattern has a check there. They are recorded in `keys`. `subpatterns` are the patterns'
    /// subterms at `position`.
    fn find_keys(&mut self, base: &RuleBase, position: Position, mut subpatterns: Vec<TermId>) {
        subpatterns.retain(|&subpattern| Patterns::checks(base, subpattern));
        if subpatterns.len() <= MOST_GROUND_TERMS {
            return;
        }
        let count = |is_kind: fn(Header) -> bool| {
            subpatterns.iter().filter(|&&subpattern| is_kind(base.image.header(subpattern))).count()
        };
        if count(Header::is_constant) == subpatterns.len() {
            self.keys.insert(position, Probe::Handle);
            return;
        }
        // Leaves do not count towards the threshold, since a number is often young, and is cheaper to read than to
        // intern.
        if subpatterns.iter().all(|&subpattern| base.is_ground(subpattern))
            && subpatterns.len() - count(Header::is_leaf) > MOST_GROUND_TERMS
        {
            self.keys.insert(position, Probe::Interned);
            return;
        }
        let mut by_word = std::collections::BTreeMap::<_, Vec<_>>::new();
        for subpattern in subpatterns {
            let words = (base.image.header(subpattern).first_argument() as u32..).zip(base.image.args(subpattern));
            words.for_each(|(word, &arg)| by_word.entry(word).or_default().push(arg));
        }
        for (word, subpatterns) in by_word {
            let child = self.child(position, Descent::Word(word));
            self.find_keys(base, child, subpatterns);
        }
    }

    /// The position that `descent` reaches from `parent`. It is numbered on first use.
    fn child(&mut self, parent: Position, descent: Descent) -> Position {
        *self.children.entry((parent, descent)).or_insert_with(|| {
            self.positions.push(Some((parent, descent)));
            Position(self.positions.len() as u32 - 1)
        })
    }

    /// Whether checks can match the root of this subpattern exactly, provided that they match its parent exactly.
    pub(crate) fn checks(base: &RuleBase, pattern: TermId) -> bool {
        // Terms are canonical, so a ground pattern has fixed positions whatever its symbols' theories.
        let is_data = base.is_ground(pattern) && !base.image.header(pattern).symbol().is_reserved();
        (is_data || is_fixed(&base.image, pattern)) && !base.is_large(pattern)
    }

    /// Adds a rule's row. The caller must still match whatever the checks do not cover, such as the variables.
    fn add(&mut self, base: &RuleBase, candidate: &Candidate) {
        let mut row = Row { checks: Vec::new(), is_certain: candidate.is_unconditional };
        let mut seen = HashSet::default();
        for (position, &root) in (0..).map(Position).zip(&candidate.roots) {
            root.into_iter().for_each(|pattern| self.flatten(base, pattern, position, &mut seen, &mut row));
        }
        self.rows.push(row);
    }

    /// Adds the checks for an application whose number of arguments is not fixed. These checks only filter, so the
    /// rule's own match tests the same things again.
    fn add_ends(
        &mut self,
        base: &RuleBase,
        pattern: TermId,
        position: Position,
        seen: &mut HashSet<TermId>,
        row: &mut Row,
    ) {
        let (image, first) = (&base.image, row.checks.len());
        let Shape::Application { head: Head::Symbol(symbol), args, is_unordered } = Shape::of(image, pattern) else {
            return;
        };
        if symbol.is_reserved() || may_collapse(image, pattern) {
            return;
        }
        let theory = image.theories().of(symbol);
        let has_places = !is_unordered && (theory.is_positional() || image.theories().keeps_order(symbol));
        // Under an associative symbol, only a pattern with a symbol of its own is sure to take one argument.
        let takes_one = |&&arg: &&TermId| match Shape::of(image, arg) {
            _ if !has_places => false,
            Shape::Leaf | Shape::Application { head: Head::Symbol(_), .. } => true,
            shape => shape.is_single() && !theory.flattens(),
        };
        let leading = args.iter().take_while(takes_one).count();
        let trailing = args[leading..].iter().rev().take_while(takes_one);
        row.checks.push(Check { position, probe: Probe::Symbol, value: symbol.0, dependents: 0 });
        for (index, &arg) in (0..).zip(&args[..leading]).chain((1..).map(|count: i32| -count).zip(trailing)) {
            let child = self.child(position, Descent::Argument(index));
            self.flatten(base, arg, child, seen, row);
        }
        row.checks[first].dependents = (row.checks.len() - first - 1) as u32;
    }

    /// Appends the checks for a subpattern to `row`, in pre-order. `seen` holds the variables met so far.
    fn flatten(
        &mut self,
        base: &RuleBase,
        pattern: TermId,
        position: Position,
        seen: &mut HashSet<TermId>,
        row: &mut Row,
    ) {
        let (image, header) = (&base.image, base.image.header(pattern));
        if !Patterns::checks(base, pattern) {
            // Of the unchecked subpatterns, only a variable's first occurrence is sure to match.
            row.is_certain &= header == Header::VARIABLE && seen.insert(pattern);
            if self.coverage == Coverage::Ends && !base.is_ground(pattern) {
                self.add_ends(base, pattern, position, seen, row);
            }
            return;
        }
        if let Some(&probe) = self.keys.get(&position) {
            return row.checks.push(Check { position, probe, value: pattern.0, dependents: 0 });
        }
        let probes: &[Probe] = match header {
            // In a large set of integers, most share their high word. Checking that word first leaves a single switch
            // on the low word.
            Header::INTEGER if self.is_large => &[Probe::HEADER, Probe::HIGH_WORD, Probe::LOW_WORD],
            Header::INTEGER | Header::FLOAT => &[Probe::HEADER, Probe::LOW_WORD, Probe::HIGH_WORD],
            Header::BIG | Header::RATIONAL => &[Probe::HEADER, Probe::Interned],
            _ if header.is_leaf() => &[Probe::HEADER, Probe::Handle],
            _ if header.short_len().is_none() => &[Probe::HEADER, Probe::LOW_WORD],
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
            let child = self.child(position, Descent::Word((header.first_argument() + index) as u32));
            self.flatten(base, arg, child, seen, row);
        }
        for at in first..first + probes.len() {
            row.checks[at].dependents = (row.checks.len() - at - 1) as u32;
        }
    }
}
