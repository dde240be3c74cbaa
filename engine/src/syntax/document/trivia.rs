//! What the reader of XML leaves out of a term, so that patterns need not mention it, and the writer puts back: the white space
//! between elements within a line, and the declarations of namespaces.
//!
//! Rules may rebuild the term in between, so nothing here names a node. A *gap* is the place between two neighbouring children of
//! an element, or at either end of them. It is known by the words on its two sides, and by how many gaps between the same words
//! came before it.

use std::cell::Cell;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use super::attributes::attribute_name;
use crate::term::{Heap, Nodes, TermId, View};

/// How far into a child the word beside a gap is looked for.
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

/// Some white space that was dropped from the element with this number in the document's order, before the argument at `place`.
pub(super) struct Blank {
    pub(super) element: usize,
    pub(super) place: usize,
    pub(super) text: Box<str>,
}

/// The gaps between one pair of words, in the document's order.
#[derive(Default)]
struct Gaps {
    texts: Vec<Box<str>>,
    written: Cell<usize>,
}

enum PrefixBinding {
    Inherited(Box<str>),
    Declared(Box<str>),
    /// The input has bound the prefix to several namespaces.
    Ambiguous,
}

/// A prefix of the input and its namespace, or `None` if it had several.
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
fn word(heap: &Heap, child: TermId, next: impl Fn(TermId) -> Option<TermId>) -> u64 {
    let end = std::iter::successors(Some(child), |&own| next(own)).take(DEEPEST_WORD).last().unwrap_or(child);
    match heap.view(end) {
        View::Application(symbol, _) => hash(heap.name(symbol)),
        View::String(text) => hash(text),
        _ => hash(heap.body(end)),
    }
}

/// The key of each gap of an element, from that before its first child to that after its last.
fn keys(heap: &Heap, element: TermId) -> Vec<u64> {
    let (mut keys, mut left) = (Vec::new(), None);
    for child in children(heap, element) {
        keys.push(hash((left, Some(word(heap, child, |own| children(heap, own).next())))));
        left = Some(word(heap, child, |own| children(heap, own).next_back()));
    }
    keys.push(if left.is_some() { hash((left, None::<u64>)) } else { word(heap, element, |_| None) });
    keys
}

/// The elements of a document, in its order.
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

    /// Notes the blanks that were dropped from a document, and the empty gaps that stand between the same words.
    pub(super) fn add_blanks(&mut self, heap: &Heap, root: TermId, blanks: Vec<Blank>) {
        let mut by_element: HashMap<usize, Vec<Blank>> = HashMap::default();
        blanks.into_iter().for_each(|blank| by_element.entry(blank.element).or_default().push(blank));
        for (_, element) in elements(heap, root).enumerate().filter(|(number, _)| by_element.contains_key(number)) {
            keys(heap, element).into_iter().for_each(|key| _ = self.gaps.entry(key).or_default());
        }
        for (number, element) in elements(heap, root).enumerate() {
            let mut blanks = by_element.remove(&number).unwrap_or_default().into_iter().peekable();
            let first_child = heap.arity(element) - children(heap, element).count();
            for (place, key) in (first_child..).zip(keys(heap, element)) {
                let text = blanks.next_if(|blank| blank.place == place).map(|blank| blank.text);
                self.gaps.entry(key).and_modify(|gaps| gaps.texts.push(text.unwrap_or_default()));
            }
        }
    }

    /// The white space for each gap of an element that is being written. It is empty if there is none to put back.
    #[inline]
    pub(super) fn gaps_of(&self, heap: &Heap, element: TermId) -> Vec<&str> {
        let text = |key| {
            let Some(Gaps { texts, written }) = self.gaps.get(&key) else { return "" };
            &*texts[written.replace((written.get() + 1) % texts.len())]
        };
        if self.gaps.is_empty() { Vec::new() } else { keys(heap, element).into_iter().map(text).collect() }
    }

    /// Notes the declarations of the ancestors of a term, with the innermost last. A goal may be given several terms.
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

    /// Notes a declaration within the term. That of a default namespace is left to the rules, which may mean to drop it.
    pub(super) fn declare(&mut self, Namespace { prefix, uri }: Namespace) {
        match self.prefixes.get(&prefix) {
            Some(PrefixBinding::Declared(other)) if *other != uri => {
                _ = self.prefixes.insert(prefix, PrefixBinding::Ambiguous)
            }
            None if !prefix.is_empty() => _ = self.prefixes.insert(prefix, PrefixBinding::Declared(uri)),
            _ => {}
        }
    }

    /// Notes an element that is under no declaration of a default namespace within the term.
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

    /// What a name's prefix stood for, if the input declared it.
    pub(super) fn namespace_of_name(&self, name: &str) -> Option<Origin<'_>> {
        self.binding(name.split_once(':').map(|(prefix, _)| prefix).filter(|prefix| !prefix.is_empty())?)
    }

    /// As [`Trivia::namespace_of_name`]. An element without a prefix may be in the default namespace.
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
