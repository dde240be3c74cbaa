//! `GET [program=NAME] [pretty=yes] COLLECTION KEY` → `OK term`, or `ERR not-found`. The term is printed with the
//! operators and theories of the program `NAME`.

use super::{Request, Result, Session, Worker, stored_term, syntax_machine};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (collection, key) = (request.word()?, request.word()?);
    request.end()?;
    let term = stored_term(worker.shared, collection, key)?;
    worker.reply.ok_with_term(
        syntax_machine(&mut worker.machine, worker.shared, &request, session)?.import(&term)?,
        request.style()?,
    )
}
