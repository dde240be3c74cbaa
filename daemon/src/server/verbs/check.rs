//! `CHECK` → `OK collections=N terms=N nodes=N unreachable=N` if the store is sound, or `ERR store`.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, turn: &mut Turn) -> Result<()> {
    request.end()?;
    worker.reply.ok_with(worker.shared.store().check(&turn.link.cancel)?)
}
