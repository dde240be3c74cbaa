//! `CHECK` verifies the whole store → `OK collections=N terms=N nodes=N unreachable=N`, or `ERR store` if the store is
//! damaged.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.ok_with(worker.shared.store().check(&session.link.cancel)?)
}
