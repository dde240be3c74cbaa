//! `JOBS` → a row for each *job* (a background normalisation that `BULK` has started) in order of number, and `OK`.
//!
//! A row is `ROW number state=waiting|running|done|failed|cancelled done=N failed=N total=N`. An unfinished job adds
//! `program=NAME from=COLLECTION to=COLLECTION`, and a failed job adds `error=cause`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.list(&session.link, worker.shared.jobs.listing())
}
