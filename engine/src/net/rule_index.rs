//! Finds the rules that may match a whole term or sequence, whatever variables and theories their patterns have.
//!
//! The method depends on the number of rules for the term's root symbol. A few are filtered by a [`Sketch`] of the
//! term's arguments, which needs no interning. Up to some hundreds are tested all at once by a [`Sieve`]. With more, or
//! if a sieve cannot handle the patterns or the term, the [`FeatureIndex`] is used.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::features::{FeatureIndex, FeatureSearch};
use super::sieve::Sieve;
use crate::error::Result;
use crate::rules::{Head, Shape, may_collapse, root_symbol, root_symbols, spreads_one_way, without_constraints};
use crate::runtime::Runtime;
use crate::term::{Heap, Image, Nodes, Symbol, TermId, Variant};

/// Up to this many rules for one symbol are filtered by their sketches.
const FEW_RULES: usize = 24;
/// A term with more arguments than this gets a sketch that has every symbol, so that its arguments need not be read.
const FEW_ARGUMENTS: usize = 64;
/// Up to this many rules without a fixed root symbol are always returned as candidates, since trying them is as quick
/// as looking them up by their features.
const FEW_ROOTLESS: usize = 3;

pub(crate) struct RuleIndex {
    /// Each pattern, with the number that a look-up returns for it.
    patterns: Vec<(u32, TermId)>,
    by_symbol: HashMap<Symbol, SymbolRules>,
    /// The numbers of the patterns that may match any root symbol.
    rootless: Vec<u32>,
    features: OnceLock<FeatureIndex>,
}

/// The patterns with one root symbol.
#[derive(Default)]
struct SymbolRules {
    patterns: Vec<TermId>,
    /// The number and the sketch of each pattern.
    sketches: Vec<(u32, Sketch)>,
    sieve: OnceLock<Option<Box<Sieve>>>,
}

/// How closely a look-up has compared its candidates with the subject.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Rough,
    /// The candidates have passed a [`Sieve`], so the pretests would reject almost none of them.
    Sifted,
}

/// A summary of a term's arguments, or, for a pattern, a lower bound on the summaries of all its instances. It is valid
/// modulo the theories.
#[derive(Clone, Copy, Default)]
struct Sketch {
    /// A lossy bit set of the arguments' root symbols. The top bit, [`Sketch::EQUAL_NEIGHBOURS`], says that two
    /// adjacent arguments are equal.
    heads: u64,
    len: usize,
}

impl Sketch {
    const EQUAL_NEIGHBOURS: u64 = 1 << 63;

    #[inline]
    fn bit(symbol: Symbol) -> u64 {
        1 << (symbol.0 % 63)
    }

    fn of_pattern(image: &Image, pattern: TermId) -> Sketch {
        let (mut sketch, theories) = (Sketch::default(), image.theories());
        let Shape::Application { head: Head::Symbol(symbol), args, .. } = Shape::of(image, pattern) else {
            return sketch;
        };
        for (at, &arg) in args.iter().enumerate() {
            let shape = Shape::of(image, arg);
            if shape.is_single() && !shape.may_dissolve(image, Head::Symbol(symbol)) {
                sketch.len += 1;
                sketch.heads |= root_symbol(image, arg).map_or(0, Sketch::bit);
            }
            let is_repeated = matches!(shape, Shape::Individual(_))
                && args[..at].iter().take(FEW_ARGUMENTS).any(|&other| other == arg);
            // A variable that occurs twice in a bag needs two equal arguments, which are adjacent there.
            if is_repeated && theories.of(symbol).permutes() && theories.variant != Variant::Complete {
                sketch.heads |= Sketch::EQUAL_NEIGHBOURS;
            }
        }
        sketch
    }

    /// The sketch of a term. A wide term is searched for equal neighbours only if `needs_equal_neighbours` returns
    /// true.
    #[inline]
    fn of_term(heap: &mut Heap, term: TermId, needs_equal_neighbours: impl FnOnce() -> bool) -> Sketch {
        let len = heap.arity(term);
        if len > FEW_ARGUMENTS || heap.is_rope(term) {
            return Sketch {
                heads: if needs_equal_neighbours() && heap.next_twin(term, 0).is_some() {
                    u64::MAX
                } else {
                    !Sketch::EQUAL_NEIGHBOURS
                },
                len,
            };
        }
        let (args, mut heads, mut previous) = (heap.args(term), 0, TermId::NONE);
        for &arg in args {
            heads |=
                Sketch::bit(heap.header(arg).symbol()) | if arg == previous { Sketch::EQUAL_NEIGHBOURS } else { 0 };
            previous = arg;
        }
        Sketch { heads, len: args.len() }
    }
}

