//! The rules of one label that the matcher runs: those that are not first-order, and those that stand between two such
//! rules for the same symbol. So a plan has at most one place at which it calls out, and order is kept.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};

use crate::net::FeatureIndex;
use crate::rules::{Condition, Head, Rule, RuleBase, Shape, without_constraints};
use crate::term::{Heap, Image, Nodes, Symbol, TermId, VariableKind, Variant};

/// Up to this many rules for a symbol are chosen among by their sketches, and up to this many arguments are sketched.
const FEW_RULES: usize = 24;
const FEW_ARGUMENTS: usize = 64;

#[derive(Default)]
pub(crate) struct GeneralRules {
    rules: Vec<u32>,
    /// By the symbol at the root, and those that may match any.
    by_symbol: HashMap<Symbol, Vec<(u32, Sketch)>>,
    for_any: Vec<u32>,
    /// The symbols with a rule that a change at any depth can make apply.
    deep: HashSet<Option<Symbol>>,
    index: OnceLock<FeatureIndex>,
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
            if is_repeated && theories.of(symbol).is_comm && theories.variant != Variant::Complete {
                sketch.heads |= Sketch::TWINS;
            }
        }
        sketch
    }

    #[inline]
    fn of_term(heap: &mut Heap, term: TermId, wants_twins: impl FnOnce() -> bool) -> Sketch {
        let len = heap.args(term).len();
        if len > FEW_ARGUMENTS {
            return Sketch {
                heads: if wants_twins() && heap.has_twins(term) { u64::MAX } else { !Sketch::TWINS },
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

/// The symbol that every instance of a left side has at its root.
pub(crate) fn root_symbol(image: &Image, left: TermId) -> Option<Symbol> {
    let (pattern, _) = without_constraints(image, left);
    match Shape::of(image, pattern) {
        Shape::Leaf => Some(image.header(pattern).symbol()),
        Shape::Application { head: Head::Symbol(symbol), .. } if symbol != Symbol::SEQUENCE => Some(symbol),
        _ => None,
    }
}

/// For each rule, whether the matcher runs it.
pub(crate) fn classify(image: &Image, rules: &[Rule]) -> Vec<bool> {
    let labels: HashSet<_> = rules.iter().filter(|rule| rule.is_general).map(|rule| rule.label).collect();
    // The plan for leaves, long terms and variables serves many symbols, so it has no one place to call out at.
    let is_odd = |left| image.header(left).is_leaf() || image.header(left).short_len().is_none();
    let mut is_general: Vec<_> =
        rules.iter().map(|rule| rule.is_general || (labels.contains(&rule.label) && is_odd(rule.left))).collect();
    let mut spans = HashMap::<_, (usize, usize)>::default();
    for (number, rule) in rules.iter().enumerate().filter(|&(number, _)| is_general[number]) {
        // No rule after a cut may be left to a plan, which would go on to it.
        let end = if rule.conditions.iter().any(Condition::cuts) { usize::MAX } else { number };
        let span = spans.entry((rule.label, root_symbol(image, rule.left))).or_insert((number, end));
        span.1 = span.1.max(end);
    }
    for (number, rule) in rules.iter().enumerate().filter(|(_, rule)| labels.contains(&rule.label)) {
        let spans = [None, root_symbol(image, rule.left)].map(|symbol| spans.get(&(rule.label, symbol)));
        let mut spans = spans.into_iter().flatten();
        is_general[number] |= spans.clone().any(|span| span.0 < number) && spans.any(|span| span.1 > number);
    }
    is_general
}

impl GeneralRules {
    /// Returns how deep the rule's left side is.
    pub(crate) fn add(&mut self, image: &Image, number: u32, rule: &Rule, is_large: impl Fn(TermId) -> bool) -> usize {
        let symbol = root_symbol(image, rule.left);
        self.rules.push(number);
        match symbol {
            Some(symbol) => self
                .by_symbol
                .entry(symbol)
                .or_default()
                .push((number, Sketch::of_pattern(image, without_constraints(image, rule.left).0))),
            None => self.for_any.push(number),
        }

        let (mut pending, mut seen, mut reach) = (vec![(rule.left, 0)], HashSet::default(), 0);
        let mut is_deep =
            !rule.conditions.iter().all(Condition::tests_head) || image.header(rule.left).symbol() == Symbol::WHERE;
        while let Some((term, depth)) = pending.pop() {
            is_deep |= is_large(term)
                || image
                    .variable(term)
                    .is_some_and(|variable| variable.kind == VariableKind::Context || !seen.insert(variable));
            reach = depth.max(reach);
            pending.extend(image.args(term).iter().filter(|_| !is_large(term)).map(|&arg| (arg, depth + 1)));
        }
        self.deep.extend(is_deep.then_some(symbol));
        reach
    }

    pub(crate) fn len(&self) -> usize {
        self.rules.len()
    }

    /// The rules that may apply to a term with this symbol, in no order.
    #[inline]
    pub(crate) fn for_symbol(&self, symbol: Symbol) -> impl Iterator<Item = u32> {
        self.by_symbol.get(&symbol).into_iter().flatten().map(|&(rule, _)| rule).chain(self.for_any.iter().copied())
    }

    #[inline]
    pub(crate) fn has(&self, symbol: Symbol) -> bool {
        !self.for_any.is_empty() || self.by_symbol.contains_key(&symbol)
    }

    /// Pushes the rules that may match a term, which may be young, and returns true. With many rules it leaves that to
    /// the index.
    #[inline]
    pub(crate) fn sketch(&self, heap: &mut Heap, term: TermId, out: &mut Vec<u32>) -> bool {
        let rules = self.by_symbol.get(&heap.header(term).symbol()).map_or(&[][..], Vec::as_slice);
        if rules.len() > FEW_RULES || !self.for_any.is_empty() {
            return false;
        }
        let own = Sketch::of_term(heap, term, || rules.iter().any(|(_, least)| least.heads & Sketch::TWINS != 0));
        out.extend(
            rules
                .iter()
                .filter(|(_, least)| least.heads & !own.heads == 0 && least.len <= own.len)
                .map(|&(rule, _)| rule),
        );
        true
    }

    pub(crate) fn looks_deep(&self, symbol: Symbol) -> bool {
        self.deep.contains(&None) || self.deep.contains(&Some(symbol))
    }

    #[inline]
    pub(crate) fn index(&self, base: &RuleBase) -> &FeatureIndex {
        let patterns = || self.rules.iter().map(|&rule| (rule, base.rules[rule as usize].left)).collect::<Vec<_>>();
        self.index.get_or_init(|| FeatureIndex::build(&base.image, &patterns()))
    }
}
