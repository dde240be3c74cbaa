//! `CHECK` → `OK collections=N terms=N nodes=N unreachable=N` if the store is sound, or `ERR store`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.ok_with(worker.shared.store().check(&session.link.cancel)?)
}
