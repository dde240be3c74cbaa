//! `NORM [options] NAME TERM` → `OK term`: the normal form under a program. `TERM` may be `@COLLECTION/KEY`.

use super::{Request, Result, Turn, Worker, stored_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (name, text) = (request.word()?, request.text()?);
    let allowance = request.allowance(worker.shared.settings.allowance)?;
    // A term such as `@(a/b)` or `@<(a/b, c)` is not a reference.
    let reference = text
        .strip_prefix('@')
        .and_then(|rest| rest.split_once('/'))
        .filter(|(collection, _)| !collection.contains('('));
    let stored = reference.map(|(collection, key)| stored_term(worker.shared, collection, key)).transpose()?;
    let machine = worker.machine.get(name, allowance, &turn.link)?;
    machine.set_strategy(request.option("strategy").unwrap_or("innermost"))?;
    let term = match &stored {
        Some(graph) => machine.import(graph),
        None => machine.read(text),
    };
    worker.reply.ok_with_term(term?.normalize()?)
}