impl RuleIndex {
    pub(crate) fn new(image: &Image, patterns: Vec<(u32, TermId)>) -> RuleIndex {
        let (mut by_symbol, mut rootless) = (HashMap::<_, SymbolRules>::default(), Vec::new());
        for &(number, pattern) in &patterns {
            let Some(symbols) = root_symbols(image, pattern) else {
                rootless.push(number);
                continue;
            };
            for (index, symbol) in symbols.into_iter().enumerate() {
                let (rules, proper) = (by_symbol.entry(symbol).or_default(), without_constraints(image, pattern).0);
                // The sketch is valid only if the pattern's arguments match the subject's arguments. That is not sure
                // for the other root symbols of a pattern that may collapse, nor if the whole subject may match one
                // argument.
                let has_arguments = index == 0 && (!may_collapse(image, proper) || spreads_one_way(image, proper));
                rules.patterns.push(pattern);
                rules
                    .sketches
                    .push((number, if has_arguments { Sketch::of_pattern(image, proper) } else { Sketch::default() }));
            }
        }
        RuleIndex { patterns, by_symbol, rootless, features: OnceLock::new() }
    }

    /// The index of features, which is built on first use.
    pub(crate) fn features(&self, image: &Image) -> &FeatureIndex {
        self.features.get_or_init(|| FeatureIndex::build(image, &self.patterns))
    }

    /// The numbers of all the patterns, if there are few patterns and none has a fixed root symbol. A look-up would
    /// then reject none, so the caller can skip it.
    #[inline]
    pub(crate) fn without_look_up(&self) -> Option<&[u32]> {
        (self.by_symbol.is_empty() && self.rootless.len() <= FEW_ROOTLESS).then_some(&self.rootless)
    }

    /// Appends the numbers of the patterns that may match, in increasing order.
    #[inline]
    pub(crate) fn candidates(
        &self,
        image: &Image,
        Runtime { heap, meter, statistics, .. }: &mut Runtime,
        subject: TermId,
        search: &mut FeatureSearch,
        out: &mut Vec<u32>,
    ) -> Result<Precision> {
        let (first, mut precision) = (out.len(), Precision::Rough);
        let are_many = |rules: &SymbolRules| rules.sketches.len() > FEW_RULES;
        match self.by_symbol.get(&heap.header(subject).symbol()) {
            // Many rules: try the sieve, and fall back on the features.
            rules if self.rootless.len() > FEW_ROOTLESS || rules.is_some_and(are_many) => {
                let subject = heap.intern(subject)?;
                let rules = rules.filter(|_| self.rootless.len() <= FEW_ROOTLESS);
                if rules.and_then(|rules| rules.sift(image, heap, subject, out)).is_some() {
                    self.add_rootless(first, out);
                    precision = if self.rootless.is_empty() { Precision::Sifted } else { Precision::Rough };
                } else if self.features(image).candidates(heap, subject, search, out).is_none() {
                    // The subject is a wide rope. Letting each rule look up what it needs is quicker than finding all
                    // the rope's features.
                    let rules =
                        self.by_symbol.get(&heap.header(subject).symbol()).map_or(&[][..], |rules| &rules.sketches);
                    out.extend(rules.iter().map(|&(number, _)| number));
                    self.add_rootless(first, out);
                }
            }
            // Few rules: compare the sketches.
            Some(SymbolRules { sketches, .. }) => {
                let needs_equal_neighbours =
                    || sketches.iter().any(|(_, least)| least.heads & Sketch::EQUAL_NEIGHBOURS != 0);
                let found = Sketch::of_term(heap, subject, needs_equal_neighbours);
                let fitting =
                    sketches.iter().filter(|(_, least)| least.heads & !found.heads == 0 && least.len <= found.len);
                out.extend(fitting.map(|&(number, _)| number));
                self.add_rootless(first, out);
            }
            None => out.extend(&self.rootless),
        }
        statistics.rejected_by_net += (self.patterns.len() + first - out.len()) as u64;
        meter.spend(heap.size(subject) / 16);
        Ok(precision)
    }

    /// Merges the patterns without a root symbol into the candidates from `first` on.
    #[inline]
    fn add_rootless(&self, first: usize, out: &mut Vec<u32>) {
        if !self.rootless.is_empty() {
            out.extend(&self.rootless);
            out[first..].sort_unstable();
        }
    }
}

impl SymbolRules {
    /// Appends the numbers of the patterns that pass the sieve. `None` if no sieve can be built for the patterns, or if
    /// the subject is too large for it.
    fn sift(&self, image: &Image, heap: &Heap, subject: TermId, out: &mut Vec<u32>) -> Option<()> {
        let sieve = self.sieve.get_or_init(|| Sieve::new(image, &self.patterns).map(Box::new)).as_ref()?;
        sieve.sift(heap, subject, |index| {
            let (number, _) = self.sketches[index];
            out.push(number)
        })
    }
}
