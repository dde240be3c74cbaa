//! Validation against a DTD. Each content model is a regular expression over the names of an element's children. So
//! each element is checked by itself, even if the DTD is recursive.

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::validation::{Expected, Schema, first_misfit, is_element};
use crate::budget::Budget;
use crate::error::{Error, Result, excerpt};
use crate::regular::{Automaton, Regex, accepts, is_dead};
use crate::syntax::{Child, Declarations, Doctype, Element, Layout, Source, TermText, describe};
use crate::term::{Heap, Nodes, Symbol, TermId, View};

/// The index of an element name in [`Dtd::contents`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Name(usize);

/// The name that stands for a text child.
const TEXT: Name = Name(0);

enum Content {
    /// The name occurs in content models, but has no `<!ELEMENT` declaration.
    Undeclared,
    Any,
    Model(Automaton<Name>),
}

struct Entry {
    /// The name as messages show it.
    shown: String,
    content: Content,
}

/// The element structure that a DTD allows, and its entities. Attributes are not checked.
pub struct Dtd {
    names: HashMap<String, Name>,
    /// Indexed by [`Name`].
    contents: Vec<Entry>,
    doctype: Arc<Doctype>,
    warnings: Vec<Error>,
}

struct Validation<'a> {
    dtd: &'a Dtd,
    names: HashMap<Symbol, Option<Name>>,
}

impl Dtd {
    /// Reads a DTD from a file. Declarations in its external entities are left out, with a warning.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Dtd> {
        Dtd::load(&Source::read(path.as_ref())?)
    }

    /// Reads a DTD from a text. Errors call it `name`.
    pub fn from_text(name: &str, text: &str) -> Result<Dtd> {
        Dtd::load(&Source::new(name, text))
    }

    fn load(source: &Source) -> Result<Dtd> {
        let Declarations { elements, doctype, warnings } =
            Declarations::read(&source.text).map_err(|error| source.locate(error))?;
        let warnings = warnings.into_iter().map(|warning| source.locate(warning)).collect();
        let contents = vec![Entry { shown: "text".to_owned(), content: Content::Undeclared }];
        let mut dtd = Dtd { names: HashMap::default(), contents, doctype: doctype.into(), warnings };
        for Element { name, model, offset } in elements {
            let content = model.map_or(Content::Any, |model| Content::Model(dtd.automaton(model)));
            let Name(place) = dtd.name(&name);
            if !matches!(std::mem::replace(&mut dtd.contents[place].content, content), Content::Undeclared) {
                return Err(source.locate(Error::syntax(offset, format!("the element <{name}> is declared twice"))));
            }
        }
        Ok(dtd)
    }

    fn name(&mut self, text: &str) -> Name {
        *self.names.entry(text.to_owned()).or_insert_with(|| {
            self.contents.push(Entry { shown: format!("<{text}>"), content: Content::Undeclared });
            Name(self.contents.len() - 1)
        })
    }

    fn automaton(&mut self, model: Regex<Child>) -> Automaton<Name> {
        Automaton::new(model.map(&mut |child| match child {
            Child::Text => TEXT,
            Child::Element(name) => self.name(&name),
        }))
    }

    /// A warning for each reference to an external entity, whose declarations were skipped.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Makes this DTD's entities and attribute declarations apply to the documents that are read with `layout`.
    pub fn lend_entities(&self, layout: &mut Layout) {
        layout.doctype = self.doctype.clone();
    }

    /// Fails at the first element, in document order, that breaks the DTD. `source` is the text that the term was read
    /// from, and gives the error its line.
    pub(crate) fn validate(
        &self,
        heap: &Heap,
        root: TermId,
        source: Option<TermText<'_>>,
        budget: &Budget,
    ) -> Result<()> {
        first_misfit(Validation { dtd: self, names: HashMap::default() }, heap, root, source, budget)
    }
}

impl Validation<'_> {
    /// The name of a child, or `None` for an element that the DTD never mentions.
    fn name(&mut self, heap: &Heap, term: TermId) -> Option<Name> {
        let symbol = heap.header(term).symbol();
        match heap.header(term).is_leaf() {
            true => Some(TEXT),
            false => *self.names.entry(symbol).or_insert_with(|| self.dtd.names.get(heap.name(symbol)).copied()),
        }
    }
}

impl Schema for Validation<'_> {
    fn enters(&self, heap: &Heap, term: TermId) -> bool {
        is_element(heap, term)
    }

    fn fault(&mut self, heap: &Heap, element: TermId) -> Option<String> {
        let contents = &self.dtd.contents;
        let model = match self.name(heap, element).map(|Name(place)| &contents[place].content) {
            Some(Content::Model(model)) => model,
            Some(Content::Any) => return None,
            _ => return Some("is not declared".to_owned()),
        };
        let (mut state, mut culprit) = (model.start().clone(), None);
        for &child in heap.args(element).iter().filter(|&&arg| heap.header(arg).is_leaf() || is_element(heap, arg)) {
            let name = self.name(heap, child);
            let Ok(next) = model.step(&state, |&label| Ok::<_, Infallible>(Some(label) == name));
            // White space is skipped where no text may stand, except in an `EMPTY` model, which has no labels.
            let is_blank = || matches!(heap.view(child), View::String(text) if text.trim_ascii().is_empty());
            if is_dead(&next) && is_blank() && model.labels().next().is_some() {
                continue;
            } else if is_dead(&next) {
                culprit = Some(self.show(heap, child));
                break;
            }
            state = next;
        }
        if culprit.is_none() && accepts(&state) {
            return None;
        }
        let names = std::collections::BTreeSet::from_iter(model.next_labels(&state));
        let names: Vec<_> = names.into_iter().map(|name| &*contents[name.0].shown).collect();
        let expected = Expected { names: &names, may_end: accepts(&state) };
        Some(format!("does not fit its declaration: {}", expected.message(culprit)))
    }

    fn show(&self, heap: &Heap, term: TermId) -> String {
        match heap.header(term) {
            header if header.is_leaf() => format!("the text {}", describe(heap, term)),
            header => format!("<{}>", excerpt(heap.name(header.symbol()))),
        }
    }
}
