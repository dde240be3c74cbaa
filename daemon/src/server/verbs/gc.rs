//! `GC` → `OK nodes_before=N nodes=N bytes_before=N bytes=N`, once the store is rid of the nodes that no key leads to.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, turn: &mut Turn) -> Result<()> {
    request.end()?;
    let reclaimed = worker.shared.collect_garbage(&turn.link)?;
    tracing::info!(sizes = reclaimed.to_string(), "collected garbage");
    worker.reply.ok_with(reclaimed)
}
