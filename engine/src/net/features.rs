//! An index for patterns with sequence, function or context variables. It does not rely on a pattern's symbols being at
//! fixed positions in the subject.
//!
//! A *feature* is a path of symbols from the root. Each step of the path goes to an argument counted from either end,
//! to any argument, or to any subterm. Each pattern requires some features of its subject. The *feature trie* finds the
//! features that a subject has, and the *set trie* then finds the patterns whose rarest features are all among them. So
//! a look-up does not visit every pattern.
//!
//! For example, `f(a, s_, g(s_), s_)` requires two features: "`f`, whose first argument is `a`", and "`f`, with some
//! argument `g`".

use foldhash::{HashMap, HashSet};

use crate::rules::{Head, Shape, may_collapse, sure_argument, without_constraints};
use crate::term::{Heap, Image, Nodes, Symbol, TermId};

/// The most steps in a feature.
const MOST_STEPS: usize = 8;
/// The most arguments at each end of an application that are identified by their indices.
const MOST_INDEXED_ARGUMENTS: usize = 8;
/// The most features that are collected from one pattern.
const MOST_COLLECTED: usize = 64;
/// A pattern is indexed under at most this many of its features, the rarest.
const MOST_KEPT: usize = 8;
/// With at most this many patterns, the index leaves out the features that are costly to look for: those that step to
/// any subterm, or into the arguments of an associative or commutative symbol. A subject may have very many such
/// subterms or arguments, so visiting them would cost more than running the pretests of a few patterns.
const FEW_PATTERNS: usize = 32;
/// After this many visits a traversal starts to record the nodes that it has seen, so that shared subterms cannot make
/// it exponential.
const FEW_VISITS: usize = 256;

/// One step of a feature's path, from a term to one of its subterms. Indices count from zero.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    FromStart(u8),
    FromEnd(u8),
    AnyArgument,
    /// Any subterm, including the term itself.
    AnySubterm,
}

/// The head that a step must arrive at.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Any,
    Symbol(Symbol),
    Leaf(TermId),
}

impl Key {
    #[inline]
    pub(super) fn of(nodes: &impl Nodes, term: TermId) -> Key {
        if nodes.header(term).is_leaf() { Key::Leaf(term) } else { Key::Symbol(nodes.header(term).symbol()) }
    }
}

/// A node of the feature trie. The root, `Feature(0)`, is the empty path. It stands for an imaginary parent above the
/// subject, so that terms and sequences are indexed alike: that parent's arguments are the terms of a sequence, or else
/// just the subject. So the `f` of `f(a)` is reached from the root by `FromStart(0)`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Feature(u32);

/// A node of the set trie. It stands for the set of features on the path to it.
#[derive(Default)]
struct Set {
    /// The patterns that are indexed under exactly this set.
    patterns: Vec<u32>,
    /// The index in `sets` of each child, keyed by the feature that the child adds.
    children: HashMap<Feature, u32>,
}

/// A summary of the edges that leave a feature by one [`Step`].
#[derive(Clone, Copy)]
struct Exit {
    step: Step,
    /// A lossy bit set of the edges' symbols. A subterm whose symbol is not in the set needs no look-up in the table of
    /// edges.
    symbols: u64,
    /// The target of the edge for [`Key::Any`].
    wildcard: Option<Feature>,
}

#[inline]
fn symbol_bit(symbol: Symbol) -> u64 {
    1 << (symbol.0 % u64::BITS)
}

pub(crate) struct FeatureIndex {
    /// The feature trie: the feature that extends another by one step and one head.
    edges: HashMap<(Feature, Step, Key), Feature>,
    /// The exits of each feature.
    exits_of: Vec<Vec<Exit>>,
    /// The set trie. Its root, the empty set, is at index 0.
    sets: Vec<Set>,
    /// The number of patterns.
    pattern_count: usize,
}

/// A worker's buffers for look-ups.
#[derive(Default)]
pub(crate) struct FeatureSearch {
    /// The features that the subject has been found to have. `is_present` is the same set, as a flag per feature.
    present: Vec<Feature>,
    is_present: Vec<bool>,
    pending: Vec<(Feature, TermId)>,
    visited: HashSet<(Feature, TermId)>,
    /// The nodes of the set trie that have yet to be visited, as indices into [`FeatureIndex::sets`].
    pending_sets: Vec<u32>,
}

