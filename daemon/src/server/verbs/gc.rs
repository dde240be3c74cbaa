//! `GC` → `OK nodes_before=N nodes=N bytes_before=N bytes=N`, once the nodes that are unreachable from any key have
//! been removed from the store.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    // Nothing may write during a garbage collection, so close the store to writers. If the store is already closed,
    // this request is run again when the store reopens.
    let closed = worker.shared.close_store().ok_or_else(|| session.postpone())?;
    worker.reply.ok_with(closed.collect_garbage(&session.link.cancel)?)
}
