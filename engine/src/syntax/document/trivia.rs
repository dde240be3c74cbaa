//! XML details that the reader keeps outside the term, so that patterns need not mention them, and that the writer
//! restores: white space between elements that is not indentation, and namespace declarations.
//!
//! Rules may rebuild the term before it is written, so nothing here refers to a node. A *gap* is the place between two
//! neighbouring children of an element, or before the first or after the last. It is identified by the *words* on its
//! two sides (the nearest text or empty element), and by how many earlier gaps have the same pair of words.
//!
//! For example, in `<p><b>x</b> <i>y</i></p>` the space is recorded under the pair of words `x` and `y`. The writer
//! puts it back wherever a child that ends in `x` comes before a child that starts with `y`.

use std::cell::Cell;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use super::attributes::attribute_name;
use crate::term::{Heap, Nodes, TermId, View};

/// How many levels into a child the search for the word beside a gap descends.
const DEEPEST_WORD: usize = 8;

/// A declaration such as `xmlns:p="uri"`. The default namespace has the empty prefix.
#[derive(Clone, Debug)]
pub(crate) struct Namespace {
    pub(in crate::syntax) prefix: Box<str>,
    uri: Box<str>,
}

impl Namespace {
    #[inline]
    pub(in crate::syntax) fn declared_by(attribute: &str, value: &str) -> Option<Namespace> {
        declared_prefix(attribute).map(|prefix| Namespace { prefix: prefix.into(), uri: value.into() })
    }
}

#[inline]
pub(super) fn declared_prefix(attribute: &str) -> Option<&str> {
    let rest = attribute.strip_prefix("xmlns")?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(':') }
}

/// White space that the reader dropped. `element` is the index, in document order, of the element that contained it.
/// `place` is the index of that element's argument that followed it.
pub(super) struct Blank {
    pub(super) element: usize,
    pub(super) place: usize,
    pub(super) text: Box<str>,
}

/// The white space of the gaps between one pair of words, in document order. `next_index` is the index of the next text
/// to write, and wraps around to zero after the last.
#[derive(Default)]
struct Gaps {
    texts: Vec<Box<str>>,
    next_index: Cell<usize>,
}

/// The namespace that the input binds a prefix to: in an ancestor of the term, or inside the term.
enum PrefixBinding {
    Inherited(Box<str>),
    Declared(Box<str>),
    /// The input has bound the prefix to several namespaces.
    Ambiguous,
}

/// A namespace prefix and the URI that the input bound it to. The URI is `None` if the input bound the prefix to
/// several.
pub(super) type Origin<'a> = (&'a str, Option<&'a str>);

#[derive(Default)]
pub(crate) struct Trivia {
    gaps: HashMap<u64, Gaps>,
    prefixes: HashMap<Box<str>, PrefixBinding>,
    /// The hashes of the names of the elements that were in the inherited default namespace.
    in_default: HashSet<u64>,
    /// Whether a term that inherits no default namespace has been read.
    has_term_without_default: bool,
}

fn hash(value: impl std::hash::Hash) -> u64 {
    FixedState::default().hash_one(value)
}

fn children(heap: &Heap, element: TermId) -> impl DoubleEndedIterator<Item = TermId> {
    heap.args(element).iter().copied().filter(|&arg| attribute_name(heap, arg).is_none())
}

/// The hash of the text or the empty element that is reached by always taking the child that `next` gives.
fn word_hash(heap: &Heap, child: TermId, next: impl Fn(TermId) -> Option<TermId>) -> u64 {
    let end = std::iter::successors(Some(child), |&node| next(node)).take(DEEPEST_WORD).last().unwrap_or(child);
    match heap.view(end) {
        View::Application(symbol, _) => hash(heap.name(symbol)),
        View::String(text) => hash(text),
        _ => hash(heap.body(end)),
    }
}

/// The key of each gap of an element, from that before its first child to that after its last.
fn gap_keys(heap: &Heap, element: TermId) -> Vec<u64> {
    let (mut gap_keys, mut left) = (Vec::new(), None);
    for child in children(heap, element) {
        gap_keys.push(hash((left, Some(word_hash(heap, child, |node| children(heap, node).next())))));
        left = Some(word_hash(heap, child, |node| children(heap, node).next_back()));
    }
    gap_keys.push(if left.is_some() { hash((left, None::<u64>)) } else { word_hash(heap, element, |_| None) });
    gap_keys
}

/// The elements of a document, in document order.
fn elements(heap: &Heap, root: TermId) -> impl Iterator<Item = TermId> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let element = pending.pop()?;
        pending.extend(children(heap, element).rev().filter(|&child| !heap.header(child).is_leaf()));
        Some(element)
    })
}

