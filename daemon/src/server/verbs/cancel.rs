//! `CANCEL JOB` → `OK`, once the job has stopped and its cancellation is durable, so that a restart will not resume it.
//!
//! A *job* normalises a collection in the background, and `JOB` is the number that `BULK` returned for it. The results
//! that the job has already stored are kept. Cancelling a finished job changes nothing.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    // `last_word` insists on the line end, so that a truncated `CANCEL 12` cannot cancel job 1.
    let job_number = request.last_word()?;
    worker.shared.jobs.cancel(job_number, &*worker.shared.store_for_writing(session)?)?;
    worker.shared.acknowledge(&session.link)
}
