//! `JOB JOB` → `OK state=running|done|failed|cancelled done=N failed=N total=N`. A job that failed adds `error=cause`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, _: &mut Session) -> Result<()> {
    let job = request.word()?;
    request.end()?;
    worker.reply.ok_with(worker.shared.jobs.status(job)?)
}