impl Trivia {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if !self.gaps.is_empty() || self.has_namespaces() {
            *self = Trivia::default();
        }
        self.has_term_without_default = false;
    }

    /// Records the white space that was dropped from a document. Empty gaps between the same words are recorded too, so
    /// that the writer's count of gaps stays in step.
    pub(super) fn add_blanks(&mut self, heap: &Heap, root: TermId, blanks: Vec<Blank>) {
        let mut by_element: HashMap<usize, Vec<Blank>> = HashMap::default();
        blanks.into_iter().for_each(|blank| by_element.entry(blank.element).or_default().push(blank));
        // First create an entry for each key of an element that has blanks. Then record every gap with such a key.
        for (_, element) in elements(heap, root).enumerate().filter(|(number, _)| by_element.contains_key(number)) {
            gap_keys(heap, element).into_iter().for_each(|key| _ = self.gaps.entry(key).or_default());
        }
        for (number, element) in elements(heap, root).enumerate() {
            let mut blanks = by_element.remove(&number).unwrap_or_default().into_iter().peekable();
            let first_child = heap.arity(element) - children(heap, element).count();
            for (place, key) in (first_child..).zip(gap_keys(heap, element)) {
                let text = blanks.next_if(|blank| blank.place == place).map(|blank| blank.text);
                self.gaps.entry(key).and_modify(|gaps| gaps.texts.push(text.unwrap_or_default()));
            }
        }
    }

    /// The white space for each gap of an element that is being written. It is empty if there is none to put back.
    #[inline]
    pub(super) fn gaps_of(&self, heap: &Heap, element: TermId) -> Vec<&str> {
        let text = |key| {
            let Some(Gaps { texts, next_index }) = self.gaps.get(&key) else { return "" };
            &*texts[next_index.replace((next_index.get() + 1) % texts.len())]
        };
        if self.gaps.is_empty() { Vec::new() } else { gap_keys(heap, element).into_iter().map(text).collect() }
    }

    /// Records the namespaces that a term's ancestors declare, innermost last. It may be called several times, since a
    /// goal may be given several terms.
    pub(super) fn inherit(&mut self, namespaces: &[Namespace]) {
        let is_hidden = |at: usize| namespaces[at + 1..].iter().any(|inner| inner.prefix == namespaces[at].prefix);
        for Namespace { prefix, uri } in (0..namespaces.len()).filter(|&at| !is_hidden(at)).map(|at| &namespaces[at]) {
            let binding = self.prefixes.entry(prefix.clone()).or_insert_with(|| PrefixBinding::Inherited(uri.clone()));
            if !matches!(binding, PrefixBinding::Inherited(known) | PrefixBinding::Declared(known) if known == uri) {
                *binding = PrefixBinding::Ambiguous;
            }
        }
        self.has_term_without_default |= namespaces.iter().all(|namespace| !namespace.prefix.is_empty());
        if self.has_term_without_default
            && let Some(binding) = self.prefixes.get_mut("")
        {
            *binding = PrefixBinding::Ambiguous;
        }
    }

    /// Records a namespace declaration inside the term. A default namespace is not recorded, because a rule that drops
    /// the `xmlns` attribute may do so on purpose, and the writer must not put it back.
    pub(super) fn declare(&mut self, Namespace { prefix, uri }: Namespace) {
        match self.prefixes.get(&prefix) {
            Some(PrefixBinding::Declared(other)) if *other != uri => {
                _ = self.prefixes.insert(prefix, PrefixBinding::Ambiguous)
            }
            None if !prefix.is_empty() => _ = self.prefixes.insert(prefix, PrefixBinding::Declared(uri)),
            _ => {}
        }
    }

    /// Records that an element is in the inherited default namespace. Call it only for an element that no `xmlns`
    /// inside the term covers.
    #[inline]
    pub(super) fn note_element(&mut self, name: &str) {
        if self.has_namespaces() && self.prefixes.contains_key("") {
            self.in_default.insert(hash(name));
        }
    }

    #[inline]
    pub(super) fn has_namespaces(&self) -> bool {
        !self.prefixes.is_empty()
    }

    /// The namespace of a name's prefix, if the input declared that prefix.
    pub(super) fn namespace_of_name(&self, name: &str) -> Option<Origin<'_>> {
        self.binding(name.split_once(':').map(|(prefix, _)| prefix).filter(|prefix| !prefix.is_empty())?)
    }

    /// The namespace that the input gave an element's name: that of its prefix, or else the default namespace if the
    /// input had such an element in it.
    pub(super) fn namespace_of_element(&self, name: &str) -> Option<Origin<'_>> {
        match name.contains(':') {
            true => self.namespace_of_name(name),
            false => self.binding("").filter(|_| self.in_default.contains(&hash(name))),
        }
    }

    fn binding(&self, prefix: &str) -> Option<Origin<'_>> {
        match self.prefixes.get_key_value(prefix)? {
            (prefix, PrefixBinding::Inherited(uri) | PrefixBinding::Declared(uri)) if !uri.is_empty() => {
                Some((prefix, Some(uri)))
            }
            (prefix, PrefixBinding::Ambiguous) => Some((prefix, None)),
            _ => None,
        }
    }
}
