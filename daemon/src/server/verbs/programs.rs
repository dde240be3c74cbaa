//! `PROGRAMS` → `ROW name` for each, in order, and `OK`.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, turn: &mut Turn) -> Result<()> {
    request.end()?;
    worker.reply.list(&turn.link, worker.shared.programs.names())
}