/// Whether a pattern's arguments match the subject's in the order in which they are written.
#[derive(Clone, Copy, PartialEq)]
enum ArgumentOrder {
    AsWritten,
    Any,
}

struct Builder<'a> {
    image: &'a Image,
    index: FeatureIndex,
    /// Whether there are more than [`FEW_PATTERNS`] patterns.
    searches_subterms: bool,
    /// The features of the pattern that is being added.
    pattern_features: Vec<Feature>,
}

impl FeatureIndex {
    /// Builds the index. Each pattern comes with the number that a look-up returns for it.
    pub(crate) fn build(image: &Image, patterns: &[(u32, TermId)]) -> FeatureIndex {
        let index = FeatureIndex {
            edges: HashMap::default(),
            exits_of: vec![Vec::new()],
            sets: vec![Set::default()],
            pattern_count: patterns.len(),
        };
        let mut builder =
            Builder { image, index, searches_subterms: patterns.len() > FEW_PATTERNS, pattern_features: Vec::new() };
        let features = |&(_, pattern): &(u32, TermId)| {
            let (pattern, _) = without_constraints(image, pattern);
            let is_sequence = image.header(pattern).symbol() == Symbol::SEQUENCE;
            let items = if is_sequence { image.args(pattern) } else { std::slice::from_ref(&pattern) };
            builder.add_arguments(items, ArgumentOrder::AsWritten, Feature(0), 0);
            std::mem::take(&mut builder.pattern_features)
        };
        let needs: Vec<_> = patterns.iter().map(features).collect();
        let (mut counts, mut index) = (vec![0; builder.index.exits_of.len()], builder.index);
        needs.iter().flatten().for_each(|feature| counts[feature.0 as usize] += 1);
        for (&(number, _), mut features) in patterns.iter().zip(needs) {
            features.sort_by_key(|&feature| (counts[feature.0 as usize], feature));
            features.dedup();
            let mut set = 0;
            for feature in features.into_iter().take(MOST_KEPT) {
                let fresh = index.sets.len() as u32;
                set = *index.sets[set].children.entry(feature).or_insert(fresh) as usize;
                index.sets.resize_with(index.sets.len().max(set + 1), Set::default);
            }
            index.sets[set].patterns.push(number);
        }
        index
    }

    /// Appends the numbers of the patterns that may match an interned term or sequence, in increasing order. Gives up,
    /// and returns `None` with nothing appended, if it would have to scan more arguments of a rope than there are
    /// patterns, since trying every pattern is then cheaper.
    pub(crate) fn candidates(
        &self,
        heap: &Heap,
        subject: TermId,
        search: &mut FeatureSearch,
        out: &mut Vec<u32>,
    ) -> Option<()> {
        search.is_present.resize(search.is_present.len().max(self.exits_of.len()), false);
        let outcome = self.find_features(heap, subject, search);
        let FeatureSearch { present, is_present, pending_sets, .. } = search;
        let start = out.len();
        // Visit each set whose features are all present, from the root on. At each set, go through the smaller of two
        // lists: its children, or the present features.
        pending_sets.extend(outcome.map(|()| 0));
        while let Some(set) = pending_sets.pop() {
            let Set { patterns, children } = &self.sets[set as usize];
            out.extend_from_slice(patterns);
            if children.len() < present.len() {
                pending_sets
                    .extend(children.iter().filter(|(feature, _)| is_present[feature.0 as usize]).map(|(_, set)| set));
            } else {
                pending_sets.extend(present.iter().filter_map(|feature| children.get(feature)));
            }
        }
        present.drain(..).for_each(|feature| is_present[feature.0 as usize] = false);
        out[start..].sort_unstable();
        outcome
    }

