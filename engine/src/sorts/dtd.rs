//! Validation against a DTD. Each content model is a regular expression over the names of an element's children, so a
//! recursive model needs nothing more.

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::regular::{Automaton, Regex, accepts, is_dead};
use crate::syntax::{
    Declarations, Element, Entities, Layout, Notation, Particle, Source, TermText, describe, element_offset,
};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// So many of the names that could have come are shown.
const MOST_EXPECTED: usize = 8;

/// A name's place among those of a DTD.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Name(usize);

const TEXT: Name = Name(0);

enum Content {
    /// The name only occurs in models.
    Undeclared,
    Any,
    Model(Automaton<Name>),
}

/// The element structure that a DTD allows, and its entities. Attributes are not checked.
pub struct Dtd {
    names: HashMap<String, Name>,
    /// By name.
    contents: Vec<(String, Content)>,
    entities: Arc<Entities>,
    warnings: Vec<Error>,
}

struct Validation<'a> {
    dtd: &'a Dtd,
    heap: &'a Heap,
    names: HashMap<Symbol, Option<Name>>,
}

impl Dtd {
    /// Reads a file. What its external entities declare is left out, with a warning.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Dtd> {
        Dtd::load(&Source::read(path.as_ref())?)
    }

    /// The same for a text. Errors call it `name`.
    pub fn from_text(name: &str, text: &str) -> Result<Dtd> {
        Dtd::load(&Source::new(name, text))
    }

    fn load(source: &Source) -> Result<Dtd> {
        let Declarations { elements, entities, warnings } =
            Declarations::read(&source.text).map_err(|error| source.locate(error))?;
        let warnings = warnings.into_iter().map(|warning| source.locate(warning)).collect();
        let contents = vec![("text".to_owned(), Content::Undeclared)];
        let mut dtd = Dtd { names: HashMap::default(), contents, entities: entities.into(), warnings };
        for Element { name, model, offset } in elements {
            let content = model.map_or(Content::Any, |model| Content::Model(Automaton::new(dtd.expression(model))));
            let Name(place) = dtd.name(&name);
            if !matches!(std::mem::replace(&mut dtd.contents[place].1, content), Content::Undeclared) {
                return Err(source.locate(Error::syntax(offset, format!("the element <{name}> is declared twice"))));
            }
        }
        Ok(dtd)
    }

    fn name(&mut self, text: &str) -> Name {
        *self.names.entry(text.to_owned()).or_insert_with(|| {
            self.contents.push((format!("<{text}>"), Content::Undeclared));
            Name(self.contents.len() - 1)
        })
    }

    fn expression(&mut self, particle: Particle) -> Regex<Name> {
        let mut all = |parts: Vec<Particle>| parts.into_iter().map(|part| self.expression(part)).collect();
        match particle {
            Particle::Sequence(parts) => Regex::Concatenation(all(parts)),
            Particle::Choice(parts) => Regex::Choice(all(parts)),
            Particle::Optional(inner) => Regex::Choice(all(vec![Particle::Sequence(Vec::new()), *inner])),
            Particle::Plus(inner) => Regex::Plus(self.expression(*inner).into()),
            Particle::Name(text) => Regex::Label(self.name(&text)),
            Particle::Text => Regex::Label(TEXT).star(),
        }
    }

    /// What was left out.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Lets the documents that are read with this layout use its entities.
    pub fn lend_entities(&self, layout: &mut Layout) {
        layout.entities = self.entities.clone();
    }

    /// Fails at the first element, in the document's order, that does not fit. `source` is what the term was read from.
    pub(crate) fn validate(
        &self,
        heap: &Heap,
        root: TermId,
        source: Option<TermText<'_>>,
        budget: &Budget,
    ) -> Result<()> {
        let mut validation = Validation { dtd: self, heap, names: HashMap::default() };
        // The ancestors, each with how many of its arguments are taken. An element that comes again has fitted before.
        let (mut path, mut seen, mut next) = (Vec::<(TermId, usize)>::new(), HashSet::default(), Some(root));
        while let Some(element) = next {
            if let Some(fault) = validation.fault(element) {
                return Err(validation.misfit(&path, element, &fault, source));
            }
            if heap.args(element).iter().any(|&arg| is_element(heap, arg)) && seen.insert(element) {
                path.push((element, 0));
                seen.len().is_multiple_of(1 << 12).then(|| budget.check_time()).transpose()?;
            }
            next = None;
            while let (None, Some((parent, taken))) = (next, path.last_mut()) {
                match heap.args(*parent)[*taken..].iter().position(|&arg| is_element(heap, arg)) {
                    Some(skipped) => {
                        (next, *taken) = (Some(heap.args(*parent)[*taken + skipped]), *taken + skipped + 1)
                    }
                    None => _ = path.pop(),
                }
            }
        }
        Ok(())
    }
}

