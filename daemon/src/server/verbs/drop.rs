//! `DROP COLLECTION` → `OK`, once the collection is durably gone, or `ERR not-found`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    worker.shared.store_for_writing(session)?.remove_collection(request.last_word()?)?;
    worker.shared.acknowledge(&session.link)
}
