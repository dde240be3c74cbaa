//! An index of patterns that have sequence, function or context variables, whose symbols have no fixed positions.
//!
//! A *feature* is a path of symbols from the root, where each step goes to an argument counted from either end, to any
//! argument, or to any subterm. A pattern needs some features. One trie finds the features that a subject has, and a
//! second finds the patterns whose rarest features are all among those. Neither looks at a pattern that is not near.

use foldhash::{HashMap, HashSet};

use crate::matching::{Head, Shape, without_constraints};
use crate::term::{Heap, Image, Nodes, Symbol, TermId};

/// How far into a pattern features are looked for, and how many of them it is found by.
const DEEPEST: usize = 8;
const FARTHEST: usize = 8;
const MOST_FOUND: usize = 64;
const MOST_KEPT: usize = 8;
/// Searching all subterms costs more than the pretests of this many patterns do.
const FEW_PATTERNS: usize = 32;
/// Only a walk that has gone on for this long can be lost in a shared graph, and starts to note what it has visited.
const FEW_VISITS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Root,
    FromStart(u8),
    FromEnd(u8),
    AnyArgument,
    /// The term itself too.
    AnySubterm,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Any,
    Symbol(Symbol),
    Leaf(TermId),
}

impl Key {
    #[inline]
    fn of(nodes: &impl Nodes, term: TermId) -> Key {
        if nodes.header(term).is_leaf() { Key::Leaf(term) } else { Key::Symbol(nodes.header(term).symbol()) }
    }
}

/// A node of the first trie.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Feature(u32);

/// A node of the second.
#[derive(Default)]
struct Set {
    patterns: Vec<u32>,
    larger: HashMap<Feature, u32>,
}

pub(crate) struct FeatureIndex {
    edges: HashMap<(Feature, Step, Key), Feature>,
    /// The steps that leave each feature, and whether one of each kind goes to [`Key::Any`].
    steps: Vec<Vec<(Step, bool)>>,
    sets: Vec<Set>,
}

/// A worker's buffers for look-ups.
#[derive(Default)]
pub(crate) struct FeatureSearch {
    present: Vec<Feature>,
    is_present: Vec<bool>,
    pending: Vec<(Feature, TermId)>,
    visited: HashSet<(Feature, TermId)>,
    sets: Vec<u32>,
}

struct Builder<'a> {
    image: &'a Image,
    index: FeatureIndex,
    searches_subterms: bool,
    found: Vec<Feature>,
}

impl FeatureIndex {
    /// Each pattern comes with the number that a look-up gives for it.
    pub(crate) fn build(image: &Image, patterns: &[(u32, TermId)]) -> FeatureIndex {
        let index = FeatureIndex { edges: HashMap::default(), steps: vec![Vec::new()], sets: vec![Set::default()] };
        let mut builder = Builder { image, index, searches_subterms: patterns.len() > FEW_PATTERNS, found: Vec::new() };
        let features = |&(_, pattern): &(u32, TermId)| {
            let pattern = without_constraints(image, pattern).0;
            match image.header(pattern).symbol() {
                Symbol::SEQUENCE => {
                    image.args(pattern).iter().for_each(|&item| builder.add(item, Feature(0), Step::Root, 0))
                }
                _ => builder.add(pattern, Feature(0), Step::Root, 0),
            }
            std::mem::take(&mut builder.found)
        };
        let needs: Vec<_> = patterns.iter().map(features).collect();
        let (mut counts, mut index) = (vec![0; builder.index.steps.len()], builder.index);
        needs.iter().flatten().for_each(|feature| counts[feature.0 as usize] += 1);
        for (&(number, _), mut features) in patterns.iter().zip(needs) {
            features.sort_by_key(|&feature| (counts[feature.0 as usize], feature));
            features.dedup();
            let mut set = 0;
            for feature in features.into_iter().take(MOST_KEPT) {
                let fresh = index.sets.len() as u32;
                set = *index.sets[set].larger.entry(feature).or_insert(fresh) as usize;
                index.sets.resize_with(index.sets.len().max(set + 1), Set::default);
            }
            index.sets[set].patterns.push(number);
        }
        index
    }

