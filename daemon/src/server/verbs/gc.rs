//! `GC` → `OK nodes_before=N nodes=N bytes_before=N bytes=N`, once the store is rid of the nodes that no key leads to.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, turn: &mut Turn) -> Result<()> {
    request.end()?;
    let closure = worker.shared.close_store().ok_or_else(|| turn.postpone())?;
    worker.reply.ok_with(closure.collect_garbage(&turn.link.cancel)?)
}
