//! `CANCEL JOB` → `OK`, once the job has stopped for good. Its results so far stay.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    worker.shared.jobs.cancel(request.last_word()?, &*worker.shared.store_for_writing(turn)?)?;
    worker.shared.acknowledge(&turn.link)
}
