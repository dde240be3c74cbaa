//! `PROGRAMS` → `ROW name` for each loaded program in order of name, and `OK`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.list(&session.link, worker.shared.programs.names())
}
