//! `CREATE COLLECTION` → `OK`, once the collection exists and is durable. An existing collection is unchanged.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    // A write creates its collection if need be, even if the list of terms is empty.
    worker.shared.store_for_writing(session)?.write(request.last_word()?, [])?;
    worker.shared.acknowledge(&session.link)
}
