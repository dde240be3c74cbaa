//! The built-ins behind `stored/3`, which reads terms from the machine's [`Database`](crate::Database).

use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::syntax::{describe, plain_text, read_number};
use crate::term::{Nodes, Number, TermGraph, TermId};

/// The fuel that one read of the database uses.
const FUEL_PER_READ: usize = 64;

/// The text of a collection's name or of a key.
fn key_text(Runtime { heap, budget, .. }: &Runtime, term: TermId) -> Result<String> {
    plain_text(heap, term, budget)?.ok_or_else(|| {
        Error::eval(format!("a collection or a key is a name, a string or a number, not {}", describe(heap, term)))
    })
}

/// The text in `[Text]`, or none for `[]`.
fn optional_key_text(runtime: &Runtime, list: TermId) -> Result<Option<String>> {
    runtime.heap.args(list).first().map(|&term| key_text(runtime, term)).transpose()
}

/// Converts a key or a collection's name to a term, and charges for the read. It becomes an integer if that prints as
/// the same text (`7`, but not `07`), and otherwise a name.
fn key_as_term(Runtime { heap, budget, meter, .. }: &mut Runtime, text: Option<String>) -> Result<Option<TermId>> {
    meter.spend(FUEL_PER_READ);
    let Some(text) = text else { return Ok(None) };
    let integer = read_number(&text, budget)?.filter(|number| matches!(number, Number::Integer(_) | Number::Big(_)));
    let integer = integer.map(|number| heap.number(&number)).transpose()?;
    let printed = integer.map(|integer| plain_text(heap, integer, budget)).transpose()?.flatten();
    integer.filter(|_| printed.as_ref() == Some(&text)).map_or_else(|| heap.named_constant(&text), Ok).map(Some)
}

/// `$collection(After, Name)`: the next collection. `After` is `[Previous]`, or `[]` for the first.
pub(super) fn collection_after(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let after = optional_key_text(runtime, args[0])?;
    let next = runtime.database.read(|database| database.collection_after(after.as_deref()))?;
    key_as_term(runtime, next)
}

/// `$key(Collection, After, Key)`: the next key. `After` is `[Previous]`, or `[]` for the first.
pub(super) fn key_after(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let (collection, after) = (key_text(runtime, args[0])?, optional_key_text(runtime, args[1])?);
    let next = runtime.database.read(|database| database.key_after(&collection, after.as_deref()))?;
    key_as_term(runtime, next)
}

/// `$term(Collection, Key, Term)`: the stored term. It fails if there is none.
pub(super) fn term(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let (collection, key, mut graph) = (key_text(runtime, args[0])?, key_text(runtime, args[1])?, TermGraph::default());
    let is_stored = runtime.database.read(|database| database.load(&collection, &key, &mut graph))?;
    runtime.meter.spend(FUEL_PER_READ + graph.nodes().len());
    is_stored.then(|| runtime.heap.import(&graph, &runtime.budget)).transpose()
}
