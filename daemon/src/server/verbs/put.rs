//! `PUT COLLECTION KEY TERM` → `OK`, once the term is durable. It replaces what the key held.

use hedge_engine::TermGraph;

use super::{Job, Request, Result, Worker, ceilings, reply};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, job: &mut Job) -> Result<()> {
    let (collection, key, text) = (request.word()?, request.word()?, request.whole_text()?);
    let (mut graph, limits) = (TermGraph::default(), ceilings(worker, job));
    worker.machine(None, limits)?.read(text)?.export(&mut graph)?;
    worker.shared.store.write(collection, [(key, &graph)])?;
    worker.shared.store.sync()?;
    reply(job, "OK")
}
