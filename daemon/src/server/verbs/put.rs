//! `PUT [program=NAME] COLLECTION KEY TERM` → `OK`, once the term is durable. The term is read with the operators and
//! theories of the program `NAME`, and replaces any term that the key had.

use super::{Request, Result, Session, Worker, given_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (collection, key) = (request.word()?, request.word()?);
    let term = given_term(worker, &request, session)?;
    worker.shared.store_for_adding(session)?.write(collection, [(key, &term)])?;
    worker.shared.acknowledge(&session.link)
}
