//! `DEL COLLECTION KEY` → `OK`, once the removal of the key is durable. A key that does not exist is no error.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (collection, key) = (request.word()?, request.last_word()?);
    worker.shared.store_for_writing(session)?.remove(collection, key)?;
    worker.shared.acknowledge(&session.link)
}