    /// Appends the patterns that may match an interned subject, in increasing order.
    pub(crate) fn candidates(&self, heap: &Heap, subject: TermId, search: &mut FeatureSearch, out: &mut Vec<u32>) {
        search.is_present.resize(search.is_present.len().max(self.steps.len()), false);
        self.find_features(heap, subject, search);
        let (start, FeatureSearch { present, is_present, sets, .. }) = (out.len(), search);
        sets.push(0);
        while let Some(set) = sets.pop() {
            let Set { patterns, larger } = &self.sets[set as usize];
            out.extend_from_slice(patterns);
            if larger.len() < present.len() {
                sets.extend(larger.iter().filter(|(feature, _)| is_present[feature.0 as usize]).map(|(_, set)| set));
            } else {
                sets.extend(present.iter().filter_map(|feature| larger.get(feature)));
            }
        }
        present.drain(..).for_each(|feature| is_present[feature.0 as usize] = false);
        out[start..].sort_unstable();
    }

    fn find_features(&self, heap: &Heap, subject: TermId, search: &mut FeatureSearch) {
        let FeatureSearch { present, is_present, pending, visited, .. } = search;
        let mut visits = 0;
        pending.push((Feature(0), subject));
        while let Some((from, term)) = pending.pop() {
            visits += 1;
            if visits > FEW_VISITS && !visited.insert((from, term)) {
                continue;
            }
            let args = heap.args(term);
            for &(step, has_wildcard) in &self.steps[from.0 as usize] {
                let mut reach = |next: TermId| {
                    let keys = [Some(Key::of(heap, next)), has_wildcard.then_some(Key::Any)];
                    for &to in keys.into_iter().flatten().filter_map(|key| self.edges.get(&(from, step, key))) {
                        present.extend((!std::mem::replace(&mut is_present[to.0 as usize], true)).then_some(to));
                        pending.extend((!self.steps[to.0 as usize].is_empty()).then_some((to, next)));
                    }
                };
                match step {
                    Step::Root => reach(term),
                    Step::FromStart(index) => args.get(usize::from(index)).copied().into_iter().for_each(reach),
                    Step::FromEnd(index) => {
                        args.iter().nth_back(usize::from(index)).copied().into_iter().for_each(reach)
                    }
                    Step::AnyArgument => args.iter().copied().for_each(reach),
                    Step::AnySubterm => each_subterm(heap, term, reach),
                }
            }
        }
        if visits > FEW_VISITS {
            *visited = HashSet::default();
        }
    }
}

/// Visits each subterm, and a shared one not much more than once.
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
    /// Adds the features of a pattern that is one step away from `parent`. One that a longer one implies is left out.
    fn add(&mut self, pattern: TermId, parent: Feature, step: Step, depth: usize) {
        let (key, args, is_unordered) = match Shape::of(self.image, pattern) {
            _ if depth == DEEPEST || self.found.len() >= MOST_FOUND => return,
            Shape::Context(_, inner) if self.searches_subterms => {
                return self.add(inner, parent, Step::AnySubterm, depth + 1);
            }
            Shape::Leaf => (Key::Leaf(pattern), &[][..], false),
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered } => {
                (Key::Symbol(symbol), args, is_unordered)
            }
            Shape::Application { args, is_unordered, .. } => (Key::Any, args, is_unordered),
            _ => return,
        };
        let FeatureIndex { edges, steps, .. } = &mut self.index;
        let feature = *edges.entry((parent, step, key)).or_insert(Feature(steps.len() as u32));
        steps.resize(steps.len().max(feature.0 as usize + 1), Vec::new());
        match steps[parent.0 as usize].iter_mut().find(|known| known.0 == step) {
            Some(known) => known.1 |= key == Key::Any,
            None => steps[parent.0 as usize].push((step, key == Key::Any)),
        }

        let fixed = |ends: &mut dyn Iterator<Item = &TermId>| {
            ends.take(if is_unordered { 0 } else { FARTHEST })
                .take_while(|&&arg| Shape::of(self.image, arg).is_single())
                .count()
        };
        let (first, last, before) = (fixed(&mut args.iter()), fixed(&mut args.iter().rev()), self.found.len());
        for (index, &arg) in args.iter().enumerate() {
            let step = match args.len() - 1 - index {
                _ if index < first => Step::FromStart(index as u8),
                from_end if from_end < last => Step::FromEnd(from_end as u8),
                _ => Step::AnyArgument,
            };
            self.add(arg, feature, step, depth + 1);
        }
        self.found.extend((self.found.len() == before && key != Key::Any).then_some(feature));
    }
}