fn is_element(heap: &Heap, term: TermId) -> bool {
    !heap.header(term).is_leaf() && !heap.name(heap.header(term).symbol()).starts_with('@')
}

impl Validation<'_> {
    fn name(&mut self, term: TermId) -> Option<Name> {
        let Validation { dtd, heap, names } = self;
        let symbol = heap.header(term).symbol();
        match heap.header(term).is_leaf() {
            true => Some(TEXT),
            false => *names.entry(symbol).or_insert_with(|| dtd.names.get(heap.name(symbol)).copied()),
        }
    }

    fn show(&self, term: TermId) -> String {
        match self.heap.header(term) {
            header if header.is_leaf() => format!("the text {}", describe(self.heap, term)),
            header => format!("<{}>", excerpt(self.heap.name(header.symbol()))),
        }
    }

    /// What is wrong with an element and the names of its children.
    fn fault(&mut self, element: TermId) -> Option<String> {
        let (heap, dtd) = (self.heap, self.dtd);
        let model = match self.name(element).map(|Name(place)| &dtd.contents[place].1) {
            Some(Content::Model(model)) => model,
            Some(Content::Any) => return None,
            _ => return Some("is not declared".to_owned()),
        };
        let (mut state, mut culprit) = (model.start().clone(), None);
        for &child in heap.args(element).iter().filter(|&&arg| heap.header(arg).is_leaf() || is_element(heap, arg)) {
            let name = self.name(child);
            let Ok(next) = model.step(&state, |&label| Ok::<_, Infallible>(Some(label) == name));
            if is_dead(&next) {
                culprit = Some(child);
                break;
            }
            state = next;
        }
        if culprit.is_none() && accepts(&state) {
            return None;
        }
        let mut names: Vec<_> = model.next_labels(&state).collect();
        names.sort();
        names.dedup();
        let mut expected: Vec<_> = names.iter().take(MOST_EXPECTED).map(|name| &*dtd.contents[name.0].0).collect();
        expected.extend(
            (names.len() > MOST_EXPECTED).then_some("…").into_iter().chain(accepts(&state).then_some("its end")),
        );
        let found = culprit.map_or("its end".to_owned(), |child| self.show(child));
        Some(format!("does not fit its declaration: expected {}, found {found}", expected.join(" or ")))
    }

    fn misfit(&self, path: &[(TermId, usize)], element: TermId, fault: &str, source: Option<TermText<'_>>) -> Error {
        let heap = self.heap;
        let name = |term| heap.name(heap.header(term).symbol());
        let (mut steps, mut places) =
            (vec![format!("/{}", name(path.first().map_or(element, |root| root.0)))], Vec::new());
        for &(parent, taken) in path {
            let (&child, before) = heap.args(parent)[..taken].split_last().expect("an ancestor has a child taken");
            let before = || before.iter().filter(|&&sibling| is_element(heap, sibling));
            places.push(before().count());
            steps.push(format!(
                "/{}[{}]",
                name(child),
                1 + before().filter(|&&other| name(other) == name(child)).count()
            ));
        }
        if steps.len() > 12 {
            steps.splice(4..steps.len() - 6, ["/…".to_owned()]);
        }
        let place =
            if path.is_empty() { String::new() } else { format!(" at {}", crate::error::printable(&steps.concat())) };
        let error = Error::new(ErrorKind::Misfit, format!("{}{place} {fault}", self.show(element)));
        let text = source.filter(|source| source.notation == Notation::Xml).and_then(|source| source.text().ok());
        match text.and_then(|text| Some((text, element_offset(text, &places, name(element))?))) {
            Some((text, offset)) => error.at(offset).within("", text),
            None => error,
        }
    }
}
