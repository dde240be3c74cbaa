//! `NORM [options] NAME TERM` → `OK term`: the normal form under a program. `TERM` may be `@COLLECTION/KEY`.

use super::{Job, Request, Result, Worker, ceilings, reply_term, stored_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, job: &mut Job) -> Result<()> {
    let (name, text, limits) = (request.word()?, request.text()?, request.limits(ceilings(worker, job))?);
    // A term such as `@(a/b)` or `@<(a/b, c)` is not a reference.
    let reference = text
        .strip_prefix('@')
        .and_then(|rest| rest.split_once('/'))
        .filter(|(collection, _)| !collection.contains('('));
    let stored = reference.map(|(collection, key)| stored_term(worker, collection, key)).transpose()?;
    let machine = worker.machine(Some(name), limits)?;
    machine.set_strategy(request.option("strategy").unwrap_or("innermost"))?;
    let term = match &stored {
        Some(graph) => machine.import(graph),
        None => machine.read(text),
    };
    reply_term(job, term?.normalize()?)
}
