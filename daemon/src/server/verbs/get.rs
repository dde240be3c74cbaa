//! `GET COLLECTION KEY` → `OK term`, or `ERR not-found`.

use super::{Job, Request, Result, Worker, ceilings, reply_term, stored_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, job: &mut Job) -> Result<()> {
    let (collection, key) = (request.word()?, request.word()?);
    request.end()?;
    let (graph, limits) = (stored_term(worker, collection, key)?, ceilings(worker, job));
    reply_term(job, worker.machine(None, limits)?.import(&graph)?)
}
