//! `DEL COLLECTION KEY` → `OK`, once the key is durably gone, even if it was never there.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (collection, key) = (request.word()?, request.last_word()?);
    worker.shared.store_for_writing(session)?.remove(collection, key)?;
    worker.shared.acknowledge(&session.link)
}
