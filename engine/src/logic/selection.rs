//! Choosing the rules of a strategy and the clauses of a predicate that a call may match.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::error::Result;
use crate::net::FeatureIndex;
use crate::rewrite::Rewriter;
use crate::rewrite::general_rules::root_symbol;
use crate::rules::{Rule, RuleBase, without_constraints};
use crate::solver::Solver;
use crate::term::{Header, Heap, Nodes, TermId};

/// How many of a goal's arguments are looked at for one that tells its clauses apart.
const INDEXED_ARGUMENTS: usize = 4;
/// So many rules are as quick to try as to look up by their features.
const FEW: usize = 3;

/// The rules of a strategy.
#[derive(Default)]
pub(super) struct Procedure {
    pub(super) rules: Vec<u32>,
    roots: OnceLock<Roots>,
    features: OnceLock<FeatureIndex>,
}

struct Roots {
    index: HeadIndex,
    /// Each input's results, if no rule has a variable or a condition.
    facts: Option<HashMap<TermId, Vec<TermId>>>,
}

pub(super) enum Chosen<'a> {
    Facts(&'a [TermId]),
    Few(Selection<'a>),
    /// See [`Procedure::push_candidates`].
    Many,
}

/// The clauses of a predicate.
#[derive(Default)]
pub(super) struct Clauses {
    pub(super) rules: Vec<u32>,
    indexes: [OnceLock<HeadIndex>; INDEXED_ARGUMENTS],
}

/// Rules by the header or the leaf that they have at one place.
#[derive(Default)]
struct HeadIndex {
    by_header: HashMap<Header, Vec<u32>>,
    by_leaf: HashMap<TermId, Vec<u32>>,
    /// Those that take any.
    open: Vec<u32>,
}

/// Two increasing lists of rules, taken as one.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a>(&'a [u32], &'a [u32]);

impl Selection<'_> {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.0.len() + self.1.len()
    }

    /// It must not be empty.
    #[inline(always)]
    pub(super) fn take(&mut self) -> u32 {
        let (first, rest) = match (self.0, self.1) {
            ([first, rest @ ..], []) => (first, Selection(rest, &[])),
            ([first, rest @ ..], [other, ..]) if first < other => (first, Selection(rest, self.1)),
            (_, [first, rest @ ..]) => (first, Selection(self.0, rest)),
            ([], []) => unreachable!("a rule is left"),
        };
        *self = rest;
        *first
    }
}

impl HeadIndex {
    fn add(&mut self, rule: u32, term: TermId, header: Option<Header>) {
        match header {
            None => self.open.push(rule),
            Some(header) if header.is_leaf() => self.by_leaf.entry(term).or_default().push(rule),
            Some(header) => self.by_header.entry(header).or_default().push(rule),
        }
    }

    #[inline(always)]
    fn select(&self, heap: &mut Heap, term: TermId, header: Header) -> Result<Selection<'_>> {
        let keyed = match header.is_leaf() {
            true if self.by_leaf.is_empty() => None,
            true => self.by_leaf.get(&heap.intern(term)?),
            false => self.by_header.get(&header),
        };
        Ok(Selection(&self.open, keyed.map_or(&[], Vec::as_slice)))
    }
}

impl Procedure {
    #[inline(always)]
    pub(super) fn select(&self, base: &RuleBase, rewriter: &mut Rewriter, input: TermId) -> Result<Chosen<'_>> {
        let Roots { index, facts } = self.roots.get_or_init(|| self.roots(base));
        if let Some(facts) = facts.as_ref().filter(|_| rewriter.tracer.is_none()) {
            return Ok(Chosen::Facts(facts.get(&rewriter.runtime.heap.intern(input)?).map_or(&[], Vec::as_slice)));
        }
        let symbol = rewriter.runtime.heap.header(input).symbol();
        let selection = index.select(&mut rewriter.runtime.heap, input, Header::new(symbol, 0))?;
        Ok(if selection.len() <= FEW { Chosen::Few(selection) } else { Chosen::Many })
    }

    #[cold]
    fn roots(&self, base: &RuleBase) -> Roots {
        let (mut index, mut facts) = (HeadIndex::default(), Some(HashMap::<_, Vec<_>>::default()));
        for &number in &self.rules {
            let rule @ &Rule { strategy, left, right, .. } = &base.rules[number as usize];
            let (term, _) = without_constraints(&base.image, left);
            index.add(number, term, root_symbol(&base.image, left).map(|symbol| Header::new(symbol, 0)));
            let is_fact = !rule.is_general && rule.variables == 0 && rule.conditions.is_empty();
            facts = facts.filter(|_| is_fact && base.image.args(strategy).is_empty());
            facts.iter_mut().for_each(|facts| facts.entry(left).or_default().push(right));
        }
        Roots { index, facts }
    }

    /// Pushes the rules that may match the input on the stack of candidates.
    pub(super) fn push_candidates(&self, base: &RuleBase, rewriter: &mut Rewriter, input: TermId) -> Result<()> {
        let patterns = || self.rules.iter().map(|&rule| (rule, base.rules[rule as usize].left)).collect::<Vec<_>>();
        let index = self.features.get_or_init(|| FeatureIndex::build(&base.image, &patterns()));
        rewriter.runtime.heap.intern(input).map(|input| rewriter.find_candidates(index, self.rules.len(), input))
    }
}

impl Clauses {
    /// The clauses that may unify with the goal, by the argument that leaves the fewest.
    #[inline]
    pub(super) fn select(&self, base: &RuleBase, rewriter: &mut Rewriter, goal: TermId) -> Result<Selection<'_>> {
        let mut best = Selection(&self.rules, &[]);
        for position in 0..rewriter.runtime.heap.args(goal).len().min(INDEXED_ARGUMENTS) {
            if best.len() <= 1 {
                break;
            }
            let arg =
                rewriter.runtime.bindings.follow(&rewriter.runtime.heap, rewriter.runtime.heap.args(goal)[position]);
            let header = rewriter.runtime.heap.header(arg);
            if header != Header::LOGIC && !Solver::of(rewriter).is_unsettled(arg) {
                let index = self.indexes[position].get_or_init(|| self.index(base, position));
                let selection = index.select(&mut rewriter.runtime.heap, arg, header)?;
                best = if selection.len() < best.len() { selection } else { best };
            }
        }
        Ok(best)
    }

    #[cold]
    fn index(&self, base: &RuleBase, position: usize) -> HeadIndex {
        let mut index = HeadIndex::default();
        for &rule in &self.rules {
            let arg = base.image.args(base.rules[rule as usize].left)[position];
            index.add(rule, arg, Some(base.image.header(arg)).filter(|&header| header != Header::VARIABLE));
        }
        index
    }
}
