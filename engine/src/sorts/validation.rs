//! Finding the first subterm that a DTD or a signature does not allow, and saying where it is.

use foldhash::HashSet;

use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result, printable};
use crate::syntax::{Notation, TermText, element_offset};
use crate::term::{Heap, Nodes, TermId};

/// The most alternatives that a message lists as expected.
const MOST_EXPECTED: usize = 8;

/// What [`first_misfit`] validates against: a DTD or a signature.
pub(super) trait Schema {
    /// Whether the subterm may contain a fault, and so must be visited.
    fn enters(&self, heap: &Heap, term: TermId) -> bool;

    /// What is wrong with the term's symbol or with the sequence of its arguments, if anything.
    fn fault(&mut self, heap: &Heap, term: TermId) -> Option<String>;

    fn show(&self, heap: &Heap, term: TermId) -> String;
}

/// Whether the term is an XML element, and not text or an attribute.
pub(super) fn is_element(heap: &Heap, term: TermId) -> bool {
    !heap.header(term).is_leaf() && !heap.name(heap.header(term).symbol()).starts_with('@')
}

/// What an automaton would have accepted at the point where it rejected a term's arguments.
pub(super) struct Expected<'a> {
    /// The elements or sorts that could have come next.
    pub(super) names: &'a [&'a str],
    /// Whether the arguments could have ended there.
    pub(super) may_end: bool,
}

impl Expected<'_> {
    /// The text "expected …, found …". `found` is `None` if the arguments ended too soon.
    pub(super) fn message(&self, found: Option<String>) -> String {
        let Expected { names, may_end } = *self;
        let more = (names.len() > MOST_EXPECTED).then_some("…").into_iter().chain(may_end.then_some("its end"));
        let expected: Vec<_> = names.iter().copied().take(MOST_EXPECTED).chain(more).collect();
        format!("expected {}, found {}", expected.join(" or "), found.as_deref().unwrap_or("its end"))
    }
}

/// Returns an error for the first subterm, in pre-order, that the schema does not allow. `source` is the text that the
/// term was read from, which gives the error its position.
pub(super) fn first_misfit(
    mut schema: impl Schema,
    heap: &Heap,
    root: TermId,
    source: Option<TermText<'_>>,
    budget: &Budget,
) -> Result<()> {
    // The ancestors of the current term, each with the index of its next argument to visit.
    let mut path = Vec::<(TermId, usize)>::new();
    // The terms whose arguments have been visited, so that a shared subterm is descended into only once.
    let mut seen = HashSet::default();
    let mut next = Some(root);
    while let Some(term) = next.take() {
        if let Some(fault) = schema.fault(heap, term) {
            let error =
                Error::new(ErrorKind::Misfit, format!("{}{} {fault}", schema.show(heap, term), show_path(heap, &path)));
            return Err(with_xml_position(error, heap, &path, term, source));
        }
        if heap.args(term).iter().any(|&arg| schema.enters(heap, arg)) && seen.insert(term) {
            path.push((term, 0));
            heap.check_flattened()?;
            seen.len().is_multiple_of(1 << 12).then(|| budget.check_time()).transpose()?;
        }
        // Find the next argument to visit, and leave each ancestor that has no more.
        while let (None, Some((parent, next_index))) = (next, path.last_mut()) {
            match heap.args(*parent)[*next_index..].iter().position(|&arg| schema.enters(heap, arg)) {
                Some(skipped) => {
                    (next, *next_index) = (Some(heap.args(*parent)[*next_index + skipped]), *next_index + skipped + 1)
                }
                None => _ = path.pop(),
            }
        }
    }
    Ok(())
}

/// A path such as ` at /a/b[2]`. As in XPath, each step counts among the siblings that have its name.
fn show_path(heap: &Heap, path: &[(TermId, usize)]) -> String {
    let Some(&(root, _)) = path.first() else { return String::new() };
    let symbol = |term| heap.header(term).symbol();
    let step = |&(parent, next_index): &(TermId, usize)| {
        let (name, siblings) = (symbol(heap.args(parent)[next_index - 1]), &heap.args(parent)[..next_index]);
        format!("/{}[{}]", heap.name(name), siblings.iter().filter(|&&sibling| symbol(sibling) == name).count())
    };
    let mut steps: Vec<_> = path.iter().map(step).collect();
    // Shorten a long path to its first three and last six steps.
    if steps.len() > 11 {
        steps.splice(3..steps.len() - 6, ["/…".to_owned()]);
    }
    printable(&format!(" at /{}{}", heap.name(symbol(root)), steps.concat()))
}

/// If the source is XML, gives the error the position of the element `term`, or of its parent if `term` is no element.
fn with_xml_position(
    error: Error,
    heap: &Heap,
    path: &[(TermId, usize)],
    term: TermId,
    source: Option<TermText<'_>>,
) -> Error {
    let (element, path) = match path {
        [ancestors @ .., (parent, _)] if !is_element(heap, term) => (*parent, ancestors),
        _ => (term, path),
    };
    let place = |&(parent, next_index): &(TermId, usize)| {
        heap.args(parent)[..next_index - 1].iter().filter(|&&arg| is_element(heap, arg)).count()
    };
    let (places, name): (Vec<_>, _) = (path.iter().map(place).collect(), heap.name(heap.header(element).symbol()));
    let text = source.filter(|source| source.notation == Notation::Xml).and_then(|source| source.text().ok());
    match text.and_then(|text| Some((text, element_offset(text, &places, name)?))) {
        Some((text, offset)) => error.at(offset).within("", text),
        None => error,
    }
}
