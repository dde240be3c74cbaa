//! `CANCEL JOB` → `OK`, once the job has stopped for good. Its results so far stay.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    worker.shared.jobs.cancel(request.last_word()?, &*worker.shared.store_for_writing(session)?)?;
    worker.shared.acknowledge(&session.link)
}
