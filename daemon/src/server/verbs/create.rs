//! `CREATE COLLECTION` → `OK`, once the collection durably exists. One that does is left as it is.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    worker.shared.store_for_writing(session)?.write(request.last_word()?, [])?;
    worker.shared.acknowledge(&session.link)
}