    /// Each pattern's number, and the features that it is indexed under, as text for people to read.
    pub(crate) fn needs(
        &self,
        name: impl Fn(Symbol) -> String,
        leaf: impl Fn(TermId) -> String,
    ) -> Vec<(u32, Vec<String>)> {
        let mut edges: Vec<_> = self.edges.iter().collect();
        edges.sort_by_key(|(_, to)| **to);
        let mut paths = vec![String::new()];
        for (&(from, step, key), _) in edges {
            let step = match step {
                Step::FromStart(0) if from == Feature(0) => String::new(),
                Step::FromStart(index) => format!("argument {}: ", index + 1),
                Step::FromEnd(index) => format!("argument -{}: ", index + 1),
                Step::AnyArgument => "an argument: ".to_owned(),
                Step::AnySubterm => "a subterm: ".to_owned(),
            };
            let key = match key {
                Key::Any => "any head".to_owned(),
                Key::Symbol(symbol) => name(symbol),
                Key::Leaf(term) => leaf(term),
            };
            paths.push(format!("{}{}{step}{key}", paths[from.0 as usize], if from == Feature(0) { "" } else { ", " }));
        }
        let (mut pending, mut needs) = (vec![(0, Vec::new())], Vec::new());
        while let Some((set, features)) = pending.pop() {
            let Set { patterns, children } = &self.sets[set as usize];
            needs.extend(patterns.iter().map(|&pattern| (pattern, features.clone())));
            pending.extend(
                children.iter().map(|(feature, &set)| {
                    (set, [&features[..], &[format!("({})", paths[feature.0 as usize])]].concat())
                }),
            );
        }
        needs.sort();
        needs
    }

    /// Records the subject's features in `search`. `None` if a rope is too wide to scan.
    fn find_features(&self, heap: &Heap, subject: TermId, search: &mut FeatureSearch) -> Option<()> {
        let FeatureSearch { present, is_present, pending, visited, .. } = search;
        let (mut visits, mut outcome) = (0, Some(()));
        pending.push((Feature(0), subject));
        while let Some((from, term)) = pending.pop() {
            visits += 1;
            if visits > FEW_VISITS && !visited.insert((from, term)) {
                continue;
            }
            // A subject that is one term counts as a sequence of just that term.
            let is_alone = from == Feature(0) && !heap.is_sequence(term);
            let (node, indices) = if is_alone { (TermId::NONE, 0..1) } else { heap.sliced(term) };
            let argument = |index: usize| if is_alone { term } else { heap.argument(node, index) };
            for &Exit { step, symbols, wildcard } in &self.exits_of[from.0 as usize] {
                let mut arrive = |next: TermId| {
                    let keyed = self.edges.get(&(from, step, Key::of(heap, next))).copied();
                    for to in keyed.into_iter().chain(wildcard) {
                        present.extend((!std::mem::replace(&mut is_present[to.0 as usize], true)).then_some(to));
                        pending.extend((!self.exits_of[to.0 as usize].is_empty()).then_some((to, next)));
                    }
                };
                let reach = |next: TermId| {
                    if symbols & symbol_bit(heap.header(next).symbol()) != 0 {
                        arrive(next);
                    }
                };
                match step {
                    Step::FromStart(index) => {
                        indices.clone().nth(index.into()).map(argument).into_iter().for_each(reach)
                    }
                    Step::FromEnd(index) => {
                        indices.clone().nth_back(index.into()).map(argument).into_iter().for_each(reach)
                    }
                    Step::AnyArgument if heap.is_rope(node) && indices.len() > self.pattern_count => outcome = None,
                    Step::AnyArgument => indices.clone().map(argument).for_each(reach),
                    Step::AnySubterm => each_subterm(heap, term, reach),
                }
            }
        }
        if visits > FEW_VISITS {
            *visited = HashSet::default();
        }
        outcome
    }
}

/// Visits each subterm. A shared subterm may be visited several times, but the time is linear in the term's graph.
fn each_subterm(heap: &Heap, term: TermId, mut visit: impl FnMut(TermId)) {
    let (mut pending, mut visited, mut visits) =
        (smallvec::SmallVec::<[TermId; 32]>::from_slice(&[term]), HashSet::default(), 0);
    while let Some(term) = pending.pop() {
        visits += 1;
        visit(term);
        if !heap.args(term).is_empty() && (visits < FEW_VISITS || visited.insert(term)) {
            pending.extend_from_slice(heap.args(term));
        }
    }
}

