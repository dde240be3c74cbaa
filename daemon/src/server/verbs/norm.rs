//! `NORM [options] NAME TERM` → `OK term`: the normal form under a program. `TERM` may be `@COLLECTION/KEY`.

use super::{Request, Result, Shared, Turn, Worker, stored_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (name, text) = (request.word()?, request.text()?);
    let allowance = request.allowance(worker.shared.settings.allowance)?;
    let stored = reference(worker.shared, text)
        .map(|(collection, key)| stored_term(worker.shared, collection, key))
        .transpose()?;
    let machine = worker.machine.get(name, allowance, &turn.link)?;
    machine.set_strategy(request.option("strategy").unwrap_or("innermost"))?;
    let term = match &stored {
        Some(graph) => machine.import(graph),
        None => machine.read(text),
    };
    worker.reply.ok_with_term(term?.normalize()?)
}

/// A name and a key may both have a `/`, so the longest name that there is counts. `@(a/b)` is a term.
fn reference<'a>(shared: &Shared, text: &'a str) -> Option<(&'a str, &'a str)> {
    let text = text.strip_prefix('@')?;
    let mut splits = text.match_indices('/').take(2).map(|(at, _)| (&text[..at], &text[at + 1..]));
    let stored = splits.clone().filter(|(name, _)| shared.store().has_collection(name).unwrap_or(false)).last();
    stored.or(splits.next().filter(|(name, _)| !name.contains('(')))
}
