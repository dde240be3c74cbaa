//! `JOBS` → `ROW job state=waiting|running|done|failed|cancelled done=N failed=N total=N` for each job in order, and `OK`. One that has
//! not ended adds `program=NAME from=COLLECTION to=COLLECTION`, and one that failed adds `error=cause`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.list(&session.link, worker.shared.jobs.listing())
}