impl Builder<'_> {
    /// Adds the features of a subpattern that `step` reaches from `parent`. A feature is left out of `pattern_features`
    /// if a longer feature implies it.
    fn add(&mut self, pattern: TermId, parent: Feature, step: Step, depth: usize) {
        let (key, head, args, is_unordered) = match Shape::of(self.image, pattern) {
            _ if depth == MOST_STEPS || self.pattern_features.len() >= MOST_COLLECTED => return,
            Shape::Context(_, inner) if self.searches_subterms => {
                return self.add(inner, parent, Step::AnySubterm, depth + 1);
            }
            // A pattern that may collapse has at most one mandatory argument, which matches this term or one of its
            // subterms.
            _ if may_collapse(self.image, pattern) => {
                let only = sure_argument(self.image, pattern).filter(|_| self.searches_subterms);
                return only.into_iter().for_each(|only| self.add(only, parent, Step::AnySubterm, depth + 1));
            }
            Shape::Leaf => (Key::Leaf(pattern), None, &[][..], false),
            Shape::Application { head, args, is_unordered } => (
                if let Head::Symbol(symbol) = head { Key::Symbol(symbol) } else { Key::Any },
                Some(head),
                args,
                is_unordered,
            ),
            _ => return,
        };
        let FeatureIndex { edges, exits_of, .. } = &mut self.index;
        let feature = *edges.entry((parent, step, key)).or_insert(Feature(exits_of.len() as u32));
        exits_of.resize(exits_of.len().max(feature.0 as usize + 1), Vec::new());
        let exits = &mut exits_of[parent.0 as usize];
        let at = exits.iter().position(|exit| exit.step == step).unwrap_or(exits.len());
        exits.resize(exits.len().max(at + 1), Exit { step, symbols: 0, wildcard: None });
        match key {
            Key::Any => exits[at] = Exit { step, symbols: u64::MAX, wildcard: Some(feature) },
            Key::Symbol(symbol) => exits[at].symbols |= symbol_bit(symbol),
            Key::Leaf(leaf) => exits[at].symbols |= symbol_bit(self.image.header(leaf).symbol()),
        }

        let before = self.pattern_features.len();
        // Add the features of the arguments. A leaf has no `head` and no arguments, so it adds none.
        if head.is_none_or(|head| head.is_positional(self.image)) {
            let order = if is_unordered { ArgumentOrder::Any } else { ArgumentOrder::AsWritten };
            self.add_arguments(args, order, feature, depth + 1);
        } else if let Some(head) = head.filter(|_| self.searches_subterms) {
            // The head may be associative or commutative, so an argument may be at any position. An argument that may
            // be flattened into its parent need not appear in the subject at all, and gives no feature.
            let stays = |&arg: &TermId| !Shape::of(self.image, arg).may_dissolve(self.image, head);
            self.add_arguments(
                &args.iter().copied().filter(stays).collect::<Vec<_>>(),
                ArgumentOrder::Any,
                feature,
                depth + 1,
            );
        }
        // Require this feature only if no argument has added a longer one, which would imply it. A path that ends in
        // any head is too weak to be worth requiring.
        self.pattern_features.extend((self.pattern_features.len() == before && key != Key::Any).then_some(feature));
    }

    /// Adds the features of each argument. An argument is identified by its index from one end if only single terms lie
    /// between it and that end.
    fn add_arguments(&mut self, args: &[TermId], order: ArgumentOrder, parent: Feature, depth: usize) {
        let fixed = |ends: &mut dyn Iterator<Item = &TermId>| {
            ends.take(if order == ArgumentOrder::Any { 0 } else { MOST_INDEXED_ARGUMENTS })
                .take_while(|&&arg| Shape::of(self.image, arg).is_single())
                .count()
        };
        let (first, last) = (fixed(&mut args.iter()), fixed(&mut args.iter().rev()));
        for (index, &arg) in args.iter().enumerate() {
            let step = match args.len() - 1 - index {
                _ if index < first => Step::FromStart(index as u8),
                from_end if from_end < last => Step::FromEnd(from_end as u8),
                _ => Step::AnyArgument,
            };
            self.add(arg, parent, step, depth);
        }
    }
}
