//! `COLLECTIONS` → `ROW name terms` for each, in order of name, and `OK`.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, turn: &mut Turn) -> Result<()> {
    request.end()?;
    let collections = worker.shared.store().collections()?;
    worker.reply.list(&turn.link, collections.iter().map(|(name, terms)| format!("{name} {terms}")))
}
