//! `COLLECTIONS` → `ROW name count` for each collection in order of name, and `OK`. `count` is the number of terms.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    let collections = worker.shared.store().collections()?;
    worker.reply.list(&session.link, collections.iter().map(|(name, terms)| format!("{name} {terms}")))
}
