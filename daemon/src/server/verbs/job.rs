//! `JOB JOB` → `OK state=running|done|failed|cancelled done=N failed=N total=N`. A job that failed adds `error=cause`.
//!
//! A *job* normalises a collection in the background. The first `JOB` is the verb, and the second is the number that
//! `BULK` returned for the job. Each `N` in the reply is a number of terms.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, _: &mut Session) -> Result<()> {
    let job = request.word()?;
    request.end()?;
    worker.reply.ok_with(worker.shared.jobs.status(job)?)
}
