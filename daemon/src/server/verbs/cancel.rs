//! `CANCEL JOB` → `OK`, once the job has stopped for good. Its results so far stay.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let job_number = request.last_word()?;
    worker.shared.jobs.cancel(job_number, &*worker.shared.store_for_writing(session)?)?;
    worker.shared.acknowledge(&session.link)
}
