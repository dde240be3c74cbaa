//! The rules that may match a whole term or sequence, whatever kinds of variable and theory their patterns have.
//!
//! A few rules for the term's symbol are told apart by a *sketch* of its arguments, which needs no interning. Among many,
//! the [`FeatureIndex`] finds those whose rarest features the term has.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::features::{FeatureIndex, FeatureSearch};
use crate::error::Result;
use crate::rules::{Head, Shape, root_symbol, without_constraints};
use crate::runtime::Runtime;
use crate::term::{Heap, Image, Nodes, Symbol, TermId, Variant};

/// Up to this many rules for a symbol are chosen among by their sketches, and up to this many arguments are sketched.
const FEW_RULES: usize = 24;
const FEW_ARGUMENTS: usize = 64;
/// So many rules that may match any symbol are as quick to try as to look up by their features.
const FEW_FOR_ANY: usize = 3;

pub(crate) struct RuleIndex {
    /// Each pattern, after the number that a look-up gives for it.
    patterns: Vec<(u32, TermId)>,
    by_symbol: HashMap<Symbol, Vec<(u32, Sketch)>>,
    for_any: Vec<u32>,
    features: OnceLock<FeatureIndex>,
}

/// What a term's arguments have, or the least that they have in an instance of a pattern. It holds modulo the theories.
#[derive(Clone, Copy)]
struct Sketch {
    /// A bit for each symbol at their roots. The last is for two equal neighbours.
    heads: u64,
    len: usize,
}

impl Sketch {
    const TWINS: u64 = 1 << 63;

    #[inline]
    fn bit(symbol: Symbol) -> u64 {
        1 << (symbol.0 % 63)
    }

    fn of_pattern(image: &Image, pattern: TermId) -> Sketch {
        let (mut sketch, theories) = (Sketch { heads: 0, len: 0 }, image.theories());
        let Shape::Application { head: Head::Symbol(symbol), args, .. } = Shape::of(image, pattern) else {
            return sketch;
        };
        for (at, &arg) in args.iter().enumerate() {
            let shape = Shape::of(image, arg);
            sketch.len += usize::from(shape.is_single() && !shape.may_dissolve(theories.variant));
            sketch.heads |= root_symbol(image, arg).map_or(0, Sketch::bit);
            let is_repeated = matches!(shape, Shape::Individual(_))
                && args[..at].iter().take(FEW_ARGUMENTS).any(|&other| other == arg);
            if is_repeated && theories.of(symbol).permutes() && theories.variant != Variant::Complete {
                sketch.heads |= Sketch::TWINS;
            }
        }
        sketch
    }

    #[inline]
    fn of_term(heap: &mut Heap, term: TermId, wants_twins: impl FnOnce() -> bool) -> Sketch {
        let len = heap.arity(term);
        if len > FEW_ARGUMENTS || heap.is_rope(term) {
            return Sketch {
                heads: if wants_twins() && heap.next_twin(term, 0).is_some() { u64::MAX } else { !Sketch::TWINS },
                len,
            };
        }
        let (args, mut heads, mut previous) = (heap.args(term), 0, TermId::NONE);
        for &arg in args {
            heads |= Sketch::bit(heap.header(arg).symbol()) | if arg == previous { Sketch::TWINS } else { 0 };
            previous = arg;
        }
        Sketch { heads, len: args.len() }
    }
}

impl RuleIndex {
    pub(crate) fn new(image: &Image, patterns: Vec<(u32, TermId)>) -> RuleIndex {
        let (mut by_symbol, mut for_any) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for &(number, pattern) in &patterns {
            let sketch = || Sketch::of_pattern(image, without_constraints(image, pattern).0);
            match root_symbol(image, pattern) {
                Some(symbol) => by_symbol.entry(symbol).or_default().push((number, sketch())),
                None => for_any.push(number),
            }
        }
        RuleIndex { patterns, by_symbol, for_any, features: OnceLock::new() }
    }

    pub(crate) fn features(&self, image: &Image) -> &FeatureIndex {
        self.features.get_or_init(|| FeatureIndex::build(image, &self.patterns))
    }

    /// All the patterns' numbers, if they are few and a look at the subject could not tell them apart.
    #[inline]
    pub(crate) fn without_look_up(&self) -> Option<&[u32]> {
        (self.by_symbol.is_empty() && self.for_any.len() <= FEW_FOR_ANY).then_some(&self.for_any)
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
    ) -> Result<()> {
        let (first, own) =
            (out.len(), self.by_symbol.get(&heap.header(subject).symbol()).map_or(&[][..], Vec::as_slice));
        if own.len() > FEW_RULES || self.for_any.len() > FEW_FOR_ANY {
            let subject = heap.intern(subject)?;
            self.features(image).candidates(heap, subject, search, out);
        } else if own.is_empty() {
            out.extend(&self.for_any);
        } else {
            let found =
                Sketch::of_term(heap, subject, || own.iter().any(|(_, least)| least.heads & Sketch::TWINS != 0));
            let fitting = own.iter().filter(|(_, least)| least.heads & !found.heads == 0 && least.len <= found.len);
            out.extend(fitting.map(|&(number, _)| number));
            if !self.for_any.is_empty() {
                out.extend(&self.for_any);
                out[first..].sort_unstable();
            }
        }
        statistics.rejected_by_net += (self.patterns.len() + first - out.len()) as u64;
        meter.spend(heap.size(subject) / 16);
        Ok(())
    }
}
